"""Adds a run's jobs up: how many were served, and how long they waited."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from math import sqrt

from msgspec import Struct

from qguard_controller.demand.workload import Workload
from qguard_controller.results.job_ages import JobAges
from qguard_controller.results.records import JobRow, SlotResult
from qguard_controller.results.statistics import NORMAL_975, Batches, Estimate, Histogram, Samples
from qguard_controller.results.summary import Jobs, QueueWarning, Waits
from qguard_core.schedule import ROUNDING_MS

WAITS = {"time_to_serve_ms": 0.0, "slots_to_serve": 1.0}  # and the least that each can be
MOST_WIDENING = 3
LONG_WAIT_SLOTS = 1_000  # longer ones are counted as this, to bound the memory


class JobAmounts(Struct, frozen=True):
    """Of the jobs that ended in one slot. The waits are sums over those completed."""

    ended: int = 0
    completed: int = 0
    time_to_serve_ms: float = 0.0
    slots_to_serve: float = 0.0


class JobTotals:
    def __init__(self, has_deadlines: bool) -> None:
        self.has_deadlines = has_deadlines
        self.ended: Counter[str] = Counter()
        self.waiting = 0
        self.queue = Batches()
        self.ages = JobAges()
        self.completion = Batches()
        self.waits = {name: (Batches(), Histogram()) for name in WAITS}
        self.slots_taken = Samples()
        self.emulated_ms = 0.0
        # Of those that served a job. An idle one lasts until the next arrival, and delays nobody.
        self.longest_slot_ms = 0.0

    def add(self, result: SlotResult) -> JobAmounts:
        served = [job for job in result.jobs if job.outcome == "completed"]
        self.ended.update(job.outcome for job in result.jobs)
        self.waiting = result.row.jobs_waiting
        self.ages.add(result)
        self.queue.add(self.waiting, 1)
        self.completion.add(len(served), len(result.jobs))
        self.emulated_ms += result.row.duration_ms
        for job in served:
            self.longest_slot_ms = max(self.longest_slot_ms, result.row.duration_ms)
            self.slots_taken.add(min(job.slots_to_serve or 0, LONG_WAIT_SLOTS))
        sums = {}
        for name, (batches, histogram) in self.waits.items():
            waits = [getattr(job, name) for job in served]
            sums[name] = sum(waits)
            batches.add(sums[name], len(waits))
            for wait in waits:
                histogram.add(wait)
        return JobAmounts(len(result.jobs), len(served), **sums)

    def add_last(self, rows: Sequence[JobRow]) -> None:
        """All that wait after the last slot, and those that a program has ended since."""
        ended = [job for job in rows if job.outcome != "waiting"]
        self.waiting = len(rows) - len(ended)
        self.ended.update(job.outcome for job in ended)
        if ended:
            self.completion.add(0, len(ended))
        for job in ended:
            self.ages.waiting.pop(job.job, None)

    def summary(self) -> Jobs:
        return Jobs(
            arrived=self.ended.total() + self.waiting,
            completed=self.ended["completed"],
            expired=self.ended["expired"],
            dropped=self.ended["dropped"],
            cancelled=self.ended["cancelled"],
            waiting=self.waiting,
            completion=self._completion(),
            time_to_serve_ms=self._waits("time_to_serve_ms"),
            slots_to_serve=self._waits("slots_to_serve"),
            warning=next(iter(self._backlog()), None),
            stuck=self.ages.stuck(),
            oldest_waiting_slots=self.ages.oldest_slots(),
        )

    def _completion(self) -> Estimate | None:
        """Jobs fail in bursts when the queue is long. The interval covers bursts not yet seen."""
        found, ended = self.completion.estimate(unseen=0.0), self.ended.total()
        if found is None or found.ci95 is None:
            return found
        rarer = min(self.ended["completed"], ended - self.ended["completed"])
        bunch = (found.ci95 * ended / NORMAL_975) ** 2 / max(rarer, 1)
        # The few that were seen are seldom the largest, and a delay holds up all who wait.
        has_deadlines = self.has_deadlines or self.ended["expired"] > 0  # of submitted jobs
        others = max(2 * bunch, self.queue.means(1)[0] * has_deadlines)
        unseen = NORMAL_975**2 * (1 + others)
        wide = (self.completion.estimate(unseen) or found).ci95 or 0.0
        # As in Wilson's interval, since a share ends at 1.
        ci95 = max(found.ci95, wide / (1 + unseen / ended))
        return Estimate(found.mean, min(ci95, max(found.mean, 1 - found.mean))).within(0.0, 1.0)

    def _widening(self) -> float:
        """A run that met no long wait shows both too low a mean and too little spread.

        A busy queue's spread grows as the square of its mean, so the interval is made for 1 / mean,
        and reaches to that interval's far end. Where jobs seldom meet, half of that is enough.
        """
        wait = self.waits["time_to_serve_ms"][0].estimate(unseen=0.0)
        if wait is None or not wait.ci95 or not wait.mean:
            return 1.0
        jobs_at_once = wait.mean * self.ended["completed"] / self.emulated_ms  # Little's law
        share = min(0.5 + jobs_at_once, 1) * wait.ci95 / wait.mean
        return 1 / max(1 - share, 1 / MOST_WIDENING)

    def _waits(self, name: str) -> Waits:
        batches, histogram = self.waits[name]
        a_slot = 1.0 if name == "slots_to_serve" else self.longest_slot_ms
        seen, found = (batches.estimate(each * self.slots_taken.unseen(1)) for each in (0, a_slot))
        if seen is None or found is None:
            return Waits(None, None, None, None)
        found = found.at_least((seen.ci95 or 0.0) * self._widening()).within(WAITS[name])
        median = histogram.median_and_worst().median
        return Waits(
            found.mean, found.ci95, median, histogram.quantile(0.95), found.low, found.high
        )

    def warnings(self) -> list[str]:
        warnings, arrived = [], self.ended.total() + self.waiting
        if self.ended["dropped"]:
            warnings.append(
                f"The queue was full, and {self.ended['dropped']:,} of {arrived:,} jobs were "
                "dropped. The network is overloaded, or requests.queue_limit is too low."
            )
        backlog = self._backlog()
        if "overloaded" not in backlog and self.waits["time_to_serve_ms"][0].is_too_short():
            warnings.append(
                "The time to serve drifts over much of the run, so its interval may be too narrow. "
                "Run more slots."
            )
        return [*warnings, *backlog.values()]

    def _backlog(self) -> dict[QueueWarning, str]:
        """Why the jobs that still wait make the figures of the others mislead, the worst first."""
        found: dict[QueueWarning, str] = {}
        arrived, ages = self.ended.total() + self.waiting, self.ages
        left = f"{self.waiting:,} of {arrived:,} jobs were still waiting at the end"
        if stuck := ages.stuck():
            found["stuck"] = (
                f"The queue is stuck: {stuck:,} of {arrived:,} jobs get no pairs, and the oldest "
                f"has waited {ages.oldest_slots():,} slots. They are left out of the share of jobs "
                "completed and of the time to serve. With a short requests.deadline_ms they would "
                "count as expired."
            )
        quarters = self.queue.means(4)
        # A stable queue near its limit of load varies by about sqrt(arrivals).
        grows = len(quarters) == 4 and all(a < b for a, b in pairwise(quarters))
        if grows and self.waiting > 2 * sqrt(arrived):
            found["overloaded"] = (
                f"The queue keeps growing: {left}. The network is overloaded, so the time to serve "
                "grows with the length of the run. It also leaves those jobs out."
            )
        if not found and (self.waiting > arrived / 10 or ages.unfinished_share() > 1 / 5):
            found["unfinished"] = (
                f"{left}, and the oldest has waited {ages.oldest_slots():,} slots. The time to "
                "serve leaves them out, and so is too low. Run more slots, unless those jobs get "
                "no pairs at all."
            )
        return found


def never_arrived(workload: Workload, emulated_ms: float) -> list[str]:
    """How long a run's slots last is known only after it."""
    late_ms = workload.listed_after(emulated_ms + ROUNDING_MS)
    if not late_ms:
        return []
    return [
        f"The run ended at {emulated_ms:,.6g} ms, before {len(late_ms):,} of the listed jobs "
        f"arrived; the last is listed for {late_ms[-1]:,.6g} ms. Raise `slots` to include them."
    ]
