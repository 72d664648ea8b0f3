"""central-plus: q-guard-plus with a coordinator. docs/central.md describes it.

binding     Phase 2: which channels try
sharing     Phase 4: which paths, and which pairs each gets
design      what each hop of one path must deliver
waiting     when orders and swap results will arrive, and what pairs lose meanwhile
notes       how an order tells that to Phase 5
"""

from collections.abc import Sequence

from qguard_core.algorithms.central.plus.binding import bind_the_rest, outlook
from qguard_core.algorithms.central.plus.notes import Brief
from qguard_core.algorithms.central.plus.sharing import Sharing
from qguard_core.algorithms.plus import QGuardPlus
from qguard_core.algorithms.plus.course import RankedPairs
from qguard_core.algorithms.plus.duties import Duty
from qguard_core.central.router import Router
from qguard_core.physics.pairs import Pair
from qguard_core.planning.plan import Path
from qguard_core.planning.planner import Planner
from qguard_core.view import HopView, View


class CentralPlus(QGuardPlus):
    """Plans lanes over whole paths, and then new paths over the pairs that are left."""

    def reserve(self, planner: Planner) -> None:
        super().reserve(outlook(planner))
        bind_the_rest(planner)

    def route_centrally(self, router: Router) -> None:
        Sharing(router).share()

    def targets(self, view: View, path: Path) -> Sequence[float]:
        return [min(Brief.read(path, hop).needs) for hop in range(len(path.links))]

    def lanes_to_swap(self, view: View, path: Path, supply: int) -> int:
        """Spares that were not needed wait for the next slot."""
        return min(supply, len(Brief.read(path, 0).needs))

    def pairs_to_keep(self, hop: HopView, pairs: Sequence[Pair]) -> Sequence[Pair]:
        return pairs

    def _holding(self, hop: HopView, pairs: Sequence[Pair]) -> tuple[Duty, RankedPairs]:
        brief, fresh = Brief.read(hop.path, hop.index), hop.view.pairs(hop.path, hop.index)
        duty = Duty(brief.needs, brief.best_effort, is_reversed=hop.index % 2 == 1)
        return duty, RankedPairs(*brief.ranked(pairs, fresh), None)
