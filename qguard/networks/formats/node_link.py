"""networkx's node-link JSON, of which the native file is a case."""

import json
import re
from collections import Counter
from typing import Any

from qguard.inputs.ends import NODE_TITLE, take_ends
from qguard.inputs.text import check_brackets, check_count, plain_key
from qguard.networks.draft import RawGraph, Remarks
from qguard_core.errors import InputError
from qguard_core.scenario import limits

STRING = re.compile(r'"(?>[^"\\]++|\\.)*+"?', re.DOTALL)
STRUCTURE = ("nodes", "edges", "links", "graph", "directed", "multigraph")


def parse_json(text: str, source: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{source}: an object has the key {key[:40]!r} twice. Keep one.")
        return found

    # A list or an object takes several times the memory of a number.
    weight = text.count(",") + 2 * (text.count("[") + text.count("{"))
    check_count(max(weight, text.count('"') // 2), limits.MAX_VALUES, "values", source)
    check_brackets(STRING.sub("", text), source)
    try:
        content = json.loads(text, object_pairs_hook=without_repeats, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}. "
            "Look there for a missing or extra comma, quote or bracket, or a comment."
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{source}: a number has thousands of digits. Correct it.") from None
    return content


def objects_in(content: dict[str, Any], key: str, source: str) -> list[dict[str, Any]]:
    entries = content.get(key, [])
    if not isinstance(entries, list):
        raise InputError(f'{source}: "{key}" must be a list in [brackets].')
    check_count(len(entries), 2 * limits.MAX_LINKS + limits.MAX_NODES, key, source)
    for index, entry in enumerate(entries):
        if not isinstance(entry, dict):
            raise InputError(f"{source}, {key}[{index}]: each entry must be an object in braces.")
    return entries


def read_node_link(
    content: dict[str, Any], source: str, remarks: Remarks, has_groups: bool = False
) -> RawGraph:
    """With `has_groups`, a node's "parent" is a box around it, as in Cytoscape."""
    raw = RawGraph(source, directed=content.get("directed") is True)
    raw.attributes = {key: value for key, value in content.items() if key not in STRUCTURE}
    graph = content.get("graph") or {}
    if isinstance(graph, list) and all(isinstance(p, list) and len(p) == 2 for p in graph):
        graph = {str(key): value for key, value in graph}  # networkx 1 wrote pairs
    if not isinstance(graph, dict):
        raise InputError(f'{source}: "graph" must be an object in braces.')
    raw.attributes |= graph
    raw.check_format()
    if content.get("edges") and content.get("links"):
        raise InputError(f'{source}: the file has both "edges" and "links". Keep one list.')
    key = "edges" if content.get("edges") else "links"
    edges, nodes = objects_in(content, key, source), objects_in(content, "nodes", source)

    for index, edge in enumerate(edges):
        if not (ends := take_ends(edge)):
            raise InputError(
                f"{source}, {key}[{index}]: the link does not name its two ends. "
                'Give it a "source" and a "target".'
            )
        raw.add_edge(f"{key}[{index}]", *ends, edge)
    id_key = _id_key(nodes, [end for edge in raw.edges for end in (edge.source, edge.target)])
    if nodes and id_key != "id":
        taken = repr(id_key[:60]) if id_key else "order"
        remarks.notes.append(f"The nodes have no ids: took their {taken}.")
    for index, node in enumerate(nodes):
        raw.add_node(f"nodes[{index}]", node.get(id_key) if id_key else index, node)
        if isinstance(node.get("parent"), str) and has_groups:
            raw.groups.add(node["parent"])
    return raw


def _id_key(nodes: list[dict[str, Any]], ends: list[Any]) -> str | None:
    """What the links call the nodes by. In d3's files that may be their place in the list."""
    if any("id" in node for node in nodes):
        return "id"
    keys = [key for node in nodes[:1] for key in node if NODE_TITLE.fullmatch(plain_key(key))]
    if not any(isinstance(end, str) for end in ends):
        keys = [key for key in keys if plain_key(key) not in ("name", "label")]
        keys = [key for key in keys if str(nodes[0][key]).isdigit()]
    names = set(map(str, ends))
    return max(
        keys[:20], key=lambda key: sum(str(n.get(key)) in names for n in nodes), default=None
    )
