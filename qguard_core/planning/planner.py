"""The planner that an algorithm reserves paths through. It refuses to overbook."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import isfinite
from numbers import Real
from operator import index as whole

from qguard_core.errors import AlgorithmError
from qguard_core.network import Request
from qguard_core.planning import major_paths, recovery_paths
from qguard_core.planning.cheapest import LinkCost, cheapest_path
from qguard_core.planning.checks import as_note, check_channels, ends_of, links_along
from qguard_core.planning.nesting import with_ends
from qguard_core.planning.plan import Candidate, Plan, Reservations, Reserved
from qguard_core.planning.reservations import Draft, Ledger
from qguard_core.planning.scores import Callback, Ext
from qguard_core.planning.spread import LinkStateSpread
from qguard_core.planning.tables import Tables

# A function of a candidate path, or one of the compiled scores.
Score = Callable[[Candidate], float] | type[Ext]


class Planner:
    """One node's Phase 2 for one slot."""

    def __init__(self, tables: Tables, requests: tuple[Request, ...]) -> None:
        self.network = tables.network
        self.rules = tables.rules
        self.physics = tables.physics
        self.requests = requests
        self._saw_clock = False
        self._tables = tables
        self._ledger = Ledger(tables, requests)
        self._handed: list[Reserved] = []  # never the ledger's own, which could be written to

    @property
    def slot(self) -> int:
        self._saw_clock = True
        return self._tables.slot

    @property
    def now_ms(self) -> float:
        self._saw_clock = True
        return self._tables.now_ms

    @property
    def paths(self) -> tuple[Reserved, ...]:
        """The major paths so far."""
        handed = self._handed
        for path in self._ledger.majors[len(handed) :]:
            handed.append(Reserved(len(handed), path.request, path.nodes, path.links, path.width))
        return tuple(handed)

    def free_qubits(self, node: int) -> int:
        if not 0 <= node < self._ledger.residual.size:
            raise AlgorithmError(f"there is no node {node}")
        return self._ledger.residual.qubits[node]

    def free_channels(self, link: int) -> int:
        if not 0 <= link < len(self._ledger.all_channels):
            raise AlgorithmError(f"there is no link {link}")
        return self._ledger.residual.channels[link]

    def spare(self, path: Reserved, hop: int) -> int:
        """How many more channels one hop of a reserved path could get."""
        ends = min(self.free_qubits(path.nodes[hop]), self.free_qubits(path.nodes[hop + 1]))
        return min(ends, self.free_channels(path.links[hop]))

    def reserve_major_paths(self, score: Score = Ext) -> None:
        """Reserve the best-scoring path over all requests, until none scores above zero."""
        if self.rules.path_search == "widest":
            major_paths.reserve_widest(self._ledger, self._scorer(score))
        else:
            major_paths.reserve_best(self._ledger, self._scorer(score))

    def reserve_recovery_paths(self) -> None:
        rules = self.rules
        widest = rules.path_search == "widest"
        score = Ext(self._tables)
        ledger = self._ledger
        recovery_paths.reserve_detours(ledger, score, ledger.k, rules.recovery_paths, widest)

    def limit_link_state(self, rounds: int) -> None:
        """Spread link state fewer than k hops in this slot, so that pairs wait less."""
        rounds, ledger = self._within_k(rounds), self._ledger
        for major in ledger.majors:
            if major.detours:
                raise AlgorithmError("limit link state before detours are reserved, which need it")
        ledger.k = rounds

    def limit_purification(self, path: Reserved, rounds: int) -> None:
        """Give a path's stretches of several hops fewer rounds, and so earlier deadlines."""
        if not 0 <= whole(rounds) <= self.rules.max_rounds:
            raise AlgorithmError(
                f"a stretch can have 0 to {self.rules.max_rounds} rounds per slot, not {rounds}"
            )
        self._major(path).rounds = whole(rounds)

    def _afresh(self) -> "Planner":
        """Another for the same slot with nothing reserved, to try something out on."""
        return Planner(self._tables, self.requests)

    def _rank(self, ranks_of: Callable[["Planner", Reserved], Sequence[int]], rounds: int) -> None:
        """Give every major path its ranks, and at most so many rounds on its stretches."""
        for index, major in enumerate(self._ledger.majors):
            major.ranks = with_ends(ranks_of(self, self.paths[index]))
            major.rounds = min(major.rounds, rounds)

    def heard_ms(self, links: Iterable[int], rounds: int) -> tuple[tuple[float, ...], ...]:
        """By when each node would have its heralds, and each round, if these links were reserved.

        Times count from when the heralds leave, in a slot that loses no message.
        """
        rounds, size = self._within_k(rounds), len(self.network.nodes)
        reserved = bytearray(len(self.network.links))
        origins: set[int] = set()
        for link in links:
            self.free_channels(link)  # refuses one that does not exist
            ends, reserved[link] = self.network.links[link], 1
            origins.update((ends.source, ends.target))
        if not self.rules.delay_bounds_ms:
            return ((0.0,) * size,) * (rounds + 1)
        spread = LinkStateSpread(self._tables, sorted(origins), reserved)
        spread.news(rounds)
        return spread.heard_ms(rounds)

    def cheapest_path(
        self, source: int, destination: int, cost: LinkCost | None = None, width: int = 1
    ) -> tuple[int, ...] | None:
        """The nodes of a path that has room for `width`. By default, of fewest hops."""
        ends = (whole(source), whole(destination))
        if min([self.free_qubits(end) for end in ends]) < width:
            return None
        return cheapest_path(self.network, ends, cost, partial(self._has_room, ends[1], width))

    def _has_room(self, destination: int, width: int, link: int, node: int) -> bool:
        qubits = width if node == destination else 2 * width
        return self.free_channels(link) >= width and self.free_qubits(node) >= qubits

    def widest(self, nodes: Sequence[int]) -> int:
        """The width that a path through these nodes could still have."""
        route = tuple(map(whole, nodes))
        qubits = [self.free_qubits(node) for node in route]
        links = links_along(self.network, route, (route[0], route[-1]))
        channels = [self.free_channels(link) for link in links]
        repeaters = [each // 2 for each in qubits[1:-1]]
        return min(qubits[0], qubits[-1], min(repeaters + channels, default=0))

    def reserve_path(self, request: int, nodes: Sequence[int], width: int) -> Reserved:
        """Reserve a major path of the algorithm's own finding for the `request`-th request."""
        ends = ends_of(self.requests, request)
        self._ledger.add_major(self._draft(whole(request), nodes, ends, whole(width)))
        return self.paths[-1]

    def reserve_detour(
        self, path: Reserved, nodes: Sequence[int], width: int, note: Iterable[float] = ()
    ) -> bool:
        """Reserve a detour beside a major path, if all who would decide on it will hear of it."""
        major, route = self._major(path), tuple(map(whole, nodes))
        places = [place for place, node in enumerate(path.nodes) if node in route]
        if len(places) != 2 or (len(route), places[1] - places[0]) == (2, 1):
            raise AlgorithmError(
                f"detour {route} must meet path {path.nodes} at its two ends, and nowhere else"
            )
        start, end = places
        detour = self._draft(
            path.request, route, (path.nodes[start], path.nodes[end]), whole(width)
        )
        detour.start, detour.end, detour.note = start, end, as_note(note)
        return recovery_paths.reserve_detour(self._ledger, major, detour, self._ledger.k)

    def annotate(self, path: Reserved, note: Iterable[float]) -> None:
        """Leave numbers on a major path, which later phases find as its `note`."""
        self._major(path).note = as_note(note)

    def bindable(self, link: int) -> int:
        """How many more channels a link could get."""
        channels, ends = self.free_channels(link), self.network.links[link]
        return min(channels, self.free_qubits(ends.source), self.free_qubits(ends.target))

    def bind(self, link: int, channels: int = 1) -> None:
        """Have channels of a link try, though no path has them. The coordinator may use them."""
        link, channels = whole(link), whole(channels)
        if not 0 <= channels <= self.bindable(link):
            raise AlgorithmError(
                f"{channels} more channels overbook link {link}: {self.bindable(link)} are spare"
            )
        if channels:
            ends = self.network.links[link]
            self._ledger.bind(ends.source, ends.target, link, channels)

    def _within_k(self, rounds: int) -> int:
        if not 0 <= whole(rounds) <= self.rules.k:
            raise AlgorithmError(f"link state can go 0 to {self.rules.k} hops, not {rounds}")
        return whole(rounds)

    def _major(self, path: Reserved) -> Draft:
        if path not in self._handed:
            raise AlgorithmError(f"{path!r:.100} is not a path of this plan")
        return self._ledger.majors[path.index]

    def _draft(
        self, request: int, nodes: Sequence[int], ends: tuple[int, int], width: int
    ) -> Draft:
        route = tuple(map(whole, nodes))
        links = links_along(self.network, route, ends)
        if width < 1:
            raise AlgorithmError(f"path {route} has width {width}; the least is 1")
        if width > self._tables.max_width or not self._ledger.residual.fits(route, links, width):
            raise AlgorithmError(
                f"path {route} of width {width} overbooks: its nodes have "
                f"{[self.free_qubits(node) for node in route]} free qubits (a repeater needs twice "
                f"the width) and its links {[self.free_channels(i) for i in links]} free channels"
            )
        return Draft(request, route, links, width)

    def widen(self, path: Reserved, hop: int, channels: int = 1) -> None:
        """Add channels to the pool of one hop of a major path."""
        hop, channels = whole(hop), whole(channels)
        if path not in self._handed or not 0 <= hop < len(path.links):
            raise AlgorithmError(f"hop {hop} is not a hop of a path of this plan")
        if not 0 <= channels <= self.spare(path, hop):
            raise AlgorithmError(
                f"{channels} more channels on hop {hop} of path {path.nodes} overbook it: "
                f"{self.spare(path, hop)} are spare"
            )
        self._ledger.widen(self._ledger.majors[path.index], hop, channels)

    def _adopt(self, given: Reservations) -> Plan:
        """Reserve what was planned elsewhere, with every check that an algorithm's calls get."""
        if given.k is not None:
            self.limit_link_state(given.k)
        for path in given.majors:
            reserved = self.reserve_path(path.request, path.nodes, path.width)
            for hop, pool in enumerate(path.channels):
                if len(pool) != path.width:
                    self.widen(reserved, hop, len(pool) - path.width)
            major = self._ledger.majors[reserved.index]
            major.note = as_note(path.note) if path.note else ()
            if self.rules.has_ranks != (len(path.ranks) == len(path.nodes)):
                raise AlgorithmError(f"the ranks of path {path.nodes} are for another swap order")
            if self.rules.has_ranks:
                major.ranks = with_ends(path.ranks[1:-1])
                self.limit_purification(reserved, path.rounds)
            _renumber(major, path.channels)
            for detour in path.detours:
                if not self.reserve_detour(reserved, detour.nodes, detour.width, detour.note):
                    raise AlgorithmError(f"link state does not reach around detour {detour.nodes}")
                _renumber(major.detours[-1], detour.channels)
        for link, channels in given.bound:
            self.bind(link, channels)
        plan: Plan = self._ledger.close()
        check_channels(plan)
        if plan.reservations() != given:
            raise AlgorithmError("their links or their numbers do not follow from their nodes")
        return plan

    def _scorer(self, score: Score) -> Ext:
        if isinstance(score, type):
            compiled: Ext = score(self._tables)
            return compiled
        return Callback(self._tables, partial(_checked, score))


def _renumber(path: Draft, channels: tuple[tuple[int, ...], ...]) -> None:
    """Which channels a path has depends on the order in which all were reserved."""
    if list(map(len, channels)) != list(map(len, path.channels)):
        raise AlgorithmError(f"the channels of path {path.nodes} do not fit its width")
    path.channels = list(channels)


def plan_from(tables: Tables, requests: tuple[Request, ...], given: Reservations) -> Plan:
    """Raises AlgorithmError unless the reservations fit the network and the requests."""
    try:
        return Planner(tables, requests)._adopt(given)
    except OverflowError:
        raise AlgorithmError("one of their numbers is out of range") from None


def _checked(score: Callable[[Candidate], object], path: Candidate) -> float:
    value = score(path)
    if not isinstance(value, float | Real) or not isfinite(value):
        raise AlgorithmError(
            f"it gave path {path.nodes} the score {value!r:.100}, not a finite number", score
        )
    return float(value)


class Planning:
    """One node's Phase 2, slot after slot. Its last plan serves while no input has changed."""

    def __init__(self, reserve: Callable[[Planner], None], has_memory: bool) -> None:
        """`has_memory` is true of a plug-in, which may remember earlier slots."""
        self._reserve = reserve
        self._has_memory = has_memory
        self._last: tuple[object, Plan] | None = None

    def plan(
        self, tables: Tables, requests: tuple[Request, ...], given: Reservations | None = None
    ) -> Plan:
        # The other tables follow from these. A plan that has read the clock is not kept.
        inputs = (requests, given, tables.rules, tables.network, tables.physics, tables.control)
        if self._last is not None and self._last[0] == inputs:
            return self._last[1]
        if given is not None:
            try:
                self._last = inputs, plan_from(tables, requests, given)
            except AlgorithmError:  # last slot's may not fit. An empty plan shows as a dissent
                self._last = inputs, plan_from(tables, requests, Reservations(()))
            return self._last[1]
        planner = Planner(tables, requests)
        self._reserve(planner)
        plan: Plan = planner._ledger.close()
        self._last = None if self._has_memory or planner._saw_clock else (inputs, plan)
        return plan
