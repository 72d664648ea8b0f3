"""CSV tables of typed rows, safe to open in a spreadsheet and to read after a kill."""

import csv
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import Struct

from qguard_core.errors import InputError

Row = TypeVar("Row", bound=Struct)

# A spreadsheet would run text that starts with one of these. An apostrophe keeps it text.
RISKY_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(RISKY_STARTS) else value


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([as_text(value) for value in row] for row in rows)
    return text.getvalue()


class TableWriter:
    def __init__(self, path: Path, row_type: type[Struct]) -> None:
        self._file = path.open("x", encoding="utf-8", newline="")
        self._write([row_type.__struct_fields__])

    def add(self, rows: Iterable[Struct]) -> None:
        self._write(map(msgspec.structs.astuple, rows))

    def _write(self, rows: Iterable[Iterable[object]]) -> None:
        self._file.write(csv_text(rows))
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def read_table(path: Path, row_type: type[Row]) -> Iterator[Row]:
    """The rows in turn. A last line that a kill cut short is left out."""
    try:
        with path.open("rb") as file:
            lines = (line.decode("utf-8-sig") for line in file if line.endswith(b"\n"))
            reader = csv.DictReader(lines)
            for row in reader:
                values = {
                    name: text.removeprefix("'") if text else None for name, text in row.items()
                }
                yield msgspec.convert(values, row_type, strict=False)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (msgspec.ValidationError, csv.Error, UnicodeDecodeError, AttributeError) as error:
        raise InputError(
            f"{path}, line {reader.line_num}: the file is damaged or was edited ({error})"
        ) from None
