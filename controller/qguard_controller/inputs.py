"""What reaches a run from outside, between two slots. Its folder keeps it, so that it repeats."""

from collections.abc import Iterator
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from qguard_core.errors import InputError
from qguard_core.network import Label
from qguard_core.planning.plan import Reservations
from qguard_core.scenario import limits

Number = Annotated[int, Meta(ge=0, le=2**63 - 1)]
MOST_LINE_CHARACTERS = 64 * 2**20  # as much as a broadcast may have


class Line(Struct, frozen=True, tag_field="input", omit_defaults=True, forbid_unknown_fields=True):
    slot: Number  # the first that it bears on


class Submit(Line, tag="submit", frozen=True):
    job: Number
    source: Label  # these two are ids
    destination: Label
    pairs: Annotated[int, Meta(ge=1, lt=2**31)]
    threshold: Annotated[float, Meta(gt=0, le=1)]
    deadline_ms: Annotated[float, Meta(ge=limits.LEAST_TIME, le=limits.MAX_CLOCK_MS)] | None = None


class Cancel(Line, tag="cancel", frozen=True):
    job: Number


class Paths(Line, tag="paths", frozen=True):
    reserved: Reservations


Input = Submit | Cancel | Paths
_lines = msgspec.json.Decoder(Input)


def read_inputs(path: str) -> Iterator[tuple[str, Input]]:
    """Each with its place in the file. A last line that a kill cut short is left out."""
    slot = 0
    try:
        with open(path, encoding="utf-8-sig", errors="replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(MOST_LINE_CHARACTERS), ""), 1):
                place = f"{path}, line {number}"
                if line.isspace():
                    continue
                try:
                    found: Input = _lines.decode(line)
                except (msgspec.DecodeError, RecursionError) as error:
                    is_last = not (line.endswith("\n") or file.read(1))
                    if is_last and "truncated" in str(error):
                        return
                    raise InputError(
                        f"{place}: the file is damaged or was edited ({error})"
                    ) from None
                if found.slot < slot:
                    raise InputError(
                        f"{place}: slot {found.slot} comes after slot {slot}. Keep them in order."
                    )
                slot = found.slot
                yield place, found
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"replay: {path}: {getattr(error, 'strerror', error)}.") from None
