"""Li et al.'s Q-LEAP: the path of highest fidelity, purified to an equal split if it is short."""

from functools import partial

from qguard_core.algorithms.central.free_pairs import Choice, FreePairs, loss_of
from qguard_core.algorithms.central.guaranteed import Guaranteed
from qguard_core.algorithms.central.shortest_paths import ShortestPaths, links_of
from qguard_core.network import Request
from qguard_core.portable import total

ROUNDING = 1e-12


def raw_loss(free: FreePairs, link: int) -> float:
    """With half a swap at each end. The halves at a path's two ends are the same for all paths."""
    ends = free.network.links[link]
    swaps = loss_of(free.swap_fidelity(ends.source)) + loss_of(free.swap_fidelity(ends.target))
    return loss_of(free.ladders[link][0].fidelity) + swaps / 2.0


class QLeap(Guaranteed):
    def choose(self, free: FreePairs, request: Request) -> Choice | None:
        source, threshold = request.source, request.threshold
        losses = dict(free.weights(raw_loss))
        search = partial(ShortestPaths, free.network, request.destination, goal=source)
        while nodes := search(losses).path_from(source):
            ladders = free.along(nodes)
            if free.qualifies(nodes, [ladder[0] for ladder in ladders], threshold):
                return Choice(nodes, (0,) * len(ladders))
            swaps = total([loss_of(free.swap_fidelity(node)) for node in nodes[1:-1]])
            share = (loss_of(threshold) - swaps) / len(ladders) + ROUNDING
            rounds, short = [], []
            for link, ladder in zip(links_of(free.network, nodes), ladders, strict=True):
                enough = [r for r, pair in enumerate(ladder) if loss_of(pair.fidelity) <= share]
                if enough:
                    rounds.append(enough[0])
                else:
                    short.append(link)
            if not short:
                return Choice(nodes, tuple(rounds))
            for link in short:  # and search again without them
                del losses[link]
        return None
