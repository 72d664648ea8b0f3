"""The run's clock: when each slot starts, and how long it lasts. docs/hardware.md has the rules."""

from collections.abc import Iterable, Mapping
from math import inf
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from qguard_controller.demand.jobs import Queue
from qguard_controller.results.records import SlotResult
from qguard_controller.runtimes.runtime import Played
from qguard_controller.signalling import Signalling
from qguard_core.errors import InputError
from qguard_core.news import NO_NEWS
from qguard_core.planning.tables import Tables
from qguard_core.rules import NOMINAL_SLOT_MS, Rules
from qguard_core.scenario.faults import DELAY_KEYS, Faults
from qguard_core.scenario.settings import Scenario
from qguard_wire.control import Broadcast, Setup
from qguard_wire.reports import Report


def takes_time(scenario: Scenario, faults: Mapping[str, Any]) -> bool:
    """Before a run, or for an old one: whether these general faults make a slot take time."""
    physics, protocol = scenario.physics, scenario.protocol
    return (
        any((physics.generation_ms, physics.operation_us, protocol.slot_ms, protocol.compute_us))
        or any(faults[key] for key in DELAY_KEYS)
        or any(link.latency_ms or link.jitter_ms for link in faults["links"])
        or any(own.latency_ms or own.jitter_ms for own in scenario.faults.from_files.delays)
    )


def check_clock(scenario: Scenario) -> None:
    """Refuse what is due at a time or an age, if the clock would never move."""
    faults, rows = scenario.faults, scenario.faults.from_files.changes
    if (faults.changes and not rows) or (faults.file_delays and not faults.from_files.delays):
        return  # a saved run is being opened, and its files have not been read
    starting = [each for each in [Faults(), *faults.general] if not each.from_ms]
    if (
        any(takes_time(scenario, Faults().values | each.values) for each in starting)
        or any(each.latency_ms or each.jitter_ms for each in faults.links if not each.from_ms)
        or any(row.latency_ms or row.jitter_ms for row in rows if not row.at_ms)
    ):
        return
    if faults.follows_the_clock:
        raise InputError(
            "faults: some are due at a time in ms, but nothing takes time before then, so the "
            "clock would stay at 0. Set protocol.slot_ms or a latency, or give slots instead."
        )
    if scenario.protocol.cutoff_ms:
        raise InputError(
            "protocol.cutoff_ms: nothing in this scenario takes time, so no pair would grow older. "
            "Set protocol.slot_ms or a latency, or use protocol.keep_slots."
        )


def holders(reports: Mapping[int, Report]) -> list[Report]:
    """The reports of the nodes that held a reserved channel. Only they can lengthen a slot.

    A node that relays for one of them counts too, because that one waits for its message.
    """
    return [report for report in reports.values() if report.attempts]


class SlotTime(Struct, frozen=True):
    start_ms: float
    duration_ms: float
    needed_ms: float | None  # the least that the plan allows. None if the slot takes no time
    is_empty: bool  # it has no request, or no reserved channel


class RunClock:
    def __init__(self, setup: Setup, queue: Queue | None) -> None:
        self.now_ms = 0.0  # the start of the slot that is not yet closed
        self.queue = queue
        self._signalling = Signalling(setup)
        self._usual_delays_ms = setup.rules.delay_bounds_ms
        self._last_planned_ms = 0.0  # the length of the last slot whose plan was not empty

    def close_slot(
        self, tables: Tables, true: Broadcast, played: Played, delivered_ms: float, turn_ms: float
    ) -> SlotTime:
        """Move on to the next slot. `delivered_ms` is the time of this one's last delivery.

        The next fault begins or ends at `turn_ms` on the run's clock.
        """
        plan, rules, needed_ms = played.plan, tables.rules, None
        is_empty = not (plan.requests and plan.active)
        heralds_leave_ms = rules.heralds_leave_ms(true.at_ms)
        if heralds_leave_ms or rules.busy_ms or rules.least_slot_ms or rules.delay_bounds_ms:
            signalling_ms, attempt_ms = self._signalling.of(tables, plan)
            planned_ms = max(heralds_leave_ms + signalling_ms, rules.least_slot_ms)
            # With jitter, a pair's ends may be sure of it only after the last agent is done.
            busy_ms = max(planned_ms, _done_ms(holders(played.reports)), delivered_ms)
            duration_ms = max(busy_ms, attempt_ms)
            if is_empty:
                # Skew only delays the nodes' starts, so it does not keep an idle queue waiting.
                least_ms = busy_ms if busy_ms > rules.skew_ms or rules.least_slot_ms else 0.0
                duration_ms = max(self._empty_slot_ms(least_ms, true, rules, turn_ms), duration_ms)
            needed_ms = max(planned_ms, attempt_ms)
        else:
            duration_ms = 0.0 if self.queue is None else NOMINAL_SLOT_MS
            if rules.keep_slots and rules.coherence_ms is not None:
                # Kept pairs have decayed through any wait for a lost message, so that time counts.
                duration_ms = max(duration_ms, _done_ms(played.reports.values()))
        if not is_empty:
            self._last_planned_ms = duration_ms
        start_ms, self.now_ms = self.now_ms, self.now_ms + duration_ms
        return SlotTime(start_ms, duration_ms, needed_ms, is_empty)

    def _empty_slot_ms(
        self, least_ms: float, true: Broadcast, rules: Rules, turn_ms: float
    ) -> float:
        """The clock skips ahead only as far as nothing can change in between."""
        usual_ms = max(least_ms, self._last_planned_ms)
        if true.requests and true.news not in (None, NO_NEWS):  # only slots find an outage's end
            return usual_ms or NOMINAL_SLOT_MS
        if self.queue is None:
            is_stuck = true.requests and not usual_ms and turn_ms < inf
            return turn_ms - self.now_ms if is_stuck else usual_ms
        # The next slot may be given a path, or be the first after an episode.
        may_differ = true.reserved is not None or rules.delay_bounds_ms != self._usual_delays_ms
        if true.requests and may_differ:
            return usual_ms or NOMINAL_SLOT_MS
        if (event_ms := self.queue.next_event_ms()) == inf:
            # A program may step an idle run until its clock reaches some time.
            return usual_ms if true.requests else usual_ms or NOMINAL_SLOT_MS
        return least_ms or min(event_ms, turn_ms) - self.now_ms


def _done_ms(reports: Iterable[Report]) -> float:
    return max([max(report.phase_ends_ms) for report in reports], default=0.0)


class Batched:
    """Gives independent slots that were played in batches the lengths that one run gives them.

    A batch that starts with an empty plan cannot know how long the slots before it were.
    """

    def __init__(self) -> None:
        self._last_planned_ms = 0.0

    def retimed(self, result: SlotResult) -> SlotResult:
        row = result.row
        if not result.is_empty:
            self._last_planned_ms = row.duration_ms
        elif row.takes_time and row.duration_ms < self._last_planned_ms:
            return replace(result, row=replace(row, duration_ms=self._last_planned_ms))
        return result
