"""The least cost from one node to all others, where one path at a time would be too slow."""

from collections.abc import Mapping
from heapq import heappop, heappush
from math import inf

from qguard_core.network import Network


class ShortestPaths:
    """Dijkstra's search over the links that have a cost, as far as `limit` or until `goal`."""

    def __init__(
        self,
        network: Network,
        root: int,
        costs: Mapping[int, float],
        limit: float = inf,
        goal: int | None = None,
    ) -> None:
        self.costs = reached = {root: 0.0}
        self._towards = towards = {root: root}
        frontier, neighbours = [(0.0, root)], network.neighbours
        while frontier:
            so_far, node = heappop(frontier)
            if node == goal:
                break
            if so_far == reached[node]:
                for near, link in neighbours[node].items():
                    if link in costs:
                        cost = so_far + costs[link]
                        if cost <= limit and (near not in reached or cost < reached[near]):
                            reached[near], towards[near] = cost, node
                            heappush(frontier, (cost, near))

    def path_from(self, node: int) -> tuple[int, ...]:
        """To the root. Empty if the search did not reach the node."""
        if node not in self._towards:
            return ()
        nodes = [node]
        while self._towards[nodes[-1]] != nodes[-1]:
            nodes.append(self._towards[nodes[-1]])
        return tuple(nodes)


def links_of(network: Network, nodes: tuple[int, ...]) -> list[int]:
    return [network.neighbours[nodes[hop]][nodes[hop + 1]] for hop in range(len(nodes) - 1)]
