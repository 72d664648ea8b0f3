"""The `virtual` runtime: all agents in this process, on an event queue."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from agents.core.agent import Agent
from agents.factory import AgentFactory
from controller.runtime import Played
from qguard_core.algorithms.base import Algorithm
from qguard_core.algorithms.guard import note_slot, plans_its_own_way
from qguard_core.network import Request
from qguard_core.planning.plan import Plan
from qguard_core.planning.planner import make_plan
from wire.control import Broadcast, Closing
from wire.faults import Injector
from wire.virtual import VirtualSlot

Requests = tuple[Request, ...]


@contextmanager
def _without_cycle_collection() -> Iterator[None]:
    """A slot makes many objects that die with it. Searching them for cycles takes a tenth of it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class VirtualRuntime:
    """Unless `plan_apart`, agents with equal requests share a plan, and agreement is unchecked.

    A plug-in's own Phase 2 is not taken on trust. All agents plan apart in the first slot. Later a
    second object plans too, and all plan apart in any slot in which the two differ.
    """

    name = "virtual"

    def __init__(self, factory: AgentFactory, plan_apart: bool = False) -> None:
        self.factory = factory
        self.plan_apart = plan_apart
        self.agents: list[Agent] = []

    def start(self) -> None:
        nodes = range(len(self.factory.setup.network.nodes))
        self.agents = [self.factory.agent(node) for node in nodes]
        self.planner = self.factory.setup.algorithm.create()
        doubted = plans_its_own_way(self.planner) and not self.plan_apart
        self.witness = self.factory.setup.algorithm.create() if doubted else None

    def plan(self, algorithm: Algorithm, broadcast: Broadcast) -> tuple[Plan, bytes]:
        note_slot(algorithm, broadcast.slot)
        plan = make_plan(
            self.factory.tables.in_slot(broadcast.slot), algorithm.reserve, broadcast.requests
        )
        return plan, plan.digest()

    @_without_cycle_collection()
    def play(self, true: Broadcast, heard: Mapping[int, Broadcast], injector: Injector) -> Played:
        planned = self.plan(self.planner, true)
        apart = self.plan_apart
        if self.witness is not None:
            apart = self.plan(self.witness, true)[1] != planned[1] or true.slot == 0
        plans: dict[Requests, tuple[Plan, bytes]] = {true.requests: planned}
        slot = VirtualSlot(self.agents, injector)
        for node, broadcast in heard.items():
            shared = None
            if not apart:
                if broadcast.requests not in plans:
                    plans[broadcast.requests] = self.plan(self.planner, broadcast)
                shared = plans[broadcast.requests]
            slot.dispatch(node, self.agents[node].start(broadcast, shared))
        return Played(slot.run(list(heard)), len(self.agents), planned[0], apart)

    def stop(self, failure: str | None) -> list[Closing]:
        return [agent.close() for agent in self.agents]
