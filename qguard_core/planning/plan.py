"""The result of Phase 2, which every agent must reach to the bit."""

from collections.abc import Iterable
from typing import cast

from msgspec import Struct

from qguard_core.network import Network, Request
from qguard_core.physics.hardware import Physics
from qguard_core.planning.nesting import Nesting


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


def longest_way(major: Path, start: int, end: int) -> int:
    """No route between two positions on a major path has more hops than this."""
    hops = end - start
    for detour in major.detours:
        if start <= detour.start and detour.end <= end:
            hops += max(0, len(detour.links) - (detour.end - detour.start))
    return hops


def longest_route(majors: Iterable[Path]) -> int:
    return max((longest_way(major, 0, major.end) for major in majors), default=0)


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
