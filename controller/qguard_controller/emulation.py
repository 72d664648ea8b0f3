"""A whole run: start the agents, play and record every slot, and sum up."""

# `signal` only wraps these functions to return enums, which costs a small slot 5% of its time.
import _signal  # type: ignore[import-not-found]
import threading
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from time import perf_counter

from qguard_controller.demand.workload import Wish
from qguard_controller.experiment import Experiment
from qguard_controller.given_paths import GivenPath
from qguard_controller.inputs import Cancel, Input, Submit, read_inputs
from qguard_controller.results import trace
from qguard_controller.results.records import JobRow, SlotResult, Violation
from qguard_controller.results.summary import Summary
from qguard_controller.results.summing_up import summarise
from qguard_controller.results.totals import Totals
from qguard_controller.runtimes.runtime import Runtime
from qguard_controller.slot_loop import SlotLoop
from qguard_controller.trials import find_causes
from qguard_core.errors import OUT_OF_MEMORY, AlgorithmError, RunError
from qguard_core.physics.chance import Chance
from qguard_core.planning.plan import Reservations
from qguard_core.planning.planner import plan_from

INTERRUPTED = "interrupted"
CRASHED = "the controller failed"


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put Ctrl-C and SIGTERM off, so that a slot is recorded whole or not at all."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: _signal.signal(number, lambda got, _: caught.append(got))
        for number in (_signal.SIGINT, _signal.SIGTERM)
        if _signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            _signal.signal(number, handler)
        if caught:
            _signal.raise_signal(caught[0])


class Emulation(SlotLoop):
    """One run: `start`, `step` for each slot, and `finish`. Observers get each slot as it ends."""

    def __init__(
        self,
        experiment: Experiment,
        runtime: Runtime,
        observers: Sequence[Callable[[SlotResult], None]] = (),
        *,
        explained_slots: Container[int] = (),
        trace_messages: bool = False,
        chance: Chance | None = None,
    ) -> None:
        super().__init__(experiment, runtime, explained_slots, trace_messages, chance)
        self.observers = observers
        self.slot = 0  # the next
        self.failure: str | None = None
        self.plays_out = False
        self.waiting: Iterable[JobRow] = ()  # the jobs whose end no recorded slot has told of
        self.totals = Totals(experiment)
        self.late_violations: list[Violation] = []
        self.last_events: list[trace.Event] = []  # those that came after the last reports
        self._startup_seconds = 0.0
        path = experiment.scenario.replay
        self._saved = iter(()) if path is None else read_inputs(path)
        self._next_saved: tuple[str, Input] | None = None
        self._saved_paths: tuple[str, Reservations] | None = None  # of the next slot
        self._renumbered: dict[int, int] = {}  # saved jobs, if a changed scenario moves them

    def run(self) -> Summary:
        """A run that is interrupted or cannot go on still has a summary, which says so."""
        try:
            self.play_out()
        finally:
            summary = self.finish()
        return summary

    def play_out(self) -> None:
        """Start, and step for as long as the scenario and the steering allow."""
        self.plays_out = True
        with suppress(RunError, MemoryError, KeyboardInterrupt), self._guarded():
            self.start()
            while self.slot < self.experiment.scenario.slots and (
                self.steering is None or self.steering.admits(self.slot)
            ):
                self.step()

    def start(self) -> None:
        with self._guarded():
            began = perf_counter()
            self.runtime.start()
            self._startup_seconds = perf_counter() - began
            self._next_saved = next(self._saved, None)
            self._repeat_inputs()

    def step(self, paths: Iterable[GivenPath] | None = None) -> SlotResult:
        """`paths` stand in for Phase 2. If they are refused, with InputError, nothing is played."""
        reserved = None
        if paths is not None:
            with self._guarded():
                inputs = self.inputs_of_plan(self.slot)
            reserved = self.central.listed(*inputs, paths)
            self.experiment.take_paths()
        with self._guarded():
            saved, self._saved_paths = self._saved_paths, None
            if reserved is None and saved is not None:
                reserved = self._if_they_fit(*saved)
            result = self.play(self.slot, reserved)
            with uninterrupted():
                for observer in self.observers:
                    observer(result)
                self.totals.add(result)
                self.slot += 1
                if self.queue is not None:
                    self.waiting = self.queue.snapshot(self.slot)
            self._repeat_inputs()
        return result

    @property
    def is_idle(self) -> bool:
        is_due = self._next_saved is not None or self.experiment.workload.makes_any_from(self.slot)
        return not is_due and (self.queue is None or self.queue.is_empty)

    def open_slot(self) -> None:
        """The scenario's jobs of the next slot get their numbers."""
        if self.queue is not None:
            with self._guarded():
                self.queue.open(self.slot, self.collector.clock.now_ms)

    def submit(self, wish: Wish) -> int:
        assert wish.pairs is not None
        source, destination = [self.experiment.network.nodes[end].id for end in wish.ends]
        with uninterrupted():
            queue = self.open_queue()
            self.open_slot()
            job, wanted = queue.jobs, (wish.pairs, wish.threshold, wish.deadline_ms)
            with self._guarded():
                self.note_input(Submit(self.slot, job, source, destination, *wanted))
                queue.submit(wish, self.collector.clock.now_ms)
                self.waiting = queue.snapshot(self.slot)
        return job

    def cancel(self, job: int) -> None:
        """Does nothing unless the job is waiting."""
        self.open_slot()
        if self.queue is not None and (entry := self.queue.waiting(job)):
            with uninterrupted(), self._guarded():
                self.note_input(Cancel(self.slot, job))
                self.queue.cancel(entry)
                self.waiting = self.queue.snapshot(self.slot)

    def _repeat_inputs(self) -> None:
        """Do what was done to the saved run before this slot."""
        while self._next_saved is not None and self._next_saved[1].slot == self.slot:
            place, given = self._next_saved
            if isinstance(given, Submit):
                find = self.experiment.network.find
                ends = find(given.source, place), find(given.destination, place)
                job = self.submit(Wish(ends, given.threshold, given.pairs, given.deadline_ms))
                if job != given.job:
                    self._renumbered[given.job] = job
            elif isinstance(given, Cancel):
                self.cancel(self._renumbered.pop(given.job, given.job))
            else:
                self._saved_paths = place, given.reserved
            self._next_saved = next(self._saved, None)

    def _if_they_fit(self, place: str, reserved: Reservations) -> Reservations:
        try:
            plan_from(*self.inputs_of_plan(self.slot), reserved)
        except AlgorithmError as error:
            raise RunError(
                f"{place}: the saved paths do not fit slot {self.slot} of this run: {error}. "
                "To plan anew, take the key replay out of the scenario."
            ) from None
        self.experiment.take_paths()
        return reserved

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """An error in here leaves the run in no state to go on."""
        try:
            yield
        except BaseException as error:
            self.fail(error, CRASHED)
            raise

    def fail(self, error: BaseException, otherwise: str) -> None:
        """The first failure stands."""
        if self.failure is not None:
            return
        if isinstance(error, KeyboardInterrupt):
            self.failure = INTERRUPTED
        elif isinstance(error, MemoryError):
            self.failure = OUT_OF_MEMORY
        else:
            self.failure = str(error) if isinstance(error, RunError) else otherwise

    def finish(self) -> Summary:
        """Stop the agents, however far the run got."""
        closings = self.runtime.stop(self.failure)
        self.totals.add_last_jobs(self.waiting)
        if self.failure is None:
            for closing in closings:
                self.totals.add_closing(closing)
            self.collector.conduct.extras.slots = self.slot
            self.late_violations = self.last_violations()
            self.totals.offences.add(self.late_violations)
            events = [event for closing in closings for event in closing.events]
            self.last_events = self.collector.fates.given_to(events)
            # All slots are recorded by now. Ctrl-C only leaves the causes unproved.
            with suppress(KeyboardInterrupt, MemoryError):
                queue = self.queue  # a trial would lack what a program did to it
                if queue is None or not (queue.submitted or queue.cancelled):
                    find_causes(self.experiment, self.runtime.name, self.totals.unserved.doubtful())
        return summarise(self.totals, self.runtime.name, self._startup_seconds, self.failure)
