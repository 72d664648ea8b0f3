"""Chooses how much wall time agents allow their hosts, slot by slot.

Where nobody should have to wait, the allowance is generous, for it costs nothing. Where faults make
agents wait deadlines out, it follows the measured cost of a slot, and grows if it proves too short.
"""

from collections.abc import Collection

from qguard_wire.control import Pace
from qguard_wire.reports import Report

AGENT_MS = 3.0  # a first guess at an agent's work in a slot, planning aside
MOST_CAUTION = 16.0


class Pacer:
    def __init__(self, agents: int, agents_per_core: float, slack_ms: float | None) -> None:
        self.agents = agents
        self.agents_per_core = agents_per_core
        self.fixed_slack_ms = slack_ms
        self.measured_ms = 0.0
        self.caution = 1.0
        self.is_wary = False  # agents waited in vain in the last slot, though no fault made them
        self._waited = False

    def pace(self, planning_ms: float, waits_expected: bool) -> Pace:
        work_ms = max(self.measured_ms, self.agents_per_core * (planning_ms + AGENT_MS))
        if not waits_expected:
            return Pace(
                grace_ms=5_000.0 + 10 * work_ms, slack_ms=self.fixed_slack_ms or 500.0 + 2 * work_ms
            )
        work_ms *= self.caution
        slack_ms = self.fixed_slack_ms or 40.0 * self.caution + 0.6 * work_ms
        return Pace(settle_ms=0.2 * self.agents, grace_ms=50.0 + 1.5 * work_ms, slack_ms=slack_ms)

    def note_mishaps(self, reports: Collection[Report], expected: bool) -> None:
        gave_up = any(report.missed_a_deadline() for report in reports)
        is_host_late = any("host_late" in report.counts for report in reports)
        self.is_wary = gave_up and not expected and not is_host_late
        if is_host_late:
            self.caution = min(2 * self.caution, MOST_CAUTION)
        self._waited = gave_up or is_host_late

    def note_work(self, slot_ms: float) -> None:
        """The wall time of a slot without faults. To count waits would lengthen the next ones."""
        if not self._waited:
            self.measured_ms += (0.3 if self.measured_ms else 1.0) * (slot_ms - self.measured_ms)
