"""Statistics that are kept up as slots end, in memory that does not grow with the run."""

from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from copy import copy
from itertools import chain, pairwise
from math import inf, sqrt
from typing import TypeVar

from msgspec import Struct

T = TypeVar("T")

STUDENT_T_975 = (12.7062, 4.3027, 3.1824, 2.7764, 2.5706)  # for 1 to 5 degrees of freedom
NORMAL_975 = 1.959964
BATCHES = 10
MOST_BLOCKS = 320
PIECES = 40  # of a run, to see how long its slots depend on each other
# If neighbouring pieces correlate more than this, so few batches are tried as well.
FEWER_BATCHES = {0.25: 5, 0.5: 3}
RARE = 30  # with fewer samples off the usual value, Student's interval is too narrow


class Estimate(Struct, frozen=True):
    """A mean, and half the width of its 95% interval, which needs two samples or more."""

    mean: float
    ci95: float | None
    # The interval's ends, as `within` gives them. Folders up to 0.2.0 have none.
    low: float | None = None
    high: float | None = None

    def within(self, least: float = 0.0, most: float = inf) -> "Estimate":
        """With the interval cut off at the values that the figure cannot pass."""
        if self.ci95 is None:
            return self
        low, high = max(least, self.mean - self.ci95), min(most, self.mean + self.ci95)
        return Estimate(self.mean, self.ci95, low, high)

    def at_least(self, ci95: float) -> "Estimate":
        return self if self.ci95 is None else Estimate(self.mean, max(self.ci95, ci95))


class MedianAndWorst(Struct, frozen=True):
    median: float | None
    worst: float | None


def student_t(freedom: int) -> float:
    """The 97.5% quantile, from the Cornish-Fisher series where that is good to four digits."""
    if freedom <= len(STUDENT_T_975):
        return STUDENT_T_975[freedom - 1]
    x = 1 / freedom
    return NORMAL_975 + x * (2.372271 + x * (2.822499 + x * (2.555850 + x * 1.589534)))


def estimate(count: int, total: float, total_of_squares: float) -> Estimate:
    if count < 2:
        return Estimate(float(total), None)
    variance = max(0.0, (count * total_of_squares - total * total) / (count * (count - 1)))
    return Estimate(total / count, student_t(count - 1) * sqrt(variance / count))


class Samples:
    """Independent samples, each a total over a size: one slot, a block of slots, a slot's requests.

    Equal samples are kept once, so counts take little memory however many there are.
    """

    def __init__(self) -> None:
        self._counts: Counter[tuple[float, float]] = Counter()

    def add(self, total: float, size: float = 1, times: int = 1) -> None:
        self._counts[total, size] += times

    def estimate(self, step: float) -> Estimate:
        """All totals over all sizes. `step` is how far off a sample of a kind not yet seen may be.

        The interval is Student's, unless nearly all samples are alike.
        """
        count, items = self._counts.total(), self._counts.items()
        whole = sum(size * times for (_, size), times in items)
        mean = sum(total * times for (total, _), times in items) / whole if whole else 0.0
        squares = sum((total - mean * size) ** 2 * times for (total, size), times in items)
        return ratio(mean, count, whole, squares, self.unseen(step))

    def unseen(self, step: float) -> float:
        """How much of the sum of all totals the run may have missed by chance.

        When events are rare, the samples' spread understates the error. The Poisson score interval
        protects against that: with no event seen, it still reaches up to 1.96² = 3.84 events.
        """
        return NORMAL_975**2 * self._rare_jump(step) if self._counts else 0.0

    def _rare_jump(self, step: float) -> float:
        """How far the few samples that leave the usual value go. 0 if they are not few."""
        values: Counter[float] = Counter()
        for (total, size), times in self._counts.items():
            values[round(total / size, 12)] += times
        usual, alike = values.most_common(1)[0]
        if values.total() - alike >= min(RARE, alike):
            return 0.0
        jumps = [(abs(total - usual * size), n) for (total, size), n in self._counts.items()]
        # One jump of `step` is averaged in, since the first few that are seen may all be small.
        squares = step + sum(jump**2 * times for jump, times in jumps)
        return squares / (1 + sum(jump * times for jump, times in jumps))


class Rate:
    """The same for totals and sizes of any value, such as key bits in a slot's seconds."""

    def __init__(self) -> None:
        self.count = 0
        self.total = self.size = 0.0
        self._total_squares = self._products = self._size_squares = 0.0

    def add(self, total: float, size: float) -> None:
        self.count += 1
        self.total += total
        self.size += size
        self._total_squares += total * total
        self._products += total * size
        self._size_squares += size * size

    def over(self, whole: "Rate") -> "Rate":
        """With a total of 0 in each further sample that `whole` has."""
        padded = copy(self)
        padded.count, padded.size = whole.count, whole.size
        padded._size_squares = whole._size_squares
        return padded

    def estimate(self, unseen: float, doubt: float = 0.0) -> Estimate | None:
        """`unseen` is as `Samples.unseen` gives it. The total may be off by `doubt` at least."""
        if not self.size:
            return None
        mean = self.total / self.size
        squares = self._total_squares - 2 * mean * self._products + mean**2 * self._size_squares
        found = ratio(max(0.0, mean), self.count, self.size, squares, unseen)
        return found.at_least(doubt / self.size).within()


class Batches:
    """The same for slots that depend on each other, from the means of long blocks of them.

    Blocks are joined in twos as the run grows, so that their number stays bounded.
    """

    def __init__(self) -> None:
        self._blocks: list[tuple[float, float]] = []
        self._slots_each = 1
        self._slots = 0

    def add(self, total: float, size: float) -> None:
        if self._slots == MOST_BLOCKS * self._slots_each:
            self._blocks = self._joined(MOST_BLOCKS // 2)
            self._slots_each *= 2
        if self._slots % self._slots_each:
            before = self._blocks.pop()
            total, size = before[0] + total, before[1] + size
        self._blocks.append((total, size))
        self._slots += 1

    def note(self, total: float, sparse: "array[float]") -> None:
        """Add the latest slot to totals that are mostly 0: slots and their totals, in turn."""
        began = (self._slots - 1) // self._slots_each * self._slots_each
        if sparse and sparse[-2] >= began:
            sparse[-1] += total
            return
        sparse.extend((began, total))
        if len(sparse) > 3 * MOST_BLOCKS:  # some of its blocks have been joined since
            starts = range(0, self._slots, self._slots_each)
            sparse[:] = array("d", chain(*zip(starts, self._totals_of(sparse), strict=True)))

    def _totals_of(self, sparse: "array[float]") -> list[float]:
        sums = [0.0] * len(self._blocks)
        for slot, total in zip(sparse[::2], sparse[1::2], strict=True):
            sums[int(slot) // self._slots_each] += total
        return sums

    def with_totals(self, sparse: "array[float]") -> "Batches":
        """The same slots with the totals that were noted."""
        sums, other = self._totals_of(sparse), copy(self)
        other._blocks = list(zip(sums, (size for _, size in self._blocks), strict=True))
        return other

    def _joined(self, count: int) -> list[tuple[float, float]]:
        parts = _cut(self._blocks, count)
        return [(sum(t for t, _ in part), sum(size for _, size in part)) for part in parts]

    def means(self, count: int) -> list[float]:
        return [total / size for total, size in self._joined(count) if size]

    def estimate(self, unseen: float, doubt: float = 0.0) -> Estimate | None:
        if not (whole := self.size):
            return None
        mean = max(0.0, sum(total for total, _ in self._blocks) / whole)
        if len(self.means(BATCHES)) < 2:  # one batch shows no spread
            return Estimate(mean, None)
        found = ratio_in_batches(mean, self._offsets(), whole, unseen)
        return found.at_least(doubt / whole).within()

    @property
    def size(self) -> float:
        return sum(size for _, size in self._blocks)

    def is_too_short(self) -> bool:
        """Whether even the longest batches may depend on each other."""
        return _correlation(self._offsets()) > max(FEWER_BATCHES)

    def _offsets(self) -> list[float]:
        mean = sum(total for total, _ in self._blocks) / (self.size or 1)
        return [total - mean * size for total, size in self._blocks]


class Ratio:
    """Added up in both ways, since slots may begin to depend on each other midway."""

    def __init__(self) -> None:
        self.apart, self.in_batches = Rate(), Batches()

    def add(self, total: float, size: float) -> None:
        self.apart.add(total, size)
        self.in_batches.add(total, size)

    def estimate(self, slots_depend: bool, unseen: float, doubt: float = 0.0) -> Estimate | None:
        return (self.in_batches if slots_depend else self.apart).estimate(unseen, doubt)


def _cut(items: Sequence[T], count: int) -> list[Sequence[T]]:
    count = min(count, len(items))
    cuts = [len(items) * part // max(count, 1) for part in range(count + 1)]
    return [items[first:last] for first, last in pairwise(cuts)]


def ratio_in_batches(
    mean: float, offsets: Sequence[float], whole: float, unseen: float
) -> Estimate:
    """`offsets` has total - mean * size for each block of a run, in their order."""
    correlation = _correlation(offsets)
    counts = [BATCHES, *(count for least, count in FEWER_BATCHES.items() if correlation > least)]
    found = (
        ratio(mean, len(parts), whole, sum(sum(part) ** 2 for part in parts), unseen)
        for parts in (_cut(offsets, count) for count in counts)
    )
    return max(found, key=lambda each: each.ci95 or 0.0)


def _correlation(offsets: Sequence[float]) -> float:
    """Between neighbouring pieces of the run. Offsets that are only rounding have none."""
    sums = [round(sum(part), 9) for part in _cut(offsets, PIECES)]
    squares = sum(each**2 for each in sums)
    return sum(a * b for a, b in pairwise(sums)) / squares if squares else 0.0


def ratio(mean: float, count: int, whole: float, squares: float, unseen: float) -> Estimate:
    """`squares` is the sum over the samples of (total - mean * size) squared."""
    student = estimate(count, 0.0, squares).ci95
    if student is None:
        return Estimate(mean, None)
    student *= count / whole
    # The far end of the score interval for a Poisson number of jumps.
    hidden, normal = unseen / whole, student * NORMAL_975 / student_t(count - 1)
    return Estimate(mean, max(student, hidden / 2 + sqrt(hidden**2 / 4 + normal**2)))


def mean_of(means: Iterable[float], size: float, step: float = 1) -> Estimate:
    """For independent means of a count (one per network, say), each over some slots or seconds."""
    samples = Samples()
    for mean in means:
        samples.add(mean * size, size)
    return samples.estimate(step)


class Histogram:
    """Gives the exact maximum, and the median to four significant digits."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()
        self._worst: float | None = None

    def add(self, value: float, times: int = 1) -> None:
        self._counts[value and float(f"{value:.4g}")] += times
        if self._worst is None or value > self._worst:
            self._worst = value

    def quantile(self, share: float) -> float | None:
        """The least value that this share of all does not exceed."""
        seen, size = 0, self._counts.total()
        for value, count in sorted(self._counts.items()):
            seen += count
            if seen >= share * size:
                return value
        return None

    def median_and_worst(self) -> MedianAndWorst:
        if self._worst is None:
            return MedianAndWorst(None, None)
        size, seen = self._counts.total(), 0
        middles = []
        for value, count in sorted(self._counts.items()):
            middles += [value for at in ((size - 1) // 2, size // 2) if seen <= at < seen + count]
            seen += count
        return MedianAndWorst(min(sum(middles) / 2, self._worst), self._worst)
