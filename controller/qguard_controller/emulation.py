"""A whole run: start the agents, play and record every slot, and sum up."""

# `signal` only wraps these functions to return enums, which costs a small slot 5% of its time.
import _signal  # type: ignore[import-not-found]
import threading
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from time import perf_counter

from qguard_controller.experiment import Experiment
from qguard_controller.results import trace
from qguard_controller.results.records import JobRow, SlotResult, Violation
from qguard_controller.results.summary import Summary
from qguard_controller.results.summing_up import summarise
from qguard_controller.results.totals import Totals
from qguard_controller.runtimes.runtime import Runtime
from qguard_controller.slot_loop import SlotLoop
from qguard_controller.trials import find_causes
from qguard_core.errors import OUT_OF_MEMORY, RunError
from qguard_core.physics.chance import Chance

INTERRUPTED = "interrupted"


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
    """One run. Each observer gets each slot as it ends."""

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
        self.waiting: Iterable[JobRow] = ()  # after the last slot that was recorded
        self.totals = Totals(experiment)
        self.late_violations: list[Violation] = []
        self.last_events: list[trace.Event] = []  # those that came after the last reports

    def run(self) -> Summary:
        """A run that is interrupted or cannot go on still has a summary, which says so."""
        began = perf_counter()
        startup_seconds, failure = 0.0, None
        try:
            self.runtime.start()
            startup_seconds = perf_counter() - began
            for slot in range(self.experiment.scenario.slots):
                if self.steering is not None and not self.steering.admits(slot):
                    break
                result = self.play(slot)
                with uninterrupted():
                    for observer in self.observers:
                        observer(result)
                    self.totals.add(result)
                    if self.queue is not None:
                        self.waiting = self.queue.snapshot()
        except RunError as error:
            failure = str(error)
        except MemoryError:
            failure = OUT_OF_MEMORY
        except KeyboardInterrupt:
            failure = INTERRUPTED
        except BaseException:
            failure = "the controller failed"
            raise
        finally:
            closings = self.runtime.stop(failure)
        if failure is None:
            for closing in closings:
                self.totals.add_closing(closing)
            self.late_violations = self.last_violations()
            self.totals.offences.add(self.late_violations)
            events = [event for closing in closings for event in closing.events]
            self.last_events = self.collector.fates.given_to(events)
            # All slots are recorded by now. Ctrl-C only leaves the causes unproved.
            with suppress(KeyboardInterrupt, MemoryError):
                find_causes(self.experiment, self.runtime.name, self.totals.unserved.doubtful())
        return summarise(self.totals, self.runtime.name, startup_seconds, failure)
