"""How many rounds of link state are worth the wait, and whether detours are worth a search."""

from collections.abc import Sequence

from qguard_core.algorithms.plus import tuning
from qguard_core.algorithms.plus.routes import Finder, Route
from qguard_core.algorithms.plus.waiting import note_of_times
from qguard_core.planning.plan import Reserved
from qguard_core.planning.planner import Planner
from qguard_core.portable import power, total


def breaks_often(finder: Finder, routes: list[Route]) -> bool:
    at_risk = [route.pairs * (1.0 - finder.unbroken(route)) for route in routes]
    return total(at_risk) > tuning.AT_RISK * total([route.pairs for route in routes])


def rounds_worth_hearing(planner: Planner, finder: Finder, routes: list[Route]) -> int:
    """The fewest rounds that promise the most pairs. Pairs decay during each round."""
    reserved = {link: None for route in routes for link in route.links}
    has_detours = planner.rules.recovery_paths > 0 and breaks_often(finder, routes)
    best, highest = 0, 0.0
    for rounds, at_ms in enumerate(planner.heard_ms(reserved, planner.rules.k)):
        finder.outlook.wait_until(list(at_ms), list(reserved))
        pairs = total([_pairs(planner, finder, each, rounds, has_detours) for each in routes])
        if pairs > highest:
            best, highest = rounds, pairs
    return best


def _pairs(planner: Planner, finder: Finder, route: Route, rounds: int, has_detours: bool) -> float:
    """What a route promises, given what its nodes can do with that much link state."""
    pairs = finder.pairs(route, 0, 0)
    unheard = max(0, route.hops - 1 - rounds)
    if unheard:
        blind_loss = min(tuning.BLIND_LOSS, 1.0 - finder.qualifying(route))
        pairs *= 1.0 - blind_loss * unheard / (route.hops - 1)
    if unheard and planner.rules.keep_slots:
        # A repeater that cannot see a gap swaps pairs that could have waited.
        links = planner.network.links
        gaps = [
            power(1.0 - links[link].success, width)
            for link, width in zip(route.links, route.widths, strict=True)
        ]
        pairs /= power(1.0 + total(gaps) / route.hops, unheard)
    if has_detours:
        pairs *= 1.0 + tuning.MENDED * (1.0 - finder.unbroken(route)) * rounds / (rounds + 1)
    return pairs


def note_times(planner: Planner, paths: Sequence[Reserved], rounds: int) -> None:
    """Leave on each path when its nodes will have their link state."""
    links = planner.network.links
    reserved = [i for i, link in enumerate(links) if planner.free_channels(i) < link.channels]
    at_ms = planner.heard_ms(reserved, rounds)[-1]
    for path in paths:
        planner.annotate(path, note_of_times([at_ms[node] for node in path.nodes]))
