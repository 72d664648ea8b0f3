"""The rows of a table of changes (`faults.changes`), in qguard's units."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from qguard.inputs.ends import ROW_TITLE
from qguard.inputs.listing import node_finder, read_listing, spellings
from qguard.inputs.numbers import ANY_STYLE, Style, TwoReadingsError, detect_style
from qguard.inputs.quantities import CHANGE_KEYS, Meaning, meaning_of, measure
from qguard.inputs.table import Table, header_of, read_table
from qguard.inputs.text import plain_key, some
from qguard.inputs.units import words_in
from qguard.inputs.unknown import MOST_VALUES, guess, stated_in
from qguard.inputs.workbook import Sheet, find_sheets
from qguard_core.errors import InputError
from qguard_core.network import Network
from qguard_core.scenario import limits

TIMES = {"slot", "at_ms"}
VALUES = "success, loss_db, fidelity, channels, latency_ms, jitter_ms or message_loss"
EXAMPLE = "source,target,slot,success"
# A fraction is never in the thousands, and a count has no fraction.
STYLES = dict.fromkeys(("success", "fidelity", "message_loss"), ANY_STYLE) | dict.fromkeys(
    ("slot", "channels_left"), Style(decimal="")
)
AN_END = re.compile(r"\b(to|until|till|end|stop|last|duration)\b")


class Row(NamedTuple):
    place: str
    one: int  # these two are nodes
    other: int
    values: dict[str, Any]  # its time, and at least one more


def read_change_rows(
    path: str, network: Network, notes: list[str], warnings: list[str]
) -> Iterator[Row]:
    source, text = read_listing(path, "changes", _claimants, network, notes)
    table = read_table(text, source, limits.MAX_CHANGE_ROWS, CHANGE_KEYS, spellings(network))
    columns = _columns(table, source)
    notes += table.notes()
    warnings += table.warnings()
    _tell_of_others(table, columns, notes, warnings)
    [time] = [meaning.field for meaning in columns.values() if meaning.field in TIMES]
    find = node_finder(network)
    style = detect_style((row[at] for _, row in table.rows for at in columns), table.delimiter)
    for line, cells in table.rows:
        place, values = f"{source}, line {line}", {}
        for column, meaning in columns.items():
            if cell := cells[column]:
                try:
                    values[meaning.field] = _value(cell, meaning, style)
                except ValueError as error:
                    raise InputError(f"{place}: {table.columns[column]} {error}.") from None
        one, other = (cells[column] for column in table.ends)
        if not (one and other and time in values):
            raise InputError(f"{place}: a row needs a source, a target and its {time}. Give all.")
        ends = find(one, place), find(other, place)
        if len(values) > 1:
            yield Row(place, *ends, values)


def _value(cell: str, meaning: Meaning, style: Style) -> float:
    if meaning.needs_unit and not cell[-1].isalpha():
        raise ValueError(
            f"is {cell[:60]!r}, with no unit. Put the unit in the title, as in {meaning.field}"
            + ", or call the column slot if it counts slots" * (meaning.field in TIMES)
        )
    try:
        return measure(cell, meaning, STYLES.get(meaning.field, style))
    except TwoReadingsError as error:
        raise ValueError(f"{error}. Write it in digits only, or with a fourth decimal") from None
    except ValueError as error:
        if meaning.field in TIMES:  # which no row can do without
            raise ValueError(str(error).removesuffix(", or leave it out")) from None
        raise


def lists_changes(text: str) -> bool:
    """Whether a table has a time, and a value that no request has."""
    meanings = (meaning_of(title, CHANGE_KEYS) for title in header_of(text, CHANGE_KEYS))
    fields = {meaning.field for meaning in meanings if meaning}
    return bool(fields & TIMES and fields - TIMES - {"fidelity"})


def _claimants(sheets: list[Sheet]) -> list[Sheet]:
    def has_columns(sheet: Sheet) -> bool:
        return lists_changes(sheet.text)

    return find_sheets(sheets, "changes", has_columns) or list(filter(has_columns, sheets))


def _columns(table: Table, source: str) -> dict[int, Meaning]:
    """Those that are understood, and hold anything."""
    if table.header_line is None:
        raise InputError(f"{source}: a table of changes needs a header, such as {EXAMPLE}.")
    place, found = f"{source}, line {table.header_line}", dict[int, Meaning]()
    for column, title in enumerate(table.columns):
        meaning = None if column in table.ends else meaning_of(title, CHANGE_KEYS)
        if meaning is None or not any(cells[column] for _, cells in table.rows):
            continue
        for earlier, other in found.items():
            if meaning.field == other.field or {meaning.field, other.field} == TIMES:
                raise InputError(
                    f"{place}: the columns {table.columns[earlier]!r} and {title!r} each give "
                    f"{'the time' if meaning.field in TIMES else 'the same value'}. Keep one."
                )
        found[column] = meaning
    fields, titles = {meaning.field for meaning in found.values()}, some(table.columns, 10)
    if fields.isdisjoint(TIMES):
        raise InputError(
            f"{place}: no column says when a row takes effect: {titles}. Give slot, which counts "
            "from 0, or at_ms, the time since the run began."
        )
    if fields <= TIMES:
        raise InputError(f"{place}: no column gives a new value: {titles}. Give {VALUES}.")
    return found


def _tell_of_others(
    table: Table, columns: dict[int, Meaning], notes: list[str], warnings: list[str]
) -> None:
    """Any other column of numbers may be meant to change something, so it earns a warning."""
    used, ignored = {meaning.field for meaning in columns.values()}, []
    for column, title in enumerate(table.columns):
        if column in columns or column in table.ends:
            continue
        values = {cells[column] for _, cells in table.rows} - {""}
        if advice := values and _advice(title[:60], column, sorted(values)[:MOST_VALUES], used):
            name = repr(title[:60]) if title else column + 1
            warnings.append(f"The column {name} of the table of changes is not used. {advice}")
        elif values and title:
            ignored.append(title)
    warnings += stated_in(table.captions, "link", used)
    if ignored:
        notes.append(f"Ignored columns of the table of changes: {some(ignored, 40)}.")


def _advice(title: str, column: int, values: list[str], used: set[str]) -> str:
    key, found = plain_key(title), guess("link", title, values)
    has_numbers = any(re.match(r"[-+.,]?\d", value) for value in values)
    if has_numbers and AN_END.search(" ".join(words_in(title))):
        return "A row stays in force until a later one changes it, so add a row for the end."
    if found and found.field in VALUES.replace(",", "").split() and found.field not in used:
        return found.advice()
    is_index = ROW_TITLE.fullmatch(key) and (key or not column)
    if found or (has_numbers and not is_index) or re.search("status|state|active|down|^up", key):
        return f"A row can only give {VALUES}."
    return ""
