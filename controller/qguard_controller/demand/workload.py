"""Phase 1: what users ask for, and when. It holds no state; the queue of a run does."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count

from msgspec import Struct

from qguard_core import portable
from qguard_core.errors import InputError
from qguard_core.network import Network, Request
from qguard_core.physics import chance
from qguard_core.scenario import limits
from qguard_core.scenario.settings import FixedRequest, Requests

DEFAULT_COUNT = 10


class Wish(Struct, frozen=True):
    """A request before it arrives. With `pairs`, a job."""

    ends: tuple[int, int]
    threshold: float
    pairs: int | None
    deadline_ms: float | None
    recurs: bool = False  # it comes again as soon as it ends


def wish_of(row: FixedRequest, settings: Requests, network: Network, recurs: bool = False) -> Wish:
    pairs = row.pairs or settings.pairs
    return Wish(
        ends=(network.find(row.source, "requests"), network.find(row.destination, "requests")),
        threshold=row.threshold or settings.threshold,
        pairs=pairs,
        deadline_ms=(row.deadline_ms or settings.deadline_ms) if pairs else None,
        recurs=recurs,
    )


class Workload:
    def __init__(self, settings: Requests, network: Network, seed: int) -> None:
        self.is_random = settings.fixed is None
        self.queue_limit = settings.queue_limit
        self._settings = settings
        self._seed = seed
        self._ends = [index for index, node in enumerate(network.nodes) if not node.repeater]
        self.count = self._count(len(network.nodes))
        self.standing: list[Wish] = []
        self._by_slot: dict[int, list[Wish]] = defaultdict(list)
        self._timed: list[tuple[float, Wish]] = []
        for row in settings.fixed or ():
            wish = wish_of(row, settings, network, row.slot is None and row.arrival_ms is None)
            if row.arrival_ms is not None:
                self._timed.append((row.arrival_ms, wish))
            else:
                (self.standing if row.slot is None else self._by_slot[row.slot]).append(wish)
        self._timed.sort(key=lambda timed: timed[0])
        self.has_jobs = settings.has_jobs  # a program's first job makes it true
        self.random_jobs = self.count if settings.pairs else 0  # that wait at any time
        self._last_listed_slot = max(self._by_slot, default=-1)

    def _count(self, nodes: int) -> int:
        """How many random requests each slot has."""
        settings, ends = self._settings, len(self._ends)
        if not self.is_random:
            return 0
        # Requests of one slot use distinct nodes. Jobs come one by one, and may share theirs.
        most = min(ends // 2, limits.MAX_REQUESTS_PER_SLOT)
        wanted = max(1, min(DEFAULT_COUNT, most)) if settings.count is None else settings.count
        if wanted > most and not (settings.pairs and most):
            but = " that are not repeaters" if ends < nodes else ""
            raise InputError(
                f"requests.count: {wanted} random requests need {2 * wanted} different "
                f"nodes, and the network has {ends}{but}. Ask for at most {most}."
            )
        return 0 if settings.rate_per_second else wanted

    def requests(self, slot: int) -> tuple[Request, ...]:
        """Those of a run that has no jobs."""
        wishes = (*self.standing, *self.made_in(slot))
        return tuple([Request(*wish.ends, wish.threshold) for wish in wishes])

    def made_in(self, slot: int) -> Sequence[Wish]:
        """Those that are listed for the slot, or its random requests unless they are jobs."""
        if self.random_jobs or not self.count:
            return self._by_slot.get(slot, ())
        ends = self._draw_ends(chance.stream(self._seed, chance.REQUESTS, slot), 2 * self.count)
        couples = zip(ends[::2], ends[1::2], strict=True)
        return [Wish(couple, self._settings.threshold, None, None) for couple in couples]

    def makes_any_from(self, slot: int) -> bool:
        """Whether this slot or a later one has a request, beside those that come by the clock."""
        return bool(self.count or self.standing) or slot <= self._last_listed_slot

    def listed(self) -> list[Wish]:
        by_slot = [wish for wishes in self._by_slot.values() for wish in wishes]
        return [*self.standing, *by_slot, *[wish for _, wish in self._timed]]

    def random_wish(self, number: int) -> Wish:
        """It depends on the seed and its number alone, so every algorithm meets the same jobs."""
        settings = self._settings
        source, destination = self._draw_ends(chance.stream(self._seed, chance.JOBS, number), 2)
        return Wish((source, destination), settings.threshold, settings.pairs, settings.deadline_ms)

    def arrivals(self) -> Iterator[tuple[float, Wish]]:
        """Those that come by the clock, in order."""
        yield from self._timed
        rate_per_second, at_ms = self._settings.rate_per_second, 0.0
        if rate_per_second:
            key = chance.stream(self._seed, chance.ARRIVALS, 0)
            for number in count():
                at_ms += 1000 * portable.hazard(chance.uniform(key, number)) / rate_per_second
                yield at_ms, self.random_wish(number)

    def listed_after(self, at_ms: float) -> list[float]:
        """The later times of arrival that are listed, in order."""
        return [arrival_ms for arrival_ms, _ in self._timed if arrival_ms > at_ms]

    def _draw_ends(self, key: int, how_many: int) -> list[int]:
        """The start of a Fisher-Yates shuffle, so a larger count keeps a smaller one's requests."""
        moved: dict[int, int] = {}
        ends = []
        for place in range(how_many):
            pick = place + int(chance.uniform(key, place) * (len(self._ends) - place))
            ends.append(self._ends[moved.get(pick, pick)])
            moved[pick] = moved.get(place, place)
        return ends
