"""Phase 5: rounds of purification between two nodes, with one message each way in each.

The two are a link's ends, a stretch's, or a request's. Both know when no round is left to run.
"""

from collections.abc import Callable, Sequence

from qguard_agents.core import explain
from qguard_agents.core.slot import PURIFIED, Slot, Span
from qguard_core.physics import ids
from qguard_core.physics.pairs import Couple
from qguard_wire.messages import PURIFY, Final, Purify
from qguard_wire.ways import Way


class Rounds:
    """The spans all end at the same far node, and go in step."""

    def __init__(self, slot: Slot, spans: list[Span], most: int) -> None:
        self.slot = slot
        self.spans = spans
        self.most = most
        self.round = 0
        self.measured_ms = 0.0
        self.couples: list[tuple[Span, Sequence[Couple]]] = []

    def choose(self, span: Span) -> Sequence[Couple]:
        raise NotImplementedError

    def chosen_by(self, method: Callable[..., Sequence[Couple]], span: Span) -> Sequence[Couple]:
        judged = self.slot.as_judged(span)
        couples = method(span.known, judged, self.most - self.round)
        return couples if judged is span.pairs else self.as_held(span, couples)

    def as_held(self, span: Span, couples: Sequence[Couple]) -> Sequence[Couple]:
        """The algorithm sees the pairs as judged, and the round takes them as they are held."""
        held = {pair.id: pair for pair in span.pairs}
        return [(held[first.id], held[second.id]) for first, second in couples]

    def exchange(self, outputs: tuple[int, ...]) -> None:
        """Tell the other end of this round, and await its half."""
        raise NotImplementedError

    def finish(self, at_ms: float) -> None:
        raise NotImplementedError

    def start_round(self, at_ms: float) -> None:
        slot = self.slot
        outputs: list[int] = []
        self.couples = []
        self.measured_ms = measured_ms = at_ms + slot.physics.operation_ms
        if self.round < self.most:
            for span in self.spans:
                if len(span.pairs) >= 2:
                    couples = self.choose(span)
                    if couples:
                        self.couples.append((span, couples))
                        outputs += slot.measure(couples, measured_ms)
        if outputs:
            self.exchange(tuple(outputs))
        else:
            self.finish(at_ms)

    def hear(self, replies: list[Purify | Final | None], at_ms: float) -> None:
        self.end_round(replies[0], at_ms)

    def end_round(self, reply: Purify | Final | None, at_ms: float) -> None:
        for span, couples in self.couples:
            before = len(span.pairs)
            self.conclude(span, couples, reply)
            span.rounds += 1
            if reply is None:
                span.missed = True
            fate = "unheard" if reply is None else "purification"
            self.slot.tally(span.path, fate, before - len(span.pairs))
        self.compare(reply, at_ms)
        self.round += 1
        self.start_round(at_ms)

    def conclude(self, span: Span, couples: Sequence[Couple], reply: Purify | Final | None) -> None:
        """A couple yields a pair only if the other end named it too."""
        slot, far, spent = self.slot, span.far_node, set()
        for first, second in couples:
            spent.add(first.id)
            spent.add(second.id)
        span.keep_all_but(spent)
        if reply is None:
            return
        for first, second in couples:
            if ids.purified_id(first.id, second.id) in reply.outputs:
                if slot.decays:
                    stamp_ms = slot.physics.stamp(slot.node, self.measured_ms, far, reply.at_ms)
                    first = slot.physics.aged(first, stamp_ms)
                    second = slot.physics.aged(second, stamp_ms)
                output = slot.device.purify(slot.number, first, second, far)
                if output is not None:
                    span.pairs.append(output)

    def compare(self, reply: Purify | Final | None, at_ms: float) -> None:
        """The next round compares fidelities as of this one, whose times both ends now know."""
        if reply is not None and self.slot.decays:
            for span in self.spans:
                self.slot.age(span, self.measured_ms, reply.at_ms)
                self.slot.note_change(span, span.near, self.measured_ms)
                self.slot.note_change(span, span.far, reply.at_ms)


class LinkRounds(Rounds):
    """For the hops of all paths on one link."""

    def __init__(self, slot: Slot, hops: list[Span], then: Callable[[int, float], None]) -> None:
        Rounds.__init__(self, slot, hops, slot.rules.max_rounds)
        self.then = then  # gets the link, and the time

    def choose(self, span: Span) -> Sequence[Couple]:
        return self.chosen_by(self.slot.algorithm.purify_link, span)

    def exchange(self, outputs: tuple[int, ...]) -> None:
        mailbox, neighbour = self.slot.mailbox, (self.spans[0].neighbour,)
        message = Purify(self.slot.number, self.round, outputs, self.measured_ms)
        mailbox.send(neighbour, message, self.measured_ms)
        mailbox.expect(
            PURIFY,
            step=self.round,
            senders=neighbour,
            window=mailbox.timing.purification_window + self.round,
            since_ms=self.measured_ms,
            then=self.hear,
        )

    def finish(self, at_ms: float) -> None:
        self.slot.reach(PURIFIED, at_ms)
        for hop in self.spans:
            hop.link_rounds, hop.purified = self.round, len(hop.pairs)
        if self.slot.log.decisions:
            explain.purified(self.slot, self.spans, at_ms)
        self.then(self.spans[0].link, at_ms)


class StretchRounds(Rounds):
    """For the pairs over several hops of one path."""

    def __init__(self, slot: Slot, span: Span, then: Callable[[float], None]) -> None:
        Rounds.__init__(self, slot, [span], span.path.rounds)
        self.then = then

    def choose(self, span: Span) -> Sequence[Couple]:
        return self.chosen_by(self.slot.algorithm.purify_stretch, span)

    def exchange(self, outputs: tuple[int, ...]) -> None:
        slot, span = self.slot, self.spans[0]
        step = Way(span.path, span.near, span.far, self.round).step(slot.plan)
        message = Purify(slot.number, step, outputs, self.measured_ms)
        slot.mailbox.send((span.neighbour,), message, self.measured_ms)
        slot.expect_along(span, PURIFY, self.round, self.measured_ms, self.hear)

    def finish(self, at_ms: float) -> None:
        if self.round and self.slot.log.decisions:
            explain.grown(self.slot, self.spans[0], "purified", at_ms)
        self.then(at_ms)
