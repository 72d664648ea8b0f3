"""Where a measure is best.

The interval's ends are values that were run, and are surely worse than one between them.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, inf

from qguard.search.curve import CONFIRMING_SEEDS, Answer, Curve, Seeds, Steps, side_of
from qguard.sweeps.rounds import FEWEST_SEEDS

PARTS = 4  # into which the values that were run must cut the interval, before seeds are added
MOST_VALUES = 6  # that get more seeds


def find_peak(curve: Curve, scan: Sequence[float]) -> Steps[Answer]:
    scale, seeds, count = curve.scale, Seeds.SCAN, FEWEST_SEEDS
    if {curve.height(value, seeds) for value in scan} <= {0.0, -inf}:
        return Answer(notes=[f"The measure is 0 or missing at all {len(scan)} values tried."])
    answer, values = Answer(), set(scan)
    while (yield from curve.sample(values, seeds, count)):
        tried = sorted(values)
        heights = {value: curve.height(value, seeds) for value in tried}
        best = max(tried, key=heights.__getitem__)
        rivals = [v for v in tried if v == best or side_of(curve.leads(v, best, seeds)) >= 0]
        # The scan's next value outward stands in where no value that was tried is surely worse.
        low = max(
            [v for v in tried if v < rivals[0]] or [v for v in scan if v < rivals[0]] or scan[:1]
        )
        high = min(
            [v for v in tried if v > rivals[-1]] or [v for v in scan if v > rivals[-1]] or scan[-1:]
        )
        if not {low, high} <= values:
            values |= {low, high}
            continue
        tied = [value for value in rivals if heights[value] == heights[best]]
        answer = Answer(tied[len(tied) // 2], low, high)
        if scale.is_whole:  # the ends that are surely worse are no candidates
            answer.low, answer.high = low + (low not in rivals), high - (high not in rivals)
        is_narrow = scale.is_narrow(answer.low or 0, answer.high or 0, best)
        inside = [value for value in tried if low <= value <= high]
        widest = max(scale.reach(best), (high - low) / PARTS)
        middles = {scale.middle(a, b) for a, b in pairwise(inside) if b - a > widest}
        if not is_narrow and (new := {value for value in middles if value is not None}):
            values |= new
            continue
        if seeds == Seeds.CONFIRM and (is_narrow or tied == rivals):
            if not is_narrow and len(tied) > 1:
                answer.notes.append(f"The curve is flat from {tied[0]:g} to {tied[-1]:g}.")
            break
        values = {*inside[:: ceil(len(inside) / (MOST_VALUES - 1))], best, high}
        seeds, count = Seeds.CONFIRM, CONFIRMING_SEEDS if seeds == Seeds.SCAN else 2 * count
    else:
        answer.notes.append(curve.out_of_budget())
    if (answer.low, answer.high) == (scale.low, scale.high) and rivals == tried:
        return Answer(notes=["No value is significantly better than any other.", *answer.notes])
    if answer.value in (scale.low, scale.high):
        answer.notes.append("That is the end of the range, so a better value may lie beyond it.")
    return answer
