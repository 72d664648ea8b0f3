"""q-guard-plus against the paper's five algorithms: the tables of docs/studies/q-guard-plus.md.

Run `python -m benchmarks.plus`. Algorithms meet the same networks, requests and chance, and a 95%
interval comes from the spread between networks. q-guard-plus was tuned on networks 101 to 108 and
small scenarios up to 800 and from 1001 up, so none of these shaped it. The exit code is 1 if a
target is missed.

Each rival has its best k, chosen on the runs that are reported, while q-guard-plus keeps the
default as its limit. So the choice can only understate a gain.
"""

import argparse
import os
import random
import statistics
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from importlib.util import find_spec
from typing import Any, NamedTuple

import qguard
from benchmarks.small_scenarios import chance_if_level, small_scenario
from qguard.reproduce.study import KS
from qguard.wording import plus_minus
from qguard_controller.results.statistics import Estimate, mean_of

PLUS = "q-guard-plus"
PAPER = ("q-cast", "q-cast-pur", "q-guard", "q-guard-ws", "q-guard-fp")
LEAST_GAINS = {"threshold 0.85": 0.35}  # over q-guard
HOPS, LEAST_SUCCESS, LONE_SLOTS = 6, 0.85, 200
MOST_COST, COST_SLOTS, COST_NETWORKS = 2.0, 20, 5
REFERENCE_SLOTS, REGIME_SLOTS = 60, 20  # on each network
REGIMES: dict[str, dict[str, Any]] = {
    "Decay": {"faults.latency_ms": 0.3, "physics.coherence_ms": 100},
    "Noisy gates": {
        "physics.gate_fidelity": 0.99,
        "physics.measurement_fidelity": 0.99,
        "physics.purification": "dejmps",
        "requests.threshold": 0.8,
    },
    "Weak links": {
        "network.mean_success": 0.2,
        "network.channels": [2, 4],
        "protocol.keep_slots": 5,
        "requests.pairs": 4,
        "requests.deadline_ms": 10,  # or jobs that no path can serve would fill the queue
    },
}
LEAST_REGIME_GAIN = 0.15  # over the best of the paper's five
LEAST_REFERENCE_GAIN = 0.45  # over q-guard
FIRST_SMALL, SMALL_SLOTS = 801, 40
SIEVES = (range(1, 2), range(2, 5), range(5, 17))  # the seeds of each
TRIAL = range(101, 161)

Settings = dict[str, Any]
Part = Callable[[Executor, argparse.Namespace], Iterable[str]]


def run(algorithm: str, settings: Settings, runtime: Any = "virtual") -> qguard.Summary:
    scenario = qguard.load_scenario(None, settings | {"algorithm": algorithm})
    summary = qguard.run(scenario, runtime=runtime).summary
    if summary.verdict != "valid" or summary.missed_deadlines or summary.pair_fates["lost_message"]:
        raise RuntimeError(f"a run of {algorithm} went wrong: {summary}")
    return summary


def measure(
    pool: Executor, algorithm: str, points: list[Settings]
) -> tuple[list[float], list[float]]:
    """The qualified pairs and the served requests per slot, for each point."""
    summaries = list(pool.map(run, [algorithm] * len(points), points))
    return (
        [each.qualified_per_slot.mean for each in summaries],
        [each.served_per_slot.mean for each in summaries],
    )


class AtK(NamedTuple):
    k: int
    values: list[float]  # one for each point

    def text(self, form: str) -> str:
        return f"{statistics.fmean(self.values):{form}} (k = {self.k})"


def at_best_k(pool: Executor, algorithm: str, points: list[Settings]) -> tuple[AtK, AtK]:
    """What `measure` gives, each figure at the k with the most of it."""
    found = {k: measure(pool, algorithm, [p | {"protocol.k": k} for p in points]) for k in KS}
    pairs, served = (best(AtK(k, found[k][figure]) for k in KS) for figure in (0, 1))
    return pairs, served


def best(rivals: Iterable[AtK]) -> AtK:
    return max(rivals, key=lambda each: sum(each.values))


def lead(ours: list[float], theirs: list[float], slots: int) -> Estimate:
    return mean_of([a - b for a, b in zip(ours, theirs, strict=True)], slots)


def gain(ours: list[float], theirs: list[float], slots: int) -> Estimate:
    """The ratio of the means, less one, with its interval by the delta method."""
    base = statistics.fmean(theirs)
    ratio = statistics.fmean(ours) / base
    rest = lead(ours, [ratio * each for each in theirs], slots)
    return Estimate(ratio - 1, rest.ci95 and rest.ci95 / base)


def percent(found: Estimate, sign: str = "") -> str:
    interval = "" if found.ci95 is None else f" ± {100 * found.ci95:.1f}"
    return f"{100 * found.mean:{sign}.1f}{interval}%"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def throughput(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    """Yields the targets that were missed, as the other parts do."""
    settings: dict[str, Settings] = {
        f"threshold {each}": {"requests.threshold": each} for each in (0.6, 0.7, 0.8, 0.85, 0.9)
    }
    settings["eta_sigma 5"] = {"network.eta_sigma": 5}
    if options.surfnet.startswith("topohub:") and find_spec("topohub") is None:
        yield "Surfnet was not measured: install topohub, or give --surfnet FILE"
    else:
        settings["Surfnet"] = {"network.file": options.surfnet}
    head("Setting", *PAPER, PLUS, "Gain on q-guard", "Gain on the best", "Lead in served")
    for name, setting in settings.items():
        seeds = range(1, options.networks + 1)
        points = [setting | {"seed": seed, "slots": options.slots} for seed in seeds]
        pairs, served = measure(pool, PLUS, points)
        their_pairs, their_served = {}, {}
        for rival in PAPER:
            their_pairs[rival], their_served[rival] = at_best_k(pool, rival, points)
        over_guard = gain(pairs, their_pairs["q-guard"].values, options.slots)
        most_served = best(their_served.values())
        row(
            name,
            *[each.text(".1f") for each in their_pairs.values()],
            f"{statistics.fmean(pairs):.1f}",
            percent(over_guard, "+"),
            percent(gain(pairs, best(their_pairs.values()).values, options.slots), "+"),
            plus_minus(lead(served, most_served.values, options.slots), "+")
            + f" (k = {most_served.k})",
        )
        if name in LEAST_GAINS and over_guard.mean < LEAST_GAINS[name]:
            yield f"{name}: less than {LEAST_GAINS[name]:.0%} more pairs than q-guard"
        if name in LEAST_GAINS and sum(served) < sum(their_served["q-guard"].values):
            yield f"{name}: fewer requests served than by q-guard"
        for what, ours, theirs in (
            ("pairs", pairs, their_pairs),
            ("requests served", served, their_served),
        ):
            for rival in PAPER:
                ahead = lead(ours, theirs[rival].values, options.slots)
                if ahead.mean + (ahead.ci95 or 0) < 0:
                    yield f"{name}: fewer {what} than {rival}"


def regimes(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    head("Regime", *PAPER, PLUS, "Gain on the best")
    for name, setting in REGIMES.items():
        more = 2 if name == "Weak links" else 1  # which deliver few pairs
        seeds, slots = range(1, more * options.networks + 1), more * REGIME_SLOTS
        points = [setting | {"seed": seed, "slots": slots} for seed in seeds]
        ours, _ = measure(pool, PLUS, points)
        theirs = [at_best_k(pool, rival, points)[0] for rival in PAPER]
        over_best = gain(ours, best(theirs).values, slots)
        means = [each.text("#.3g") for each in theirs]
        row(name, *means, f"{statistics.fmean(ours):#.3g}", percent(over_best, "+"))
        if over_best.mean < LEAST_REGIME_GAIN:
            yield f"{name}: less than {LEAST_REGIME_GAIN:.0%} more pairs than the best of the five"


def reference(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    seeds = range(1, 2 * options.networks + 1)
    points = [{"seed": seed, "slots": REFERENCE_SLOTS} for seed in seeds]
    ours, theirs = measure(pool, PLUS, points)[0], at_best_k(pool, "q-guard", points)[0]
    ahead = gain(ours, theirs.values, REFERENCE_SLOTS)
    head("q-guard", PLUS, "Gain")
    row(theirs.text(".1f"), f"{statistics.fmean(ours):.1f}", percent(ahead, "+"))
    if ahead.mean < LEAST_REFERENCE_GAIN:
        yield f"reference: less than {LEAST_REFERENCE_GAIN:.0%} more pairs than q-guard"


class Entry(NamedTuple):
    """An algorithm in a small scenario."""

    number: int
    algorithm: str
    k: int


def rivals_in(number: int) -> list[Entry]:
    """The scenario's k is a limit for q-guard-plus, so a rival too may take a smaller one."""
    most = small_scenario(number)["protocol.k"]
    ks = [most, *(k for k in KS if k < most)]
    return [Entry(number, rival, k) for rival in PAPER for k in ks]


def play(
    pool: Executor, rivals: list[Entry], seeds: range
) -> dict[Entry, tuple[list[float], list[float]]]:
    """Our pairs per slot and the rival's, by seed. The scenario's network stays the same."""
    ours = {number: rivals_in(number)[0]._replace(algorithm=PLUS) for number, _, _ in rivals}
    pairs = {}
    for algorithm in (PLUS, *PAPER):
        entries = [each for each in (*ours.values(), *rivals) if each.algorithm == algorithm]
        points = [
            small_scenario(number) | {"protocol.k": k, "seed": seed, "slots": SMALL_SLOTS}
            for number, _, k in entries
            for seed in seeds
        ]
        found = iter(measure(pool, algorithm, points)[0])
        pairs |= {each: [next(found) for _ in seeds] for each in entries}
    return {each: (pairs[ours[each.number]], pairs[each]) for each in rivals}


def strongest(played: dict[Entry, tuple[list[float], list[float]]]) -> list[Entry]:
    """In each scenario, the rival and k with the most pairs."""
    weakest_first = sorted(played, key=lambda each: sum(played[each][1]))
    return sorted({each.number: each for each in weakest_first}.values())


def small(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    """Among 2,000 comparisons of equals, plain 95% intervals would put 50 behind.

    So sieves keep those in which q-guard-plus gets fewer pairs, by however little. The strongest
    rival left in each scenario is tried on fresh seeds. These share one chance in 20 of a false
    alarm.
    """
    numbers = range(FIRST_SMALL, FIRST_SMALL + options.scenarios)
    suspects = [each for number in numbers for each in rivals_in(number)]
    for seeds in SIEVES:
        played = play(pool, suspects, seeds)
        ahead = {each: runs for each, runs in played.items() if sum(runs[0]) < sum(runs[1])}
        suspects = list(ahead)
        if seeds is SIEVES[0]:
            head("Rival", "Scenarios with more pairs", "As many", "Fewer", "Gain over all")
            for rival in PAPER:
                own = {each: runs for each, runs in played.items() if each.algorithm == rival}
                runs = [(own[each][0][0], own[each][1][0]) for each in strongest(own)]
                signs = [(a > b) - (a < b) for a, b in runs]
                over_all = gain([a for a, _ in runs], [b for _, b in runs], SMALL_SLOTS)
                row(rival, *map(signs.count, (1, 0, -1)), percent(over_all, "+"))
    head("Scenario", "Rival", "k", "Its pairs per slot", "Our lead", "p-value", "Behind")
    suspects = strongest(ahead)
    for entry, (ours, theirs) in play(pool, suspects, TRIAL).items():
        chance = chance_if_level([a - b for a, b in zip(ours, theirs, strict=True)])
        is_behind = chance < 0.05 / len(suspects)
        our_lead = plus_minus(lead(ours, theirs, SMALL_SLOTS), "+")
        row(*entry, f"{statistics.fmean(theirs):.3g}", our_lead, f"{chance:.2g}", is_behind)
        if is_behind:
            yield f"small scenario {entry.number}: fewer pairs than {entry.algorithm}"


def lone_requests(seed: int, slots: int) -> Settings:
    """One request per slot, drawn evenly from the pairs of nodes that are `HOPS` hops apart."""
    network = qguard.load_network(seed=seed)
    labels, draw = network.labels, random.Random(seed).random
    ends = [
        {"source": labels[source], "destination": labels[destination]}
        for source in range(len(labels))
        for ring in network.rings(source, HOPS)[HOPS:]
        for destination in ring
    ]
    fixed = [ends[int(draw() * len(ends))] | {"slot": slot} for slot in range(slots)]
    return {"seed": seed, "slots": slots, "requests.fixed": fixed}


def reach(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    seeds = range(1, 4 * options.networks + 1)
    points = [lone_requests(seed, LONE_SLOTS) for seed in seeds]
    head("Algorithm", f"Success at {HOPS} hops")
    ours = mean_of(measure(pool, PLUS, points)[1], LONE_SLOTS)
    k, theirs = at_best_k(pool, "q-guard", points)[1]
    row(PLUS, percent(ours))
    row(f"q-guard (k = {k})", percent(mean_of(theirs, LONE_SLOTS)))
    if ours.mean < LEAST_SUCCESS:
        yield f"success at {HOPS} hops is under {LEAST_SUCCESS:.0%}"


def cpu_seconds(algorithm: str, settings: Settings, runtime: str) -> float:
    """Of this process, and of the workers that it has waited for."""
    began = sum(os.times()[:4])
    run(algorithm, settings, runtime)
    return sum(os.times()[:4]) - began


def slot_seconds(algorithm: str, seed: int, slots: int, runtime: str) -> float:
    """What a run costs before and after its slots is measured too, and taken off."""
    short, long = (
        cpu_seconds(algorithm, {"seed": seed, "slots": count}, runtime) for count in (1, 1 + slots)
    )
    return (long - short) / slots


def cost(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    head("Runtime", "q-guard, CPU ms per slot", f"{PLUS}, CPU ms per slot", "Ratio")
    run(PLUS, {"slots": 1})  # imports
    for runtime in ("virtual", "zmq"):
        # In turns, so that a change in the machine's load falls on both alike.
        turns = [
            [slot_seconds(each, seed, COST_SLOTS, runtime) for each in ("q-guard", PLUS)]
            for seed in range(1, COST_NETWORKS + 1)
        ]
        guard, plus = (statistics.median(column) for column in zip(*turns, strict=True))
        ratio = statistics.median(ours / theirs for theirs, ours in turns)
        row(runtime, f"{1000 * guard:.1f}", f"{1000 * plus:.1f}", f"{ratio:.2f}")
        if ratio > MOST_COST:
            yield f"a slot on {runtime} costs over {MOST_COST:g} times q-guard's"


def run_parts(parser: argparse.ArgumentParser, parts: dict[str, Part]) -> int:
    parser.add_argument("--only", choices=parts, help="measure one table")
    parser.add_argument("--processes", type=int, help="default: one per core")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.processes) as pool:
        chosen = [parts[options.only]] if options.only else parts.values()
        missed = [each for part in chosen for each in part(pool, options)]
    print("", *[f"Missed: {each}." for each in missed] or ["All targets are met."], sep="\n")
    return bool(missed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--networks",
        type=int,
        default=5,
        help="twice as many for reference and weak links, four times for reach",
    )
    parser.add_argument("--slots", type=int, default=8, help="for throughput")
    parser.add_argument("--scenarios", type=int, default=200, help="for small")
    parser.add_argument("--surfnet", default="topohub:topozoo/Surfnet", metavar="FILE")
    parts = (reference, regimes, small, throughput, reach, cost)
    return run_parts(parser, {part.__name__: part for part in parts})


if __name__ == "__main__":
    sys.exit(main())
