"""Phase 5 at a request's end: learn the shared pairs, qualify them, purify those that fall short.

Both ends must sort the same pairs the same way, though results reach them at different times. So
they judge each pair as of an agreed instant: the one by which, going by the times in the messages
and the links' known delays, both will have heard.
"""

from collections.abc import Sequence

from qguard_agents.core import explain
from qguard_agents.core.slot import QUALIFIED, Hop, Slot
from qguard_core.physics import ids, states
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.planning.plan import Path, longest_route
from qguard_core.schedule import MAX_FINAL_ROUNDS
from qguard_core.view import View
from qguard_wire.messages import FINAL, Final, SwapRecord
from qguard_wire.reports import Chain, Claim


def join_swaps(records: Sequence[SwapRecord]) -> list[list[Pair]]:
    """The runs of link pairs that successful swaps join from the first repeater to the last."""
    runs = [[left, right] for left, right in records[0].joined]
    for record in records[1:]:
        onward = {left.id: right for left, right in record.joined}
        runs = [[*run, onward.pop(run[-1].id)] for run in runs if run[-1].id in onward]
    return runs


def without_loops(route: Sequence[int]) -> tuple[int, ...]:
    """Two detours may share a node. Classical messages take the short cut."""
    short: list[int] = []
    for node in route:
        if node in short:
            del short[short.index(node) :]
        short.append(node)
    return tuple(short)


class RequestEnd:
    def __init__(self, slot: Slot, view: View, index: int) -> None:
        self.slot = slot
        self.view = view
        self.index = index
        self.request = view.plan.requests[index]
        self.is_source = slot.node == self.request.source
        self.far = self.request.destination if self.is_source else self.request.source
        self.majors: list[Path] = []
        self.paths_done = 0
        self.first_route: tuple[int, tuple[int, ...]] | None = None
        self.route: tuple[int, ...] = ()  # for the final purification, from this end
        self.pool: list[Pair] = []
        self.couples: Sequence[Couple] = ()
        self.round = 0
        self.now_ms = self.agreed_ms = slot.mailbox.start_ms

    def take_results(
        self, major: Path, hop: Hop | None, records: tuple[SwapRecord, ...] | None, at_ms: float
    ) -> None:
        if hop is not None and records is not None:
            self.take(major, hop, records, at_ms)
        self.now_ms = max(self.now_ms, at_ms)
        self.paths_done += 1

    def has_all_results(self) -> bool:
        return self.paths_done == len(self.majors)

    def purify_the_rest(self) -> None:
        """The final purification, of the pairs that fell short."""
        if self.first_route is not None:
            route = without_loops(self.first_route[1])
            self.route = route if self.is_source else route[::-1]
            self.start_round()

    def take(self, major: Path, hop: Hop, records: tuple[SwapRecord, ...], at_ms: float) -> None:
        slot = self.slot
        route = (self.request.source, *[each.node for each in records], self.request.destination)
        if not self.is_route(route, hop, records):
            return
        if records:
            mine = {pair.id for pair in hop.pairs}
            runs = [r for r in join_swaps(records) if r[0 if self.is_source else -1].id in mine]
        else:
            runs = [[pair] for pair in hop.pairs]
        if not runs:
            return
        if self.first_route is None or major.index < self.first_route[0]:
            self.first_route = (major.index, route)
        physics, swapped_ms = slot.physics, 0.0
        agreed_ms = slot.mailbox.start_ms if records else self.both_ready_ms(hop)
        for end in (slot.node, self.far):  # an end may get its orders after the swap results
            agreed_ms = max(agreed_ms, slot.mailbox.start_ms + slot.mailbox.timing.orders_ms(end))
        for place, record in enumerate(records, 1):
            swapped_ms += record.at_ms * physics.paces[record.node]
            delay_ms = max(self.delay_ms(route[place:]), self.delay_ms(route[place::-1]))
            agreed_ms = max(agreed_ms, record.at_ms + delay_ms)
        for run in runs:
            # A swap ends the storage of the two qubits at its repeater.
            stamp_ms = -2.0 * swapped_ms
            for pair in run:
                stamp_ms += pair.stamp_ms
            link_pairs = tuple([pair.id for pair in run])
            chain = Chain(ids.chain_id(link_pairs), major.index, route, link_pairs)
            slot.chains.append(chain)
            self.qualify(physics.joined(chain.id, run, route[1:-1], stamp_ms), agreed_ms, at_ms)
        self.agreed_ms = max(self.agreed_ms, agreed_ms)

    def is_route(self, route: tuple[int, ...], hop: Hop, records: tuple[SwapRecord, ...]) -> bool:
        """A node with another plan may have swapped towards other nodes than this request's."""
        neighbours = self.slot.network.neighbours
        for place, record in enumerate(records):
            if (record.left, record.right) != (route[place], route[place + 2]):
                return False
        for place in range(1, len(route)):
            if route[place] not in neighbours[route[place - 1]]:
                return False
        return hop.neighbour == route[1 if self.is_source else -2]

    def both_ready_ms(self, hop: Hop) -> float:
        """When both ends of a one-hop path are sure to have purified. No swap result tells them."""
        slot, here, there = self.slot, self.slot.node, hop.neighbour
        here_ms, there_ms = (
            slot.mailbox.timing.routed_ms(here),
            slot.mailbox.timing.routed_ms(there),
        )
        for _ in range(hop.link_rounds):
            here_ms += slot.physics.operation_ms
            there_ms += slot.physics.operation_ms
            here_ms, there_ms = (
                max(here_ms, there_ms + self.delay_ms((there, here))),
                max(there_ms, here_ms + self.delay_ms((here, there))),
            )
        return slot.mailbox.start_ms + max(here_ms, there_ms)

    def delay_ms(self, route: Sequence[int]) -> float:
        return self.slot.rules.delay_bound_ms(self.slot.network, route)

    def as_of(self, pair: Pair, at_ms: float) -> Pair:
        if not self.slot.decays:
            return pair
        physics = self.slot.physics
        return physics.aged(pair, physics.stamp(self.slot.node, at_ms, self.far, at_ms))

    def qualify(self, pair: Pair, agreed_ms: float, known_ms: float) -> None:
        slot, threshold = self.slot, self.request.threshold
        if not states.meets(self.as_of(pair, agreed_ms).fidelity, threshold):
            self.pool.append(pair)
            return
        # After a retry this end learns later than agreed, and the pair may have decayed since.
        at_ms = max(agreed_ms, known_ms)
        fidelity = self.as_of(pair, at_ms).fidelity
        if states.meets(fidelity, threshold):
            slot.claims.append(Claim(self.index, pair.id, fidelity, at_ms))
        else:
            slot.unqualified.append(pair.id)
        if slot.log.decisions:
            explain.judged(slot, self.index, pair.id, fidelity, at_ms)

    def start_round(self) -> None:
        slot = self.slot
        self.couples = ()
        self.pool.sort(key=lambda pair: pair.id)  # paths finish in another order at the other end
        agreed = [self.as_of(pair, self.agreed_ms) for pair in self.pool]
        if len(agreed) >= 2 and self.round < MAX_FINAL_ROUNDS:
            held = {pair.id: pair for pair in self.pool}
            chosen = slot.algorithm.purify_request(self.view, self.request, agreed)
            self.couples = [(held[first.id], held[second.id]) for first, second in chosen]
        if not self.couples:
            self.finish(agreed)
            return
        self.now_ms += slot.physics.operation_ms
        route, outputs = self.route, tuple(slot.measure(self.couples, self.now_ms))
        step = 2 * (self.index * MAX_FINAL_ROUNDS + self.round)
        mine, theirs = (step, step + 1) if self.is_source else (step + 1, step)
        message = Final(slot.number, mine, outputs, self.now_ms, route)
        slot.mailbox.send((route[1],), message, self.now_ms)
        window = (
            slot.mailbox.timing.swap_window
            + longest_route(self.majors)
            + self.round * (len(route) - 1)
        )
        slot.mailbox.expect(
            FINAL,
            step=theirs,
            senders=(route[1],),
            window=window,
            since_ms=self.now_ms,
            then=self.end_round,
            upstream=route[2:],
        )

    def end_round(self, replies: list[Final | None], at_ms: float) -> None:
        slot, reply = self.slot, replies[0]
        before = {pair.id for pair in self.pool}
        left = slot.conclude(self.pool, self.couples, self.now_ms, self.far, reply)
        self.pool = [pair for pair in left if pair.id in before]
        if reply is not None:
            there_ms = self.now_ms + self.delay_ms(self.route)
            back_ms = reply.at_ms + self.delay_ms(self.route[::-1])
            self.agreed_ms = max(self.agreed_ms, there_ms, back_ms)
        for pair in left[len(self.pool) :]:
            self.qualify(pair, self.agreed_ms, at_ms)
        self.now_ms = at_ms
        self.round += 1
        self.start_round()

    def finish(self, leftovers: list[Pair]) -> None:
        self.slot.reach(QUALIFIED, self.now_ms)
        for pair in leftovers:
            self.slot.unqualified.append(pair.id)
            if self.slot.log.decisions:
                explain.judged(self.slot, self.index, pair.id, pair.fidelity, self.now_ms)
