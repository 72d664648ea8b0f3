"""One slot after another: broadcast, wait for the reports, and audit them."""

import gc
from collections.abc import Callable, Collection, Container
from time import perf_counter
from typing import Protocol

from msgspec.structs import replace

from qguard_agents.factory import chance_of
from qguard_controller.collector import Collector
from qguard_controller.demand.jobs import Queue
from qguard_controller.experiment import Experiment
from qguard_controller.given_paths import CentralPlanner
from qguard_controller.inputs import Input, Paths
from qguard_controller.results.records import SlotResult, Violation
from qguard_controller.runtimes.runtime import Played, Runtime
from qguard_core.network import Request
from qguard_core.news import NO_NEWS, News
from qguard_core.physics.chance import Chance
from qguard_core.planning.plan import Reservations
from qguard_core.planning.tables import Tables
from qguard_core.played_slot import Slot
from qguard_wire.control import DECISIONS, MESSAGES, NO_EVENTS, Broadcast, Setup
from qguard_wire.faults import Injector


class Steering(Protocol):
    """Whoever follows a run as it goes, and may hold, amend or end it between two slots."""

    def admits(self, slot: int) -> bool:
        """Whether the slot is to be played. It may take its time."""

    def witness(self, true: Broadcast, heard: Collection[int], played: Played) -> None:
        """A slot as the runtime ran it, before the audit."""


class SlotLoop:
    """Its caller starts and stops the runtime, and asks for each slot in turn."""

    def __init__(
        self,
        experiment: Experiment,
        runtime: Runtime,
        explained_slots: Container[int] = (),
        trace_messages: bool = False,
        chance: Chance | None = None,
    ) -> None:
        self.experiment = experiment
        self.runtime = runtime
        self.explained_slots = explained_slots
        self.trace_messages = trace_messages
        self.steering: Steering | None = None
        workload = experiment.workload
        self.queue = Queue(workload, experiment.network.labels) if workload.has_jobs else None
        self.collector = Collector(experiment, chance or chance_of(experiment.setup), self.queue)
        self.last_broadcast: Broadcast | None = None
        self.central = CentralPlanner(experiment.setup.algorithm)
        self.note_input: Callable[[Input], None] = lambda given: None  # told before it takes effect
        self._last_shown: Slot | None = None

    def play(self, slot: int, reserved: Reservations | None = None) -> SlotResult:
        """`reserved` stands in for Phase 2, and must fit."""
        # A slot makes many objects that die with it. Searching them for cycles would be waste.
        collects = gc.isenabled()
        gc.disable()
        try:
            return self._play(slot, reserved)
        finally:
            if collects:
                gc.enable()

    def _setup_in(self, slot: int) -> Setup:
        """The agents and the collector are told if it has changed."""
        setup = self.experiment.conditions.setup_in(slot, self.collector.clock.now_ms)
        if setup is not self.collector.setup:
            self.runtime.amend(setup)
            self.collector.amend(setup)
        return setup

    def inputs_of_plan(self, slot: int) -> tuple[Tables, tuple[Request, ...]]:
        """For the slot that is to be played next."""
        self._setup_in(slot)
        now_ms = self.collector.clock.now_ms
        return self.collector.known.in_slot(slot, now_ms, self.news_in(slot)), self.requests(slot)

    def _play(self, slot: int, reserved: Reservations | None) -> SlotResult:
        began = perf_counter()
        conditions, now_ms = self.experiment.conditions, self.collector.clock.now_ms
        if slot and self.last_broadcast is None:  # a batch of a sweep
            conditions.setup_in(slot - 1)
            self.collector.hindsight.follow_on(conditions.faults)
        setup = self._setup_in(slot)
        if reserved is None and self.experiment.plans_centrally:
            reserved = self.central.planned(*self.inputs_of_plan(slot), self._last_shown)
        injector = Injector(setup.faults, setup.network, setup.seed, slot, now_ms)
        injector.has_lone_ends = self.collector.carried.has_lone_ends
        detail = DECISIONS if slot in self.explained_slots else NO_EVENTS
        true = self.broadcast(
            slot, injector.broadcast_latency_ms, MESSAGES if self.trace_messages else detail
        )
        if reserved is not None:
            self.note_input(Paths(slot, reserved))
            true = replace(true, reserved=reserved)
        heard = {
            node: self.as_heard(true, node in injector.stale, node in injector.uninformed)
            for node in range(len(setup.network.nodes))
            if injector.hears_broadcast(node)
        }
        self.last_broadcast = true
        played = self.runtime.play(true, heard, injector)
        if self.steering is not None:
            self.steering.witness(true, heard, played)
        result = self.collector.collect(true, heard, played, injector, began, self.runtime)
        if self.experiment.plans_centrally:
            self._last_shown = result.as_shown()
        return result

    def last_violations(self) -> list[Violation]:
        """Once the runtime has stopped: what agents noticed after their last reports."""
        return self.collector.conduct.extras.violations(self.runtime.oddities())

    def as_heard(self, true: Broadcast, is_stale: bool, lacks_news: bool) -> Broadcast:
        if is_stale:
            reserved = self.last_broadcast.reserved if self.last_broadcast else None
            true = replace(true, requests=self.last_requests(true.slot), reserved=reserved)
        if lacks_news and true.news is not None:
            true = replace(true, news=NO_NEWS, probes=())
        return true

    def requests(self, slot: int) -> tuple[Request, ...]:
        """Those of the slot that is to be played next."""
        if self.queue is None:
            return self.experiment.workload.requests(slot)
        self.queue.open(slot, self.collector.clock.now_ms)
        return self.queue.requests(self.collector.clock.now_ms)

    def open_queue(self) -> Queue:
        """A run that began without jobs gets its queue with the first that is submitted."""
        if self.queue is None:
            self.experiment.take_jobs()
            self.queue = Queue(self.experiment.workload, self.experiment.network.labels)
            self.collector.queue = self.collector.clock.queue = self.queue
        return self.queue

    def broadcast(self, slot: int, at_ms: float, detail: int) -> Broadcast:
        now_ms = self.collector.clock.now_ms
        broadcast = Broadcast(slot, self.requests(slot), at_ms, detail, now_ms=now_ms)
        if (news := self.news_in(slot)) is not None:
            return replace(broadcast, news=news, probes=self.collector.monitor.probes(slot))
        return broadcast

    def news_in(self, slot: int) -> News | None:
        protocol = self.experiment.scenario.protocol
        reroutes = protocol.reroute and slot >= protocol.reroute_from_slot
        return self.collector.monitor.news if reroutes else None

    def last_requests(self, slot: int) -> tuple[Request, ...]:
        if self.last_broadcast is not None and self.experiment.setup.rules.carries_over:
            return self.last_broadcast.requests
        return self.experiment.workload.requests(slot - 1) if slot else ()
