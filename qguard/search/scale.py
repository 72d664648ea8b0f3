"""The range of the searched key: which values to try, and how close is close enough."""

from dataclasses import dataclass
from math import ceil, floor, log10, sqrt

SCAN_VALUES = 11
LOG_RATIO = 100  # of the range's ends, from which it is searched on a log scale
LEAST_SIZE = 1e-6  # of the range's width. An answer of 0 has no size of its own
INSIDE = 0.97  # of the reach, so that the interval is still narrow enough if its centre moves


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    is_whole: bool
    precision: float

    @property
    def is_log(self) -> bool:
        return 0 < LOG_RATIO * self.low <= self.high

    def scan(self) -> list[float]:
        """Evenly over the whole range, with both its ends."""
        shares = [step / (SCAN_VALUES - 1) for step in range(1, SCAN_VALUES - 1)]
        if self.is_log:
            inner = [float(f"{self.low * (self.high / self.low) ** s:.2g}") for s in shares]
        else:
            width = self.high - self.low
            inner = [round(self.low + width * s, 2 - floor(log10(width))) for s in shares]
        return sorted({self.low, self.high, *(map(round, inner) if self.is_whole else inner)})

    def reach(self, value: float) -> float:
        """Half the width of an interval that is narrow enough.

        Of a gate fidelity between 0.99 and 1, 5% would say nothing. So the range's width counts
        where it is less than the value.
        """
        width = self.high - self.low
        least = self.low if self.is_log else LEAST_SIZE * width
        return self.precision * max(min(abs(value), width), least)

    def is_narrow(self, low: float, high: float, value: float) -> bool:
        return high - low <= 2 * self.reach(value)

    def rounded(self, value: float) -> float:
        """To the digits that matter at this precision, and within the range."""
        found = round(value) if self.is_whole else round(value, self._digits(value))
        return min(max(found, self.low), self.high)

    def _digits(self, value: float) -> int:
        return 1 - floor(log10(self.reach(value)))

    def middle(self, left: float, right: float) -> float | None:
        """None if no value lies between the two."""
        found = self.rounded(sqrt(left * right) if self.is_log else (left + right) / 2)
        return found if left < found < right else None

    def around(self, centre: float, times: float = 1) -> list[float]:
        """A value on either side, so many `times` the reach away or a little less."""
        distance = INSIDE * times * max(self.reach(centre), 0.5 * self.is_whole)
        left: float
        right: float
        if self.is_whole:
            left = min(ceil(centre - distance), floor(centre))
            right = max(floor(centre + distance), floor(centre) + 1)
        else:
            digits = self._digits(centre)
            left = round(ceil((centre - distance) * 10**digits) / 10**digits, digits)
            right = round(floor((centre + distance) * 10**digits) / 10**digits, digits)
        return [max(left, self.low), min(right, self.high)]
