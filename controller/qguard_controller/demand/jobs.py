"""Phase 1 with a queue: requests that arrive on the run's clock, and jobs that wait for pairs."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf

from msgspec.structs import replace

from qguard_controller.demand.workload import Wish, Workload
from qguard_controller.results.records import JobRow
from qguard_core.errors import RunError
from qguard_core.network import Label, Request
from qguard_core.schedule import ROUNDING_MS

MOST_ARRIVALS_IN_A_SLOT = 200_000
MOST_REMEMBERED = 5_000  # jobs that have ended


@dataclass(eq=False)
class Entry:
    """A request in the queue. One that is no job leaves after a slot."""

    wish: Wish
    job: int | None
    arrival_ms: float
    first_slot: int
    delivered: int = 0
    served_ms: float = 0.0  # when its last pair came
    is_submitted: bool = False

    @property
    def due_ms(self) -> float:
        return inf if self.wish.deadline_ms is None else self.arrival_ms + self.wish.deadline_ms

    def as_of(self, now_ms: float) -> Request:
        wish = self.wish
        return Request(
            *wish.ends,
            wish.threshold,
            job=self.job,
            pairs=None if wish.pairs is None else wish.pairs - self.delivered,
            delivered=self.delivered,
            waited_ms=max(0.0, now_ms - self.arrival_ms),
            left_ms=None if wish.deadline_ms is None else self.due_ms - now_ms,
        )


class Queue:
    """Each slot is opened, then credited with its pairs, then closed.

    Jobs are submitted and cancelled once it is open, so they change no number of the scenario's.
    """

    def __init__(self, workload: Workload, labels: Sequence[Label]) -> None:
        self.workload = workload
        self.labels = labels
        self.entries: list[Entry] = []
        self.jobs = 0
        self.submitted = self.cancelled = 0  # of these jobs
        self._slot = -1
        self._remembered: OrderedDict[int, JobRow] = OrderedDict()
        self._arrivals = workload.arrivals()
        self._next = next(self._arrivals, None)
        self._due_again = list(workload.standing)
        self._ended: list[JobRow] = []

    def open(self, slot: int, now_ms: float) -> None:
        """Admit what the scenario has for the slot, unless that has been done."""
        if slot == self._slot:
            return
        self._slot = slot
        self._admit_arrivals(now_ms)
        due, self._due_again = self._due_again, []
        for wish in (*due, *self.workload.made_in(slot)):
            self._admit(wish, now_ms)
        if wanted := self.workload.random_jobs:
            for _ in range(wanted - sum([not entry.is_submitted for entry in self.entries])):
                self._admit(self.workload.random_wish(self.jobs - self.submitted), now_ms)

    def requests(self, now_ms: float) -> tuple[Request, ...]:
        return tuple([entry.as_of(now_ms) for entry in self.entries])

    def submit(self, wish: Wish, now_ms: float) -> None:
        self.submitted += 1
        self._admit(wish, now_ms).is_submitted = True

    def waiting(self, job: int) -> Entry | None:
        return next((entry for entry in self.entries if entry.job == job), None)

    def cancel(self, entry: Entry) -> None:
        self.cancelled += 1
        self.entries.remove(entry)
        self._end(entry, "cancelled")
        if entry.wish.recurs:
            self._due_again.append(entry.wish)

    def row_of(self, job: int) -> JobRow | None:
        """Of an open slot. None for a job that ended long ago, or that does not exist."""
        entry = self.waiting(job)
        return self._row(entry, "waiting", self._slot) if entry else self._remembered.get(job)

    @property
    def is_empty(self) -> bool:
        """No job waits or is to arrive, and a slot has told of every one that ended."""
        return not (self.entries or self._ended or self._next)

    def credit(self, request: int, at_ms: float) -> str:
        """The fate of a confirmed pair. A request's pairs must come in the order of delivery."""
        entry = self.entries[request]
        if entry.delivered == entry.wish.pairs:
            return "surplus"
        if at_ms > entry.due_ms + ROUNDING_MS:
            return "past_deadline"
        entry.delivered += 1
        entry.served_ms = at_ms
        return "delivered"

    def next_event_ms(self) -> float:
        """The next arrival or deadline."""
        arrival_ms = inf if self._next is None else self._next[0]
        return min([arrival_ms, *[entry.due_ms for entry in self.entries]])

    def close(self, now_ms: float) -> list[JobRow]:
        """The jobs that ended in the slot."""
        entries, self.entries = self.entries, []
        for entry in entries:
            if entry.delivered == entry.wish.pairs:
                self._end(entry, "completed")
            elif entry.due_ms <= now_ms + ROUNDING_MS:
                self._end(entry, "expired")
            elif entry.job is not None:
                self.entries.append(entry)
                continue
            if entry.wish.recurs:
                self._due_again.append(entry.wish)
        self._admit_arrivals(now_ms, for_next_slot=True)
        ended, self._ended = self._ended, []
        return ended

    def snapshot(self, slot: int) -> "Snapshot":
        """The jobs that no slot before this one has told the end of."""
        jobs = [(e, e.delivered) for e in self.entries if e.job is not None]
        return Snapshot(self, slot, jobs, len(self._ended), self._ended)

    def newcomers(self) -> list[tuple[Label, Label]]:
        """The ends of the jobs that arrived during the slot, and so are in no broadcast yet."""
        arrived = [entry.wish.ends for entry in self.entries if entry.first_slot > self._slot]
        return [(self.labels[source], self.labels[destination]) for source, destination in arrived]

    def count_waiting(self) -> int:
        return sum([entry.job is not None for entry in self.entries])

    def _admit_arrivals(self, now_ms: float, for_next_slot: bool = False) -> None:
        for _ in range(MOST_ARRIVALS_IN_A_SLOT + 1):
            if self._next is None or self._next[0] > now_ms + ROUNDING_MS:
                return
            arrival_ms, wish = self._next
            self._admit(wish, arrival_ms, now_ms, self._slot + for_next_slot)
            self._next = next(self._arrivals, None)
        raise RunError(
            f"over {MOST_ARRIVALS_IN_A_SLOT:,} requests arrived in slot {self._slot}. "
            "Lower requests.rate_per_second."
        )

    def _admit(
        self, wish: Wish, arrival_ms: float, now_ms: float = 0.0, first_slot: int | None = None
    ) -> Entry:
        job = None if wish.pairs is None else self.jobs
        self.jobs += job is not None
        entry = Entry(wish, job, arrival_ms, self._slot if first_slot is None else first_slot)
        if entry.due_ms <= now_ms:  # it came and went within one slot
            self._end(entry, "expired")
        elif len(self.entries) < self.workload.queue_limit or wish.recurs or job is None:
            self.entries.append(entry)
        else:
            self._end(entry, "dropped")
        return entry

    def _end(self, entry: Entry, outcome: str) -> None:
        row = self._row(entry, outcome, self._slot)
        self._ended.append(row)
        self._remembered[row.job] = row
        if len(self._remembered) > MOST_REMEMBERED:
            self._remembered.popitem(last=False)

    def _row(self, entry: Entry, outcome: str, slot: int) -> JobRow:
        assert entry.job is not None
        assert entry.wish.pairs is not None
        served = outcome == "completed"
        return JobRow(
            job=entry.job,
            source=self.labels[entry.wish.ends[0]],
            destination=self.labels[entry.wish.ends[1]],
            pairs=entry.wish.pairs,
            arrival_ms=entry.arrival_ms,
            outcome=outcome,
            delivered=entry.delivered,
            time_to_serve_ms=max(0.0, entry.served_ms - entry.arrival_ms) if served else None,
            slots_to_serve=slot - entry.first_slot + 1 if served else None,
            slot=slot,
            threshold=entry.wish.threshold,
        )


@dataclass
class Snapshot:
    """Its rows are made only if they are asked for."""

    queue: Queue
    slot: int
    waiting: list[tuple[Entry, int]]  # each with the pairs that it had
    ended_count: int
    ended: list[JobRow]  # the queue's own list, which only grows

    def __iter__(self) -> Iterator[JobRow]:
        yield from self.ended[: self.ended_count]
        for entry, delivered in self.waiting:
            yield replace(self.queue._row(entry, "waiting", self.slot), delivered=delivered)
