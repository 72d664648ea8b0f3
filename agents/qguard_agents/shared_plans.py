"""Phase 2 outside an agent: at the controller, or once for all the agents of a process."""

from qguard_core.news import News
from qguard_core.planning.known import KnownNetwork
from qguard_core.planning.plan import Plan
from qguard_core.planning.tables import Tables
from qguard_core.plugins.checked import note_slot, planning_of, plans_its_own_way
from qguard_core.rules import Rules
from qguard_wire.control import Broadcast, Setup
from qguard_wire.faults import FaultPlan
from qguard_wire.released import plan_digest

CHECKERS = 3  # agents that plan for themselves in each slot, although plans are shared


class ReferencePlanner:
    """Plans as an agent would. The agents' plans are held against the controller's."""

    def __init__(self, setup: Setup, tables: Tables) -> None:
        self.known = KnownNetwork(tables)
        self.tables = tables  # of the last broadcast
        self.algorithm = setup.algorithm.create()
        self.planning = planning_of(self.algorithm)
        self._last: tuple[Plan | None, News | None, bytes] = None, None, b""

    def amend(self, rules: Rules) -> None:
        self.known.amend(rules)

    def plan(self, broadcast: Broadcast) -> tuple[Plan, bytes]:
        note_slot(self.algorithm, broadcast.slot)
        self.tables = self.known.in_slot(broadcast.slot, broadcast.now_ms, broadcast.news)
        plan = self.planning.plan(self.tables, broadcast.requests, broadcast.reserved)
        if plan is not self._last[0] or broadcast.news != self._last[1]:  # or else it was reused
            self._last = plan, broadcast.news, plan_digest(plan, self.tables.rules, broadcast.news)
        return plan, self._last[2]


class SharedPlans:
    """One plan for all agents with equal broadcasts, which hold all that a plan depends on.

    But a plug-in's own Phase 2 may remember earlier slots. So a node that faults may give another
    past always plans for itself, and the checkers do not take turns.
    """

    def __init__(self, setup: Setup, tables: Tables) -> None:
        self.planner = ReferencePlanner(setup, tables)
        self.may_remember = plans_its_own_way(self.planner.algorithm)
        self._size = len(setup.network.nodes)
        self._checkers = CHECKERS if setup.shares_plans else 0
        self._loners = setup.faults.may_miss_requests(self._size) if self.may_remember else set()
        self._made: list[tuple[Broadcast, tuple[Plan, bytes]]] = []  # in the latest slot

    def amend(self, rules: Rules, faults: FaultPlan) -> None:
        self.planner.amend(rules)
        if self.may_remember:
            self._loners |= faults.may_miss_requests(self._size)

    def checkers(self, slot: int) -> set[int]:
        first = 0 if self.may_remember else slot * self._checkers
        return {(first + place) % self._size for place in range(self._checkers)}

    def on_their_own(self, slot: int) -> set[int]:
        """The nodes that plan for themselves."""
        return self._loners | self.checkers(slot) if self._checkers else self._loners

    def known(self, broadcast: Broadcast) -> tuple[Plan, bytes] | None:
        for seen, planned in self._made:
            if seen is broadcast or seen == broadcast:
                return planned
        return None

    def plan(self, broadcast: Broadcast) -> tuple[Plan, bytes]:
        planned = self.known(broadcast)
        if planned is None:
            planned = self.planner.plan(broadcast)
            self._made = [each for each in self._made if each[0].slot == broadcast.slot]
            self._made.append((broadcast, planned))
        return planned
