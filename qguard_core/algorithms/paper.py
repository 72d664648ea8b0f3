"""The paper's five algorithms, each as its differences from Q-GUARD."""

from collections.abc import Sequence

from qguard_core.algorithms.base import Algorithm, replaces
from qguard_core.algorithms.weighted_split import weighted_targets
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.planning.plan import Path
from qguard_core.planning.planner import Planner
from qguard_core.planning.scores import PurifiedExt
from qguard_core.view import Age, HopView, View


class QGuard(Algorithm):
    """Equal-split targets, detours by EXG, purification on links and between the ends."""


class QGuardWS(Algorithm):
    """Weighted split: weak hardware gets more of the Werner budget."""

    def targets(self, view: View, path: Path) -> Sequence[float]:
        return weighted_targets(view, path)


class QGuardFP(Algorithm):
    """Fidelity-aware planning: major paths are scored by the purified pairs that they promise."""

    _compiled_score = PurifiedExt

    def reserve(self, planner: Planner) -> None:
        super().reserve(planner)
        if planner.rules.has_ranks and not replaces(self, "score_path"):
            planner.reserve_major_paths()  # stretches can serve paths that this score rules out


class QCastPur(Algorithm):
    """Blind to fidelity on the way; the ends purify what falls short."""

    ignored_keys: Sequence[str] = ("protocol.max_rounds",)

    def targets(self, view: View, path: Path) -> Sequence[float]:
        return [0.0] * len(path.links)

    def choose_detour(self, view: View, options: Sequence[Path]) -> Path | None:
        return min(options, key=lambda detour: len(detour.links))

    def swap_order(self, hop: HopView, pairs: Sequence[Pair]) -> Sequence[Pair]:
        return pairs  # they come in channel order


class QCast(QCastPur):
    """No purification at all."""

    ignored_keys: Sequence[str] = (*QCastPur.ignored_keys, "physics.purification")

    def purify_ends(self, pairs: Sequence[Pair], threshold: float) -> Sequence[Couple]:
        return ()

    def stretches_to_keep(
        self, stretch: HopView, pairs: Sequence[Pair], ages: Sequence[Age]
    ) -> Sequence[Pair]:
        if stretch.hops == stretch.path.end and not replaces(self, "purify_ends", [QCast]):
            return ()  # a partner would be of no use
        return super().stretches_to_keep(stretch, pairs, ages)
