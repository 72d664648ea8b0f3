"""What Q-LEAP and Q-PATH share (Li et al., arXiv:2111.07764): all but the choice of a path."""

from collections.abc import Sequence
from heapq import heappop, heappush
from math import inf

from qguard_core.algorithms.base import Algorithm
from qguard_core.algorithms.central.free_pairs import Choice, FreePairs, neighbours_coupled
from qguard_core.central.router import Router
from qguard_core.network import Request
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.planning.plan import Path
from qguard_core.view import HopView, View


class Guaranteed(Algorithm):
    """Binds as Q-GUARD does. Orders only lanes that meet the threshold if no round fails."""

    def choose(self, free: FreePairs, request: Request) -> Choice | None:
        raise NotImplementedError

    def route_centrally(self, router: Router) -> None:
        """The request whose lane takes the fewest pairs goes first, with as many lanes as fit."""
        free = FreePairs(router)
        owed = [inf if each.pairs is None else each.pairs for each in router.requests]
        offers: list[tuple[int, int, Choice, list[int]]] = []

        def offer(index: int) -> None:
            if owed[index] > 0 and (choice := self.choose(free, router.requests[index])):
                heappush(offers, (choice.pairs, index, choice, free.counts(choice)))

        for index in range(len(owed)):
            offer(index)
        while offers:
            _, index, choice, counts = heappop(offers)
            if counts == free.counts(choice):  # or else another path has taken its pairs
                threshold, lanes = router.requests[index].threshold, 1
                while lanes < owed[index] and free.bears(choice, lanes, threshold):
                    lanes += 1
                free.order(index, choice, lanes)
                owed[index] -= lanes
            offer(index)

    def targets(self, view: View, path: Path) -> Sequence[float]:
        return [0.0] * len(path.links)  # the note has each hop's rounds instead

    def purify_link(
        self, hop: HopView, pairs: Sequence[Pair], rounds_left: int
    ) -> Sequence[Couple]:
        done = hop.view.rules.max_rounds - rounds_left
        return neighbours_coupled(pairs) if done < hop.path.note[hop.index] else ()

    def purify_ends(self, pairs: Sequence[Pair], threshold: float) -> Sequence[Couple]:
        return ()
