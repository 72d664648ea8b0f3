"""What the steps of one node's slot share, and the report that they fill in."""

from bisect import bisect_left
from collections.abc import Sequence

from qguard_agents.core.device import Device
from qguard_agents.core.log import Log
from qguard_agents.core.mailbox import Mailbox
from qguard_core.algorithms.base import Algorithm
from qguard_core.physics import ids
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.planning.plan import Path, Plan
from qguard_core.planning.tables import Tables
from qguard_core.view import HopView
from qguard_wire.messages import Final, Purify, SwapRecord
from qguard_wire.reports import (
    PHASES,
    Chain,
    Choice,
    Claim,
    HopCount,
    Measurements,
    Purification,
    Report,
    Routing,
)

HERALDED, STATE_HEARD, PURIFIED, SWAPPED, QUALIFIED = range(1, len(PHASES))


class Hop:
    """This node's side of one hop of one path."""

    def __init__(self, path: Path, index: int, neighbour: int) -> None:
        self.path = path
        self.index = index
        self.link = path.links[index]
        self.neighbour = neighbour
        self.known: HopView  # set in Phase 4
        self.fresh: list[Pair] = []
        self.rounds = 0
        self.link_rounds = 0  # of all hops on its link, which go in step
        self.pairs: list[Pair] = []
        self.missed = False


class Slot:
    def __init__(
        self,
        node: int,
        tables: Tables,
        algorithm: Algorithm,
        device: Device,
        mailbox: Mailbox,
        plan: Plan,
        broadcast_ms: float,
    ) -> None:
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
        self.sides: dict[int, tuple[Hop | None, Hop | None]] = {}
        self.majors: list[Path] = []
        self.detours: list[Path] = []
        self.hops_by_link: dict[int, list[Hop]] = {}
        self.attempts: dict[int, int] = {}  # the channels that it tries, by link
        self.unheralded: set[int] = set()  # links
        self.own: dict[int, tuple[Pair, ...]] = {}  # the pairs that the heralds left, by link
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
        self.heralds_ms = broadcast_ms + tables.rules.generation_ms  # when its own leave
        self.phase_ends_ms = [broadcast_ms] * len(PHASES)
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
        left = self.add_hop(path, at - 1, nodes[at - 1]) if at > 0 else None
        right = self.add_hop(path, at, nodes[at + 1]) if at + 1 < len(nodes) else None
        self.sides[path.index] = (left, right)

    def add_hop(self, path: Path, index: int, neighbour: int) -> Hop:
        hop = Hop(path, index, neighbour)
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
        return outputs

    def conclude(
        self,
        pairs: list[Pair],
        couples: Sequence[Couple],
        at_ms: float,
        far: int,
        reply: Purify | Final | None,
    ) -> list[Pair]:
        """The pairs left after a round. A couple yields one only if the other end named it too."""
        spent = set()
        for first, second in couples:
            spent.add(first.id)
            spent.add(second.id)
        left = [pair for pair in pairs if pair.id not in spent]
        if reply is not None:
            for first, second in couples:
                if ids.purified_id(first.id, second.id) in reply.outputs:
                    if self.decays:
                        stamp_ms = self.physics.stamp(self.node, at_ms, far, reply.at_ms)
                        first = self.physics.aged(first, stamp_ms)
                        second = self.physics.aged(second, stamp_ms)
                    output = self.device.purify(self.number, first, second, far)
                    if output is not None:
                        left.append(output)
        return left

    def report(self, plan_digest: bytes, measured: Measurements | None) -> Report:
        hops = []
        for on_link in self.hops_by_link.values():
            for hop in on_link:
                hops.append(
                    HopCount(
                        path=hop.path.index,
                        hop=hop.index,
                        fresh=len(hop.fresh),
                        kept=len(hop.pairs),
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
        )
