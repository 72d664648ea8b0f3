"""Phase 5 at a request's end: qualify the end-to-end pairs, and purify those that fall short.

Both ends must sort the same pairs the same way, though results reach them at different times. So
they judge each pair as of an agreed instant: the one by which, going by the times in the messages
and the links' known delays, both will have heard.
"""

from collections.abc import Sequence

from qguard_agents.core import explain
from qguard_agents.core.joining import Joined
from qguard_agents.core.rounds import Rounds
from qguard_agents.core.slot import QUALIFIED, Slot, Span
from qguard_core.physics import states
from qguard_core.physics.pairs import Couple, Pair, id_of
from qguard_core.planning.plan import Path, longest_route
from qguard_core.schedule import MAX_FINAL_ROUNDS
from qguard_core.view import HopView, View
from qguard_wire.messages import FINAL, Final, Purify
from qguard_wire.reports import Claim
from qguard_wire.ways import Way, final_step


def without_loops(route: Sequence[int]) -> tuple[int, ...]:
    """Two detours may share a node. Classical messages take the short cut."""
    short: list[int] = []
    for node in route:
        if node in short:
            del short[short.index(node) :]
        short.append(node)
    return tuple(short)


class RequestEnd(Rounds):
    """Pools the pairs of all the request's paths. Its rounds are the final purification."""

    def __init__(self, slot: Slot, view: View, index: int) -> None:
        Rounds.__init__(self, slot, [], MAX_FINAL_ROUNDS)
        self.view = view
        self.index = index
        self.request = view.plan.requests[index]
        self.is_source = slot.node == self.request.source
        self.far = self.request.destination if self.is_source else self.request.source
        self.majors: list[Path] = []
        self.paths_done = 0
        self.first: Path | None = None  # of those that brought a pair
        self.route: tuple[int, ...] = ()  # of that path, for the final purification
        self.pool: list[Pair] = []
        self.waited: set[int] = set()  # the pairs that were in the pool when the round began
        self.now_ms = self.agreed_ms = slot.mailbox.start_ms

    def take(self, major: Path, joined: Joined, at_ms: float) -> None:
        if not joined.pairs:
            return
        if self.first is None or major.index < self.first.index:
            self.first, self.route = major, joined.route
        agreed_ms = self.both_know_ms(joined)
        for pair in joined.pairs:
            self.qualify(pair, agreed_ms, at_ms)
        self.agreed_ms = max(self.agreed_ms, agreed_ms)

    def finish_path(self, at_ms: float) -> None:
        """Once all are finished, purify the pairs that fell short."""
        self.now_ms = max(self.now_ms, at_ms)
        self.paths_done += 1
        if self.paths_done == len(self.majors) and self.first is not None:
            if self.first.detours:
                self.route = without_loops(self.route)
            if not self.is_source:
                self.route = self.route[::-1]
            whole = self.whole(self.first)
            whole.pairs, self.spans = self.pool, [whole]
            self.start_round(self.now_ms)

    def whole(self, major: Path) -> Span:
        return Span(major, 0, major.end) if self.is_source else Span(major, major.end, 0)

    def both_know_ms(self, joined: Joined) -> float:
        mailbox, route, only_hop = self.slot.mailbox, joined.route, joined.only_hop
        agreed_ms = mailbox.start_ms if only_hop is None else self.both_ready_ms(only_hop)
        for end in (self.slot.node, self.far):  # an end may get its orders after the swap results
            agreed_ms = max(agreed_ms, mailbox.start_ms + mailbox.timing.orders_ms(end))
        for place, at_ms in joined.swaps:
            delay_ms = max(self.delay_ms(route[place:]), self.delay_ms(route[place::-1]))
            agreed_ms = max(agreed_ms, at_ms + delay_ms)
        return agreed_ms

    def both_ready_ms(self, hop: Span) -> float:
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
            slot.give_up(self.majors[0], pair.id)
        if slot.log.decisions:
            explain.judged(slot, self.index, pair.id, fidelity, at_ms)

    def as_agreed(self, pairs: list[Pair]) -> list[Pair]:
        pairs.sort(key=id_of)  # paths finish in another order at the other end
        return [self.as_of(pair, self.agreed_ms) for pair in pairs]

    def choose(self, span: Span) -> Sequence[Couple]:
        agreed = self.as_agreed(span.pairs)
        self.waited = {pair.id for pair in span.pairs}
        chosen = self.slot.algorithm.purify_request(self.view, self.request, agreed)
        return self.as_held(span, chosen)

    def exchange(self, outputs: tuple[int, ...]) -> None:
        slot, route, at_ms, span = self.slot, self.route, self.measured_ms, self.spans[0]
        if span.path.ranks:
            step = Way(span.path, span.near, span.far, self.round).step(slot.plan)
            slot.mailbox.send((route[1],), Final(slot.number, step, outputs, at_ms, ()), at_ms)
            slot.expect_along(span, FINAL, self.round, at_ms, self.hear)
            return
        mine = final_step(self.index, self.round, not self.is_source)
        slot.mailbox.send((route[1],), Final(slot.number, mine, outputs, at_ms, route), at_ms)
        window = (
            slot.mailbox.timing.swap_window
            + longest_route(self.majors)
            + self.round * (len(route) - 1)
        )
        slot.mailbox.expect(
            FINAL,
            step=final_step(self.index, self.round, self.is_source),
            senders=(route[1],),
            window=window,
            since_ms=at_ms,
            then=self.hear,
            upstream=route[2:],
        )

    def compare(self, reply: Purify | Final | None, at_ms: float) -> None:
        if reply is not None:
            there_ms = self.measured_ms + self.delay_ms(self.route)
            back_ms = reply.at_ms + self.delay_ms(self.route[::-1])
            self.agreed_ms = max(self.agreed_ms, there_ms, back_ms)
        span = self.spans[0]
        left = span.pairs
        span.pairs = self.pool = [pair for pair in left if pair.id in self.waited]
        for pair in left[len(self.pool) :]:
            self.qualify(pair, self.agreed_ms, at_ms)

    def finish(self, at_ms: float) -> None:
        slot = self.slot
        slot.reach(QUALIFIED, at_ms)
        leftovers = self.as_agreed(self.pool)
        waiting = self.wait(leftovers) if leftovers and self.majors[0].ranks else set()
        for pair in leftovers:
            if pair.id not in waiting:
                slot.give_up(self.majors[0], pair.id)
            if slot.log.decisions:
                explain.judged(slot, self.index, pair.id, pair.fidelity, at_ms)

    def wait(self, leftovers: list[Pair]) -> set[int]:
        """Leave pairs on their paths to wait for a partner. Returns their ids."""
        slot, waiting = self.slot, set()
        for major in self.majors:
            whole = self.whole(major)
            there = [pair for pair in leftovers if slot.may_stay(pair) and slot.is_in(whole, pair)]
            if there:
                whole.known = HopView(self.view, major, 0, self.request.threshold, major.end)
                ages = [slot.age_of(slot.stretches[pair.id], self.agreed_ms) for pair in there]
                wanted = {p.id for p in slot.algorithm.stretches_to_keep(whole.known, there, ages)}
                whole.pairs = [pair for pair in self.pool if pair.id in wanted]
                slot.long_spans.append(whole)
                waiting |= wanted
        return waiting
