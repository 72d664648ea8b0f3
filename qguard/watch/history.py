"""A running run's time series, in memory that does not grow with its slots."""

from collections import deque
from collections.abc import Collection
from itertools import islice
from typing import Any

from qguard.report.tally import SERIES, Point, is_invalid
from qguard_controller.results.records import SlotRow

RECENT_SLOTS = 150
MOST_POINTS = 200  # even, since neighbours are merged


class History:
    """The recent slots one by one, and the whole run in points that widen as it goes on."""

    def __init__(self, names: Collection[str]) -> None:
        self.recent: deque[SlotRow] = deque(maxlen=RECENT_SLOTS)
        self.slots, self.slots_per_point = 0, 1
        self.series: dict[str, list[Point]] = {name: [] for name in names}
        self.invalid_points: set[int] = set()

    def add(self, row: SlotRow) -> None:
        if self.slots == MOST_POINTS * self.slots_per_point:
            self._widen()
        for name, points in self.series.items():
            if self.slots % self.slots_per_point == 0:
                points.append(Point())
            points[-1].add(name, row)
        if is_invalid(row):
            self.invalid_points.add(self.slots // self.slots_per_point)
        self.slots += 1
        self.recent.append(row)

    def _widen(self) -> None:
        self.slots_per_point *= 2
        self.invalid_points = {point // 2 for point in self.invalid_points}
        for points in self.series.values():
            points[:] = [
                Point(
                    a.weight + b.weight, a.total + b.total, min(a.low, b.low), max(a.high, b.high)
                )
                for a, b in zip(points[::2], points[1::2], strict=True)
            ]

    def latest_mean(self, slots: int) -> float:
        """Of the qualified pairs, over at most this many slots."""
        rows = list(islice(reversed(self.recent), slots))
        return sum(row.qualified for row in rows) / len(rows)

    def views(self) -> dict[str, dict[str, Any]]:
        """Each as the report's timeline takes it. Until they differ, the page gets only one."""
        recent = {
            "first_slot": self.slots - len(self.recent),
            "slots_per_point": 1,
            "series": {name: list(map(SERIES[name], self.recent)) for name in self.series},
            "invalid_points": [place for place, row in enumerate(self.recent) if is_invalid(row)],
        }
        if self.slots <= RECENT_SLOTS:
            return {"recent": recent}
        whole = {
            "first_slot": 0,
            "slots_per_point": self.slots_per_point,
            "series": {name: [p.drawn() for p in points] for name, points in self.series.items()},
            "invalid_points": sorted(self.invalid_points),
        }
        return {"recent": recent, "whole": whole}
