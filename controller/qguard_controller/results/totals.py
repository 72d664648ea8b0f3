"""Adds a run's slots up as they end."""

from collections import Counter
from collections.abc import Iterable, Iterator
from hashlib import sha256

from msgspec import Struct
from msgspec.structs import astuple, fields

from qguard_controller.audit.losses import FATES, JOB_FATES
from qguard_controller.experiment import Experiment
from qguard_controller.results.ends import EndsTotals
from qguard_controller.results.job_totals import JobAmounts, JobTotals
from qguard_controller.results.offences import Offences
from qguard_controller.results.periods import MissedRanges, PeriodTotals
from qguard_controller.results.records import (
    MESSAGE_KINDS,
    Ends,
    JobRow,
    SlotResult,
    SlotRow,
    Violation,
    byte_columns,
    count_columns,
)
from qguard_controller.results.statistics import Batches, Estimate, Histogram, Ratio, Samples
from qguard_controller.results.unserved import UnservedTotals
from qguard_core.network import Label
from qguard_wire.control import Closing
from qguard_wire.reports import PHASES

HEADLINES = ("swapped", "qualified", "served")
BYTE_COLUMNS = {kind: f"bytes_{kind}" for kind in MESSAGE_KINDS}
COUNTED = {f.name for f in fields(SlotRow) if f.type in (int, bool, int | None, bool | None)}
ROWS_AT_ONCE = 100
MOST_LISTED = 20
MOST_DISSENT_SLOTS = 100


class SlotAmounts(Struct, frozen=True):
    """What one slot adds to the totals behind the means."""

    swapped: int
    qualified: int
    served: int
    key_bits: float
    seconds: float
    jobs: JobAmounts


class Totals:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.slots = 0
        self._rows: list[SlotRow] = []  # not yet in the three below
        self._sums: Counter[str] = Counter()
        self._unsized: set[str] = set()  # the columns that were unknown at some time
        self._phase_ends = {phase: Histogram() for phase in PHASES}
        self._idle_phase_ends = {phase: Histogram() for phase in PHASES}
        self.samples = {name: Samples() for name in HEADLINES}
        self.wall_seconds = self.emulated_ms = self.last_start_ms = 0.0
        # These leave out idle slots, which may last until the next arrival.
        self.busy_slots, self.busy_ms, self.longest_slot_ms = 0, 0.0, 0.0
        self.missed_ranges = MissedRanges(experiment.scenario.faults.ranged)
        self.stored = Histogram()
        self.digest = sha256()
        self.dissent: dict[Label, list[int]] = {}
        self.refutations: list[Violation] = []
        self.splits: list[Violation] = []
        self.unserved = UnservedTotals(experiment)
        self.ends = EndsTotals(experiment.network, experiment.fibre_losses_db)
        self.periods = PeriodTotals()
        self.offences = Offences()
        self._jobs: JobTotals | None = None
        self.pairs_in_time, self.key_in_time, self.key_in_slots = Ratio(), Ratio(), Ratio()
        self.batches = {name: Batches() for name in HEADLINES}

    @property
    def jobs(self) -> JobTotals | None:
        """None while the run has had no jobs."""
        if self._jobs is None and self.experiment.workload.has_jobs:
            requests = self.experiment.scenario.requests
            deadlines = [requests.deadline_ms, *[row.deadline_ms for row in requests.fixed or ()]]
            self._jobs = JobTotals(any(deadlines))
        return self._jobs

    def add_last_jobs(self, rows: Iterable[JobRow]) -> None:
        if self.jobs is not None:
            last = list(rows)
            self.jobs.add_last(last)
            self.ends.include([(job.source, job.destination) for job in last if self.slots])

    def add(self, result: SlotResult) -> SlotAmounts:
        row = result.row
        self.slots += 1
        self._rows.append(row)
        if len(self._rows) == ROWS_AT_ONCE:
            self._add_rows()
        if result.out_of_step:
            self._sums["out_of_step"] += 1
        self.wall_seconds += row.wall_seconds
        for name in HEADLINES:
            self.samples[name].add(getattr(row, name))
            self.batches[name].add(getattr(row, name), 1)
        for each in result.deliveries:
            self.stored.add(each.stored_ms)
            line = (
                f"{each.slot}|{each.request}|{each.threshold!r}|{each.fidelity:.9f}|{each.path}\n"
            )
            self.digest.update(line.encode())
        for violation in result.violations:
            if violation.kind == "dissent":
                slots = self.dissent.setdefault(violation.node, [])
                if len(slots) < MOST_DISSENT_SLOTS:
                    slots.append(violation.slot)
            elif violation.kind == "refuted" and len(self.refutations) < MOST_LISTED:
                self.refutations.append(violation)
            elif violation.kind == "split" and len(self.splits) < MOST_LISTED:
                self.splits.append(violation)
        self.unserved.add(result)
        self.periods.add(result)
        self.offences.add(result.violations)
        amounts = SlotAmounts(
            swapped=result.row.swapped,
            qualified=result.row.qualified,
            served=result.row.served,
            key_bits=self.ends.add(result),
            seconds=result.row.duration_ms / 1000 if result.row.takes_time else 0.0,
            jobs=JobAmounts() if self.jobs is None else self.jobs.add(result),
        )
        self.pairs_in_time.add(amounts.qualified, amounts.seconds)
        self.key_in_time.add(amounts.key_bits, amounts.seconds)
        self.key_in_slots.add(amounts.key_bits, 1)
        self.missed_ranges.add(row.slot, self.emulated_ms, self.last_start_ms)
        if row.requests:
            self.busy_slots += 1
            self.busy_ms += row.duration_ms
            self.longest_slot_ms = max(self.longest_slot_ms, row.duration_ms)
        self.last_start_ms = self.emulated_ms
        self.emulated_ms += result.row.duration_ms
        return amounts

    def _add_rows(self) -> None:
        """A column at a time, which takes a small slot far less time than a row at a time."""
        rows, self._rows, sums = self._rows, [], self._sums
        if not rows:
            return
        by_column = zip(*map(astuple, rows), strict=True)
        columns = dict(zip(SlotRow.__struct_fields__, by_column, strict=True))
        for name, column in columns.items():
            if None in column:
                self._unsized.add(name)
                column = tuple([value for value in column if value is not None])
            if column and name in COUNTED:
                sums[name] += sum(column)
        is_busy = list(map(bool, columns["requests"]))
        for phase in PHASES:
            ends = Counter(zip(is_busy, columns[f"{phase}_end_ms"], strict=True))
            for (busy, value), times in ends.items():
                (self._phase_ends if busy else self._idle_phase_ends)[phase].add(value, times)
        costs = [row.dissent_cost for row in rows if row.dissenters]
        sums.update(disagreeing=len(costs), cost_unknown=costs.count(None))
        sums["slots_through_dead"] += len(rows) - columns["dead_links_planned"].count(0)

    @property
    def sums(self) -> Counter[str]:
        """Of each column of whole numbers. One that no slot knew is missing."""
        self._add_rows()
        return self._sums

    @property
    def phase_ends(self) -> dict[str, Histogram]:
        """Of the slots with a request, if any. Under light load half of all slots have none."""
        self._add_rows()
        return self._phase_ends if self.busy_slots else self._idle_phase_ends

    @property
    def burst(self) -> int:
        return self.ends.burst

    @property
    def untimed_slots(self) -> int:
        """With any, the run has no rates per second: their pairs would have come for free."""
        return self.slots - self.sums["takes_time"]

    def add_closing(self, closing: Closing) -> None:
        self.sums.update(count_columns(closing.counts))
        for name, size in byte_columns([closing.counts]).items():
            if size is None:
                self._unsized.add(name)
            else:
                self.sums[name] += size

    def message_bytes(self) -> dict[str, int | None] | None:
        """None without sockets. With them, the controller knows at least its own broadcasts."""
        self._add_rows()
        if not self.slots or BYTE_COLUMNS["requests"] in self._unsized:
            return None
        return {
            kind: None if BYTE_COLUMNS[kind] in self._unsized else self.sums[BYTE_COLUMNS[kind]]
            for kind in self.in_use(MESSAGE_KINDS)
        }

    def estimate(self, name: str) -> Estimate:
        samples, step = self.samples[name], 1 if name == "served" else self.burst
        depend = self.experiment.slots_depend
        in_batches = self.batches[name].estimate(samples.unseen(step)) if depend else None
        return in_batches or samples.estimate(step).within()

    def in_use(self, names: tuple[str, ...]) -> list[str]:
        return [name for name in names if name != "orders" or self.experiment.is_central]

    def fates(self) -> tuple[str, ...]:
        rules = self.experiment.setup.rules
        kept = ("waiting",) * bool(rules.keep_slots)
        kept += ("expired",) if rules.has_ranks else ("blocked",) * bool(rules.keep_slots)
        fates = FATES + kept + JOB_FATES * (self.jobs is not None)
        return fates + ("unexplained",) * bool(self.sums["pairs_unexplained"])

    def ends_rows(self) -> Iterator[Ends]:
        return self.ends.rows(self.experiment.slots_depend)
