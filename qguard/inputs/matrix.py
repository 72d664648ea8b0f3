"""Distance and adjacency matrices: whole or a triangle, with or without the nodes' names."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from qguard.inputs.numbers import ANY_STYLE, parse_number, whole_spelling
from qguard.inputs.quantities import LINK_KEYS
from qguard.inputs.table import (
    HEADER_WITHIN_ROWS,
    check_cells,
    delimiters_of,
    header_of,
    is_comment,
    is_total,
    rows_of,
)
from qguard.inputs.text import check_count, some, tidy
from qguard.inputs.units import UNITS
from qguard_core.errors import InputError
from qguard_core.scenario import limits

NO_LINK = re.compile(r"[-\u2013\u2014x∞]*|inf(inity)?|nan|n/?a|none|null|false|-1([.,]0+)?", re.I)

Rows = list[tuple[int, list[str]]]


class Matrix(NamedTuple):
    names: list[str]
    rows: Rows  # square, in the order of the names
    corner: str = ""
    has_margins: bool = False  # names across the top and down the side
    delimiter: str = ","
    captions: Sequence[str] = ()  # the lines around it

    def pairs(self) -> list[tuple[int, int]]:
        return [(i, j) for j in range(len(self.names)) for i in range(j)]

    def at(self, i: int, j: int) -> float | None:
        return value_of(self.rows[i][1][j])

    @property
    def is_hollow(self) -> bool:
        return all(self.at(i, i) == 0 for i in range(len(self.names)))

    @property
    def is_symmetric(self) -> bool:
        return all(self.at(i, j) == self.at(j, i) for i, j in self.pairs())

    @property
    def values(self) -> set[float | None]:
        return set(map(value_of, set(chain.from_iterable(cells for _, cells in self.rows))))


def find_matrix(text: str, source: str) -> Matrix | None:
    """None if the table is no matrix."""
    check_cells(text, source)
    delimiters, body = delimiters_of(text)
    for delimiter in delimiters:
        every = _rows_if_few(body, delimiter, source)
        rows = _without_totals(every)
        if len(rows) < 2:
            continue
        matrix = _with_names(rows, source)
        if matrix is None and not header_of(text, LINK_KEYS):
            matrix = _with_one_margin_or_none(rows)
        if matrix is not None:
            lines = {line for line, _ in matrix.rows}
            rest = [cells for line, cells in every if line not in lines]
            rest = [cells for cells in rest if not set(matrix.names) <= set(map(_name, cells))]
            return matrix._replace(delimiter=delimiter, captions=list(map(" ".join, rest)))
    return None


def _without_totals(rows: Rows) -> Rows:
    """Drops the last rows and columns if they add up the others. A node has 0 on the diagonal."""

    def is_margin(name: str) -> bool:
        return name == "All" or is_total(name)  # pandas has the former

    if rows and rows[-1][1][-1] == "0":
        return rows
    end = len(rows)
    while end and is_margin(rows[end - 1][1][0]):
        end -= 1
    for _, header in rows[:HEADER_WITHIN_ROWS]:
        width = len(header)
        while width > 2 and is_margin(header[width - 1]):
            width -= 1
        if width < len(header):
            return [(line, cells[:width]) for line, cells in rows[:end]]
    return rows[:end]


def value_of(cell: str) -> float | None:
    """0 for no link, and None for a cell that is no entry."""
    if cell == "0" or NO_LINK.fullmatch(cell):
        return 0.0
    with suppress(ValueError):
        number, unit = parse_number("1" if cell.lower() == "true" else cell, ANY_STYLE)
        if not unit or unit in UNITS:
            return number
    return None


def _name(cell: str) -> str:
    return whole_spelling(tidy(cell))


def _rows_if_few(text: str, delimiter: str, source: str) -> Rows:
    """A long list of links is ruled out without reading it: a matrix is as wide as it is long."""
    lines = (text[: 2**18] + "\n" + text[-(2**18) :]).split("\n")
    widest = max(line.count(delimiter) for line in lines)
    if not widest or text.count("\n") > 3 * widest + 2 * HEADER_WITHIN_ROWS:
        return []
    rows: Rows = []
    with suppress(InputError):  # the wrong delimiter, or a fault that the table's reader reports
        for row in rows_of(text, delimiter, source):
            if not is_comment(row[1]):
                rows.append(row)
            if len(row[1]) > limits.MAX_COLUMNS + 1 or len(rows) > 2 * limits.MAX_COLUMNS:
                break
        else:
            return rows
    if rows and sum(value_of(cell) is not None for cell in rows[-1][1][:100]) > 90:
        check_count(len(rows[-1][1]) - 1, limits.MAX_COLUMNS, "columns", source)
    return []


def _square(rows: Rows, margin: int) -> Rows | None:
    size = len(rows)
    if size < 2 or any(len(cells) > size + margin for _, cells in rows):
        return None
    return [(line, cells[margin:] + [""] * (size + margin - len(cells))) for line, cells in rows]


def _with_names(rows: Rows, source: str) -> Matrix | None:
    """The same names run across the top and down the side."""
    for at, (line, header) in enumerate(rows[:HEADER_WITHIN_ROWS]):
        for corner, titles in ((header[0], header[1:]), ("", header)):
            names = list(map(_name, titles))
            body, below = rows[at + 1 : at + 1 + len(names)], rows[at + 1 + len(names) :]
            side = [_name(cells[0]) for _, cells in body]
            if any(map(str.isdigit, corner)) and None not in map(value_of, names):  # all entries
                continue
            if sorted(side) != sorted(names) or any(cells[1:] for _, cells in below):
                # With a word in the corner, the row may be a link, which has a number.
                are_words = [value_of(name) is None for name in names]
                has_corner = titles is not header and not (corner and corner in side)
                if has_corner and (all if corner else any)(are_words):
                    _refuse_near_miss(names, rows[at + 1 :], f"{source}, line {line}")
                continue
            if titles is header and any(len(cells) <= len(names) for _, cells in body):
                continue
            by_name = dict(zip(side, body, strict=True))
            if square := len(by_name) == len(names) and _square([by_name[n] for n in names], 1):
                matrix = Matrix(names, square, corner, has_margins=True)
                if titles is not header and _names_may_be_entries(matrix):
                    continue
                if matrix.is_hollow or not header[0] or (len(names) > 2 and matrix.is_symmetric):
                    return matrix
        if len(header) > 1 and None not in map(value_of, header):
            break  # this row is not a title, so a header cannot follow
    return None


def _names_may_be_entries(matrix: Matrix) -> bool:
    """A symmetric matrix's first row is its first column too, and its corner on the diagonal."""
    if None in map(value_of, matrix.names):
        return False
    is_diagonal = matrix.corner.lower() in ("nan", "inf", "n/a") or all(
        cells[i] == matrix.corner for i, (_, cells) in enumerate(matrix.rows)
    )
    are_whole = all(map(str.isdigit, matrix.names))
    return not are_whole or (is_diagonal and not count_up(matrix.names))


def count_up(cells: list[str]) -> bool:
    numbers = list(map(value_of, cells))
    return any(numbers == list(range(first, first + len(cells))) for first in (0, 1))


def _refuse_near_miss(names: list[str], body: Rows, place: str) -> None:
    side = [_name(cells[0]) for _, cells in body]
    if len(set(names) & set(side)) > max(1, len(names) / 2):
        odd = [name or "one with no name" for name in sorted(set(names) ^ set(side))]
        raise InputError(
            f"{place}: this looks like a matrix, but its rows and columns name different nodes"
            f"{f': {some(odd)}' if odd else ''}. Give each node one row and one column, "
            "and remove any others, such as totals."
        )


def _with_one_margin_or_none(rows: Rows) -> Matrix | None:
    """Only an empty diagonal tells a small matrix from a list of links between numbered nodes."""

    def is_entries(cells: list[str]) -> bool:
        return all(value_of(cell) is not None for cell in cells)

    # Above it may stand titles, the names, and the number of nodes.
    start = next(
        (at for at, (_, cells) in enumerate(rows) if is_entries(cells[len(cells) > 1 :])), len(rows)
    )
    for at in range(start, min(start + 2, len(rows))):
        body, above = rows[at:], rows[at - 1][1] if at else []
        size = len(body)
        if at > start and above != [str(size)] and not (size > 3 and len(set(above)) == size):
            break
        margin = not is_entries([cells[0] for _, cells in body])
        if (square := _square(body, margin)) is None:
            continue
        names = [cells[0] for _, cells in body] if margin else above
        if len(set(names)) != size:
            names = [str(node) for node in range(size)]
        matrix = Matrix(list(map(_name, names)), square)
        if not all(matrix.names) or max(len(cells) for _, cells in body) < size + margin:
            continue
        if size > 3 and not margin and matrix.is_hollow:
            return matrix  # no list of links, so a cell that is no number is reported as that
        if None in matrix.values:
            continue
        if matrix.is_hollow and (size > 2 or matrix.is_symmetric):
            return matrix
        if (size > 3 or (size == 3 and matrix.values <= {0, 1})) and matrix.is_symmetric:
            return matrix
    return None
