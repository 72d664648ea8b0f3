"""The attributes that qguard understands: their spellings, units and ranges."""

import reprlib
from collections.abc import Mapping
from contextlib import suppress
from math import inf, isfinite
from typing import Any, NamedTuple

from qguard.inputs.numbers import Style, TwoReadingsError, parse_number
from qguard_core.scenario import limits

FIBRE_US_PER_KM = 5.0
KM_PER = {"km": 1.0, "m": 0.001, "mi": 1.609344}
LENGTH_UNITS = (
    KM_PER
    | dict.fromkeys(("kms", "kilometres", "kilometers"), 1.0)
    | dict.fromkeys(("metres", "meters"), KM_PER["m"])
    | {"miles": KM_PER["mi"]}
)
TIME_UNITS = {"ms": 1.0, "s": 1000.0, "ns": 1e-6, "ps": 1e-9} | dict.fromkeys(
    ("us", "µs", "μs"), 0.001
)
PERCENT = {"%": 0.01}
NEVER = ("inf", "+inf", "infinity", "infinite", "∞", "never")  # of a memory that does not decay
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
QUANTITIES = {
    "qubits": Quantity(0, limits.MAX_QUBITS, whole=True),
    "latitude": Quantity(-90, 90, {"°": 1.0}),
    "longitude": Quantity(-360, 360, {"°": 1.0}),
    "x_km": COORDINATE,
    "y_km": COORDINATE,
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
    "latency_ms": Quantity(0, limits.MAX_DELAY_MS, TIME_UNITS),
    "return_latency_ms": Quantity(0, limits.MAX_DELAY_MS, TIME_UNITS),
    "loss_db": Quantity(0, inf, {"db": 1.0}),
    "loss_db_per_km": Quantity(0, inf, {"db/km": 1.0, "db/m": 1000.0}),
}


class Meaning(NamedTuple):
    field: str
    factor: float = 1.0
    assumed_unit: str | None = None  # set if the attribute's name gives none
    needs_unit: bool = False  # none is usual, so a bare number is passed over


def _spelt(field: str, names: str, units: Mapping[str, float] | None = None) -> dict[str, Meaning]:
    return {
        name + unit: Meaning(field, factor)
        for name in names.split()
        for unit, factor in (units or {"": 1.0}).items()
    }


def _assumed(field: str, names: str, unit: str) -> dict[str, Meaning]:
    return dict.fromkeys(names.split(), Meaning(field, assumed_unit=unit))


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
    | _spelt("x_km", "xkm")
    | _spelt("y_km", "ykm")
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
    | _spelt("loss_db", "lossdb attenuationdb")
    | _spelt(
        "loss_db_per_km",
        "lossdb attenuationdb",
        {"perkm": 1.0, "km": 1.0, "perm": 1000.0, "m": 1000.0},
    )
    | _assumed("loss_db_per_km", "attenuation lineicatt", "dB/km")
    | _spelt("latency_ms", _DELAY, TIME_UNITS)
    | dict.fromkeys(_DELAY.split(), Meaning("latency_ms", needs_unit=True))
)
LINK_KEYS = (
    LINK_DEFAULT_KEYS
    | _spelt("length_km", _LENGTH, LENGTH_UNITS)
    | _spelt("length_km", _LENGTH, {f"in{unit}": km for unit, km in LENGTH_UNITS.items()})
    | _spelt("length_km", "km")
    | _spelt("return_latency_ms", "returnlatency", TIME_UNITS)
    | _assumed("length_km", _LENGTH, "km")
)
GRAPH_KEYS = HARDWARE_KEYS | LINK_DEFAULT_KEYS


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
    if type(value) is float or type(value) is int:
        number = value if abs(value) < 1e300 else None
    elif isinstance(value, str):
        try:
            number, unit = parse_number(value, style)
            factor = quantity.units[unit] if unit else factor
        except TwoReadingsError as error:
            raise ValueError(
                f'is {value!r}, {error}. Set network.decimal to "point" or "comma"'
            ) from None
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
