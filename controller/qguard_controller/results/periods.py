"""Throughput while the faults stay the same, and how soon the network noticed their changes."""

from collections.abc import Iterable

from msgspec import Struct

from qguard_controller.results.records import SlotResult
from qguard_controller.results.summary import Detection, Period
from qguard_core.network import Label
from qguard_core.scenario.faults import SlotRange
from qguard_core.schedule import ROUNDING_MS

MOST_PERIODS = 100
MIXED = "changing"  # the faults of a last period that stands for all further ones


class _Sums(Struct):
    faults: str
    from_slot: int
    slots: int = 0
    qualified: int = 0
    emulated_ms: float = 0.0
    takes_time: bool = True


class PeriodTotals:
    def __init__(self) -> None:
        self._periods: list[_Sums] = []
        self._announced = self._false_alarms = self._noticed = 0
        self._total_slots = self._most_slots = 0
        self._total_ms = 0.0
        self._last_noticed: dict[tuple[Label, Label | None], int] = {}  # when it happened

    def add(self, result: SlotResult) -> None:
        row = result.row
        if row.new_faults is not None and len(self._periods) == MOST_PERIODS:
            self._periods[-1].faults = MIXED
        elif row.new_faults is not None:
            self._periods.append(_Sums(row.new_faults, row.slot))
        for period in self._periods[-1:]:  # there is none in a folder from before they were kept
            period.slots += 1
            period.qualified += row.qualified
            period.emulated_ms += row.duration_ms
            period.takes_time = period.takes_time and bool(row.takes_time)
        for each in result.news:
            self._announced += 1
            if each.state != "up" and each.since_slot is None:
                self._false_alarms += 1
            elif each.state != "up" and each.since_slot is not None:
                if self._last_noticed.get((each.source, each.target)) == each.since_slot:
                    continue  # only a better estimate of a failure that is known
                self._last_noticed[each.source, each.target] = each.since_slot
                self._noticed += 1
                self._total_slots += each.slot - each.since_slot
                self._most_slots = max(self._most_slots, each.slot - each.since_slot)
                self._total_ms += each.after_ms or 0.0

    def periods(self) -> list[Period]:
        return [
            Period(
                from_slot=each.from_slot,
                to_slot=each.from_slot + each.slots - 1,
                qualified_per_slot=each.qualified / each.slots,
                qualified_per_second=1000 * each.qualified / each.emulated_ms
                if each.takes_time and each.emulated_ms
                else None,
                faults=each.faults,
            )
            for each in self._periods
        ]

    def detection(self, has_rates: bool) -> Detection:
        noticed = self._noticed
        return Detection(
            announcements=self._announced,
            false_alarms=self._false_alarms,
            failures_noticed=noticed,
            mean_slots=self._total_slots / noticed if noticed else None,
            most_slots=self._most_slots if noticed else None,
            mean_ms=self._total_ms / noticed if noticed and has_rates else None,
        )


class MissedRanges:
    """Finds the faults whose range in time ended before any slot had begun in it."""

    def __init__(self, ranged: Iterable[SlotRange]) -> None:
        ranges = [(k.to_ms, k.from_ms or 0.0, k.slots.first) for k in ranged if k.to_ms is not None]
        self._unended = sorted(ranges, reverse=True)
        self.ends_ms: list[float] = []

    def add(self, slot: int, start_ms: float, last_start_ms: float) -> None:
        while self._unended and self._unended[-1][0] <= start_ms + ROUNDING_MS:
            to_ms, from_ms, first_slot = self._unended.pop()
            if from_ms > last_start_ms + ROUNDING_MS or first_slot >= slot:
                self.ends_ms.append(to_ms)
