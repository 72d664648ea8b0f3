"""Who decides Phase 4, and so how link state is exchanged, in which windows and by when.

Times count from when the last heralds leave. `heard_ms` is the plan's, and is empty without delays.
"""

from collections.abc import Callable, Sequence

from msgspec import Struct

from qguard_core.central.orders import Order, routed_plan
from qguard_core.central.tree import Tree, tree_of
from qguard_core.network import Network
from qguard_core.planning.plan import Plan, longest_route
from qguard_core.rules import Rules

HeardMs = tuple[tuple[float, ...], ...]


class LocalControl(Struct, frozen=True, eq=False):
    """The paper's: link state spreads k hops in k rounds, and then each node decides for itself."""

    @property
    def coordinator(self) -> int | None:
        return None

    def rounds(self, k: int) -> int:
        """Of link state between all neighbours."""
        return k

    def windows(self, k: int) -> int:
        """Between that of the heralds and Phase 5."""
        return k

    def heard_ms(
        self, network: Network, rules: Rules, origins: Sequence[int], by_round: HeardMs
    ) -> HeardMs:
        """For the plan: by when each node has its heralds, and then each further message."""
        return by_round

    def link_state_leaves_ms(self, heard_ms: HeardMs, step: int, sender: int) -> float:
        return heard_ms[step - 1][sender]

    def decided_ms(self, rules: Rules, heard_ms: HeardMs) -> float:
        """Before this nobody has decided. Under central control, the orders are given by then."""
        return rules.compute_ms

    def orders_ms(self, network: Network, rules: Rules, node: int, decided_ms: float) -> float:
        """By when a node has any orders that were given at `decided_ms`."""
        return 0.0

    def own_choice_ms(self, rules: Rules, heard_ms: HeardMs, node: int) -> float:
        """By when a node that decides for itself has done so."""
        return (heard_ms[-1][node] if heard_ms else 0.0) + rules.compute_ms

    def longest_route(self, plan: Plan) -> int:
        """In hops, of all that Phase 5 may take."""
        return longest_route(plan.majors)

    def followed(self, network: Network, plan: Plan, orders: Callable[[], Sequence[Order]]) -> Plan:
        """The paths of Phase 5, given Phase 2's plan."""
        return plan

    def reaches(self, node: int) -> bool:
        """Whether the node can learn which paths to follow."""
        return True


class CentralControl(Struct, frozen=True, eq=False):
    """Link state goes up a tree, a level per window. The coordinator's orders come back down."""

    tree: Tree

    @property
    def coordinator(self) -> int | None:
        return self.tree.root

    def rounds(self, k: int) -> int:
        return 0

    def windows(self, k: int) -> int:
        return 2 * self.tree.heights[self.tree.root]

    def ascent_window(self, node: int) -> int:
        """In which a node hears from those below it."""
        return max(1, self.tree.heights[node])

    def orders_window(self, node: int) -> int:
        return self.tree.heights[self.tree.root] + (self.tree.depths[node] or 0)

    def heard_ms(
        self, network: Network, rules: Rules, origins: Sequence[int], by_round: HeardMs
    ) -> HeardMs:
        """After the heralds, a node hears the link state of all below it."""
        times_ms, takes_part = list(by_round[0]), set(origins)
        depths = [(depth, node) for node, depth in enumerate(self.tree.depths) if depth]
        for _, node in sorted(depths, reverse=True):
            if node in takes_part:
                parent = self.tree.parents[node]
                takes_part.add(parent)
                delay_ms = rules.delay_bound_ms(network, (node, parent))
                times_ms[parent] = max(times_ms[parent], times_ms[node] + delay_ms)
        return by_round[0], tuple(times_ms)

    def link_state_leaves_ms(self, heard_ms: HeardMs, step: int, sender: int) -> float:
        return heard_ms[1][sender]

    def decided_ms(self, rules: Rules, heard_ms: HeardMs) -> float:
        return (heard_ms[1][self.tree.root] if heard_ms else 0.0) + rules.compute_ms

    def orders_ms(self, network: Network, rules: Rules, node: int, decided_ms: float) -> float:
        return decided_ms + rules.delay_bound_ms(network, self.tree.route_to(node))

    def own_choice_ms(self, rules: Rules, heard_ms: HeardMs, node: int) -> float:
        """A node that no orders can reach sits the slot out, once it has its heralds."""
        return heard_ms[0][node] if heard_ms and not self.reaches(node) else 0.0

    def longest_route(self, plan: Plan) -> int:
        return plan.active.bit_count()

    def followed(self, network: Network, plan: Plan, orders: Callable[[], Sequence[Order]]) -> Plan:
        return routed_plan(network, plan, orders()) or Plan(plan.requests, (), plan.active)

    def reaches(self, node: int) -> bool:
        return self.tree.depths[node] is not None


Control = LocalControl | CentralControl


def control_of(network: Network, rules: Rules) -> Control:
    if rules.coordinator is None:
        return LocalControl()
    return CentralControl(tree_of(network, rules, rules.coordinator))
