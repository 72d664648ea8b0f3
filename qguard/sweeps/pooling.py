"""All totals over all sizes of independent runs, such as all their pairs over all their time.

A mean of the runs' own ratios would favour the runs that were quick, or that ended few jobs.
"""

from collections.abc import Iterable, Sequence
from itertools import compress
from math import sqrt
from statistics import fmean, mode
from typing import NamedTuple

from qguard_controller.results.statistics import Estimate, Samples, ratio, student_t


class Part(NamedTuple):
    """What a run, or a block of slots, adds to a ratio's numerator and denominator."""

    total: float
    size: float


Parts = Sequence[Part]
Grid = Sequence[Parts]  # a row's cells share one draw, and a column's another


def joined(parts: Iterable[Part]) -> Part:
    return Part(*map(sum, zip(*parts, strict=True)))


def pooled(parts: Parts) -> float:
    total, size = joined(parts)
    return total / size if size else 0.0


def pulls(parts: Parts) -> list[float]:
    """How far each part moves the ratio."""
    mean, whole = pooled(parts), joined(parts).size
    return [(total - mean * size) / (whole or 1) for total, size in parts]


def surprises(parts: Parts) -> list[float]:
    """How far each total is from what the usual ratio would give: mostly 0, if few differ."""
    usual = mode([round(total / size, 9) for total, size in parts if size] or [0.0])
    return [round(total - usual * size, 6) for total, size in parts]


def over_runs(step: float, ours: Parts, theirs: Parts = ()) -> Estimate:
    """Our ratio, less theirs if it is given, in which case runs are paired in their order.

    `step` is what one event of a kind that no run has met would add to a total.
    """
    sides = [ours, theirs] if theirs else [ours]
    mean = pooled(ours) - (pooled(theirs) if theirs else 0.0)
    informative = min(sum(part.size > 0 for part in side) for side in sides)
    if informative < 2:
        return Estimate(mean, None)
    counting = [any(part.size for part in run) for run in zip(*sides, strict=True)]
    sides, count = [list(compress(side, counting)) for side in sides], sum(counting)
    whole = fmean(joined(side).size for side in sides)
    shifts = _less(*map(_jackknifed, sides))
    centre = fmean(shifts)
    squares = sum(((shift - centre) * whole) ** 2 for shift in shifts)
    squares *= (student_t(informative - 1) / student_t(count - 1)) ** 2
    events = Samples()
    for event in _less(*map(surprises, sides)):
        events.add(event, whole / count)
    return ratio(mean, count, whole, squares, events.unseen(step))


def _jackknifed(parts: Parts) -> list[float]:
    """Jackknife pulls: a large part draws the ratio towards itself, which would hide its pull."""
    whole, count = joined(parts).size, len(parts)
    return [
        pull * whole / (whole - part.size) * (count - 1) / count
        for pull, part in zip(pulls(parts), parts, strict=True)
    ]


def _less(ours: Sequence[float], theirs: Sequence[float] = ()) -> Sequence[float]:
    return [a - b for a, b in zip(ours, theirs, strict=True)] if theirs else ours


def crosswise(step: float, *sides: Grid) -> Estimate:
    """The same for runs in rows and columns."""
    by_row = over_runs(step, *([joined(row) for row in side] for side in sides))
    by_column = over_runs(step, *(list(map(joined, zip(*side, strict=True))) for side in sides))
    if by_row.ci95 is None or by_column.ci95 is None:
        return by_column if by_row.ci95 is None else by_row
    # Each of the two holds what is a cell's own, so that is taken off once.
    rows, columns = len(sides[0]), len(sides[0][0])
    cells = _less(*(pulls([part for row in side for part in row]) for side in sides))
    of_row = [fmean(cells[row * columns : (row + 1) * columns]) for row in range(rows)]
    of_column = [fmean(cells[column::columns]) for column in range(columns)]
    squares = sum(
        (cell - of_row[at // columns] - of_column[at % columns]) ** 2
        for at, cell in enumerate(cells)
    )
    freedom = (rows - 1) * (columns - 1)
    twice = student_t(freedom) ** 2 * squares / freedom * rows * columns
    smaller, larger = sorted((by_row.ci95**2, by_column.ci95**2))
    return Estimate(by_row.mean, sqrt(larger + max(0.0, smaller - twice)))
