"""q-guard-far: this project's algorithm for long paths. docs/algorithms.md describes it.

tuning   every constant, with its reason
stages   a stretch as a source of pairs, and the queue at a repeater
chain    what links, swaps and purifications make of stages on one path
search   the order of swaps and the purifications that deliver most
orders   the ranks and fidelities that follow, and the note that carries them
routes   Phase 2: which paths, and how many channels on each hop
couples  Phase 5: which pairs are purified together
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from math import sqrt

from qguard_core.algorithms.base import Algorithm, replaces
from qguard_core.algorithms.far import tuning
from qguard_core.algorithms.far.couples import Gives, couple, worth_keeping
from qguard_core.algorithms.far.orders import MOST_HOPS, Orders, is_designed, order_for
from qguard_core.algorithms.far.routes import Designer, reserve_routes
from qguard_core.algorithms.far.stages import fidelity_at, loss_of
from qguard_core.errors import AlgorithmError
from qguard_core.network import Request
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.physics.states import meets
from qguard_core.planning.nesting import ranks_of
from qguard_core.planning.plan import Path, Reserved
from qguard_core.planning.planner import Planner
from qguard_core.planning.scores import PurifiedExt
from qguard_core.view import Age, HopView, View


class QGuardFar(Algorithm):
    """Designs each path's swaps, purifications and cut-offs from a model of its hardware.

    A path without a design swaps by `doubling`, purifies as Q-GUARD does and holds nothing back.
    """

    ignored_keys: Sequence[str] = (
        "protocol.k",
        "protocol.link_state",
        "protocol.recovery_paths",
        "protocol.swaps",
        "protocol.working_fidelity",
    )
    _compiled_score = PurifiedExt
    _designer: Designer | None = None
    _orders: tuple[Planner, dict[int, Orders]] | None = None  # by path, for `swap_ranks`

    def reserve(self, planner: Planner) -> None:
        planner.limit_link_state(0)
        requests, earlier = planner.requests, len(planner.paths)
        will_last = planner.rules.requests_recur or any(each.pairs for each in requests)
        if replaces(self, "score_path") or not will_last:
            super().reserve(planner)  # the next slot has other paths, so nothing can wait for it
            return
        hardware = (planner.network, planner.rules, planner.physics)
        if self._designer is None or self._designer.hardware != hardware:
            self._designer = Designer(planner)
        widths, designed = reserve_routes(planner, self._designer), {}
        is_quick = len(requests) > tuning.MOST_THOROUGH_REQUESTS
        for path, channels in zip(planner.paths[earlier:], widths, strict=True):
            threshold = requests[path.request].threshold
            _, orders = self._designer.design(planner, path.nodes, channels, threshold, is_quick)
            if orders is not None and len(channels) <= MOST_HOPS:
                designed[path.index] = orders
        self._orders = (planner, designed)

    def swap_ranks(self, planner: Planner, path: Reserved) -> Sequence[int]:
        with suppress(AlgorithmError):  # a subclass may have reserved detours
            planner.limit_link_state(0)  # `reserve` has not run if the paths were given
        designed = self._orders[1] if self._orders and self._orders[0] is planner else {}
        orders = designed.get(path.index)
        if orders is None or not orders.purifies_stretches:
            planner.limit_purification(path, 0)
        if orders is None:
            return ranks_of("doubling", len(path.links))
        planner.annotate(path, orders.note)
        return orders.ranks

    def targets(self, view: View, path: Path) -> Sequence[float]:
        return [0.0] * len(path.links) if is_designed(path) else super().targets(view, path)

    def fidelity_to_hold(self, view: View, path: Path, start: int, end: int) -> float:
        is_swapped = is_designed(path) and end - start < path.end
        return order_for(path, start, end).target if is_swapped else 0.0

    def purify_link(
        self, hop: HopView, pairs: Sequence[Pair], rounds_left: int
    ) -> Sequence[Couple]:
        if not is_designed(hop.path):
            return super().purify_link(hop, pairs, rounds_left)
        return self.purify_stretch(hop, pairs, rounds_left)

    def purify_stretch(
        self, stretch: HopView, pairs: Sequence[Pair], rounds_left: int
    ) -> Sequence[Couple]:
        if not stretch.target:
            return ()
        holds = order_for(stretch.path, stretch.index, stretch.index + stretch.hops).holds
        return couple(pairs, stretch.target, holds, _gives(stretch.view, *stretch.nodes))[0]

    def purify_request(
        self, view: View, request: Request, pairs: Sequence[Pair]
    ) -> Sequence[Couple]:
        if replaces(self, "purify_ends"):
            return self.purify_ends(pairs, request.threshold)
        holds = [
            order_for(path, 0, path.end).holds
            for path in view.plan.paths_through(request.source)
            if view.plan.requests[path.request] == request and is_designed(path)
        ]
        gives = _gives(view, request.source, request.destination)
        return couple(pairs, request.threshold, min(holds, default=0), gives)[0]

    def stretches_to_keep(
        self, stretch: HopView, pairs: Sequence[Pair], ages: Sequence[Age]
    ) -> Sequence[Pair]:
        view, path = stretch.view, stretch.path
        if not is_designed(path):
            floor = fidelity_at(loss_of(view.threshold(path)) * sqrt(stretch.hops / path.end))
            return [pair for pair in pairs if meets(pair.fidelity, floor)]
        target, holds, floor = order_for(path, stretch.index, stretch.index + stretch.hops)
        alive = [
            pair
            for pair, age in zip(pairs, ages, strict=True)
            if meets(pair.fidelity, floor) and age.slots <= path.note[0]
        ]
        if not target or len(alive) <= holds:
            return alive
        return worth_keeping(alive, target, int(holds), _gives(view, *stretch.nodes))


def _gives(view: View, near: int, far: int) -> Gives:
    return partial(view.physics.purified_fidelity, near=near, far=far)
