# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""What a qubit or a channel is worth to the other requests, in qualified pairs per slot."""

from array import array

from qguard_core.algorithms.plus import margins, tuning
from qguard_core.algorithms.plus.routes import Finder, Route
from qguard_core.algorithms.plus.tuning import BID_LOAD, CHANNEL_PRICE, HELD_PRICE, MARGINAL_WEIGHT


def price_by_demand(finder: Finder, requests: list[int]) -> None:
    """Requests take turns to bid for their best route, as if each had the network to itself.

    Prices rise with the square of the load, until no route is worth them. That approximates the
    dual of the linear programme in which routes can be split at will.
    """
    bidders, unit, total = [], 0.0, 0.0
    for index in requests:
        route = finder.find(index, 0, 0.0, tuning.LEAST_BID)
        if route is not None:
            unit += route.pairs * route.average()
            total += route.pairs
            bidders.append(index)
    qubit_load = array("d", bytes(8 * len(finder.qubits)))
    channel_load = array("d", bytes(8 * len(finder.channels)))
    for _ in range(tuning.BID_ROUNDS):
        asked, bidders = bidders, []
        for index in asked:
            route = finder.find(index, 0, 1.0, tuning.LEAST_BID)
            if route is None:
                continue
            margins.trim(finder, route, tuning.BID_DEARNESS)
            if route.pairs <= finder.bill(route):
                continue
            bidders.append(index)
            full = tuning.QUBIT_PRICE * unit / total
            for hop in range(route.hops):
                link, bid = route.links[hop], BID_LOAD * route.widths[hop]
                channel_load[link] += bid / finder.all_channels[link]
                load = channel_load[link]
                finder.channel_price[link] = CHANNEL_PRICE * full * load * load
                for place in range(hop, hop + 2):
                    node = route.nodes[place]
                    qubit_load[node] += bid / finder.all_qubits[node]
                    finder.qubit_price[node] = full * qubit_load[node] * qubit_load[node]


def price_by_holders(finder: Finder, routes: list[Route]) -> None:
    """Once routes are laid, a qubit or a channel costs what it brings to those who hold them."""
    finder.clear_prices()
    for route in routes:
        average = route.average()
        for hop in range(route.hops):
            link = route.links[hop]
            worth = average + MARGINAL_WEIGHT * (finder.cost(route, hop) - average)
            worth *= HELD_PRICE * route.widths[hop]
            finder.channel_price[link] += worth / finder.all_channels[link]
            for place in range(hop, hop + 2):
                node = route.nodes[place]
                finder.qubit_price[node] += worth / finder.all_qubits[node]
