# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""What one channel more or less on each hop would do to a route's promise.

Adding up the whole route again for each hop takes time in the square of its length. So we walk
along it once, and join the sums of the hops behind with those of the hops ahead. That estimate
rounds differently, so the exact promise still decides wherever rounding could change a choice.
"""

from array import array
from math import inf

from qguard_core.algorithms.plus.offsets import CHANCE, SUMS
from qguard_core.algorithms.plus.routes import Finder, Route
from qguard_core.algorithms.plus.tuning import DOUBT, LEAST_EARNING
from qguard_core.interrupts import checkpoint


class Walk:
    """One pass along a route. It borrows the search's promises, so no search may run meanwhile."""

    def __init__(self, finder: Finder, route: Route) -> None:
        self.finder, self.route = finder, route
        self.start()

    def start(self) -> None:
        finder, route = self.finder, self.route
        self.ahead = finder.labels  # for each hop, the sums from there to the end
        self.behind, self.changed = finder.here, finder.labels[0]
        self.whole = finder.promise(route, 0, 0)  # an estimate replaces only its sums
        self.doubt = DOUBT * self.whole.swapped * self.whole.raw() + 1e-300
        self.behind.clear()
        self.beyond = self.ahead[route.hops]  # no hops
        self.beyond.clear()
        for hop in range(route.hops - 1, 0, -1):
            finder.extend(self.ahead[hop], self.ahead[hop + 1], route, hop, 0)

    def estimate(self, hop: int, change: int) -> float:
        """As `Finder.pairs`, for the hop that the walk has reached."""
        if self.route.widths[hop] + change == 0:
            return 0.0
        self.finder.extend(self.changed, self.behind, self.route, hop, change)
        self.whole.join(self.changed, self.ahead[hop + 1])
        return self.whole.pairs(self.finder.aims[self.route.request], 0.0, 0.0, 1.0)

    def leave(self, hop: int) -> None:
        self.finder.extend(self.behind, self.behind, self.route, hop, 0)


def trim(finder: Finder, route: Route, dearness: float) -> None:
    """Before a route is held, drop the channels that earn less than their price."""
    floor, walk, pairs = LEAST_EARNING * route.average(), Walk(finder, route), route.pairs
    for hop in range(route.hops):
        price = max(floor, dearness * finder.price(route, hop))
        while route.widths[hop] > 1:
            fewer = walk.estimate(hop, -1)
            cost = pairs - fewer
            if abs(cost - price) <= walk.doubt:
                cost = finder.pairs(route, 0, 0) - finder.pairs(route, hop, -1)
            if max(0.0, cost) >= price:
                break
            route.widths[hop] -= 1
            pairs = fewer
        walk.leave(hop)
    finder.rate(route)


def rule_out(finder: Finder, route: Route, change: int) -> None:
    """Mark the hops that are surely not the best for a channel more (1), or for one less (-1)."""
    walk, best = Walk(finder, route), -inf
    merits, sizes = array("d", [-inf]) * route.hops, array("i", bytes(4 * route.hops))
    for hop in range(route.hops):
        spare = finder.spare(route, hop)
        if change > 0 and spare > 0 and route.widths[hop] < finder.most_channels(route, hop):
            merits[hop] = walk.estimate(hop, 1) - route.pairs
        elif change < 0 and spare < 0:
            cost = max(0.0, route.pairs - walk.estimate(hop, -1))
            merits[hop] = -cost / finder.relieved(route, hop)
        best, sizes[hop] = max(best, merits[hop]), walk.whole.size
        walk.leave(hop)
    known, tied = route.gains if change > 0 else route.costs, []
    for hop in range(route.hops):
        route.is_ruled_out[hop] = merits[hop] <= best - walk.doubt
        if not route.is_ruled_out[hop] and known[hop] < 0.0 and route.widths[hop] + change > 0:
            tied.append(hop)
    if len(tied) > 1:
        walk.behind.clear()
        _work_out(walk, change, array("i", tied), sizes)


def _work_out(walk: Walk, change: int, tied: "array[int]", sizes: "array[int]") -> None:
    """Cache the exact gains or costs of the `tied` hops. Hundreds tie where links are alike.

    This is `Finder.pairs` for all of them side by side, in loops that the compiler can vectorise.
    """
    finder, route, step = walk.finder, walk.route, walk.changed
    count, size, begun = len(tied), 0, 0
    for each in range(count):
        size = max(size, sizes[tied[each]])
    sums = array("d", bytes(8 * SUMS * size * count))
    for hop in range(route.hops):
        checkpoint()
        finder.extend(step, walk.beyond, route, hop, 0)
        for place in range(SUMS * size):
            term, first = step.sums[place], place * count
            if place % SUMS == CHANCE:
                for each in range(first, first + begun):
                    sums[each] *= term
            else:
                for each in range(first, first + begun):
                    sums[each] += term
        if begun < count and tied[begun] == hop:
            finder.extend(step, walk.behind, route, hop, change)
            for place in range(SUMS * size):
                sums[place * count + begun] = step.sums[place]
            begun += 1
        walk.leave(hop)
    known = route.gains if change > 0 else route.costs
    for each in range(count):
        walk.whole.size = sizes[tied[each]]
        for place in range(SUMS * size):
            walk.whole.sums[place] = sums[place * count + each]
        pairs = walk.whole.pairs(finder.aims[route.request], 0.0, 0.0, 1.0)
        known[tied[each]] = max(0.0, change * (pairs - route.pairs))
