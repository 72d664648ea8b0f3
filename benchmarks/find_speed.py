"""The latency that halves the reference setting's pairs at 100 ms of coherence, to ±5%.

Takes the seed as its argument.
"""

import os
import sys
import time
from math import ceil
from statistics import fmean, stdev

import qguard
from benchmarks.yardstick import show

KEY, RANGE_MS, PAIRS = "faults.latency_ms", 10, "qualified_per_slot"
COARSE_VALUES = 21  # a step of 0.5 ms, which is as large as the answer


def even_sweep_slots(points: list[dict], row: dict) -> int:
    """For one value: the slots at which the noise is just ±5% of the latency, with no margin.

    That grants the sweep the search's short runs and paired seeds, and the right number of them.
    """
    pairs: dict[float, dict[int, float]] = {}
    for point in points:
        pairs.setdefault(point[KEY], {})[point["seed"]] = point[PAIRS]
    most_run = max(pairs.keys() - {0}, key=lambda value: len(pairs[value]))
    spread = stdev(found - pairs[0][seed] / 2 for seed, found in pairs[most_run].items())
    low, high = pairs[row["low"]], pairs[row["high"]]
    fall = fmean(low[seed] - high[seed] for seed in low.keys() & high.keys())
    allowed = fall / (row["high"] - row["low"]) * 0.05 * row["value"]
    return ceil((1.96 * spread / allowed) ** 2) * points[0]["slots"]


def main(seed: int = 1) -> bool:
    scenario = qguard.load_scenario(None, {"physics.coherence_ms": 100, "seed": seed})
    began = time.perf_counter()
    found = qguard.find(scenario, {KEY: (0, RANGE_MS)}, goal=f"{PAIRS}>=50%")
    seconds, [row] = time.perf_counter() - began, found.rows
    print(row["sentence"], row["note"])
    share = (row["high"] - row["low"]) / 2 / row["value"]
    met = show("Half the interval's width", f"{share:.1%}", "5% at most", share <= 0.05)
    figure = f"{seconds:.0f} s, {sum(os.times()[:4]):.0f} s of processor time"
    met &= show("Time", figure, "under 120 s on two cores", seconds < 120)
    show("Slots of the search", f"{row['slots_run']:,}")
    each = even_sweep_slots(found.sweep.points, row)
    for values in (ceil(RANGE_MS / (0.1 * row["value"])) + 1, COARSE_VALUES):
        ratio = row["slots_run"] / (values * each)
        figure = f"{values * each:,}; the search took {ratio:.0%}"
        met &= show(f"Slots of an even sweep of {values} values", figure, "a third", ratio <= 1 / 3)
    return met


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
