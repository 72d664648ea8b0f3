"""Phase 2 for requests that last: which paths, and how many channels on each hop."""

from collections.abc import Callable
from functools import partial
from heapq import heapify, heappop, heappush
from math import inf
from typing import NamedTuple

from qguard_core.algorithms.far import tuning
from qguard_core.algorithms.far.chain import Chain
from qguard_core.algorithms.far.orders import Orders
from qguard_core.algorithms.far.search import Design, best_design
from qguard_core.algorithms.far.stages import loss_of
from qguard_core.network import Request
from qguard_core.planning.planner import Planner
from qguard_core.portable import total

Numbers = tuple[int, ...]
Way = Callable[[Planner], None]  # of reserving the major paths


class Designer:
    """Remembers designs for as long as the hardware stays the same. They depend on nothing else."""

    def __init__(self, planner: Planner) -> None:
        self.hardware = (planner.network, planner.rules, planner.physics)
        self._known: dict[tuple[Numbers, Numbers, float, bool], tuple[Design, Orders | None]] = {}

    def design(
        self, planner: Planner, nodes: Numbers, widths: Numbers, threshold: float, is_quick: bool
    ) -> tuple[Design, Orders | None]:
        key = (nodes, widths, threshold, is_quick)
        if key not in self._known:
            if len(self._known) >= tuning.MOST_CACHED:
                self._known.clear()
            chain = Chain(planner, nodes, widths, threshold)
            design = best_design(chain, is_quick)
            self._known[key] = design, Orders(chain, design) if design.rate else None
        return self._known[key]


class Offer(NamedTuple):
    """A request's best route over what is still free."""

    priority: float  # the least is served first: the most pairs for each hop that it takes up
    request: int
    nodes: Numbers
    width: int
    design: Design


def reserve_routes(planner: Planner, designer: Designer) -> list[Numbers]:
    """Returns the channels of each hop of each path that it has reserved.

    A greedy choice can block better ones, so the paper's paths are taken if they promise more.
    """
    earlier, requests = len(planner.paths), planner.requests
    ways: list[Way] = [partial(_reserve_offers, designer), Planner.reserve_major_paths]
    has_jobs = any(each.pairs for each in requests)  # which want no more paths than they need
    if earlier or has_jobs or len(requests) > tuning.MOST_THOROUGH_REQUESTS:
        ways[0](planner)
    else:
        max(ways, key=partial(_promise, planner, designer))(planner)
    return _widen(planner, earlier)


def _promise(planner: Planner, designer: Designer, way: Way) -> float:
    """The pairs per ms that one way of reserving would give."""
    trial = planner._afresh()
    way(trial)
    designs = [
        designer.design(trial, path.nodes, widths, trial.requests[path.request].threshold, True)[0]
        for path, widths in zip(trial.paths, _widen(trial, 0), strict=True)
    ]
    slot_ms = max([each.slot_ms for each in designs], default=inf)
    return total([each.rate for each in designs]) / slot_ms


def _reserve_offers(designer: Designer, planner: Planner) -> None:
    """A request for which the quick search finds no design comes last, but still gets a path."""
    requests = planner.requests
    served: list[list[Design]] = [[] for _ in requests]
    found = [_offer(planner, designer, index, []) for index in range(len(requests))]
    offers = [offer for offer in found if offer is not None]
    heapify(offers)
    while offers:
        _, index, nodes, width, design = heappop(offers)
        if planner.widest(nodes) >= width:
            planner.reserve_path(index, nodes, width)
            served[index].append(design)
        if offer := _offer(planner, designer, index, served[index]):
            heappush(offers, offer)


def _offer(planner: Planner, designer: Designer, index: int, served: list[Design]) -> Offer | None:
    request, best = planner.requests[index], None
    rate = total([each.rate for each in served])
    slot_ms = max([each.slot_ms for each in served], default=inf)
    if request.pairs and rate > tuning.JOB_MARGIN * request.pairs:
        return None
    for weights in tuning.ROUTE_WEIGHTS:
        cost = partial(_cost, planner, request, *weights)
        nodes = planner.cheapest_path(request.source, request.destination, cost)
        if nodes is None:
            return None
        width = planner.widest(nodes)
        widths = (width,) * (len(nodes) - 1)
        design = designer.design(planner, nodes, widths, request.threshold, True)[0]
        if best is None or design.per_ms > best.design.per_ms:
            best = Offer(-design.per_ms / len(widths), index, nodes, width, design)
    if best and served:  # a longer path also lengthens the slot for the others
        together = (rate + best.design.rate) / max(slot_ms, best.design.slot_ms)
        return best if together > tuning.WORTH_A_PATH * rate / slot_ms else None
    return best


def _cost(planner: Planner, request: Request, by_loss: float, by_time: float, link: int) -> float:
    """About the share of the rate that a link costs, by failed swaps, purification and waiting."""
    each, ends = planner.network.links[link], (request.source, request.destination)
    width, failure = planner.free_channels(link), 0.0
    for node in (each.source, each.target):
        width = min(width, planner.free_qubits(node) // (1 if node in ends else 2))
        failure += (1.0 - planner.physics.swap_success(node)) / 2.0
    rate, budget = width * each.success, max(loss_of(request.threshold), 1e-9)
    slowness = by_time / rate if rate else inf
    return tuning.HOP_COST + failure + by_loss / each.eta / budget + slowness


def _widen(planner: Planner, earlier: int) -> list[Numbers]:
    """Give what is left over to the slowest hops first."""
    paths, links = planner.paths[earlier:], planner.network.links
    widths = [[path.width] * len(path.links) for path in paths]
    hops = [
        (path.width * links[link].success, place, hop)
        for place, path in enumerate(paths)
        for hop, link in enumerate(path.links)
    ]
    heapify(hops)
    while hops:
        _, place, hop = heappop(hops)
        if planner.spare(paths[place], hop):
            planner.widen(paths[place], hop)
            widths[place][hop] += 1
            success = links[paths[place].links[hop]].success
            heappush(hops, (widths[place][hop] * success, place, hop))
    return [tuple(each) for each in widths]
