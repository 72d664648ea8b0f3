"""A run's jobs, added up for the report in memory that does not grow with them."""

from collections import Counter
from dataclasses import dataclass
from math import floor, log10

from qguard_controller.results.records import JobRow
from qguard_controller.results.summary import Jobs
from qguard_controller.results.summing_up import MOST_ENDS
from qguard_core.network import Label

BARS_TO_P95 = 30
MOST_BARS = 60


@dataclass
class Served:
    waiting: int = 0
    ended: int = 0
    completed: int = 0
    total_ms: float = 0.0
    longest_ms: float = 0.0

    def add(self, job: JobRow) -> None:
        self.waiting += job.outcome == "waiting"
        self.ended += job.outcome != "waiting"
        if job.time_to_serve_ms is not None:
            self.completed += 1
            self.total_ms += job.time_to_serve_ms
            self.longest_ms = max(self.longest_ms, job.time_to_serve_ms)


class JobTally:
    def __init__(self, jobs: Jobs) -> None:
        rough = (jobs.time_to_serve_ms.p95 or BARS_TO_P95) / BARS_TO_P95
        power = 10.0 ** floor(log10(rough))
        self.bar_ms = next(step * power for step in (1, 2, 5, 10) if step * power >= rough)
        self.bars: Counter[int] = Counter()  # the one at MOST_BARS has all that took longer
        self.overall, self.other_ends = Served(), Served()
        self.by_ends: dict[tuple[Label, Label], Served] = {}

    def add(self, job: JobRow) -> None:
        ends = (job.source, job.destination)
        if ends[::-1] in self.by_ends:
            ends = ends[::-1]
        elif len(self.by_ends) < MOST_ENDS:
            self.by_ends.setdefault(ends, Served())
        self.by_ends.get(ends, self.other_ends).add(job)
        self.overall.add(job)
        if job.time_to_serve_ms is not None:
            self.bars[min(floor(round(job.time_to_serve_ms / self.bar_ms, 6)), MOST_BARS)] += 1
