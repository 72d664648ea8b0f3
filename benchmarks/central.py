"""The central algorithms: the figures in docs/studies/central-control.md.

Run `python -m benchmarks.central`. Algorithms meet the same networks, requests and chance, and a
95% interval comes from the spread between networks. central-plus was tuned on seeds from 101 up, so
none of these networks shaped it. The exit code is 1 if a target is missed.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Iterable
from concurrent.futures import Executor

from benchmarks.plus import PLUS, at_best_k, gain, head, percent, row, run, run_parts

OURS = "central-plus"
CENTRAL = ("slmp", "q-leap", "q-path", OURS)
THRESHOLDS = (0.75, 0.85)
MOST_COST = 3.0


def throughput(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    """Without latency, the whole link state must be worth something. Each has its best k."""
    head("Threshold", PLUS, OURS, "Gain", "Networks won")
    for threshold in THRESHOLDS:
        points = [
            {"requests.threshold": threshold, "seed": seed, "slots": options.slots}
            for seed in range(1, options.networks + 1)
        ]
        both = [at_best_k(pool, algorithm, points)[0] for algorithm in (PLUS, OURS)]
        theirs, ours = (each.values for each in both)
        ahead = gain(ours, theirs, options.slots)
        won = sum(a > b for a, b in zip(ours, theirs, strict=True))
        means = [each.text(".1f") for each in both]
        row(threshold, *means, percent(ahead, "+"), f"{won} of {len(points)}")
        if ahead.ci95 is None or ahead.mean <= ahead.ci95:
            yield f"threshold {threshold}: {OURS} is not clearly ahead of {PLUS}"


def cpu_ms(algorithm: str, seed: int, slots: int) -> float:
    """A slot's. What a run costs before and after its slots is measured too, and taken off."""
    spent = []
    for count in (1, 1 + slots):
        began = time.process_time()
        run(algorithm, {"seed": seed, "slots": count})
        spent.append(time.process_time() - began)
    return 1000 * (spent[1] - spent[0]) / slots


def cost(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    names = ("q-guard", *CENTRAL)
    run(OURS, {"slots": 1})  # imports
    # In turns, so that a change in the machine's load falls on all alike.
    turns = [{name: cpu_ms(name, seed, 10) for name in names} for seed in range(1, 6)]
    head("Algorithm", "CPU ms per slot", "Ratio to q-guard")
    for name in names:
        ratio = statistics.median(turn[name] / turn["q-guard"] for turn in turns)
        row(name, f"{statistics.median(turn[name] for turn in turns):.0f}", f"{ratio:.2f}")
        if ratio > MOST_COST:
            yield f"a slot of {name} costs over {MOST_COST:g} times q-guard's"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=10)
    parser.add_argument("--slots", type=int, default=60)
    return run_parts(parser, {"throughput": throughput, "cost": cost})


if __name__ == "__main__":
    sys.exit(main())
