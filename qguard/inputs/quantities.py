"""The attributes and columns that qguard understands, in any format: names, units and ranges."""

import re
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from math import inf, isfinite
from typing import Any, NamedTuple

from qguard.inputs.numbers import Style, TwoReadingsError, parse_number
from qguard.inputs.text import plain_key
from qguard.inputs.units import LENGTH_UNITS, LOSS_RATE_UNITS, LOSS_UNITS, PERCENT, TIME_UNITS
from qguard_core.scenario import limits

FIBRE_US_PER_KM = 5.0
NEVER = ("inf", "+inf", "infinity", "infinite", "∞", "never")  # of a memory that does not decay
NOT_CALCULATED = "=not calculated"  # a workbook's formula that has no result yet
FLAGS = dict.fromkeys(("true", "yes", "y", "x", "1", "1.0"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "0.0"), False
)


class Quantity(NamedTuple):
    low: float
    high: float
    units: Mapping[str, float] = {}  # what may follow the number, and its factor
    whole: bool = False
    above_low: bool = False

    def expectation(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        low = f"above {self.low:g}" if self.above_low else f"of at least {self.low:g}"
        return f"{kind} {low}" + (f" and at most {self.high:,.0f}" if self.high < inf else "")


COORDINATE = Quantity(-1e12, 1e12)
DEGREES = {"°": 1.0, "deg": 1.0}
QUANTITIES = {
    "qubits": Quantity(0, limits.MAX_QUBITS, whole=True),
    "latitude": Quantity(-90, 90, DEGREES | {"°n": 1.0, "°s": -1.0}),
    "longitude": Quantity(-360, 360, DEGREES | {"°e": 1.0, "°w": -1.0}),
    "x_km": COORDINATE._replace(units=LENGTH_UNITS),
    "y_km": COORDINATE._replace(units=LENGTH_UNITS),
    "x": COORDINATE,
    "y": COORDINATE,
    "swap_success": Quantity(0, 1, PERCENT),
    "coherence_ms": Quantity(0, inf, TIME_UNITS, above_low=True),
    "gate_fidelity": Quantity(0, 1, PERCENT),
    "measurement_fidelity": Quantity(0.5, 1, PERCENT),
    "length_km": Quantity(0, limits.MAX_LENGTH_KM, LENGTH_UNITS),
    "channels": Quantity(1, limits.MAX_CHANNELS, whole=True),
    "success": Quantity(0, 1, PERCENT),
    "eta": Quantity(0, limits.MAX_ETA, above_low=True),
    "fidelity": Quantity(0.25, 1, PERCENT, above_low=True),
    **dict.fromkeys(
        ("latency_ms", "return_latency_ms", "jitter_ms", "return_jitter_ms"),
        Quantity(0, limits.MAX_DELAY_MS, TIME_UNITS),
    ),
    **dict.fromkeys(("message_loss", "return_message_loss"), Quantity(0, 1, PERCENT)),
    "channels_left": Quantity(0, limits.MAX_CHANNELS, whole=True),
    **dict.fromkeys(("loss_db", "plob_loss_db"), Quantity(0, inf, LOSS_UNITS)),
    "loss_db_per_km": Quantity(0, inf, LOSS_RATE_UNITS),
    "threshold": Quantity(0, 1, PERCENT, above_low=True),
    "slot": Quantity(0, limits.MAX_SLOTS - 1, whole=True),
    "pairs": Quantity(1, 2**31 - 1, whole=True),
    "arrival_ms": Quantity(0, limits.MAX_CLOCK_MS, TIME_UNITS),
    "at_ms": Quantity(0, limits.MAX_CLOCK_MS, TIME_UNITS),
    "deadline_ms": Quantity(0, limits.MAX_CLOCK_MS, TIME_UNITS, above_low=True),
}


class Meaning(NamedTuple):
    field: str
    factor: float = 1.0
    assumed_unit: str | None = None  # set if the attribute's name gives none
    needs_unit: bool = False  # none is usual, so a bare number is passed over


def _spelt(field: str, names: str, units: Mapping[str, float] | None = None) -> dict[str, Meaning]:
    return {
        name + joint + unit: Meaning(field, factor)
        for name in names.split()
        for unit, factor in (units or {"": 1.0}).items()
        for joint in (("", "in") if unit else ("",))
    }


def _assumed(field: str, names: str, unit: str) -> dict[str, Meaning]:
    return dict.fromkeys(names.split(), Meaning(field, assumed_unit=unit))


def _timed(field: str, names: str) -> dict[str, Meaning]:
    bare = dict.fromkeys(names.split(), Meaning(field, needs_unit=True))
    return _spelt(field, names, TIME_UNITS) | bare


# Keys are plain: lower case, letters and digits only.
_FRACTION = {"": 1.0, "percent": 0.01}
_LENGTH = "length distance dist len linklength fibrelength fiberlength"
_DELAY = "latency delay linklatency linkdelay classicallatency classicaldelay propagationdelay"
_SWAP = (
    "swapsuccess swapprobability swapprob swapsuccessprob swapsuccessprobability "
    "swappingsuccess swappingsuccessprob"
)
_GATE = "gatefidelity gatefid twoqubitgatefidelity cnotfidelity"
_MEASUREMENT = "measurementfidelity measfidelity measfid readoutfidelity"
PHYSICS_KEYS = (
    _spelt("swap_success", _SWAP, _FRACTION)
    | _spelt("coherence_ms", "coherence coherencetime memorycoherence", TIME_UNITS)
    | _spelt("gate_fidelity", _GATE, _FRACTION)
    | _spelt("measurement_fidelity", _MEASUREMENT, _FRACTION)
)
HARDWARE_KEYS = _spelt("qubits", "qubits numqubits memories memosize") | PHYSICS_KEYS
NODE_KEYS = (
    HARDWARE_KEYS
    | _spelt("repeater", "repeater isrepeater")
    | _spelt("latitude", "latitude lat")
    | _spelt("longitude", "longitude lon lng long")
    | _spelt("x_km", "x", LENGTH_UNITS)
    | _spelt("y_km", "y", LENGTH_UNITS)
    | _spelt("x", "x")
    | _spelt("y", "y")
    | _spelt("position", "pos position")
    | _spelt("name", "name")
    | _spelt("label", "label")
)
LINK_DEFAULT_KEYS = (
    _spelt("channels", "channels numchannels")
    | _spelt("success", "success successprobability successprob psuccess", _FRACTION)
    | _spelt("eta", "eta η")
    | _spelt("fidelity", "fidelity freshfidelity initialfidelity rawfidelity f0", _FRACTION)
    | _spelt("loss_db", "loss attenuation", LOSS_UNITS)
    | _spelt(
        "loss_db_per_km",
        "lossdb attenuationdb",
        {"perkm": 1.0, "km": 1.0, "perm": 1000.0, "m": 1000.0},
    )
    | _assumed("loss_db_per_km", "attenuation lineicatt", "dB/km")
    | _timed("latency_ms", _DELAY)
    | _timed("jitter_ms", "jitter")
    | _spelt("message_loss", "messageloss", _FRACTION)
)
LINK_KEYS = (
    LINK_DEFAULT_KEYS
    | _spelt("length_km", _LENGTH, LENGTH_UNITS)
    | _spelt("length_km", "km")
    | _spelt("plob_loss_db", "ploblossdb")
    | _spelt("return_latency_ms", "returnlatency", TIME_UNITS)
    | _spelt("return_jitter_ms", "returnjitter", TIME_UNITS)
    | _spelt("return_message_loss", "returnmessageloss", _FRACTION)
    | _assumed("length_km", _LENGTH, "km")
)
GRAPH_KEYS = HARDWARE_KEYS | LINK_DEFAULT_KEYS
_THRESHOLD = "threshold fidelity fidelitythreshold minfidelity targetfidelity fth"
REQUEST_KEYS = (
    _spelt("threshold", _THRESHOLD, _FRACTION)
    | _spelt("slot", "slot timeslot")
    | _spelt("pairs", "pairs npairs numpairs numberofpairs")
    | _spelt("arrival_ms", "arrival arrivaltime", TIME_UNITS)
    | _spelt("deadline_ms", "deadline", TIME_UNITS)
)
CHANGE_KEYS = (
    {k: v for k, v in LINK_DEFAULT_KEYS.items() if v.field not in ("eta", "loss_db_per_km")}
    | _spelt("channels_left", "channels numchannels")  # which may be none
    | _spelt("slot", "slot timeslot fromslot atslot startslot")
    | _timed("at_ms", "at time t timestamp starttime")
    | _spelt("at_ms", "from start", TIME_UNITS)
)
POSITIONS = ("position", "x", "y", "x_km", "y_km", "latitude", "longitude")
# "delays" is a plural, where "delay_s" has a unit.
PLURAL = re.compile(r"(?:(elay|ime|eadline|rrival)s|(ELAY|IME|EADLINE|RRIVAL)S)$")


def meaning_of(title: str, keys: Mapping[str, Meaning]) -> Meaning | None:
    return keys.get(plain_key(PLURAL.sub(r"\1\2", title)))


def flag(value: Any) -> bool:
    """Raises ValueError as `measure` does."""
    found = FLAGS.get(str(value).strip().lstrip("'").lower())
    if found is None:
        raise ValueError(
            f"is {reprlib.repr(value)}, but must be true or false. Correct it, or leave it out"
        )
    return found


def measure(value: Any, meaning: Meaning, style: Style) -> float:
    """The value in qguard's unit. Raises ValueError with the rest of a sentence about it."""
    quantity, factor, number = QUANTITIES[meaning.field], meaning.factor, None
    if meaning.field == "coherence_ms" and str(value).strip().lower() in NEVER:
        return inf
    if isinstance(value, str) and value == NOT_CALCULATED:
        raise ValueError(
            f"is {value!r}: the workbook has the formula, but no result. Open it in a spreadsheet "
            "program, recalculate and save it, or write numbers in place of the formulas"
        )
    if type(value) is float or type(value) is int:
        number = value if abs(value) < 1e300 else None
    elif isinstance(value, str):
        try:
            number, unit = parse_number(value, style)
            if unit and not (quantity.whole and meaning.field.startswith(unit)):  # as in "4 ch"
                factor = quantity.units[unit.casefold().replace(" ", "")]
        except TwoReadingsError as error:
            raise TwoReadingsError(f"is {value!r}, {error}") from None
        except (ValueError, KeyError):
            number = None
    elif not isinstance(value, bool):
        with suppress(TypeError, ValueError, OverflowError):
            number = float(value)
    if number is not None:
        if factor != 1.0:
            number = float(f"{number * factor:.15g}")  # 70% is 0.7, not 0.7000000000000001
        if (
            isfinite(number)
            and quantity.low <= number <= quantity.high
            and not (quantity.above_low and number == quantity.low)
            and not (quantity.whole and number % 1)
        ):
            return int(number) if quantity.whole else float(number)
    raise ValueError(
        f"is {reprlib.repr(value)}, but must be {quantity.expectation()}. "
        "Correct it, or leave it out"
    )
