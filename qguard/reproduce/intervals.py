"""95% intervals in which the network is the sample, as slots on one network resemble each other."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf, sqrt
from statistics import fmean
from typing import Any, TypeVar

from qguard.sweeps.batches import Tally
from qguard.sweeps.pooling import Part, over_runs
from qguard_controller.results.statistics import student_t

Sample = TypeVar("Sample")
Timed = tuple[float, float]  # one network's pairs, and the seconds that they took

# A bin with fewer requests is mostly noise. In a small trial, a share of all requests is enough.
LEAST_REQUESTS = 20
LEAST_SHARE = 0.02


@dataclass(frozen=True)
class Interval:
    value: float
    low: float | None = None
    high: float | None = None

    def within(self, least: float, most: float = inf) -> "Interval":
        """Cut off at the values that the figure cannot pass."""
        if self.low is None or self.high is None:
            return self
        return Interval(self.value, max(least, self.low), min(most, self.high))


def around(value: float, half_width: float | None) -> Interval:
    if half_width is None:
        return Interval(value)
    return Interval(value, value - half_width, value + half_width)


def columns_of(name: str, found: Interval | None) -> dict[str, float | None]:
    if found is None:
        return dict.fromkeys((name, f"{name}_low", f"{name}_high"))
    return {name: found.value, f"{name}_low": found.low, f"{name}_high": found.high}


def text_of(row: Mapping[str, Any], name: str, form: str, unit: str = "") -> str:
    """Those columns for reading."""
    value, low, high = (
        "" if row[column] is None else format(row[column], form)
        for column in columns_of(name, None)
    )
    return value and value + unit + (low and f" ({low} to {high})")


def jackknife(
    statistic: Callable[[Sequence[Sample]], float | None], samples: Sequence[Sample]
) -> Interval | None:
    """For any figure computed from all networks together. None where it is undefined."""
    value, count = statistic(samples), len(samples)
    if value is None:
        return None
    if count < 2:
        return Interval(value)
    left_out = (statistic([*samples[:at], *samples[at + 1 :]]) for at in range(count))
    others = [each for each in left_out if each is not None]
    if len(others) < count or len(set(others)) == 1:  # too little data to show any spread
        return Interval(value)
    centre = fmean(others)
    variance = (count - 1) / count * sum((each - centre) ** 2 for each in others)
    return around(value, student_t(count - 1) * sqrt(variance))


def rate(networks: Sequence[Timed]) -> Interval:
    """All pairs over all seconds."""
    return rate_lead(networks, ()).within(0.0)


def rate_lead(ahead: Sequence[Timed], behind: Sequence[Timed]) -> Interval:
    """The difference of two such rates, network by network."""
    # Where no path was worth reserving, no time passed, and a rate of 0 is certain.
    ours, theirs = (
        [Part(*each) for each in side] if any(seconds for _, seconds in side) else []
        for side in (ahead, behind)
    )
    if not ours and not theirs:
        return Interval(0.0)
    found = over_runs(1, ours, theirs) if ours else over_runs(1, theirs)
    return around(found.mean if ours else -found.mean, found.ci95)


def pooled(tallies: Sequence[Tally], at: int) -> float | None:
    """The share of a bin's requests that were served."""
    counts = [tally[at] for tally in tallies if at in tally]
    return sum(served for _, served in counts) / sum(made for made, _ in counts) if counts else None


def success(tallies: Sequence[Tally], at: int) -> Interval | None:
    """Wilson's interval, on as many requests as the spread between networks makes them worth."""
    share = pooled(tallies, at)
    if share is None:
        return None
    counts = [tally[at] for tally in tallies if at in tally]
    networks, requests = len(counts), sum(made for made, _ in counts)
    if networks < 2:
        return Interval(share)
    squares = sum((served - share * made) ** 2 for made, served in counts)
    variance = networks / (networks - 1) * squares / requests**2
    worth = min(requests, share * (1 - share) / variance) if variance else requests
    weight = student_t(networks - 1) ** 2 / worth
    centre = (share + weight / 2) / (1 + weight)
    half_width = sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return Interval(share, max(0.0, centre - half_width), min(1.0, centre + half_width))


def bins_of(tallies: Sequence[Tally]) -> list[int]:
    requests: Counter[int] = Counter()
    for tally in tallies:
        requests.update({at: made for at, (made, _) in tally.items()})
    least = min(LEAST_REQUESTS, LEAST_SHARE * requests.total())
    return sorted(at for at, made in requests.items() if made >= least)


def half_way(tallies: Sequence[Tally]) -> Interval | None:
    """Where success first falls through 50%, and where the ends of its intervals do.

    The jackknife is too narrow here, since the crossing leaps from one pair of bins to another.
    """
    curve = [(at, share) for at in bins_of(tallies) if (share := success(tallies, at))]
    values = _crossings([(at, share.value) for at, share in curve])
    if not values:
        return None
    # A bin that only one network reached could lie anywhere.
    lows = _crossings([(0, 1.0), *((at, share.low or 0.0) for at, share in curve)])
    highs = _crossings([(at, 1.0 if share.high is None else share.high) for at, share in curve])
    return Interval(values[0], lows[0], highs[0]) if highs else Interval(values[0])


def _crossings(curve: Sequence[tuple[int, float]]) -> list[float]:
    """Where a curve falls through 50%, by a straight line between two bins."""
    return [
        near + (far - near) * (above - 0.5) / (above - below)
        for (near, above), (far, below) in pairwise(curve)
        if above >= 0.5 > below
    ]
