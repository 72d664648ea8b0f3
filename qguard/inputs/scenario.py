"""Scenario files, and the dotted keys that override them."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import date, time
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from qguard.inputs.text import decode, looks_misread, read_bytes
from qguard.inputs.toml import line_of, parse_toml
from qguard_core.errors import InputError
from qguard_core.plugins.spec import split_reference
from qguard_core.scenario import limits
from qguard_core.scenario.errors import Key, explain
from qguard_core.scenario.section import Section
from qguard_core.scenario.settings import Scenario

TOPOHUB_PREFIX = "topohub:"
NETWORK_SUFFIXES = (".csv", ".tsv", ".gml", ".xlsx")  # their first lines do not identify these
# An override of one of these replaces the others in its group.
ALTERNATIVES = (
    ("requests", ("count", "fixed", "file", "rate_per_second")),
    ("network", ("mean_success", "loss_db_per_km")),
    ("network", ("eta_mean", "fidelity")),
    ("network", ("file", "generator")),
)
FILE_KEYS = (
    ("network", "file"),
    ("network", "nodes_file"),
    ("requests", "file"),
    ("faults", "changes"),
    ("replay",),
)


def load_scenario(
    path: str | Path | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """The scenario in a file, or the default one, with dotted keys overridden.

    Paths become absolute: from the file's folder, or for overrides from the working folder.
    """
    if path is None:
        return with_overrides(Scenario(), overrides or {})
    if isinstance(path, Mapping):
        raise InputError(
            "scenario: give a Scenario or a file's path, not a dictionary. Make one with "
            "Scenario(**settings), or from dotted keys with load_scenario(None, settings)."
        )
    source = str(path)
    if os.path.isfile(inside := os.path.join(source, "scenario.toml")):
        raise InputError(f"{source} is a folder. Name the scenario in it: {inside}")
    data, is_network = (
        read_bytes(path, limits.MAX_SCENARIO_BYTES),
        source.lower().endswith(NETWORK_SUFFIXES),
    )
    decoded = decode(b"" if is_network else data, source)
    text = decoded.content
    if is_network or re.match(r"\s*(\{|<|graph\s*\[)", text):
        raise InputError(
            f"{source}: a scenario is a TOML file, and this looks like a network. "
            "Give it with --topology, or as network.file in a scenario."
        )
    if source.lower().endswith((".yaml", ".yml")) and re.search(r"^\w+:", text, re.MULTILINE):
        raise InputError(
            f"{source}: a scenario is a TOML file, and this is YAML. Write each section as "
            "[network], and each key as nodes = 50. If it is a network, give it with --topology."
        )
    settings = parse_toml(text, source)
    # A wrong guess does no harm in comments, and a misread name will not be found.
    if decoded.guessed_at and looks_misread(repr(settings)):
        raise InputError(
            f"{source}, line {decoded.guessed_at}: the text is not UTF-8. Save the file as UTF-8."
        )
    folder = Path(path).parent
    for name, value in settings.items():
        if isinstance(value, dict):
            settings[name] = {key: _anchored((name, key), value[key], folder) for key in value}
        else:
            settings[name] = _anchored((name,), value, folder)

    def origin(key: Key) -> str:
        line = line_of(text, key)
        return f"{source}, line {line}" if line else source

    return _build(settings, overrides or {}, origin)


def with_overrides(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """A copy with dotted keys changed. None puts a key back to its default."""
    return _build(_explicit(scenario), overrides, lambda _: "scenario")


def parse_setting(text: str) -> tuple[str, Any]:
    """Splits `KEY=VALUE`."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(f"{text[:100]!r} is not a setting. Write KEY=VALUE, as in protocol.k=2.")
    return key.strip(), parse_value(value)


def parse_value(text: str) -> Any:
    """A TOML value. Anything else, such as a bare word or a path, is a string."""
    text = text.strip()
    if re.fullmatch(r"[+-]?(\.[0-9]+|[0-9]+\.)", text):
        return float(text)
    with suppress(InputError):
        table = parse_toml(f"value = {text}", "")
        if len(table) == 1 and not isinstance(table["value"], date | time):
            return table["value"]
    if text.startswith(("[", "{")):
        raise InputError(
            f"{text[:100]!r} is not a TOML list or table. Check its brackets, put names in "
            "double quotes, and put the whole setting in single quotes for the shell."
        )
    return text


def _explicit(section: Section) -> dict[str, Any]:
    """The keys that were set, and no defaults: only the former override a network file."""
    given = {name: value for name, value in section if name in section.model_fields_set}
    return {
        name: _explicit(value) if isinstance(value, Section) else value
        for name, value in given.items()
    }


def _flat(overrides: Mapping[str, Any], prefix: tuple[str, ...] = ()) -> Iterator[tuple[Key, Any]]:
    for name, value in overrides.items():
        key = (*prefix, *(part.strip() for part in str(name).split(".")))
        if len(key) == 1 and isinstance(value, Mapping | Section):
            yield from _flat(_explicit(value) if isinstance(value, Section) else value, key)
        else:
            yield key, value


def _build(
    settings: dict[str, Any], overrides: Mapping[str, Any], origin: Callable[[Key], str]
) -> Scenario:
    changes = dict(_flat(overrides))
    for name, group in ALTERNATIVES:
        chosen = any(changes.get((name, key)) is not None for key in group)
        if chosen and isinstance(settings.get(name), dict):
            settings[name] = {k: value for k, value in settings[name].items() if k not in group}
    for key, value in changes.items():
        table: dict[Any, Any] = settings
        for part in key[:-1]:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        table[key[-1]] = _anchored(key, value, Path())
        if value is None and _is_known(key):
            del table[key[-1]]

    def place(key: Key) -> str:
        overridden = any(key[: len(each)] == each[: len(key)] for each in changes)
        return "setting" if overridden else origin(key)

    try:
        return Scenario.model_validate(settings)
    except ValidationError as error:
        raise InputError(explain(Scenario, settings, error, place)) from None


def _is_known(key: Key) -> bool:
    section: Any = Scenario()
    for part in key:
        if not isinstance(section, Section) or part not in type(section).model_fields:
            return False
        section = getattr(section, str(part))
    return True


def _anchored(key: Key, value: Any, folder: Path) -> Any:
    """The value, with any path in it made absolute."""
    if key in FILE_KEYS and isinstance(value, str | Path) and str(value):
        is_topohub = str(value).startswith(TOPOHUB_PREFIX)
        return value if is_topohub else _absolute(str(value), folder)
    if key == ("algorithm",) and isinstance(value, str):
        file = split_reference(value)[0]
        if file:
            return _absolute(file, folder) + value[len(file) :]
    return value


def _absolute(path: str, folder: Path) -> str:
    if "\\" in path and not os.path.exists(folder / path):
        path = path.replace("\\", "/")  # written on Windows
    with suppress(ValueError):  # a null character, which opening the file will report
        path = os.path.expanduser(path)
    joined = (folder / path).absolute()
    # Dropping ".." by spelling alone would be wrong below a symbolic link.
    if ".." in joined.parts and "\0" not in path:
        return os.path.join(os.path.realpath(joined.parent), joined.name)
    return str(joined)
