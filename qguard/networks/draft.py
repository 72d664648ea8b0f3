"""A network on its way in.

A format's reader fills a `RawGraph` with the file's own words. `attributes` turns that into a
`Draft`, in qguard's units but with gaps. `merging`, `geometry` and `hardware` complete the draft.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qguard.inputs.numbers import Style
from qguard.inputs.text import check_count
from qguard_core.errors import InputError
from qguard_core.network import NETWORK_FORMAT, Label
from qguard_core.scenario import limits


@dataclass
class Remarks:
    """Notes tell what was merged, dropped or assumed; warnings, what may spoil the results."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    used_keys: set[str] = field(
        default_factory=set
    )  # `[network]` keys that could make a difference


class RawNode(NamedTuple):
    place: str
    id: Any
    attributes: Mapping[Any, Any]


class RawEdge(NamedTuple):
    place: str
    source: Any
    target: Any
    attributes: Mapping[Any, Any]


@dataclass
class RawGraph:
    source: str
    nodes: list[RawNode] = field(default_factory=list)
    edges: list[RawEdge] = field(default_factory=list)
    attributes: dict[Any, Any] = field(default_factory=dict)
    directed: bool = False  # an edge and its reverse are then one link, not two
    ids_are_text: bool = False  # the format cannot tell 7 from "7"
    style: Style | None = None
    node_style: Style | None = None  # if the nodes come from a table of their own
    # Words around the data, which may state its unit: titles, comments, a sheet's name.
    captions: list[str] = field(default_factory=list)
    is_unnamed: bool = False  # nothing says that its numbers are lengths
    groups: set[str] = field(default_factory=set)  # the ids of nodes that enclose others

    def check_format(self) -> bool:
        """Whether this is a native file. One in a format that is not ours is refused."""
        version = self.attributes.get("qguard_format")
        if version is not None and str(version) != str(NETWORK_FORMAT):
            raise InputError(
                f"{self.source}: qguard_format is {str(version)[:20]}, and this qguard reads "
                f"format {NETWORK_FORMAT}. Upgrade qguard to read files from a newer one."
            )
        return version is not None

    def add_node(self, place: str, label: Any, attributes: Mapping[Any, Any]) -> None:
        self.nodes.append(RawNode(place, label, attributes))
        check_count(len(self.nodes), limits.MAX_NODES, "nodes", self.source)

    def add_edge(self, place: str, source: Any, target: Any, attributes: Mapping[Any, Any]) -> None:
        self.edges.append(RawEdge(place, source, target, attributes))
        check_count(len(self.edges), limits.MAX_LINKS, "links", self.source)


@dataclass(slots=True)
class DraftNode:
    id: Label
    name: str | None = None
    qubits: int | None = None
    point_km: tuple[float, float] | None = None
    degrees: tuple[float, float] | None = None  # longitude, latitude
    point: tuple[float, float] | None = None  # in a unit that the file does not name
    physics: dict[str, float] = field(default_factory=dict)  # a coherence time may be infinite
    repeater: bool = False


@dataclass(slots=True)
class DraftLink:
    source: int
    target: int
    length_km: float | None = None
    channels: int | None = None
    success: float | None = None
    eta: float | None = None
    loss_db: float | None = None  # once the link is complete: only if its success comes from it
    loss_db_per_km: float | None = None
    plob_loss_db: float | None = None  # the fibre loss behind a `success`, for the bound alone
    # The fields of `OwnDelay`, for a classical message from source to target, and for one back.
    # A value that is given in one direction only holds in both.
    there: Mapping[str, float] = field(default_factory=dict)
    back: Mapping[str, float] = field(default_factory=dict)

    def turn(self) -> None:
        self.source, self.target = self.target, self.source
        self.there, self.back = self.back, self.there


@dataclass
class Draft:
    source: str
    nodes: list[DraftNode]
    links: list[DraftLink]
    native: bool = False
    directed: bool = False
    has_real_lengths: bool = False  # from a file, and not from `side_km`
    is_scale_free: bool = True  # `side_km` scales all lengths alike, and no success follows them
    physics: dict[str, float] = field(default_factory=dict)  # for nodes without their own
    memory: str | None = None
    bad_position: str | None = None  # the refusal, should a length depend on that position
    bad_delay: str | None = None  # and that under `faults.file_delays`

    def called(self, node: int) -> str:
        return self.nodes[node].name or str(self.nodes[node].id)
