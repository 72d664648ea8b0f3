"""What k is worth when links are weak and pairs are kept: docs/studies/k-and-detours.md.

Run `python -m benchmarks.kept_pairs`. One request crosses a line of weak links. A line has no
detour and one plan, so k decides only which gaps a repeater sees. Every k meets the same chance,
so the differences are paired.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

from benchmarks.plus import gain, head, measure, percent, row
from qguard.wording import plus_minus
from qguard_controller.results.statistics import mean_of

LINKS = 6
LINE = {
    "network": {"generator": "line", "nodes": LINKS + 1, "channels": 2, "mean_success": 0.2},
    "requests": {"fixed": [{"source": 0, "destination": LINKS}], "threshold": 0.5},
    "network.fidelity": 0.98,
}
PAPER_K = 3
KEEP_SLOTS = (2, 10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--slots", type=int, default=300, help="slots per seed")
    parser.add_argument("--processes", type=int, help="default: one per core")
    options = parser.parse_args()
    slots, seeds = options.slots, range(1, options.seeds + 1)
    with ProcessPoolExecutor(options.processes) as pool:

        def pairs(keep_slots: int, k: int) -> list[float]:
            shared = LINE | {"slots": slots, "protocol.keep_slots": keep_slots, "protocol.k": k}
            found, _ = measure(pool, "q-guard", [shared | {"seed": seed} for seed in seeds])
            return [100 * each for each in found]

        others = (0, 1, 2, LINKS - 2)  # from the last on, every repeater hears of every link
        head("`keep_slots`", f"Pairs in 100 slots, k = {PAPER_K}", *[f"k = {k}" for k in others])
        for keep_slots in KEEP_SLOTS:
            paper = pairs(keep_slots, PAPER_K)
            found = [pairs(keep_slots, k) for k in others]
            gains = [
                "the same" if f == paper else percent(gain(f, paper, slots), "+") for f in found
            ]
            row(keep_slots, plus_minus(mean_of(paper, slots)), *gains)


if __name__ == "__main__":
    main()
