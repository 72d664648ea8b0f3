"""Leaves at most one link between two different nodes, and finds the network's separate parts."""

from collections.abc import Iterable, Mapping
from math import inf

from qguard.inputs.text import check_count, some
from qguard.networks.draft import Draft, DraftLink, Remarks
from qguard.wording import counted
from qguard_core.scenario import limits
from qguard_core.scenario.link_values import OWN_DELAYS


def merge_links(draft: Draft, remarks: Remarks) -> None:
    groups: dict[tuple[int, int], list[DraftLink]] = {}
    loops = []
    for link in draft.links:
        if link.source == link.target:
            loops.append(draft.called(link.source))
        else:
            ends = min(link.source, link.target), max(link.source, link.target)
            groups.setdefault(ends, []).append(link)
    if loops:
        remarks.notes.append(f"Dropped {counted(len(loops), 'self loop')}, at {some(loops)}.")

    draft.links, merged, unlike, lopsided, surplus = [], [], [], [], 0
    # In a fixed order, one network gets the same draws in whichever format it comes.
    for ends in groups if draft.native else sorted(groups):
        group = groups[ends]
        link = group[0]
        if len(group) > 1:
            name = f"{draft.called(ends[0])} - {draft.called(ends[1])}"
            link, alike, channels = _merge(group, draft.directed)
            if len(channels) > 1:
                lopsided.append(f"{name} ({min(channels)} and {max(channels)})")
            check_count(
                link.channels or 0, limits.MAX_CHANNELS, f"channels on {name}", draft.source
            )
            merged.append(name)
            surplus += len(group) - 1
            if not alike:
                unlike.append(name)
        if not draft.native and link.source > link.target:
            link.turn()
        draft.links.append(link)
    if merged:
        kind = "parallel or reverse edge" if draft.directed else "parallel edge"
        remarks.notes.append(
            f"Merged {counted(surplus, kind)} into the links {some(merged)}. "
            "Channels add up where parallel edges give them"
            + (", but an edge and its reverse count once." if draft.directed else ".")
        )
    if lopsided:
        remarks.warnings.append(
            f"The two directions of a link differ in their channels: {some(lopsided)}. A link has "
            "no direction, so kept the larger number. Give each link once, with all its channels."
        )
    if unlike:
        remarks.warnings.append(
            "Edges between the same nodes, or the two directions of one, differ in length or "
            f"quality: {some(unlike)}. Kept the shortest, and dropped the edges that differ from "
            "it, along with their channels."
        )


def _merge(group: list[DraftLink], directed: bool) -> tuple[DraftLink, bool, set[int]]:
    """The link, whether all its edges were alike, and the channel counts of its directions.

    Only like edges pool their channels: a weak fibre must not pass for a good one.
    """
    kept = min(group, key=lambda link: inf if link.length_km is None else link.length_km)
    channels: dict[int, int] = {}
    ways: dict[int, list[Mapping[str, float]]] = {kept.source: [], kept.target: []}  # by sender
    all_alike = True
    for link in group:
        values = {
            key: value
            for key in ("length_km", "success", "eta", "loss_db", "loss_db_per_km")
            if (value := getattr(link, key)) is not None
        }
        if any(getattr(kept, key) not in (None, value) for key, value in values.items()):
            all_alike = False
            continue
        for key, value in values.items():
            setattr(kept, key, value)
        ways[link.source].append(link.there)
        ways[link.target].append(link.back if directed else {**link.there, **link.back})
        direction = link.source if directed else 0
        channels[direction] = channels.get(direction, 0) + (link.channels or 0)
    kept.channels = max(channels.values()) or None
    kept.there, kept.back = map(_quickest, ways.values())
    return kept, all_alike, set(channels.values()) - {0}


def _quickest(edges: list[Mapping[str, float]]) -> dict[str, float]:
    """A message takes the quickest edge. The others only fill its gaps."""
    ranked = sorted(edges, key=lambda each: [each.get(key, inf) for key in OWN_DELAYS])
    return {key: value for each in reversed(ranked) for key, value in each.items()}


class Parts:
    """The separate parts of a graph, as its links are added (union-find)."""

    def __init__(self, nodes: int, links: Iterable[tuple[int, int]] = ()) -> None:
        self.count = nodes
        self._leader = list(range(nodes))
        for first, second in links:
            self.join(first, second)

    def of(self, node: int) -> int:
        leader = self._leader
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    def join(self, first: int, second: int) -> bool:
        """Whether the link joined two parts."""
        first, second = self.of(first), self.of(second)
        if first != second:
            self._leader[first] = second
            self.count -= 1
        return first != second
