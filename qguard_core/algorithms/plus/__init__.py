"""q-guard-plus: this project's own algorithm, not the paper's. docs/algorithms.md describes it.

tuning      every constant, with its reason
offsets     names for the places in the arrays
losses      what purifications, swaps and waits do on the scenario's hardware
promise     an estimate of a route's qualified pairs
routes      the search for the route that promises most
margins     what a channel more or less on each hop is worth
prices      what qubits and channels are worth to others
allotment   the routes so far, and the moves that improve them
jobs        whose turn it is, and how much a job needs
reserving   Phase 2: which routes, and how many channels on each hop
listening   Phase 2: how much link state to wait for
waiting     when nodes can act, and what decays meanwhile
course      Phase 4: one path's budget and pairs
duties      Phase 4: what each hop must deliver
lanes       Phase 5: the purifications and the swap order that deliver it
"""

from collections.abc import Callable, Sequence

from qguard_core.algorithms.base import Algorithm, replaces
from qguard_core.algorithms.plus import lanes, listening, reserving, tuning
from qguard_core.algorithms.plus.course import Course, RankedPairs
from qguard_core.algorithms.plus.duties import Duties, Duty
from qguard_core.algorithms.plus.losses import Ladder, fidelity_at
from qguard_core.algorithms.plus.promise import Outlook
from qguard_core.algorithms.plus.routes import Finder
from qguard_core.network import Request
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.physics.states import bbpssw_fidelity, meets
from qguard_core.planning.plan import Path
from qguard_core.planning.planner import Planner
from qguard_core.purification import by_fidelity
from qguard_core.view import HopView, View


class QGuardPlus(Algorithm):
    """Reserves for qualified pairs, and purifies only as far as the whole path needs."""

    # Static facts, kept for as long as the network and the hardware stay the same.
    _finder: Finder | None = None
    _ladders: dict[int, Ladder]
    # What has been worked out so far from one view, by path.
    _view: View | None = None
    _courses: dict[int, Course]
    _planned: dict[int, Duties]

    def reserve(self, planner: Planner) -> None:
        if replaces(self, "score_path"):
            super().reserve(planner)
            return
        finder, rules = self._finder_for(planner), planner.rules
        earlier = len(planner.paths)  # a subclass's, which may count on all k rounds
        routes = reserving.choose_routes(planner, finder)
        reserving.reserve(planner, routes)
        if rules.has_ranks:  # its estimates know no stretches, which can serve what they rule out
            planner.reserve_major_paths()
        waits_cost = rules.coherence_ms is not None and bool(rules.delay_bounds_ms)
        rounds = rules.k
        if waits_cost and not earlier:
            rounds = listening.rounds_worth_hearing(planner, finder, routes)
        if rounds < rules.k:
            planner.limit_link_state(rounds)
        if listening.breaks_often(finder, routes):
            planner.reserve_recovery_paths()
        if rules.keep_slots:
            reserving.stock_up(planner)
        if waits_cost:
            listening.note_times(planner, planner.paths[earlier:], rounds)

    def _finder_for(self, planner: Planner) -> Finder:
        finder, facts = self._finder, (planner.network, planner.rules, planner.physics)
        if finder is None or not finder.outlook.is_of(*facts):
            finder = self._finder = Finder(Outlook(*facts))
        return finder

    def targets(self, view: View, path: Path) -> Sequence[float]:
        return [fidelity_at(share) for share in self._course(view, path).shares()]

    def choose_detour(self, view: View, options: Sequence[Path]) -> Path | None:
        def worth(detour: Path) -> float:
            pairs = float(min(len(view.pairs(detour, hop)) for hop in range(len(detour.links))))
            for _ in range(len(detour.links) - (detour.end - detour.start)):
                pairs *= tuning.ADDED_HOP_YIELD
            return pairs

        return max(options, key=worth)

    def purify_link(
        self, hop: HopView, pairs: Sequence[Pair], rounds_left: int
    ) -> Sequence[Couple]:
        if hop.must_wait:  # a working fidelity replaces what the path's budget would ask
            return super().purify_link(hop, pairs, rounds_left)
        duty, ranked = self._holding(hop, pairs)
        places, ordered = duty.couples(ranked, rounds_left), ranked.pairs
        return [(ordered[places[i]], ordered[places[i + 1]]) for i in range(0, len(places), 2)]

    def swap_order(self, hop: HopView, pairs: Sequence[Pair]) -> Sequence[Pair]:
        if hop.path.ranks or hop.must_wait:  # it lines up lanes for one swap of all
            return super().swap_order(hop, pairs)
        duty, ranked = self._holding(hop, pairs)
        ordered = list(ranked.pairs)
        if not duty.best_effort:
            return [ordered[place] for place in lanes.line_up(ranked.fidelities, duty.needs)]
        if duty.is_reversed:
            ordered[: len(duty.needs)] = reversed(ordered[: len(duty.needs)])
        return ordered

    def lanes_to_swap(self, view: View, path: Path, supply: int) -> int:
        return self._duties(view, path).lanes_ready(supply)

    def pairs_to_keep(self, hop: HopView, pairs: Sequence[Pair]) -> Sequence[Pair]:
        """A hop drops its worst pair if its channels are full and its best is below target."""
        ranked = self._course(hop.view, hop.path).rated(hop.index, pairs)
        is_full = len(pairs) == len(hop.path.channels[hop.index])
        if is_full and not meets(ranked.fidelities[0], hop.target) and self._is_held_up(hop):
            return ranked.pairs[:-1]
        return pairs

    def _is_held_up(self, hop: HopView) -> bool:
        """Whether every hop within k has a pair, so that only low fidelity holds the path up."""
        view, path = hop.view, hop.path
        near = range(max(0, hop.index - view.rules.k), hop.index + view.rules.k + 1)
        return all(view.pairs(path, each) for each in near if each < len(path.links))

    def purify_request(
        self, view: View, request: Request, pairs: Sequence[Pair]
    ) -> Sequence[Couple]:
        def purified(a: Pair, b: Pair) -> float:
            return view.physics.purified_fidelity(a, b, request.source, request.destination)

        if not replaces(self, "purify_ends", [QGuardPlus]):
            return _couple_ends(pairs, request.threshold, purified)
        # The subclass may call our `purify_ends`, which has no argument for the hardware.
        self._gives = purified  # type: ignore[method-assign]
        return self.purify_ends(pairs, request.threshold)

    def purify_ends(self, pairs: Sequence[Pair], threshold: float) -> Sequence[Couple]:
        return _couple_ends(pairs, threshold, self._gives)

    def _gives(self, a: Pair, b: Pair) -> float:
        return bbpssw_fidelity(a.fidelity, b.fidelity)

    def _holding(self, hop: HopView, pairs: Sequence[Pair]) -> tuple[Duty, RankedPairs]:
        duties = self._duties(hop.view, hop.path)
        return duties.of(hop.index), duties.course.rated(hop.index, pairs)

    def _course(self, view: View, path: Path) -> Course:
        if view is not self._view:
            if self._view is None or view.physics is not self._view.physics:
                self._ladders = {}
            self._view, self._courses, self._planned = view, {}, {}
        if path.index not in self._courses:
            self._courses[path.index] = Course(view, path, self._ladders)
        return self._courses[path.index]

    def _duties(self, view: View, path: Path) -> Duties:
        course = self._course(view, path)
        if path.index not in self._planned:
            self._planned[path.index] = Duties(course, self.targets(view, path))
        return self._planned[path.index]


def _couple_ends(
    pairs: Sequence[Pair], threshold: float, purified: Callable[[Pair, Pair], float]
) -> list[Couple]:
    """Couple the best pair with the worst that lifts it to the threshold, or with the next best."""
    ordered, couples = sorted(pairs, key=by_fidelity), []
    while len(ordered) >= 2:
        best = ordered.pop()
        for mate in ordered:
            fidelity = purified(best, mate)
            if meets(fidelity, threshold):
                break
        if fidelity > best.fidelity:
            couples.append((best, mate))
            ordered.remove(mate)
    return couples
