"""The time that a plan needs: that of a slot in which every reserved link has pairs, every swap
succeeds, no message is lost and nothing is purified. Each node could work it out from the plan.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import accumulate, pairwise

from msgspec.structs import replace

from qguard_agents.core.timing import Timing
from qguard_core import schedule
from qguard_core.central.orders import Order
from qguard_core.central.router import Router, orders_of
from qguard_core.physics import ids
from qguard_core.planning.nesting import Nesting
from qguard_core.planning.plan import Path, Plan
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules
from qguard_wire.control import Setup


class Signalling:
    def __init__(self, setup: Setup) -> None:
        # A plug-in may count its calls or draw lots, so it is never asked about imagined pairs.
        is_plugin = setup.algorithm.is_plugin
        self._route = _fewest_hops if is_plugin else setup.algorithm.create().route_centrally
        self._last: tuple[Plan, Rules, tuple[float, float]] | None = None

    def of(self, tables: Tables, plan: Plan) -> tuple[float, float]:
        """From the heralds to the last swap result, and the longest attempt interval, in ms."""
        last = self._last
        if last is None or last[0] is not plan or last[1] != tables.rules:
            channels = plan.reserved_channels()
            intervals_ms = [tables.physics.attempts[link].interval_ms for link in channels]
            found = self._signalling_ms(tables, plan, channels), max(intervals_ms, default=0.0)
            last = self._last = (plan, tables.rules, found)
        return last[2]

    def _signalling_ms(self, tables: Tables, plan: Plan, channels: dict[int, int]) -> float:
        rules, operation_ms = tables.rules, tables.physics.operation_ms
        if not (rules.delay_bounds_ms or rules.busy_ms):
            return 0.0
        tables = tables.with_k(plan.k)
        timing, orders = Timing(0, tables, plan), partial(self._orders, tables, plan, channels)
        majors = tables.control.followed(tables.network, plan, orders).majors

        # Nobody waits past a deadline for a link that is slower than the timeout.
        deadline_ms = schedule.purification_window(tables) * rules.timeout_ms + rules.compute_ms
        links = tables.network.links
        routed_ms = {
            node: min(timing.routed_ms(node), deadline_ms)
            for node in {end for k in channels for end in (links[k].source, links[k].target)}
        }
        times_ms = list(routed_ms.values())
        for major in majors:
            if major.ranks:
                nesting = plan.nestings[major.index]
                deadline_ms = (schedule.swap_window(tables) + nesting.windows) * rules.timeout_ms
                times_ms.append(min(_nested_ms(tables, major, nesting, routed_ms), deadline_ms))
                continue
            for detour in major.detours:  # its repeaters swap, whether it is taken or not
                times_ms += [routed_ms[node] + operation_ms for node in detour.nodes[1:-1]]
            route = major.nodes
            deadline_ms = (schedule.swap_window(tables) + len(route) - 1) * rules.timeout_ms
            for towards in (route, route[::-1]):
                news_ms = 0.0
                for node, onward in pairwise(towards[1:]):
                    news_ms = max(news_ms, routed_ms[node] + operation_ms)
                    news_ms += rules.delay_bound_ms(tables.network, (node, onward))
                times_ms.append(min(news_ms, deadline_ms))
        return max(times_ms, default=0.0)

    def _orders(self, tables: Tables, plan: Plan, channels: dict[int, int]) -> Sequence[Order]:
        """The paths that the coordinator would order if every reserved channel had a pair."""
        pairs = {
            link: [replace(tables.physics.fresh(link), id=pair) for pair in _ids(link, count)]
            for link, count in channels.items()
            if tables.control.reaches(tables.network.links[link].source)
        }
        router = Router(tables, plan, pairs)
        self._route(router)
        return orders_of(router)


def _nested_ms(
    tables: Tables, path: Path, nesting: Nesting, routed_ms: Mapping[int, float]
) -> float:
    """When both ends of a path with ranks have the last result."""
    rules, network, hops = tables.rules, tables.network, list(pairwise(path.nodes))
    # How long a message takes from the source to each node, and from each node to the source
    out_ms = list(accumulate([rules.delay_bound_ms(network, h) for h in hops], initial=0.0))
    back_ms = list(accumulate([rules.delay_bound_ms(network, h[::-1]) for h in hops], initial=0.0))
    ready_ms = [routed_ms[node] for node in path.nodes]
    for segment in nesting.segments:
        first, last = segment.first, segment.last
        for each in segment.repeaters:
            swapped_ms = ready_ms[each] + tables.physics.operation_ms
            ready_ms[first] = max(ready_ms[first], swapped_ms + back_ms[each] - back_ms[first])
            ready_ms[last] = max(ready_ms[last], swapped_ms + out_ms[last] - out_ms[each])
    return max(ready_ms[0], ready_ms[-1])


def _ids(link: int, channels: int) -> Iterable[int]:
    return (ids.fresh_id(link, channel) for channel in range(channels))


def _fewest_hops(router: Router) -> None:
    for index, request in enumerate(router.requests):
        if nodes := router.cheapest_path(request.source, request.destination):
            router.reserve_path(index, nodes, 1)
