"""Turns pydantic's findings about a scenario into messages with a place, a cause and a remedy."""

import reprlib
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

Key = tuple[str | int, ...]

MOST_SHOWN = 5
MOST_FINDINGS = 100
BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
EXPECTED = {
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "string_too_short": "a name that is not empty",
    "tuple_type": "a list in [brackets]",
    "too_short": "a list that is not empty",
    "model_type": "a table of keys",
}
RANGE_KEYS = ("qubits", "channels")


def explain(
    model: type[BaseModel],
    given: Mapping[str, Any],
    error: ValidationError,
    origin: Callable[[Key], str],
) -> str:
    """A line for each faulty key. `origin` says where a key was set, such as a file and line."""
    # A key that takes several types fails once for each: gather those.
    by_key: dict[Key, list[Mapping[str, Any]]] = {}
    for finding in error.errors(include_url=False)[:MOST_FINDINGS]:
        by_key.setdefault(_key(model, finding["loc"]), []).append(finding)
    misspelt = {key[:-1] for key, found in by_key.items() if found[0]["type"] == "extra_forbidden"}
    keys = [
        key
        for key, found in by_key.items()
        if not (found[0]["type"] == "missing" and key[:-1] in misspelt)
    ]
    lines = [
        f"{origin(key)}: {_cause(model, given, key, by_key[key])}" for key in keys[:MOST_SHOWN]
    ]
    if len(keys) > MOST_SHOWN:
        lines.append("... and more.")
    return "\n".join(lines)


def dotted(key: Key) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part:.60}" for part in key)
    return "".join(parts).removeprefix(".")


def _cause(
    model: type[BaseModel], given: Mapping[str, Any], key: Key, findings: list[Mapping[str, Any]]
) -> str:
    name, kinds = dotted(key), [finding["type"] for finding in findings]
    if kinds[0] in ("extra_forbidden", "invalid_key"):
        return f"unknown key {name!r}. {_suggestion(model, key)}"
    if kinds == ["missing"]:
        return f"{name} is missing. Add it."
    if "value_error" in kinds:
        reason = findings[kinds.index("value_error")]["ctx"]["error"]
        return f"{name}: {reason}." if name else f"{reason}."
    value = _value(given, key)
    shown = str(value).lower() if isinstance(value, bool) else reprlib.repr(value)
    if key == ("format",) and type(value) is int and value > 1:
        return f"format {shown} was written by a newer qguard. Upgrade qguard to read it."
    return f"{name} is {shown}, but must be {_expectation(key, value, findings)}."


def _expectation(key: Key, value: Any, findings: list[Mapping[str, Any]]) -> str:
    for finding in findings:
        for bound, limit in finding.get("ctx", {}).items():
            if bound in BOUNDS:
                return f"{BOUNDS[bound]} {int(limit) if limit == int(limit) else limit}"
    if findings[0]["type"] == "literal_error":
        return str(findings[0]["ctx"]["expected"])
    if key[-1] in RANGE_KEYS:
        return "a whole number, or a range such as [6, 12]"
    wanted = dict.fromkeys(EXPECTED.get(finding["type"], finding["msg"]) for finding in findings)
    text = " or ".join(wanted)
    if "number" in text and isinstance(value, str) and value[:1].isdigit():
        return f"{text}, with no quotes or unit{', and with a decimal point' * (',' in value)}"
    return text


def _fields(model: type[BaseModel]) -> dict[str, type[BaseModel] | None]:
    """Each key of a section, and the section it holds, if any."""
    return {
        field.alias or name: _section_in(field.annotation)
        for name, field in model.model_fields.items()
    }


def _section_in(annotation: Any) -> type[BaseModel] | None:
    inner = get_args(annotation)
    if not inner and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, inner)), None)


def _key(model: type[BaseModel], location: Key) -> Key:
    """The location without the names that pydantic adds for the members of a union."""
    section: type[BaseModel] | None = model
    for depth, part in enumerate(location):
        if isinstance(part, str):
            if section is None:
                return location[:depth]
            section = _fields(section).get(part)
    return location


def _value(given: Any, key: Key) -> Any:
    for part in key:
        try:
            given = given[part]
        except (LookupError, TypeError):
            break
    return given


def _all_keys(model: type[BaseModel]) -> Iterator[tuple[str, str]]:
    for name, section in _fields(model).items():
        yield name, name
        for inner in _fields(section) if section else ():
            yield inner, f"{name}.{inner}"


def _suggestion(model: type[BaseModel], key: Key) -> str:
    section = model
    for part in key[:-1]:
        section = _fields(section).get(str(part)) or section
    typed, siblings = str(key[-1])[:60].lower().replace("-", "_"), list(_fields(section))
    if len(key) == 1 and typed in [name for _, name in _all_keys(model) if "." in name]:
        outer, inner = typed.split(".")
        return f"Put {inner!r} inside the section {outer!r}."
    everywhere = dict(reversed(list(_all_keys(model))))
    # The nearest is a key in this section, unless the very same key lives in another.
    if typed not in everywhere or typed in siblings:
        close = get_close_matches(typed, siblings, n=1)
        close = close or [name for name in siblings if name.startswith(f"{typed}_")]
        if close:
            return f"Did you mean {dotted((*key[:-1], close[0]))!r}?"
    if close := get_close_matches(typed, everywhere, n=1, cutoff=0.75):
        meant = everywhere[close[0]]
        where = ", above the first [section]" if len(key) > 1 and "." not in meant else ""
        return f"Did you mean {meant!r}{where}?"
    return f"The keys here are {', '.join(siblings)}."
