# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""What one channel more or less on each hop would do to a route's promise.

To add up the whole route anew for each hop takes time in the square of its length. So we walk
along it once, and join the sums of the hops behind with those of the hops ahead. That estimate
rounds differently. Where rounding could decide a choice, the exact promise still does.

The walk borrows the finder's promises: `here` for the hops behind, `labels` for those ahead.
"""

from array import array
from math import inf

from qguard_core.algorithms.plus.routes import Finder, Route
from qguard_core.interrupts import checkpoint

KEEP = 0.5  # what a channel must add to stay, in units of what its route gets from an average one
DOUBT = 1e-10  # more than an estimate can be off, as a share of the route's lanes


def trim(finder: Finder, route: Route, dearness: float) -> None:
    """Before a route is held, drop the channels that add less than their price."""
    floor, doubt = KEEP * route.average(), _start_walk(finder, route)
    pairs = route.pairs
    for hop in range(route.hops):
        price = max(floor, dearness * finder.price(route, hop))
        while route.widths[hop] > 1:
            fewer = _estimate(finder, route, hop, -1)
            cost = pairs - fewer
            if abs(cost - price) <= doubt:
                cost = finder.pairs(route, 0, 0) - finder.pairs(route, hop, -1)
            if max(0.0, cost) >= price:
                break
            route.widths[hop] -= 1
            pairs = fewer
        _pass(finder, route, hop)
    finder.rate(route)


def rule_out(finder: Finder, route: Route, change: int) -> None:
    """Mark the hops that are surely not the best for a channel more (1), or for one less (-1)."""
    doubt, best = _start_walk(finder, route), -inf
    merits, sizes = array("d", [-inf]) * route.hops, array("i", bytes(4 * route.hops))
    for hop in range(route.hops):
        spare = finder.spare(route, hop)
        if change > 0 and spare > 0 and route.widths[hop] < finder.most_channels(route, hop):
            merits[hop] = _estimate(finder, route, hop, 1) - route.pairs
        elif change < 0 and spare < 0:
            cost = max(0.0, route.pairs - _estimate(finder, route, hop, -1))
            merits[hop] = -cost / finder.relieved(route, hop)
        best, sizes[hop] = max(best, merits[hop]), finder.whole.size
        _pass(finder, route, hop)
    known, tied = route.gains if change > 0 else route.costs, []
    for hop in range(route.hops):
        route.is_ruled_out[hop] = merits[hop] <= best - doubt
        if not route.is_ruled_out[hop] and known[hop] < 0.0 and route.widths[hop] + change > 0:
            tied.append(hop)
    if len(tied) > 1:
        _work_out(finder, route, change, array("i", tied), sizes)


def _start_walk(finder: Finder, route: Route) -> float:
    """Returns how far an estimate may be off."""
    finder.pairs(route, 0, 0)  # for those of `whole`'s figures that no width changes
    ahead = finder.labels[route.hops]
    ahead.clear()
    for hop in range(route.hops - 1, 0, -1):
        finder.extend(finder.labels[hop], finder.labels[hop + 1], route, hop, 0)
    finder.here.clear()
    return DOUBT * finder.whole.swapped * finder.whole.raw() + 1e-300


def _pass(finder: Finder, route: Route, hop: int) -> None:
    finder.extend(finder.here, finder.here, route, hop, 0)


def _estimate(finder: Finder, route: Route, hop: int, change: int) -> float:
    """As `Finder.pairs`, for the hop that the walk has reached."""
    if route.widths[hop] + change == 0:
        return 0.0
    finder.extend(finder.labels[0], finder.here, route, hop, change)
    finder.whole.join(finder.labels[0], finder.labels[hop + 1])
    return finder.whole.pairs(finder.aims[route.request], 0.0, 0.0, 1.0)


def _work_out(
    finder: Finder, route: Route, change: int, tied: "array[int]", sizes: "array[int]"
) -> None:
    """Note the exact gains or costs of the `tied` hops. Hundreds tie where links are alike.

    This is `Finder.pairs` for all of them side by side, in loops that the compiler can vectorise.
    """
    count, size, begun = len(tied), 0, 0
    for each in range(count):
        size = max(size, sizes[tied[each]])
    sums = array("d", bytes(8 * 3 * size * count))
    step, nothing, whole = finder.labels[0], finder.labels[route.hops], finder.whole
    finder.here.clear()
    for hop in range(route.hops):
        checkpoint()
        finder.extend(step, nothing, route, hop, 0)
        for place in range(3 * size):
            term, first = step.sums[place], place * count
            if place % 3 == 0:
                for each in range(first, first + begun):
                    sums[each] *= term
            else:
                for each in range(first, first + begun):
                    sums[each] += term
        if begun < count and tied[begun] == hop:
            finder.extend(step, finder.here, route, hop, change)
            for place in range(3 * size):
                sums[place * count + begun] = step.sums[place]
            begun += 1
        _pass(finder, route, hop)
    known = route.gains if change > 0 else route.costs
    for each in range(count):
        whole.size = sizes[tied[each]]
        for place in range(3 * size):
            whole.sums[place] = sums[place * count + each]
        pairs = whole.pairs(finder.aims[route.request], 0.0, 0.0, 1.0)
        known[tied[each]] = max(0.0, change * (pairs - route.pairs))
