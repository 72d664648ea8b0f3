"""Where a goal is just met.

The interval's ends are values that were run: at one the goal is surely met, and at the other it is
surely missed. So it assumes nothing of the curve between them, which is often a step.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from math import ceil, floor, hypot, inf, isfinite

from qguard.search.curve import CONFIRMING_SEEDS, Answer, Curve, Lead, Seeds, Steps, side_of
from qguard.sweeps.precision import MOST_SEED_GROWTH, SPARE
from qguard.sweeps.rounds import FEWEST_SEEDS

MOST_STRAY_SEEDS = 40  # at a value that is near the goal, but away from the crossing
LEAST_GROWTH = 1.2
SHAPE_GROWTH = 1.5  # in larger steps, since each leaves the values so far behind
ANCHOR_WORTH = 1.5  # how much more noise the curve's height must have than its shape
WIDENING = 1.5
RESERVE_VALUES = 4  # what is left of the budget, for a wider interval that is sure

Sides = Mapping[float, int]
Margins = dict[float, list[Lead]]


def find_crossing(curve: Curve, scan: Sequence[float]) -> Steps[Answer]:
    sides = yield from _sides(curve, scan)
    flips = _flips(sides)
    if len(flips) != 1:
        return Answer(notes=[_no_single_crossing(sides)])
    [(left, right)] = flips
    centre = yield from _locate(curve, left, right, sides[left])
    answer = yield from _Confirmation(curve, sides, sides[left]).run(centre)
    if stray := [value for value in scan if not sides[value] and not left < value < right]:
        answer.notes.append(
            f"At {_listed(stray)} the runs are too close to the goal to rule out another crossing."
        )
    return answer


def _flips(sides: Sides) -> list[tuple[float, float]]:
    sure = [value for value in sorted(sides) if sides[value]]
    return [(left, right) for left, right in pairwise(sure) if sides[left] != sides[right]]


def _sides(curve: Curve, scan: Sequence[float]) -> Steps[Sides]:
    """Whether each value meets the goal, with more seeds where a crossing might hide."""
    count = FEWEST_SEEDS
    while True:
        sides = {value: side_of(curve.margins(value, Seeds.SCAN)) for value in scan}
        flips, count = _flips(sides), 2 * count
        unsure = [v for v in scan if not sides[v] and not any(a < v < b for a, b in flips)]
        if not (flips or unsure):  # "everywhere" and "nowhere" must hold on fresh seeds too
            closest = min(scan, key=lambda value: abs(min(curve.margins(value, Seeds.SCAN)).mean))
            is_run = yield from curve.sample([closest], Seeds.ANCHOR, count)
            if not is_run or side_of(curve.margins(closest, Seeds.ANCHOR)) != sides[closest]:
                sides[closest], unsure = 0, [closest]
        if not unsure or (flips and count > MOST_STRAY_SEEDS):
            return sides
        if not (yield from curve.sample(unsure, Seeds.SCAN, count)):
            return sides


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)


def _no_single_crossing(sides: Sides) -> str:
    if flips := _flips(sides):
        places = " and ".join(
            f"{'stops' if sides[left] > 0 else 'starts'} being met between {left:g} and {right:g}"
            for left, right in flips
        )
        return (
            f"The curve is not monotone, and crosses the goal {len(flips)} times: the goal "
            f"{places}. Search each of those ranges separately."
        )
    met = "met" if max(sides.values()) > 0 else "missed"
    if unsure := [value for value, side in sorted(sides.items()) if not side]:
        others = f" It is {met} at the other values that were tried." * (len(unsure) < len(sides))
        return (
            f"The budget ran out before the runs could tell whether the goal is met at "
            f"{_listed(unsure)}.{others}"
        )
    return (
        f"The goal is met {'everywhere' if met == 'met' else 'nowhere'} in the range: it is {met} "
        f"at all {len(sides)} values that were tried, from {min(sides):g} to {max(sides):g}."
    )


def _bracket(margins: Margins, start: int) -> tuple[float | None, float | None]:
    """The neighbours between which the means cross. `start` is the side before the crossing."""
    values = sorted(margins)
    # Noise may cross more than once. This split has most values on their right side.
    votes = [0, *accumulate(start if min(margins[v]).mean >= 0 else -start for v in values)]
    split = votes.index(max(votes))
    return values[split - 1] if split else None, values[split] if split < len(values) else None


def _interpolated(margins: Margins, left: float, right: float) -> float:
    before, after = min(margins[left]).mean, min(margins[right]).mean
    share = before / (before - after) if isfinite(before - after) else 0.5
    return left + (right - left) * share


def _locate(curve: Curve, low: float, high: float, start: int) -> Steps[float]:
    """Bisects on the scan's few seeds, for as long as those can tell the two sides apart."""
    while True:
        tried = [value for value in curve.values(Seeds.SCAN) if low <= value <= high]
        margins = {value: curve.margins(value, Seeds.SCAN) for value in tried}
        left, right = _bracket(margins, start)
        if left is None or right is None:  # the ends are sure, so only a tie gets here
            return (low + high) / 2
        centre, middle = _interpolated(margins, left, right), curve.scale.middle(left, right)
        can_tell = side_of(margins[left]) or side_of(margins[right])
        if middle is None or not can_tell or curve.scale.is_narrow(left, right, centre):
            return centre
        if not (yield from curve.sample([middle], Seeds.SCAN, FEWEST_SEEDS)):
            return centre


class _Confirmation:
    """Narrows the interval on fresh seeds.

    Close values on the same seeds differ by little noise, so a few seeds give the curve's shape.
    Its height needs many, but only at one value: the anchor.
    """

    def __init__(self, curve: Curve, scanned: Sides, start: int) -> None:
        self._curve, self._scale, self._scanned, self._start = curve, curve.scale, scanned, start
        self._count = CONFIRMING_SEEDS
        self._probed: set[float] = set()
        self._anchor: float | None = None
        self._widening = 1.0  # above 1 once the budget allows no more seeds
        self._has_recentred = False  # since seeds were last added

    def run(self, centre: float) -> Steps[Answer]:
        curve, scale = self._curve, self._scale
        answer = self._answer(centre, *_flips(self._scanned)[0])
        probes: list[float] | None = scale.around(centre)
        while probes is not None and (yield from curve.sample(probes, Seeds.CONFIRM, self._count)):
            self._probed.update(probes)
            margins = {value: self._margins(value) for value in self._tried()}
            sides = self._sides_of(margins)
            known = {**self._scanned, **sides}
            if self._contradicts(sides):
                return Answer(notes=[_no_single_crossing(known)])
            left, right = _bracket(margins, self._start)
            if left is None or right is None:
                probes = yield from self._step_out(margins, is_above=right is None)
                continue
            centre = _interpolated(margins, left, right)
            before = [v for v, side in known.items() if side == self._start and v <= left]
            after = [v for v, side in known.items() if side == -self._start and v >= right]
            low, high = max(before, default=scale.low), min(after, default=scale.high)
            answer = self._answer(centre, low, high)
            if scale.is_narrow(low + scale.is_whole, high, centre):
                return answer
            probes = yield from self._next(margins, centre, (left, right), (low, high))
        answer.notes.append(curve.out_of_budget())
        return answer

    def _sides_of(self, margins: Margins) -> Sides:
        """A turn between two values too close to tell apart is chance, so neither is sure."""
        sides = {value: side_of(each) for value, each in margins.items()}
        for left, right in _flips(sides):
            if sides[left] == -self._start and self._scale.is_narrow(left, right, right):
                return sides | {left: 0, right: 0}
        return sides

    def _contradicts(self, sides: Sides) -> bool:
        """Whether the fresh seeds themselves show a second crossing, or none."""
        last, first = sides.get(self._scale.high), sides.get(self._scale.low)
        is_backwards = any(sides[left] != self._start for left, _ in _flips(sides))
        return is_backwards or last == self._start or first == -self._start

    def _answer(self, centre: float, low: float, high: float) -> Answer:
        """For whole numbers, it is the last that meets the goal, or the first."""
        is_met_below = self._start > 0
        if self._scale.is_whole:
            centre = floor(centre) if is_met_below else ceil(centre)
            low, high = (low, high - 1) if is_met_below else (low + 1, high)
        return Answer(min(max(self._scale.rounded(centre), low), high), low, high, is_met_below)

    def _tried(self) -> list[float]:
        """Those with all the seeds. Others were left behind when seeds were added."""
        return [
            v for v in sorted(self._probed) if self._curve.count(v, Seeds.CONFIRM) == self._count
        ]

    def _margins(self, value: float) -> list[Lead]:
        """From the value's own runs, or from the anchor's, whichever is more precise."""
        curve, anchor = self._curve, self._anchor
        own = curve.margins(value, Seeds.CONFIRM)
        if anchor is None or len(own) != len(heights := curve.margins(anchor, Seeds.ANCHOR)):
            return own
        steps = curve.leads(value, anchor, Seeds.CONFIRM)
        if value == anchor:
            steps = [Lead(0.0, 0.0)] * len(own)
        carried = [
            Lead(a.mean + b.mean, hypot(a.ci95, b.ci95))
            for a, b in zip(heights, steps, strict=True)
        ]
        return [
            b if isfinite(b.mean) and b.ci95 < a.ci95 else a
            for a, b in zip(own, carried, strict=True)
        ]

    def _step_out(self, margins: Margins, is_above: bool) -> Steps[list[float] | None]:
        """The fresh seeds cross further out than the scan's did."""
        values = sorted(margins)
        edge = values[-1] if is_above else values[0]
        times = max(2.0, (values[-1] - values[0]) / self._scale.reach(edge))
        further = self._scale.around(edge, times)[is_above]
        if further != edge:
            return [further]
        return (yield from self._add_seeds(2.0, margins, edge))

    def _next(
        self,
        margins: Margins,
        centre: float,
        bracket: tuple[float, float],
        interval: tuple[float, float],
    ) -> Steps[list[float] | None]:
        """New values if the seeds so far can tell them apart, and else more seeds."""
        scale, (left, right), (low, high) = self._scale, bracket, interval
        if self._widening == 1:
            pair = scale.around(centre)
            probes = [value for value in pair if low < value < high and value not in margins]
            need = self._need(margins, pair, centre)
            middle = scale.middle(left, right)
            if need < 1 and right - left > 2 * (pair[1] - pair[0]) and middle is not None:
                return [*probes, middle]  # in case it is a step
            if need < 1 and probes and not self._has_recentred:
                self._has_recentred = right - left <= 1.1 * (pair[1] - pair[0])
                return probes
            if (more := (yield from self._add_seeds(need, margins, centre))) is not None:
                return more
            self._widening = max(1.0, min(need, 100) ** 0.5 / WIDENING)
        while True:
            self._widening *= WIDENING
            inside = [value for value in scale.around(centre, self._widening) if low < value < high]
            if not inside or not set(inside) <= set(margins):
                return inside or None

    def _need(self, margins: Margins, pair: list[float], centre: float) -> float:
        """By what factor the seeds must grow to tell on which side each of two values lies."""
        if all(value in margins for value in pair):
            found = [min(margins[value]) for value in pair]
            return max((ci95 / mean) ** 2 if mean and ci95 < inf else inf for mean, ci95 in found)
        left = max((value for value in margins if value <= pair[0]), default=min(margins))
        right = min((value for value in margins if value >= pair[1]), default=max(margins))
        rise = abs(min(margins[left]).mean - min(margins[right]).mean)
        noise = min(margins[_nearest(margins, centre)]).ci95
        if not (rise > 0 and isfinite(noise)):
            return inf
        return (2 * noise * (right - left) / (rise * (pair[1] - pair[0]))) ** 2

    def _add_seeds(self, need: float, margins: Margins, centre: float) -> Steps[list[float] | None]:
        """Returns the values to run next, or None if the budget is spent."""
        curve, pair = self._curve, self._scale.around(centre)
        # `need` is rough, and seeds can be added but not taken back. So this goes half the way.
        growth = min(max(need**0.5, LEAST_GROWTH), MOST_SEED_GROWTH)
        anchor = _nearest(margins, centre) if self._anchor is None else self._anchor
        ends = margins[anchor].index(min(margins[anchor]))
        kind = Seeds.CONFIRM if self._anchor is None else Seeds.ANCHOR
        height_noise = curve.margins(anchor, kind)[ends].ci95
        others = {_nearest(margins, value) for value in pair} - {anchor}
        others = others or set(margins) - {anchor}
        shape_noise = max(
            (curve.leads(value, anchor, Seeds.CONFIRM)[ends].ci95 for value in others), default=0.0
        )
        self._has_recentred = False
        spare = curve.runs_left - RESERVE_VALUES * self._count
        with_reference = curve.reference is not None
        if height_noise > ANCHOR_WORTH * shape_noise:
            done, count = curve.count(anchor, Seeds.ANCHOR), curve.count(anchor, kind)
            wanted = min(ceil(growth * count), done + spare // (1 + with_reference))
            if wanted < SPARE * count or wanted <= done:
                return None
            self._anchor = anchor
            yield from curve.sample([anchor], Seeds.ANCHOR, wanted)
            return []
        values = [*pair, *([] if self._anchor is None else [self._anchor])]
        growth = 2 if self._anchor is not None else max(growth, SHAPE_GROWTH)
        affordable = curve.runs_left // (len(values) + with_reference + RESERVE_VALUES / 2)
        wanted = min(ceil(growth * self._count), int(affordable))
        if wanted < SPARE * self._count:
            return None
        self._count = wanted
        return values


def _nearest(margins: Margins, value: float) -> float:
    return min(margins, key=lambda each: abs(each - value))
