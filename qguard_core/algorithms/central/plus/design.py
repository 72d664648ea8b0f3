"""One path's lanes, from the pairs of all its hops."""

from collections.abc import Sequence
from functools import cache
from math import sqrt

from msgspec import Struct

from qguard_core.algorithms.central.free_pairs import loss_of, swap_fidelity
from qguard_core.algorithms.central.plus.notes import FIELDS_BEFORE_NEEDS, Brief
from qguard_core.algorithms.central.plus.waiting import Waits
from qguard_core.algorithms.central.shortest_paths import links_of
from qguard_core.algorithms.plus.lanes import plan_lanes, refine
from qguard_core.central.router import Router
from qguard_core.physics.pairs import Pair
from qguard_core.physics.states import bbpssw_fidelity, fidelity_of
from qguard_core.planning.checks import MOST_NOTE_ENTRIES
from qguard_core.portable import exp, total

ROUNDING = 1e-11  # so that a lane which just meets the threshold counts
DEEP = 1.9  # in budgets: from this loss on, too many purifications fail for an exact plan
CAUTION = 0.1  # in lanes: allows for those failures
AIM = 0.88  # of a hop's share of the budget, so that most lanes fit and not just their mean
HOPELESS = 1.3  # in budgets: with more burden than this, not even the ends can make a pair


class Design(Struct):
    briefs: list[Brief]  # by hop
    pairs: list[list[Pair]]  # those that each hop needs if no purification fails
    steps: list[int]  # each hop's purifications
    is_sound: bool  # its lanes then meet the threshold

    @property
    def lanes(self) -> int:
        return len(self.briefs[0].needs)


class Designer:
    def __init__(self, router: Router) -> None:
        self.router = router
        self.waits = Waits(
            router, {link: router.pairs(link) for link in router.plan.reserved_channels()}
        )
        self.swap_loss = cache(lambda node: loss_of(swap_fidelity(router.physics, node)))
        self.blank = cache(self._blank)

    def _blank(self, link: int) -> Brief:
        """A link's brief, without needs."""
        physics, ends = self.router.physics, self.router.network.links[link]
        pair, gate_loss = physics.fresh(link), 0.0
        if not physics.is_werner:
            made = physics.purified(pair, pair, ends.source, ends.target)[1].fidelity
            gate_loss = loss_of(made) - loss_of(bbpssw_fidelity(pair.fidelity, pair.fidelity))
        stamp_ms = self.waits.stamp_ms(ends.source, ends.target)
        return Brief(stamp_ms, self.waits.decay, gate_loss if gate_loss > 1e-9 else 0.0, False, [])

    def design(
        self, nodes: tuple[int, ...], pools: Sequence[Sequence[Pair]], threshold: float, most: int
    ) -> Design | None:
        """At most `most` lanes, and none on a hopeless path. Every hop must have a pair."""
        blanks = [self.blank(link) for link in links_of(self.router.network, nodes)]
        ranked = [blank.ranked(pool, pool) for blank, pool in zip(blanks, pools, strict=True)]
        held = [fidelities for _, fidelities in ranked]
        fewest = min(map(len, held))
        most = max(1, min(most, fewest, MOST_NOTE_ENTRIES // len(held) - FIELDS_BEFORE_NEEDS))
        whole = loss_of(threshold) - total([self.swap_loss(node) for node in nodes[1:-1]])
        # Rounds take time and add noise, which may call for more rounds.
        budget = whole - self.waits.loss(nodes, [0] * len(held))
        while needs := self._exact(held, budget, most):
            steps = [self._steps(*each) for each in zip(held, needs, strict=True)]
            left = whole - self._overhead(nodes, blanks, steps, len(needs[0]))
            if left >= budget:
                break
            budget = left
        losses = [loss_of(total(each) / len(each)) for each in held]
        is_sound = needs is not None
        is_exact = needs is not None and (total(losses) < DEEP * budget or len(needs[0]) == most)
        if needs is None or not is_exact:
            needs = _shares(held, losses, budget, most)
            if needs is None:
                return None
            steps = [len(each) - len(needs[0]) for each in held]
        return Design(
            [
                Brief(blank.stamp_ms, blank.decay, blank.gate_loss, not is_exact, each)
                for blank, each in zip(blanks, needs, strict=True)
            ],
            [pairs[: len(needs[0]) + n] for (pairs, _), n in zip(ranked, steps, strict=True)],
            steps,
            is_sound,
        )

    def _exact(self, held: list[list[float]], budget: float, most: int) -> list[list[float]] | None:
        if budget < 0.0:
            return None
        w_budget, rounds = exp(-budget - ROUNDING), self.router.rules.max_rounds
        if most < min(map(len, held)):  # a job's lanes need not be planned among more
            for size in (most, 2 * most):
                needs = plan_lanes([each[:size] for each in held], w_budget, rounds)
                if needs and len(needs[0]) >= most:
                    return [each[-most:] for each in needs]
        needs = plan_lanes(held, w_budget, rounds)
        return needs and [each[-most:] for each in needs]

    def _steps(self, held: list[float], needs: list[float]) -> int:
        """The fewest purifications with which a hop serves its lanes."""
        wanted, spare = sorted(needs, reverse=True), len(held) - len(needs)
        for steps in range(spare):
            made = refine(held, len(needs), steps, self.router.rules.max_rounds, None)
            if made and all(map(float.__ge__, made, wanted)):
                return steps
        return spare

    def _overhead(
        self, nodes: tuple[int, ...], blanks: list[Brief], steps: list[int], lanes: int
    ) -> float:
        rounds = [(-(-count // lanes)).bit_length() for count in steps]
        gates = [blank.gate_loss for blank, count in zip(blanks, steps, strict=True) if count]
        return self.waits.loss(nodes, rounds) + total(gates)


def _shares(
    held: list[list[float]], losses: list[float], budget: float, most: int
) -> list[list[float]] | None:
    """As q-guard-plus on a deep path: a number of lanes, and the mean that each hop aims at."""
    burdens = [max(1e-9, loss) / sqrt(len(each)) for loss, each in zip(losses, held, strict=True)]
    scale = budget / total(burdens)
    if scale * HOPELESS < 1.0:
        return None
    lanes = max(1, int(min(most, scale * scale - CAUTION)))
    return [[fidelity_of(exp(-AIM * scale * burden))] * lanes for burden in burdens]
