"""How much faster a sweep is on two cores than on one. The target is 1.7 times.

python -m benchmarks.sweep_scaling [SLOTS]

It times the whole command, with its start and its plots, on the reference setting.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET = 1.7
GRID = ("algorithm=q-cast,q-guard", "requests.threshold=0.7,0.8", "seed=1..2")


def timed(cores: list[int], slots: int, out: Path) -> float:
    command = [sys.executable, "-m", "qguard", "sweep", "--slots", str(slots), "--out", str(out)]
    command += ["--processes", str(len(cores))]
    for axis in GRID:
        command += ["--vary", axis]
    if sys.platform == "linux":  # or one worker would have the parent's work done beside it
        os.sched_setaffinity(0, cores)
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def main() -> None:
    slots = int(sys.argv[1]) if len(sys.argv) > 1 else 250
    cores = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else [0, 1]
    if len(cores) < 2:
        sys.exit("This needs two cores.")
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, name) for name in ("one", "two")]
        one, two = timed(cores[:1], slots, folders[0]), timed(cores[:2], slots, folders[1])
        identical = len({(folder / "results.csv").read_bytes() for folder in folders}) == 1
    print(f"8 points of {slots} slots: {one:.1f} s on one core, {two:.1f} s on two")
    print(f"speed-up {one / two:.2f} (target {TARGET}); results identical: {identical}")
    if not identical or one / two < TARGET:
        sys.exit(1)


if __name__ == "__main__":
    main()
