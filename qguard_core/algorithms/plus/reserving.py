"""Phase 2: lay routes that are worth the price of their qubits and channels, and improve them."""

from qguard_core.algorithms.binding import bind_evenly
from qguard_core.algorithms.plus import tuning
from qguard_core.algorithms.plus.allotment import Allotment
from qguard_core.algorithms.plus.jobs import Work, by_urgency, spell_of, triage
from qguard_core.algorithms.plus.losses import budget_of
from qguard_core.algorithms.plus.prices import price_by_demand, price_by_holders
from qguard_core.algorithms.plus.routes import Finder, Route
from qguard_core.network import Link
from qguard_core.planning.planner import Planner


def choose_routes(planner: Planner, finder: Finder) -> list[Route]:
    finder.begin(planner)
    jobs = [index for index, each in enumerate(planner.requests) if each.pairs is not None]
    hurried: set[int] = set()
    if len(jobs) > 1:
        alone = {job: finder.find(job, 0, 0.0, tuning.WORTH_A_TURN) for job in jobs}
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
        stale = 2.0 * rules.lifetime_slots * planner.now_ms / planner.slot / rules.coherence_ms
        budget = budget_of(max([request.threshold for request in planner.requests]))
        idle = [index for index in idle if _may_gather(links[index], stale, budget)]
    bind_evenly(planner, idle)


def _may_gather(link: Link, stale: float, budget: float) -> bool:
    slack = max(budget - 1.0 / link.eta, tuning.LEAST_SLACK * budget)
    return stale * link.success < tuning.STALE * slack * (1.0 - link.success)


def _allot(planner: Planner, finder: Finder, first: list[int], hurried: set[int]) -> Allotment:
    """The requests in `first` each get a route in that order. The rest goes to the best offers.

    A `hurried` job gets its further routes at once: two jobs side by side might both end too late.
    """
    allotment, everyone = Allotment(finder), list(range(len(planner.requests)))
    for request in first:
        pairs = allotment.grant(request, tuning.WORTH_A_TURN)
        least = max(tuning.WORTH_A_TURN, tuning.HURRY * pairs)
        while pairs and request in hurried:
            pairs = allotment.grant(request, least)
    price_by_demand(finder, [each for each in everyone if planner.requests[each].pairs is None])
    allotment.fill(everyone, tuning.FIRST_DEARNESS, tuning.WORTH_A_PRICE)
    allotment.fill(everyone, 0.0, tuning.WORTH_A_PRICE)
    allotment.widen()
    price_by_holders(finder, allotment.routes)
    for share, dearness in tuning.SQUEEZES:
        for request in everyone[: tuning.MOST_MOVES]:
            if allotment.squeeze_in(request, share, dearness, tuning.WORTH_A_MOVE):
                price_by_holders(finder, allotment.routes)
    for share, dearness in tuning.REROUTES:
        for route in allotment.routes[: tuning.MOST_MOVES]:
            if allotment.reroute(route, share, dearness, tuning.WORTH_A_MOVE):
                price_by_holders(finder, allotment.routes)
    allotment.trade()
    allotment.take_care(tuning.UNCONTESTED_CAUTION)
    allotment.widen()
    allotment.fill(everyone, 0.0, max(tuning.WORTH_A_TURN, tuning.TRIFLE * allotment.promised(-1)))
    allotment.widen()
    return allotment


def _starved_on_its_turn(planner: Planner, finder: Finder, allotment: Allotment) -> int | None:
    """A starved request whose turn it is. Without turns, the same one would lose every slot."""
    finder.free_all()
    alone = {}
    for index in range(len(planner.requests)):
        route = finder.find(index, 0, 0.0, tuning.WORTH_A_TURN)
        if route is not None:
            alone[index] = route.pairs
    for index, pairs in alone.items():
        if allotment.promised(index) < tuning.STARVED * pairs:
            alike = [
                other
                for other, theirs in alone.items()
                if tuning.ALIKE * max(pairs, theirs) <= min(pairs, theirs)
            ]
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
