"""The plainest baseline: shortest paths, with no recovery and no purification."""

from qguard_core.algorithms.paper import QCast
from qguard_core.planning.planner import Planner


class Greedy(QCast):
    """Requests take turns at a path of fewest hops, at its full width, until none fits."""

    ignored_keys = (*QCast.ignored_keys, "protocol.recovery_paths", "protocol.path_search")

    def reserve(self, planner: Planner) -> None:
        waiting = list(enumerate(planner.requests))
        while waiting:
            index, request = waiting.pop(0)
            nodes = planner.cheapest_path(request.source, request.destination)
            if nodes is not None:
                planner.reserve_path(index, nodes, planner.widest(nodes))
                waiting.append((index, request))
