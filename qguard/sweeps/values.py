"""The values of a varied key: from the command line, and into a table's cell."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any

from pydantic import BaseModel

from qguard.inputs import parse_value
from qguard_core.errors import InputError

Cell = bool | int | float | str | None

MAX_POINTS = 100_000
UNSET = "default"
EXAMPLE = "Write KEY=V1,V2,..., as in protocol.k=1,2,3."


def parse_vary(text: str) -> tuple[str, list[Any]]:
    """Splits `KEY=V1,V2,...`. `1..4` stands for 1,2,3,4, and `default` unsets the key."""
    place = f"--vary {text[:100]}"
    key, equals, listed = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{place}: this names no key and values. {EXAMPLE}")
    values: list[Any] = []
    for item in map(str.strip, _split(listed)):
        if not item:
            raise InputError(f"{place}: a value is missing. {EXAMPLE}")
        if ends := re.fullmatch(r"([0-9]{1,19})\.\.([0-9]{1,19})", item):
            first, last = map(int, ends.groups())
            if not 0 <= last - first < MAX_POINTS:
                raise InputError(
                    f"{place}: a range must go from low to high, and have at most {MAX_POINTS:,} "
                    "values."
                )
            values += range(first, last + 1)
        elif re.fullmatch(r"[0-9.]*[0-9]\.\.+[0-9.]+", item):
            raise InputError(f"{place}: a range takes whole numbers. List the values instead.")
        else:
            values.append(None if item == UNSET else parse_value(item))
    return key.strip(), values


def _split(text: str) -> Iterator[str]:
    """Cuts at the commas outside brackets and quotes."""
    start, depth, quote, escaped = 0, 0, "", False
    for at, char in enumerate(text):
        if quote:
            if char == quote and not escaped:
                quote = ""
            escaped = char == "\\" and quote == '"' and not escaped
        elif depth or not text[start:at].strip():  # inside a bare word these mean nothing
            if char in "\"'":
                quote = char
            depth += (char in "[{") - (depth > 0 and char in "]}")
        if char == "," and not depth and not quote:
            yield text[start:at]
            start = at + 1
    yield text[start:]


def cell_of(value: Any) -> Cell:
    """A number or a word as it is, and a list or a table as TOML."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    return _inline(value)


def _inline(value: Any) -> str:
    if isinstance(value, BaseModel):
        value = value.model_dump(by_alias=True, exclude_unset=True)
    if isinstance(value, Mapping):
        given = {key: each for key, each in value.items() if each is not None}
        return "{" + ", ".join(f"{key} = {_inline(each)}" for key, each in given.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    plain = cell_of(value) if isinstance(value, Real | str | os.PathLike) else repr(value)
    return json.dumps(plain, ensure_ascii=False)


def shown(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.12g}"
    return UNSET if cell is None else str(cell).encode(errors="backslashreplace").decode()


def described(values: Mapping[str, Cell]) -> str:
    return ", ".join(f"{key}={shown(cell)}" for key, cell in values.items())
