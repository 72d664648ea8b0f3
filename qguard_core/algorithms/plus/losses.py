"""What swaps, waits and purifications do to a pair on the scenario's hardware.

A pair's loss is -ln w. Losses add up along a path: those of its hops, its swaps and its waits. A
threshold allows them a budget of -ln w_th.
"""

from qguard_core import portable
from qguard_core.algorithms.plus.tuning import LEAST_LOSS, MOST_SCATTER, SCATTER
from qguard_core.network import Network
from qguard_core.physics import states
from qguard_core.physics.hardware import Physics
from qguard_core.physics.pairs import Pair
from qguard_core.rules import Rules

PERFECT = Pair(0, 1.0)

# Each rung has the fresh pairs that one pair takes on average, failures included, and its loss.
Ladder = list[tuple[float, float]]


def loss_of(fidelity: float) -> float:
    return max(-portable.ln(max(states.werner(fidelity), 1e-100)), LEAST_LOSS)


def fidelity_at(loss: float) -> float:
    return states.fidelity_of(portable.exp(-loss))


def budget_of(threshold: float) -> float:
    """The loss that a threshold allows. It is positive even at a threshold of 1."""
    return max(loss_of(threshold), 1e-9)


def scatter_of(loss: float, fidelity_noise: float) -> float:
    """The standard deviation to expect among fresh pairs of this mean loss."""
    return min(SCATTER * fidelity_noise, MOST_SCATTER * loss)


def swap_loss(physics: Physics, node: int) -> float:
    return 0.0 if physics.is_werner else loss_of(physics.swapped(PERFECT, PERFECT, node).fidelity)


def decay_per_ms(rules: Rules, physics: Physics, node: int) -> float:
    """The loss per millisecond of a qubit that waits at this node."""
    coherence_ms = physics.coherence_ms(node)
    if coherence_ms is None or rules.coherence_ms is None:
        return 0.0
    for_ms = coherence_ms / 100.0
    return loss_of(physics.stored(PERFECT, node, for_ms).fidelity) / for_ms


def delay_ms(rules: Rules, link: int) -> float:
    """The link's longest delay, in its slower direction."""
    delays_ms = rules.delay_bounds_ms
    return max(delays_ms[2 * link], delays_ms[2 * link + 1]) if delays_ms else 0.0


def holding(success: float, keep_slots: int) -> float:
    """The chance that a channel holds a pair, if none is used before its time is up."""
    if keep_slots == 0:
        return success
    return success * (keep_slots + 1) / (1.0 + success * keep_slots)


def ladder_of(network: Network, rules: Rules, physics: Physics, link: int) -> Ladder:
    """What rounds of purification make of a link's fresh pairs, as far as they gain."""
    ends = network.links[link]
    near, far, loss = ends.source, ends.target, 1.0 / ends.eta
    fresh = physics.werner_pair(0, fidelity_at(loss), 0.0)
    pair, cost, rungs = fresh, 1.0, []
    for done in range(rules.max_rounds):
        if done == 1:  # three pairs into one
            odds, pumped = physics.purified(pair, fresh, near, far)
            rungs.append(((cost + 1.0) / max(odds, 1e-9), loss_of(pumped.fidelity)))
        odds, pair = physics.purified(pair, pair, near, far)
        cost = 2.0 * cost / max(odds, 1e-9)
        rungs.append((cost, loss_of(pair.fidelity)))
    ladder = [(1.0, loss)]
    for cost, left in rungs:
        last_cost, last_left = ladder[-1]
        if cost > last_cost and left < last_left:
            ladder.append((cost, left))
    return ladder


def loss_with(ladder: Ladder, pairs: float) -> float:
    """The mean loss of lanes that have `pairs` fresh pairs each. They mix neighbouring rungs."""
    below, above = ladder[0]
    if pairs < below:
        return above
    for cost, left in ladder:
        if pairs < cost:
            return above + (left - above) * (pairs - below) / (cost - below)
        below, above = cost, left
    return above


def ends_reach(
    physics: Physics, source: int, destination: int, budget: float
) -> tuple[float, float]:
    """The highest loss that one round between the ends brings into budget, and its odds."""
    reach, odds = budget, 0.0
    for _ in range(3):
        pair = physics.werner_pair(0, fidelity_at(reach), 0.0)
        odds, made = physics.purified(pair, pair, source, destination)
        reach = min(reach * budget / loss_of(made.fidelity), 2.0 * budget)
    return max(reach, budget), odds
