"""Phase 5 on one link: purification rounds, with one message each way in each."""

from collections.abc import Callable, Sequence

from qguard_agents.core import explain
from qguard_agents.core.slot import PURIFIED, Hop, Slot
from qguard_core.physics.pairs import Couple
from qguard_wire.messages import PURIFY, Purify


class LinkPurification:
    """The hops of all paths on a link go in step. Both ends know when no round is left to run."""

    def __init__(self, slot: Slot, hops: list[Hop], then: Callable[[int, float], None]) -> None:
        self.slot = slot
        self.hops = hops
        self.then = then  # gets the link, and the time
        self.round = 0
        self.measured_ms = 0.0
        self.couples: list[tuple[Hop, Sequence[Couple]]] = []

    def start_round(self, at_ms: float) -> None:
        slot = self.slot
        outputs: list[int] = []
        self.couples = []
        self.measured_ms = measured_ms = at_ms + slot.physics.operation_ms
        rounds_left = slot.rules.max_rounds - self.round
        if rounds_left > 0:
            for hop in self.hops:
                if len(hop.pairs) >= 2:
                    couples = slot.algorithm.purify_link(hop.known, hop.pairs, rounds_left)
                    if couples:
                        self.couples.append((hop, couples))
                        outputs += slot.measure(couples, measured_ms)
        if not outputs:
            self.finish(at_ms)
            return
        neighbour = (self.hops[0].neighbour,)
        message = Purify(slot.number, self.round, tuple(outputs), measured_ms)
        slot.mailbox.send(neighbour, message, measured_ms)
        slot.mailbox.expect(
            PURIFY,
            step=self.round,
            senders=neighbour,
            window=slot.mailbox.timing.purification_window + self.round,
            since_ms=measured_ms,
            then=self.end_round,
        )

    def end_round(self, replies: list[Purify | None], at_ms: float) -> None:
        slot, far, reply = self.slot, self.hops[0].neighbour, replies[0]
        for hop, couples in self.couples:
            hop.pairs = slot.conclude(hop.pairs, couples, self.measured_ms, far, reply)
            hop.rounds += 1
            if reply is None:
                hop.missed = True
        if reply is not None and slot.decays:
            # The next round compares fidelities as of this one, whose times both ends now know.
            stamp_ms = slot.physics.stamp(slot.node, self.measured_ms, far, reply.at_ms)
            for hop in self.hops:
                hop.pairs = [slot.physics.aged(pair, stamp_ms) for pair in hop.pairs]
        self.round += 1
        self.start_round(at_ms)

    def finish(self, at_ms: float) -> None:
        self.slot.reach(PURIFIED, at_ms)
        for hop in self.hops:
            hop.link_rounds = self.round
        if self.slot.log.decisions:
            explain.purified(self.slot, self.hops, at_ms)
        self.then(self.hops[0].link, at_ms)
