"""The least-delay tree along which link state goes to the coordinator, and its orders come back."""

from functools import lru_cache
from heapq import heappop, heappush

from msgspec import Struct

from qguard_core.network import Network
from qguard_core.rules import Rules

NO_PARENT = -1

Distance = tuple[int, int]  # a round trip in nanoseconds, and then hops. Integers tie exactly


class Tree(Struct, frozen=True, eq=False):
    """By node. One that no route joins to the coordinator has no parent and no depth."""

    root: int
    parents: tuple[int, ...]
    children: tuple[tuple[int, ...], ...]
    depths: tuple[int | None, ...]
    heights: tuple[int, ...]  # the hops down to the deepest node below it

    def route_to(self, node: int) -> list[int]:
        """From the coordinator."""
        route = [node]
        while self.parents[route[-1]] != NO_PARENT:
            route.append(self.parents[route[-1]])
        return route[::-1]

    def has_active(self, top: int, active: int) -> bool:
        """Whether this node or one below it is among the `active` bits."""
        waiting = [top]
        while waiting:
            node = waiting.pop()
            if active >> node & 1:
                return True
            waiting += self.children[node]
        return False


def _spread(network: Network, rules: Rules, root: int) -> dict[int, tuple[Distance, int]]:
    """Each node that can be reached, the nearest first, with its distance and its parent."""
    reached: dict[int, tuple[Distance, int]] = {}
    frontier = [((0, 0), root, NO_PARENT)]
    while frontier:
        distance, node, parent = heappop(frontier)
        if node not in reached:
            reached[node] = (distance, parent)
            for near in network.neighbours[node].keys() - reached.keys():
                round_trip_ns = round(1e6 * rules.delay_bound_ms(network, (node, near, node)))
                heappush(frontier, ((distance[0] + round_trip_ns, distance[1] + 1), near, node))
    return reached


def tree_of(network: Network, rules: Rules, root: int) -> Tree:
    size, reached = len(network.nodes), _spread(network, rules, root)
    parents = [reached[node][1] if node in reached else NO_PARENT for node in range(size)]
    children: list[list[int]] = [[] for _ in range(size)]
    heights = [0] * size
    for node in reversed(reached):
        if node != root:
            children[parents[node]].append(node)
            heights[parents[node]] = max(heights[parents[node]], heights[node] + 1)
    return Tree(
        root=root,
        parents=tuple(parents),
        children=tuple(tuple(sorted(each)) for each in children),
        depths=tuple(reached[node][0][1] if node in reached else None for node in range(size)),
        heights=tuple(heights),
    )


def largest_part(network: Network) -> set[int]:
    """The nodes of the largest connected part. Of equal ones, that with the first node."""
    parts, left = [], set(range(len(network.nodes)))
    for node in range(len(network.nodes)):
        if node in left:
            parts.append({each for ring in network.rings(node, len(left)) for each in ring})
            left -= parts[-1]
    return max(parts, key=len)


def centre(network: Network, rules: Rules) -> int:
    """The node of the network's largest part with the least delay to the farthest one."""
    return _centre(network, Rules(delay_bounds_ms=rules.delay_bounds_ms))


@lru_cache(maxsize=32)  # the points of a sweep share a few networks
def _centre(network: Network, rules: Rules) -> int:
    # No node's farthest is nearer than any node is, so a few searches rule most nodes out.
    reached = _spread(network, rules, min(largest_part(network)))
    at_least = {node: found[0] for node, found in reached.items()}
    searched: set[int] = set()
    while (node := min(at_least, key=lambda each: (at_least[each], each))) not in searched:
        searched.add(node)
        reached = _spread(network, rules, node)
        at_least[node], farthest = max((found[0], each) for each, found in reached.items())
        for each, found in _spread(network, rules, farthest).items():
            at_least[each] = max(at_least[each], found[0])
    return node
