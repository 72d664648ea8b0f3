"""Excel workbooks. Each sheet becomes a table in text, so that it reads as its CSV file would."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple

from qguard.inputs.numbers import TWO_READINGS
from qguard.inputs.packed import Content, unzipped
from qguard.inputs.quantities import NOT_CALCULATED
from qguard.inputs.table import SHEET_DELIMITER
from qguard.inputs.text import check_count, plain_key
from qguard.inputs.units import UNITS
from qguard_core.errors import InputError
from qguard_core.scenario import limits

# What a sheet's name says that it holds.
ROLES = {
    "requests": re.compile(r"(request|demand|service|job)s?|traffic"),
    "links": re.compile(r"(link|edge|fibre|fiber|span|connection)s?"),
    "nodes": re.compile(r"(node|site|router|station)s?|cities|vertices"),
    "changes": re.compile(r"\bchanges?\b"),
}
FORMULA = re.compile(rb"<(\w+:)?f[ >]")
RECALCULATE = re.compile(rb"""(fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false))""")
STRICT = re.compile(rb"<(\w+:)?workbook\s[^<>]*purl\.oclc\.org/ooxml/spreadsheetml")
MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
# Text in quotes, an escaped character, what shows nothing (colours, padding), or a sign.
FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|@|(.)')


class Sheet(NamedTuple):
    name: str
    text: str  # a line for each row
    hidden: bool

    def place(self, source: str) -> str:
        return f"{source}, sheet {self.name!r}"

    @property
    def role(self) -> str | None:
        return next((role for role, word in ROLES.items() if word.search(self.name.lower())), None)


def read_sheets(content: Content, source: str) -> list[Sheet]:
    """Those that hold anything."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl drops
            sheets = list(_sheets(content.data, source))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets every kind through for a damaged file
        raise InputError(
            f"{source}: the workbook cannot be read ({str(error)[:80]!r}). "
            "Save it again as .xlsx, or save the sheet as CSV."
        ) from None
    if not sheets:
        raise InputError(f"{source}: the workbook is empty. Check that it was saved in full.")
    return sheets


def find_sheets(
    sheets: list[Sheet], role: str, looks_right: Callable[[Sheet], bool]
) -> list[Sheet]:
    """The best claimants to a role: by their whole name, a word in it, or else their content."""
    shown = [sheet for sheet in sheets if not sheet.hidden]
    return (
        [sheet for sheet in shown if ROLES[role].fullmatch(plain_key(sheet.name))]
        or [sheet for sheet in shown if sheet.role == role and looks_right(sheet)]
        or [sheet for sheet in shown if sheet.role is None and looks_right(sheet)]
    )


def choose_sheet(
    sheets: list[Sheet], asked: str | None, role: str, found: list[Sheet], source: str
) -> Sheet:
    """The one that was asked for, or else the only one found, or the only one there is."""
    if asked is not None:
        found = [sheet for sheet in sheets if sheet.name.casefold() == asked.casefold()]
    elif len(sheets) == 1:
        found = sheets
    if len(found) == 1:
        return found[0]
    doubt = f"{'more than one' if found else 'no'} sheet seems to hold the {role}"
    names = ", ".join(repr(sheet.name) for sheet in (found or sheets)[:10])
    raise InputError(
        f"{source}: {doubt if asked is None else f'no sheet {asked!r} holds anything'}. Add #NAME "
        f"to the file's name to choose among {names}, or call one {role.title()!r}."
    )


def _check_parts(data: bytes, source: str) -> list[bytes]:
    """Holds the XML inside to the limits of any other, and returns it."""
    parts = [
        part.replace(b"\0", b"")  # so that UTF-16 is searched too
        for name, part in unzipped(data, source).items()
        if "/media/" not in name
    ]
    # An empty element takes as much memory as a cell with a value, which has four tags.
    tags = sum(part.count(b"<") + 3 * part.count(b"/>") for part in parts)
    check_count(tags, limits.MAX_VALUES, "values", source)
    if any(b"<!ENTITY" in part for part in parts):
        raise InputError(
            f"{source}: the workbook declares XML entities, which can expand without bound. "
            "Save it again from a spreadsheet program."
        )
    if any(map(STRICT.search, parts)):
        raise InputError(
            f"{source}: the workbook is saved as Strict Open XML, which qguard does not read. "
            "Save it again with the type 'Excel Workbook (*.xlsx)', or save the sheet as CSV."
        )
    return parts


def _sheets(data: bytes, source: str) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    def opened(data_only: bool) -> Any:
        return closing(
            load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
        )

    parts = _check_parts(data, source)
    has_formulas, is_stale = (any(map(sign.search, parts)) for sign in (FORMULA, RECALCULATE))
    del parts
    cells = characters = 0
    with opened(data_only=True) as values, opened(data_only=not has_formulas) as formulas:
        for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
            rows = []
            typed = _rows(twin) if has_formulas else repeat(repeat(None))
            for row, as_typed in zip(_rows(sheet), typed, strict=False):
                rows.append([_text(*pair, is_stale) for pair in zip(row, as_typed, strict=False)])
                # A file can place a cell anywhere, and use one long string in every cell.
                cells, characters = cells + max(3, len(row)), characters + sum(map(len, rows[-1]))
                check_count(cells, limits.MAX_VALUES, "cells", source)
                check_count(characters, limits.MAX_FILE_BYTES, "characters", source)
                rows[-1] = rows[-1] if any(rows[-1]) else []
            for row, column, text in _merged(sheet, rows):
                cells, characters = cells + max(1, column + 1 - len(row)), characters + len(text)
                check_count(cells, limits.MAX_VALUES, "cells", source)
                check_count(characters, limits.MAX_FILE_BYTES, "characters", source)
                if row and text:  # an empty row only makes the one above it taller
                    row += [""] * (column + 1 - len(row))
                    row[column] = text
            if any(rows):
                yield Sheet(sheet.title, _as_table(rows), sheet.sheet_state != "visible")


def _rows(sheet: Any) -> Iterable[Any]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    return sheet.iter_rows()  # type: ignore[no-any-return]


def _merged(sheet: Any, rows: list[list[str]]) -> Iterator[tuple[list[str], int, str]]:
    """Each cell that a merged one covers, and its text. Words, such as titles, only go down."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as xml:  # openpyxl keeps merged cells only if it loads all at once
        areas = MERGED.findall(xml.read())
    for area in areas:
        left, top, right, bottom = range_boundaries(area.decode())
        text = "".join(cell for row in rows[top - 1 : top] for cell in row[left - 1 : left])
        for row in rows[top - 1 : bottom]:
            for column in range(left - 1, right if text[:1].isdigit() else left):
                yield row, column, text


def _text(cell: Any, as_typed: Any, is_stale: bool) -> str:
    value = cell.value
    # A script's formulas have no results yet, or 0. That is no gap, to be filled by default.
    is_formula = as_typed is not None and as_typed.data_type == "f" and cell.data_type == "n"
    if is_formula and (value is None or (is_stale and value == 0)):
        return NOT_CALCULATED
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).split())
    factor, unit = _shown_in(cell.number_format or "")
    text = repr(value if factor == 1 else float(f"{factor * value:.15g}")).removesuffix(".0")
    return text + ("0" if TWO_READINGS.fullmatch(text) else "") + unit  # 1.2340 has one reading


@lru_cache(maxsize=256)
def _shown_in(number_format: str) -> tuple[float, str]:
    """The factor and the unit of a cell's format: `0.0,"km"` shows 1500 as 1.5 km."""
    code, before, after = "", "", ""
    for quoted, escaped, sign in FORMAT_PART.findall(number_format.replace("General", "0")):
        if sign == ";":  # then come the formats of other ranges, which mean the same
            break
        if sign and sign in "0#?.,%Ee+-":
            code += sign
        elif code:
            after += quoted + escaped + sign
        else:
            before += quoted + escaped + sign
    if "%" in code:
        return 100.0, "%"
    unit = after.strip(" ()") or (before.strip() if before.strip().casefold() in UNITS else "")
    if not re.search(r"[^\W\d_]|[%°]", unit):
        return 1.0, ""
    return 0.001 ** (len(code) - len(code.rstrip(","))), f" {unit}"


def _as_table(rows: list[list[str]]) -> str:
    margin = min(next(at for at, cell in enumerate(row) if cell) for row in rows if row)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=SHEET_DELIMITER, lineterminator="\n")
    writer.writerows([*row[margin:], ""] if row else [] for row in rows)
    return text.getvalue()
