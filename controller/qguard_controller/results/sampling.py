"""Chooses the slots whose decisions are kept for the report's map."""

from collections.abc import Hashable

from qguard_controller.changes.in_force import FaultCursor, FaultsInForce
from qguard_controller.changes.words import GENERAL_WORDS
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import SlotResult
from qguard_controller.results.trace import Event

SAMPLE_SLOTS = 6
MOST_SAMPLED_AGENTS = 1_200  # over the regular samples, which keeps a large network's report small
SLOTS_IN_A_ROW = 10  # in which stretches can be seen to grow
MOST_SEARCHED_AGENTS = 100_000  # summed over slots. Giving reasons makes a slot slower


class Sampler:
    """Some slots spread over the run, and the first few in which something happens.

    When a fault that is due at a time begins, only the run's clock can tell. So it looks one slot
    ahead as the run goes.

    With ranks it also takes the first slots in a row, and those that lead up to the first delivery.
    Nothing foretells that, so until then agents give their reasons in every slot.
    """

    def __init__(self, experiment: Experiment) -> None:
        scenario, network = experiment.scenario, experiment.network
        wanted = max(1, min(SAMPLE_SLOTS, MOST_SAMPLED_AGENTS // len(network.nodes)))
        self.slots = {scenario.slots * part // wanted for part in range(wanted)}
        if experiment.is_endless:  # ever further apart, since its length is not known
            self.slots = {4**part - 1 for part in range(wanted)}
        self._in_a_row = self._search_ends = 0
        self._undecided: dict[int, list[Event]] = {}  # by slot
        if experiment.setup.rules.has_ranks:
            self._in_a_row = max(2, min(SLOTS_IN_A_ROW, MOST_SAMPLED_AGENTS // len(network.nodes)))
            self._search_ends = MOST_SEARCHED_AGENTS // len(network.nodes)
            self.slots.update(range(self._in_a_row))
        self._room = {"fault": wanted // 2, "news": wanted // 3, "hand": wanted, "violation": 1}
        self._room["job"] = wanted // 2 or 1
        self._cursor = FaultCursor(scenario.faults, network, scenario.seed)
        self._cursor.advance(0, 0.0)
        self._faults = _listed(self._cursor.in_force()[0])

    def __contains__(self, slot: object) -> bool:
        """Whether agents are to give their reasons in this slot."""
        return slot in self.slots or slot in range(self._search_ends)

    def to_save(self, events: list[Event]) -> list[Event]:
        """The decisions of sample slots, with those of earlier slots that have now become one."""
        for each in events:
            if each["slot"] in self and each["event"] not in ("send", "ignore"):
                self._undecided.setdefault(each["slot"], []).append(each)
        chosen = sorted(self.slots.intersection(self._undecided))
        return [each for slot in chosen for each in self._undecided.pop(slot)]

    def add(self, slot: int, reason: str) -> None:
        if self._room[reason] and slot not in self.slots:
            self._room[reason] -= 1
            self.slots.add(slot)

    def follow(self, result: SlotResult) -> None:
        """Call it before the slot's events are saved."""
        row = result.row
        self._undecided.pop(row.slot - self._in_a_row, None)
        if row.qualified and row.slot < self._search_ends:
            self.slots.update(range(max(0, row.slot + 1 - self._in_a_row), row.slot + 1))
            self._search_ends = 0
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
