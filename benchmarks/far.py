"""q-guard-far against fixed orders of swaps: the tables of docs/studies/long-paths.md.

Run `python -m benchmarks.far`. The exit code is 1 if a target is missed.

The held-out chains and meshes come from a seeded generator, and none of them shaped the algorithm.
Its seeds below 3,000 were used in tuning.
The rival is q-guard with each order and working fidelity. Its best setting is picked on some seeds
and measured on another, so that luck does not flatter it.
"""

import argparse
import random
import sys
from collections.abc import Iterator
from math import exp, floor, hypot, log, log10
from typing import Any, NamedTuple

import networkx

import qguard
from benchmarks.plus import head, row
from qguard_controller.results.statistics import Estimate

FAR = "q-guard-far"
LEAST_SHARE = 0.95  # of the best rival's rate
ORDERS = ("asap", "sequential", "doubling")
KS = (0, 1, 3)  # only `together` makes use of link state
WORKING_ERRORS = (0.5, 0.75, 1.3, 2.2, 4.0)  # a working fidelity's, over those of a fresh link
SIEVES = ((0.02, 6), (0.1, 2), (0.3, 1))  # each one's share of the slots, and the rivals it passes
PAIRS, MOST_SLOTS = 1500, 3000  # a measurement ends at whichever comes first
LEAST_RATE = 0.2  # pairs per slot. A scenario in which nobody gets as many is too slow to measure

Settings = dict[str, Any]


class Case(NamedTuple):
    name: str
    graph: networkx.Graph
    settings: Settings
    slots: int = 0
    is_timed: bool = False  # judged in pairs per second


def chain(hops: int, channels: int, success: float, fidelity: float, km: float = 1) -> Any:
    graph = networkx.path_graph(hops + 1)
    for link in graph.edges.values():
        link.update(length_km=km, channels=channels, success=success, fidelity=fidelity)
    networkx.set_node_attributes(graph, 2 * channels, "qubits")
    return graph


def asked(*ends: tuple[int, int]) -> Settings:
    return {"requests.fixed": [{"source": near, "destination": far} for near, far in ends]}


def rate(case: Case, settings: Settings, slots: int, seed: int) -> Estimate:
    given = case.settings | settings | {"slots": slots, "seed": seed}
    scenario = qguard.load_scenario(None, given)
    summary = qguard.run(scenario, network=case.graph, runtime="virtual").summary
    if summary.verdict != "valid":
        raise RuntimeError(f"a run went wrong: {summary}")
    found = summary.qualified_per_second if case.is_timed else summary.qualified_per_slot
    assert found is not None
    return found


def shown(estimate: Estimate) -> str:
    """With three digits."""
    decimals = max(0, 2 - floor(log10(estimate.mean or 1)))
    return f"{estimate.mean:.{decimals}f} ± {estimate.ci95 or 0:.{decimals}f}"


def lines() -> Iterator[tuple[Case, Settings, float]]:
    """Each with the settings that only `doubling` needs, and q-guard-far's target."""
    exact = {"physics.fidelity_noise": 0, "requests.threshold": 0.5}
    weak = exact | asked((0, 16)) | {"physics.swap_success": 0.9, "protocol.keep_slots": 50}
    yield Case("16 weak links", chain(16, 4, 0.1, 0.999), weak, 10_000), {}, 0.14
    noisy = exact | {
        "physics.swap_success": 0.95,
        "physics.gate_fidelity": 0.99,
        "physics.purification": "dejmps",
        "protocol.keep_slots": 200,
        "requests.threshold": 0.9,
    }
    for hops, slots, target in ((8, 3_000, 0.26), (32, 6_000, 0.035)):
        graph, settings = chain(hops, 8, 0.5, 0.96), noisy | asked((0, hops))
        case = Case(f"{hops} noisy links", graph, settings, slots)
        yield case, {"protocol.working_fidelity": 0.94}, target
    fibre = exact | asked((0, 8)) | {"physics.swap_success": 0.5, "physics.coherence_ms": 1000}
    fibre |= {"physics.generation_ms": 3.5, "faults.latency_us_per_km": 5}
    case = Case("400 km of fibre", chain(8, 1, 0.1, 0.99, km=50), fibre, 8_000, is_timed=True)
    yield case, {"protocol.cutoff_ms": 300}, 6


def four_lines(options: argparse.Namespace) -> Iterator[str]:
    head("Chain", "`doubling`", f"`{FAR}`", "Target")
    for case, extra, target in lines():
        slots = round(case.slots * options.scale)
        doubling = rate(case, extra | {"protocol.swaps": "doubling", "protocol.k": 0}, slots, 1)
        far = rate(case, {"algorithm": FAR}, slots, 1)
        row(case.name, shown(doubling), shown(far), target)
        if far.mean < target:
            yield f"{case.name}: {far.mean:.3g}, not {target}"


def drawn(seed: int) -> Case:
    """Every fourth is a mesh. The threshold lies near what fresh pairs would give."""
    draws = random.Random(seed)

    def pick(*options: Any) -> Any:
        return options[int(draws.random() * len(options))]

    channels, success, error = pick(1, 2, 4, 6, 8, 16), pick(0.1, 0.3, 0.6), pick(0.01, 0.02, 0.04)
    if seed % 4:
        hops = pick(3, 5, 6, 7, 9, 12)
        graph, ends, name = networkx.path_graph(hops + 1), [(0, hops)], f"{hops} links"
    else:
        graph = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(3, 4))
        hops, ends = 5, [(0, 11), (3, 8), (1, 10)][: pick(1, 2, 3)]
        name = f"3 by 4 grid, {len(ends)} request{'s' * (len(ends) > 1)}"
    unevenness = pick(1, 2)
    for link in graph.edges.values():
        slower, worse = (unevenness ** (2 * draws.random() - 1) for _ in range(2))
        odds, fidelity = min(0.95, success / slower), 1 - error * worse**0.5
        link.update(length_km=1, channels=channels, success=odds, fidelity=fidelity)
    networkx.set_node_attributes(graph, channels * (2 if seed % 4 else 3), "qubits")
    gate, wait = pick(1, 1, 0.995), max(1, 1 / (channels * success))
    loss = -hops * log(qguard.werner(1 - error) * gate)
    allowed = loss * (pick(1.3, 2) if channels == 1 else pick(0.5, 0.8, 1.3, 2))
    settings = asked(*ends) | {
        "requests.threshold": round(max(0.5, qguard.fidelity_of(exp(-allowed))), 3),
        "physics.swap_success": pick(0.5, 0.7, 0.9, 0.95, 1),
        "physics.gate_fidelity": gate,
        "physics.purification": pick("bbpssw", "dejmps"),
        "physics.fidelity_noise": pick(0, 0.01),
        "protocol.keep_slots": round(wait * pick(4, 20, 100)),
    }
    name += f", {channels} of {'about ' * (unevenness > 1)}{success}"
    if pick(False, False, True):
        settings["physics.coherence_ms"] = round(wait * hops / loss * pick(10, 30))
        settings["physics.memory"] = pick("depolarising", "dephasing")
        settings |= {"protocol.slot_ms": 1, "faults.latency_ms": 0}
        name += f", {settings['physics.memory']}"
    return Case(name, graph, settings)


def rivals(case: Case) -> list[Settings]:
    links = case.graph.edges.values()
    orders = [{"protocol.swaps": order, "protocol.k": 0} for order in ORDERS]
    orders += [{"protocol.swaps": "together", "protocol.k": k} for k in KS]
    if max(link["channels"] for link in links) == 1:
        return orders
    error = 1 - min(link["fidelity"] for link in links)
    grid = {round(1 - error * each, 3) for each in WORKING_ERRORS}
    working = sorted({*grid, max(0.51, case.settings["requests.threshold"])})
    return orders + [each | {"protocol.working_fidelity": w} for each in orders for w in working]


def held_out(options: argparse.Namespace) -> Iterator[str]:
    titles = ("Threshold", "Swap success", "Best rival", "Its rate", f"`{FAR}`", "Ratio")
    head("Seed", "Network, channels and their success", *titles)
    seed, done = options.first - 1, 0
    while done < options.cases:
        case = drawn(seed := seed + 1)
        left = rivals(case)
        trial = max(rate(case, each, 100, 0).mean for each in [{"algorithm": FAR}, *left[:3]])
        if trial < LEAST_RATE:
            continue
        slots, done = round(min(MOST_SLOTS, PAIRS / trial) * options.scale), done + 1
        for sieve, (share, passed) in enumerate(SIEVES, start=1):
            rates = [rate(case, each, max(25, round(share * slots)), sieve).mean for each in left]
            left = [left[i] for i in sorted(range(len(left)), key=lambda i: -rates[i])[:passed]]
        (best,), last = left, len(SIEVES) + 1
        rival, far = rate(case, best, slots, last), rate(case, {"algorithm": FAR}, slots, last)
        ratio = "none"
        if rival.mean and far.mean:
            times = far.mean / rival.mean
            errors = [(each.ci95 or 0) / each.mean for each in (far, rival)]
            ratio = shown(Estimate(times, times * hypot(*errors)))
        words = f"`{best['protocol.swaps']}` {best.get('protocol.working_fidelity', '')}".strip()
        odds = [case.settings[key] for key in ("requests.threshold", "physics.swap_success")]
        row(seed, case.name, *odds, words, shown(rival), shown(far), ratio)
        if far.mean < LEAST_SHARE * rival.mean:
            yield f"seed {seed}: {far.mean / rival.mean:.0%} of the best rival"


def main() -> bool:
    parts = {"lines": four_lines, "held-out": held_out}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--first", type=int, default=3001, help="the first held-out seed")
    parser.add_argument("--cases", type=int, default=12, help="held-out scenarios")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every run's slots")
    options = parser.parse_args()
    chosen = [part for name, part in parts.items() if options.only in (None, name)]
    missed = [miss for part in chosen for miss in part(options)]
    for miss in missed:
        print("MISSED", miss)
    return not missed


if __name__ == "__main__":
    sys.exit(not main())
