"""The CPU time of a slot in other checkouts, against this one's. Needs Linux.

    python -m benchmarks.compare ../other ../another --cases reference line

Each checkout must be compiled in place, and gets a process of its own. The processes play the same
few slots in turn, so that they meet the same load. A figure is the median of the rounds' ratios.
Name this checkout too, and its figure shows the noise.
"""

import argparse
import os
import random
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.hardware import PHYSICS
from benchmarks.speed import along, reference
from benchmarks.yardstick import show
from qguard.runs.emulate import make_runtime
from qguard_controller.emulation import Emulation
from qguard_core.build import BUILD

HERE = Path(__file__).resolve().parent.parent
ROUNDS = 40
# The runtime, the slots in a round, and the settings
CASES: dict[str, tuple[str, int, dict[str, Any]]] = {
    "reference": ("virtual", 1, {}),
    "plus": ("virtual", 1, {"algorithm": "q-guard-plus"}),
    "lossy": ("virtual", 1, {"faults": {"latency_ms": 1, "loss": 0.1}}),
    "hardware": ("virtual", 1, {"physics": PHYSICS}),
    "line": ("virtual", 25, {"network": {"generator": "line", "nodes": 4}, "requests": along(4)}),
    "zmq": ("zmq", 1, {}),
}


def play(case: str) -> None:
    """Play a round for each line of input, and print the CPU time that all processes took."""
    if not BUILD.compiled:
        sys.exit(f"{Path.cwd()} is not compiled")
    name, slots, settings = CASES[case]
    experiment = reference(slots=1_000_000, **settings)
    runtime = make_runtime(experiment, name, 2 if name == "zmq" else None)
    emulation = Emulation(experiment, runtime)

    def cpu_ns() -> int:
        workers = runtime.workers.processes if name == "zmq" else ()
        threads = (t for each in workers for t in Path(f"/proc/{each.pid}/task").iterdir())
        others = sum(int((each / "schedstat").read_text().split()[0]) for each in threads)
        return time.process_time_ns() + others

    try:
        runtime.start()
        for turn, _ in enumerate(sys.stdin):
            began = cpu_ns()
            for slot in range(turn * slots, (turn + 1) * slots):
                emulation.totals.add(emulation.play(slot))
            print(cpu_ns() - began, flush=True)
    finally:
        runtime.stop(None)


def start(checkout: Path, case: str) -> "subprocess.Popen[bytes]":
    homes = [checkout.resolve() / home for home in ("", "agents", "controller", "wire")]
    return subprocess.Popen(
        [sys.executable, "-P", __file__, "--play", case],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, homes)), "PYTHONHASHSEED": "0"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
    )


def round_ns(player: "subprocess.Popen[bytes]") -> int:
    assert player.stdin
    assert player.stdout
    player.stdin.write(b"\n")
    return int(player.stdout.readline() or sys.exit("a checkout could not play its slots"))


def ratios(checkouts: list[Path], case: str) -> list[list[float]]:
    """For each round but the first, each checkout's time against this one's."""
    with ExitStack() as stack:
        own, *others = players = [
            stack.enter_context(start(each, case)) for each in (HERE, *checkouts)
        ]
        times = [
            {each: round_ns(each) for each in random.sample(players, len(players))}
            for _ in range(ROUNDS + 1)
        ]
    return [[each[other] / each[own] for other in others] for each in times[1:]]


def compare(checkouts: list[Path], case: str, starts: int) -> None:
    """One process can be a few percent faster than another all its life, so start several."""
    rounds = [each for _ in range(starts) for each in ratios(checkouts, case)]
    for checkout, own in zip(checkouts, zip(*rounds, strict=True), strict=True):
        show(f"{checkout}, {case}", f"{median(own) - 1:+.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkouts", nargs="*", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--starts", type=int, default=6)
    parser.add_argument("--play", choices=CASES, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.play:
        play(arguments.play)
    else:
        for each in arguments.cases:
            compare(arguments.checkouts, each, arguments.starts)
