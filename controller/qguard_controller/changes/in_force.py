"""Follows a scenario's faults from slot to slot."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from math import isclose
from typing import Any

from msgspec import Struct

from qguard_controller.changes.outages import Outages
from qguard_core.network import Label, Network
from qguard_core.physics.states import fresh_fidelity
from qguard_core.rules import Slots
from qguard_core.scenario.faults import Faults, SlotRange
from qguard_core.scenario.link_values import CHANGED_VALUES, Change
from qguard_core.schedule import ROUNDING_MS
from qguard_core.timeline import InForce

ON_NODES = ("crash", "partition", "stale_requests", "stale_network")


class FaultsInForce(Struct, frozen=True):
    """In one slot."""

    general: Mapping[str, Any]  # as `Faults.values`, with all entries of `links` that hold
    on_nodes: tuple[tuple[frozenset[int], ...], ...]  # sets of nodes, for each of ON_NODES
    cuts: frozenset[int]  # links, those in an outage too
    changed: Mapping[int, Mapping[str, float]]  # by link, the values that the table has given it


def on_nodes(faults: Faults, network: Network) -> Iterator[tuple[str, SlotRange, frozenset[int]]]:
    def find(kind: str, labels: Iterable[Label]) -> frozenset[int]:
        return frozenset(network.find(label, f"faults.{kind}") for label in labels)

    for kind in ON_NODES:
        for each in getattr(faults, kind):
            yield kind, each, find(kind, each.nodes if kind == "partition" else [each.node])


def is_general_in_setup(faults: Faults) -> bool:
    """Whether agents can switch the general faults on and off by themselves, given their slots."""
    is_ranged = faults.slots != Slots()
    return not (faults.times_ms or (is_ranged and (faults.skew_us or faults.from_files.delays)))


class FaultCursor:
    """It only moves forward."""

    def __init__(self, faults: Faults, network: Network, seed: int) -> None:
        self.slot, self.now_ms = 0, 0.0
        self._network = network
        # A key is the name of a general fault, or a kind of listed fault and what it strikes.
        ranged: list[tuple[SlotRange, Mapping[Any, Any]]] = [
            (each, each.values) for each in [Faults(), *faults.general]
        ]
        self._in_setup = {0, 1} if is_general_in_setup(faults) else {0}
        for kind, when, nodes in on_nodes(faults, network):
            if not when.times_ms:
                self._in_setup.add(len(ranged))
            ranged.append((when, {(kind, nodes): None}))
        for cut in faults.cut:
            ranged.append(
                (cut, {("cut", network.find_link(cut.source, cut.target, "faults.cut")): None})
            )
        for place, each in enumerate(faults.links):
            network.find_link(each.sender, each.receiver, "faults.links")
            if each.has_own_range:
                ranged.append((each, {("links", place): None}))
        times_ms = {index: ms for index, (when, _) in enumerate(ranged) if (ms := when.times_ms)}
        self._ranges = InForce([(when.slots, values) for when, values in ranged], times_ms)
        self._links = faults.links
        self._outages = None
        if faults.link_up_slots and faults.link_down_slots:
            means = faults.link_up_slots, faults.link_down_slots
            self._outages = Outages(seed, len(network.links), *means)
        self._rows, self._rows_taken = faults.from_files.changes, 0
        self._changed: dict[int, Mapping[str, float]] = {}

    def advance(self, slot: int, now_ms: float) -> bool:
        """Returns whether anything may have changed."""
        self.slot, self.now_ms = slot, now_ms
        now_ms += ROUNDING_MS  # the clock is a sum, which may fall a hair short of a round time
        has_changed = self._ranges.advance(slot, now_ms)
        if self._outages is not None and self._outages.advance(slot):
            has_changed = True
        while self._rows_taken < len(self._rows):
            row = self._rows[self._rows_taken]
            if row.slot > slot or row.at_ms > now_ms:
                break
            self._take(row)
            has_changed = True
        return has_changed

    def next_turn_ms(self, with_table: bool) -> float:
        """An idle run leaves the table out, since it may have a row for every instant."""
        rows = self._rows[self._rows_taken : self._rows_taken + with_table]
        return min([self._ranges.next_ms, *[row.at_ms for row in rows if row.at_ms]])

    def _take(self, row: Change) -> None:
        link = self._network.links[row.link]
        values = dict(self._changed.pop(row.link, {}))
        values |= {key: value for key in CHANGED_VALUES if (value := getattr(row, key)) is not None}
        static = {"success": link.success, "channels": link.channels}
        static["fidelity"] = fresh_fidelity(link.eta)
        for key, value in static.items():  # a link that is back at its own value has not changed
            if key in values and isclose(values[key], value, rel_tol=1e-9):
                del values[key]
        if values:
            self._changed[row.link] = values
        self._rows_taken += 1

    def in_force(self) -> tuple[FaultsInForce, bool]:
        """The faults, and whether the setup that agents got at the start has all of them."""
        general: dict[str, Any] = {}
        listed: dict[str, list[Any]] = defaultdict(list)
        for key, index in sorted(self._ranges.winners.items(), key=lambda item: item[1]):
            if isinstance(key, str):
                general[key] = self._ranges.entries[index][1][key]
            else:
                listed[key[0]].append(key[1])
        if places := set(listed["links"]):  # a later entry wins, so they keep their order
            has_general = bool(general["links"])
            general["links"] = tuple(
                each
                for place, each in enumerate(self._links)
                if place in places or (has_general and not each.has_own_range)
            )
        cuts = frozenset(listed["cut"])
        if self._outages is not None and general["link_down_slots"]:
            cuts |= self._outages.down
        found = FaultsInForce(
            general, tuple(tuple(listed[kind]) for kind in ON_NODES), cuts, dict(self._changed)
        )
        is_in_setup = self._in_setup.issuperset(self._ranges.winners.values())
        return found, is_in_setup and not (cuts or self._changed)
