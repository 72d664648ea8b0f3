"""What stretches cost the emulator: against `together`, as the chain grows, and in memory.

Run `python -m benchmarks.stretch_cost`. Runs that are compared take turns, so that they meet the
same load, and a figure is the median of the rounds' ratios. The last figure needs Linux.
"""

import sys
import time
from collections.abc import Callable
from math import log2
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.scale import whole_run_mb
from benchmarks.speed import along, reference
from benchmarks.yardstick import show
from qguard.runs.emulate import make_runtime
from qguard_controller.emulation import Emulation

EXAMPLE = Path(__file__).parent.parent / "examples" / "chains" / "nested.toml"
ORDERS = ("asap", "sequential", "doubling")
ROUNDS, WARM_ROUNDS = 12, 3
SHORT, LONG = 32, 512  # links


def line(links: int, channels: int, success: float) -> dict[str, Any]:
    network = {"generator": "line", "nodes": links + 1, "channels": channels, "fidelity": 0.9999}
    return {
        "network": network | {"mean_success": success},
        "physics": {"fidelity_noise": 0},
        "requests": along(links + 1) | {"threshold": 0.5},
    }


CASES = {
    "16 links, 1 channel": (line(16, 1, 0.5), 40),
    "16 links, 4 weak channels": (line(16, 4, 0.1), 40),
    "32 links, 8 channels": (line(32, 8, 0.5), 20),
    "Reference network": ({}, 2),
}


def player(settings: dict[str, Any], swaps: str, slots: int) -> Callable[[], float]:
    """Each call plays so many more slots, and gives the CPU seconds of one."""
    experiment = reference(slots=10**6, protocol={"swaps": swaps, "keep_slots": 50}, **settings)
    emulation = Emulation(experiment, make_runtime(experiment, "virtual"))
    emulation.runtime.start()
    numbers = iter(range(experiment.scenario.slots))

    def play() -> float:
        began = time.process_time()
        for _ in range(slots):
            emulation.totals.add(emulation.play(next(numbers)))
        return (time.process_time() - began) / slots

    return play


def ratio(one: Callable[[], float], other: Callable[[], float]) -> float:
    return median([one() / other() for _ in range(WARM_ROUNDS + ROUNDS)][WARM_ROUNDS:])


def main() -> bool:
    met = True
    for name, (settings, slots) in CASES.items():
        for order in ORDERS:
            times = ratio(player(settings, order, slots), player(settings, "together", slots))
            met &= show(f"{name}, {order}", f"{times:.2f} times together", "2 times", times <= 2)
    most = LONG * log2(LONG) / (SHORT * log2(SHORT))
    for order in ORDERS:
        long, short = line(LONG, 4, 0.5), line(SHORT, 4, 0.5)
        times = ratio(player(long, order, 4), player(short, order, 64))
        what = f"{LONG} links against {SHORT}, {order}"
        met &= show(what, f"{times:.1f} times", f"L log L, {most:.1f} times", times <= most)
    short_mb, long_mb = (whole_run_mb(slots, [str(EXAMPLE)]) for slots in (5_000, 50_000))
    figures = f"{long_mb:.1f} MB against {short_mb:.1f} MB"
    return met & show(
        "50,000 slots against 5,000", figures, "within 10%", long_mb <= 1.1 * short_mb
    )


if __name__ == "__main__":
    sys.exit(not main())
