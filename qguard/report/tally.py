"""One pass over a run's tables, in memory that does not grow with its slots."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import count
from math import floor, inf

from qguard.report.jobs import JobTally
from qguard_controller.audit.claims import ROUNDING
from qguard_controller.results.records import (
    MESSAGE_KINDS,
    WAITING_PHASES,
    JobRow,
    NewsRow,
    Outcome,
    SlotResult,
    SlotRow,
)
from qguard_controller.results.statistics import Batches, Estimate, Samples
from qguard_controller.results.summary import Jobs
from qguard_core.network import Label

MOST_POINTS = 400
MOST_REQUESTS = 1_000
MOST_NEWS = 200
MARGIN_STEP = 0.001
PER_SECOND = "qualified_per_second"

SERIES: dict[str, Callable[[SlotRow], float | None]] = {
    "qualified": lambda row: row.qualified,
    PER_SECOND: lambda row: (
        round(1000 * row.qualified / row.duration_ms, 6)
        if row.takes_time and row.duration_ms
        else None
    ),
    "served": lambda row: row.served,
    "swapped": lambda row: row.swapped,
    "messages": lambda row: sum(getattr(row, f"messages_{kind}") for kind in MESSAGE_KINDS),
    "missed": lambda row: sum(getattr(row, f"missed_{phase}") for phase in WAITING_PHASES),
    "slot_ms": lambda row: row.duration_ms or row.final_end_ms,
    "reporting": lambda row: row.reporting_agents,
    "jobs_waiting": lambda row: row.jobs_waiting,
    "kept_pairs": lambda row: row.kept_pairs,
}


def series_in_use(has_jobs: bool, keeps: bool, has_rates: bool = True) -> list[str]:
    in_use = {"jobs_waiting": has_jobs, "kept_pairs": keeps, PER_SECOND: has_rates}
    return [name for name in SERIES if in_use.get(name, True)]


def is_invalid(row: SlotRow) -> bool:
    """Folders of 0.2.0 have no column `violations`."""
    return bool(row.violations or row.refuted or row.dissenters or row.planning_messages)


@dataclass
class Point:
    """One quantity over the slots that share a point of the time series."""

    weight: float = 0.0
    total: float = 0.0
    low: float = inf
    high: float = -inf

    def add(self, name: str, row: SlotRow) -> None:
        """A rate over several slots is all their pairs in all their time."""
        if (value := SERIES[name](row)) is not None:
            weight = row.duration_ms if name == PER_SECOND else 1
            self.weight += weight
            self.total += weight * value
            self.low = min(self.low, value)
            self.high = max(self.high, value)

    def drawn(self) -> tuple[float, float, float] | None:
        return (round(self.total / self.weight, 6), self.low, self.high) if self.weight else None


@dataclass
class Service:
    """What a request, or a group of requests, got over the run."""

    hops: int | None = None
    in_batches: Batches | None = None  # where slots depend on each other
    made: int = 0
    served: int = 0
    paths: int = 0
    pairs: int = 0
    burst: int = 1  # the most pairs that came through at one time
    by_slot: Samples = field(default_factory=Samples)
    in_slot: tuple[int, int] = (0, 0)  # pairs, and times made
    total_fidelity: float = 0.0
    lowest_fidelity: float = inf
    causes: Counter[str] = field(default_factory=Counter)  # of getting nothing

    def add(self, outcome: Outcome, fidelities: list[float]) -> None:
        self.made += 1
        self.served += bool(fidelities)
        self.paths += outcome.paths
        if outcome.cause is not None:
            self.causes[outcome.cause] += 1
        self.pairs += len(fidelities)
        self.burst = max(self.burst, outcome.swapped)
        self.in_slot = (self.in_slot[0] + len(fidelities), self.in_slot[1] + 1)
        self.total_fidelity += sum(fidelities)
        self.lowest_fidelity = min([self.lowest_fidelity, *fidelities])

    def end_slot(self) -> None:
        """A slot's requests compete and meet the same faults, so together they are one sample."""
        if self.in_slot[1]:
            self.by_slot.add(*self.in_slot)
            if self.in_batches is not None:
                self.in_batches.add(*self.in_slot)
            self.in_slot = (0, 0)

    @property
    def pairs_each_time(self) -> Estimate:
        found = self.in_batches and self.in_batches.estimate(self.by_slot.unseen(self.burst))
        return found or self.by_slot.estimate(self.burst)


def slots_per_point(slots: int) -> int:
    """The first of 1, 2, 5, 10, 20, ... that keeps the series short."""
    widths: Iterator[int] = (step * 10**power for power in count() for step in (1, 2, 5))
    return next(width for width in widths if slots <= width * MOST_POINTS)


class Tally:
    def __init__(
        self,
        slots: int,
        sample_slots: Collection[int],
        jobs: Jobs | None = None,
        slots_depend: bool = False,
        series: Collection[str] = tuple(SERIES),
    ) -> None:
        self.jobs = None if jobs is None else JobTally(jobs)
        self.slots_depend = slots_depend
        self.slots = 0
        self.slots_per_point = slots_per_point(slots)
        self.series: dict[str, list[Point]] = {name: [] for name in series}
        self.news: list[NewsRow] = []
        self.invalid_points: set[int] = set()
        self.requests: dict[tuple[Label, Label, float], Service] = {}
        self.other_requests = self._service()
        self.by_hops: dict[int | None, Service] = {}
        self.overall = self._service()
        self.margins: Counter[int] = Counter()  # over the threshold, in steps of MARGIN_STEP
        self.lowest_threshold, self.highest_threshold = inf, -inf
        self.sampled: dict[int, SlotResult] = {}
        self._sample_slots = sample_slots

    def _service(self, hops: int | None = None) -> Service:
        return Service(hops, Batches() if self.slots_depend else None)

    def add_jobs(self, jobs: list[JobRow]) -> None:
        if self.jobs is not None:
            for job in jobs:
                self.jobs.add(job)

    def add(self, result: SlotResult) -> None:
        row = result.row
        for name, points in self.series.items():
            if self.slots % self.slots_per_point == 0:
                points.append(Point())
            points[-1].add(name, row)
        self.add_jobs(result.jobs)
        self.news += result.news[: MOST_NEWS - len(self.news)]
        if is_invalid(row):
            self.invalid_points.add(self.slots // self.slots_per_point)
        if row.slot in self._sample_slots:
            self.sampled[row.slot] = result
        self.slots += 1

        fidelities: dict[int, list[float]] = defaultdict(list)
        for pair in result.deliveries:
            fidelities[pair.request].append(pair.fidelity)
            self.margins[floor((pair.fidelity - pair.threshold + ROUNDING) / MARGIN_STEP)] += 1
        services = []
        for outcome in result.outcomes:
            self.lowest_threshold = min(self.lowest_threshold, outcome.threshold)
            self.highest_threshold = max(self.highest_threshold, outcome.threshold)
            hops, key = (
                outcome.shortest_hops,
                (outcome.source, outcome.destination, outcome.threshold),
            )
            if key not in self.requests and len(self.requests) < MOST_REQUESTS:
                self.requests[key] = self._service(hops)
            own = self.requests.get(key, self.other_requests)
            if hops not in self.by_hops:
                self.by_hops[hops] = self._service(hops)
            for service in (own, self.by_hops[hops], self.overall):
                service.add(outcome, fidelities[outcome.request])
                services.append(service)
        for service in services:
            service.end_slot()
