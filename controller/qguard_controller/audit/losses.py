"""Where a slot's pairs went, counted in end-to-end pairs.

A major path could deliver as many pairs as the narrowest hop of its route has channels. Each stage
takes some away, and each fate is counted from what the reports show. Pairs are booked as lost with
a message only in a slot in which a deadline passed, or a node was missing or had another plan.
Whatever is left over is `unexplained`, and `qguard check` fails on it.

With ranks, a pair grows over many slots from one channel at the source. So each such channel has a
fate in each slot: it makes no pair, it is taken up by one that waits, or it makes one, which is
booked in the slot in which it ends.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress

from qguard_agents.core.runs import follow, parts_of
from qguard_controller.audit.agreement import hop_counts
from qguard_controller.audit.replay import Replay
from qguard_controller.audit.truth import Truth, Unproven, qubit_at
from qguard_core.network import Request
from qguard_core.physics import ids
from qguard_core.physics.states import meets
from qguard_core.planning.plan import Path, Plan
from qguard_wire.messages import SwapRecord
from qguard_wire.reports import Growth, HopCount, Report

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
KEEPING_FATES = ("waiting", "blocked", "expired")
JOB_FATES = ("surplus", "past_deadline")
ALL_FATES = (*FATES, *KEEPING_FATES, *JOB_FATES, "unexplained")


def shared_chains(plan: Plan, index: int, reports: Mapping[int, Report]) -> set[int]:
    """The ids of the swapped pairs that both ends of the `index`-th request know of."""
    paths = {major.index for major in plan.majors if major.request == index}
    at_source, at_destination = _chains_at_ends(plan.requests[index], paths, reports)
    return at_source & at_destination


def _chains_at_ends(
    request: Request, paths: Collection[int], reports: Mapping[int, Report]
) -> list[set[int]]:
    return [
        {chain.id for chain in reports[end].chains if chain.path in paths}
        if end in reports
        else set()
        for end in (request.source, request.destination)
    ]


class Losses:
    def __init__(
        self, plan: Plan, reports: Mapping[int, Report], replay: Replay, confirmed: set[int]
    ) -> None:
        """`reports` are those of the agents that followed `plan`. `confirmed` has pairs' ids."""
        self.planned = 0
        # By request. The last is for pairs whose request has gone.
        self.fates = [dict.fromkeys(ALL_FATES, 0) for _ in range(len(plan.requests) + 1)]
        self.causes: dict[int, str] = {}  # with ranks, where a request's fates would not show it
        self.replay = replay
        self.plan = plan
        self.reports = reports
        self.confirmed = confirmed
        self.chosen: set[int] = set()
        self.decayed: set[int] = set()  # requests with a pair that only decay kept from qualifying
        self.hops: dict[tuple[int, int], list[HopCount]] = {}
        self.swaps: dict[tuple[int, int], SwapRecord] = {}
        self.has_dissent = len(reports) < len(replay.reports)
        self.is_disturbed = len(reports) < len(replay.network.nodes)
        self.is_disturbed |= replay.bounds.carried.has_lone_ends
        for count in hop_counts(plan, reports):
            self.hops.setdefault((count.path, count.hop), []).append(count)
        for report in reports.values():
            self.chosen.update(report.detours)
            for record in report.swaps:
                self.swaps[record.path, record.node] = record
            self.is_disturbed |= report.missed_a_deadline()
            for growth in report.growth:
                index = -1 if growth.request is None else min(growth.request, len(plan.requests))
                self.plan_for(index, growth.dropped)
                self.book(index, "expired", growth.dropped)
        for major in () if plan.nestings else plan.majors:
            self.follow(major)
        for index, request in enumerate(plan.requests):
            if plan.nestings:
                self.at_source(index, request)
            elif shared := shared_chains(plan, index, reports):
                source, far = reports[request.source], reports[request.destination]
                self.at_ends(index, request, shared, source, far)

    def book(self, request: int, fate: str, pairs: int) -> None:
        self.fates[request][fate] += pairs
        self.fates[request]["unexplained"] -= pairs

    def plan_for(self, request: int, pairs: int) -> None:
        self.planned += pairs
        self.fates[request]["unexplained"] += pairs

    def lose(self, request: int, pairs: int) -> None:
        if self.is_disturbed and pairs > 0:
            self.book(request, "lost_message", pairs)

    def close(self) -> dict[str, int]:
        """The fates over all requests, once the confirmed pairs have been booked."""
        for index, fates in enumerate(self.fates):
            # Nodes with stale requests may share this one, and deliver what was booked as lost.
            # Their plan may even have given it more pairs.
            if self.has_dissent and fates["unexplained"] < 0:
                self.book(index, "lost_message", -min(fates["lost_message"], -fates["unexplained"]))
                self.plan_for(index, -fates["unexplained"])
        by_fate = zip(*[each.values() for each in self.fates], strict=True)
        return dict(zip(ALL_FATES, map(sum, by_fate), strict=True))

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
        """Book what a path lost on the way to its ends."""
        route, request = self.route(major), major.request
        capacity = min([len(path.channels[hop]) for path, hop in route])
        self.plan_for(request, capacity)
        counts = [count for path, hop in route for count in self.hops.get((path.index, hop), ())]
        missed = [count.fresh for count in counts if count.missed]
        if len(counts) < 2 * len(route) or (missed and not min(missed)):
            self.cut_off(major, capacity)
            return
        fresh, kept = min([c.fresh for c in counts]), min([c.kept for c in counts])
        self.book(request, "no_link" if fresh else "no_detour", capacity - fresh)
        if missed:
            self.cut_off(major, fresh)
            return
        self.book(request, "purification", fresh - kept)
        records = []
        for place in range(1, len(route)):
            (before, before_hop), (path, hop) = route[place - 1], route[place]
            record = self.swaps.get((path.index if hop else major.index, path.nodes[hop]))
            sides = (before.nodes[before_hop], path.nodes[hop + 1])
            if record is None or (record.left, record.right) != sides:
                self.cut_off(major, kept)  # a repeater took another route
                return
            records.append(record)
        if not records:
            self.on_one_hop(major, route[0][0], kept)
            return
        along = tuple(records)
        followed = follow([left for left, _ in along[0].joined], along, (), False)
        runs = [run for run in followed if len(run.swaps) == len(along)]
        swapped = min(kept, min([len(each.joined) + len(each.failed) for each in records]))
        # Pairs that cannot be kept are held back only if they are below a working fidelity.
        held_back = "waiting" if self.replay.bounds.keep_slots else "below_threshold"
        self.book(request, held_back, kept - swapped)
        # A repeater may also have swapped pairs that an end alone used up in purification.
        joined = min(swapped, len(runs))
        self.book(request, "swap", swapped - joined)
        if self.is_disturbed:  # the swaps made these, but an end may never have heard
            parts = [parts_of(along, run) for run in runs]
            made = {ids.chain_id([pair.id for pair in each]) for each in parts}
            self.lose(request, joined - len(made & self.arrived(major)))

    def arrived(self, major: Path) -> set[int]:
        """The path's swapped pairs that both ends know of."""
        near, far = _chains_at_ends(self.plan.requests[major.request], [major.index], self.reports)
        return near & far

    def cut_off(self, major: Path, pairs: int) -> None:
        """A missing message touched the path while it had so many pairs. Some may have got by."""
        if pairs:
            self.lose(major.request, pairs - len(self.arrived(major)))

    def on_one_hop(self, major: Path, taken: Path, pairs: int) -> None:
        """With kept pairs, the ends take back as link pairs those that did not qualify.

        `taken` is the major path, or a detour that joins its two ends directly.
        """
        index, request = major.request, self.plan.requests[major.request]
        near, far = _chains_at_ends(request, [major.index], self.reports)
        if not self.replay.bounds.keep_slots:
            self.lose(index, pairs - len(near & far))
            return
        source = self.reports[request.source]
        left = {ids.fresh_id(taken.links[0], channel) for channel in taken.channels[0]}
        for each in source.purifications:
            if each.first in left and each.second in left:
                left ^= {each.first, each.second, each.output}
        for pair in sorted(left):
            chain = ids.chain_id((pair,))
            if chain in near and chain in far:
                continue
            try:
                self.replay.pair(pair, request.source, request.destination)
            except Unproven:
                continue  # there never was such a pair
            if only_decayed := self.only_decayed(pair, request):
                self.decayed.add(index)
            # One end alone takes a pair back if it missed a message, or judged later after a retry.
            if (chain in near or chain in far) and not self.replay.decays:
                self.lose(index, 1)
            elif pair in source.held:  # it was counted in the slot in which it first fell short
                self.book(index, "blocked", 1)
            else:
                self.book(index, "decay" if only_decayed else "below_threshold", 1)

    def at_ends(
        self, index: int, request: Request, shared: set[int], source: Report, far: Report
    ) -> None:
        """Book the pairs that both ends know of, but for those that the audit confirmed."""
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
                elif survived:
                    self.lose(index, 1)
        fell_short = shared.intersection(source.unqualified + far.unqualified)
        for pair in fell_short:
            self.book(index, "decay" if self.only_decayed(pair, request) else "below_threshold", 1)
        self.lose(index, len(shared - fell_short - self.confirmed))

    def at_source(self, index: int, request: Request) -> None:
        """Book a request's paths with ranks, but for the pairs that the audit confirmed."""
        majors = [major for major in self.plan.majors if major.request == index]
        channels = sum([len(major.channels[0]) for major in majors])
        source, far = self.reports.get(request.source), self.reports.get(request.destination)
        if source is None:
            self.plan_for(index, channels)
            self.lose(index, channels)
            return
        growth = next((each for each in source.growth if each.request == index), Growth(index))
        self.plan_for(index, channels + growth.held - growth.kept)
        self.book(index, "waiting", growth.held)
        idle = channels - growth.held - growth.made
        counts = [count for major in majors for count in self.hops.get((major.index, 0), ())]
        if len(counts) < 2 * len(majors) or any(each.missed and not each.fresh for each in counts):
            self.lose(index, idle)
        else:
            self.book(index, "no_link", idle)
        for fate in ("swap", "purification", "expired"):
            self.book(index, fate, getattr(growth, fate))
        claimed = {claim.pair for claim in source.claims if claim.request == index}
        judged_later = claimed.intersection(far.unqualified if far else ())
        for pair in (*growth.fell_short, *judged_later):
            only_decayed = self.only_decayed(pair, request)
            self.book(index, "decay" if only_decayed else "below_threshold", 1)
        self.lose(index, growth.unheard + len(claimed - judged_later - self.confirmed))
        if self.is_disturbed and not all(map(self.is_heard, majors)):
            self.causes[index] = "faults"
        elif growth.kept:
            self.causes[index] = "growing"

    def outlived_by(self, staying: Collection[Truth]) -> None:
        """Nodes report what they keep before the slot ends, and `cutoff_ms` may then take it."""
        held = {(node, qubit_at(each, node)) for each in staying for node in each.touched_ms}
        growing = {
            major.request
            for major in self.plan.majors
            for channel in major.channels[0]
            if (major.nodes[0], ids.fresh_id(major.links[0], channel)) in held
        }
        for index, cause in self.causes.items():
            if cause == "growing" and index not in growing:
                self.causes[index] = "expired"

    def is_heard(self, major: Path) -> bool:
        """Whether both ends of every hop reported, and had each other's messages."""
        counts = [self.hops.get((major.index, hop), []) for hop in range(major.end)]
        return all(len(both) == 2 and not (both[0].missed or both[1].missed) for both in counts)

    def only_decayed(self, pair: int, request: Request) -> bool:
        """Whether a pair would meet the threshold with perfect memories."""
        if self.replay.decays:
            with suppress(Unproven):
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
