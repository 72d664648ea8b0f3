"""Checks that a run's tables still have the rows that its summary counts."""

from collections.abc import Callable
from pathlib import Path

from msgspec import Struct

from qguard.wording import counted
from qguard_controller.results import run_folder
from qguard_controller.results.summary import Summary
from qguard_controller.results.tables import read_table
from qguard_core.errors import InputError

BETWEEN_SLOTS = ("waiting", "cancelled", "dropped")  # what a job can be after the last slot


class _Row(Struct):
    """The columns that tell whether a row is counted."""

    slot: int
    kind: str | None = None
    outcome: str | None = None


def check_row_counts(folder: Path, summary: Summary, closed: bool) -> None:
    """A table that was cut or filtered would give figures that contradict the summary.

    Only a run that `closed` its folder has rows for the jobs that were still waiting.
    """

    def check(name: str, expected: int, noun: str, counts: Callable[[_Row], bool]) -> None:
        found = sum(map(counts, read_table(folder / name, _Row)))
        if found != expected:
            raise InputError(
                f"{folder / name}: this has {counted(found, noun)}, and {run_folder.SUMMARY} "
                f"counts {expected:,}. Restore the file as the run wrote it."
            )

    def finished(row: _Row) -> bool:
        return row.slot < summary.slots  # a run that was killed or is still going has later rows

    def ended(row: _Row) -> bool:
        return finished(row) or (closed and row.outcome in BETWEEN_SLOTS[1:])

    def refuted(row: _Row) -> bool:
        return finished(row) and row.kind == "refuted"

    for name, expected, noun, counts in (
        (run_folder.SLOTS, summary.slots, "slot", finished),
        (run_folder.DELIVERIES, summary.audit.confirmed, "pair", finished),
        (
            run_folder.OUTCOMES,
            round(summary.requests_per_slot * summary.slots),
            "request",
            finished,
        ),
        (run_folder.VIOLATIONS, summary.audit.refuted, "refuted pair", refuted),
    ):
        if (folder / name).exists():  # the summary opens without them, and reading one says so
            check(name, expected, noun, counts)
    if (jobs := summary.jobs) is not None:
        check(run_folder.JOBS, jobs.arrived - jobs.waiting, "ended job", ended)
        if closed:
            check(run_folder.JOBS, jobs.waiting, "waiting job", lambda r: r.outcome == "waiting")
