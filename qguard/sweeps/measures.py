"""The means that a sweep reports. Its tables, plots and closing lines all follow this list."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple

from qguard.shown import has_ends, has_key, has_rate
from qguard.terms import JOB_OUTCOMES, QUEUE_WARNINGS
from qguard_controller.results.ends import key_of_unseen_pair
from qguard_controller.results.job_totals import WAITS
from qguard_controller.results.statistics import Estimate
from qguard_controller.results.summary import Summary, most_served
from qguard_core.errors import InputError


@dataclass(frozen=True)
class Measure:
    """A total over a size. A run has none if its size is 0, or its folder is too old."""

    name: str  # of its column
    label: str
    total: str  # these two are fields of totals.SlotAmounts
    size: str | None = None  # None: the number of slots
    in_bursts: bool = True  # one request can add several at once
    is_key: bool = False
    plotted: bool = True
    read: Callable[[Summary], Estimate | None] | None = None  # unless the summary has `name`

    @property
    def is_of_jobs(self) -> bool:
        return self.total.startswith("jobs.")

    def applies_to(self, summary: Summary) -> bool:
        if self.is_key and not has_key(summary):
            return False
        return self.size != "seconds" or has_rate(summary)

    def of(self, summary: Summary) -> Estimate | None:
        found: Estimate | None = (self.read or attrgetter(self.name))(summary)
        return found and found.within(*self.limits([summary]))

    def limits(self, summaries: Sequence[Summary]) -> tuple[float, float]:
        """The least and the most that it can be."""
        if self.total == "served":
            return 0.0, max(most_served(s.requests_per_slot, bool(s.jobs)) for s in summaries)
        return WAITS.get(self.name, 0.0), 1.0 if self.name == "completion" else inf


class Plotted(NamedTuple):
    """What plots are made from."""

    table: list[dict[str, Any]]
    keys: Sequence[str]  # those that the rows differ in
    unset: Mapping[str, str]  # what that means, by key
    is_invalid: bool
    summaries: Sequence[Summary] = ()


def measure_named(name: str, place: str) -> Measure:
    if name not in BY_NAME:
        close = get_close_matches(str(name), BY_NAME, n=1)
        remedy = f"Did you mean {close[0]}? " if close else ""
        raise InputError(
            f"{place}: unknown measure {name!r:.100}. {remedy}Choose from {', '.join(BY_NAME)}."
        )
    return BY_NAME[name]


def key_per_pair(summary: Summary) -> float:
    key_bits = (summary.key_bits_per_slot or 0.0) * summary.slots
    return key_of_unseen_pair(key_bits, summary.audit.confirmed)


def _key_per_slot(summary: Summary) -> Estimate | None:
    mean = summary.key_bits_per_slot
    return None if mean is None else Estimate(mean, summary.key_bits_per_slot_ci95)


def _completion(summary: Summary) -> Estimate | None:
    return None if summary.jobs is None else summary.jobs.completion


def _wait(name: str, label: str) -> Measure:
    def read(summary: Summary) -> Estimate | None:
        return None if summary.jobs is None else getattr(summary.jobs, name).estimate

    return Measure(name, label, f"jobs.{name}", "jobs.completed", in_bursts=False, read=read)


TIME_TO_SERVE = _wait("time_to_serve_ms", "Time to serve (ms)")
SLOTS_TO_SERVE = _wait("slots_to_serve", "Slots to serve")
MEASURES = (
    Measure("qualified_per_slot", "Qualified pairs per slot", "qualified"),
    Measure("served_per_slot", "Requests served per slot", "served", in_bursts=False),
    Measure("swapped_per_slot", "End-to-end pairs per slot", "swapped", plotted=False),
    Measure("qualified_per_second", "Qualified pairs per second", "qualified", "seconds"),
    Measure("key_bits_per_second", "Key bits per second", "key_bits", "seconds", is_key=True),
    Measure("key_bits_per_slot", "Key bits per slot", "key_bits", is_key=True, read=_key_per_slot),
    TIME_TO_SERVE,
    SLOTS_TO_SERVE,
    Measure(
        "completion",
        "Share of jobs completed",
        "jobs.completed",
        "jobs.ended",
        in_bursts=False,
        read=_completion,
    ),
)
BY_NAME = {measure.name: measure for measure in MEASURES}
PLOTTED = tuple(measure for measure in MEASURES if measure.plotted)
OF_PAIRS = ("qber_x", "qber_z", "mean_fidelity")  # means over a run's pairs
OF_ENDS = tuple(each for each in MEASURES if each.total in ("qualified", "key_bits"))
BOUND = "plob_bits_per_second"
FIGURES = ("emulated_ms", *OF_PAIRS, "fairness", BOUND)  # of a run, with no interval
FAIRNESS, FAIRNESS_LABEL = "fairness", "Fairness"  # the one of them that is shown, beside jobs
QUEUE_WARNING = "jobs_warning"
ENDINGS = {"mean": "", "ci95": "_ci95", "low": "_low", "high": "_high"}  # of an estimate's columns


def blocks_kept(has_jobs: bool) -> dict[str, str]:
    """The sums that a point's record keeps for each block of slots, and the amount in each."""
    measures = [each for each in MEASURES if has_jobs or not each.is_of_jobs]
    sizes = {each.size: each.size for each in measures if each.size}
    return {each.name: each.total for each in measures} | sizes


def columns_of(name: str, found: Estimate | None) -> dict[str, Any]:
    return {name + end: found and getattr(found, field) for field, end in ENDINGS.items()}


def estimate_in(row: dict[str, Any], name: str) -> Estimate | None:
    """From those columns, of which a figure without an interval has only the first."""
    fields: dict[str, Any] = {field: row.get(name + end) for field, end in ENDINGS.items()}
    return None if row[name] is None else Estimate(**fields)


def job_columns(summary: Summary) -> dict[str, Any]:
    """All None for a point without jobs."""
    jobs = summary.jobs
    names = ("arrived", *JOB_OUTCOMES, "stuck", "oldest_waiting_slots")
    row = {f"jobs_{name}": jobs and getattr(jobs, name) for name in names}
    for wait, part in product((TIME_TO_SERVE, SLOTS_TO_SERVE), ("median", "p95")):
        row[f"{wait.name}_{part}"] = jobs and getattr(getattr(jobs, wait.name), part)
    return row


def queue_warning(summaries: Sequence[Summary]) -> dict[str, str | None]:
    """The column with the worst that any of these runs has."""
    found = {summary.jobs.warning for summary in summaries if summary.jobs is not None}
    return {QUEUE_WARNING: next((each for each in QUEUE_WARNINGS if each in found), None)}


def shown_in(
    table: list[dict[str, Any]], summaries: Sequence[Summary], suffix: str = ""
) -> list[str]:
    """The columns for plots and closing lines: some point must have the figure, and some row."""
    names = [each.name for each in PLOTTED if any(map(each.applies_to, summaries))]
    if any(summary.jobs is not None and has_ends(summary) for summary in summaries):
        names.append(FAIRNESS)
    return [name for name in names if any(row[name + suffix] is not None for row in table)]
