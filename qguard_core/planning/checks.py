"""Checks of what an algorithm hands to the planner or the router."""

from collections.abc import Iterable
from itertools import islice, pairwise
from math import isfinite
from numbers import Real
from operator import index as whole

from qguard_core.errors import AlgorithmError
from qguard_core.network import Network, Request
from qguard_core.planning.plan import Plan

MOST_NOTE_ENTRIES = 10_000


def ends_of(requests: tuple[Request, ...], request: int) -> tuple[int, int]:
    if not 0 <= whole(request) < len(requests):
        raise AlgorithmError(f"there is no request {request} among {len(requests)}")
    return requests[request].source, requests[request].destination


def links_along(network: Network, route: tuple[int, ...], ends: tuple[int, int]) -> tuple[int, ...]:
    if route[:1] + route[-1:] != ends or len(set(route)) < len(route):
        raise AlgorithmError(f"path {route} must run from {ends[0]} to {ends[1]} with no loop")
    links = []
    for node, neighbour in pairwise(route):
        if neighbour not in network.neighbours[node]:
            raise AlgorithmError(f"path {route} has no link from {node} to {neighbour}")
        links.append(network.neighbours[node][neighbour])
    return tuple(links)


def check_channels(plan: Plan) -> None:
    """No channel serves two paths, and those of a link are its first."""
    reserved, taken = plan.reserved_channels(), set()
    for path in plan.paths():
        for link, pool in zip(path.links, path.channels, strict=True):
            for channel in pool:
                if (link, channel) in taken or not 0 <= channel < reserved[link]:
                    raise AlgorithmError(f"path {path.nodes} cannot have channel {channel}")
                taken.add((link, channel))


def as_note(note: Iterable[float]) -> tuple[float, ...]:
    """Only numbers, which mean the same on every machine and cannot be written to."""
    entries = list(islice(note, MOST_NOTE_ENTRIES + 1)) if isinstance(note, Iterable) else None
    if (
        entries is None
        or len(entries) > MOST_NOTE_ENTRIES
        or not all(isinstance(each, float | Real) and isfinite(each) for each in entries)
    ):
        raise AlgorithmError(
            f"the note {note!r:.100} is not a list of at most {MOST_NOTE_ENTRIES:,} finite numbers"
        )
    return tuple([float(each) for each in entries])
