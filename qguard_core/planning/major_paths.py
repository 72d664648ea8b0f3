# cython: boundscheck=False, initializedcheck=False, cdivision=True
"""Major paths: reserve the best path over all requests, and repeat until none is left."""

from array import array

from qguard_core.planning.reservations import Draft, Ledger
from qguard_core.planning.scores import Ext

# A search gives up once it cannot reach this share of the bound that it started from.
PATIENCE = 0.7


def reserve_best(ledger: Ledger, score: Ext) -> None:
    """Choose over all widths.

    Each request and width has a bound on its score. Reserving only takes options away, so a bound
    stays one, and only the highest needs a new search. It wins once it belongs to a path that fits.
    """
    residual, count = ledger.residual, len(ledger.requests)
    widths, size = residual.max_width + 1, residual.size
    bounds = array("d", bytes(8 * count * widths))
    leaders = array("i", bytes(4 * count))  # for each request, the entry with the highest bound
    found: list[tuple[tuple[int, ...], tuple[int, ...]] | None] = [None] * (count * widths)
    for index in range(count):
        request = ledger.requests[index]
        source, destination = request.source, request.destination
        if residual.measure(source, destination, 1, size):
            score.serve(request)
            top = min(residual.widest_at(source), residual.widest_at(destination))
            for width in range(1, top + 1):
                success = min(
                    residual.best_success_at(source, width),
                    residual.best_success_at(destination, width),
                )
                bounds[index * widths + width] = score.ceiling(width * success, residual.shortest)
        leaders[index] = _highest(bounds, index * widths, widths)

    while count:
        index = 0
        for other in range(1, count):
            if bounds[leaders[other]] > bounds[leaders[index]]:
                index = other
        entry = leaders[index]
        if bounds[entry] <= 0.0:
            return
        width, path = entry % widths, found[entry]
        if path is not None and residual.fits(path[0], path[1], width):
            ledger.add_major(Draft(index, path[0], path[1], width))
            continue
        request = ledger.requests[index]
        source, destination = request.source, request.destination
        found[entry] = None
        if residual.measure(source, destination, width, size):
            score.serve(request)
            floor = bounds[entry] * PATIENCE if score.discount(1) < 1.0 else 0.0
            bounds[entry] = residual.search(score, source, destination, width, size, floor)
            if residual.arrived:
                found[entry] = score.trace(destination)
        else:
            for wider in range(entry, (index + 1) * widths):
                bounds[wider] = 0.0
        leaders[index] = _highest(bounds, index * widths, widths)


def _highest(bounds: "array[float]", first: int, count: int) -> int:
    best = first
    for entry in range(first + 1, first + count):
        if bounds[entry] >= bounds[best]:
            best = entry
    return best


def reserve_widest(ledger: Ledger, score: Ext) -> None:
    """Each request offers the best path of the widest width that has any, as Q-CAST's code does."""
    residual = ledger.residual
    offers = {}
    outdated = list(range(len(ledger.requests)))
    while True:
        for index in outdated:
            request = ledger.requests[index]
            score.serve(request)
            offer = residual.best_path(
                score, request.source, request.destination, residual.size, True
            )
            if offer is not None:
                offers[index] = offer
        if not offers:
            return
        winner = -max([(offer[3], -index) for index, offer in offers.items()])[1]
        nodes, links, width, _ = offers[winner]
        ledger.add_major(Draft(winner, nodes, links, width))
        outdated = [i for i, each in offers.items() if not residual.fits(each[0], each[1], each[2])]
        for index in outdated:
            del offers[index]
