"""The repeaterless bound on secret key, of Pirandola, Laurenza, Ottaviani and Banchi (PLOB)."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf, log, log1p

from qguard_core.network import Label, Network
from qguard_core.planning.cheapest import cheapest_path
from qguard_core.planning.plan import Plan
from qguard_core.planning.tables import Tables

FibreLosses = Sequence[float | None]  # in dB, by link. Empty if no link has one


def channel_uses(tables: Tables, reserved: Plan, routed: Plan) -> list[tuple[int, float | None]]:
    """For each request: its channels at the source, and their shortest attempt interval in ms."""
    requests, attempts = reserved.requests, tables.physics.attempts
    channels = [0] * len(requests)
    links: list[list[int]] = [[] for _ in requests]
    for path in routed.paths():
        links[path.request] += path.links
        if path.nodes[0] == requests[path.request].source:
            channels[path.request] += len(path.channels[0])
    if tables.control.coordinator is not None:
        # Its paths have only channels that made a pair, but it chose among all that tried.
        tried, counted = reserved.reserved_channels(), set()
        for index, request in enumerate(requests):
            own = [k for k in tables.network.neighbours[request.source].values() if k in tried]
            ends = frozenset((request.source, request.destination))
            channels[index] = 0 if ends in counted else sum(tried[link] for link in own)
            if own and not links[index]:  # the slowest, so that any path's own links come first
                links[index] = [max(own, key=lambda link: attempts[link].interval_ms)]
            counted.add(ends)
    intervals_ms = (min([attempts[k].interval_ms for k in own], default=None) for own in links)
    return list(zip(channels, intervals_ms, strict=True))


def bits_per_use(network: Network, losses_db: FibreLosses, ends: tuple[Label, Label]) -> float:
    """Along the route of least loss. Infinite if that has no loss, or one that is not known."""
    source, destination = (network.find(label, "requests") for label in ends)
    # A link of unknown loss might be the best, so it is tried as one without any.
    nodes = cheapest_path(
        network, (source, destination), lambda link: losses_db[link] or 0.0, lambda *_: True
    )
    loss_db = 0.0
    for near, far in pairwise(nodes or ()):
        if (known := losses_db[network.neighbours[near][far]]) is None:
            return inf
        loss_db += known
    transmission = 10 ** (-loss_db / 10)
    return -log1p(-transmission) / log(2) if transmission < 1 else inf
