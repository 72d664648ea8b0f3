"""Phase 2: as q-guard-plus, but mindful of the wait for orders, and with more links to choose."""

from typing import Any, cast

from msgspec.structs import replace

from qguard_core.algorithms.binding import bind_evenly
from qguard_core.algorithms.central.plus.waiting import Waits
from qguard_core.network import Network
from qguard_core.planning.planner import Planner


class _Outlook:
    """A planner whose links are as good as their pairs will be when the orders come."""

    def __init__(self, planner: Planner, waits: Waits) -> None:
        self._planner = planner
        links = list(planner.network.links)
        for index, link in enumerate(links):
            if link.source in waits.trips_ms and not link.is_down:
                loss = waits.loss_until_orders(link.source, link.target)
                links[index] = replace(link, eta=1.0 / (1.0 / link.eta + loss))
        self.network = Network(planner.network.nodes, tuple(links))
        # The links above have paid for all waiting, so neither rounds nor computing cost more.
        self.rules = replace(planner.rules, k=0, compute_us=0.0)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._planner, name)


def outlook(planner: Planner) -> Planner:
    if planner.rules.coherence_ms is None:
        return planner
    links = enumerate(planner.network.links)
    waits = Waits(planner, {index: () for index, link in links if not link.is_down})
    return cast(Planner, _Outlook(planner, waits)) if waits.decay else planner


def bind_the_rest(planner: Planner) -> None:
    """Only between nodes of the paths, which the coordinator waits for anyway."""
    on_paths = {node for path in planner.paths for node in path.nodes}
    ends = enumerate(planner.network.links)
    bind_evenly(planner, [link for link, each in ends if {each.source, each.target} <= on_paths])
