"""Chooses the slots whose decisions are kept for the report's map."""

from collections.abc import Hashable

from qguard_controller.changes.in_force import FaultCursor, FaultsInForce
from qguard_controller.changes.words import GENERAL_WORDS
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import SlotResult

SAMPLE_SLOTS = 6
MOST_SAMPLED_AGENTS = 1_200  # over the regular samples, which keeps a large network's report small


class Sampler:
    """Some slots spread over the run, and the first few in which something happens.

    When a fault that is due at a time begins, only the run's clock can tell. So it looks one slot
    ahead as the run goes.
    """

    def __init__(self, experiment: Experiment) -> None:
        scenario, network = experiment.scenario, experiment.network
        wanted = max(1, min(SAMPLE_SLOTS, MOST_SAMPLED_AGENTS // len(network.nodes)))
        self.slots = {scenario.slots * part // wanted for part in range(wanted)}
        self._room = {"fault": wanted // 2, "news": wanted // 3, "hand": wanted, "violation": 1}
        self._cursor = FaultCursor(scenario.faults, network, scenario.seed)
        self._cursor.advance(0, 0.0)
        self._faults = _listed(self._cursor.in_force()[0])

    def add(self, slot: int, reason: str) -> None:
        if self._room[reason] and slot not in self.slots:
            self._room[reason] -= 1
            self.slots.add(slot)

    def follow(self, result: SlotResult) -> None:
        """Call it before the slot's events are saved."""
        row = result.row
        if row.violations:  # the collector has made an outline of the first such slot
            self.add(row.slot, "violation")
        if any(each.state != "up" for each in result.news):
            self.add(row.slot + 1, "news")
        next_ms = row.start_ms + row.duration_ms
        if self._room["fault"] and self._cursor.advance(row.slot + 1, next_ms):
            before, self._faults = self._faults, _listed(self._cursor.in_force()[0])
            if self._faults - before:
                self.add(row.slot + 1, "fault")


def _listed(faults: FaultsInForce) -> set[Hashable]:
    found: set[Hashable] = {(key, value) for key in GENERAL_WORDS if (value := faults.general[key])}
    found |= {(kind, nodes) for kind, each in enumerate(faults.on_nodes) for nodes in each}
    return found | {("cut", n) for n in faults.cuts} | {("changed", n) for n in faults.changed}
