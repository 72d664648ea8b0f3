"""What k and EXG are worth: the tables on detours in docs/studies/k-and-detours.md.

Run `python -m benchmarks.detours`. Each plug-in here switches one mechanism off or replaces it.
All variants meet the same networks, requests and chance, so their differences are paired.
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from statistics import fmean

import qguard
from benchmarks.plus import gain, head, measure, percent, row
from qguard_core.physics import ids
from qguard_core.recovery import exg

WEAK_LINKS = {
    "network.nodes": 50,
    "network.channels": (2, 4),
    "network.mean_success": 0.5,
    "requests.count": 3,
}
THRESHOLDS = (0.6, 0.75)


class NoDetour(qguard.QGuard):
    def choose_detour(self, view: qguard.View, options: Sequence[qguard.Path]) -> None:
        return None


class Shortest(qguard.QGuard):
    choose_detour = qguard.QCast.choose_detour


class WorstFeasible(qguard.QGuard):
    def choose_detour(
        self, view: qguard.View, options: Sequence[qguard.Path]
    ) -> qguard.Path | None:
        goodputs = {each: exg(view, each, self.targets(view, each)) for each in options}
        return min((each for each in options if goodputs[each]), key=goodputs.get, default=None)


class NoWidening(qguard.QGuard):
    """Leaves unused the channels that a hop was given beyond its path's width."""

    def purify_link(
        self, hop: qguard.HopView, pairs: Sequence[qguard.Pair], rounds_left: int
    ) -> Sequence[tuple[qguard.Pair, qguard.Pair]]:
        return super().purify_link(hop, within_width(hop, pairs), rounds_left)

    def swap_order(
        self, hop: qguard.HopView, pairs: Sequence[qguard.Pair]
    ) -> Sequence[qguard.Pair]:
        return super().swap_order(hop, within_width(hop, pairs))


def within_width(hop: qguard.HopView, pairs: Sequence[qguard.Pair]) -> list[qguard.Pair]:
    added = hop.path.channels[hop.index][hop.path.width :]
    return [p for p in pairs if not (ids.is_fresh(p.id) and ids.channel_of(p.id) in added)]


def cause(pool: Executor, options: argparse.Namespace) -> None:
    """Where k = 1's gain comes from, on the network and slots of the latency table."""
    head("At the reference setting", "Qualified pairs per slot")
    for name, k, algorithm in (
        ("k = 0", 0, "q-guard"),
        ("k = 1", 1, "q-guard"),
        ("k = 1, no detour taken", 1, NoDetour),
        ("k = 1, added channels unused", 1, NoWidening),
    ):
        (pairs,), _ = measure(pool, algorithm, [{"slots": 200, "protocol.k": k}])
        row(name, f"{pairs:.2f}")


def weak(pool: Executor, options: argparse.Namespace) -> None:
    """k and the choice of detour where hops break often, each against Q-GUARD at k = 3."""

    def by_threshold(k: int, algorithm: object) -> list[list[float]]:
        shared = WEAK_LINKS | {"slots": options.slots, "protocol.k": k}
        seeds = range(1, options.networks + 1)
        points = [
            [shared | {"requests.threshold": threshold, "seed": seed} for seed in seeds]
            for threshold in THRESHOLDS
        ]
        return [measure(pool, algorithm, each)[0] for each in points]

    head("k", "Detour taken", *[f"Threshold {each}" for each in THRESHOLDS])
    paper = by_threshold(3, "q-guard")
    row(3, "Best EXG", *[f"{fmean(each):.2f}" for each in paper])
    for k, name, algorithm in (
        *[(k, "Best EXG", "q-guard") for k in (0, 1, 2, 5)],
        (3, "None", NoDetour),
        (3, "Worst feasible EXG", WorstFeasible),
        (3, "Shortest, feasible or not", Shortest),
    ):
        found = zip(by_threshold(k, algorithm), paper, strict=True)
        row(k, name, *[percent(gain(ours, theirs, options.slots), "+") for ours, theirs in found])


PARTS = {"cause": cause, "weak": weak}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, help="measure one table")
    parser.add_argument(
        "--networks", type=int, default=10, help="the number of networks with weak links"
    )
    parser.add_argument("--slots", type=int, default=60, help="slots per network with weak links")
    parser.add_argument("--processes", type=int, help="default: one per core")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.processes) as pool:
        for part in [PARTS[options.only]] if options.only else PARTS.values():
            part(pool, options)


if __name__ == "__main__":
    main()
