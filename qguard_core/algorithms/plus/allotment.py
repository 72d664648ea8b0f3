# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""The routes of a plan so far, and the moves that raise their total promise."""

import math
from heapq import heappop, heappush
from math import inf

from qguard_core.algorithms.plus import margins, tuning
from qguard_core.algorithms.plus.jobs import channels_for
from qguard_core.algorithms.plus.routes import Finder, Route
from qguard_core.algorithms.plus.tuning import FEW_HOPS, LEAST_GAIN
from qguard_core.interrupts import checkpoint


class Allotment:
    def __init__(self, finder: Finder) -> None:
        self.finder = finder
        self.routes: list[Route] = []
        self.caution = tuning.CAUTION
        finder.free_all()

    def promised(self, request: int) -> float:
        """The pairs of one request, or with -1 of all."""
        total = 0.0
        for route in self.routes:
            if request < 0 or route.request == request:
                total += route.pairs
        return total

    def add(self, route: Route) -> None:
        self.finder.hold(route, 1)
        self.routes.append(route)

    def remove(self, route: Route) -> None:
        self.finder.hold(route, -1)
        self.routes.remove(route)

    # Laying routes over what is free

    def grant(self, request: int, least: float) -> float:
        """Give a request its best route, at no price and for good. Returns what that promises."""
        route = self.offer(request, 0, 0.0, least, False)
        if route is None:
            return 0.0
        route.is_granted = True
        self.add(route)
        return route.pairs

    def fill(self, requests: list[int], dearness: float, least: float) -> None:
        """Add routes until none is left, first the one that promises most beyond its price."""
        offers: list[tuple[float, int, Route]] = []
        for request in requests:
            self.ask(request, dearness, least, offers)
        while offers:
            _, request, route = heappop(offers)
            # Reserving only takes options away, so an offer need be checked only when it leads.
            if self.finder.fits(route):
                self.add(route)
            self.ask(request, dearness, least, offers)

    def ask(
        self, request: int, dearness: float, least: float, offers: list[tuple[float, int, Route]]
    ) -> None:
        route = self.offer(request, 0, dearness, least, True)
        if route is not None:
            heappush(offers, (dearness * self.finder.bill(route) - route.pairs, request, route))

    def offer(
        self, request: int, share: int, dearness: float, least: float, is_trimmed: bool
    ) -> Route | None:
        """A further route for a request, unless it is a job that has enough."""
        need = self.need(request, None)
        route = self.finder.find(request, share, dearness, least) if need > 0.0 else None
        if route is not None:
            if need < inf:
                self.limit(route, need)
                for hop in range(route.hops):
                    route.widths[hop] = min(route.widths[hop], route.limits[hop])
                self.finder.rate(route)
            if is_trimmed and not route.meets_need:
                margins.trim(self.finder, route, tuning.TRIM_DEARNESS * dearness)
        return route

    def need(self, request: int, before: Route | None) -> float:
        """The pairs that a job is owed beyond those that its routes are fairly sure to bring.

        Only the routes `before` this one count.
        """
        owed = self.finder.requests[request].pairs
        if owed is None:
            return inf
        mean, variance = 0.0, 0.0
        for route in self.routes:
            if route is before:
                break
            if route.request == request:
                if route.meets_need:
                    return 0.0
                pairs = route.pairs * self.finder.pace(route)
                mean += pairs
                variance += pairs * max(0.0, 1.0 - route.pairs / route.narrowest())
        return owed - mean + self.caution * math.sqrt(variance) - 1e-9

    def limit(self, route: Route, need: float) -> None:
        """Limit each hop to the channels that should bring `need` pairs."""
        finder = self.finder
        finder.rate(route)
        share = route.pairs / finder.promise(route, 0, 0).raw()  # of a hop's pairs, those delivered
        route.meets_need = True
        for hop in range(route.hops):
            success = finder.outlook.success[route.links[hop]]
            route.limits[hop] = channels_for(need, share * success, self.caution)
            room = route.widths[hop] + max(0, finder.spare(route, hop)) * (route in self.routes)
            route.meets_need = route.meets_need and route.limits[hop] <= room

    def take_care(self, caution: float) -> None:
        """From now on, jobs may have this many standard deviations to spare."""
        self.caution = caution
        for route in self.routes:
            need = self.need(route.request, route)
            if 0.0 < need < inf:
                self.limit(route, need)

    def widen(self) -> None:
        """Add free channels one by one, the most gainful first."""
        finder = self.finder
        while True:
            best, best_hop, highest = None, 0, LEAST_GAIN
            for route in self.routes:
                if route.hops > FEW_HOPS:
                    margins.rule_out(finder, route, 1)
                for hop in range(route.hops):
                    is_open = finder.spare(route, hop) > 0 and not route.is_ruled_out[hop]
                    if is_open and finder.gain(route, hop) > highest:
                        best, best_hop, highest = route, hop, finder.gain(route, hop)
            if best is None:
                return
            finder.resize(best, best_hop, 1)

    # Moves at others' expense. Each stands only if the plan as a whole gains

    def squeeze_in(self, request: int, share: int, dearness: float, least: float) -> bool:
        """Add a route that may take `share` percent of what others hold.

        A long path loses little when one of its hops narrows, so two can share a bottleneck.
        """
        newcomer = self.offer(request, share, dearness, least, True)
        if newcomer is None:
            return False
        for route in self.routes:
            if route.request == request and route.runs_as(newcomer):
                return False
        routes, pairs = self.snapshot()
        self.add(newcomer)
        self.relieve()
        self.widen()
        return self.keep_if_better(routes, pairs)

    def reroute(self, old: Route, share: int, dearness: float, least: float) -> bool:
        """Replace a route as in `squeeze_in`, or just leave its channels to the others."""
        if old.is_granted or old not in self.routes:
            return False
        routes, pairs = self.snapshot()
        self.remove(old)
        newcomer = self.offer(old.request, share, dearness, least, True)
        if newcomer is not None:
            self.add(newcomer)
            self.relieve()
        self.widen()
        return self.keep_if_better(routes, pairs)

    def trade(self) -> None:
        """Move single channels and qubits to the hops that gain more from them."""
        for _ in range(tuning.TRADE_ROUNDS):
            moved = False
            for route in list(self.routes):
                for hop in range(route.hops):
                    if self.is_worth_taking(route, hop) and route in self.routes:
                        routes, pairs = self.snapshot()
                        self.finder.resize(route, hop, 1)
                        self.relieve()
                        moved = self.keep_if_better(routes, pairs) or moved
            if not moved:
                return

    def is_worth_taking(self, route: Route, hop: int) -> bool:
        finder = self.finder
        gain, cost = finder.gain(route, hop), 0.0
        if gain <= LEAST_GAIN or (route.is_granted and finder.spare(route, hop) <= 0):
            return False
        for place in range(hop, hop + 2):
            if finder.qubits[route.nodes[place]] == 0:
                cost += self.least_cost(route.nodes[place], -1)
        if finder.channels[route.links[hop]] == 0:
            cost = max(cost, self.least_cost(-1, route.links[hop]))
        return cost < gain

    def least_cost(self, node: int, link: int) -> float:
        """The fewest pairs lost by freeing a qubit of this node, or a channel of this link."""
        checkpoint()
        least = inf
        for route in self.routes:
            for hop in range(0 if route.is_granted else route.hops):
                near, far = route.nodes[hop], route.nodes[hop + 1]
                if route.links[hop] == link or node in (near, far):
                    least = min(least, self.finder.cost(route, hop))
        return least

    def relieve(self) -> None:
        """Narrow the overdrawn hop that loses least, until none is left."""
        finder = self.finder
        while True:
            best, best_hop, least = None, 0, inf
            for route in self.routes:
                if route.hops > FEW_HOPS and not route.is_granted:
                    margins.rule_out(finder, route, -1)
                for hop in range(0 if route.is_granted else route.hops):
                    if finder.spare(route, hop) < 0 and not route.is_ruled_out[hop]:
                        cost = finder.cost(route, hop) / finder.relieved(route, hop)
                        if cost < least:
                            best, best_hop, least = route, hop, cost
            if best is None:
                return
            if best.widths[best_hop] == 1:
                self.remove(best)
            else:
                finder.resize(best, best_hop, -1)

    def snapshot(self) -> tuple[list[Route], float]:
        """The routes and their pairs, to undo a move. Each route saves its own widths."""
        for route in self.routes:
            for hop in range(route.hops):
                route.saved[hop] = route.widths[hop]
        return list(self.routes), self.promised(-1)

    def keep_if_better(self, routes: list[Route], pairs: float) -> bool:
        """Whether the plan has gained since this snapshot. If not, go back to it."""
        if self.promised(-1) > pairs + LEAST_GAIN:
            return True
        for route in self.routes:
            self.finder.hold(route, -1)
        self.routes = routes
        for route in self.routes:
            changed = False
            for hop in range(route.hops):
                changed = changed or route.widths[hop] != route.saved[hop]
                route.widths[hop] = route.saved[hop]
            self.finder.hold(route, 1)
            if changed:
                self.finder.rate(route)
        return False
