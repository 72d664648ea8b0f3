"""Units: how they are spelt, and where a title or a cell states one."""

import re
from collections.abc import Iterator


def _spelt(*units: tuple[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in units for name in names.split()}


# Each has the factors to qguard's own unit. A unit's first spelling is its usual one.
LENGTH_UNITS = _spelt(
    ("km kms kilometres kilometers kilometre kilometer", 1.0),
    ("m metres meters metre meter", 0.001),
    ("mi miles mile", 1.609344),
    ("ft feet", 0.0003048),
)
TIME_UNITS = _spelt(
    ("ms msec milliseconds", 1.0),
    ("s sec secs seconds", 1000.0),
    ("us μs usec μsec microseconds", 0.001),
    ("ns nsec nanoseconds", 1e-6),
    ("ps picoseconds", 1e-9),
)
LOSS_UNITS = _spelt(("db decibels", 1.0))
LOSS_RATE_UNITS = _spelt(("db/km", 1.0), ("db/m", 1000.0))
PERCENT = _spelt(("% percent", 0.01))
UNITS = LENGTH_UNITS | TIME_UNITS | LOSS_UNITS | LOSS_RATE_UNITS | PERCENT
# These are recognised only so that they are not taken for one of the above.
OTHER_LENGTHS = r"cm|mm|yd|yards|nmi"
OTHER_TIMES = r"minutes|hours|days"
OTHER_UNITS = rf"{OTHER_LENGTHS}|{OTHER_TIMES}|nm|dbm|[kmgt]?hz|[kmgt]?bps|\w+/\w+"
UNIT = re.compile(rf"{'|'.join(UNITS)}|{OTHER_UNITS}")
WORD = re.compile(r"[^\W\d_]+(?:/[^\W\d_]+)?|\d+|%")
# In prose, a short word is a unit only where units stand: "n m" and "the US" have none.
BEFORE_UNIT = re.compile(r"(?:[(\[,;:=_]|\b(in|units?|lengths?|distances?)|^)$")


def words_in(title: str) -> list[str]:
    """`fibreLoss_dB_per_km` is fibre, loss and db/km."""
    title = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title[:200]).casefold()
    title = re.sub(r"(?<![a-z])db[ _]*(?:/|per|_)[ _]*(?=k?m(?![a-z]))", "db/", title)
    return WORD.findall(re.sub(r"[ _]per[ _]|\s*/\s*", "/", title))


def unit_in(title: str) -> str:
    """That of a column, as in `T2 (ms)` or `loss_db`. In brackets it may be one unknown here."""
    words = words_in(title)
    if bracketed := re.search(r"[(\[]([^()\[\]]{1,20})[)\]]\s*$", title):
        inside = words_in(bracketed[1])
        return inside[-1] if inside else ""
    if words and (over := words[-1].partition("/"))[2] in UNITS and words[-1] not in UNITS:
        return over[2] if over[0] in ("length", "distance") else words[-1]  # as in "length / m"
    return words[-1] if words and UNIT.fullmatch(words[-1]) and "/" not in words[-1][3:] else ""


def units_in(prose: str) -> Iterator[str]:
    """Those that a title line, a comment or a sheet's name speaks of."""
    text = re.sub(r"db ?(/|per) ?", "db/", prose[:1000].casefold())
    for word in re.finditer(r"db/k?m|(?<![^\W\d_])[^\W\d_]++(?!\d)|%", text):
        before = text[: word.start()].rstrip()[-20:]
        if word[0] in ("s", "us", "ns", "ps"):
            is_unit = before.endswith(("(", "["))
        elif word[0] in ("m", "mi", "ft"):
            is_unit = BEFORE_UNIT.search(before) is not None
        else:
            is_unit = UNIT.fullmatch(word[0]) is not None
        if is_unit:
            yield word[0]


def usual_spelling(unit: str) -> str:
    """As it ends an attribute's name."""
    for units in (LENGTH_UNITS, TIME_UNITS, LOSS_UNITS):
        if unit in units:
            return next(name for name, factor in units.items() if factor == units[unit])
    return unit.replace("%", "percent").replace("/", "_per_")
