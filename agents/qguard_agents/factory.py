"""Makes a run's agents from its setup."""

from functools import cached_property

from qguard_agents.core.agent import Agent
from qguard_agents.core.device import Device
from qguard_agents.shared_plans import SharedPlans
from qguard_agents.watchdog import start_watchdog
from qguard_core.physics.chance import Chance
from qguard_core.physics.hardware import physics_of, with_links
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules
from qguard_wire.control import Setup
from qguard_wire.faults import FaultPlan


def chance_of(setup: Setup) -> Chance:
    return Chance(setup.seed, setup.fidelity_noise)


class AgentFactory:
    """The agents of one factory share the static network and its tables, which never change."""

    agent_type = Agent

    def __init__(self, setup: Setup, tables: Tables | None = None) -> None:
        """`tables` hold the known network. Unless they are given, it is the true one."""
        self.setup = setup
        self.tables = tables or Tables.of(setup.network, setup.rules)
        self.true_physics = self._static_physics = physics_of(setup.network, setup.rules)
        self._true_links = setup.faults.links
        if setup.algorithm.is_plugin:
            start_watchdog()

    @cached_property
    def shared_plans(self) -> SharedPlans:
        return SharedPlans(self.setup, self.tables)

    def amend(self, agent: Agent, rules: Rules, faults: FaultPlan) -> None:
        """Give an agent a new timetable, and its device the links as they now truly are."""
        if faults.links != self._true_links:
            self._true_links = faults.links
            self.true_physics = with_links(self._static_physics, rules, faults.links)
        agent.amend(rules)
        agent.device.amend(self.true_physics)

    def device(self, node: int) -> Device:
        return Device(node, self._static_physics, chance_of(self.setup))

    def agent(self, node: int) -> Agent:
        algorithm = self.setup.algorithm.create(f"node {self.setup.network.labels[node]}")
        return self.agent_type(node, self.tables, algorithm, self.device(node))
