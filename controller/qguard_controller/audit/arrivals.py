"""The earliest that news can reach a node in a slot. The audit holds agents' clocks to this."""

from collections.abc import Callable
from heapq import heappop, heappush
from math import inf

from qguard_core.network import Network
from qguard_core.rules import Rules
from qguard_wire.faults import Injector
from qguard_wire.messages import Herald, Send


class Arrivals:
    def __init__(
        self,
        network: Network,
        rules: Rules,
        injector: Injector,
        coordinator: int | None = None,
        lateness: Callable[[int], float] = lambda node: 0.0,
    ) -> None:
        """`lateness` gives a node's share of the skew."""
        self._lateness = lateness
        self._network = network
        self._rules = rules
        self._coordinator = coordinator
        self._injector = injector
        self.has_delays = not injector.spares_messages
        self._herald = Herald(injector.slot, step=0, channels=0, at_ms=0.0)
        self._by_any_route_ms: dict[tuple[int, int], float] = {}
        self._coordinator_ms: tuple[dict[int, float], dict[int, float]] | None = None

    def opened_ms(self, node: int) -> float:
        """When a node's generation window opens."""
        at_ms, skew_ms = self._injector.broadcast_latency_ms, self._rules.skew_ms
        return at_ms + skew_ms * self._lateness(node) if skew_ms else at_ms

    def usable_ms(self, one: int, other: int) -> dict[int, float]:
        """When each end may use a link's pairs: after its herald, and after Phase 4."""
        heralded_ms = {one: self.herald_ms(other, one), other: self.herald_ms(one, other)}
        root, compute_ms = self._coordinator, self._rules.compute_ms
        if root is None:
            return {one: heralded_ms[one] + compute_ms, other: heralded_ms[other] + compute_ms}
        if self._coordinator_ms is None:
            self._coordinator_ms = self._spread(root, inwards=True), self._spread(root)
        up_ms, down_ms = self._coordinator_ms
        heard_ms = compute_ms + min([ms + up_ms.get(end, inf) for end, ms in heralded_ms.items()])
        return {end: max(ms, heard_ms + down_ms.get(end, inf)) for end, ms in heralded_ms.items()}

    def herald_ms(self, sender: int, receiver: int) -> float:
        """When the first copy arrives, with its own jitter. Never, if all are lost."""
        start_ms = self.opened_ms(sender) + self._rules.generation_ms
        if self._injector.spares_messages:
            return start_ms
        delay_ms = inf
        for attempt in range(1 + self._rules.retries):
            send = Send((receiver,), self._herald, start_ms, attempt)
            for copy_ms in self._injector.delays_ms(sender, receiver, send):
                delay_ms = min(delay_ms, copy_ms)
            if delay_ms <= self._rules.first_ask_ms:  # no resend leaves before then
                break
            if self._injector.burst_ms:  # a resend's fate depends on when it leaves
                return start_ms + self.over_link_ms(sender, receiver)
        return start_ms + delay_ms

    def over_link_ms(self, sender: int, receiver: int) -> float:
        return self._injector.least_delay_ms(sender, receiver)

    def by_any_route_ms(self, sender: int, receiver: int) -> float:
        if self._injector.spares_messages:
            return 0.0
        if (sender, receiver) not in self._by_any_route_ms:
            # A pair joins the two, so a route does.
            self._by_any_route_ms[sender, receiver] = self._spread(sender, receiver)[receiver]
        return self._by_any_route_ms[sender, receiver]

    def _spread(
        self, root: int, goal: int | None = None, inwards: bool = False
    ) -> dict[int, float]:
        """The least delay from `root` to each node, or from each node to it."""
        frontier = [(0.0, root)]
        reached: dict[int, float] = {}
        while frontier and goal not in reached:
            delay_ms, node = heappop(frontier)
            if node not in reached:
                reached[node] = delay_ms
                for near in self._network.neighbours[node]:
                    if near not in reached:
                        sender, receiver = (near, node) if inwards else (node, near)
                        heappush(frontier, (delay_ms + self.over_link_ms(sender, receiver), near))
        return reached
