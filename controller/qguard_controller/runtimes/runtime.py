"""What the slot loop needs from a runtime."""

from collections.abc import Mapping
from typing import Protocol

from msgspec import Struct

from qguard_core.news import News
from qguard_core.planning.known import KnownNetwork
from qguard_core.planning.plan import Plan
from qguard_core.planning.tables import Tables
from qguard_core.plugins.checked import note_slot, planning_of
from qguard_wire.control import Broadcast, Closing, Explanation, Setup
from qguard_wire.faults import Injector
from qguard_wire.oddities import Oddity
from qguard_wire.released import plan_digest
from qguard_wire.reports import Report


class ReferencePlanner:
    """The controller's own Phase 2, which the agents' plans are held against."""

    def __init__(self, setup: Setup, tables: Tables) -> None:
        self.known = KnownNetwork(tables)
        self.tables = tables  # of the last broadcast
        self.algorithm = setup.algorithm.create()
        self.planning = planning_of(self.algorithm)
        self._last: tuple[Plan | None, News | None, bytes] = None, None, b""

    def amend(self, setup: Setup) -> None:
        self.known.amend(setup.rules)

    def plan(self, broadcast: Broadcast) -> tuple[Plan, bytes]:
        note_slot(self.algorithm, broadcast.slot)
        self.tables = self.known.in_slot(broadcast.slot, broadcast.now_ms, broadcast.news)
        plan = self.planning.plan(self.tables, broadcast.requests, broadcast.reserved)
        if plan is not self._last[0] or broadcast.news != self._last[1]:  # or else it was reused
            self._last = plan, broadcast.news, plan_digest(plan, self.tables.rules, broadcast.news)
        return plan, self._last[2]


class Played(Struct, frozen=True):
    """A slot as a runtime ran it."""

    reports: dict[int, Report]
    broadcasts_sent: int
    plan: Plan  # for the slot's true requests; the collector explains losses by it
    plan_digest: bytes
    planned_apart: bool  # each agent computed its own
    out_of_step: bool = False  # injected faults were waited out on the wall clock
    sizes: dict[str, int] | None = None  # of the broadcasts and reports, if they were frames


class Runtime(Protocol):
    name: str

    def start(self) -> None:
        """Return when every agent is ready for the first slot."""

    def amend(self, setup: Setup) -> None:
        """Take its faults and its timetable from the next slot on."""

    def play(self, true: Broadcast, heard: Mapping[int, Broadcast], injector: Injector) -> Played:
        """Run one slot. `heard` has the broadcast as the faults leave it for each node."""

    def oddities(self) -> list[tuple[int | None, Oddity]]:
        """All since the last call, each with the node that noticed it. The controller is None."""

    def explain(self, node: int, slot: int) -> Explanation | None:
        """Ask an agent for its plan of the slot that has just ended. Not all can tell."""

    def stop(self, failure: str | None) -> list[Closing]:
        """End the run and free all that it holds, however far it got."""
