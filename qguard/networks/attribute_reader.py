"""Reads attributes by their names, and accounts for those that it does not use."""

import re
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

from qguard.inputs.numbers import Style, TwoReadingsError
from qguard.inputs.quantities import POSITIONS, Meaning, flag, meaning_of, measure
from qguard.inputs.text import check_count, plain_key, some
from qguard.inputs.units import LENGTH_UNITS
from qguard.inputs.unknown import MOST_VALUES, tells_of_existence, warning_for
from qguard.networks.draft import (
    RawGraph,
    Remarks,
)
from qguard_core.errors import InputError
from qguard_core.scenario import limits
from qguard_core.scenario.settings import NetworkSettings

BOOKKEEPING = ("id", "key", "qguardformat", "networkxkey")
MOST_SUGGESTIONS = 100
UNIT_TITLE = re.compile(r"(len(gth)?|dist(ance)?|att(enuation)?)?(units?|uom)")
DECIMAL_REMEDY = ' Set network.decimal to "point" or "comma".'


class AttributeReader:
    """Reads the attributes of one kind of thing, and remembers what it passed over or assumed."""

    def __init__(
        self, kind: str, keys: Mapping[str, Meaning], raw: RawGraph, settings: NetworkSettings
    ) -> None:
        self.kind, self.keys, self.source = kind, keys, raw.source
        self.length_unit = settings.length_unit
        self.style = Style.named(settings.decimal)
        if not settings.decimal:
            self.style = (raw.node_style if kind == "node" else None) or raw.style or self.style
        self.meanings: dict[Any, Meaning | None] = {}
        self.unit_left_out: dict[str, str] = {}
        self.used_keys: set[str] = set()
        self.fields: set[str] = set()  # that anything has a value for
        self.unused: dict[str, set[str]] = {}  # some of the different values of each attribute
        self.uses = Counter[str]()  # how many things have each of those
        self.things = 0
        self.bad_position: str | None = None
        self.bad_delay: str | None = None

    def read(self, place: str, attributes: Mapping[Any, Any]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        self.things += 1
        for key, value in attributes.items():
            if key not in self.meanings:
                self.meanings[key] = self._meaning(str(key))
                check_count(len(self.meanings), limits.MAX_COLUMNS, "attribute names", self.source)
            meaning = self.meanings[key]
            if value is None or (isinstance(value, str) and not value.strip()):
                continue
            if meaning is None or (meaning.needs_unit and not str(value).rstrip()[-1].isalpha()):
                self._pass_over(str(key), value)
                continue
            try:
                found |= self._values(str(key), value, meaning, found)
            except ValueError as error:
                remedy = DECIMAL_REMEDY if isinstance(error, TwoReadingsError) else ""
                problem = f"{self.source}, {place}: {key} {error}.{remedy}"
                if meaning.field.endswith(("jitter_ms", "message_loss")):  # few runs use these
                    self.bad_delay = self.bad_delay or problem
                    continue
                if meaning.field not in POSITIONS or remedy:
                    raise InputError(problem) from None
                self.bad_position = self.bad_position or problem
        self.fields.update(found)
        return found

    def _values(
        self, key: str, value: Any, meaning: Meaning, found: dict[str, Any]
    ) -> dict[str, Any]:
        if meaning.field == "position":
            return self._position(value)
        if meaning.field == "repeater":
            value = flag(value)
        elif meaning.field not in ("name", "label"):
            if isinstance(value, str) and not value.isdigit():
                self.used_keys.add("decimal")
            if meaning.assumed_unit and not str(value)[-1].isalpha():
                self.unit_left_out[key] = meaning.assumed_unit
            value = measure(value, meaning, self.style)
            if found.get(meaning.field, value) != value:
                raise ValueError(f"contradicts another {meaning.field}. Keep one")
        return {meaning.field: value}

    def _pass_over(self, key: str, value: Any) -> None:
        self.uses[key] += 1
        if len(values := self.unused.setdefault(key, set())) < MOST_VALUES:
            values.add("" if isinstance(value, Mapping) else str(value)[:200])
        if isinstance(value, dict) and len(self.unused) < MOST_SUGGESTIONS:
            for inner, each in value.items():  # as in {"data": {"length_km": 5}}
                if plain_key(str(inner)) in self.keys and isinstance(each, str | Real):
                    self._pass_over(f"{key}.{inner}", each)

    def _meaning(self, key: str) -> Meaning | None:
        meaning = meaning_of(key, self.keys)
        if meaning and meaning.assumed_unit == "km" and self.length_unit:
            self.used_keys.add("length_unit")
            return Meaning(meaning.field, LENGTH_UNITS[self.length_unit])
        return meaning

    def _position(self, value: Any) -> dict[str, float]:
        if isinstance(value, str):  # Graphviz writes "1.5,2!"
            value = re.split(r"[,\s]+", value.strip("()[]! "))
        elif isinstance(value, Mapping):
            value = [value.get("x"), value.get("y")]
        try:
            x, y, *_ = value
        except (TypeError, ValueError):
            raise ValueError("must be a pair of numbers. Correct it, or leave it out") from None
        return {"x": measure(x, Meaning("x"), Style()), "y": measure(y, Meaning("y"), Style())}

    def captions(self) -> list[str]:
        """The unused values that may state a unit."""
        return [
            f"{key[:60]}: {value}"
            for key, values in self.unused.items()
            if self.kind == "network" or UNIT_TITLE.fullmatch(plain_key(key))
            for value in sorted(values)[:10]
        ]

    def tell(self, remarks: Remarks) -> None:
        remarks.used_keys |= self.used_keys
        for key, unit in self.unit_left_out.items():
            option = " Set network.length_unit if it is not." if unit == "km" else ""
            remarks.notes.append(f"Took {key!r} to be in {unit}.{option}")
        unknown = sorted(str(key) for key, meaning in self.meanings.items() if meaning is None)
        unknown = [key for key in unknown if plain_key(key) not in BOOKKEEPING]
        if unknown:
            remarks.notes.append(f"Ignored {self.kind} attributes: {some(unknown, 40)}.")
        if self.bad_position:
            cause = self.bad_position.removeprefix(f"{self.source}, ").partition(". Correct")[0]
            remarks.notes.append(f"Ignored positions that cannot be read, as in {cause}.")
        if self.bad_delay:
            remarks.warnings.append(
                f"{self.bad_delay} Until then, faults.file_delays cannot be used."
            )
        keys = sorted(self.unused)[:MOST_SUGGESTIONS]
        periods = [key for key in keys if tells_of_existence(key, self.unused[key])]
        others = [key for key in keys if key not in periods]
        told = (warning_for(self.kind, key, self.unused[key], self.fields) for key in others)
        remarks.warnings += filter(None, told)
        if periods := [k for k in periods if len(self.unused[k]) > 1 or self.uses[k] < self.things]:
            remarks.warnings.append(
                f"The {self.kind}s differ in {some(periods)}, which qguard does not use: all are "
                "loaded together, even if they never exist at the same time. Keep only those of "
                "one point in time."
            )
