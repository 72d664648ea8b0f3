"""The `virtual` runtime: all agents in this process, on an event queue."""

from collections.abc import Mapping

from agents.core.agent import Agent
from agents.factory import AgentFactory
from controller.runtime import Played
from qguard_core.network import Request
from qguard_core.planning.plan import Plan
from wire.control import Broadcast, Closing
from wire.faults import Injector
from wire.virtual import VirtualSlot

Requests = tuple[Request, ...]


class VirtualRuntime:
    """Unless `plan_apart`, agents with equal requests share a plan, and agreement is unchecked."""

    name = "virtual"

    def __init__(self, factory: AgentFactory, plan_apart: bool = False) -> None:
        self.factory = factory
        self.plan_apart = plan_apart
        self.agents: list[Agent] = []

    def start(self) -> None:
        nodes = range(len(self.factory.setup.network.nodes))
        self.agents = [self.factory.agent(node) for node in nodes]
        self.planner = self.factory.agent(0)

    def play(self, true: Broadcast, heard: Mapping[int, Broadcast], injector: Injector) -> Played:
        planned = self.planner.plan(true.requests)
        plans: dict[Requests, tuple[Plan, bytes]] = {true.requests: planned}
        slot = VirtualSlot(self.agents, injector)
        for node, broadcast in heard.items():
            shared = None
            if not self.plan_apart:
                if broadcast.requests not in plans:
                    plans[broadcast.requests] = self.planner.plan(broadcast.requests)
                shared = plans[broadcast.requests]
            slot.dispatch(node, self.agents[node].start(broadcast, shared))
        return Played(slot.run(list(heard)), len(self.agents), planned[0], self.plan_apart)

    def stop(self, failure: str | None) -> list[Closing]:
        return [agent.close() for agent in self.agents]
