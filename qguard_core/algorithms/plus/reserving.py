"""Phase 2: lay routes where they repay the price of their qubits and channels, and improve them."""

from qguard_core.algorithms.binding import bind_evenly
from qguard_core.algorithms.plus.allotment import Allotment
from qguard_core.algorithms.plus.jobs import Work, by_urgency, spell_of, triage
from qguard_core.algorithms.plus.losses import budget_of
from qguard_core.algorithms.plus.prices import price_by_demand, price_by_holders
from qguard_core.algorithms.plus.routes import Finder, Route
from qguard_core.network import Link
from qguard_core.planning.planner import Planner

# What a route must promise, in pairs a slot:
WORTH_A_PRICE = 0.2  # to be laid among the first
WORTH_A_MOVE = 0.05  # to be laid at others' expense
WORTH_A_TURN = 0.001  # to be reserved at all
TRIFLE = 0.0005  # likewise, as a share of the plan's pairs
DEARNESS = 0.65  # how far the first routes heed the prices. In full, they would leave too much free
# Each pass has the percentage of others' qubits and channels that a route may ask for, and how far
# it heeds their prices.
SQUEEZES = ((70, 0.6),)
REROUTES = ((70, 0.6), (45, 0.9))
HURRY = 0.4  # what a hurried job's further routes must promise, as a share of its first
UNCONTESTED = 2.5  # the standard deviations that a job may spare from what no one else wants
MOST_MOVES = 40  # in a pass
STALE = 0.3  # the share of its slack that a kept pair may lose, on a link of even odds
LEAST_SLACK = 0.4  # in budgets
ALIKE = 0.9  # requests whose best routes promise this share of each other's take turns
STARVED = 0.1  # if one is promised less than this share of its best route


def choose_routes(planner: Planner, finder: Finder) -> list[Route]:
    finder.begin(planner)
    jobs = [index for index, each in enumerate(planner.requests) if each.pairs is not None]
    hurried: set[int] = set()
    if len(jobs) > 1:
        alone = {job: finder.find(job, 0, 0.0, WORTH_A_TURN) for job in jobs}
        works = {job: _work(planner, finder, route) for job, route in alone.items() if route}
        jobs, hurried = triage(planner, by_urgency(planner, works), works)
    allotment = _allot(planner, finder, jobs, hurried)
    if planner.rules.requests_recur and not jobs:
        starved = _starved_on_its_turn(planner, finder, allotment)
        if starved is not None:
            allotment = _allot(planner, finder, [starved], set())
    return allotment.routes


def reserve(planner: Planner, routes: list[Route]) -> None:
    for route in routes:
        width = route.narrowest()
        path = planner.reserve_path(route.request, list(route.nodes), width)
        for hop, channels in enumerate(route.widths):
            if channels > width:
                planner.widen(path, hop, channels - width)


def stock_up(planner: Planner) -> None:
    """With kept pairs, idle channels gather some for the paths of later slots.

    A stale pair keeps its channel from making a fresh one. That is a loss where links seldom fail.
    """
    rules, links = planner.rules, planner.network.links
    idle = list(range(len(links)))
    if rules.coherence_ms is not None:
        if planner.slot == 0 or not planner.requests:  # nothing to judge by
            return
        stale = 2.0 * rules.keep_slots * planner.now_ms / planner.slot / rules.coherence_ms
        budget = budget_of(max([request.threshold for request in planner.requests]))
        idle = [index for index in idle if _may_gather(links[index], stale, budget)]
    bind_evenly(planner, idle)


def _may_gather(link: Link, stale: float, budget: float) -> bool:
    slack = max(budget - 1.0 / link.eta, LEAST_SLACK * budget)
    return stale * link.success < STALE * slack * (1.0 - link.success)


def _allot(planner: Planner, finder: Finder, first: list[int], hurried: set[int]) -> Allotment:
    """The requests in `first` each get a route in that order. The rest goes to the best offers.

    A `hurried` job gets its further routes at once: two jobs side by side might both end too late.
    """
    allotment, everyone = Allotment(finder), list(range(len(planner.requests)))
    for request in first:
        pairs = allotment.grant(request, WORTH_A_TURN)
        least = max(WORTH_A_TURN, HURRY * pairs)
        while pairs and request in hurried:
            pairs = allotment.grant(request, least)
    price_by_demand(finder, [each for each in everyone if planner.requests[each].pairs is None])
    allotment.fill(everyone, DEARNESS, WORTH_A_PRICE)
    allotment.fill(everyone, 0.0, WORTH_A_PRICE)
    allotment.widen()
    price_by_holders(finder, allotment.routes)
    for share, dearness in SQUEEZES:
        for request in everyone[:MOST_MOVES]:
            if allotment.squeeze_in(request, share, dearness, WORTH_A_MOVE):
                price_by_holders(finder, allotment.routes)
    for share, dearness in REROUTES:
        for route in allotment.routes[:MOST_MOVES]:
            if allotment.reroute(route, share, dearness, WORTH_A_MOVE):
                price_by_holders(finder, allotment.routes)
    allotment.trade()
    allotment.take_care(UNCONTESTED)
    allotment.widen()
    allotment.fill(everyone, 0.0, max(WORTH_A_TURN, TRIFLE * allotment.promised(-1)))
    allotment.widen()
    return allotment


def _starved_on_its_turn(planner: Planner, finder: Finder, allotment: Allotment) -> int | None:
    """Of requests that are alike and come in every slot, the same one would always lose."""
    finder.free_all()
    alone = {}
    for index in range(len(planner.requests)):
        route = finder.find(index, 0, 0.0, WORTH_A_TURN)
        if route is not None:
            alone[index] = route.pairs
    for index, pairs in alone.items():
        if allotment.promised(index) < STARVED * pairs:
            alike = []
            for other, theirs in alone.items():
                if ALIKE * theirs <= pairs and ALIKE * pairs <= theirs:
                    alike.append(other)
            if alike[spell_of(planner) % len(alike)] == index and len(alike) > 1:
                return index
    return None


def _work(planner: Planner, finder: Finder, route: Route) -> Work:
    """What a job would take on the empty network."""
    network, widths = planner.network, [0, *route.widths, 0]
    ways = []  # how many such routes each end has room for
    for node, width in ((route.nodes[0], widths[1]), (route.nodes[route.hops], widths[-2])):
        channels = sum([network.links[link].channels for link in network.neighbours[node].values()])
        ways.append(min(channels, network.nodes[node].qubits) / width)
    shares = {
        ("link", link): width / network.links[link].channels
        for link, width in zip(route.links, route.widths, strict=True)
    }
    for place, node in enumerate(route.nodes):
        shares["node", node] = (widths[place] + widths[place + 1]) / network.nodes[node].qubits
    rate = route.pairs * finder.pace(route)
    slots = (planner.requests[route.request].pairs or 0) / rate
    return Work(rate, slots, min(ways), shares, tuple(route.links))
