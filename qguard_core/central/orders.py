"""The coordinator's orders, and the plan that they make for Phase 5."""

from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta, Struct

from qguard_core.errors import AlgorithmError
from qguard_core.network import Network
from qguard_core.planning.checks import ends_of, links_along
from qguard_core.planning.plan import Path, Plan

Number = Annotated[int, Meta(ge=0, lt=2**31)]


class Order(Struct, frozen=True, array_like=True, gc=False):
    """One path, with the channels of the pairs that each hop gets."""

    request: Number
    nodes: tuple[Number, ...]
    channels: tuple[Annotated[tuple[Number, ...], Meta(min_length=1)], ...]
    note: tuple[Annotated[float, Meta(ge=-1.7e308, le=1.7e308)], ...]


def routed_plan(network: Network, plan: Plan, orders: Sequence[Order]) -> Plan | None:
    """None if the orders do not fit the requests of `plan`, as a stale coordinator's may not."""
    paths = []
    for index, order in enumerate(orders):
        try:
            links = links_along(network, order.nodes, ends_of(plan.requests, order.request))
        except AlgorithmError:
            return None
        if len(order.channels) != len(links):
            return None
        path = Path(
            index=index,
            request=order.request,
            nodes=order.nodes,
            links=links,
            width=min(map(len, order.channels)),
            channels=order.channels,
            major=index,
            start=0,
            end=len(links),
            note=order.note,
        )
        paths.append(path)
    return Plan(plan.requests, tuple(paths), plan.active)
