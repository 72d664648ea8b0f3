"""What a person may do to a run, and the timed faults that this amounts to.

A change only adds or ends ranges at the slot that is yet to begin. The faults of the slots that
have run stay what they were, and so the amended scenario replays them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, TypeVar

from msgspec import UNSET, Struct, UnsetType, field
from msgspec.structs import asdict

from qguard.networks.spans import Repeaters, with_repeaters_between
from qguard_core.errors import InputError
from qguard_core.network import Label, Network
from qguard_core.scenario.faults import Cut as LinkCut
from qguard_core.scenario.faults import FaultEpisode, Faults, NodeFault, Partition, SlotRange
from qguard_core.scenario.settings import Protocol
from qguard_core.schedule import ROUNDING_MS

Ranged = TypeVar("Ranged", bound=SlotRange)


class Order(Struct, frozen=True, tag_field="action", tag=str.lower, forbid_unknown_fields=True):
    pass


class Set(Order, frozen=True):
    latency_ms: float | UnsetType = UNSET
    jitter_ms: float | UnsetType = UNSET
    loss: float | UnsetType = UNSET

    @property
    def values(self) -> dict[str, float]:
        return {key: value for key, value in asdict(self).items() if value is not UNSET}


class Restore(Order, frozen=True):
    """Back to the scenario's latency, jitter and loss."""


class Crash(Order, frozen=True):
    node: Label


class Revive(Order, frozen=True):
    node: Label


class Cut(Order, frozen=True, tag="partition"):
    nodes: list[Label]


class Heal(Order, frozen=True):
    nodes: list[Label] | None = None  # of one partition; None heals all


class OnLink(Order, frozen=True):
    source: Label = field(name="from")
    target: Label = field(name="to")


class CutLink(OnLink, frozen=True, tag="cut"):
    pass


class Mend(OnLink, frozen=True):
    pass


class Reroute(Order, frozen=True):
    """For the rest of the run: a scenario has no way to say that it ends."""


class Pause(Order, frozen=True):
    pass


class Resume(Order, frozen=True):
    pass


class Step(Order, frozen=True):
    """One more slot, with the agents' reasons, and then a pause."""


class Stop(Order, frozen=True):
    pass


Change = Set | Restore | Crash | Revive | Cut | Heal | CutLink | Mend | Reroute
Command = Change | Pause | Resume | Step | Stop


@dataclass(frozen=True)
class Amended:
    """A run's faults after the changes so far. Each change makes a new one, or is refused."""

    network: Network
    repeaters: Repeaters
    original: Faults
    faults: Faults
    protocol: Protocol
    by_hand: FaultEpisode | None = None  # the last of the episodes, while it is open
    # When the last slot began, and when the next will. Until that is known, the last one's stands
    # in: a range in ms is then taken to go on as it was.
    last_ms: float = 0.0
    next_ms: float = 0.0

    def after(self, change: Change, slot: int, slots: int) -> "Amended":
        """With a change that holds from `slot`, in a run of `slots`."""
        match change:
            case Set():
                return self._set(change.values, slot, slots)
            case Restore():
                if self.by_hand is None:
                    raise InputError("Latency, jitter and loss already have the scenario's values.")
                return self._with_values({}, slot)
            case Crash():
                return self._crash(self.network.find(change.node, "node"), slot)
            case Revive():
                return self._revive(self.network.find(change.node, "node"), slot)
            case Cut():
                return self._cut(self._side(change.nodes), slot)
            case Heal():
                return self._heal(None if change.nodes is None else self._find(change.nodes), slot)
            case CutLink():
                return self._cut_link(change, slot)
            case Mend():
                return self._mend(self._link(change), slot)
            case Reroute():
                return self._reroute(slot)

    def values_in(self, slot: int) -> dict[str, Any]:
        """The general faults."""
        found = Faults().values
        for each in self._holding(self.faults.general, slot):
            found |= each.values
        return found

    def crashed_in(self, slot: int) -> set[int]:
        return self._find([each.node for each in self._holding(self.faults.crash, slot)])

    def sides_in(self, slot: int) -> list[set[int]]:
        return [self._find(each.nodes) for each in self._holding(self.faults.partition, slot)]

    def cuts_in(self, slot: int) -> set[int]:
        return {self._link(each) for each in self._holding(self.faults.cut, slot)}

    def reroutes_in(self, slot: int) -> bool:
        return self.protocol.reroute and self.protocol.reroute_from_slot <= slot

    def _holding(self, entries: Sequence[Ranged], slot: int) -> list[Ranged]:
        return [each for each in entries if _holds(each, slot, self.next_ms)]

    def _link(self, ends: OnLink | LinkCut) -> int:
        return self.network.find_link(ends.source, ends.target, "link")

    def _find(self, labels: Sequence[Label]) -> set[int]:
        return {self.network.find(label, "nodes") for label in labels}

    def _side(self, labels: Sequence[Label]) -> set[int]:
        """The folder's network has repeaters as plain nodes, so its scenario must name them."""
        return with_repeaters_between(self._find(labels), self.repeaters)

    def _with(self, **lists: object) -> "Amended":
        return replace(self, faults=self.faults.model_copy(update=lists))

    def _set(self, values: dict[str, float], slot: int, slots: int) -> "Amended":
        if not values:
            raise InputError("Give latency_ms, jitter_ms or loss.")
        try:
            FaultEpisode(**values)
        except InputError as error:
            raise InputError(str(error).replace("FaultEpisode: ", "")) from None
        held = {} if self.by_hand is None else self.by_hand.values
        timeline = self.original.timeline()
        turns = [slot, *(turn for turn in timeline.turns_before(slots) if turn > slot)]
        ahead = [timeline.values_in(turn) for turn in turns]
        ahead += [  # the timeline leaves ranges in ms out
            each.values
            for each in self.original.general
            if each.times_ms and each.times_ms[1] > self.next_ms + ROUNDING_MS
        ]
        # To set a value back to the scenario's ends the fault, and does not begin another.
        wanted = {
            key: value
            for key, value in (held | values).items()
            if any(each.get(key, value) != value for each in ahead)
        }
        return self if wanted == held else self._with_values(wanted, slot)

    def _with_values(self, values: dict[str, float], slot: int) -> "Amended":
        episodes = self._ended(self.faults.episodes, slot, lambda each: each is self.by_hand)
        opened = (FaultEpisode(from_slot=slot, **values),) if values else ()
        return replace(self._with(episodes=episodes + opened), by_hand=next(iter(opened), None))

    def _crash(self, node: int, slot: int) -> "Amended":
        if node in self.crashed_in(slot):
            raise InputError(f"Node {self.network.labels[node]} is down already.")
        crash = NodeFault(node=self.network.nodes[node].id, from_slot=slot)
        return self._with(crash=(*self.faults.crash, crash))

    def _revive(self, node: int, slot: int) -> "Amended":
        if node not in self.crashed_in(slot):
            raise InputError(
                f"Node {self.network.labels[node]} has not been crashed. If its agent is gone, "
                "start that again."
            )
        crashes = self._ended(
            self.faults.crash, slot, lambda each: self._find([each.node]) == {node}
        )
        return self._with(crash=crashes)

    def _cut(self, side: set[int], slot: int) -> "Amended":
        if all(side.issuperset(self.network.neighbours[node]) for node in side):
            raise InputError("That would cut no link. Choose some of the nodes, but not all.")
        if side in self.sides_in(slot):
            raise InputError("These nodes are cut off already.")
        ids = tuple(self.network.nodes[node].id for node in sorted(side))
        return self._with(partition=(*self.faults.partition, Partition(nodes=ids, from_slot=slot)))

    def _heal(self, side: set[int] | None, slot: int) -> "Amended":
        if not self.sides_in(slot):
            raise InputError("There is no partition to heal.")
        sides = [] if side is None else [side, with_repeaters_between(side, self.repeaters)]
        left = self._ended(
            self.faults.partition, slot, lambda each: not sides or self._find(each.nodes) in sides
        )
        if left == self.faults.partition:
            raise InputError("No partition consists of exactly these nodes.")
        return self._with(partition=left)

    def _cut_link(self, change: CutLink, slot: int) -> "Amended":
        if (index := self._link(change)) in self.cuts_in(slot):
            raise InputError("That link is cut already.")
        link, nodes = self.network.links[index], self.network.nodes
        ends = {"from": nodes[link.source].id, "to": nodes[link.target].id}
        return self._with(cut=(*self.faults.cut, LinkCut(**ends, from_slot=slot)))

    def _mend(self, link: int, slot: int) -> "Amended":
        if link not in self.cuts_in(slot):
            raise InputError(
                "That link has not been cut. A random outage, or a row of the table of changes, "
                "cannot be undone from here."
            )
        return self._with(cut=self._ended(self.faults.cut, slot, lambda c: self._link(c) == link))

    def _reroute(self, slot: int) -> "Amended":
        if self.reroutes_in(slot):
            raise InputError("Rerouting is on already.")
        begun = self.protocol.model_copy(update={"reroute": True, "reroute_from_slot": slot})
        return replace(self, protocol=begun)

    def _ended(
        self, entries: tuple[Ranged, ...], slot: int, is_meant: Callable[[Ranged], bool]
    ) -> tuple[Ranged, ...]:
        """Those meant that hold in `slot` end before it. One yet to act leaves no trace."""
        kept = []
        for each in entries:
            if not (_holds(each, slot, self.next_ms) and is_meant(each)):
                kept.append(each)
            elif _holds(each, slot - 1, self.last_ms):
                kept.append(each.model_copy(update={"to_slot": slot - 1, "to_ms": None}))
        return tuple(kept)


def _holds(when: SlotRange, slot: int, start_ms: float) -> bool:
    first_ms, end_ms = when.times_ms or (0.0, inf)
    return when.covers(slot) and first_ms <= start_ms + ROUNDING_MS < end_ms
