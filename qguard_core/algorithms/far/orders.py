"""What a design asks of the nodes: ranks, and for each stretch a fidelity to reach and to drop at.

Phase 2 writes these into the path's note, and Phase 5 reads them there.
"""

from math import sqrt
from typing import NamedTuple

from qguard_core.algorithms.far import tuning
from qguard_core.algorithms.far.chain import Chain
from qguard_core.algorithms.far.search import Design
from qguard_core.algorithms.far.stages import Stage, fidelity_at, loss_of
from qguard_core.planning.checks import MOST_NOTE_ENTRIES
from qguard_core.planning.plan import Path
from qguard_core.portable import ln, power, total


class Order(NamedTuple):
    """For the pairs of one stretch."""

    target: float = 0.0  # the working fidelity
    holds: float = 0.0  # how many pairs below it may wait for a partner
    floor: float = 0.0  # a pair below this fidelity is dropped


# A note has the most slots that a pair is kept, and then a row for each hop: the order for its
# link, that for the stretch which the repeater before it makes, and the link's `Orders.shares`.
LINK, REPEATER, SHARE, ROW = 1, 4, 7, 8
MOST_HOPS = (MOST_NOTE_ENTRIES - 1) // ROW


def is_designed(path: Path) -> bool:
    return len(path.note) == 1 + ROW * path.end


def order_for(path: Path, start: int, end: int) -> Order:
    note, place = path.note, ROW * start + LINK
    if end - start > 1:
        rank = max(path.ranks[start + 1 : end])
        if rank in (path.ranks[start], path.ranks[end]):  # it still grows among equal ranks
            loss = squares = 0.0
            for row in range(ROW * start + SHARE, ROW * end, ROW):
                loss, squares = loss + note[row], squares + note[row + 1] * note[row + 1]
            return Order(floor=fidelity_at(loss + sqrt(squares)) if loss or squares else 0.0)
        place = ROW * path.ranks.index(rank, start + 1) + REPEATER
    return Order(*note[place : place + 3])


class Orders:
    """Works down from the threshold.

    The stretches from one purification down to the next form a block. They share its slack, the
    loss that it may gain by waiting, by the root of their share of its work: waits rarely peak
    together, and a fast link loses little by dropping a pair.
    """

    def __init__(self, chain: Chain, design: Design) -> None:
        self.chain = chain
        self.work = [1.0 / link.rate for link in chain.links]
        self.varies = bool(chain.rules.fidelity_noise) or any(chain.decay_per_ms)
        self.orders: dict[tuple[int, int], Order] = {}
        self.shares = [(0.0, 0.0)] * chain.hops  # each link's loss and slack in its block
        self._block(design.top, chain.budget, chain.threshold, design.holds)
        self.purifies_stretches = self._purifies_within(design.top)
        self.ranks = [0] * (chain.hops - 1)
        made = [Order()] * chain.hops
        self._rank(design.top, made)
        widest = max([link.room for link in chain.links])
        self.note = [tuning.PATIENCE * widest / design.top.rate]
        for hop in range(chain.hops):
            self.note += [*self.orders[hop, hop + 1], *made[hop], *self.shares[hop]]

    def _block(self, stage: Stage, limit: float, target: float, holds: int) -> None:
        """`limit` is the most loss that a pair should have after the stage's rounds."""
        raw, ease = stage.raw, max(1.0, limit / stage.loss) if stage.loss else 1.0
        spread = sqrt(raw.variance)
        if stage is not raw:
            ease = sqrt(ease)  # two rounds can square an error
            limit = raw.loss * ease + tuning.TARGET_SPREADS * spread
        elif holds:
            limit = max(limit, raw.loss) + tuning.TARGET_SPREADS * spread
        else:
            limit = max(limit, raw.loss + tuning.FLOOR_SPREADS * spread)
        floor = fidelity_at(limit + tuning.RAW_SLACK * raw.loss)
        self.orders[stage.start, stage.end] = Order(target, holds, floor)
        slack = (limit - raw.loss + raw.waited) / sqrt(self._work(raw))
        for half in raw.halves:
            self._part(half, ease, slack)

    def _part(self, stage: Stage, ease: float, slack: float) -> None:
        """`ease` is the factor by which pairs may be worse than modelled."""
        own = slack * sqrt(self._work(stage))
        if stage.hops == 1 and self.varies:
            self.shares[stage.start] = (stage.loss + self._swap_loss(stage.end), own)
        if stage.before is None:
            floor = fidelity_at(stage.loss - stage.waited + own) if self.varies else 0.0
            self.orders[stage.start, stage.end] = Order(floor=floor)
            for half in stage.halves:
                self._part(half, ease, slack)
            return
        gap = stage.before.loss - stage.loss
        margin = min(max(own, tuning.TARGET_SPREADS * sqrt(stage.variance)), tuning.USUAL_GAP * gap)
        margin = min(max(margin, stage.loss * (ease - 1.0)), tuning.MOST_GAP * gap)
        target = fidelity_at(stage.sieve * ease or stage.loss + margin)
        self._block(stage, stage.loss * ease, target, stage.holds)

    def _work(self, stage: Stage) -> float:
        return total(self.work[stage.start : stage.end])

    def _swap_loss(self, place: int) -> float:
        physics = self.chain.physics
        perfect = physics.werner_pair(0, 1.0, 0.0)
        return loss_of(physics.swapped(perfect, perfect, self.chain.nodes[place]).fidelity)

    def _purifies_within(self, stage: Stage) -> bool:
        """Whether a shorter stretch of several hops is purified."""
        return any(
            half.halves and (half.before or self._purifies_within(half)) for half in stage.halves
        )

    def _rank(self, stage: Stage, made: list[Order]) -> int:
        if not stage.halves:
            return -1
        order = self.orders[stage.start, stage.end]
        if stage.hops > 2 and not self._purifies_within(stage) and self._one_rank_gains(stage.raw):
            made[stage.start + 1] = order
            return 0
        left, right = stage.halves
        rank = 1 + max(self._rank(left, made), self._rank(right, made))
        self.ranks[left.end - 1], made[left.end] = rank, order
        return rank

    def _one_rank_gains(self, stage: Stage) -> bool:
        """Swapping as soon as possible frees qubits early, but a failure costs a longer stretch."""
        chain, hops = self.chain, stage.hops
        slowest = min(chain.links[stage.start : stage.end], key=lambda link: link.rate)
        if slowest.room > 1 and stage.age > tuning.ONE_RANK_AGE * chain.keep_slots:
            return False
        failure = 1.0 - total(chain.swap_odds[stage.start + 1 : stage.end]) / (hops - 1)
        crowding = sqrt(sqrt(hops)) * (0.9 * sqrt(slowest.room) + slowest.rate)
        if hops < chain.hops:
            crowding /= tuning.INNER_FAILURE
        ranks = ln(hops) / ln(2.0)
        gain = tuning.ONE_RANK_GAIN * (ranks - 1.3) / power(slowest.room, 0.4)
        saved = (ranks - 1.0) * chain.physics.operation_ms  # each rank takes an operation's time
        shorter = chain.lasts_ms(stage.ready_ms) / chain.lasts_ms(max(0.0, stage.ready_ms - saved))
        factor = 1.0 + gain * (1.0 - failure * crowding / tuning.ONE_RANK_FAILURE)
        return factor * (shorter if hops == chain.hops else 1.0) > 1.0
