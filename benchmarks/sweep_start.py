"""How soon a sweep of 1,000 points and one of 100,000 finish their first, and in what memory.

python -m benchmarks.sweep_start

Each point is one slot of the reference setting, on a network of its own. Times are processor
times of the sweep's own process, which is all that runs before the first point.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

TARGET_SECONDS = 10.0
TARGET_MB = 250.0
FINISHED = (1, 500, 900)  # the later two are well past the points that are made first


def measured(points: int) -> list[tuple[float, float]]:
    """Processor seconds and the highest resident MB, when each number of points has finished."""
    marks, most_mb = [], 0.0
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "qguard", "sweep", "--slots=1", "--processes=1"]
        with psutil.Popen(
            [*command, f"--vary=seed=1..{points}", "--out", out], stderr=subprocess.DEVNULL
        ) as sweep:
            try:
                for finished in FINISHED:
                    while len(list(Path(out).glob("points/*.json"))) < finished:
                        if sweep.poll() is not None:
                            sys.exit("The sweep ended early.")
                        most_mb = max(most_mb, sweep.memory_info().rss / 1e6)
                        time.sleep(0.05)
                    marks.append((sum(sweep.cpu_times()[:2]), most_mb))
            finally:
                sweep.kill()
    return marks


def main() -> None:
    for points in (1_000, 100_000):
        (seconds, first_mb), (_, middle_mb), (_, later_mb) = measured(points)
        each_kb = 1_000 * (later_mb - middle_mb) / (FINISHED[2] - FINISHED[1])
        print(
            f"{points:,} points: the first after {seconds:.1f} s and {first_mb:.0f} MB; "
            f"{later_mb:.0f} MB after {FINISHED[2]}, growing by {each_kb:.0f} kB per finished point"
        )
        if seconds > TARGET_SECONDS or later_mb > TARGET_MB:
            sys.exit(f"The targets are {TARGET_SECONDS:g} s and {TARGET_MB:g} MB.")


if __name__ == "__main__":
    main()
