# cython: boundscheck=False, initializedcheck=False, cdivision=True
"""Major paths: reserve the best path over all requests, and repeat until none is left."""

from math import inf

from qguard_core.interrupts import checkpoint
from qguard_core.network import Request
from qguard_core.planning.reservations import Draft, Ledger
from qguard_core.planning.scores import Ext

# A search gives up once it cannot reach this share of the score that it aims at.
PATIENCE = 0.6


class Offer:
    """What is known of one request's best path of one width."""

    def __init__(self, width: int, ceiling: float, fewest_hops: int) -> None:
        self.width = width
        self.fewest_hops = fewest_hops
        self.ceiling = ceiling  # no path at all scores higher
        self.bound = ceiling  # a search would now find no more. With `path`, that path's score
        self.path: tuple[tuple[int, ...], tuple[int, ...]] | None = None  # its nodes and links
        self.footprint: bytearray | None = None  # the nodes that `bound` rests on, as bits


class Bidder:
    """A request, with an offer for each width."""

    def __init__(self, index: int, request: Request) -> None:
        self.index = index
        self.request = request
        self.source = request.source
        self.destination = request.destination
        self.offers: list[Offer] = []
        self.leader = Offer(width=0, ceiling=0.0, fewest_hops=0)

    def rank(self) -> None:
        """The widest wins a tie."""
        self.leader = self.offers[0]
        for offer in self.offers:
            if offer.bound >= self.leader.bound:
                self.leader = offer


def reserve_best(ledger: Ledger, score: Ext) -> None:
    """Choose over all widths.

    Only the offer with the highest bound needs a search. It wins once that bound is the score of
    a path that a new search would find again.
    """
    bidders = _first_offers(ledger, score)
    expected = inf  # the last winner's score, or a better one since: the next will be near it
    while bidders:
        checkpoint()
        bidder = _highest(bidders)
        offer = bidder.leader
        if offer.bound <= 0.0:
            return
        if offer.path is not None:
            nodes, links = offer.path
            ledger.add_major(Draft(bidder.index, nodes, links, offer.width))
            expected = offer.bound
            _forget_searches_through(bidders, nodes)
        else:
            _tighten(ledger, score, bidder, expected)
            if offer.path is not None and (expected == inf or offer.bound > expected):
                expected = offer.bound
            bidder.rank()


def _first_offers(ledger: Ledger, score: Ext) -> list[Bidder]:
    residual, bidders = ledger.residual, []
    for index, request in enumerate(ledger.requests):
        bidder = Bidder(index, request)
        source, destination = bidder.source, bidder.destination
        if residual.measure(source, destination, width=1, max_hops=residual.size):
            score.serve(request)
            widest = min(residual.widest_at(source), residual.widest_at(destination))
            for width in range(1, widest + 1):
                ceiling = residual.ceiling(score, source, destination, width, residual.shortest)
                bidder.offers.append(Offer(width, ceiling, residual.shortest))
            bidder.rank()
            bidders.append(bidder)
    return bidders


def _highest(bidders: list[Bidder]) -> Bidder:
    """The earliest wins a tie."""
    best = bidders[0]
    for bidder in bidders:
        if bidder.leader.bound > best.leader.bound:
            best = bidder
    return best


def _forget_searches_through(bidders: list[Bidder], nodes: tuple[int, ...]) -> None:
    """Such a search may now find less, or more: a label that stood in its way may have gone."""
    for bidder in bidders:
        for offer in bidder.offers:
            if offer.footprint is not None and _meets(offer.footprint, nodes):
                offer.bound, offer.path, offer.footprint = offer.ceiling, None, None
        bidder.rank()


def _meets(footprint: bytearray, nodes: tuple[int, ...]) -> bool:
    found = 0
    for node in nodes:
        found |= footprint[node >> 3] & 1 << (node & 7)
    return found != 0


def _tighten(ledger: Ledger, score: Ext, bidder: Bidder, expected: float) -> None:
    """Lower the bound of the bidder's leading offer, or find its path, by the cheapest means."""
    residual, offer = ledger.residual, bidder.leader
    source, destination, width = bidder.source, bidder.destination, offer.width
    score.serve(bidder.request)
    offer.ceiling = residual.ceiling(score, source, destination, width, offer.fewest_hops)
    if offer.ceiling < offer.bound:
        offer.bound = offer.ceiling
        return
    if not residual.measure(source, destination, width, max_hops=residual.size):
        for wider in bidder.offers[width - 1 :]:
            wider.bound = wider.ceiling = 0.0
        return
    offer.fewest_hops = residual.shortest
    offer.ceiling = residual.ceiling(score, source, destination, width, offer.fewest_hops)
    aim = min(offer.bound, expected)
    floor = aim * PATIENCE if aim < inf else 0.0
    if offer.ceiling < floor:
        offer.bound = offer.ceiling
        return
    offer.bound = residual.search(score, source, destination, width, residual.size, floor)
    offer.path = score.trace(destination) if residual.arrived else None
    offer.footprint = residual.footprint


def reserve_widest(ledger: Ledger, score: Ext) -> None:
    """Each request offers the best path of the widest width that has any, as Q-CAST's code does."""
    residual = ledger.residual
    offers = {}
    waiting = list(range(len(ledger.requests)))
    while True:
        for index in waiting:
            request = ledger.requests[index]
            score.serve(request)
            offer = residual.best_path(
                score, request.source, request.destination, residual.size, widest=True
            )
            if offer is not None:
                offers[index] = offer
        if not offers:
            return
        winner = -max([(offer[3], -index) for index, offer in offers.items()])[1]
        nodes, links, width, _ = offers[winner]
        ledger.add_major(Draft(winner, nodes, links, width))
        waiting = list(offers)
        offers.clear()
