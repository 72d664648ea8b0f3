"""Swap orders on a chain against exact values: the tables in docs/studies/exact-chains.md.

Run `python -m benchmarks.chains`. Each link has one channel, and one request runs from end to end.
The model below shares no code with the emulator, and is solved as a Markov chain. The exit code is
1 if a figure is over `MOST_ERRORS` standard errors from its exact value.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise, product
from math import inf, prod, sqrt
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy

import qguard
from benchmarks.plus import head, row
from benchmarks.waiting import agrees
from qguard.runs.emulate import make_runtime
from qguard.runs.prepare import prepare
from qguard_agents.core.keeping import Leftovers
from qguard_controller.results.records import Delivery
from qguard_controller.slot_loop import SlotLoop
from qguard_core.network import Link, Network, Node
from qguard_core.physics.states import eta_for

ORDERS = ("asap", "doubling", "sequential")
NO_LIMIT = 100_000_000
Stretch = tuple[int, int, int]  # its two nodes, and its age in slots
Memory = frozenset[Stretch]


class Chain(NamedTuple):
    successes: tuple[float, ...]  # of each link
    swap_success: float
    keep_slots: int


CHAINS = (
    Chain((0.9,) * 4, 0.5, 2),
    Chain((0.5,) * 4, 0.5, 2),
    Chain((0.5,) * 4, 1, 2),
    Chain((0.8, 0.3, 0.6, 0.5, 0.7), 0.7, 2),
    Chain((0.5,) * 4, 0.9, NO_LIMIT),
    Chain((0.1,) * 4, 0.5, NO_LIMIT),
)
# A link pair's Werner parameter, the slots in which a waiting pair's falls by 1/e, and the mean of
# a delivered pair's under `doubling`, as the code of Li, Coopmans and Elkouss gives it.
DECAYING = ((CHAINS[4], 0.95, 50, 0.743740), (CHAINS[5], 0.98, 400, 0.826902))


def ranks(order: str, links: int) -> dict[int, float]:
    """By node."""
    found: dict[int, float] = {0: inf, links: inf}

    def halve(left: int, right: int) -> int:
        if right - left < 2:
            return 0
        middle = (left + right) // 2
        rank = found[middle] = 1 + max(halve(left, middle), halve(middle, right))
        return rank

    halve(0, links)
    plain = {node: node if order == "sequential" else 1 for node in range(1, links)}
    return found if order == "doubling" else found | plain


def step(
    memory: Memory, rank: dict[int, float], keep_slots: int, made: set[int], works: set[int]
) -> tuple[Memory, bool]:
    """One slot, if these links would make a pair and these nodes' swaps would succeed.

    Returns what is kept, and whether a pair was delivered.
    """
    links = max(rank)
    starts, ends = {a for a, _, _ in memory}, {b for _, b, _ in memory}
    pairs = set(memory) | {(n, n + 1, 0) for n in made if n not in starts and n + 1 not in ends}
    for level in sorted({rank[node] for node in range(1, links)}):
        left, right = {b: a for a, b, _ in pairs}, {a: (b, age) for a, b, age in pairs}
        swapping = set()
        for node in (n for n in left.keys() & right.keys() if rank[n] == level):
            reach = [each for each in rank if rank[each] >= level]
            before, after = max(n for n in reach if n < node), min(n for n in reach if n > node)
            if left[node] <= before and right[node][0] >= after:
                swapping.add(node)
        pairs = set()
        for first in right.keys() - swapping:
            (last, age), is_whole = right[first], True
            while last in swapping:
                is_whole &= last in works
                last, age = right[last][0], max(age, right[last][1])
            if is_whole:
                pairs.add((first, last, age))
    kept = [(a, b, age + (keep_slots < NO_LIMIT)) for a, b, age in pairs if b - a < links]
    return frozenset(each for each in kept if each[2] <= keep_slots), len(kept) < len(pairs)


def outcomes(odds: dict[int, float]) -> list[tuple[set[int], float]]:
    """Each set of successes, with its chance."""
    return [
        (
            {name for name, hit in zip(odds, hits, strict=True) if hit},
            prod(p if hit else 1 - p for p, hit in zip(odds.values(), hits, strict=True)),
        )
        for hits in product((False, True), repeat=len(odds))
    ]


def exact(chain: Chain, order: str) -> tuple[float, float]:
    """The mean slots to the first pair from empty memories, and per pair in a long run."""
    links = len(chain.successes)
    swaps = outcomes(dict.fromkeys(range(1, links), chain.swap_success))
    luck = list(product(outcomes(dict(enumerate(chain.successes))), swaps))
    rank, states, moves = ranks(order, links), [Memory()], defaultdict[Any, float](float)
    for place, state in enumerate(states):
        for (made, odds), (works, more_odds) in luck:
            kept, delivers = step(state, rank, chain.keep_slots, made, works)
            if kept not in states:
                states.append(kept)
            moves[int(delivers), place, states.index(kept)] += odds * more_odds
    size = len(states)
    matrices = numpy.zeros((2, size, size))  # the moves without a delivery, and those with one
    for index, odds in moves.items():
        matrices[index] = odds
    first = numpy.linalg.solve(numpy.eye(size) - matrices[0], numpy.ones(size))[0]
    balance = (matrices.sum(axis=0) - numpy.eye(size)).T
    balance[0] = 1
    shares = numpy.linalg.solve(balance, numpy.eye(size)[0])
    return float(first), float(1 / (shares @ matrices[1].sum(axis=1)))


def emulated(
    chain: Chain,
    order: str,
    slots: int,
    seed: int,
    afresh: bool,
    w: float = 1,
    decay_slots: int = 0,
) -> Iterator[Delivery]:
    """With `afresh`, all memories are emptied after each delivery."""
    links, eta = len(chain.successes), eta_for(qguard.fidelity_of(w))
    network = Network(
        tuple(Node(node, 2) for node in range(links + 1)),
        tuple(Link(n, n + 1, 1.0, 1, success, eta) for n, success in enumerate(chain.successes)),
    )
    scenario = qguard.Scenario(
        slots=slots,
        seed=seed,
        physics={"swap_success": chain.swap_success, "fidelity_noise": 0}
        | ({"coherence_ms": 2 * decay_slots} if decay_slots else {}),  # both qubits decay
        protocol={"swaps": order, "keep_slots": chain.keep_slots, "slot_ms": 1, "k": 0},
        requests={"fixed": [{"source": 0, "destination": links}], "threshold": 0.25},
        faults={"latency_ms": 0},
    )
    experiment = prepare(scenario, network)
    runtime: Any = make_runtime(experiment, "virtual")
    loop = SlotLoop(experiment, runtime)
    runtime.start()
    for slot in range(slots):
        result = loop.play(slot)
        if result.violations:
            raise RuntimeError(f"a run went wrong: {result.violations}")
        yield from result.deliveries
        for agent in runtime.agents if afresh and result.deliveries else ():
            agent.leftovers = Leftovers()


def mean_and_error(samples: list[float]) -> tuple[float, float]:
    return fmean(samples), stdev(samples) / sqrt(len(samples))


def waits(chain: Chain, order: str, slots: int, seed: int, afresh: bool) -> tuple[float, float]:
    """What is left in memory after a delivery is too little to tie one wait to the next."""
    delivered = [each.slot for each in emulated(chain, order, slots, seed, afresh)]
    return mean_and_error([b - a for a, b in pairwise([-1, *delivered])])


def werner(chain: Chain, w: float, decay_slots: int, slots: int, seed: int) -> tuple[float, float]:
    deliveries = emulated(chain, "doubling", slots, seed, False, w, decay_slots)
    return mean_and_error([qguard.werner(each.fidelity) for each in deliveries])


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=40_000, help="slots per figure")
    parser.add_argument("--processes", type=int)
    options, misses = parser.parse_args(), 0

    def cells(value: float, mean: float, error: float, digits: int = 2) -> tuple[str, str]:
        nonlocal misses
        misses += (is_off := not agrees(value, mean, error))
        return f"{value:.6f}", f"{mean:.{digits}f} ± {1.96 * error:.{digits}f}" + " MISSED" * is_off

    def named(chain: Chain) -> tuple[object, ...]:
        keep = "no limit" if chain.keep_slots == NO_LIMIT else chain.keep_slots
        return ", ".join(map(str, chain.successes)), chain.swap_success, keep

    titles, seeds = ("Link successes", "Swap success", "`keep_slots`"), iter(range(1, 1000))
    with ProcessPoolExecutor(options.processes) as pool:
        head(*titles, "`swaps`", "First pair, exact", "Emulated", "Long run, exact", "Emulated")
        for chain, order in product(CHAINS, ORDERS):
            first, later = (
                pool.submit(waits, chain, order, options.slots, next(seeds), afresh)
                for afresh in (True, False)
            )
            values = exact(chain, order)
            figures = (*cells(values[0], *first.result()), *cells(values[1], *later.result()))
            row(*named(chain), f"`{order}`", *figures)
    head(*titles, "A link's w", "Slots to 1/e", "Delivered w, exact", "Emulated")
    for chain, w, decay_slots, value in DECAYING:
        found = werner(chain, w, decay_slots, options.slots, next(seeds))
        row(*named(chain), w, decay_slots, *cells(value, *found, digits=4))
    return not misses


if __name__ == "__main__":
    sys.exit(not main())
