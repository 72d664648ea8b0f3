"""Phase 5: which pairs below their target are purified together, and which go on waiting."""

from collections.abc import Callable, Sequence

from qguard_core.algorithms.far import tuning
from qguard_core.physics.pairs import Couple, Pair
from qguard_core.physics.states import meets
from qguard_core.purification import by_fidelity

Gives = Callable[[Pair, Pair], float]  # the fidelity after a round


def couple(
    pairs: Sequence[Pair], target: float, holds: float, gives: Gives
) -> tuple[list[Couple], list[Pair]]:
    """The next round's couples, and the pairs below the target that are left, the best first.

    A pair takes the worst partner that lifts it to the target, or else one that is about as good
    as itself. Unlike pairs gain little, so they are coupled only if more than `holds` would wait.
    """
    below = sorted([pair for pair in pairs if not meets(pair.fidelity, target)], key=by_fidelity)
    couples, left = [], []
    while below:
        best = below.pop()
        reached = gives(best, below[-1]) if below else 0.0
        gain = reached - best.fidelity
        if meets(reached, target):
            mate = next(pair for pair in below if meets(gives(best, pair), target))
            below.remove(mate)
            couples.append((best, mate))
        elif gain > 0.0 and gain >= tuning.ALIKE * (gives(best, best) - best.fidelity):
            couples.append((best, below.pop()))
        else:
            left.append(best)
    if not couples and len(left) > holds:
        for place in range(len(left) - 2, -1, -1):
            if gives(left[place], left[place + 1]) > left[place].fidelity:
                return [(left.pop(place), left.pop(place))], left
    return couples, left


def worth_keeping(pairs: Sequence[Pair], target: float, holds: int, gives: Gives) -> list[Pair]:
    """All but the pairs below the target that have no partner, beyond `holds` of them.

    The best of those go, since no later pair could improve them either. So qubits never stay full
    of pairs that can neither be purified nor swapped.
    """
    left = couple(pairs, target, holds, gives)[1]
    surplus = left[: max(0, len(left) - holds)]
    return [pair for pair in pairs if pair not in surplus]
