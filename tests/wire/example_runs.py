"""Small real runs, one for each ability, from which the example frames and plans are taken."""

from functools import cache

import qguard
from qguard.runs.prepare import prepare
from qguard_agents.core.agent import Agent
from qguard_agents.shared_plans import ReferencePlanner
from qguard_wire.control import Broadcast
from qguard_wire.messages import Send
from tests.core.harness import network_of, play, request

# A to D, with a detour over E beside the weak link
NETWORK = network_of(
    {"AB": (4, 0.5), "BC": (4, 0.9), "CD": (4, 0.9), "AE": (2, 0.9), "EB": (2, 0.9)}
)
SLOTS = 24
JOB = {"source": "A", "destination": "D", "threshold": 0.75, "pairs": 50, "deadline_ms": 500}
SETTINGS = {
    None: {"requests": request("A", "D", 0.8), "faults": {"latency_ms": 0.25, "loss": 0.1}},
    "hardware": {"physics": {"purification": "dejmps", "gate_fidelity": 0.995}},
    "time": {"physics": {"generation_ms": 0.5, "operation_us": 20}},
    "jobs": {"requests": {"fixed": [JOB]}, "protocol": {"slot_ms": 2}},
    "kept_pairs": {"protocol": {"keep_slots": 2}},
    "plus": {"algorithm": "q-guard-plus"},
    "central": {"algorithm": "q-path", "faults": {"loss": 0.3}, "protocol": {"retries": 0}},
    "bursts": {"faults": {"latency_ms": 0.25, "loss": 0.1, "loss_burst_ms": 2}},
    "changes": {"faults": {"cut": [{"from": "A", "to": "B", "from_slot": 1}]}},
    "slow_nodes": {"protocol": {"compute_us": 50}, "faults": {"skew_us": 100}},
    "reroute": {
        "protocol": {"reroute": True},
        "faults": {"cut": [{"from": "A", "to": "B", "from_slot": 1}]},
    },
    "stretches": {
        "requests": request("A", "D", 0.85),
        "protocol": {"swaps": "doubling", "keep_slots": 9, "working_fidelity": 0.88, "k": 0},
    },
    "needed_link_state": {"protocol": {"link_state": "needed"}},
    "episodes": {"faults": {"episodes": [{"from_slot": 1, "loss": 0.2, "latency_ms": 1}]}},
}


class Run:
    def __init__(self, ability, **more):
        self.ability = ability
        self.settings = {"slots": SLOTS, "seed": 7, "requests": request("A", "D")}
        self.settings |= SETTINGS[ability] | more
        self.experiment = prepare(qguard.Scenario(**self.settings), NETWORK)
        self.setup = self.experiment.setup
        self.said = []

    def first(self, kind, fits=lambda record: True):
        """The first such record that an agent got or put out: its node, its time, and itself."""
        for node, item in self.said or self._play():
            record = item.message if type(item) is Send else item
            if type(record) is kind and fits(record):
                return node, item.at_ms if type(item) is Send else None, record
        raise LookupError(f"the example run for {self.ability} has no such {kind.__name__} now")

    def plan(self, slot):
        broadcast = self.first(Broadcast, lambda each: each.slot == slot)[2]
        return ReferencePlanner(self.setup, self.experiment.conditions.tables).plan(broadcast)[0]

    def _play(self):
        said = self.said

        class Tapped(Agent):
            def tapped(self, output):
                said.extend((self.node, item) for item in output)
                return output

            def start(self, broadcast, *more):
                said.append((self.node, broadcast))
                return self.tapped(super().start(broadcast, *more))

            def receive(self, *arguments):
                return self.tapped(super().receive(*arguments))

            def tick(self, now_ms):
                return self.tapped(super().tick(now_ms))

        play(NETWORK, agent=Tapped, **self.settings)
        return said


run_with = cache(Run)
