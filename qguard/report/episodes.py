"""A scenario's faults as ranges of slots, each in words."""

from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from qguard_controller.changes.words import GENERAL_WORDS
from qguard_core.network import Label, Network
from qguard_core.scenario.faults import FIRST_EPISODE, Faults, SlotRange

MOST_NAMED = 3


class Episode(Struct, frozen=True):
    kind: str
    text: str
    first: int
    last: int  # included, and never past the last finished slot
    nodes: Sequence[int] = ()


def episodes(faults: Faults, network: Network, slots: int) -> list[Episode]:
    """Those that touched one of the `slots` finished slots, by their start."""
    found = _impairments(faults, slots)

    def add(kind: str, wording: str, when: SlotRange, labels: Sequence[Label]) -> None:
        last = slots - 1 if when.to_slot is None else min(when.to_slot, slots - 1)
        if when.from_slot <= last:
            nodes = sorted({network.find(label, "faults") for label in labels})
            text = wording.format(nodes_in_words(nodes, network))
            found.append(Episode(kind, text, when.from_slot, last, nodes))

    for crash in faults.crash:
        add("crash", "{} down", crash, [crash.node])
    for partition in faults.partition:
        add("partition", "{} cut off", partition, partition.nodes)
    for stale in faults.stale_requests:
        add("stale", "{} on stale requests", stale, [stale.node])
    return sorted(found, key=lambda episode: episode.first)


def nodes_in_words(nodes: list[int], network: Network) -> str:
    if len(nodes) > MOST_NAMED:
        return f"{len(nodes):,} nodes"
    names = ", ".join(str(network.labels[node]) for node in nodes)
    return f"Node {names}" if len(nodes) == 1 else f"Nodes {names}"


def _impairments(faults: Faults, slots: int) -> list[Episode]:
    """The general faults and each episode, with those of their values that no later one hides."""
    timeline = faults.timeline()
    found: list[Episode] = []
    open_places: dict[int, int] = {}  # by entry, the place in `found` of its latest range
    for first, end in pairwise([*timeline.turns_before(slots), slots]):
        winners, values = timeline.winners_in(first), timeline.values_in(first)
        for rank in sorted(set(winners.values())):
            keys = [key for key in GENERAL_WORDS if winners[key] == rank]
            # An episode that sets a fault to 0 switches it off, which is worth showing.
            shown = [key for key in keys if values[key] or rank >= FIRST_EPISODE]
            text = ", ".join(GENERAL_WORDS[key](values[key]) for key in shown)
            before = found[open_places[rank]] if rank in open_places else None
            if before is not None and (before.text, before.last) == (text, first - 1):
                found[open_places[rank]] = replace(before, last=end - 1)
            elif text:
                open_places[rank] = len(found)
                found.append(Episode("messages", text, first, end - 1))
    return found
