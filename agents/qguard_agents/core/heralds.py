"""Phase 3 on a node's own links: heralds tell both ends which channels made a pair."""

from collections.abc import Callable

from qguard_agents.core.keeping import Keeping
from qguard_agents.core.measuring import Measuring
from qguard_agents.core.slot import HERALDED, Slot
from qguard_core.physics import ids
from qguard_core.physics.pairs import Pair, id_of
from qguard_core.schedule import HERALD_WINDOW
from qguard_wire.messages import HERALD, Herald, Stretch


class Heralding:
    def __init__(
        self,
        slot: Slot,
        keeping: Keeping | None,
        measuring: Measuring | None,
        then: Callable[[dict[int, tuple[Pair, ...]], float], None],
    ) -> None:
        """`then` gets the pairs of each reserved link."""
        self.slot = slot
        self.keeping = keeping
        self.measuring = measuring
        self.then = then

    def start(self) -> None:
        slot, start_ms = self.slot, self.slot.heralds_ms
        neighbours = []
        for link, channels in slot.attempts.items():
            far = slot.far_end(link)
            neighbours.append(far)
            herald = Herald(slot.number, step=0, channels=channels, at_ms=start_ms)
            if self.keeping is not None:
                kept, busy = self.keeping.offer(link, channels), self.keeping.busy.get(link, ())
                herald = Herald(slot.number, 0, channels, start_ms, kept, tuple(sorted(busy)))
            slot.mailbox.send((far,), herald, start_ms)
        slot.mailbox.expect(
            HERALD,
            step=0,
            senders=neighbours,
            window=HERALD_WINDOW,
            since_ms=start_ms,
            then=self.heralded,
        )

    def heralded(self, heralds: list[Herald | None], at_ms: float) -> None:
        slot = self.slot
        own = slot.own
        for (link, tried), herald in zip(slot.attempts.items(), heralds, strict=True):
            if herald is None:
                own[link] = ()
                slot.unheralded.add(link)
            else:
                own[link] = self.pairs(link, min(tried, herald.channels), herald)
        slot.reach(HERALDED, at_ms)
        self.then(own, at_ms)

    def pairs(self, link: int, channels: int, herald: Herald) -> tuple[Pair, ...]:
        slot = self.slot
        far, window_ms = slot.far_end(link), slot.physics.generation_ms
        opened_ms, far_opened_ms = slot.heralds_ms - window_ms, herald.at_ms - window_ms
        made = slot.device.generate(slot.number, link, far, channels, opened_ms, far_opened_ms)
        pairs = made
        if self.keeping is not None:
            held: dict[int, Pair] = {}
            if herald.kept:
                stamp_ms = slot.physics.stamp(slot.node, opened_ms, far, far_opened_ms)
                held = self.keeping.settle(link, far, herald.kept, stamp_ms)
            # A channel tries only if both its qubits are free.
            busy = (*herald.busy, *self.keeping.busy.get(link, ()))
            taken = {*held, *[ids.fresh_id(link, each) for each in busy if each < channels]}
            made, channels = tuple([p for p in made if p.id not in taken]), channels - len(taken)
            pairs = tuple(sorted([*made, *held.values()], key=id_of)) if held else made
            opened_ms = slot.now_ms + min(opened_ms, far_opened_ms)
            for pair in made:
                born_ms = max(0.0, opened_ms + slot.device.began_ms(slot.number, pair.id))
                slot.stretches[pair.id] = Stretch(pair.id, pair.id, slot.number, born_ms)
        if self.measuring is not None:
            self.measuring.note(link, far, channels, made)
        return pairs
