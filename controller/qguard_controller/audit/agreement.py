"""Whether a slot's agents agreed without messages: on the plan, and on each choice of detour."""

from collections.abc import Mapping

from msgspec import Struct

from qguard_core.planning.plan import Plan
from qguard_core.recovery import zones_at
from qguard_wire.reports import HopCount, Report


class Accord(Struct, frozen=True):
    followers: dict[int, Report]  # the reports of those who had the plan
    dissenters: list[int]
    talkers: list[int]  # sent a message before they had a plan
    detour_choices: int  # broken hops for which some node had a detour to consider
    # Those that not all their nodes decided alike: by path and hop, each node's detour
    splits: dict[tuple[int, int], dict[int, int | None]]


def compare(plan: Plan, digest: bytes, reports: Mapping[int, Report]) -> Accord:
    """Not a vote: a majority can be stale. A node without a report is absent, not a dissenter."""
    followers = {node: each for node, each in reports.items() if each.plan_digest == digest}
    chosen: dict[tuple[int, int], dict[int, int | None]] = {}
    for node, report in followers.items():
        for choice in report.choices or ():
            if choice.path < len(plan.majors):
                chosen.setdefault((choice.path, choice.hop), {})[node] = choice.detour
    splits = {}
    for (path, hop), by_node in chosen.items():
        major = plan.majors[path]
        decisions = {
            node: by_node.get(node)
            for position, node in enumerate(major.nodes)
            if hop in zones_at(major, position)
            and node in followers
            and followers[node].choices is not None
        }
        if len(set(decisions.values())) > 1:
            splits[path, hop] = decisions
    return Accord(
        followers=followers,
        dissenters=sorted(reports.keys() - followers.keys()),
        talkers=sorted(node for node, each in reports.items() if each.counts.get("planning")),
        detour_choices=len(chosen),
        splits=splits,
    )


def hop_counts(plan: Plan, followers: Mapping[int, Report]) -> list[HopCount]:
    """What the two ends of each of the plan's hops counted there.

    A node with the right plan may have obeyed a stale coordinator, which numbers other paths alike.
    """
    routes = {path.index: path.nodes for path in plan.paths()}
    return [
        count
        for node, report in followers.items()
        for count in report.hops
        if node in routes.get(count.path, ())[count.hop : count.hop + 2]
    ]
