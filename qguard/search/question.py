"""What a search is asked: its key and range, and its goal or the measure to make best."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from numbers import Integral, Real
from typing import Any

from qguard.sweeps.measures import OF_ENDS, Measure, measure_named
from qguard_core.errors import InputError

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
SEARCH_EXAMPLE = "Write KEY=LOW..HIGH, as in faults.latency_ms=0..10."
GOAL_EXAMPLE = (
    "Write MEASURE>=NUMBER or MEASURE<=NUMBER in quotes, as in 'key_bits_per_second>=10' or "
    "'qualified_per_slot>=50%'."
)
NO_QUANTITIES = ("seed", "network.seed", "format", "protocol.coordinator", "algorithm")


@dataclass(frozen=True)
class Aim:
    measure: Measure
    sign: int  # 1 if more is better, and -1 if less is
    level: float | None  # None: as good as it gets
    is_relative: bool = False  # the level is a share of the measure at one end of the range
    each_ends: bool = False


def parse_search(text: str) -> dict[str, tuple[float, float]]:
    found = re.fullmatch(rf"\s*([^=\s]+)\s*=\s*({NUMBER})\s*\.\.\s*({NUMBER})\s*", text)
    if not found:
        raise InputError(f"--search {text[:100]}: this is not a key with a range. {SEARCH_EXAMPLE}")
    low, high = (
        int(end) if re.fullmatch(r"[+-]?[0-9]{1,18}", end) else float(end)
        for end in found.groups()[1:]
    )
    return {found[1]: (low, high)}


def range_from(search: Mapping[str, Any]) -> tuple[str, float, float]:
    if not isinstance(search, Mapping) or len(search) != 1:
        raise InputError(
            'search: give one key and its range, as {"faults.latency_ms": (0, 10)}. '
            "For a frontier, vary a second key."
        )
    [(key, ends)] = search.items()
    if key in NO_QUANTITIES:
        raise InputError(f"search: {key} is a choice, not a number, so it cannot be searched.")
    is_pair = isinstance(ends, tuple | list) and len(ends) == 2
    if not is_pair or not all(_is_number(end) for end in ends):
        raise InputError(f"search: {key} needs two finite numbers as its range, not {ends!r:.100}.")
    low, high = (int(end) if isinstance(end, Integral) else float(end) for end in ends)
    if low > high:
        raise InputError(
            f"search: the range of {key} is reversed. Put the lower end first: {high:g}..{low:g}."
        )
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        raise InputError(f"search: the range of {key} is empty. Give two different ends.")
    return key, low, high


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < 1e100


def aim_from(goal: str | None, maximise: str | None, minimise: str | None, each_ends: bool) -> Aim:
    given = {"goal": goal, "maximise": maximise, "minimise": minimise}
    asked = [(name, text) for name, text in given.items() if text is not None]
    if len(asked) != 1:
        raise InputError(
            "a search needs exactly one of goal, maximise and minimise, as in "
            "--goal 'qualified_per_slot>=50%' or --maximise key_bits_per_second."
        )
    [(name, text)] = asked
    if goal is None:
        if each_ends:
            raise InputError(f"each-ends: this works only with a goal, not with {name}.")
        return Aim(measure_named(text, name), 1 if maximise else -1, None)
    found = re.fullmatch(rf"\s*([^<>=≥≤\s]+)\s*(>=?|<=?|≥|≤)\s*({NUMBER})\s*(%?)\s*", str(goal))
    if not found:
        raise InputError(f"goal: {goal!r:.100} is not a goal. {GOAL_EXAMPLE}")
    measure, level = measure_named(found[1], "goal"), float(found[3]) / (100 if found[4] else 1)
    if not (isfinite(level) and level > 0):
        raise InputError(
            f"goal: the level must be above 0, since no number of runs shows that {measure.name} "
            "is exactly 0. Give the smallest value that is useful to you."
        )
    if each_ends and measure not in OF_ENDS:
        names = ", ".join(each.name for each in OF_ENDS)
        raise InputError(
            f"each-ends: {measure.name} is not measured per pair of end nodes. Choose from {names}."
        )
    return Aim(measure, 1 if found[2][0] in ">≥" else -1, level, bool(found[4]), each_ends)
