"""The result of Phase 2, which every agent must reach to the bit."""

from collections.abc import Iterable
from typing import cast

from msgspec import Struct

from qguard_core.network import Network, Request
from qguard_core.physics import ids
from qguard_core.physics.hardware import Physics
from qguard_core.planning.nesting import Nesting, highest_between


class Path(Struct, frozen=True, array_like=True, gc=False):
    """A reserved major path, or a detour: a recovery path beside one. Both run from the source."""

    index: int  # major paths come first, in the order reserved
    request: int  # its position among the slot's requests
    nodes: tuple[int, ...]
    links: tuple[int, ...]
    width: int
    channels: tuple[tuple[int, ...], ...]  # each hop's pool: `width` channels or more
    major: int  # the index of its major path, which for a major path is its own
    start: int  # it stands for the hops from `start` up to `end` of that path
    end: int
    detours: tuple["Path", ...] = ()
    note: tuple[float, ...] = ()  # numbers that the algorithm left for its later phases
    ranks: tuple[int, ...] = ()  # of its nodes, the ends too. Empty where all swap together
    rounds: int = 0  # of purification in a slot, on each of its stretches of several hops

    @property
    def is_detour(self) -> bool:
        return self.index != self.major


class Reservations(Struct, frozen=True, array_like=True):
    """All that Phase 2 has decided. The rest of a plan follows from it."""

    majors: tuple[Path, ...]
    bound: tuple[tuple[int, int], ...] = ()
    k: int | None = None


class Plan(Struct, frozen=True):
    requests: tuple[Request, ...]
    majors: tuple[Path, ...]
    active: int  # a bit for each node that has a reserved link
    bound: tuple[tuple[int, int], ...] = ()  # links, each with its channels that no path has
    k: int | None = None  # the rounds of link state, if the algorithm wants fewer than the rules'
    # The rest follows from the above, and spares each node a pass over the whole plan.
    by_node: tuple[tuple[Path, ...], ...] = ()
    news: tuple[int, ...] = ()  # these two: see `spread.py`
    heard_ms: tuple[tuple[float, ...], ...] = ()  # empty while nothing is delayed
    nestings: tuple[Nesting, ...] = ()  # one for each major path, if they have ranks
    most_nodes: int = 0  # of any such path

    def reservations(self) -> Reservations:
        return Reservations(self.majors, self.bound, self.k)

    def paths_through(self, node: int) -> tuple[Path, ...]:
        """Each major path comes before its detours."""
        if self.by_node:
            return self.by_node[node]
        paths = [path for major in self.majors for path in (major, *major.detours)]
        return tuple([path for path in paths if node in path.nodes])

    def paths(self) -> list[Path]:
        """The major paths and then the detours, by index."""
        return [*self.majors, *(detour for major in self.majors for detour in major.detours)]

    def reserved_channels(self) -> dict[int, int]:
        """How many on each link. They are its first."""
        channels = dict(self.bound)
        for path in self.paths():
            for link, pool in zip(path.links, path.channels, strict=True):
                channels[link] = channels.get(link, 0) + len(pool)
        return channels


def links_needed_at(plan: Plan, node: int) -> set[int]:
    """Those of each major path that a node is on or beside, and of that path's detours."""
    links: set[int] = set()
    for index in {path.major for path in plan.paths_through(node)}:
        links.update(plan.majors[index].links)
        for detour in plan.majors[index].detours:
            links.update(detour.links)
    return links


def longest_way(major: Path, start: int, end: int) -> int:
    """No route between two positions on a major path has more hops than this."""
    hops = end - start
    for detour in major.detours:
        if start <= detour.start and detour.end <= end:
            hops += max(0, len(detour.links) - (detour.end - detour.start))
    return hops


def longest_route(majors: Iterable[Path]) -> int:
    return max((longest_way(major, 0, major.end) for major in majors), default=0)


def far_end_on(
    path: Path, near: int, route: tuple[int, ...], qubits: tuple[int, ...]
) -> int | None:
    """The position at which a kept stretch ends, if it can stay on this path.

    Its `route` and its two `qubits` are given from the end at position `near`. No repeater inside
    may outrank either end: that end would swap without waiting for what the other one does.
    """
    hops, nodes = len(route) - 1, path.nodes
    far = near + hops if nodes[near + 1 : near + 2] == route[1:2] else near - hops
    first, last = min(near, far), max(near, far)
    if first < 0 or nodes[first : last + 1] != (route if near < far else route[::-1]):
        return None
    left, right = qubits if near < far else qubits[::-1]
    is_reserved = (
        ids.channel_of(left) in path.channels[first]
        and ids.channel_of(right) in path.channels[last - 1]
    )
    made_by = highest_between(path.ranks, first, last)
    # Only on a path of one hop is a link pair kept as a stretch, to wait for a partner.
    fits = made_by <= min(path.ranks[first], path.ranks[last]) and (hops > 1 or path.end == 1)
    return far if is_reserved and fits else None


class Reserved(Struct, frozen=True, gc=False):
    """A major path of a plan in the making, as an algorithm sees it."""

    index: int
    request: int
    nodes: tuple[int, ...]
    links: tuple[int, ...]
    width: int


class Candidate(Struct, frozen=True, gc=False):
    """A path that the search wants scored. It starts at the source and may not have arrived yet."""

    network: Network
    request: Request
    nodes: tuple[int, ...]
    links: tuple[int, ...]
    width: int
    ext: float
    physics: Physics = cast(Physics, None)  # lacking only where a user's own test makes one
