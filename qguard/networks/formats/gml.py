"""GML. networkx's reader refuses parallel edges and repeated labels, which most Zoo files have."""

import html
import re
from collections.abc import Iterator
from typing import Any

from qguard.inputs.ends import take_ends
from qguard.inputs.text import check_count, line_at
from qguard.networks.draft import RawGraph, RawNode, Remarks
from qguard_core.errors import InputError
from qguard_core.scenario import limits

GAP = r"(?>\s++|\#[^\n]*+)*+"
ENTRY = re.compile(
    rf"""{GAP} (?:
        (?P<close> \] )
      | (?P<key> [^\W\d][\w.-]*+ ) {GAP} (?:
            (?P<open> \[ )
          | " (?P<string> (?> [^"\\]++ | \\"(?=[^\n"]*+") (?![ \t]+\w+[ \t]+") | \\ )*+ ) "
          | (?P<word> [^\s\[\]"\#]++ )
        )
      | (?P<end> \Z )
      | (?P<fault> )
    )""",
    re.VERBOSE,
)
ENTITY = re.compile(r"&(?:\#[0-9]{1,7}|\#[xX][0-9a-fA-F]{1,6}|\w{1,32});")
EDGE = re.compile(r"edge\s*+\[")
LIST_MARKER = "_networkx_list_start"


def read_gml(text: str, source: str, remarks: Remarks) -> RawGraph:
    check_count(sum(1 for _ in EDGE.finditer(text)), limits.MAX_LINKS, "links", source)
    raw, graphs = RawGraph(source, ids_are_text=True), 0
    for path, line, entries in _lists(text, source):
        if path == ["graph", "node"]:
            # Some writers give only a label, and name it in the edges.
            raw.add_node(f"line {line}", entries.get("id", entries.get("label")), entries)
            if entries.pop("isGroup", None) == "1":  # yEd
                raw.groups.add(str(raw.nodes[-1].id))
        elif path == ["graph", "edge"]:
            first, second = take_ends(entries) or (None, None)
            raw.add_edge(f"line {line}", first, second, entries)
        elif path == ["graph"]:
            graphs += 1
            if graphs > 1:
                raise InputError(f"{source}, line {line}: a second graph. Keep one in each file.")
            raw.directed = entries.pop("directed", None) == "1"
            entries.pop("multigraph", None)
            raw.attributes = entries
    if not graphs:
        raise InputError(f"{source}: the file has no 'graph [ ... ]'. Check that it is GML.")
    if "Creator" not in raw.attributes:  # Zoo files keep the ids of their GraphML twins
        _prefer_numeric_labels(raw, remarks)
    return raw


def _lists(text: str, source: str) -> Iterator[tuple[list[str], int, dict[str, Any]]]:
    """Each list as it closes: the keys that lead to it, its first line, and its plain values."""
    path: list[str] = []
    stack: list[tuple[int, dict[str, Any]]] = [(1, {})]
    line, counted_to = 1, 0
    for count, entry in enumerate(ENTRY.finditer(text)):
        kind = entry.lastgroup
        if count > limits.MAX_VALUES:
            check_count(count, limits.MAX_VALUES, "values", source)
        if kind == "word":
            _put(stack[-1][1], entry["key"], entry["word"])
        elif kind == "string":
            _put(stack[-1][1], entry["key"], _unescape(entry["string"]))
        elif kind == "open":
            line += text.count("\n", counted_to, entry.start("key"))
            counted_to = entry.start("key")
            path.append(entry["key"].lower())
            stack.append((line, {}))
            check_count(len(path), limits.MAX_NESTING, "levels of nesting", source)
        elif kind == "close" and path:
            yield path, *stack.pop()
            if path[-1] not in ("node", "edge"):
                stack[-1][1].setdefault(path[-1], None)  # so that the notes name it as ignored
            path.pop()
        elif kind == "end":
            break
        else:
            at = entry.end() - (kind == "close")
            found = text[at : at + 40].partition("\n")[0]
            raise InputError(
                f"{source}, line {line_at(text, at)}: not valid GML at {found!r}. Each key needs "
                "a number, a string in double quotes or a [list], and brackets must match."
            )
    if path:
        raise InputError(
            f"{source}, line {stack[-1][0]}: '{path[-1][:40]} [' is never closed. "
            "Check that the file is complete."
        )


def _put(entries: dict[str, Any], key: str, value: str) -> None:
    """A repeated key makes a list, which is how networkx writes `pos`."""
    if value == LIST_MARKER:
        return
    if entries.get(key) is None:
        entries[key] = value
    elif isinstance(entries[key], list):
        entries[key].append(value)
    else:
        entries[key] = [entries[key], value]


def _unescape(string: str) -> str:
    if "&" not in string and "\\" not in string:
        return string
    # Only with its semicolon: "R&D&copy" is a name, not an entity.
    return ENTITY.sub(lambda entity: html.unescape(entity[0]), string.replace('\\"', '"'))


def _prefer_numeric_labels(raw: RawGraph, remarks: Remarks) -> None:
    """networkx numbers nodes from 0 and keeps the user's own numbers as labels."""
    ids = [str(node.id) for node in raw.nodes]
    labels = [str(node.attributes.get("label")) for node in raw.nodes]
    if ids == labels or not all(label.isdigit() for label in labels):
        return
    if len(set(labels)) == len(set(ids)) == len(ids):
        new_id = dict(zip(ids, labels, strict=True))
        if all(str(end) in new_id for edge in raw.edges for end in (edge.source, edge.target)):
            raw.nodes = [RawNode(n.place, new_id[str(n.id)], n.attributes) for n in raw.nodes]
            raw.edges = [
                edge._replace(source=new_id[str(edge.source)], target=new_id[str(edge.target)])
                for edge in raw.edges
            ]
            raw.groups = {new_id[group] for group in raw.groups}
            remarks.notes.append("The labels are all different numbers: took them as the ids.")
