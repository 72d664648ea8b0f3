"""A CSV table with a row for each link."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from qguard.inputs.numbers import detect_style, whole_spelling
from qguard.inputs.quantities import LINK_KEYS
from qguard.inputs.table import Table, read_table
from qguard.inputs.text import check_count, plain_key, some, tidy
from qguard.networks.draft import RawGraph, Remarks
from qguard.networks.formats.counts import Rows, without_counts
from qguard.wording import counted
from qguard_core.errors import InputError
from qguard_core.scenario import limits

CELL_ERRORS = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)|=not calculated")
# GNPy's sheet of links, and what GNPy takes for an empty cell in it.
GNPY_DEFAULTS = {"Distance (km)": 80.0, "lineic att": 0.2}
GNPY_TITLES = {"Node A", "Node Z", *GNPY_DEFAULTS}

Row = tuple[int, str, str, Mapping[Any, Any]]  # line, ends, attributes


def read_edge_list(text: str, source: str, remarks: Remarks) -> RawGraph:
    table = read_table(text, source, limits.MAX_LINKS, LINK_KEYS)
    rows, lone = table.rows, list[str]()
    if table.header_line is None:
        rows, lone = without_counts([(line, _filled(row)) for line, row in rows], source, remarks)
        width = max(2, *(len(row) for _, row in rows))
        rows = [(line, row + [""] * (width - len(row))) for line, row in rows]
        titles = _assume_titles(rows, source, remarks)
    else:
        titles = attribute_columns(table, table.ends)
    first, second = table.ends
    links: list[Row] = [
        (
            line,
            row[first],
            row[second],
            attributes_in(row, titles, LINK_KEYS, f"{source}, line {line}"),
        )
        for line, row in rows
    ]
    if set(table.columns) >= GNPY_TITLES:
        links = _with_gnpy_defaults(links, remarks)
    raw = graph_of(links, source, remarks, lone)
    numeric = [column for column, title in titles.items() if plain_key(title) in LINK_KEYS]
    raw.style = detect_style(
        (row[column] for _, row in rows for column in numeric), table.delimiter
    )
    raw.captions += table.captions
    remarks.notes += table.notes()
    remarks.warnings += table.warnings()
    return raw


def _with_gnpy_defaults(links: list[Row], remarks: Remarks) -> list[Row]:
    defaults = dict(GNPY_DEFAULTS)
    # GNPy's lines have amplifiers. A sheet with no loss at all would get links that are all dead.
    if not any("lineic att" in given for *_, given in links):
        remarks.notes.append(
            "The column 'lineic att' is empty, so the file gives no loss. For GNPy's default, set "
            f"network.loss_db_per_km = {defaults.pop('lineic att'):g}."
        )
    for title, value in defaults.items():
        if gaps := sum(title not in given for *_, given in links):
            remarks.notes.append(
                f"Took GNPy's default {title!r} of {value:g} for {counted(gaps, 'link')}."
            )
    return [(line, a, b, {**defaults, **given}) for line, a, b, given in links]


def graph_of(links: list[Row], source: str, remarks: Remarks, more: Sequence[str] = ()) -> RawGraph:
    """A list of links names its nodes only in passing. `more` may add some that have no link."""
    lines: dict[str, int] = {}
    for line, *ends, _ in links:
        for end in map(str, ends):
            lines.setdefault(end, line)
        if len(lines) > 2 * limits.MAX_NODES:  # too many even if each has two spellings
            check_count(len(lines), limits.MAX_NODES, "nodes", source)
    for end, line in lines.items():
        if not tidy(end) or CELL_ERRORS.fullmatch(end):
            raise InputError(
                f"{source}, line {line}: a link needs a source and a target"
                f"{f', and one is {end}' if tidy(end) else ''}. Give both, "
                "or start the line with # if it is a comment."
            )
    lines |= {name: 1 for name in more if name not in lines}
    name_of = _names(lines, remarks)
    # People list a link in both directions, and mean one.
    raw = RawGraph(source, directed=True, ids_are_text=True)
    seen: dict[str, None] = {}
    for end, name in name_of.items():
        if name not in seen:
            seen[name] = None
            raw.add_node(f"line {lines[end]}", name, {})
    for line, first, second, attributes in links:
        raw.add_edge(f"line {line}", name_of[first], name_of[second], attributes)
    if all(name.isascii() and name.isdigit() for name in seen):
        raw.nodes.sort(key=lambda node: (len(node.id), node.id))
    _warn_of_near_twins(seen, remarks)
    return raw


def _names(cells: Collection[str], remarks: Remarks) -> dict[str, str]:
    """2.0 is node 2, unless other names, such as 2.1, show that the fraction is part of it."""
    names = {cell: tidy(cell) for cell in cells}
    whole = {cell: whole_spelling(name) for cell, name in names.items()}
    if any(re.fullmatch(r"-?[0-9]+[.,][0-9]+", name) for name in whole.values()):
        return names
    if changed := [name for cell, name in names.items() if whole[cell] != name]:
        remarks.notes.append(f"Took the names {some(changed, 3)} as whole numbers.")
    return whole


def _warn_of_near_twins(names: Iterable[str], remarks: Remarks) -> None:
    """A table lists no nodes, so a slip in a name makes a new one."""
    first_spelling: dict[str, str] = {}
    twins = []
    for name in names:
        key = unicodedata.normalize("NFKD", name).casefold().rstrip(".")
        key = "".join(char for char in key if not unicodedata.combining(char))
        # The gap in New_York, the zero in R01, and the fraction in 2.0.
        key = re.sub(r"(?<=[a-z])[ _-]|(?<![0-9.])0+(?=[0-9])", "", key)
        key = key.rstrip("0").rstrip(".") if re.fullmatch(r"[0-9]+\.0+", key) else key
        if first_spelling.setdefault(key, name) != name:
            twins.append(f"{first_spelling[key]} and {name}")
    if twins:
        remarks.warnings.append(f"Names that are nearly the same are two nodes: {some(twins)}.")


def attribute_columns(table: Table, naming: Collection[int]) -> dict[int, str]:
    """The attribute in each column other than those that name nodes."""
    return {
        column: title or f"column {column + 1}"
        for column, title in enumerate(table.columns)
        if column not in naming
    }


def attributes_in(
    row: list[str], titles: Mapping[int, str], known: Collection[str], place: str
) -> dict[str, str]:
    """A title may repeat, as for the two directions of a cable, while its cells do not differ."""
    found: dict[str, str] = {}
    for column, title in titles.items():
        cell = row[column]
        if cell and found.setdefault(title, cell) != cell and plain_key(title) in known:
            raise InputError(f"{place}: two columns are {title!r}, and they differ. Keep one.")
    return found


def _filled(row: list[str]) -> list[str]:
    return row[: max(column for column, cell in enumerate(row) if cell) + 1]


def _assume_titles(rows: Rows, source: str, remarks: Remarks) -> dict[int, str]:
    """With no header, a plain list of pairs is still clear, as is a third column of numbers."""
    (line, first), others = rows[0], rows[1:]
    # An unknown header is told from a link by its names, which no other row has.
    is_link = all(whole_spelling(cell).isdigit() for cell in first[:2]) or any(
        cell in first[:2] for _, row in others for cell in row[:2]
    )
    if len(first) == 3 and first[2][:1].isdigit() and first[1]:
        remarks.warnings.append("The table has no header: took it as source, target, length.")
        return {2: "length"}
    if is_link and first[1] and all(row[2:] in ([], ["{}"]) for _, row in rows):
        remarks.notes.append("The table has no header: took it as source, target.")
        return {}
    raise InputError(
        f"{source}, line {line}: this is not GraphML, GEXF, GML or JSON, nor a square matrix, "
        "nor a table with a header that qguard knows. Start an edge list with a line such "
        "as source,target,length_km."
    )
