"""Local against central control: docs/studies/availability.md and computing-time.md.

Run `python -m benchmarks.control_studies`.
"""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from statistics import fmean

import qguard
from benchmarks.plus import PLUS, Settings, head, row, run_parts
from qguard.reproduce.intervals import Interval, columns_of, jackknife, text_of
from qguard.reproduce.study import FIBRE_US_PER_KM, KS

CENTRAL = "central-plus"
SHARED: Settings = {
    "network.nodes": 30,
    "requests.count": 3,
    "physics.coherence_ms": 100,
    "faults.latency_us_per_km": FIBRE_US_PER_KM,
}
OUTAGES = [(1.0, 0), (0.95, 20), (0.9, 20), (0.8, 20), (0.9, 2)]  # availability, and mean slots
COMPUTE_US = (0, 100, 1_000, 10_000)

Runs = Sequence[qguard.Summary]  # one for each network
Measure = Callable[[Runs], float]


def per_second(runs: Runs) -> float:
    return 1000 * sum(each.audit.confirmed for each in runs) / sum(r.emulated_ms for r in runs)


def per_slot(runs: Runs) -> float:
    return fmean(each.qualified_per_slot.mean for each in runs)


def served_percent(runs: Runs) -> float:
    return 100 * fmean(each.served_per_slot.mean / each.requests_per_slot for each in runs)


def run(settings: Settings) -> qguard.Summary:
    summary = qguard.run(qguard.load_scenario(None, settings), runtime="virtual").summary
    if summary.verdict != "valid":
        raise RuntimeError(f"a run went wrong: {settings}")
    return summary


def by_k(
    pool: Executor, options: argparse.Namespace, algorithm: str, settings: Settings
) -> dict[int | None, Runs]:
    """Central control has no k."""
    shared = SHARED | settings | {"algorithm": algorithm, "slots": options.slots}
    seeds = range(1, options.networks + 1)
    return {
        k: list(pool.map(run, [shared | {"protocol.k": k, "seed": seed} for seed in seeds]))
        for k in ([None] if algorithm == CENTRAL else KS)
    }


def shown(found: Interval | None, form: str) -> str:
    return text_of(columns_of("figure", found and found.within(0.0)), "figure", form)


def at_best_k(measure: Measure, runs: dict[int | None, Runs], form: str) -> str:
    k = max(runs, key=lambda each: measure(runs[each]))
    return shown(jackknife(measure, runs[k]), form) + f", k = {k}" * (k is not None)


def availability(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    head("Availability", "Outage (slots)", "Control", "Reroute", "Pairs per second", "Served (%)")
    for share, down_slots in OUTAGES:
        outages: Settings = {}
        if down_slots:
            outages["faults.link_down_slots"] = down_slots
            outages["faults.link_up_slots"] = down_slots * share / (1 - share)
        for control, algorithm in (("local", PLUS), ("central", CENTRAL)):
            for reroute in (False, True) if down_slots else (False,):
                runs = by_k(pool, options, algorithm, outages | {"protocol.reroute": reroute})
                figures = (
                    at_best_k(per_second, runs, ",.0f"),
                    at_best_k(served_percent, runs, ".0f"),
                )
                row(f"{share:.0%}", down_slots or "", control, "yes" if reroute else "no", *figures)
    return []


def computing(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    head("`compute_us`", "Control", "Pairs per slot", "Pairs per second")
    for compute_us in COMPUTE_US:
        for control, algorithm in (("local", PLUS), ("central", CENTRAL)):
            runs = by_k(pool, options, algorithm, {"protocol.compute_us": compute_us})
            figures = at_best_k(per_slot, runs, ".1f"), at_best_k(per_second, runs, ",.0f")
            row(f"{compute_us:,}", control, *figures)
    return []


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=6)
    parser.add_argument("--slots", type=int, default=80)
    return run_parts(parser, {"availability": availability, "computing": computing})


if __name__ == "__main__":
    sys.exit(main())
