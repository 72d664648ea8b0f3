"""The coordinator's pairs, and what symmetric rounds and swaps would make of them."""

from collections.abc import Callable, Sequence
from functools import cache

from msgspec import Struct

from qguard_core.algorithms.central.shortest_paths import links_of
from qguard_core.central.router import Router
from qguard_core.physics.hardware import Physics
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.physics.states import meets, werner
from qguard_core.portable import ln
from qguard_core.purification import by_fidelity

PERFECT = Pair(0, 1.0)

Weigh = Callable[["FreePairs", int], float]  # gets a link


class Choice(Struct, frozen=True):
    """A path, and the rounds on each hop."""

    nodes: tuple[int, ...]
    rounds: tuple[int, ...]

    @property
    def pairs(self) -> int:
        """What one lane takes."""
        return sum([1 << rounds for rounds in self.rounds])


def loss_of(fidelity: float) -> float:
    """-ln w. The losses of Werner pairs add up along a path."""
    return max(0.0, -ln(max(werner(fidelity), 1e-100)))


def swap_fidelity(physics: Physics, node: int) -> float:
    """What a swap at this node leaves of two perfect pairs."""
    return physics.swapped(PERFECT, PERFECT, node).fidelity


def neighbours_coupled(pairs: Sequence[Pair]) -> list[Couple]:
    """The best with the second best, the third with the fourth, and so on."""
    ordered = sorted(pairs, key=by_fidelity, reverse=True)
    return list(zip(ordered[::2], ordered[1::2], strict=False))


class FreePairs:
    def __init__(self, router: Router) -> None:
        self.router = router
        self.network = router.network
        self.swap_fidelity = cache(lambda node: swap_fidelity(router.physics, node))
        physics, nodes = router.physics, range(len(router.network.nodes))
        self.stays_werner = (physics.purification, physics.memory) == ("bbpssw", "depolarising")
        self.stays_werner &= min(map(physics.measurement_fidelity, nodes)) == 1.0
        # For each link that has a pair: its best pair after 0, 1, ... rounds.
        self.ladders: dict[int, list[Pair]] = {}
        self._weighed: dict[Weigh, dict[int, float]] = {}
        for link in router.plan.reserved_channels():
            self._climb(link)

    def weights(self, weigh: Weigh) -> dict[int, float]:
        """Of the links that have a pair. They are kept up to date as pairs are given away."""
        if weigh not in self._weighed:
            self._weighed[weigh] = {link: weigh(self, link) for link in self.ladders}
        return self._weighed[weigh]

    def _climb(self, link: int) -> None:
        router = self.router
        pairs: Sequence[Pair] = router.pairs(link)
        self.ladders.pop(link, None)
        if pairs:
            rounds = min(router.rules.max_rounds, len(pairs).bit_length() - 1)
            self.ladders[link] = self._ladder(link, pairs[: 1 << rounds])

    def _ladder(self, link: int, pairs: Sequence[Pair]) -> list[Pair]:
        ends, purified = self.network.links[link], self.router.physics.purified
        ladder = [pairs[0]]
        while len(pairs) > 1:
            couples = zip(pairs[::2], pairs[1::2], strict=True)
            pairs = [purified(a, b, ends.source, ends.target)[1] for a, b in couples]
            ladder.append(pairs[0])
        return ladder

    def along(self, nodes: tuple[int, ...]) -> list[list[Pair]]:
        return [self.ladders[link] for link in links_of(self.network, nodes)]

    def qualifies(self, nodes: tuple[int, ...], lane: Sequence[Pair], threshold: float) -> bool:
        pair = lane[0]
        for hop in range(1, len(lane)):
            pair = self.router.physics.swapped(pair, lane[hop], nodes[hop])
        return meets(pair.fidelity, threshold)

    def counts(self, choice: Choice) -> list[int]:
        return [len(self.router.pairs(link)) for link in links_of(self.network, choice.nodes)]

    def bears(self, choice: Choice, lanes: int, threshold: float) -> bool:
        """Whether the pairs that `lanes` lanes leave make one more."""
        lane = []
        for link, rounds in zip(links_of(self.network, choice.nodes), choice.rounds, strict=True):
            pairs = self.router.pairs(link)[lanes << rounds : (lanes + 1) << rounds]
            if len(pairs) < 1 << rounds:
                return False
            lane.append(self._ladder(link, pairs)[-1])
        return self.qualifies(choice.nodes, lane, threshold)

    def order(self, request: int, choice: Choice, lanes: int) -> None:
        pairs = [lanes << rounds for rounds in choice.rounds]
        self.router.reserve_path(request, choice.nodes, pairs, note=choice.rounds)
        for link in links_of(self.network, choice.nodes):
            self._climb(link)
            for weigh, weights in self._weighed.items():
                if link in self.ladders:
                    weights[link] = weigh(self, link)
                else:
                    del weights[link]
