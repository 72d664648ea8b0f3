"""Pairs that stay in their qubits from one slot to the next.

A node keeps whatever it has not used up, even if the other end has: it may not know. The next
heralds name each end's link pairs, and only those that both name are still pairs. They then take
their channel's id, so that every later step treats them as fresh ones.

A stretch keeps its id. Its two ends drop it by the same rules, so they need no message for that,
and their heralds only tell their neighbours which channels it takes up.
"""

from collections.abc import Collection

from msgspec import Struct
from msgspec.structs import replace

from qguard_agents.core.slot import Slot, Span
from qguard_core.physics import ids
from qguard_core.physics.pairs import Pair
from qguard_core.planning.plan import far_end_on
from qguard_core.schedule import ROUNDING_MS
from qguard_core.view import HopView
from qguard_wire.messages import Stretch


class Kept(Struct, frozen=True, gc=False):
    pair: Pair  # with the id and the times of the slot that it is left over from
    stretch: Stretch


class Store(Struct, frozen=True):
    """The pairs that a node keeps with one other node, on one path."""

    far: int
    kept: list[Kept]
    known: HopView | None = None  # None for link pairs that no path had
    is_link: bool = True  # the pairs have not been through a swap, nor reached a request


class Leftovers(Struct, frozen=True):
    """What a node's memory holds when a slot is over."""

    slot: int = -1
    began_ms: float = 0.0  # that slot, on the run's clock
    stores: list[Store] = []


class Keeping:
    """One node's kept pairs through one slot."""

    def __init__(self, slot: Slot, before: Leftovers, doubted: Collection[int]) -> None:
        """`doubted` are nodes that have measured stretches which this one took for unused."""
        self.slot = slot
        self.elapsed_ms = slot.now_ms - before.began_ms
        self.before = before.stores if before.slot == slot.number - 1 else []
        self.on_links: dict[int, dict[int, Kept]] = {}  # by link and channel
        self.busy: dict[int, list[int]] = {}  # by link, the channels that stretches take up
        for store in self.before:
            for each in self._still_wanted(store):
                if store.is_link:
                    qubit = each.stretch.first_qubit
                    self.on_links.setdefault(ids.link_of(qubit), {})[ids.channel_of(qubit)] = each
                elif store.known is not None and store.far not in doubted:
                    self._take_up(store.known, store.far, each)

    def _still_wanted(self, store: Store) -> list[Kept]:
        slot, kept, cutoff_ms = self.slot, store.kept, self.slot.rules.cutoff_ms
        if cutoff_ms is not None:
            since_ms = slot.now_ms - cutoff_ms - ROUNDING_MS
            kept = [each for each in kept if each.stretch.born_ms >= since_ms]
        if not (kept and store.known is not None and store.known.path.ranks):
            return kept
        pairs = [self._aged(each.pair, each.pair.id, store.far, 0.0) for each in kept]
        ages = [slot.age_of(each.stretch, 0.0) for each in kept]
        wanted = {pair.id for pair in slot.algorithm.stretches_to_keep(store.known, pairs, ages)}
        return [each for each in kept if each.pair.id in wanted]

    def _aged(self, pair: Pair, new_id: int, far: int, stamp_ms: float) -> Pair:
        physics = self.slot.physics
        shift_ms = physics.stamp(self.slot.node, self.elapsed_ms, far, self.elapsed_ms)
        return physics.aged(replace(pair, id=new_id, stamp_ms=pair.stamp_ms - shift_ms), stamp_ms)

    def _take_up(self, known: HopView, far: int, kept: Kept) -> None:
        """A stretch stays if a path of this slot's plan runs along it, with its two channels."""
        slot, stretch = self.slot, kept.stretch
        route = known.path.nodes[known.index : known.index + known.hops + 1]
        qubits = (stretch.first_qubit, stretch.last_qubit)
        if route[0] != slot.node:
            route, qubits = route[::-1], qubits[::-1]
        hop = slot.hop_with(qubits[0])
        place = None if hop is None else far_end_on(hop.path, hop.near, route, qubits)
        if hop is None or place is None:
            return
        first, last = qubits if hop.near < place else qubits[::-1]
        pair = self._aged(kept.pair, kept.pair.id, far, 0.0)
        slot.stretches[pair.id] = Stretch(first, last, stretch.born_slot, stretch.born_ms)
        slot.taken_up.setdefault(hop.path.index, []).append((place, pair))
        slot.held.append(pair.id)
        slot.tally(hop.path, "held", 1)
        self.busy.setdefault(hop.link, []).append(ids.channel_of(qubits[0]))

    def offer(self, link: int, channels: int) -> tuple[tuple[int, int], ...]:
        """The channel and the id of each link pair on the channels that the plan reserves."""
        kept = sorted(self.on_links.get(link, {}).items())
        return tuple([(channel, each.pair.id) for channel, each in kept if channel < channels])

    def settle(
        self, link: int, far: int, theirs: tuple[tuple[int, int], ...], stamp_ms: float
    ) -> dict[int, Pair]:
        """The link pairs that both ends have kept, by their new ids and aged until `stamp_ms`."""
        slot, held = self.slot, {}
        for channel, old_id in self.offer(link, slot.attempts[link]):
            if (channel, old_id) in theirs:
                kept, new_id = self.on_links[link][channel], ids.fresh_id(link, channel)
                held[new_id] = self._aged(kept.pair, new_id, far, stamp_ms)
                slot.stretches[new_id] = kept.stretch
        slot.held.extend(held)
        return held

    def close(self) -> Leftovers:
        """Decide what to keep, and put that in the slot's report."""
        slot, stores = self.slot, []
        if slot.rules.has_ranks:
            self._tally_arrivals()
        else:
            _take_back_one_hop_pairs(slot)
        joined = {pair for chain in slot.chains for pair in chain.link_pairs}
        for link, pairs in () if slot.sits_out else slot.own.items():
            hops = slot.hops_by_link.get(link, ())
            on_paths = {pair.id for hop in hops for pair in hop.fresh}
            if idle := [p for p in pairs if p.id not in on_paths and slot.may_stay(p)]:
                stores.append(Store(slot.far_end(link), self._keep(idle)))
            for hop in hops:
                if left := [pair for pair in hop.pairs if pair.id not in joined]:
                    stores.append(self._store(hop, left, is_link=True))
        stores += [self._store(span, span.pairs, is_link=False) for span in slot.long_spans]
        return Leftovers(slot.number, slot.now_ms, [store for store in stores if store.kept])

    def _store(self, span: Span, unused: list[Pair], is_link: bool) -> Store:
        slot = self.slot
        staying = [pair for pair in unused if slot.may_stay(pair)]
        if staying and is_link:
            staying = list(slot.algorithm.pairs_to_keep(span.known, staying))
        slot.tally(span.path, "kept", len(staying))
        slot.tally(span.path, "expired", len(unused) - len(staying))
        return Store(span.far_node, self._keep(staying), span.known, is_link)

    def _keep(self, pairs: list[Pair]) -> list[Kept]:
        self.slot.kept += [pair.id for pair in pairs]
        return [Kept(pair, self.slot.stretches[pair.id]) for pair in pairs]

    def _tally_arrivals(self) -> None:
        """At a source: its link pairs, and what it kept in vain."""
        slot, held = self.slot, set(self.slot.held)
        for major in slot.majors:
            left, hop = slot.sides[major.index]
            if left is None and hop is not None:
                kept = sum([pair.id in held for pair in hop.fresh])
                slot.tally(major, "held", kept)
                slot.tally(major, "made", len(hop.fresh) - kept)
        for store in self.before:
            if store.known is not None and store.known.path.nodes[0] == slot.node:
                for each in store.kept:
                    qubit = each.stretch.first_qubit
                    if (qubit if store.is_link else each.pair.id) not in held:
                        hop = slot.hop_with(qubit)
                        request = None if hop is None or hop.near else hop.path.request
                        slot.growth_of(request)["dropped"] += 1


def _take_back_one_hop_pairs(slot: Slot) -> None:
    """A pair that fell short on a path of one hop is still a link pair, and leaves the report."""
    unqualified = set(slot.unqualified)
    back = {each.id for each in slot.chains if len(each.link_pairs) == 1 and each.id in unqualified}
    slot.chains[:] = [chain for chain in slot.chains if chain.id not in back]
    slot.unqualified[:] = [pair for pair in slot.unqualified if pair not in back]
