"""The network as its nodes know it, which need not be the true one.

Phase 2, the timetable and the coordinator's tree follow the known network. Devices, the fault
injector and the audit follow the true one, and never read these tables.
"""

from functools import lru_cache

from msgspec.structs import replace

from qguard_core.control import CentralControl
from qguard_core.news import NO_NEWS, News
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules

TIMETABLE = ("timeout_ms", "first_ask_ms", "delay_bounds_ms", "delayed_slots", "skew_ms")


class KnownNetwork:
    """Each agent has one, and so has the controller."""

    def __init__(self, static: Tables) -> None:
        self.static = static
        self._timetable: dict[str, object] = {}  # the rules that have been amended

    def amend(self, rules: Rules) -> None:
        """Follow the timetable of these rules from the next slot on."""
        self._timetable = {key: getattr(rules, key) for key in TIMETABLE}
        if rules.carries_over:  # a program may submit the run's first job at any time
            self._timetable["carries_over"] = True

    def in_slot(self, slot: int, now_ms: float, news: News | None) -> Tables:
        """Algorithms get the time only if something carries over. Other slots run in any order."""
        tables = self.static if news is None or news == NO_NEWS else _with_news(self.static, news)
        rules = replace(tables.rules, **self._timetable) if self._timetable else tables.rules
        rules = rules.in_slot(slot)
        return replace(tables, rules=rules, slot=slot, now_ms=now_ms * rules.carries_over)


@lru_cache(maxsize=4)  # tables cannot be written to, so the agents of a process share them
def _with_news(static: Tables, news: News) -> Tables:
    rules = replace(static.rules, coordinator=news.coordinator)
    tables = Tables.of(news.applied_to(static.given), rules)
    if isinstance(tables.control, CentralControl):
        tree = tables.control.tree
        tables = replace(tables, rules=replace(rules, tree_height=tree.heights[tree.root]))
    return tables
