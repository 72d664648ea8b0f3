"""Where a slot's pairs went, in end-to-end pairs.

A major path could deliver as many pairs as the narrowest hop of its route has channels. Each stage
takes some away. Whatever the stages and the deliveries leave unexplained was lost with a message,
so that figure is zero in a run without faults.
"""

from collections.abc import Mapping
from contextlib import suppress

from qguard_agents.core.ends import join_swaps
from qguard_controller.replay import Refuted, Replay, Unverified
from qguard_core.network import Request
from qguard_core.physics.states import meets
from qguard_core.planning.plan import Path, Plan
from qguard_wire.messages import SwapRecord
from qguard_wire.reports import HopCount, Report

FATES = (
    "no_link",
    "no_detour",
    "purification",
    "swap",
    "below_threshold",
    "decay",
    "lost_message",
    "delivered",
)
KEEPING_FATES = ("waiting",)
JOB_FATES = ("surplus", "past_deadline")
ALL_FATES = FATES + KEEPING_FATES + JOB_FATES


def shared_chains(plan: Plan, index: int, reports: Mapping[int, Report]) -> set[int]:
    """The ids of the swapped pairs that both ends of the `index`-th request know of."""
    request = plan.requests[index]
    if request.source not in reports or request.destination not in reports:
        return set()
    paths = {major.index for major in plan.majors if major.request == index}
    at_source, at_destination = (
        {chain.id for chain in reports[end].chains if chain.path in paths}
        for end in (request.source, request.destination)
    )
    return at_source & at_destination


class Losses:
    def __init__(self, plan: Plan, reports: Mapping[int, Report], replay: Replay) -> None:
        """`reports` are those of the agents that followed `plan`."""
        self.planned = 0
        # By request. Pairs that nothing explains yet stand as lost messages.
        self.fates = [dict.fromkeys(ALL_FATES, 0) for _ in plan.requests]
        self.replay = replay
        self.plan = plan
        self.reports = reports
        self.chosen: set[int] = set()
        self.decayed: set[int] = set()  # requests with a pair that only decay kept from qualifying
        self.hops: dict[tuple[int, int], list[HopCount]] = {}
        self.swaps: dict[tuple[int, int], SwapRecord] = {}
        for report in reports.values():
            self.chosen.update(report.detours)
            for count in report.hops:
                self.hops.setdefault((count.path, count.hop), []).append(count)
            for record in report.swaps:
                self.swaps[record.path, record.node] = record
        for major in plan.majors:
            self.follow(major)
        for index, request in enumerate(plan.requests):
            if shared := shared_chains(plan, index, reports):
                source, far = reports[request.source], reports[request.destination]
                self.at_ends(index, request, shared, source, far)

    def book(self, request: int, fate: str, pairs: int) -> None:
        self.fates[request][fate] += pairs
        self.fates[request]["lost_message"] -= pairs

    def close(self) -> dict[str, int]:
        """The fates over all requests, once the confirmed pairs have been booked."""
        for request, fates in zip(self.plan.requests, self.fates, strict=True):
            if request.source not in self.reports or request.destination not in self.reports:
                # Stale requests may share this one, and their plan may have given it more pairs.
                beyond = max(0, -fates["lost_message"])
                self.planned += beyond
                fates["lost_message"] += beyond
        return {fate: sum([each[fate] for each in self.fates]) for fate in ALL_FATES}

    def route(self, major: Path) -> list[tuple[Path, int]]:
        taken = {each.start: each for each in major.detours if each.index in self.chosen}
        hops, position = [], 0
        while position < major.end:
            detour = taken.get(position)
            if detour is None:
                hops.append((major, position))
                position += 1
            else:
                hops += [(detour, hop) for hop in range(len(detour.links))]
                position = detour.end
        return hops

    def follow(self, major: Path) -> None:
        route = self.route(major)
        capacity = min([len(path.channels[hop]) for path, hop in route])
        self.planned += capacity
        self.fates[major.request]["lost_message"] += capacity
        counts = [count for path, hop in route for count in self.hops.get((path.index, hop), ())]
        missed = [count.fresh for count in counts if count.missed]
        if len(counts) < 2 * len(route) or (missed and not min(missed)):
            return
        fresh, kept = min([c.fresh for c in counts]), min([c.kept for c in counts])
        self.book(major.request, "no_link" if fresh else "no_detour", capacity - fresh)
        if missed:
            return
        self.book(major.request, "purification", fresh - kept)
        records = []
        for place in range(1, len(route)):
            (before, before_hop), (path, hop) = route[place - 1], route[place]
            record = self.swaps.get((path.index if hop else major.index, path.nodes[hop]))
            sides = (before.nodes[before_hop], path.nodes[hop + 1])
            if record is None or (record.left, record.right) != sides:
                return
            records.append(record)
        if records:
            swapped = kept
            if self.replay.bounds.keep_slots:
                swapped = min(kept, min([len(each.joined) + len(each.failed) for each in records]))
                self.book(major.request, "waiting", kept - swapped)
            self.book(major.request, "swap", swapped - min(swapped, len(join_swaps(records))))
        elif self.replay.bounds.keep_slots:
            self.fell_short(major, kept)

    def fell_short(self, major: Path, pairs: int) -> None:
        """The ends of a one-hop path take back as link pairs those that did not qualify."""
        request = self.plan.requests[major.request]
        ends = [self.reports[end] for end in (request.source, request.destination)]
        used = max([sum([chain.path == major.index for chain in end.chains]) for end in ends])
        both_keep = set(ends[0].kept).intersection(ends[1].kept)
        decayed = any(self.only_decayed(pair, request) for pair in both_keep)
        self.book(major.request, "decay" if decayed else "below_threshold", max(0, pairs - used))

    def at_ends(
        self, index: int, request: Request, shared: set[int], source: Report, far: Report
    ) -> None:
        if (
            self.replay.decays
            and not any(claim.request == index for claim in source.claims)
            and any(self.only_decayed(pair, request) for pair in shared)
        ):
            self.decayed.add(index)
        seen = [_pairs_seen(source), _pairs_seen(far)]
        both_ran = {each.output for each in far.purifications}
        for each in source.purifications:
            if each.first in shared and each.second in shared and each.output in both_ran:
                shared.difference_update((each.first, each.second))
                survived = each.output in seen[0] or each.output in seen[1]
                self.book(index, "purification", 1 if survived else 2)
                if each.output in seen[0] and each.output in seen[1]:
                    shared.add(each.output)
        for pair in shared.intersection(source.unqualified + far.unqualified):
            self.book(index, "decay" if self.only_decayed(pair, request) else "below_threshold", 1)

    def only_decayed(self, pair: int, request: Request) -> bool:
        """Whether a pair would meet the threshold with perfect memories."""
        if self.replay.decays:
            with suppress(Refuted, Unverified):
                truth = self.replay.pair(pair, request.source, request.destination)
                return meets(truth.undecayed.fidelity, request.threshold)
        return False


def _pairs_seen(report: Report) -> set[int]:
    seen = {claim.pair for claim in report.claims}
    seen.update(report.unqualified)
    for each in report.purifications:
        seen.add(each.first)
        seen.add(each.second)
    return seen
