"""The static network, which every node knows in advance.

Inside qguard a node is its position in `Network.nodes` and a link its position in `Network.links`.
Users' ids and names appear only in input and output.
"""

import json
from collections import Counter
from collections.abc import Mapping
from difflib import get_close_matches
from types import MappingProxyType
from typing import Any, TypeVar

from msgspec import Struct

from qguard_core.errors import InputError

NETWORK_FORMAT = 1
NODE_PHYSICS = ("swap_success", "coherence_ms", "gate_fidelity", "measurement_fidelity")

Label = int | str
T = TypeVar("T")


class Node(Struct, frozen=True, array_like=True):
    id: Label
    qubits: int
    name: str | None = None
    x_km: float | None = None
    y_km: float | None = None
    # Unset: as the scenario's `[physics]` has them.
    swap_success: float | None = None
    coherence_ms: float | None = None
    gate_fidelity: float | None = None
    measurement_fidelity: float | None = None
    repeater: bool = False  # never the end of a random request


class Link(Struct, frozen=True, array_like=True):
    """The parallel channels between two different nodes. Two nodes have at most one link."""

    source: int
    target: int
    length_km: float
    channels: int
    success: float  # of one attempt. Algorithms see that of the whole generation window
    eta: float
    is_down: bool = False  # only in a known network. It then has no channels, and joins nobody


class Request(Struct, frozen=True, array_like=True):
    """As of the start of a slot. With `pairs`, it is a job."""

    source: int
    destination: int
    threshold: float
    job: int | None = None  # its number in the run
    pairs: int | None = None  # still owed. None: it takes all that it can in this slot
    delivered: int = 0
    waited_ms: float = 0.0
    left_ms: float | None = None  # until its deadline


class _Derived:
    """Room for what a network works out once. A `__dict__` would let agents write to each other."""

    __slots__ = ("_by_label", "_labels", "_neighbours")

    _by_label: Mapping[str, int]
    _labels: tuple[Label, ...]
    _neighbours: tuple[Mapping[int, int], ...]

    def _keep(self, name: str, value: T) -> T:
        vars(_Derived)[name].__set__(self, value)  # a frozen struct refuses `setattr`
        return value


class Network(Struct, _Derived, frozen=True, array_like=True):
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]

    def __repr__(self) -> str:
        return f"<Network of {len(self.nodes)} nodes and {len(self.links)} links>"

    @property
    def neighbours(self) -> tuple[Mapping[int, int], ...]:
        """For each node, its neighbours in ascending order, and the link to each."""
        try:
            return self._neighbours
        except AttributeError:
            found: list[dict[int, int]] = [{} for _ in self.nodes]
        for index, link in enumerate(self.links):
            if not link.is_down:
                found[link.source][link.target] = found[link.target][link.source] = index
        ordered = (MappingProxyType(dict(sorted(each.items()))) for each in found)
        return self._keep("_neighbours", tuple(ordered))

    @property
    def labels(self) -> tuple[Label, ...]:
        """What results call each node: its name if that picks it out, or else its id."""
        try:
            return self._labels
        except AttributeError:
            uses = Counter(node.name for node in self.nodes)
        ids = {str(node.id) for node in self.nodes}
        labels = (
            node.name if node.name and uses[node.name] == 1 and node.name not in ids else node.id
            for node in self.nodes
        )
        return self._keep("_labels", tuple(labels))

    def _indexes(self) -> Mapping[str, int]:
        try:
            return self._by_label
        except AttributeError:
            found = {str(label): index for index, label in enumerate(self.labels)}
        found.update((str(node.id), index) for index, node in enumerate(self.nodes))
        return self._keep("_by_label", MappingProxyType(found))

    def find(self, label: Label, place: str) -> int:
        """The node with this id or unique name. `place` starts the error message."""
        text, indexes = str(label), self._indexes()
        if text in indexes:
            return indexes[text]
        namesakes = [str(node.id) for node in self.nodes if node.name == text]
        if namesakes:
            raise InputError(
                f"{place}: {len(namesakes)} nodes are named {text!r}. "
                f"Use one of their ids: {', '.join(namesakes[:10])}."
            )
        close = get_close_matches(text, indexes, n=1) if isinstance(label, str) else []
        remedy = (
            f"Did you mean {close[0]!r}?"
            if close
            else f"Use an id or a name of one of its {len(self.nodes)} nodes, "
            f"such as {self.labels[0]!r} or {self.labels[-1]!r}."
        )
        raise InputError(f"{place}: the network has no node {label!r}. {remedy}")

    def find_link(self, one: Label, other: Label, place: str) -> int:
        """The link between the nodes with these ids or names."""
        near = self.neighbours[self.find(one, place)]
        if (link := near.get(self.find(other, place))) is None:
            names = ", ".join(str(self.labels[node]) for node in list(near)[:20])
            raise InputError(
                f"{place}: there is no link from {one!r} to {other!r}. "
                f"The neighbours of {one!r} are: {names or 'none'}."
            )
        return link

    def uneven_keys(self) -> list[str]:
        """The `[physics]` keys for which some node has a value of its own."""
        return [k for k in NODE_PHYSICS if any(getattr(n, k) is not None for n in self.nodes)]

    def rings(self, centre: int, radius: int) -> list[list[int]]:
        """The nodes at exactly 0, 1, ... `radius` hops from `centre`, while there are any."""
        rings, seen = [[centre]], {centre}
        while len(rings) <= radius:
            ring = sorted({near for node in rings[-1] for near in self.neighbours[node]} - seen)
            if not ring:
                break
            seen.update(ring)
            rings.append(ring)
        return rings

    def hops_between(self, source: int, destination: int) -> int | None:
        """The length of a shortest path, if there is one."""
        fronts, seen = [{source}, {destination}], [{source}, {destination}]
        hops, neighbours = 0, self.neighbours
        while fronts[0].isdisjoint(fronts[1]):
            side = hops % 2  # the two ends take turns, which visits far fewer nodes
            fronts[side] = set().union(*[neighbours[node] for node in fronts[side]]) - seen[side]
            if not fronts[side]:
                return None
            seen[side] |= fronts[side]
            hops += 1
        return hops

    def to_node_link(self) -> dict[str, Any]:
        """The content of the native network file."""
        optional = ("name", "x_km", "y_km", *NODE_PHYSICS)
        return {
            "directed": False,
            "multigraph": False,
            "graph": {"qguard_format": NETWORK_FORMAT},
            "nodes": [
                {"id": node.id, "qubits": node.qubits}
                | {key: getattr(node, key) for key in optional if getattr(node, key) is not None}
                | ({"repeater": True} if node.repeater else {})
                for node in self.nodes
            ],
            "edges": [
                {
                    "source": self.nodes[link.source].id,
                    "target": self.nodes[link.target].id,
                    "length_km": link.length_km,
                    "channels": link.channels,
                    "success": link.success,
                    "eta": link.eta,
                }
                for link in self.links
            ],
        }


def node_link_text(content: dict[str, Any]) -> str:
    """A node or a link on each line, so that the file is easy to edit and to compare."""
    entries = []
    for key, value in content.items():
        if isinstance(value, list):
            lines = ",\n  ".join(json.dumps(each, ensure_ascii=False) for each in value)
            entries.append(f'"{key}": [\n  {lines}\n ]')
        else:
            entries.append(f'"{key}": {json.dumps(value)}')
    return "{\n " + ",\n ".join(entries) + "\n}\n"
