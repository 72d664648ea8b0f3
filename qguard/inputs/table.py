"""CSV tables of nodes or of pairs of them, as spreadsheets and people write them."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from qguard.inputs.ends import ends_by_content, named_ends
from qguard.inputs.text import check_count, plain_key, some
from qguard.inputs.units import UNIT
from qguard_core.errors import InputError
from qguard_core.scenario import limits

DELIMITERS = ",;\t| "
SHEET_DELIMITER = "\x1f"  # between the cells of a workbook's sheet
HEADER_WITHIN_ROWS = 50
MOST_TOTALS = 5  # rows
DECLARED_DELIMITER = re.compile(r'\A"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
TOTAL = re.compile(r"(grand|sub)?totals?(km|length)?|sum|summe|gesamt|mean|average")


@dataclass(frozen=True)
class Table:
    """Each row is its line number and its cells, trimmed, one for each column."""

    columns: list[str]  # as written; empty strings if there is no header
    ends: tuple[int, ...]  # the columns that name the two nodes; none in a table of nodes
    rows: list[tuple[int, list[str]]]
    delimiter: str
    header_line: int | None
    skipped_lines: list[int]  # titles and comments

    are_ends_named: bool = False
    captions: Sequence[str] = ()  # the words of the titles

    def warnings(self) -> list[str]:
        if not (self.header_line and self.ends) or self.are_ends_named:
            return []
        first, second = (self.columns[end][:60] for end in self.ends)
        return [
            f"Took the columns {first!r} and {second!r} as the two ends, judging by their "
            "contents. To be sure, call the right ones source and target."
        ]

    def notes(self) -> list[str]:
        notes = []
        if self.skipped_lines:
            more = f" and {len(self.skipped_lines) - 5:,} more" if self.skipped_lines[5:] else ""
            lines = ", ".join(map(str, self.skipped_lines[:5]))
            notes.append(f"Skipped as a title, a comment or a total: line {lines}{more}.")
        return notes


def read_table(
    text: str, source: str, max_rows: int, known: Collection[str], nodes: Collection[str] = ()
) -> Table:
    """`known` holds the plain keys of the other columns that the caller understands.

    `nodes`, if they are known already, help to tell the ends where the header does not.
    """
    check_cells(text, source)
    delimiters, text = delimiters_of(text)
    head = _find_header(text, delimiters, known, nodes)
    if not head.ends:
        raise InputError(
            f"{source}, line {head.header_line}: the header does not say which columns are the "
            f"two ends: {some(head.columns, 10)}. Call them source and target."
        )
    return _table(text, source, max_rows, known, head)


def read_node_table(
    text: str,
    source: str,
    max_rows: int,
    known: Collection[str],
    is_header: Callable[[list[str]], bool],
) -> Table:
    check_cells(text, source)
    delimiters, text = delimiters_of(text)
    headers = [
        (len(cells) > 1, -line, delimiter, cells)
        for delimiter in delimiters.replace(" ", "")
        for line, cells in _first_rows(text, delimiter)
        if is_header(cells)
    ]
    if not headers:
        raise InputError(
            f"{source}: the table of nodes has no header. "
            "Start it with a row such as name, qubits, latitude, longitude."
        )
    _, line, delimiter, columns = max(headers)  # a title may be the one word "Node"
    return _table(text, source, max_rows, known, Table(columns, (), [], delimiter, -line, []))


def header_of(text: str, known: Collection[str]) -> list[str]:
    """That of a table of pairs, if it has one."""
    delimiters, text = delimiters_of(text)
    head = _find_header(text, delimiters, known)
    return head.columns if head.ends else []


def check_cells(text: str, source: str) -> None:
    """Before any row is split, which takes many times the text's memory."""
    check_count(sum(map(text.count, ",;\t|\n")), limits.MAX_VALUES, "cells", source)


def delimiters_of(text: str) -> tuple[str, str]:
    """Those that the text may have, and the text without its declaration of one."""
    if declared := DECLARED_DELIMITER.match(text):
        return declared[1].replace('"', ","), text[declared.end() :]
    return SHEET_DELIMITER if SHEET_DELIMITER in text else DELIMITERS, text


def _table(text: str, source: str, max_rows: int, known: Collection[str], head: Table) -> Table:
    """Fills in the rows below a header."""
    columns, delimiter, header_line = head.columns, head.delimiter, head.header_line
    rows, skipped, captions = [], [], list[str]()
    for line, cells in rows_of(text, delimiter, source):
        if line == header_line:
            continue
        if line < (header_line or 0) or is_comment(cells):
            skipped.append(line)
            captions += [" ".join(filter(None, cells))] * (len(captions) < HEADER_WITHIN_ROWS)
        elif cells != columns:  # joined files repeat their header
            rows.append((line, cells))
            check_count(len(rows), max_rows, "rows", source)
    for _ in range(MOST_TOTALS):
        if columns and rows and _adds_up(rows, head.ends):
            skipped.append(rows.pop()[0])
    if columns and rows and (titles := _with_units(columns, rows[0][1], head.ends, known)):
        columns, rows = titles, rows[1:]
    if not rows:
        raise InputError(f"{source}: the table has no rows. Add them below its header.")
    if not columns or delimiter == SHEET_DELIMITER:  # there, a cell too many is no split value
        columns = columns + [""] * (max(2, *(len(cells) for _, cells in rows)) - len(columns))
    check_count(len(columns), limits.MAX_COLUMNS, "columns", source)
    check_count(len(columns) * len(rows), limits.MAX_VALUES, "cells", source)
    for line, cells in rows:
        if len(cells) > len(columns):
            raise InputError(
                f"{source}, line {line}: {len(cells)} cells, but the header has {len(columns)}. "
                f"Put quotes around a value that contains {delimiter!r}, or name the column."
            )
        cells.extend([""] * (len(columns) - len(cells)))
    return replace(head, columns=columns, rows=rows, skipped_lines=skipped, captions=captions)


def is_total(name: str) -> bool:
    return TOTAL.fullmatch(plain_key(name[:40])) is not None


def _adds_up(rows: list[tuple[int, list[str]]], ends: tuple[int, ...]) -> bool:
    """Whether the last row is one of totals. That may name two ends, as "Total,3 links" does."""
    cells = rows[-1][1]
    if not is_total(first := next(filter(None, cells))):
        return False
    names = {cells[end] for end in ends if end < len(cells)} - {""}
    above = (row[end] for _, row in rows[:-1] for end in ends if end < len(row))
    is_plain = len(rows) > 1 and "total" in plain_key(first)
    return len(names) < 2 or (is_plain and names.isdisjoint(above))


def _with_units(
    columns: list[str], cells: list[str], ends: tuple[int, ...], known: Collection[str]
) -> list[str] | None:
    """The titles, if the row below them only adds to them, as with units."""
    if any(cell[:1].isdigit() for cell in cells):
        return None
    pairs = [(a, "" if a == b else b) for a, b in zip_longest(columns, cells, fillvalue="")]
    if any(plain_key(pairs[end][1]) for end in ends or (0,)):
        return None
    titles = []
    for title, cell in pairs:
        key, unit = plain_key(title), plain_key(cell)
        if key in known and key + unit not in known and not key.endswith(unit):
            return None
        if not unit or (key in known and key + unit not in known):
            titles.append(title)
        else:  # a title over several columns, such as "Fibre", may stand above the real ones
            is_own = unit in known and key + unit not in known and not UNIT.fullmatch(unit)
            titles.append(cell if is_own else f"{title} ({cell.strip('()[]')})")
    return titles


def is_comment(cells: list[str]) -> bool:
    if "---" in "".join(cells[:2]) and not "".join(cells).strip("-:+"):  # a rule below a header
        return True
    # "#1,#2" is a pair of nodes; "# from the survey, 2024" is not.
    mark, after = cells[0][:1], cells[0][1:2]
    return mark in ("#", "%") and (len(cells) == 1 or after in ("", " ", mark))


def rows_of(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, without their empty last cells."""
    # Spaces after a closing quote are harmless, but a strict reader refuses them.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    if '"' in text:  # in a comment, quotes need not match
        text = re.sub(r"(?m)^[#%][ #%].*", lambda comment: comment[0].replace('"', ""), text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, line {line}: a cell is too long, or its quotes do not match. "
            'Close the quote, and write a quote inside quotes as "".'
        ) from None


def _first_rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    rows: list[tuple[int, list[str]]] = []
    with suppress(InputError):  # the wrong delimiter, or a fault that the full reading reports
        rows.extend(islice(rows_of(text[: 2**18], delimiter, ""), HEADER_WITHIN_ROWS))
    return rows


def _find_header(
    text: str, delimiters: str, known: Collection[str], nodes: Collection[str] = ()
) -> Table:
    """A table with no rows yet. With no header, it has the likeliest delimiter."""
    splits, unnamed = {}, list[Table]()
    for delimiter in delimiters:
        rows = _first_rows(text, delimiter)
        for at, (line, cells) in enumerate(rows):
            if delimiter == " " and cells[0] in "#%":
                cells = cells[1:]
            ends = named_ends(cells, known)
            # A title such as "Links from A to B" must not pass for a header split at spaces.
            if ends and delimiter == " " and (max(ends) > 1 or cells is not rows[at][1]):
                others = [
                    plain_key(cell) for column, cell in enumerate(cells) if column not in ends
                ]
                ends = ends if all(key in known or key == "id" for key in others) else None
            if ends and not _are_nodes(cells, ends, rows):
                return Table(cells, ends, [], delimiter, line, [], are_ends_named=True)
            if delimiter != " " and not unnamed and _has_titles(cells, known):
                below = [row for _, row in rows[at + 1 :]]
                ends = ends_by_content(cells, below, known, nodes)
                unnamed.append(Table(cells, ends or (), [], delimiter, line, []))
        splits[delimiter] = sum(len(cells) > 1 and not is_comment(cells) for _, cells in rows)
    # At a tie, commas are the likelier to be decimal marks.
    delimiter = max(splits, key=lambda mark: (splits[mark], mark != " ", mark != ","))
    return unnamed[0] if unnamed else Table([], (0, 1), [], delimiter, None, [])


def _has_titles(cells: list[str], known: Collection[str]) -> bool:
    """If nodes have the same names as columns, a number after them shows that it is a link."""
    is_words = len(cells) > 2 and not any(cell[:1].isdigit() for cell in cells[2:])
    is_words &= not is_comment(cells)
    return any(plain_key(cell[:60]) in known for cell in cells[0 if is_words else 2 :])


def _are_nodes(cells: list[str], ends: tuple[int, int], rows: list[tuple[int, list[str]]]) -> bool:
    """In a table with no header, "node1,node2" may be the first link: then those names recur."""
    if any(cell[:1].isalpha() for column, cell in enumerate(cells) if column not in ends):
        return False
    names = {cells[column] for column in ends}
    return any(cell in names for _, row in rows if row != cells for cell in row)
