"""Finishes a list of points: finds what a store lacks, has it played, and stores it."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain

from qguard.runs.emulate import notice_if_interpreted
from qguard.sweeps import batches
from qguard.sweeps.batches import Record
from qguard.sweeps.cluster import play_on_dask
from qguard.sweeps.keys import software
from qguard.sweeps.points import Point, Points, Wanted
from qguard.sweeps.pool import play_locally, workers_kept
from qguard.sweeps.store import Store
from qguard.sweeps.values import described
from qguard_controller.runtimes.launcher import usable_cores
from qguard_core.errors import InputError, QGuardError, RunError

MAX_PROCESSES = 1_024
MOST_FAILURES_LISTED = 3

Task = tuple[str, range]  # a point's key, and some of its slots


@dataclass(frozen=True)
class Resources:
    """Where batches are played."""

    runtime: str = "virtual"
    processes: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.processes is not None and not 1 <= self.processes <= MAX_PROCESSES:
            raise InputError(
                f"processes: {self.processes} is out of range. Give 1 to {MAX_PROCESSES:,}."
            )
        if self.scheduler is not None and not self.scheduler.strip():
            raise InputError("scheduler: the address is empty. Write it as tcp://HOST:8786.")
        if self.scheduler is not None and self.processes is not None:
            raise InputError(
                "processes: with a scheduler, Dask's workers do the work. Give only one of the "
                "two options."
            )
        if self.scheduler is not None and self.runtime != "virtual":
            raise InputError(
                "scheduler: Dask runs only the virtual runtime. Leave one of them out."
            )


class Job:
    """Points with equal keys are played once. Trials prove why a request got nothing."""

    def __init__(self, points: Points, store: Store, with_trials: bool = True) -> None:
        self._with_trials = with_trials
        self._store = store
        self._points = points
        self._open: dict[str, tuple[Point, list[range]]] = {}  # with the batches that each lacks
        self._failures: dict[str | int, str] = {}  # by key, or by index if it could not be made
        self.records: dict[str, Record] = {}
        self.slots = self.slots_done = 0
        for point in points.held.values():
            self._take_up(point)
        # An earlier attempt may have left keys. Its finished points are made last, as a check.
        self._unfinished: list[int] = []
        self._finished: list[int] = []
        for index, entry in enumerate(points.entries):
            if index not in points.held:
                is_done = entry.key and self._has_record(entry.key)
                (self._finished if is_done else self._unfinished).append(index)
        held_slots = [point.experiment.scenario.slots for point in points.held.values()]
        self._slots_guessed = sum(held_slots) // len(held_slots)  # of a point not yet made
        self.slots += self._slots_guessed * len(self._unfinished)
        self.slots_found = self.slots_done

    def run(
        self,
        resources: Resources,
        on_progress: Callable[["Job"], None],
        next_round: Callable[[], Sequence[Wanted]] = tuple,
    ) -> None:
        """A point that fails does not stop the others. RunError tells of it as its round ends."""
        with workers_kept():
            self._finish_round(resources, on_progress)
            while wanted := next_round():
                self._unfinished, self._finished = self._points.extend(wanted), []
                self.slots += self._slots_guessed * len(wanted)
                self._finish_round(resources, on_progress)

    def _finish_round(self, resources: Resources, on_progress: Callable[["Job"], None]) -> None:
        on_progress(self)
        tasks = self._tasks(on_progress)
        if first := next(tasks, None):  # or else no worker is needed
            notice_if_interpreted()
            with closing(self._play(chain([first], tasks), resources)) as answers:
                for (key, span), answer in answers:
                    self._keep(key, span, answer)
                    on_progress(self)
        if self._failures:
            raise RunError(self._failure_text())

    def _has_record(self, key: str) -> bool:
        if key not in self.records and (record := self._store.record(key)) is not None:
            self.records[key] = record
            self.slots += record.summary.slots
            self.slots_done += record.summary.slots
        return key in self.records

    def _take_up(self, point: Point) -> list[Task]:
        """Returns the tasks that it adds."""
        key, slots = point.key, point.experiment.scenario.slots
        if key in self._open or key in self._failures or self._has_record(key):
            return []
        spans = batches.spans(point.experiment, point.runtime)
        missing = [span for span in spans if not self._store.has_batch(key, span)]
        self._open[key] = point, missing
        self.slots += slots
        self.slots_done += slots - sum(map(len, missing))
        return [(key, span) for span in missing]

    def _tasks(self, on_progress: Callable[["Job"], None]) -> Iterator[Task]:
        for key in list(self._open):
            self._finish_if_whole(key)
        tasks = [(key, span) for key, (_, missing) in self._open.items() for span in missing]
        # Long batches go first, or one might run on alone.
        yield from sorted(tasks, key=lambda task: len(task[1]) <= batches.BATCH_SLOTS)
        for indices, guessed in ((self._unfinished, self._slots_guessed), (self._finished, 0)):
            for index in indices:
                self.slots -= guessed
                try:
                    point = self._points[index]
                except QGuardError as error:
                    self._failures[index] = str(error)
                    continue
                tasks = self._take_up(point)
                self._finish_if_whole(point.key)
                on_progress(self)
                yield from tasks

    def _play(
        self, tasks: Iterable[Task], resources: Resources
    ) -> Generator[tuple[Task, bytes | str]]:
        processes = resources.processes or usable_cores()
        agent_processes = None if resources.runtime == "virtual" else processes
        orders = (
            ((key, span), batches.pack(self._open[key][0].experiment, span, agent_processes))
            for key, span in tasks
            if key not in self._failures
        )
        if resources.scheduler is not None:
            return play_on_dask(orders, resources.scheduler)
        if resources.runtime == "virtual":
            return play_locally(orders, processes)
        # Agents on sockets keep real deadlines, so each point has the machine to itself.
        return ((task, batches.play(software(), order)) for task, order in orders)

    def _keep(self, key: str, span: range, answer: bytes | str) -> None:
        if isinstance(answer, str):
            self._failures.setdefault(key, answer)
            self._open.pop(key, None)
            return
        self._store.save_batch(key, span, answer)
        self.slots_done += len(span)
        if key in self._open:  # unless another of its batches has failed
            self._open[key][1].remove(span)
            self._finish_if_whole(key)

    def _finish_if_whole(self, key: str) -> None:
        if key not in self._open or self._open[key][1]:
            return
        point, _ = self._open.pop(key)
        experiment, runtime = point.experiment, point.runtime
        stored = (self._store.batch(key, span) for span in batches.spans(experiment, runtime))
        record = batches.add_up(experiment, runtime, stored, self._with_trials)
        self._store.save_record(key, record)
        self.records[key] = record

    def _failure_text(self) -> str:
        entries = self._points.entries
        failed = [
            f"At {described(entry.values)}: {self._failures[entry.key or index]}"
            for index, entry in enumerate(entries)
            if (entry.key or index) in self._failures
        ]
        heading = f"{len(failed):,} of {len(entries):,} points failed."
        return "\n".join([heading, *failed[:MOST_FAILURES_LISTED]])
