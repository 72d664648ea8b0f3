"""When a path's nodes will have their orders, and what its pairs lose from then on.

The times are those of a slot in which no message is lost, at the links' longest delays.
"""

from collections.abc import Mapping, Sequence

from qguard_core.algorithms.central.free_pairs import PERFECT, loss_of
from qguard_core.algorithms.central.shortest_paths import ShortestPaths
from qguard_core.algorithms.plus.waiting import Timeline
from qguard_core.central.router import Router
from qguard_core.network import Network
from qguard_core.physics.pairs import Pair
from qguard_core.planning.planner import Planner
from qguard_core.rules import Rules


def round_trips_ms(network: Network, rules: Rules) -> dict[int, float]:
    """Between the coordinator and each node that it can reach."""
    links = {
        link: rules.delay_bound_ms(network, (ends.source, ends.target, ends.source))
        for link, ends in enumerate(network.links)
        if not ends.is_down
    }
    return ShortestPaths(network, rules.coordinator or 0, links).costs


class Waits:
    def __init__(self, known: Planner | Router, pairs: Mapping[int, Sequence[Pair]]) -> None:
        """`pairs` has every link that the coordinator waits to hear of."""
        self.network, self.rules, physics = known.network, known.rules, known.physics
        self.decay = 0.0  # the loss for each millisecond of stamp
        nodes = range(len(self.network.nodes))
        mortal = [node for node in nodes if physics.coherence_ms(node)]
        if not mortal:
            return
        waited = physics.stored(PERFECT, mortal[0], (physics.coherence_ms(mortal[0]) or 0.0) / 10)
        self.decay = loss_of(waited.fidelity) / waited.stamp_ms
        self.paces = [physics.stored(PERFECT, node, 1.0).stamp_ms for node in nodes]
        self.trips_ms = round_trips_ms(self.network, self.rules)
        began_ms, heard_ms = physics.generation_ms, 0.0
        for link, on_link in pairs.items():
            near, far = self.network.links[link].source, self.network.links[link].target
            if near in self.trips_ms:
                for node, other in ((near, far), (far, near)):
                    heard_ms = max(heard_ms, self.delay_ms(other, node) + self.trips_ms[node] / 2)
            if pace := self.paces[near] + self.paces[far]:  # a late broadcast shows in the stamps
                began_ms = max([began_ms, *[pair.stamp_ms / pace for pair in on_link]])
        self.began_ms, self.decided_ms = (
            began_ms,
            began_ms + heard_ms + self.rules.compute_ms,
        )

    def delay_ms(self, *route: int) -> float:
        return self.rules.delay_bound_ms(self.network, route)

    def ordered_ms(self, node: int) -> float:
        return self.decided_ms + self.trips_ms[node] / 2

    def stamp_ms(self, near: int, far: int) -> float:
        """That of a pair whose two nodes have just had their orders."""
        if not self.decay:
            return 0.0
        return self.paces[near] * self.ordered_ms(near) + self.paces[far] * self.ordered_ms(far)

    def loss_until_orders(self, near: int, far: int) -> float:
        """Of a pair that was made as the generation window closed."""
        made_ms = (self.paces[near] + self.paces[far]) * self.began_ms
        return self.decay * (self.stamp_ms(near, far) - made_ms)

    def loss(self, nodes: tuple[int, ...], rounds: list[int]) -> float:
        """Of a lane, from the orders until both ends have heard of every swap."""
        if not self.decay:
            return 0.0
        ordered_ms = [self.ordered_ms(node) for node in nodes]
        decay = [self.decay * self.paces[node] for node in nodes]
        return Timeline(self.network, self.rules, nodes, ordered_ms, decay).loss(rounds)
