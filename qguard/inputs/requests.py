"""Requests from the scenario or a table, checked against the network."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from qguard.inputs.listing import node_finder, read_listing, spellings
from qguard.inputs.matrix import find_matrix
from qguard.inputs.numbers import ANY_STYLE, Style, TwoReadingsError, detect_style
from qguard.inputs.quantities import LINK_KEYS, REQUEST_KEYS, Meaning, meaning_of, measure
from qguard.inputs.table import Table, header_of, read_table
from qguard.inputs.text import check_count, plain_key, some
from qguard.inputs.units import unit_in, words_in
from qguard.inputs.unknown import MOST_VALUES, UNSUPPORTED, guess, stated_in
from qguard.inputs.workbook import Sheet, find_sheets
from qguard_core.errors import InputError
from qguard_core.network import Label, Network
from qguard_core.scenario import limits
from qguard_core.scenario.settings import FixedRequest, Requests

ENDS = {"source", "destination"}
LAST = "last"  # stands for the last node, whatever `network.nodes` is
LINKS_TOO = REQUEST_KEYS.keys() & LINK_KEYS.keys()
FRACTION = re.compile(r"0?[.,][0-9]+|[0-9.,]+ ?%")
# A threshold is never in the thousands, and a slot has no fraction.
STYLES = {"threshold": ANY_STYLE, "slot": Style(decimal="")}

Row = tuple[str, Label, Label, dict[str, Any]]  # its place, its ends, and its other values


def read_requests(
    settings: Requests,
    network: Network,
    notes: list[str] | None = None,
    warnings: list[str] | None = None,
) -> tuple[FixedRequest, ...] | None:
    """The listed requests with nodes by id, or None if requests are random.

    Whatever in a file was passed over is told in `notes`, or in `warnings` if it may matter.
    """
    if settings.fixed is not None:
        rows = (
            (f"requests.fixed[{index}]", row.source, row.destination, row.model_dump(exclude=ENDS))
            for index, row in enumerate(settings.fixed)
        )
        return _checked(rows, network, "requests.fixed", settings)
    if settings.file is None:
        return None
    notes, warnings = [] if notes is None else notes, [] if warnings is None else warnings
    source, text = read_listing(
        settings.file, "requests", _claimants, network, notes, settings.encoding
    )
    try:
        table = read_table(
            text, source, limits.MAX_REQUEST_ROWS, REQUEST_KEYS, {*spellings(network), LAST}
        )
        columns = _columns(table, source, notes, warnings)
        notes += table.notes()
        warnings += table.warnings()
        return _checked(_rows(table, columns, source), network, source, settings)
    except InputError:
        if not _is_matrix(text):
            raise
    raise InputError(
        f"{source}: this is a traffic matrix, and requests are a list. Write a row for each entry "
        "above 0, as pandas' stack() does, under the header source,destination,pairs. Each row is "
        "then a job for that many pairs; without that column, it is a request in every slot."
    )


def _is_matrix(text: str) -> bool:
    with suppress(InputError):
        return find_matrix(text, "") is not None
    return False


def lists_requests(text: str) -> bool:
    """Whether a table has a column that only requests have. Links have a fidelity too."""
    keys = set(map(plain_key, header_of(text, REQUEST_KEYS)))
    return any(key in REQUEST_KEYS for key in keys - LINKS_TOO)


def _claimants(sheets: list[Sheet]) -> list[Sheet]:
    return find_sheets(sheets, "requests", lambda sheet: lists_requests(sheet.text)) or find_sheets(
        sheets, "requests", lambda sheet: len(header_of(sheet.text, REQUEST_KEYS)) == 2
    )


def _columns(table: Table, path: str, notes: list[str], warnings: list[str]) -> dict[int, Meaning]:
    if table.header_line is None:
        check_count(len(table.columns), 4, "columns in a table with no header", path)
        return dict(enumerate(map(Meaning, ("threshold", "slot")[: len(table.columns) - 2]), 2))
    found: dict[int, Meaning] = {}
    place, others = f"{path}, line {table.header_line}", {}
    for column, title in enumerate(table.columns):
        meaning = meaning_of(title, REQUEST_KEYS)
        if meaning and any(each.field == meaning.field for each in found.values()):
            raise InputError(f"{place}: two columns give the {meaning.field}. Keep one.")
        if meaning:
            found[column] = meaning
        elif column not in table.ends:
            others[column] = title or f"column {column + 1}"
    used = {meaning.field for meaning in found.values()}
    for column, title in others.items():
        values = {cells[column] for _, cells in table.rows[:MOST_VALUES]} - {""}
        if warning := _doubt(title[:60], values, used, place):
            warnings.append(f"The request file's column {title[:60]!r} is not used. {warning}")
    warnings += stated_in(table.captions, "request", used)
    if named := [title for column, title in others.items() if table.columns[column]]:
        notes.append(f"Ignored columns of the request file: {some(named, 40)}.")
    return found


def _doubt(title: str, values: set[str], used: set[str], place: str) -> str:
    """Of an unknown column. To pass over the thresholds or the times would give wrong results."""
    if values and UNSUPPORTED.search(" ".join(words_in(title))):
        return "A request has only a threshold, a slot or arrival_ms, pairs and deadline_ms."
    found = guess("request", title, values)
    if not found and unit_in(title) in ("", "%") and any(map(FRACTION.fullmatch, values)):
        found = guess("request", f"threshold {unit_in(title)}", values)
        found = found if found and found.fits else None
    if found is None:
        return ""
    if found.field == "arrival_ms" and used.isdisjoint(("slot", "arrival_ms")):
        in_slots = not found.unit and all(map(str.isdigit, values))
        raise InputError(
            f"{place}: is the column {title!r} a slot, or a time such as arrival_ms? "
            + "If it counts slots from 0, rename it to slot. " * in_slots
            + f"{found.advice()} Without it, each request is repeated throughout the run."
        )
    if found.field in ("threshold", "slot") and found.field not in used:
        advice = f"Did you mean {found.field!r}? " * found.fits + found.advice()
        raise InputError(f"{place}: unknown column {title!r}. {advice} Or else remove it.")
    if found.field in used or found.field == "arrival_ms":
        return f"Only the file's {found.field} is used." if found.field == "deadline_ms" else ""
    return found.advice() + " It counts from the job's arrival." * (found.field == "deadline_ms")


def _rows(table: Table, columns: dict[int, Meaning], path: str) -> Iterator[Row]:
    numbers = (cells[column] for _, cells in table.rows for column in columns)
    style = detect_style(numbers, table.delimiter)
    for line, cells in table.rows:
        place = f"{path}, line {line}"
        source, destination = (cells[column] for column in table.ends)
        if not source or not destination:
            raise InputError(
                f"{place}: a request needs a source and a destination. Give both, "
                "under a header such as source,destination,threshold,slot."
            )
        values: dict[str, Any] = {}
        for column, meaning in columns.items():
            field = meaning.field
            try:
                if cells[column]:
                    values[field] = measure(cells[column], meaning, STYLES.get(field, style))
            except ValueError as error:
                name = f"the {field}" if field in STYLES else table.columns[column]
                remedy = " Write it in digits only." * isinstance(error, TwoReadingsError)
                raise InputError(f"{place}: {name} {error}.{remedy}") from None
        yield place, source, destination, values


def _end_finder(network: Network) -> Callable[[Label, str], int]:
    """A node that is called "last" keeps its name. Repeaters on long links come after the last."""
    find, nodes = node_finder(network), network.nodes
    names = {str(name).casefold() for node in nodes for name in (node.id, node.name)}
    last = max((index for index, node in enumerate(nodes) if not node.repeater), default=None)
    if LAST in names or last is None:
        return find
    return lambda label, place: last if str(label).casefold() == LAST else find(label, place)


def _checked(
    rows: Iterable[Row], network: Network, source: str, settings: Requests
) -> tuple[FixedRequest, ...]:
    find, checked = _end_finder(network), []
    for place, *labels, values in rows:
        first, second = (find(label, place) for label in labels)
        if first == second:
            raise InputError(
                f"{place}: the request goes from node {network.labels[first]!r} to itself. "
                "Name two different nodes."
            )
        try:
            row = FixedRequest(
                source=network.nodes[first].id, destination=network.nodes[second].id, **values
            )
        except InputError as error:
            raise InputError(f"{place}:{str(error).partition(':')[2]}") from None
        if (row.arrival_ms is not None or row.deadline_ms) and not (row.pairs or settings.pairs):
            raise InputError(
                f"{place}: a time of arrival or a deadline is for a job. Say how many pairs it "
                "needs, in a column pairs or with requests.pairs."
            )
        checked.append(row)
    in_slot = Counter(row.slot for row in checked if row.arrival_ms is None)
    busiest = in_slot.pop(None, 0) + max(in_slot.values(), default=0)
    check_count(busiest, limits.MAX_REQUESTS_PER_SLOT, "requests in one slot", source)
    return tuple(checked)
