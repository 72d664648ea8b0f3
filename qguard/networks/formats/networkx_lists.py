"""The lists that networkx writes as lines: edges with their attributes, and adjacency lists.

Its own parsers would merge repeated edges in silence, and name no line of a fault.
"""

import ast
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from qguard.inputs.text import check_brackets, check_count
from qguard.networks.draft import RawGraph, Remarks
from qguard.networks.formats.edge_list import Row, graph_of
from qguard_core.errors import InputError
from qguard_core.scenario import limits

EDGE_WITH_DATA = re.compile(
    r"""\s*+(?>#.*+\s*+)*+[^{\n]++(?<=[\s,;|])\{(\}|\s*+['"].*\})[ \t]*$""", re.M
)
ADJACENCY_START = re.compile(r"\s*+#.*+\n\s*+# GMT .*+\n")
NUMPY_NUMBER = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*+)\)")
GRID_NAME = re.compile(r"\([^()]*+\)|\b[0-9]++\s*+$")  # a tuple, or a count of neighbours
MOST_CHARACTERS = 100_000  # in a line


def read_edges_with_data(text: str, source: str, remarks: Remarks) -> RawGraph:
    rows: list[Row] = []
    for line, names, attributes in _lines(text, source):
        if len(names) != 2:
            raise InputError(
                f"{source}, line {line}: a link needs two nodes before its attributes, and this "
                "has another number. If names have spaces, write the list with delimiter=';'."
            )
        rows.append((line, names[0], names[1], attributes or {}))
        check_count(len(rows), limits.MAX_LINKS, "links", source)
    return graph_of(rows, source, remarks)


def read_adjacency_list(text: str, source: str, remarks: Remarks) -> RawGraph:
    """A node and its neighbours on a line, or in the multiline form a line for each neighbour."""
    lines = list(_lines(text, source))
    is_multiline = any(attributes is not None for *_, attributes in lines)
    rows: list[Row] = []
    nodes: list[str] = []
    for line, names, attributes in lines:
        if not names or (is_multiline and len(names) != 1 + (attributes is None)):
            raise InputError(
                f"{source}, line {line}: this is not a line of a networkx adjacency list. If names "
                "have spaces, write the list with delimiter=';'."
            )
        if attributes is None:
            nodes.append(names[0])
        if not is_multiline:
            rows += [(line, names[0], near, {}) for near in names[1:]]
        elif attributes is not None:
            rows.append((line, nodes[-1] if nodes else "", names[0], attributes))
        check_count(len(rows), limits.MAX_LINKS, "links", source)
    if unlisted := sorted({row[2] for row in rows} - set(nodes)):
        raise InputError(
            f"{source}: the neighbour {unlisted[0][:60]!r} has no line of its own. Check that the "
            "list is complete. If names have spaces, write it with delimiter=';'."
        )
    return graph_of(rows, source, remarks, nodes)


def _lines(text: str, source: str) -> Iterator[tuple[int, list[str], dict[Any, Any] | None]]:
    check_count(sum(map(text.count, " ,\n")), limits.MAX_VALUES, "values", source)
    for line, content in enumerate(text.split("\n"), start=1):
        if content.strip() and not content.lstrip().startswith("#"):
            place = f"{source}, line {line}"
            check_count(len(content), MOST_CHARACTERS, "characters in a line", place)
            names, brace, rest = content.partition("{")
            yield line, _names(names), _attributes(brace + rest, place) if brace else None


def _names(text: str) -> list[str]:
    if text.lstrip().startswith("(") and not GRID_NAME.sub("", text).strip(" \t,;|"):
        return GRID_NAME.findall(text)
    delimiter = next((mark for mark in "\t;|," if mark in text), None)
    return [name.strip() for name in text.split(delimiter) if name.strip()]


def _attributes(text: str, place: str) -> dict[Any, Any]:
    if text == "{}":
        return {}
    check_brackets(text.replace("(", "[").replace(")", "]"), place)
    with (
        suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError),
        warnings.catch_warnings(action="ignore"),  # Python's, of odd escapes in strings
    ):
        tree = ast.parse(NUMPY_NUMBER.sub(r"\1", text).strip(), mode="eval").body
        if isinstance(tree, ast.Dict):
            return dict(zip(map(_literal, tree.keys), map(_literal, tree.values), strict=True))
    raise InputError(
        f"{place}: the attributes {text[:60]!r} are not a dictionary. "
        "Write them as in {'length_km': 12.5}."
    )


def _literal(node: ast.expr | None) -> Any:
    """What Python prints but cannot read back, such as nan or a date, stays text."""
    if node is None:
        raise ValueError("** is no key")
    try:
        return node.value if isinstance(node, ast.Constant) else ast.literal_eval(node)
    except ValueError:
        return ast.unparse(node)
