"""The `virtual` runtime: all agents in this process, on an event queue."""

from collections.abc import Collection, Mapping

from msgspec.structs import replace

from qguard_agents.core.agent import Agent
from qguard_agents.factory import AgentFactory
from qguard_controller.runtimes.runtime import Played, ReferencePlanner
from qguard_core.plugins.checked import plans_its_own_way
from qguard_wire.control import NO_EVENTS, Broadcast, Closing, Explanation, Setup
from qguard_wire.faults import Injector
from qguard_wire.oddities import Oddity
from qguard_wire.reports import Report
from qguard_wire.virtual import VirtualSlot


class VirtualRuntime:
    """Unless `plan_apart`, agents with equal requests share a plan, and agreement is unchecked.

    A plug-in's own Phase 2 is not taken on trust. All agents plan apart in the first slot. Later a
    second object plans too, and all plan apart in any slot in which the two differ. It may also
    remember earlier slots, so a node that faults may give another past always plans for itself.
    """

    name = "virtual"

    def __init__(self, factory: AgentFactory, plan_apart: bool = False) -> None:
        self.factory = factory
        self.plan_apart = plan_apart
        self.agents: list[Agent] = []
        self._oddities: list[tuple[int | None, Oddity]] = []

    def start(self) -> None:
        setup, tables = self.factory.setup, self.factory.tables
        nodes = range(len(setup.network.nodes))
        self.agents = [self.factory.agent(node) for node in nodes]
        self.planner = ReferencePlanner(setup, tables)
        self.second_planner: ReferencePlanner | None = None
        self.loners: set[int] = set()
        if plans_its_own_way(self.planner.algorithm) and not self.plan_apart:
            self.second_planner = ReferencePlanner(setup, tables)
            self.loners = setup.faults.may_miss_requests(len(nodes))

    def amend(self, setup: Setup) -> None:
        self.planner.amend(setup)
        for agent in self.agents:
            self.factory.amend(agent, setup.rules, setup.faults)
        if self.second_planner is not None:
            self.second_planner.amend(setup)
            self.loners |= setup.faults.may_miss_requests(len(self.agents))

    def keeps_order(self, true: Broadcast, injector: Injector) -> bool:
        """Where sockets would keep lockstep."""
        return injector.may_keep_waiting(self.planner.tables.rules, true.known_down)

    def play(self, true: Broadcast, heard: Mapping[int, Broadcast], injector: Injector) -> Played:
        plan, digest = self.planner.plan(true)
        apart = self.plan_apart
        if self.second_planner is not None:
            apart = self.second_planner.plan(true)[1] != digest
            apart = apart or true.slot == 0 or self.loners.issuperset(heard)
        plans = {true: (plan, digest)}  # a broadcast holds all that a plan depends on in this slot
        in_order = self.keeps_order(true, injector)
        slot = VirtualSlot(self.agents, injector, in_order)
        for node, broadcast in heard.items():
            shared = None
            if not apart and node not in self.loners:
                if broadcast not in plans:
                    plans[broadcast] = self.planner.plan(broadcast)
                shared = plans[broadcast]
            slot.dispatch(node, self.agents[node].start(broadcast, shared, in_order))
        reports = slot.run(list(heard))
        for agent in self.agents:
            if found := agent.oddities():
                self._oddities += [(agent.node, each) for each in found]
            agent.forget()
        return Played(
            reports=reports,
            broadcasts_sent=len(self.agents),
            plan=plan,
            plan_digest=digest,
            planned_apart=apart,
        )

    def oddities(self) -> list[tuple[int | None, Oddity]]:
        found, self._oddities = self._oddities, []
        return found

    def explain(self, node: int, slot: int) -> Explanation | None:
        return self.agents[node].explain()

    def stop(self, failure: str | None) -> list[Closing]:
        agents, self.agents = self.agents, []  # the run may have failed for want of their memory
        closings = [] if failure else [agent.close() for agent in agents]
        self._oddities += [(a.node, each) for a in agents[: len(closings)] for each in a.oddities()]
        return closings


def in_agreement(
    factory: AgentFactory, setup: Setup, true: Broadcast, nodes: Collection[int], played: Played
) -> dict[int, Report]:
    """The reports that a slot would have had if these nodes had all got the controller's plan."""
    agents = [factory.agent(node) for node in range(len(setup.network.nodes))]
    for agent in agents:
        factory.amend(agent, setup.rules, setup.faults)
    injector = Injector(setup.faults, setup.network, setup.seed, true.slot, true.now_ms)
    slot, planned = VirtualSlot(agents, injector, in_order=True), (played.plan, played.plan_digest)
    for node in nodes:
        slot.dispatch(node, agents[node].start(replace(true, detail=NO_EVENTS), planned, True))
    reports = slot.run(list(nodes))
    return {node: reports[node] for node in sorted(reports)}
