"""Agents under watch: each is held to locality, to its resources and to its deadlines."""

from collections import Counter
from collections.abc import Set
from itertools import pairwise
from typing import Any, cast

from qguard.campaign.decisions import Recorder
from qguard.campaign.rules import BrokenRule
from qguard_agents.core.agent import Agent
from qguard_agents.core.device import Device
from qguard_agents.factory import AgentFactory
from qguard_core.algorithms.base import Algorithm
from qguard_core.control import CentralControl
from qguard_core.network import Network, Request
from qguard_core.news import NO_NEWS
from qguard_core.planning.plan import Plan
from qguard_core.planning.tables import Tables
from qguard_core.plugins.checked import note_slot
from qguard_core.rules import Rules
from qguard_core.schedule import slot_windows
from qguard_wire.control import Broadcast
from qguard_wire.faults import FaultPlan
from qguard_wire.messages import Herald, LinkState, Message, Send
from qguard_wire.reports import Output, Report

MOST_STEPS = 20_000  # of one agent in one slot: far more than a small network can cause


def overbooking(network: Network, plan: Plan) -> str | None:
    """What the plan takes more of than there is, if anything."""
    qubits: Counter[int] = Counter()
    channels: Counter[tuple[int, int]] = Counter()
    for path in plan.paths():
        for (near, far), link, pool in zip(
            pairwise(path.nodes), path.links, path.channels, strict=True
        ):
            if network.neighbours[near].get(far) != link:
                return f"a link from node {near} to node {far}"
            qubits.update({near: len(pool), far: len(pool)})
            channels.update((link, channel) for channel in pool)
    for link, bound in plan.bound:
        qubits.update(
            dict.fromkeys((network.links[link].source, network.links[link].target), bound)
        )
    for node, used in qubits.items():
        if used > network.nodes[node].qubits:
            return f"the qubits of node {node}"
    for (link, channel), uses in channels.items():
        if uses > 1 or channel >= network.links[link].channels:
            return f"channel {channel} of link {link}"
    return None


class WatchedAgent(Agent):
    steps = 0
    windows = 0
    down: Set[int] = frozenset()  # neighbours, by the broadcast
    nearby: Set[int] = frozenset()
    all_have_news = True

    def __init__(self, node: int, tables: Tables, algorithm: Algorithm, device: Device) -> None:
        super().__init__(node, tables, algorithm, device)
        self.recorder = Recorder(self.algorithm)
        self.algorithm = cast(Algorithm, self.recorder)
        self.label = self.network.labels[self.node]

    def _nearby(self) -> set[int]:
        """Those whose link state it may hear."""
        control, nodes = self.tables.control, range(len(self.network.nodes))
        if isinstance(control, CentralControl):
            # A node that lacks the news sends along the old tree.
            routes = control.tree.route_to
            return {n for n in nodes if self.node in routes(n) or not self.all_have_news}
        network = self.tables.network if self.all_have_news else self.network
        return {n for ring in network.rings(self.node, self.rules.k) for n in ring}

    def start(self, broadcast: Broadcast, planned: Any = None, in_order: bool = False) -> Output:
        note_slot(self.recorder.algorithm, broadcast.slot)
        self.recorder.decisions = {}
        news = broadcast.news or NO_NEWS
        self.down = {
            near
            for near, link in self.network.neighbours[self.node].items()
            if link in news.links_down or near in news.nodes_down or self.node in news.nodes_down
        }
        return super().start(broadcast, planned, in_order)

    def plan(self, requests: tuple[Request, ...]) -> tuple[Plan, bytes]:
        plan, digest = super().plan(requests)
        self.steps, self.windows = 0, slot_windows(self.tables, plan)
        self.nearby = self._nearby()
        if self.node == 0 and (what := overbooking(self.tables.network, plan)):
            raise BrokenRule("agreement", f"the plan overbooks {what}")
        return plan, digest

    def accept(self, sender: int, message: Message, at_ms: float) -> None:
        if type(message) is LinkState and message.slot == self.mailbox.slot:
            for origin, _ in message.announcements:
                if origin not in self.nearby:
                    far = self.network.labels[origin]
                    raise BrokenRule("locality", f"node {self.label} heard node {far}'s links")
        super().accept(sender, message, at_ms)

    def flush(self) -> Output:
        self.steps += 1
        if self.steps > MOST_STEPS:
            raise BrokenRule("no hang", f"node {self.label} never stops working")
        output = super().flush()
        for item in output:
            if type(item) is Send:
                if not self.neighbours.issuperset(item.receivers):
                    raise BrokenRule(
                        "locality", f"node {self.label} sent to a node that is not its neighbour"
                    )
                is_probe = type(item.message) is Herald
                if not (is_probe or self.down.isdisjoint(item.receivers)):
                    raise BrokenRule(
                        "locality", f"node {self.label} sent over a link known to be down"
                    )
            elif type(item) is Report and (
                max(item.phase_ends_ms)
                > self.mailbox.start_ms + self.windows * self.rules.timeout_ms
            ):
                raise BrokenRule("no hang", f"node {self.label} worked past the slot's deadline")
        return output


class WatchedFactory(AgentFactory):
    agent_type = WatchedAgent

    def agent(self, node: int) -> Agent:
        agent = super().agent(node)
        self.amend(agent, self.setup.rules, self.setup.faults)
        return agent

    def amend(self, agent: Agent, rules: Rules, faults: FaultPlan) -> None:
        assert isinstance(agent, WatchedAgent)
        agent.all_have_news = not faults.stale_network
        super().amend(agent, rules, faults)
