"""Splits: nodes that had heard the same decided differently in Phase 4 or 5.

A lost message excuses a split, so only an undisturbed slot proves one. Reports hold choices of
detour and purifications, but no targets: those show only where they led to other couples.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from qguard_controller.audit.agreement import Accord
from qguard_controller.audit.truth import Truth
from qguard_core.network import Network
from qguard_core.physics import ids
from qguard_core.planning.plan import Path, Plan
from qguard_core.rules import Rules
from qguard_wire.control import Broadcast
from qguard_wire.faults import Injector
from qguard_wire.reports import Report

Ends = tuple[int, int]
# After any of these, a node may know less than it should. Later deadlines do not count, because a
# split makes one end wait in vain.
DISTURBANCES = (
    *("missed_herald", "missed_link_state", "missed_orders"),
    *("real_loss", "malformed", "overflow", "host_late"),
)
ON_LINKS, BETWEEN_ENDS = "purify_link or targets", "purify_ends or purify_request"
ON_STRETCHES = "purify_stretch, fidelity_to_hold, purify_ends or purify_request"


def is_undisturbed(
    true: Broadcast,
    heard: Mapping[int, Broadcast],
    followers: Mapping[int, Report],
    injector: Injector,
    rules: Rules,
) -> bool:
    """Whether every node had the plan, and all the link state that it was due."""
    return not injector.may_keep_waiting(rules, frozenset()) and all(
        broadcast == true
        and node in followers
        and not any(map(followers[node].counts.get, DISTURBANCES))
        for node, broadcast in heard.items()
    )


def has_signs(accord: Accord) -> bool:
    """A quick test for every slot: a split choice, or a pair that only one end made or held."""
    alone: set[int] = set()
    for report in accord.followers.values():
        if report.purifications:
            alone.symmetric_difference_update([each.output for each in report.purifications])
        if report.held:
            alone.symmetric_difference_update(
                [each for each in report.held if not ids.is_fresh(each)]
            )
    return bool(accord.splits or alone)


def explained(
    network: Network, plan: Plan, accord: Accord, carried: Mapping[int, Truth]
) -> list[tuple[int, str]]:
    """A node and a reason for each split of an undisturbed slot's earliest step that had any."""
    on_links, between_ends = _purified(network, accord.followers, carried)
    reports = accord.followers
    found = [*_of_stretches(network, reports, carried), *_of_detours(network, plan, accord)]
    found = found or [*_of_couples(network, reports, on_links, ON_LINKS, "missed_purify")]
    if plan.nestings:  # there, a split on one stretch makes those after it wait in vain
        return found or [*_of_couples(network, reports, between_ends, ON_STRETCHES, "host_late")]
    if found or any(
        each.counts.get(missed)
        for each in reports.values()
        for missed in ("missed_purify", "missed_swap")
    ):
        return found
    return [*_of_couples(network, reports, between_ends, BETWEEN_ENDS, "missed_final")]


def route_text(network: Network, nodes: tuple[int, ...]) -> str:
    return " > ".join([str(network.labels[node]) for node in nodes])


def detour_text(network: Network, detour: Path | None) -> str:
    return "no detour" if detour is None else f"the detour {route_text(network, detour.nodes)}"


def _of_stretches(
    network: Network, reports: Mapping[int, Report], carried: Mapping[int, Truth]
) -> Iterator[tuple[int, str]]:
    for pair, truth in carried.items():
        holders = [
            node for node in truth.touched_ms if node in reports and pair in reports[node].held
        ]
        if truth.made_from and len(holders) == 1 and truth.touched_ms.keys() <= reports.keys():
            route = route_text(network, truth.route_from(holders[0]))
            yield holders[0], f"stretches_to_keep kept the stretch {route} at this end alone"


def _of_detours(network: Network, plan: Plan, accord: Accord) -> Iterator[tuple[int, str]]:
    for (path, hop), decisions in accord.splits.items():
        major = plan.majors[path]
        detours = {None: None} | {each.index: each for each in major.detours}
        (node, mine), *others = decisions.items()
        other, theirs = next(each for each in others if each[1] != mine)
        here, there = (
            detour_text(network, detours[each]) if each in detours else "an unplanned detour"
            for each in (mine, theirs)
        )
        broken = route_text(network, major.nodes[hop : hop + 2])
        reason = f"choose_detour gave it {here} for the broken hop {broken}"
        yield node, f"{reason}, and gave node {network.labels[other]} {there}"


Outputs = dict[Ends, dict[int, set[int]]]  # by the two nodes that must agree, and by each of them


def _purified(
    network: Network, reports: Mapping[int, Report], carried: Mapping[int, Truth]
) -> tuple[Outputs, Outputs]:
    """What was purified on links, and between the ends of stretches and requests."""
    on_links: Outputs = defaultdict(lambda: defaultdict(set))
    between_ends: Outputs = defaultdict(lambda: defaultdict(set))
    for node, report in reports.items():
        far_ends = {link: near for near, link in network.neighbours[node].items()}
        places = {
            chain.id: (between_ends, chain.nodes[-1 if chain.nodes[0] == node else 0])
            for chain in report.chains
            if chain.nodes
        }
        for pair in report.held:
            if pair in carried and carried[pair].made_from:
                places[pair] = (between_ends, carried[pair].route_from(node)[-1])
        for each in report.purifications:
            if ids.is_fresh(each.first) and ids.link_of(each.first) in far_ends:
                places[each.first] = (on_links, far_ends[ids.link_of(each.first)])
            if each.first in places:
                outputs, far = places[each.output] = places[each.first]
                outputs[min(node, far), max(node, far)][node].add(each.output)
    return on_links, between_ends


def _of_couples(
    network: Network, reports: Mapping[int, Report], outputs: Outputs, method: str, missed: str
) -> Iterator[tuple[int, str]]:
    for (node, other), by_node in outputs.items():
        mine, theirs = by_node[node], by_node[other]
        if mine == theirs or other not in reports or node not in reports:
            continue
        # A slow host can cost one end a reply, and the two then rightly differ in later rounds.
        if mine and theirs and any(reports[each].counts.get(missed) for each in (node, other)):
            continue
        reason = f"{method} made it purify different pairs from node {network.labels[other]}"
        yield (
            node,
            f"{reason}: {len(mine)} against {len(theirs)}, with {len(mine & theirs)} in common",
        )
