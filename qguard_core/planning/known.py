"""The network as its nodes know it, which need not be the true one.

Phase 2, the timetable and the coordinator's tree follow the known network. Devices, the fault
injector and the audit follow the true one, and never read these tables.
"""

from msgspec.structs import replace

from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules

TIMETABLE = ("timeout_ms", "first_ask_ms", "delay_bounds_ms", "delayed_slots")  # of the rules


class KnownNetwork:
    """Each agent has one, and so has the controller."""

    def __init__(self, static: Tables) -> None:
        self.static = static

    def amend(self, rules: Rules) -> None:
        """Follow the timetable of these rules from the next slot on."""
        timetable = {key: getattr(rules, key) for key in TIMETABLE}
        self.static = replace(self.static, rules=replace(self.static.rules, **timetable))

    def in_slot(self, slot: int, now_ms: float) -> Tables:
        """Algorithms get the time only if slots depend on each other. Others run in any order."""
        rules = self.static.rules.in_slot(slot)
        return replace(self.static, rules=rules, slot=slot, now_ms=now_ms * rules.slots_depend)
