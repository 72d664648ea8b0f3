"""The slot loop: broadcast, wait for the reports, audit, record."""

import gc
import signal
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import Protocol

from msgspec.structs import astuple, replace

from qguard_agents.factory import chance_of
from qguard_controller import trace
from qguard_controller.collector import Collector
from qguard_controller.experiment import Experiment
from qguard_controller.jobs import Queue
from qguard_controller.records import JobRow, SlotResult
from qguard_controller.runtime import Played, Runtime
from qguard_controller.summary import Summary
from qguard_controller.totals import Totals
from qguard_core.errors import OUT_OF_MEMORY, RunError
from qguard_core.network import Job, Request
from qguard_core.physics.chance import Chance
from qguard_wire.control import DECISIONS, MESSAGES, NO_EVENTS, Broadcast, ClockedBroadcast
from qguard_wire.faults import Injector

INTERRUPTED = "interrupted"


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put Ctrl-C and SIGTERM off, so that a slot is recorded whole or not at all."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda got, _: caught.append(got))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


class Steering(Protocol):
    """Whoever follows a run as it goes, and may hold, amend or end it between two slots."""

    def admits(self, slot: int) -> bool:
        """Whether the slot is to be played. It may take its time."""

    def witness(self, true: Broadcast, heard: Collection[int], played: Played) -> None:
        """A slot as the runtime ran it, before the audit."""


class Emulation:
    """One run. Each observer gets each slot as it ends."""

    def __init__(
        self,
        experiment: Experiment,
        runtime: Runtime,
        observers: Sequence[Callable[[SlotResult], None]] = (),
        *,
        explained_slots: Collection[int] = (),
        trace_messages: bool = False,
        chance: Chance | None = None,
    ) -> None:
        self.experiment = experiment
        self.runtime = runtime
        self.observers = observers
        self.explained_slots = explained_slots
        self.trace_messages = trace_messages
        self.steering: Steering | None = None
        workload = experiment.workload
        self.queue = Queue(workload, experiment.network.labels) if workload.has_jobs else None
        self.collector = Collector(experiment, chance or chance_of(experiment.setup), self.queue)
        self.last_broadcast: Broadcast | None = None
        self.waiting: Iterable[JobRow] = ()  # after the last slot that was recorded
        self.totals = Totals(experiment)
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
            events = [event for closing in closings for event in closing.events]
            self.last_events = self.collector.fates.given_to(events)
        return self.totals.summary(self.runtime.name, startup_seconds, failure)

    def play(self, slot: int) -> SlotResult:
        """A slot makes many objects that die with it. Searching them for cycles would be waste."""
        collects = gc.isenabled()
        gc.disable()
        try:
            return self._play(slot)
        finally:
            if collects:
                gc.enable()

    def _play(self, slot: int) -> SlotResult:
        began = perf_counter()
        setup = self.experiment.conditions.setup_in(slot)
        if setup is not self.collector.setup:
            self.runtime.amend(setup)
            self.collector.setup = setup
        now_ms = self.collector.clock.now_ms
        injector = Injector(setup.faults, setup.network, setup.seed, slot, now_ms)
        detail = DECISIONS if slot in self.explained_slots else NO_EVENTS
        true = self.broadcast(
            slot, injector.broadcast_latency_ms, MESSAGES if self.trace_messages else detail
        )
        stale = replace(true, requests=self.last_requests(slot)) if injector.stale else true
        self.last_broadcast = true
        heard = {
            node: stale if node in injector.stale else true
            for node in range(len(setup.network.nodes))
            if injector.hears_broadcast(node)
        }
        played = self.runtime.play(true, heard, injector)
        if self.steering is not None:
            self.steering.witness(true, heard, played)
        return self.collector.collect(true, heard, played, injector, began)

    def broadcast(self, slot: int, at_ms: float, detail: int) -> Broadcast:
        workload, now_ms = self.experiment.workload, self.collector.clock.now_ms
        if not self.experiment.slots_depend:
            return Broadcast(slot, workload.requests(slot), at_ms, detail)
        if self.queue is None:
            jobs = tuple(Job(*astuple(request)) for request in workload.requests(slot))
        else:
            jobs = self.queue.open(slot, now_ms)
        return ClockedBroadcast(slot, jobs, at_ms, detail, now_ms=now_ms)

    def last_requests(self, slot: int) -> tuple[Request, ...]:
        if self.last_broadcast is not None and self.experiment.slots_depend:
            return self.last_broadcast.requests
        return self.experiment.workload.requests(slot - 1) if slot else ()
