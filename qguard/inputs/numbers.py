"""Numbers as people type them: decimal commas, grouped thousands, and a unit at the end."""

import re
from collections.abc import Iterable
from typing import NamedTuple

MAX_CHARACTERS = 100
PLAIN = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,30})?")
SPELLING = re.compile(r"([+-]?)([0-9.,][0-9.,'’\s]*)((?:[eE][+-]?[0-9]+)?)\s*([^0-9]*)")  # noqa: RUF001
# 1,234 and 1.234 are each either a fraction or a thousand and more.
TWO_READINGS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
GROUPED = re.compile(r"[1-9][0-9]{0,2}(\D)(?:[0-9]{2,3}\1)*[0-9]{3}")
# A whole number as spreadsheets, pandas and numpy write it. 1.000 may be a thousand.
WHOLE_AS_FLOAT = re.compile(
    r"'?(-?[0-9]{1,15})(?:[.,](?:0{1,2}|0{4,}))?|([0-9]\.[0-9]+e\+[01][0-9])"
)

# The minus sign, and the full-width forms that East Asian keyboards type.
AS_ASCII = {0x2212: "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}


class Style(NamedTuple):
    """What `.` and `,` mean in a number with two readings. A mark in neither field is refused."""

    decimal: str = "."
    thousands: str = ""

    @classmethod
    def named(cls, decimal: str | None) -> "Style":
        return {None: cls(), "point": cls(".", ","), "comma": cls(",", ".")}[decimal]


ANY_STYLE = Style(decimal=".,")


class TwoReadingsError(ValueError):
    pass


def parse_number(text: str, style: Style) -> tuple[float, str]:
    """The value and its unit, if any. Raises ValueError with the cause."""
    if PLAIN.fullmatch(text) and (style.decimal == "." or not TWO_READINGS.search(text)):
        return float(text), ""
    match = _spelling(text)
    if not match:
        raise ValueError("which is not a number")
    sign, digits, exponent, unit = match.groups()
    digits = digits.strip()
    mark = _decimal_mark(digits)
    if TWO_READINGS.fullmatch(digits) and not exponent:
        if mark in style.thousands:
            mark = ""
        elif mark not in style.decimal:
            whole, fraction = digits.split(mark)
            raise TwoReadingsError(f"which may mean {whole}{fraction} or {whole}.{fraction}")
    whole, _, fraction = digits.rpartition(mark) if mark else (digits, "", "")
    if grouped := GROUPED.fullmatch(whole):
        whole = whole.replace(grouped[1], "")
    if not (whole + fraction).isdigit():
        raise ValueError("which is not a number")
    return float(f"{sign}{whole}.{fraction}{exponent}"), unit.strip().lower()


def detect_style(cells: Iterable[str], delimiter: str) -> Style:
    """Goes by the cells that have one reading only, and else by the table's delimiter."""
    seen = set()
    for cell in cells:
        if ("," in cell or ("." in cell and "." not in seen)) and (match := _spelling(cell)):
            digits = match[2].strip()
            if not TWO_READINGS.fullmatch(digits):
                seen.add(_decimal_mark(digits))
    seen.discard("")
    if seen == {"."}:
        return Style(".", "," if delimiter == "," else "")
    if seen == {","}:
        return Style(",")
    return Style("" if seen else "," if delimiter == ";" else ".")


def whole_spelling(name: str) -> str:
    """2.0 as 2. Any other name stays as it is."""
    match = WHOLE_AS_FLOAT.fullmatch(name)
    if match and match[2]:
        return str(int(number)) if (number := float(name)).is_integer() else name
    return match[1] if match else name


def _spelling(text: str) -> re.Match[str] | None:
    if len(text) > MAX_CHARACTERS:
        return None
    # A leading apostrophe is how spreadsheets keep a number as text.
    return SPELLING.fullmatch(text.translate(AS_ASCII).strip().lstrip("'"))


def _decimal_mark(digits: str) -> str:
    last = max(".,", key=digits.rfind)
    return last if digits.count(last) == 1 else ""
