"""What the steps of one node's slot share, and the report that they fill in."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from qguard_agents.core.device import Device
from qguard_agents.core.log import Log
from qguard_agents.core.mailbox import Mailbox, Then
from qguard_core.algorithms.base import Algorithm
from qguard_core.physics import ids
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.planning.nesting import highest_between
from qguard_core.planning.plan import Path, Plan
from qguard_core.planning.tables import Tables
from qguard_core.view import Age, HopView, View
from qguard_wire.messages import Stretch, SwapRecord
from qguard_wire.reports import (
    PHASES,
    Chain,
    Choice,
    Claim,
    Growth,
    HopCount,
    Measurements,
    Purification,
    Report,
    Routing,
)
from qguard_wire.ways import Way

HERALDED, STATE_HEARD, PURIFIED, SWAPPED, QUALIFIED = range(1, len(PHASES))


class Span:
    """The pairs that this node shares with one other node of a path. Over one link it is a hop."""

    def __init__(self, path: Path, near: int, far: int) -> None:
        """`near` and `far` are the positions of the two on the path."""
        self.path = path
        self.near, self.far = near, far
        self.index, self.hops = min(near, far), abs(far - near)  # of its first hop, and how many
        nodes = path.nodes
        self.far_node, self.neighbour = nodes[far], nodes[near + 1 if near < far else near - 1]
        self.link = path.links[near if near < far else near - 1]  # this node's
        self.far_rank = self.made_by = 0  # the second is the rank of the swap that makes its pairs
        if path.ranks:
            self.far_rank = path.ranks[far]
            self.made_by = highest_between(path.ranks, self.index, self.index + self.hops)
        self.known: HopView  # set in Phase 4
        self.pairs: list[Pair] = []
        self.rounds = 0
        self.missed = False
        self.judged_ms = 0.0  # by when both ends are sure to know of the last swap or round
        # For a hop
        self.fresh: list[Pair] = []
        self.purified = 0  # the pairs that its rounds left
        self.link_rounds = 0  # of all hops on its link, which go in step

    def keep_all_but(self, used: set[int]) -> None:
        self.pairs = [pair for pair in self.pairs if pair.id not in used]


class Slot:
    def __init__(
        self,
        node: int,
        tables: Tables,
        algorithm: Algorithm,
        device: Device,
        mailbox: Mailbox,
        plan: Plan,
        began_ms: float,
    ) -> None:
        self.now_ms = tables.now_ms  # the slot's start on the run's clock, if pairs are kept
        self.node = node
        self.network = tables.network
        self.rules = tables.rules
        self.physics = tables.physics
        self.decays = tables.rules.coherence_ms is not None
        self.algorithm = algorithm
        self.device = device
        self.mailbox = mailbox
        self.log: Log = mailbox.log
        self.number = mailbox.slot
        self.tables = tables
        self.plan = plan
        # The paths through this node, each with its hop towards the source and its hop away.
        self.sides: dict[int, tuple[Span | None, Span | None]] = {}
        self.majors: list[Path] = []
        self.detours: list[Path] = []
        self.hops_by_link: dict[int, list[Span]] = {}
        self.attempts: dict[int, int] = {}  # the channels that it tries, by link
        self.unheralded: set[int] = set()  # links
        self.own: dict[int, tuple[Pair, ...]] = {}  # the pairs that the heralds left, by link
        self.keeps = bool(tables.rules.keep_slots or tables.rules.has_ranks)
        self.stretches: dict[int, Stretch] = {}  # if it keeps: where each pair is, by its id
        # The stretches from the slot before, by path, each with the position of its far end
        self.taken_up: dict[int, list[tuple[int, Pair]]] = {}
        self.long_spans: list[Span] = []  # all that are not hops
        self.growth: dict[int | None, dict[str, Any]] = {}  # by request
        # Under central control
        self.routing: Routing | None = None
        self.sits_out = False
        self.purifications: list[Purification] = []
        self.swaps: list[SwapRecord] = []
        self.chains: list[Chain] = []
        self.claims: list[Claim] = []
        self.unqualified: list[int] = []
        self.held: list[int] = []
        self.kept: list[int] = []
        self.chosen: list[int] = []
        self.choices: list[Choice] = []
        self.heralds_ms = began_ms + tables.rules.generation_ms  # when its own leave
        self.phase_ends_ms = [began_ms] * len(PHASES)
        self.bind()

    def bind(self) -> None:
        """Find this node's share of Phase 2."""
        self.follow(self.plan)
        for link, hops in self.hops_by_link.items():
            channels = 0
            for hop in hops:
                channels += len(hop.path.channels[hop.index])
            self.attempts[link] = channels
        bound = self.plan.bound
        if bound:
            for link in self.network.neighbours[self.node].values():
                place = bisect_left(bound, (link,))
                if place < len(bound) and bound[place][0] == link:
                    self.attempts[link] = self.attempts.get(link, 0) + bound[place][1]

    def follow(self, plan: Plan) -> None:
        """Take up the paths that go through this node."""
        self.sides, self.majors, self.detours, self.hops_by_link = {}, [], [], {}
        for path in plan.paths_through(self.node):
            (self.majors if path.index == path.major else self.detours).append(path)
            self.join(path)

    def obey(self, plan: Plan, ordered_ms: float) -> None:
        """Take up the coordinator's paths."""
        self.follow(plan)
        self.mailbox.timing.plan = plan
        self.mailbox.timing.ordered_ms = ordered_ms - self.mailbox.start_ms

    def far_end(self, link: int) -> int:
        ends = self.network.links[link]
        return ends.target if ends.source == self.node else ends.source

    def join(self, path: Path) -> None:
        nodes = path.nodes
        at = nodes.index(self.node)
        left = self.add_hop(path, at, at - 1) if at > 0 else None
        right = self.add_hop(path, at, at + 1) if at + 1 < len(nodes) else None
        self.sides[path.index] = (left, right)

    def add_hop(self, path: Path, near: int, far: int) -> Span:
        hop = Span(path, near, far)
        self.hops_by_link.setdefault(hop.link, []).append(hop)
        return hop

    def reach(self, phase: int, at_ms: float) -> None:
        if at_ms > self.phase_ends_ms[phase]:
            self.phase_ends_ms[phase] = at_ms

    def measure(self, couples: Sequence[Couple], at_ms: float) -> list[int]:
        """This end's half of a round, over at `at_ms`. Returns the would-be outputs' ids."""
        outputs = []
        for first, second in couples:
            output = ids.purified_id(first.id, second.id)
            outputs.append(output)
            self.purifications.append(Purification(output, first.id, second.id, at_ms))
            if self.keeps and first.id in self.stretches:
                self.stretches[output] = _merged(
                    self.stretches[first.id], self.stretches[second.id]
                )
        return outputs

    def aim(self, view: View, span: Span, target: float) -> None:
        """Give a span its target, unless a working fidelity replaces that."""
        path, first = span.path, span.index
        working = self.algorithm.fidelity_to_hold(view, path, first, first + span.hops)
        span.known = HopView(view, path, first, working or target, span.hops, working > 0)

    def age(self, span: Span, here_ms: float, there_ms: float) -> None:
        if self.decays:
            stamp_ms = self.physics.stamp(self.node, here_ms, span.far_node, there_ms)
            span.pairs = [self.physics.aged(pair, stamp_ms) for pair in span.pairs]

    def note_change(self, span: Span, position: int, at_ms: float) -> None:
        """A node of the path has swapped or measured some of the span's pairs at this time."""
        if self.decays and span.known.must_wait:
            nodes, first, last = span.path.nodes, span.index, span.index + span.hops
            for route in (nodes[first : position + 1][::-1], nodes[position : last + 1]):
                heard_ms = at_ms + self.rules.delay_bound_ms(self.network, route)
                span.judged_ms = max(span.judged_ms, heard_ms)

    def as_judged(self, span: Span) -> list[Pair]:
        """A span's pairs, in the same order, as they are compared with a working fidelity.

        Both ends must agree, so they age them to the instant by which both can surely act on them.
        """
        if not (self.decays and span.known.must_wait):
            return span.pairs
        timing, far = self.mailbox.timing, span.far_node
        routed_ms = max(timing.routed_ms(self.node), timing.routed_ms(far))
        at_ms = max(span.judged_ms, self.mailbox.start_ms + routed_ms)
        stamp_ms = self.physics.stamp(self.node, at_ms, far, at_ms)
        return [self.physics.aged(pair, max(stamp_ms, pair.stamp_ms)) for pair in span.pairs]

    def expect_along(self, span: Span, kind: int, round_: int, since_ms: float, then: Then) -> None:
        """Await a message from the far end of a span, on a path with ranks."""
        way, mailbox = Way(span.path, span.far, span.near, round_), self.mailbox
        window = mailbox.timing.window(kind, way)
        mailbox.expect(kind, way.step(self.plan), (span.neighbour,), window, since_ms, then)

    def hop_with(self, qubit: int) -> Span | None:
        """The one whose pool has this channel."""
        for hop in self.hops_by_link.get(ids.link_of(qubit), ()):
            if ids.channel_of(qubit) in hop.path.channels[hop.index]:
                return hop
        return None

    def is_in(self, whole: Span, pair: Pair) -> bool:
        """Whether an end-to-end pair is held on this span's path. Both ends find the same."""
        qubit, path = self.stretches[pair.id].first_qubit, whole.path
        return ids.link_of(qubit) == path.links[0] and ids.channel_of(qubit) in path.channels[0]

    def may_stay(self, pair: Pair) -> bool:
        return self.number < self.stretches[pair.id].born_slot + self.rules.keep_slots

    def age_of(self, stretch: Stretch, at_ms: float) -> Age:
        return Age(self.number - stretch.born_slot, self.now_ms + at_ms - stretch.born_ms)

    def growth_of(self, request: int | None) -> dict[str, Any]:
        """The fields of its `Growth`."""
        if request not in self.growth:
            self.growth[request] = defaultdict(int, fell_short=())
        return self.growth[request]

    def tally(self, path: Path, what: str, pairs: int) -> None:
        """The fates of a path with ranks are those of the pairs at its source."""
        if self.keeps and pairs and path.ranks and path.nodes[0] == self.node:
            self.growth_of(path.request)[what] += pairs

    def give_up(self, path: Path, pair: int) -> None:
        """An end-to-end pair has fallen short."""
        self.unqualified.append(pair)
        if path.ranks and path.nodes[0] == self.node:
            self.growth_of(path.request)["fell_short"] += (pair,)

    def report(self, plan_digest: bytes, measured: Measurements | None) -> Report:
        hops = []
        for on_link in self.hops_by_link.values():
            for hop in on_link:
                hops.append(
                    HopCount(
                        path=hop.path.index,
                        hop=hop.index,
                        fresh=len(hop.fresh),
                        kept=hop.purified,
                        missed=hop.missed or hop.link in self.unheralded,
                    )
                )
        requests, herald, link_state, purify, swap, final = self.phase_ends_ms
        counts, events = self.log.take()
        return Report(
            slot=self.number,
            node=self.node,
            plan_digest=plan_digest,
            attempts=tuple(self.attempts.items()),
            purifications=tuple(self.purifications),
            swaps=tuple(self.swaps),
            chains=tuple(self.chains),
            claims=tuple(self.claims),
            unqualified=tuple(self.unqualified),
            hops=tuple(hops),
            detours=tuple(self.chosen),
            phase_ends_ms=(requests, herald, link_state, purify, swap, final),
            counts=counts,
            events=events,
            choices=tuple(self.choices),
            held=tuple(self.held),
            kept=tuple(self.kept),
            routing=self.routing,
            measured=measured,
            growth=tuple([Growth(request, **each) for request, each in self.growth.items()]),
        )


def _merged(one: Stretch, other: Stretch) -> Stretch:
    """A purified pair is as old as its older input.

    It stays in the qubits of the one with the lower channel, which a narrower plan gives away last.
    """
    if min(other.first_qubit, other.last_qubit) < min(one.first_qubit, one.last_qubit):
        one, other = other, one
    born_slot, born_ms = min(one.born_slot, other.born_slot), min(one.born_ms, other.born_ms)
    return Stretch(one.first_qubit, one.last_qubit, born_slot, born_ms)
