"""Link pairs that stay in their channels from one slot to the next.

A node keeps whatever it has not used up, even if the other end has: it may not know. The next
heralds name each end's pairs, and only those that both name are still pairs. They then take their
channel's id, so that every later step treats them as fresh ones.
"""

from msgspec import Struct
from msgspec.structs import replace

from qguard_agents.core.slot import Slot
from qguard_core.physics import ids
from qguard_core.physics.pairs import Pair


class Kept(Struct, frozen=True):
    pair: Pair  # with the id and the times of the slot that it is left over from
    born_slot: int


class Leftovers(Struct, frozen=True):
    """What a node's memory holds when a slot is over."""

    slot: int = -1
    began_ms: float = 0.0  # that slot, on the run's clock
    by_link: dict[int, dict[int, Kept]] = {}  # and by channel


class Keeping:
    """One node's kept pairs through one slot."""

    def __init__(self, slot: int, now_ms: float, before: Leftovers) -> None:
        self.now_ms = now_ms
        self.elapsed_ms = now_ms - before.began_ms
        self.before = before.by_link if before.slot == slot - 1 else {}
        self.born_slots: dict[int, int] = {}  # of the pairs that were carried into this slot

    def offer(self, link: int, channels: int) -> tuple[tuple[int, int], ...]:
        """The channel and the id of each pair on the channels that this slot's plan reserves."""
        kept = sorted(self.before.get(link, {}).items())
        return tuple([(channel, each.pair.id) for channel, each in kept if channel < channels])

    def settle(
        self, slot: Slot, link: int, far: int, theirs: tuple[tuple[int, int], ...], stamp_ms: float
    ) -> dict[int, Pair]:
        """The pairs that both ends have kept, by their new ids and aged until `stamp_ms`."""
        physics, held = slot.physics, {}
        shift_ms = physics.stamp(slot.node, self.elapsed_ms, far, self.elapsed_ms)
        for channel, old_id in self.offer(link, slot.attempts[link]):
            if (channel, old_id) in theirs:
                kept, new_id = self.before[link][channel], ids.fresh_id(link, channel)
                pair = replace(kept.pair, id=new_id, stamp_ms=kept.pair.stamp_ms - shift_ms)
                held[new_id] = physics.aged(pair, stamp_ms)
                self.born_slots[new_id] = kept.born_slot
        slot.held.extend(held)
        return held

    def close(self, slot: Slot) -> Leftovers:
        """Decide what to keep, and put that in the slot's report."""
        _take_back_one_hop_pairs(slot)
        used, homes = _used(slot), self._homes(slot)
        by_link: dict[int, dict[int, Kept]] = {}

        def may_stay(pair: Pair) -> bool:
            return pair.id not in used and slot.number < homes[pair.id][1] + slot.rules.keep_slots

        for link, pairs in () if slot.sits_out else slot.own.items():
            hops = slot.hops_by_link.get(link, ())
            on_paths = {pair.id for hop in hops for pair in hop.fresh}
            staying = [pair for pair in pairs if pair.id not in on_paths and may_stay(pair)]
            for hop in hops:
                if left := list(filter(may_stay, hop.pairs)):
                    staying += slot.algorithm.pairs_to_keep(hop.known, left)
            for pair in staying:
                channel, born_slot = homes[pair.id]
                by_link.setdefault(link, {})[channel] = Kept(pair, born_slot)
                slot.kept.append(pair.id)
        return Leftovers(slot.number, self.now_ms, by_link)

    def _homes(self, slot: Slot) -> dict[int, tuple[int, int]]:
        """Each link pair's channel and slot of birth.

        A purified pair is as old as its older input, and stays in the lower of their channels,
        which a narrower plan gives away last.
        """
        homes = {}
        for pairs in slot.own.values():
            for pair in pairs:
                homes[pair.id] = (
                    ids.channel_of(pair.id),
                    self.born_slots.get(pair.id, slot.number),
                )
        for each in slot.purifications:
            if each.first in homes and each.second in homes:
                first, second = homes[each.first], homes[each.second]
                homes[each.output] = (min(first[0], second[0]), min(first[1], second[1]))
        return homes


def _take_back_one_hop_pairs(slot: Slot) -> None:
    """A pair that fell short on a path of one hop is still a link pair, and leaves the report."""
    unqualified = set(slot.unqualified)
    back = {each.id for each in slot.chains if len(each.link_pairs) == 1 and each.id in unqualified}
    slot.chains[:] = [chain for chain in slot.chains if chain.id not in back]
    slot.unqualified[:] = [pair for pair in slot.unqualified if pair not in back]


def _used(slot: Slot) -> set[int]:
    """The link pairs that this node has swapped, or made an end-to-end pair of."""
    used = {pair for chain in slot.chains for pair in chain.link_pairs}
    for record in slot.swaps:
        for left, right in record.joined:
            used.update((left.id, right.id))
        for couple in record.failed:
            used.update(couple)
    return used
