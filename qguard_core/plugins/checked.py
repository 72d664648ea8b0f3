"""Stands between an agent and a plug-in, and lets only legal results through."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import isfinite
from numbers import Integral, Real
from typing import Any

from qguard_core.algorithms.base import Algorithm, replaces
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.central.router import Router
from qguard_core.errors import AlgorithmError
from qguard_core.network import Request
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.planning.plan import Path, Reserved
from qguard_core.planning.planner import Planner, Planning
from qguard_core.played_slot import Slot
from qguard_core.plugins.calls import Caller
from qguard_core.scenario.limits import MAX_CHANNELS
from qguard_core.view import Age, HopView, View


class CheckedPlugin(Algorithm):
    """Phase 2 runs on an object of its own, so only the plan passes to the later phases.

    That keeps results the same where a runtime plans once for many agents.
    """

    def __init__(self, load: Callable[[], Algorithm], caller: Caller) -> None:
        self.caller = caller
        self.planning = caller.load(load)
        self.routing = caller.load(load)
        self.sets_fidelity_to_hold = replaces(self.routing, "fidelity_to_hold")

    def reserve(self, planner: Planner) -> None:
        self.caller.call(self.planning, "reserve", _nothing, planner)

    def plan_centrally(self, planner: Planner, last: Slot | None) -> None:
        self.caller.call(self.planning, "plan_centrally", _nothing, planner, last)

    def swap_ranks(self, planner: Planner, path: Reserved) -> Sequence[int]:
        return self.caller.call(self.planning, "swap_ranks", partial(_ranks, path), planner, path)

    def route_centrally(self, router: Router) -> None:
        self.caller.call(self.routing, "route_centrally", _nothing, router)

    def targets(self, view: View, path: Path) -> Sequence[float]:
        return self.caller.call(self.routing, "targets", partial(_targets, path), view, path)

    def choose_detour(self, view: View, options: Sequence[Path]) -> Path | None:
        check = partial(_detour, options)
        return self.caller.call(self.routing, "choose_detour", check, view, list(options))

    def purify_link(
        self, hop: HopView, pairs: Sequence[Pair], rounds_left: int
    ) -> Sequence[Couple]:
        check = partial(_couples, pairs)
        return self.caller.call(self.routing, "purify_link", check, hop, list(pairs), rounds_left)

    def swap_order(self, hop: HopView, pairs: Sequence[Pair]) -> Sequence[Pair]:
        check = partial(_pairs, pairs)
        return self.caller.call(self.routing, "swap_order", check, hop, list(pairs))

    def lanes_to_swap(self, view: View, path: Path, supply: int) -> int:
        return self.caller.call(self.routing, "lanes_to_swap", _lanes, view, path, supply)

    def pairs_to_keep(self, hop: HopView, pairs: Sequence[Pair]) -> Sequence[Pair]:
        check = partial(_pairs, pairs)
        return self.caller.call(self.routing, "pairs_to_keep", check, hop, list(pairs))

    def purify_request(
        self, view: View, request: Request, pairs: Sequence[Pair]
    ) -> Sequence[Couple]:
        # An error names the method that the plug-in has written.
        is_own = replaces(self.routing, "purify_request", BUILT_IN.values())
        blamed = "purify_request" if is_own else "purify_ends"
        check = partial(_couples, pairs)
        return self.caller.call(
            self.routing, "purify_request", check, view, request, list(pairs), blamed=blamed
        )

    def fidelity_to_hold(self, view: View, path: Path, start: int, end: int) -> float:
        if not self.sets_fidelity_to_hold:  # every hop of every run asks, so spare it the checks
            return view.rules.working_fidelity
        return self.caller.call(self.routing, "fidelity_to_hold", _fidelity, view, path, start, end)

    def purify_stretch(
        self, stretch: HopView, pairs: Sequence[Pair], rounds_left: int
    ) -> Sequence[Couple]:
        check = partial(_couples, pairs)
        return self.caller.call(
            self.routing, "purify_stretch", check, stretch, list(pairs), rounds_left
        )

    def stretches_to_keep(
        self, stretch: HopView, pairs: Sequence[Pair], ages: Sequence[Age]
    ) -> Sequence[Pair]:
        check = partial(_pairs, pairs)
        return self.caller.call(
            self.routing, "stretches_to_keep", check, stretch, list(pairs), list(ages)
        )


def note_slot(algorithm: Algorithm, slot: int) -> None:
    """Let a plug-in's errors name the slot."""
    if isinstance(algorithm, CheckedPlugin):
        algorithm.caller.slot = slot


def unwrapped(algorithm: Algorithm) -> Algorithm:
    return algorithm.planning if isinstance(algorithm, CheckedPlugin) else algorithm


def planning_of(algorithm: Algorithm, reserve: Callable[[Planner], None] | None = None) -> Planning:
    """`reserve` stands in for the algorithm's own."""
    methods = "fidelity_to_hold", "purify_stretch"
    purifies_its_own_way = any(replaces(unwrapped(algorithm), each) for each in methods)

    def phase_2(planner: Planner) -> None:
        (reserve or algorithm.reserve)(planner)
        rules = planner.rules
        if rules.has_ranks:
            purifies = purifies_its_own_way or rules.working_fidelity
            planner._rank(algorithm.swap_ranks, rules.max_rounds if purifies else 0)

    return Planning(phase_2, has_memory=isinstance(algorithm, CheckedPlugin))


def plans_its_own_way(algorithm: Algorithm) -> bool:
    methods = "reserve", "score_path", "swap_ranks"
    return any(replaces(unwrapped(algorithm), each, BUILT_IN.values()) for each in methods)


def _nothing(result: object) -> None:
    if result is not None:
        raise AlgorithmError(
            f"it returned {result!r:.100}. Reserve paths through the planner or the router, and "
            "return nothing"
        )


def _listed(result: object, what: str) -> list[Any]:
    # A set has no fixed order, so two nodes could choose differently from it.
    if not isinstance(result, Iterable) or isinstance(result, set | frozenset | dict):
        raise AlgorithmError(f"it returned {result!r:.100} where a list of {what} is expected")
    return list(result)


def _targets(path: Path, result: object) -> list[float]:
    targets = _listed(result, "fidelities")
    if len(targets) != len(path.links):
        raise AlgorithmError(
            f"it returned {len(targets)} targets for a path of {len(path.links)} hops"
        )
    for target in targets:
        if not isinstance(target, float | Real) or not isfinite(target):
            raise AlgorithmError(f"it returned the target {target!r:.100}, not a finite number")
    return [float(target) for target in targets]


def _ranks(path: Reserved, result: object) -> list[int]:
    ranks = _listed(result, "ranks")
    if len(ranks) != len(path.links) - 1:
        raise AlgorithmError(
            f"it returned {len(ranks)} ranks for a path with {len(path.links) - 1} repeaters"
        )
    for rank in ranks:
        if not isinstance(rank, Integral):
            raise AlgorithmError(f"it returned the rank {rank!r:.100}, not a whole number")
    return [int(rank) for rank in ranks]


def _fidelity(result: object) -> float:
    if not isinstance(result, float | Real) or not 0 <= float(result) <= 1:
        raise AlgorithmError(f"it returned {result!r:.100}, not a fidelity from 0 to 1")
    return float(result)


def _lanes(result: object) -> int:
    if not isinstance(result, Integral) or int(result) < 0:
        raise AlgorithmError(f"it returned {result!r:.100}, not a whole number of 0 or more")
    return min(int(result), MAX_CHANNELS)


def _detour(options: Sequence[Path], result: object) -> Path | None:
    if result is None:
        return None
    for option in options:
        if isinstance(result, Path) and result == option:
            return option
    raise AlgorithmError(f"it returned {result!r:.100}, which is neither an option nor None")


def _pairs(held: Sequence[Pair], result: object) -> list[Pair]:
    unused = {pair.id: pair for pair in held}
    pairs = []
    for pair in _listed(result, "pairs"):
        if not isinstance(pair, Pair) or pair not in held:
            raise AlgorithmError(f"it returned {pair!r:.100}, which is not a pair it was given")
        if pair.id not in unused:
            raise AlgorithmError(f"it used {pair!r} twice")
        pairs.append(unused.pop(pair.id))
    return pairs


def _couples(held: Sequence[Pair], result: object) -> list[Couple]:
    members: list[object] = []
    for couple in _listed(result, "couples"):
        if not isinstance(couple, tuple | list) or len(couple) != 2:
            raise AlgorithmError(
                f"it returned {couple!r:.100} where a couple of two pairs is expected"
            )
        members += couple
    pairs = _pairs(held, members)
    return list(zip(pairs[::2], pairs[1::2], strict=True))
