"""Phase 5 along a path: swaps, and the two waves that carry their results to the ends.

A repeater swaps as soon as its two links are purified. It adds its record to each wave that passes.
The repeater next to an end starts the wave, unless a detour lies between, whose nodes do not know
that it was chosen: then the end does. A wave never enters an unchosen detour or crosses a broken
hop; the node behind the break starts one that says so.
"""

from collections.abc import Callable
from typing import TypeAlias

from qguard_agents.core import explain
from qguard_agents.core.slot import SWAPPED, Hop, Slot
from qguard_core.planning.plan import Path, longest_stretch
from qguard_core.scenario.limits import MAX_CHANNELS
from qguard_wire.messages import SWAP, Swap, SwapRecord

FORWARD, BACKWARD = 0, 1  # from the source, and to it

Records: TypeAlias = "tuple[SwapRecord, ...] | None"
AtEnd: TypeAlias = "Callable[[PathEnd, Records, float], None]"


class Junction:
    """A node's place on the route of one path."""

    def __init__(
        self,
        slot: Slot,
        path: Path,
        position: int,
        left: Hop | None,
        right: Hop | None,
        at_ms: float,
    ) -> None:
        self.slot = slot
        self.path = path
        self.position = position
        self.left = left
        self.right = right
        self.ready_ms = at_ms
        self.links: list[int] = []  # those that are still being purified
        if left is not None:
            self.links.append(left.link)
        if right is not None:
            self.links.append(right.link)
        self.lanes = MAX_CHANNELS  # the most swaps. It is fewer where the other pairs can wait
        self.record: SwapRecord | None = None

    def is_ready_after(self, link: int, at_ms: float) -> bool:
        self.ready_ms = max(self.ready_ms, at_ms)
        self.links.remove(link)
        return not self.links

    def await_results(self, then: AtEnd) -> None:
        """A repeater passes the swap results on. An end hands them to `then`."""
        raise NotImplementedError

    def wave(self, direction: int, records: Records, at_ms: float) -> None:
        """A wave has come: add this node's record and pass it on."""
        if records is None or self.record is None:
            records = None
        elif direction == FORWARD:
            records = (*records, self.record)
        else:
            records = (self.record, *records)
        self.pass_on(direction, records, at_ms)

    def pass_on(self, direction: int, records: Records, at_ms: float) -> None:
        hop = self.right if direction == FORWARD else self.left
        if hop is not None:
            message = Swap(self.slot.number, 2 * hop.path.index + direction, records)
            self.slot.mailbox.send((hop.neighbour,), message, at_ms)

    def forward(self, messages: list[Swap | None], at_ms: float) -> None:
        self.wave(FORWARD, None if messages[0] is None else messages[0].records, at_ms)

    def backward(self, messages: list[Swap | None], at_ms: float) -> None:
        self.wave(BACKWARD, None if messages[0] is None else messages[0].records, at_ms)

    def await_wave(self, direction: int) -> None:
        hop = self.left if direction == FORWARD else self.right
        if hop is None:
            self.wave(direction, None, self.ready_ms)
            return
        if direction == FORWARD:
            behind = longest_stretch(self.path, 0, self.position)
        else:
            behind = longest_stretch(self.path, self.position, self.path.end)
        upstream: tuple[int, ...] = ()
        if hop.path is not self.path:
            upstream = hop.path.nodes[-3::-1] if direction == FORWARD else hop.path.nodes[2:]
        elif self.position == (1 if direction == FORWARD else self.path.end - 1):
            self.wave(direction, (), self.ready_ms)
            return
        self.slot.mailbox.expect(
            SWAP,
            step=2 * hop.path.index + direction,
            senders=(hop.neighbour,),
            window=self.slot.mailbox.timing.swap_window + behind - 1 - len(upstream),
            since_ms=self.ready_ms,
            then=self.forward if direction == FORWARD else self.backward,
            upstream=upstream,
        )

    def swap(self) -> None:
        slot, left, right = self.slot, self.left, self.right
        if left is None or right is None:
            return
        joined, failed = [], []
        order = slot.algorithm.swap_order
        lefts, rights = order(left.known, left.pairs), order(right.known, right.pairs)
        for first, second in zip(lefts[: self.lanes], rights, strict=False):
            if slot.device.swap(slot.number, first, second):
                joined.append((first, second))
            else:
                failed.append((first.id, second.id))
        if joined or failed:
            self.ready_ms += slot.physics.operation_ms
            slot.reach(SWAPPED, self.ready_ms)
        record = SwapRecord(
            path=self.path.index,
            left=left.neighbour,
            node=slot.node,
            right=right.neighbour,
            at_ms=self.ready_ms,
            joined=tuple(joined),
            failed=tuple(failed),
        )
        slot.swaps.append(record)
        if joined:
            self.record = record
        if slot.log.decisions:
            explain.swapped(slot, self.path, record)


class Repeater(Junction):
    def await_results(self, then: AtEnd) -> None:
        self.await_wave(FORWARD)
        self.await_wave(BACKWARD)


class DetourRepeater(Junction):
    """Swaps in any case, and passes a wave on if one comes."""

    def await_results(self, then: AtEnd) -> None:
        assert self.left is not None
        assert self.right is not None
        mailbox, step = self.slot.mailbox, 2 * self.path.index
        mailbox.watch(SWAP, step + FORWARD, self.left.neighbour, self.ready_ms, self.forward)
        mailbox.watch(SWAP, step + BACKWARD, self.right.neighbour, self.ready_ms, self.backward)


class PathEnd(Junction):
    def __init__(
        self,
        slot: Slot,
        path: Path,
        position: int,
        left: Hop | None,
        right: Hop | None,
        at_ms: float,
    ) -> None:
        Junction.__init__(self, slot, path, position, left, right, at_ms)
        self.hop = right if position == 0 else left
        if self.hop is not None and self.hop.path is not path:
            self.pass_on(FORWARD if position == 0 else BACKWARD, (), at_ms)

    def await_results(self, then: AtEnd) -> None:
        self.then = then
        self.await_wave(BACKWARD if self.position == 0 else FORWARD)

    def wave(self, direction: int, records: Records, at_ms: float) -> None:
        self.slot.reach(SWAPPED, at_ms)
        self.then(self, records, at_ms)
