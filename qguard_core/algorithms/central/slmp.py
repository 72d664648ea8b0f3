"""Pant et al.'s routing after generation (npj Quantum Information 5, 25), with global knowledge."""

from qguard_core.algorithms.binding import bind_evenly
from qguard_core.algorithms.paper import QCast
from qguard_core.central.router import Router
from qguard_core.planning.planner import Planner


class Slmp(QCast):
    """Every link tries. The coordinator then joins the pairs that came up, and purifies nothing."""

    ignored_keys = (
        *QCast.ignored_keys,
        *("protocol.k", "protocol.recovery_paths", "protocol.path_search"),
    )

    def reserve(self, planner: Planner) -> None:
        bind_evenly(planner, list(range(len(planner.network.links))))

    def route_centrally(self, router: Router) -> None:
        """Requests take turns at one lane along a path of fewest hops."""
        waiting = list(enumerate(router.requests))
        while waiting:
            index, request = waiting.pop(0)
            nodes = router.cheapest_path(request.source, request.destination)
            if nodes is not None:
                router.reserve_path(index, nodes, pairs=1)
                waiting.append((index, request))
