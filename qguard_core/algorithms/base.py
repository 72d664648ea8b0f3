"""The interface of a routing algorithm. Its defaults are the paper's Q-GUARD."""

from collections.abc import Iterable, Sequence

from qguard_core.central.router import Router
from qguard_core.network import Request
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.physics.states import fidelity_of, werner
from qguard_core.planning.nesting import ranks_of
from qguard_core.planning.plan import Candidate, Path, Reserved
from qguard_core.planning.planner import Planner, Score
from qguard_core.planning.scores import Ext
from qguard_core.played_slot import Slot
from qguard_core.portable import power
from qguard_core.purification import by_fidelity, couple_best_first, couple_worst_first
from qguard_core.recovery import exg
from qguard_core.view import Age, HopView, View

METHODS = (
    "score_path",
    "reserve",
    "plan_centrally",
    "swap_ranks",
    "route_centrally",
    "targets",
    "choose_detour",
    "purify_link",
    "swap_order",
    "lanes_to_swap",
    "pairs_to_keep",
    "purify_request",
    "purify_ends",
    "fidelity_to_hold",
    "purify_stretch",
    "stretches_to_keep",
)
# The settings that act only, or mainly, through an algorithm.
IGNORABLE_KEYS = (
    "physics.purification",
    "protocol.k",
    "protocol.max_rounds",
    "protocol.recovery_paths",
    "protocol.path_search",
    "protocol.link_state",
    "protocol.swaps",
    "protocol.working_fidelity",
)
UNPURIFIABLE = 0.5  # a pair of this fidelity or less is not entangled


def equal_split(w_budget: float, hops: int) -> list[float]:
    """The same target fidelity for each hop, such that their Werner parameters give the budget."""
    return [fidelity_of(power(w_budget, 1.0 / hops))] * hops


class Algorithm:
    """Subclass this and replace any of its methods. Each node has an object of its own.

    Nodes agree without messages only if each method's result depends on its arguments alone.
    Only `plan_centrally` is free of that.
    """

    # Settings that no decision depends on, so that a run can warn of them. Not inherited.
    ignored_keys: Sequence[str] = ()
    _compiled_score: type[Ext] = Ext  # stands in for `score_path` until that is replaced

    # Phase 2

    def score_path(self, path: Candidate) -> float:
        """Score a major path or a prefix of one. Zero rejects it; a further hop must not gain."""
        return path.ext

    def reserve(self, planner: Planner) -> None:
        """Reserve the slot's paths."""
        score: Score = self.score_path if replaces(self, "score_path") else self._compiled_score
        planner.reserve_major_paths(score)
        planner.reserve_recovery_paths()

    def plan_centrally(self, planner: Planner, last: Slot | None) -> None:
        """Replace this to reserve the paths once, at the controller, which broadcasts them.

        It may use a solver, chance and its memory. `last` is the slot before, if there was one.
        """
        self.reserve(planner)

    def swap_ranks(self, planner: Planner, path: Reserved) -> Sequence[int]:
        """A rank for each repeater of a major path, from the source. Lower ranks swap first.

        Replacing this switches stretches on, whatever `protocol.swaps` says.
        """
        return ranks_of(planner.rules.swaps, len(path.links))

    # Phase 4

    def route_centrally(self, router: Router) -> None:
        """Replace this to have a coordinator reserve the paths, over the pairs that came up.

        Phase 2 then only decides which channels try.
        """

    def targets(self, view: View, path: Path) -> Sequence[float]:
        """The target fidelity of each hop of a major path or a detour.

        A node acts on those of its own hops, and the two ends of a hop must give it the same one.
        """
        share = (path.end - path.start) / len(view.major(path).links)
        return equal_split(power(werner(view.threshold(path)), share), len(path.links))

    def choose_detour(self, view: View, options: Sequence[Path]) -> Path | None:
        """Pick one of the detours that cover a broken hop and have pairs on every hop, or none."""
        best, best_goodput = None, 0.0
        for detour in options:
            goodput = exg(view, detour, self.targets(view, detour))
            if goodput is not None and goodput > best_goodput:
                best, best_goodput = detour, goodput
        return best

    # Phase 5

    def purify_link(
        self, hop: HopView, pairs: Sequence[Pair], rounds_left: int
    ) -> Sequence[Couple]:
        """The couples of one hop's next purification round. With none, the hop is done."""
        near, far = hop.nodes
        return couple_best_first(pairs, hop.target, hop.view.physics, near, far)

    def swap_order(self, hop: HopView, pairs: Sequence[Pair]) -> Sequence[Pair]:
        """Order a hop's pairs. A repeater swaps the first of each side, then the second, ..."""
        return sorted(pairs, key=by_fidelity, reverse=True)

    def lanes_to_swap(self, view: View, path: Path, supply: int) -> int:
        """With kept pairs: the most swaps that this repeater makes on a path. The rest wait.

        `supply` is what every hop of the route that it has heard of can carry.
        """
        return supply

    def pairs_to_keep(self, hop: HopView, pairs: Sequence[Pair]) -> Sequence[Pair]:
        """With kept pairs: those of a hop's unused pairs that this end keeps for the next slot."""
        return pairs

    def purify_request(
        self, view: View, request: Request, pairs: Sequence[Pair]
    ) -> Sequence[Couple]:
        """As `purify_ends`, for a choice that needs the request's nodes or the physics."""
        return self.purify_ends(pairs, request.threshold)

    def purify_ends(self, pairs: Sequence[Pair], threshold: float) -> Sequence[Couple]:
        """The next round's couples among a request's unqualified end-to-end pairs."""
        return couple_worst_first(pairs)

    # Stretches

    def fidelity_to_hold(self, view: View, path: Path, start: int, end: int) -> float:
        """The least fidelity at which a pair between two positions of a path is swapped.

        Above 0 it is also the target of their purification, and on a link replaces `targets`.
        """
        return view.rules.working_fidelity

    def purify_stretch(
        self, stretch: HopView, pairs: Sequence[Pair], rounds_left: int
    ) -> Sequence[Couple]:
        """As `purify_link`, for the pairs over several hops that two nodes share."""
        near, far = stretch.nodes
        return couple_best_first(pairs, stretch.target, stretch.view.physics, near, far)

    def stretches_to_keep(
        self, stretch: HopView, pairs: Sequence[Pair], ages: Sequence[Age]
    ) -> Sequence[Pair]:
        """Those of two nodes' pairs that go on waiting. Both must give the same answer.

        By default all do. But of end-to-end pairs only the best does, and only if a partner can
        come and improve it.
        """
        path = stretch.path
        if stretch.hops < path.end:
            return pairs
        siblings = [each for each in stretch.view.plan.majors if each.request == path.request]
        channels = min([sum([len(each.channels[hop]) for each in siblings]) for hop in (0, -1)])
        best = max(pairs, key=by_fidelity)
        return [best] if channels > 1 and best.fidelity > UNPURIFIABLE else []


def replaces(algorithm: Algorithm, method: str, bases: Iterable[type] = (Algorithm,)) -> bool:
    """Whether the algorithm's method differs from that of every class in `bases`."""
    function = getattr(getattr(algorithm, method), "__func__", None)
    return function not in [getattr(base, method) for base in bases]


def ignored_by(algorithm: Algorithm) -> Sequence[str]:
    """What its own class declares. A subclass may well use a key that its base ignores."""
    own = {**vars(type(algorithm)), **vars(algorithm)}
    is_patched = any(method in vars(algorithm) for method in METHODS)
    return () if is_patched else own.get("ignored_keys", ())


def reserves_by_ext_alone(algorithm: Algorithm) -> bool:
    """Then neither thresholds nor decay change its major paths."""
    has_own_way = replaces(algorithm, "reserve") or replaces(algorithm, "score_path")
    return algorithm._compiled_score is Ext and not has_own_way
