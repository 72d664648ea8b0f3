"""A matrix of lengths, or of whatever its corner names, as links."""

import re

from qguard.inputs.matrix import Matrix, count_up, find_matrix, value_of
from qguard.inputs.numbers import detect_style
from qguard.inputs.quantities import LINK_KEYS, meaning_of
from qguard.inputs.text import plain_key, some
from qguard.inputs.units import unit_in, usual_spelling
from qguard.inputs.unknown import guess
from qguard.networks.doubts import CORNER_REMEDY
from qguard.networks.draft import RawGraph, Remarks

# A corner that only says what the margins are.
OF_MARGINS = re.compile(
    r"(from|to|per|source|src|origin|target|destination|dst|nodes?|sites?|city|routers?|name|id"
    r"|label|index|unnamed0|rowlabels|nan)*|[a-z](per[a-z])?|ij"
)


def read_matrix(text: str, source: str, remarks: Remarks) -> RawGraph | None:
    """None if the table is no matrix."""
    matrix = find_matrix(text, source)
    return None if matrix is None else _links(matrix, source, remarks)


def _named(corner: str, entries: set[str]) -> str | None:
    """The attribute that the corner names, or that a unit there or in the entries implies."""
    if meaning_of(corner, LINK_KEYS):
        return corner
    found = guess(
        "link", corner, {"1"} if unit_in(corner) else entries
    )  # bad ones are refused later
    if not (found and found.unit and found.fits) or found.unit in ("%", "percent"):
        return None
    name = f"{found.field.partition('_')[0]}_{usual_spelling(found.unit)}"
    return name if meaning_of(name, LINK_KEYS) else None


def _links(matrix: Matrix, source: str, remarks: Remarks) -> RawGraph:
    names, rows, values = matrix.names, matrix.rows, matrix.values
    raw = RawGraph(source, directed=True, ids_are_text=True)
    entries = {cell for _, cells in rows for cell in cells}
    raw.style = detect_style(entries, matrix.delimiter)
    named = _named(matrix.corner, {cell for cell in entries if value_of(cell)})
    key = named or (None if values <= {0, 1} else "distance")
    raw.captions, raw.is_unnamed = list(matrix.captions), bool(key and not named)
    for name, (line, _) in zip(names, rows, strict=True):
        raw.add_node(f"line {line}", name, {})
    one_way: dict[bool, list[str]] = {True: [], False: []}  # by the side of the diagonal
    both_ways = 0
    for i, j in matrix.pairs():
        ways = [(a, b) for a, b in ((i, j), (j, i)) if matrix.at(a, b) != 0]
        if len(ways) == 1:
            one_way[ways[0] == (i, j)].append(f"{names[i]} - {names[j]}")
        both_ways += len(ways) == 2
        for a, b in ways[: 1 if rows[i][1][j] == rows[j][1][i] else 2]:
            place = f"line {rows[a][0]}, column of {names[b][:40]!r}"
            raw.add_edge(place, names[a], names[b], {key: rows[a][1][b]} if key else {})

    called = f"Its nodes are {some(names, 3)}."
    kind = "an adjacency matrix" if key is None else f"a matrix of {key!r}"
    remarks.notes.append(f"Took the table as {kind}, where 0 or an empty cell is no link. {called}")
    if matrix.captions:
        remarks.notes.append(f"Skipped as a title or a total: {some(matrix.captions)}.")
    if raw.is_unnamed and not OF_MARGINS.fullmatch(plain_key(matrix.corner[:60])):
        remarks.warnings.append(
            f"Took the matrix's entries as lengths, but the file says {matrix.corner[:60]!r}. "
            + CORNER_REMEDY
        )
    lopsided = one_way[True] + one_way[False]
    if lopsided and (both_ways or all(one_way.values())):
        remarks.warnings.append(
            f"The matrix gives some links in one direction only: {some(lopsided)}. Kept them."
        )
    if key == "distance" and not named and all(0 <= (each or 0) <= 1 for each in values):
        remarks.warnings.append(
            "No entry of the matrix is above 1. If they are not lengths, name the nodes across the "
            "top and down the side, and write success or fidelity in the corner."
        )
    if not matrix.has_margins and len(names) > 2 and count_up(rows[0][1][1:]) and key:
        remarks.warnings.append(
            "Took the matrix's first row, which counts up, as lengths. If these are the nodes' "
            "names, give them down the side too, and leave the corner empty."
        )
    if len(names) > 3 and both_ways + len(lopsided) == len(matrix.pairs()):
        remarks.warnings.append(
            "The matrix links every node to every other. If it holds the lengths of routes or of "
            "straight lines, empty the cells of the nodes that no fibre joins."
        )
    return raw
