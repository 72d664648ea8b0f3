"""When a message is sure to have come if none is lost, which a node can work out from the plan."""

from collections.abc import Iterable

from qguard_core import schedule
from qguard_core.planning.nesting import highest_between
from qguard_core.planning.plan import Path, Plan
from qguard_core.planning.tables import Tables
from qguard_core.rules import direction
from qguard_core.schedule import MAX_FINAL_ROUNDS
from qguard_wire.messages import FINAL, HERALD, LINK_STATE, ORDERS, PURIFY, SWAP
from qguard_wire.ways import Way, path_of_wave, request_of_final, way_of


class Timing:
    """Times count from when the last heralds leave. Only a message's own way matters."""

    def __init__(self, node: int, tables: Tables, plan: Plan) -> None:
        self.node = node
        self.network = tables.network
        self.rules = tables.rules
        self.bounds_ms = tables.rules.delay_bounds_ms
        self.control = tables.control
        self.purification_window = schedule.purification_window(tables)
        self.swap_window = schedule.swap_window(tables)
        self.heard_ms = plan.heard_ms
        self.plan = plan  # under central control, that of the orders once they are in
        # When the coordinator gave them. Until they are in, when it should.
        self.ordered_ms = self.control.decided_ms(self.rules, plan.heard_ms)

    def delay_ms(self, sender: int, receiver: int) -> float:
        return self.bounds_ms[direction(self.network, sender, receiver)] if self.bounds_ms else 0.0

    def round_trip_ms(self, sender: int, upstream: tuple[int, ...]) -> float:
        near, total_ms = self.node, 0.0
        for far in (sender, *upstream):
            total_ms += self.delay_ms(near, far) + self.delay_ms(far, near)
            near = far
        return total_ms

    def routed_ms(self, node: int) -> float:
        """When a node is sure to be through Phase 4."""
        return max(
            self.control.own_choice_ms(self.rules, self.heard_ms, node), self.orders_ms(node)
        )

    def orders_ms(self, node: int) -> float:
        return self.control.orders_ms(self.network, self.rules, node, self.ordered_ms)

    def window(self, kind: int, way: Way) -> int:
        """The one at whose end a message along a stretch is given up."""
        path, nestings, hops = way.path, self.plan.nestings, abs(way.target - way.origin)
        if kind == FINAL:
            siblings = [each for each in self.plan.majors if each.request == path.request]
            told = max([nestings[each.index].windows for each in siblings])
            return self.swap_window + told + (way.round + 1) * hops - 1
        maker, first = way.origin, min(way.origin, way.target)
        if kind == PURIFY:
            maker = path.ranks.index(highest_between(path.ranks, first, first + hops), first + 1)
        segment = nestings[path.index].by_position[maker]
        assert segment is not None
        if kind == PURIFY:
            return self.swap_window + segment.purified(way.round) + hops - 1
        return self.swap_window + segment.told(way.origin, way.target) - 1

    def due_ms(self, kind: int, step: int, sender: int, last_window: int) -> float:
        """For a message whose deadline is at the end of `last_window`."""
        if kind == HERALD or (kind == LINK_STATE and not self.heard_ms):
            return self.delay_ms(sender, self.node)
        if kind == LINK_STATE:
            leaves_ms = self.control.link_state_leaves_ms(self.heard_ms, step, sender)
            return leaves_ms + self.delay_ms(sender, self.node)
        if kind == ORDERS:
            return self.orders_ms(self.node)
        # How many rounds other links purify for is unknown here, so each window counts in full.
        exchanges = last_window + 1 - self.purification_window
        if kind == PURIFY and step < MAX_FINAL_ROUNDS:  # on a link
            return self.after_ms([(sender, self.node)], exchanges)
        return self.after_ms([path.nodes for path in self.paths_behind(kind, step)], exchanges)

    def paths_behind(self, kind: int, step: int) -> list[Path]:
        """Those that a swap result, or a round over several hops, depends on."""
        majors: Iterable[Path]
        way = way_of(self.plan, kind, step)
        if way is not None and kind != FINAL:
            majors = [way.path]
        elif kind == SWAP:
            here, index = self.plan.paths_through(self.node), path_of_wave(step)
            majors = [self.plan.majors[path.major] for path in here if path.index == index]
        else:
            request = request_of_final(step) if way is None else way.path.request
            majors = [major for major in self.plan.majors if major.request == request]
        return [path for major in majors for path in (major, *major.detours)]

    def after_ms(self, routes: list[tuple[int, ...]], exchanges: int) -> float:
        """When so many exchanges of Phase 5, each after an operation, are over on these routes."""
        start_ms, slowest_ms = self.ordered_ms, 0.0
        if self.bounds_ms:
            for route in routes:
                for place, node in enumerate(route):
                    start_ms = max(start_ms, self.routed_ms(node))
                    if place:
                        far = route[place - 1]
                        slowest_ms = max(
                            slowest_ms, self.delay_ms(far, node), self.delay_ms(node, far)
                        )
        return start_ms + exchanges * (slowest_ms + self.rules.operation_us / 1000)
