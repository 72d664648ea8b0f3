"""Kept pairs on a chain against exact values: the table in docs/studies/exact-waiting.md.

Run `python -m benchmarks.waiting`. A job of one pair comes again as soon as it ends, on a chain
with one channel per link whose repeaters hear of every link. The solver shares no code with the
emulator. The exit code is 1 if a figure is over `MOST_ERRORS` standard errors from its exact value.
"""

import argparse
import sys
from collections.abc import Iterator
from math import exp, log, sqrt
from statistics import fmean, stdev
from typing import NamedTuple

import networkx
import numpy

import qguard
from benchmarks.plus import head, row

DECAY = 0.9  # of a waiting pair's Werner parameter, in a slot
ETA = 9.5
MOST_ERRORS = 3.5


class Chain(NamedTuple):
    successes: tuple[float, ...]  # of each link
    swap_success: float
    keep_slots: int


CHAINS = (
    Chain((0.5, 0.5), 1, 0),
    Chain((0.5, 0.5), 1, 1),
    Chain((0.5, 0.5), 0.5, 2),
    Chain((0.3, 0.3), 0.9, 5),
    Chain((0.5, 0.5), 1, 60),
    Chain((0.5,) * 3, 0.9, 2),
    Chain((0.5,) * 4, 1, 40),
    Chain((0.9, 0.2), 0.8, 3),
    Chain((0.8, 0.3, 0.6), 0.7, 1),
    Chain((0.5,) * 5, 0.95, 4),
    Chain((0.9, 0.4, 0.7, 0.3, 0.8, 0.6), 1, 3),
)


def exact(chain: Chain) -> tuple[float, float]:
    """The mean slots for one pair, and the mean share of its Werner parameter that decay leaves.

    A link's state is 0 if it is empty, and else its pair's age plus 1. Once all links have a pair,
    all repeaters swap, and the chain starts empty again whether they succeed or not.
    """
    links, ages = len(chain.successes), chain.keep_slots + 1
    steps = []
    for success in chain.successes:
        step = numpy.eye(1 + ages, k=1)
        step[[0, ages], :2] = 1 - success, success  # empty or past the cut-off: it tries
        steps.append(step)
    odds = numpy.zeros((1 + ages,) * links)  # of each state, with no swap so far
    odds[(0,) * links] = 1
    full, slots, share = (slice(1, None),) * links, 0.0, 0.0
    while (left := odds.sum()) > 1e-10:
        slots += left
        for step in steps:
            odds = numpy.tensordot(odds, step, (0, 0))
        decayed = odds[full]
        for _ in steps:
            decayed = decayed @ DECAY ** numpy.arange(ages)
        share += float(decayed)
        odds[full] = 0
    return slots / chain.swap_success ** (links - 1), share


def emulated(chain: Chain, slots: int, seed: int) -> tuple[list[float], list[float]]:
    """The same two figures of each delivered pair. They are independent from pair to pair."""
    links, graph = len(chain.successes), networkx.Graph()
    for node, success in enumerate(chain.successes):
        graph.add_edge(node, node + 1, length_km=1, channels=1, success=success, eta=ETA)
    scenario = qguard.Scenario(
        slots=slots,
        seed=seed,
        physics={
            "swap_success": chain.swap_success,
            "fidelity_noise": 0,
            "coherence_ms": -2 / log(DECAY),  # both qubits decay
        },
        protocol={"keep_slots": chain.keep_slots, "slot_ms": 1, "k": max(3, links - 2)},
        requests={"fixed": [{"source": 0, "destination": links}], "pairs": 1, "threshold": 0.2501},
        faults={"latency_ms": 0},
    )
    result = qguard.run(scenario, network=graph, runtime="virtual")
    if result.summary.verdict != "valid":
        raise RuntimeError(f"a run went wrong: {result.summary}")
    return (
        [job["slots_to_serve"] for job in result.jobs if job["outcome"] == "completed"],
        [qguard.werner(each["fidelity"]) / exp(-links / ETA) for each in result.deliveries],
    )


def compared(chain: Chain, slots: int, seed: int) -> Iterator[tuple[float, float, float]]:
    """For each figure: its exact value, the emulated mean, and that mean's standard error."""
    for value, samples in zip(exact(chain), emulated(chain, slots, seed), strict=True):
        yield value, fmean(samples), stdev(samples) / sqrt(len(samples))


def agrees(value: float, mean: float, error: float) -> bool:
    return abs(mean - value) <= MOST_ERRORS * error + 1e-9


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=8_000, help="slots per chain")
    options, met = parser.parse_args(), True
    titles = ("Slots, exact", "Emulated", "Share left, exact", "Emulated")
    head("Link successes", "Swap success", "`keep_slots`", *titles)
    for seed, chain in enumerate(CHAINS, start=1):
        cells = []
        for value, mean, error in compared(chain, options.slots, seed):
            close = agrees(value, mean, error)
            cells += [f"{value:.6f}", f"{mean:.3f} ± {1.96 * error:.3f}" + " MISSED" * (not close)]
            met &= close
        row(", ".join(map(str, chain.successes)), chain.swap_success, chain.keep_slots, *cells)
    return met


if __name__ == "__main__":
    sys.exit(not main())
