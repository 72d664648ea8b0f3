"""Runs real agents on the virtual clock, with hand-made networks, scripted chance or odd agents."""

import subprocess
import sys
from dataclasses import dataclass

from qguard.runs.prepare import prepare
from qguard_agents.core.agent import Agent
from qguard_agents.core.device import Device
from qguard_agents.factory import AgentFactory
from qguard_controller.emulation import Emulation
from qguard_controller.results.summary import Summary
from qguard_controller.runtimes.virtual_runtime import VirtualRuntime
from qguard_core.network import Link, Network, Node
from qguard_core.physics import ids
from qguard_core.physics.chance import Chance
from qguard_core.scenario.settings import Scenario
from tests.places import ROOT

REFERENCE = ROOT / "examples" / "reference"
CASES = ROOT / "tests" / "cases"
SMALL = {"nodes": 16, "degree": 4}


def network_of(links, qubits=30, eta=9.5):
    """`links` maps "AB" to (channels, success). Nodes are single letters."""
    names = list(dict.fromkeys("".join(links)))
    return Network(
        tuple(Node(name, qubits) for name in names),
        tuple(
            Link(names.index(a), names.index(b), 10.0, channels, success, eta)
            for (a, b), (channels, success) in links.items()
        ),
    )


def request(source, destination, threshold=0.75):
    return {"fixed": [{"source": source, "destination": destination, "threshold": threshold}]}


class Scripted(Chance):
    """Each link's channels yield the listed fidelities, and every operation succeeds."""

    def __init__(self, fidelities):
        super().__init__(0, 0.0)
        self.fidelities = list(fidelities)

    def generates(self, slot, pair, success, fidelity):
        listed, channel = self.fidelities[ids.link_of(pair)], ids.channel_of(pair)
        return listed[channel] if channel < len(listed) else None

    def swaps(self, slot, left, right, success):
        return True

    def purifies(self, slot, output, success):
        return True


@dataclass
class Played:
    summary: Summary
    results: list
    network: Network
    last_events: list

    @property
    def deliveries(self):
        return [delivery for result in self.results for delivery in result.deliveries]

    def events(self, name):
        return [
            event for result in self.results for event in result.events if event["event"] == name
        ]


def play(network=None, *, chance=None, agent=Agent, apart=False, trace=False, **settings):
    """`network` is a Network or the scenario's network section."""
    if not isinstance(network, Network):
        settings, network = settings | {"network": network or SMALL}, None
    experiment = prepare(Scenario(**{"slots": 1} | settings), network)

    class Factory(AgentFactory):
        agent_type = agent

        def device(self, node):
            return Device(node, self.true_physics, chance) if chance else super().device(node)

    results = []
    runtime = VirtualRuntime(Factory(experiment.setup), apart)
    emulation = Emulation(
        experiment, runtime, [results.append], trace_messages=trace, chance=chance
    )
    return Played(emulation.run(), results, experiment.network, emulation.last_events)


def command(*arguments):
    return [sys.executable, "-m", "qguard", *map(str, arguments)]


def qguard(*arguments):
    return subprocess.run(
        command(*arguments), cwd=ROOT, capture_output=True, text=True, timeout=240
    )
