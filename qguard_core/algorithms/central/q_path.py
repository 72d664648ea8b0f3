"""Li et al.'s Q-PATH: the path that meets the threshold with the fewest pairs.

Paths are tried in the order of a lower bound on their pairs, until it reaches the best so far.
A hop takes at least one pair. And a lane within the budget takes at least its pairs plus
`PRICE * (loss - budget)`, which is a sum over links and so has a shortest path.
"""

from heapq import heappop, heappush
from math import ceil, inf

from qguard_core.algorithms.central.free_pairs import Choice, FreePairs, loss_of
from qguard_core.algorithms.central.guaranteed import Guaranteed
from qguard_core.algorithms.central.shortest_paths import ShortestPaths
from qguard_core.network import Request
from qguard_core.portable import ln

PRICE = 40.0  # of a unit of loss, in pairs. Any gives the same cost; this one gives it soon
ROUNDING = 1e-6
MOST_STEPS = 2000  # of one search, which then takes the best path so far. Each hop tried is one


def sure_loss(free: FreePairs, fidelity: float) -> float:
    """A path loses at least the sum of these. Any swap at best multiplies its pairs' 2F - 1."""
    if free.stays_werner:
        return loss_of(fidelity)
    return max(0.0, -ln(max(2.0 * fidelity - 1.0, 1e-100)))


def _losses(free: FreePairs, link: int) -> list[float]:
    """After 0, 1, ... rounds, with half a swap at each end."""
    ends = free.network.links[link]
    swaps = _half_swaps(free, ends.source, ends.target)
    return [sure_loss(free, pair.fidelity) + swaps for pair in free.ladders[link]]


def _half_swaps(free: FreePairs, near: int, far: int) -> float:
    fidelity = free.swap_fidelity
    return (sure_loss(free, fidelity(near)) + sure_loss(free, fidelity(far))) / 2.0


def _least_loss(free: FreePairs, link: int) -> float:
    return min(_losses(free, link))


def _priced(free: FreePairs, link: int) -> float:
    return min([(1 << rounds) + PRICE * loss for rounds, loss in enumerate(_losses(free, link))])


def _one_hop(free: FreePairs, link: int) -> float:
    return 1.0


def purify(free: FreePairs, nodes: tuple[int, ...], threshold: float) -> Choice | None:
    """A round at a time, on the hop that gains most, until the lane meets the threshold."""
    ladders = free.along(nodes)
    rounds, lane = [0] * len(ladders), [ladder[0] for ladder in ladders]
    while not free.qualifies(nodes, lane, threshold):
        best, highest = None, 0.0
        for hop, ladder in enumerate(ladders):
            if rounds[hop] + 1 < len(ladder):
                gain = loss_of(lane[hop].fidelity) - loss_of(ladder[rounds[hop] + 1].fidelity)
                if gain > highest:
                    best, highest = hop, gain
        if best is None:
            return None
        rounds[best] += 1
        lane[best] = ladders[best][rounds[best]]
    return Choice(nodes, tuple(rounds))


class QPath(Guaranteed):
    def choose(self, free: FreePairs, request: Request) -> Choice | None:
        """Of paths that take equally many pairs, one of fewest hops."""
        network, source, destination = free.network, request.source, request.destination
        budget = sure_loss(free, request.threshold) + _half_swaps(free, source, destination)
        budget = inf if budget > 200.0 else budget + ROUNDING  # no sum bounds so low a threshold
        losses, prices = free.weights(_least_loss), free.weights(_priced)
        loss_left = ShortestPaths(network, destination, losses, budget).costs
        if source not in loss_left:
            return None
        price_left = ShortestPaths(network, destination, prices).costs
        hops_left = ShortestPaths(network, destination, free.weights(_one_hop)).costs
        best, to_beat = None, (inf, inf)
        frontier: list[tuple[tuple[int, float], int, tuple[int, ...], float, float]]
        frontier = [((0, 0.0), 0, (source,), 0.0, 0.0)]
        steps = 0
        while frontier and frontier[0][0] < to_beat and steps < MOST_STEPS:
            steps += 1
            _, _, nodes, loss, price = heappop(frontier)
            if nodes[-1] == destination:
                steps += len(nodes)
                choice = purify(free, nodes, request.threshold)
                if choice and (choice.pairs, len(choice.rounds)) < to_beat:
                    best, to_beat = choice, (choice.pairs, len(choice.rounds))
                continue
            for near, link in network.neighbours[nodes[-1]].items():
                if link in losses and near in loss_left and near not in nodes:
                    lost, paid = loss + losses[link], price + prices[link]
                    if lost + loss_left[near] <= budget:
                        hops = len(nodes) + hops_left[near]
                        pairs = ceil(max(hops, paid + price_left[near] - PRICE * budget))
                        heappush(frontier, ((pairs, hops), -len(nodes), (*nodes, near), lost, paid))
        return best
