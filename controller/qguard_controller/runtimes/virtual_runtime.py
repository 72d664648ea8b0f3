"""The `virtual` runtime: all agents in this process, on an event queue."""

from collections.abc import Collection, Mapping

from msgspec.structs import replace

from qguard_agents.core.agent import Agent
from qguard_agents.factory import AgentFactory
from qguard_agents.shared_plans import ReferencePlanner, SharedPlans
from qguard_controller.runtimes.runtime import Played
from qguard_wire.control import NO_EVENTS, Broadcast, Closing, Explanation, Setup
from qguard_wire.faults import Injector
from qguard_wire.oddities import Oddity
from qguard_wire.reports import Report
from qguard_wire.virtual import VirtualSlot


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
        self._oddities: list[tuple[int | None, Oddity]] = []

    def start(self) -> None:
        setup, tables = self.factory.setup, self.factory.tables
        nodes = range(len(setup.network.nodes))
        self.agents = [self.factory.agent(node) for node in nodes]
        self.shared = SharedPlans(setup, tables)
        self.planner = self.shared.planner
        self.second_planner: ReferencePlanner | None = None
        if self.shared.may_remember and not self.plan_apart:
            self.second_planner = ReferencePlanner(setup, tables)

    def amend(self, setup: Setup) -> None:
        self.shared.amend(setup.rules, setup.faults)
        for agent in self.agents:
            self.factory.amend(agent, setup.rules, setup.faults)
        if self.second_planner is not None:
            self.second_planner.amend(setup.rules)

    def keeps_order(self, true: Broadcast, injector: Injector) -> bool:
        """Where sockets would keep lockstep."""
        return injector.may_keep_waiting(self.planner.tables.rules, true.known_down)

    def play(self, true: Broadcast, heard: Mapping[int, Broadcast], injector: Injector) -> Played:
        plan, digest = self.shared.plan(true)
        apart, alone = self.plan_apart, self.shared.on_their_own(true.slot)
        if self.second_planner is not None:
            apart = self.second_planner.plan(true)[1] != digest
            apart = apart or true.slot == 0 or alone.issuperset(heard)
        in_order = self.keeps_order(true, injector)
        slot = VirtualSlot(self.agents, injector, in_order)
        for node, broadcast in heard.items():
            shared = None if apart or node in alone else self.shared.plan(broadcast)
            slot.dispatch(node, self.agents[node].start(broadcast, shared, in_order))
        reports = slot.run(list(heard))
        compared = len(reports) if apart else 0
        if self.factory.setup.shares_plans and not apart:
            compared = len(alone & reports.keys())
        for agent in self.agents:
            if found := agent.oddities():
                self._oddities += [(agent.node, each) for each in found]
            agent.forget()
        return Played(
            reports=reports,
            broadcasts_sent=len(self.agents),
            plan=plan,
            plan_digest=digest,
            plans_compared=compared,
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
