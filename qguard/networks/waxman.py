"""Random networks. Distances here are in units of the spacing, side / sqrt(nodes)."""

from collections.abc import Iterator
from itertools import product
from math import ceil, inf, log, pi, sqrt

from qguard.networks.draws import Stream
from qguard.networks.geometry import Point
from qguard.networks.merging import Parts

MIN_DISTANCE = 1 / 1.2
DECAY_LENGTH = 0.2
# Pairs this much farther apart than those sure of a link have odds under 1e-7, and are not tried.
TAIL = 16.2 * DECAY_LENGTH
FINEST_CELL = 1e-9


def scatter(count: int, stream: Stream) -> list[Point]:
    """Each point falls uniformly on what earlier points leave free of the square.

    The square ends up nearly jammed, so throwing blindly would take thousands of tries per point.
    Throws go only to cells not yet known to be covered, and the cells are halved as it fills.
    """
    side, uniform = sqrt(count), stream.uniform
    while True:  # a small square can jam before it is full
        taken = _Taken()
        across = ceil(side / MIN_DISTANCE)
        size = side / across
        cells = [(column * size, row * size) for column in range(across) for row in range(across)]
        while cells and size > FINEST_CELL:
            for _ in range(len(cells)):
                left, bottom = cells[int(uniform() * len(cells))]
                x, y = left + uniform() * size, bottom + uniform() * size
                if not taken.covers(x, y, 0.0):
                    taken.add(x, y)
                    if len(taken.points) == count:
                        return taken.points
            size /= 2
            cells = [
                (x, y)
                for left, bottom in cells
                if not taken.covers(left + size, bottom + size, size)
                for x in (left, left + size)
                for y in (bottom, bottom + size)
            ]


class _Taken:
    """The points so far, each listed under every unit square that it comes near."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self._near: dict[tuple[int, int], list[Point]] = {}

    def add(self, x: float, y: float) -> None:
        self.points.append((x, y))
        for column in range(int(x - MIN_DISTANCE), int(x + MIN_DISTANCE) + 1):
            for row in range(int(y - MIN_DISTANCE), int(y + MIN_DISTANCE) + 1):
                self._near.setdefault((column, row), []).append((x, y))

    def covers(self, x: float, y: float, half: float) -> bool:
        """Whether one point is too close to all of the square with this centre and half side."""
        for other_x, other_y in self._near.get((int(x), int(y)), ()):
            across, up = abs(other_x - x) + half, abs(other_y - y) + half
            if across * across + up * up < MIN_DISTANCE * MIN_DISTANCE:
                return True
        return False


def connect(points: list[Point], links: int, stream: Stream) -> tuple[list[tuple[int, int]], int]:
    """The linked pairs, and how many of them were added to join stray parts.

    A pair d apart is linked if its uniform draw u is below A exp(-d / DECAY_LENGTH), that is if
    d + DECAY_LENGTH ln u is below a bound. So setting A for a number of links keeps the pairs
    with the lowest such scores.
    """
    diagonal = sqrt(2 * len(points))
    reach = sqrt(2 * links / len(points) / pi) + 0.5 + TAIL
    while True:
        # Beyond the reach no pair scores this low, so the ranking is whole up to here.
        highest = inf if reach > diagonal else reach - TAIL
        scored = sorted(
            (round(score, 9), first, second)  # hides the last bits, in which logarithms differ
            for apart, first, second in _pairs_within(points, reach)
            if (score := apart + DECAY_LENGTH * log(1 - stream.uniform())) <= highest
        )
        if reach > diagonal or len(scored) > links:
            chosen = [(first, second) for _, first, second in scored[:links]]
            bridges = _bridges(points, chosen)
            return sorted(chosen + bridges), len(bridges)
        reach *= 1.3


def _bridges(points: list[Point], links: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The shortest links that join all parts (Kruskal's method)."""
    parts, bridges, reach = Parts(len(points), links), [], 2.0
    while parts.count > 1:
        for _, first, second in sorted(_pairs_within(points, reach)):
            if parts.join(first, second):
                bridges.append((first, second))
        reach *= 2
    return bridges


def _pairs_within(points: list[Point], reach: float) -> Iterator[tuple[float, int, int]]:
    cells: dict[tuple[int, int], list[tuple[int, float, float]]] = {}
    for second, (x, y) in enumerate(points):
        column, row = int(x / reach), int(y / reach)
        for cell in product(range(column - 1, column + 2), range(row - 1, row + 2)):
            for first, other_x, other_y in cells.get(cell, ()):
                across, up = x - other_x, y - other_y
                if (apart := sqrt(across * across + up * up)) <= reach:
                    yield apart, first, second
        cells.setdefault((column, row), []).append((second, x, y))
