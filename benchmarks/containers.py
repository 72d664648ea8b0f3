"""The reference setting under Compose, one container per node: `python -m benchmarks.containers`.

Needs Linux, for it reads the agents' memory from /proc, and an image from `docker compose build`.
"""

import argparse
import json
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import qguard
from benchmarks.compose import Stack, docker
from benchmarks.yardstick import peak_mb

AGENTS = 100
MOST_AGENT_MB = 45
MOST_START_SECONDS = 120
LEAST_SLOTS_PER_SECOND = 2
POLL_SECONDS = 0.25
PATIENCE_SECONDS = 1_800


def agent_processes(stack: Stack) -> list[int]:
    """Each agent's process id on the host. It is the one child of its container's init."""
    inits = docker("inspect", "--format", "{{.State.Pid}}", *stack.containers("agent")).split()
    return [int(Path(f"/proc/{pid}/task/{pid}/children").read_text()) for pid in inits]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=100)
    slots = parser.parse_args().slots

    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Stack(Path(folder), slots=slots)) as stack,
    ):
        began = time.monotonic()
        up = stack.start("up", "--no-build")
        processes: list[int] = []
        start_seconds = agent_mb = 0.0
        while up.poll() is None and time.monotonic() < began + PATIENCE_SECONDS:
            time.sleep(POLL_SECONDS)
            if not start_seconds:
                said = stack.log.read_text(errors="replace")
                if f"1 of {slots} slots" in said:
                    start_seconds = time.monotonic() - began
                if not processes and "waiting for" in said:
                    processes = agent_processes(stack)
            agent_mb = max([agent_mb, *map(peak_mb, processes)])
        up_seconds = time.monotonic() - began
        if not start_seconds or up.poll() is None:
            sys.exit(f"The run did not finish:\n{stack.log.read_text()[-3_000:]}")
        codes = docker("wait", *stack.containers("controller"), *stack.containers("agent")).split()
        summary = json.loads(Path(folder, "runs/q-guard/summary.json").read_text())
        began = time.monotonic()
        if stack.start("down").wait():
            print(f"`down` failed: {stack.log.read_text().splitlines()[-1]}")
        down_seconds = time.monotonic() - began

    digest = qguard.run(qguard.Scenario(slots=slots), runtime="virtual").summary.deliveries_digest
    agreement, rate = summary["agreement"], 1 / summary["seconds_per_slot"]
    equal = agreement["checked_slots"] - agreement["disagreeing_slots"]
    checks = {
        f"{codes.count('0')} containers exited with code 0": codes == ["0"] * (AGENTS + 1),
        f"{summary['missed_deadlines']} missed deadlines": not summary["missed_deadlines"],
        f"{agreement['absences']} missing reports": not agreement["absences"],
        f"all plans equal in {equal} of {slots} slots": equal == slots,
        f"digest {summary['deliveries_digest'][:16]}, on virtual {digest[:16]}": (
            summary["deliveries_digest"] == digest
        ),
        f"{agent_mb:.1f} MB for the largest agent": 0 < agent_mb <= MOST_AGENT_MB,
        f"{start_seconds:.0f} s from `up` to the first slot's end": (
            start_seconds <= MOST_START_SECONDS
        ),
        f"{rate:.2f} slots per second": rate >= LEAST_SLOTS_PER_SECOND,
    }
    for figure, met in checks.items():
        print(f"{'met   ' if met else 'MISSED'} {figure}")
    print(f"`up` took {up_seconds:.0f} s in all, and `down` {down_seconds:.0f} s")
    sys.exit(0 if all(checks.values()) else 1)


if __name__ == "__main__":
    main()
