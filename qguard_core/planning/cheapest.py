"""A path search by link cost, for algorithms that need no more."""

from collections.abc import Callable
from heapq import heappop, heappush
from math import inf
from numbers import Real

from qguard_core.errors import AlgorithmError
from qguard_core.network import Network

LinkCost = Callable[[int], float]  # 0 or more. An infinite cost bars the link


def cheapest_path(
    network: Network,
    ends: tuple[int, int],
    cost: LinkCost | None,
    is_open: Callable[[int, int], bool],
) -> tuple[int, ...] | None:
    """`is_open` gets a link and the node that it leads to. Ties go to fewer hops, then by index."""
    source, destination = ends
    neighbours = network.neighbours
    for node in ends:
        if not 0 <= node < len(neighbours):
            raise AlgorithmError(f"there is no node {node}")
    came_from: dict[int, int] = {}
    frontier = [(0.0, 0, source, source)]
    while frontier and destination not in came_from:
        so_far, hops, node, before = heappop(frontier)
        if node in came_from:
            continue
        came_from[node] = before
        for near, link in neighbours[node].items():
            if near not in came_from and is_open(link, near):
                step = 0.0 if cost is None else cost(link)
                if not isinstance(step, float | Real) or not step >= 0.0:
                    raise AlgorithmError(
                        f"it gave link {link} the cost {step!r:.100}, not 0 or more"
                    )
                if step < inf:
                    heappush(frontier, (so_far + step, hops + 1, near, node))
    if destination not in came_from:
        return None
    nodes = [destination]
    while nodes[-1] != source:
        nodes.append(came_from[nodes[-1]])
    return tuple(reversed(nodes))
