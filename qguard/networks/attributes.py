"""Reads the attributes of a raw graph, whatever its format, into a draft."""

import re
import reprlib
from collections import Counter
from math import exp, isclose, log
from numbers import Integral
from typing import Any

from qguard.inputs import quantities
from qguard.inputs.text import check_count, some, tidy
from qguard.inputs.unknown import stated_in
from qguard.networks import doubts
from qguard.networks.attribute_reader import AttributeReader
from qguard.networks.draft import (
    Draft,
    DraftLink,
    DraftNode,
    RawGraph,
    RawNode,
    Remarks,
)
from qguard.wording import counted
from qguard_core.errors import InputError
from qguard_core.network import NODE_PHYSICS, Label
from qguard_core.physics.states import eta_for
from qguard_core.scenario import limits
from qguard_core.scenario.link_values import OWN_DELAYS
from qguard_core.scenario.settings import NetworkSettings

WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
NO_NAMES = ("", "None")  # the Topology Zoo labels its junctions "None"
DISAGREE = ", though they disagree. Keep the one that you mean."
MEMORIES = ("depolarising", "dephasing")


def interpret(raw: RawGraph, settings: NetworkSettings, remarks: Remarks) -> Draft:
    native = raw.check_format()
    _drop_groups(raw, remarks)
    of_graph = AttributeReader("network", quantities.GRAPH_KEYS, raw, settings)
    of_node = AttributeReader("node", quantities.NODE_KEYS, raw, settings)
    of_link = AttributeReader("link", quantities.LINK_KEYS, raw, settings)
    attributes, memory = dict(raw.attributes), None
    if isinstance(attributes.get("memory"), str) and attributes["memory"] in MEMORIES:
        memory = attributes.pop("memory")
    defaults = of_graph.read("the network's attributes", attributes)
    physics = {key: defaults.pop(key) for key in NODE_PHYSICS if key in defaults}

    node_values = [defaults | of_node.read(node.place, node.attributes) for node in raw.nodes]
    index_of = _index(raw)
    repairs = Counter[str]()
    nodes = [
        draft_node(node, values, raw.source, repairs)
        for node, values in zip(raw.nodes, node_values, strict=True)
    ]
    if raw.ids_are_text and all(WHOLE_NUMBER.fullmatch(str(node.id)) for node in nodes):
        for node in nodes:
            node.id = int(node.id)

    links, surplus, etas = [], Counter[str](), []
    for edge in raw.edges:
        ends = []
        for end in (edge.source, edge.target):
            label = (
                end
                if end is not None and str(end) in index_of
                else _label(end, raw.source, edge.place)
            )
            if str(label) not in index_of:
                raise InputError(
                    f"{raw.source}, {edge.place}: the link names node {label!r}, "
                    "which the file does not list. Add the node, or correct the link."
                )
            ends.append(index_of[str(label)])
        values = of_link.read(edge.place, edge.attributes)
        links.append(_link(ends, values, defaults, surplus))
        if eta := values.get("eta", None if "fidelity" in values else defaults.get("eta")):
            etas.append(eta)

    for reader in (of_graph, of_node, of_link):
        reader.tell(remarks)
    remarks.notes.extend(what.format(counted(count, "node")) for what, count in repairs.items())
    for what, count in surplus.items():
        told = remarks.warnings if what.endswith(DISAGREE) else remarks.notes
        told.append(what.format(counted(count, "link")))
    draft = Draft(raw.source, nodes, links, native=native, directed=raw.directed)
    draft.physics, draft.memory, draft.bad_position = physics, memory, of_node.bad_position
    draft.bad_delay = of_graph.bad_delay or of_link.bad_delay
    doubts.doubt_units(
        [*raw.captions, *of_graph.captions(), *of_link.captions()],
        of_graph.unit_left_out | of_link.unit_left_out,
        raw.is_unnamed,
        remarks,
    )
    fields = of_graph.fields | of_node.fields | of_link.fields
    remarks.warnings += stated_in(raw.captions, "network", fields)
    if not native:
        tell_of_names(nodes, remarks)
        doubts.doubt_etas(etas, remarks)
    if "km" in of_link.unit_left_out.values():
        doubts.doubt_lengths([link.length_km for link in links if link.length_km], remarks)
    return draft


def _drop_groups(raw: RawGraph, remarks: Remarks) -> None:
    """A box that a drawing puts around some nodes is no router, unless a link ends at it."""
    if not raw.groups:
        return
    ends = {str(end) for edge in raw.edges for end in (edge.source, edge.target)}
    boxes = [str(node.id) for node in raw.nodes if str(node.id) in raw.groups]
    raw.nodes = [n for n in raw.nodes if str(n.id) in ends or str(n.id) not in raw.groups]
    if dropped := [box for box in boxes if box not in ends]:
        remarks.notes.append(f"Dropped the boxes that only group other nodes: {some(dropped)}.")
    if kept := [box for box in boxes if box in ends]:
        remarks.warnings.append(
            f"Links end at groups of nodes: {some(kept)}. Took each group as one more node, with "
            "no link to its members. If you meant a member, move the link there."
        )


def _label(value: Any, source: str, place: str) -> Label:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if (
        isinstance(value, int | Integral)
        and not isinstance(value, bool)
        and abs(int(value)) < 2**63
    ):
        return int(value)
    # networkx writes the tuples that name a grid's nodes as lists.
    text = tidy(str(tuple(value) if isinstance(value, list) else value))
    if value is None or not text or (isinstance(value, float) and value != value):
        raise InputError(f"{source}, {place}: a node's id is missing. Give a number or a name.")
    check_count(len(text), limits.MAX_NAME_CHARACTERS, "characters in a name", f"{source}, {place}")
    if UNPRINTABLE.search(text):
        raise InputError(
            f"{source}, {place}: the name {reprlib.repr(text)} has control characters. Remove them."
        )
    return text


def _index(raw: RawGraph) -> dict[str, int]:
    index_of: dict[str, int] = {}
    for index, node in enumerate(raw.nodes):
        label = _label(node.id, raw.source, node.place)
        first = index_of.setdefault(str(label), index)
        if first != index:
            raise InputError(
                f"{raw.source}, {node.place}: the id {label!r} is already used "
                f"({raw.nodes[first].place}). Give each node its own."
            )
    return index_of


def draft_node(
    node: RawNode, values: dict[str, Any], source: str, repairs: Counter[str]
) -> DraftNode:
    def pair(first: str, second: str) -> tuple[float, float] | None:
        if (first in values) != (second in values):
            repairs[f"Ignored the position of {{}} with only one of {first} and {second}."] += 1
        return (values[first], values[second]) if first in values and second in values else None

    given = values.get("name", values.get("label"))
    is_nan = isinstance(given, float) and given != given  # how pandas leaves a name out
    name, damage = UNPRINTABLE.subn("\ufffd", "" if is_nan else tidy(str(given)))
    if damage:
        repairs["Replaced control characters in the names of {}."] += 1
    return DraftNode(
        _label(node.id, source, node.place),
        None if name in NO_NAMES else str(_label(name, source, node.place)),
        values.get("qubits"),
        point_km=pair("x_km", "y_km"),
        degrees=pair("longitude", "latitude"),
        point=pair("x", "y"),
        physics={key: values[key] for key in NODE_PHYSICS if key in values},
        repeater=values.get("repeater", False),
    )


def _link(
    ends: list[int], own: dict[str, Any], defaults: dict[str, Any], surplus: Counter[str]
) -> DraftLink:
    link = DraftLink(ends[0], ends[1], own.get("length_km"))
    link.channels = own.get("channels", defaults.get("channels"))
    link.plob_loss_db = own.get("plob_loss_db")
    link.there = {k: values[k] for values in (defaults, own) for k in OWN_DELAYS if k in values}
    link.back = {key: own[back] for key, back in OWN_DELAYS.items() if back in own}
    for rivals in (("success", "loss_db", "loss_db_per_km"), ("eta", "fidelity")):
        values = defaults if own.keys().isdisjoint(rivals) else own
        given = [key for key in rivals if key in values]
        if len(given) > 1:
            told = f"Used {given[0]} and ignored {given[1]} on {{}} with both"
            implied = [_implied(key, values[key], link.length_km) for key in given[:2]]
            surplus[told + ("." if isclose(*implied, rel_tol=0.01) else DISAGREE)] += 1
        if given[:1] == ["fidelity"]:
            link.eta = eta_for(values["fidelity"])
            if link.eta == limits.MAX_ETA:
                surplus[f"Took a fresh fidelity of 1 as eta = {link.eta:g} on {{}}."] += 1
        elif given:
            setattr(link, given[0], values[given[0]])
    return link


def _implied(key: str, value: float, length_km: float | None) -> float:
    """The success or the fidelity that a value stands for."""
    if key == "eta":
        return 0.25 + 0.75 * exp(-1 / value)
    if key.startswith("loss"):
        return exp(-log(10) / 10 * value * (1 if key == "loss_db" else length_km or 0))
    return value


def tell_of_names(nodes: list[DraftNode], remarks: Remarks) -> None:
    uses = Counter(node.name for node in nodes)
    unnamed = uses.pop(None, 0)
    if uses and unnamed:
        remarks.notes.append(
            f"Used ids in place of the missing names of {counted(unnamed, 'node')}."
        )
    if repeated := [str(name) for name, count in uses.items() if count > 1]:
        remarks.notes.append(f"Nodes with repeated names go by their ids: {some(repeated)}.")
    ids = {str(node.id) for node in nodes}
    if clashes := [str(n.name) for n in nodes if n.name in ids and n.name != str(n.id)]:
        remarks.warnings.append(
            "Some names are also the ids of other nodes, and refer to those nodes: "
            f"{some(clashes)}."
        )
