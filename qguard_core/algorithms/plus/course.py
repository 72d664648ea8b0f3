"""One path as a node sees it in Phase 4: its budget, and the pairs on each hop."""

import math
from collections.abc import Sequence

from msgspec import Struct

from qguard_core import portable
from qguard_core.algorithms.plus import losses, tuning
from qguard_core.algorithms.plus.lanes import Mill
from qguard_core.algorithms.plus.waiting import Timeline, times_in
from qguard_core.physics import states
from qguard_core.physics.pairs import Pair
from qguard_core.planning.plan import Path
from qguard_core.view import View


class RankedPairs:
    """A hop's pairs from the best to the worst, with their fidelities as the plan counts them."""

    def __init__(self, pairs: list[Pair], fidelities: list[float], mill: Mill | None) -> None:
        self.pairs = pairs
        self.fidelities = fidelities
        self.mill = mill


class EndsRound(Struct, frozen=True):
    """A round of purification between a path's two ends."""

    added_budget: float
    odds: float  # that it succeeds
    swap_odds: float  # that a lane gets that far


class Course:
    def __init__(self, view: View, path: Path, ladders: dict[int, losses.Ladder]) -> None:
        """`ladders` are by link, and may be kept for as long as the hardware stays."""
        self.view, self.path, self.ladders = view, path, ladders
        self.hops = len(path.links)
        self.fresh: dict[int, list[Pair]] = {}
        self.rankings: dict[int, RankedPairs] = {}
        self.timeline: Timeline | None = None
        self.known_shares: list[float] = []
        self.waited: dict[int, float] = {}
        links = view.network.links
        self.fresh_losses = [1.0 / links[link].eta for link in path.links]
        if view.rules.coherence_ms is not None:
            begun_ms = [at_ms + view.rules.compute_ms for at_ms in self._begun_ms()]
            decay = [losses.decay_per_ms(view.rules, view.physics, node) for node in path.nodes]
            self.timeline = Timeline(view.network, view.rules, path.nodes, begun_ms, decay)
            for hop in range(self.hops):
                self.fresh_losses[hop] += decay[hop] * begun_ms[hop]
                self.fresh_losses[hop] += decay[hop + 1] * begun_ms[hop + 1]

    def _begun_ms(self) -> Sequence[float]:
        """When each node has its link state. Phase 2 noted that on the major paths."""
        view, path = self.view, self.path
        if noted_ms := times_in(view.major(path).note):
            if path.is_detour:
                return [max(noted_ms[path.start], noted_ms[path.end])] * len(path.nodes)
            return noted_ms
        slowest_ms = max([losses.delay_ms(view.rules, link) for link in path.links])
        return [(1 + view.rules.k) * slowest_ms] * len(path.nodes)

    def overhead(self) -> float:
        """A lane's loss to its swaps, and to waits from now on if nothing is purified."""
        physics = self.view.physics
        loss = 0.0 if self.timeline is None else self.timeline.loss([0] * self.hops)
        if not physics.is_werner:
            for node in self.path.nodes[1:-1]:
                loss += losses.swap_loss(physics, node)
        return loss

    def rounds_loss(self, rounds: int) -> float:
        """A lane's loss to decay while each hop runs this many rounds."""
        if self.timeline is None:
            return 0.0
        if rounds not in self.waited:
            idle = self.timeline.loss([0] * self.hops)
            self.waited[rounds] = self.timeline.loss([rounds] * self.hops) - idle
        return self.waited[rounds]

    def at_the_ends(self) -> EndsRound:
        view, nodes = self.view, self.path.nodes
        budget = losses.budget_of(view.threshold(self.path))
        reach, odds = losses.ends_reach(view.physics, nodes[0], nodes[-1], budget)
        if self.timeline is not None:  # the round's result crosses the whole path
            there_ms = view.rules.delay_bound_ms(view.network, nodes) + view.physics.operation_ms
            reach -= there_ms * (self.timeline.decay_per_ms[0] + self.timeline.decay_per_ms[-1])
        swapped = 1.0
        for node in nodes[1:-1]:
            swapped *= view.physics.swap_success(node)
        return EndsRound(max(0.0, reach - budget), odds, swapped)

    def budget(self) -> float:
        """What the hops' losses may add up to, if purifying took no time."""
        view, path = self.view, self.path
        if not path.is_detour:
            whole = losses.budget_of(view.threshold(path))
            return max(whole - self.overhead(), tuning.LEAST_BUDGET * whole)
        major = Course(view, view.major(path), self.ladders)
        share = portable.total(major.shares()[path.start : path.end])
        added = self.overhead() - major.overhead() * (path.end - path.start - 1) / major.hops
        return max(share - max(0.0, added), tuning.LEAST_BUDGET * share)

    def shares(self) -> list[float]:
        """Each hop's share of the budget. One that expects more pairs can do with less."""
        if self.known_shares:
            return self.known_shares
        burdens = [
            self.fresh_losses[hop] / math.sqrt(max(1.0, self.expected(hop)))
            for hop in range(self.hops)
        ]
        scale = self.budget() / portable.total(burdens)
        self.known_shares = [scale * burden for burden in burdens]
        return self.known_shares

    def expected(self, hop: int) -> float:
        """The pairs that a hop holds on average."""
        success = self.view.network.links[self.path.links[hop]].success
        return losses.holding(success, self.view.rules.lifetime_slots) * len(
            self.path.channels[hop]
        )

    def left_with(self, hop: int, pairs: float) -> float:
        """The share of a hop's loss that is left if each lane gets this many of its pairs."""
        link, view = self.path.links[hop], self.view
        if link not in self.ladders:
            self.ladders[link] = losses.ladder_of(view.network, view.rules, view.physics, link)
        ladder = self.ladders[link]
        _, fresh_loss = ladder[0]
        return losses.loss_with(ladder, pairs) / fresh_loss

    def ranked(self, hop: int) -> RankedPairs:
        """A hop's pairs as the link state reported them."""
        if hop not in self.rankings:
            self.fresh[hop] = self.view.pairs(self.path, hop)
            self.rankings[hop] = self._rank(hop, self.fresh[hop])
        return self.rankings[hop]

    def rated(self, hop: int, pairs: Sequence[Pair]) -> RankedPairs:
        """The pairs that a hop holds by now, ranked."""
        ranked = self.ranked(hop)
        return ranked if pairs == self.fresh[hop] else self._rank(hop, pairs)

    def _rank(self, hop: int, pairs: Sequence[Pair]) -> RankedPairs:
        """By fidelity when the hop has its link state. The budget allows for later waits."""
        physics, near, far = self.view.physics, self.path.nodes[hop], self.path.nodes[hop + 1]
        if self.timeline is None:
            ranked = [(pair.fidelity, pair.id, pair, pair) for pair in pairs]
        else:
            ranked = self._aged(self.timeline, hop, pairs)
        ranked.sort(reverse=True)
        mill = None
        if not physics.is_werner:
            mill = Mill(physics, near, far, {fidelity: aged for fidelity, _, _, aged in ranked})
        held = [pair for _, _, pair, _ in ranked]
        return RankedPairs(held, [fidelity for fidelity, _, _, _ in ranked], mill)

    def _aged(
        self, timeline: Timeline, hop: int, pairs: Sequence[Pair]
    ) -> list[tuple[float, int, Pair, Pair]]:
        physics, near, far = self.view.physics, self.path.nodes[hop], self.path.nodes[hop + 1]
        stamp_ms = physics.stamp(near, physics.generation_ms, far, physics.generation_ms)
        for pair in self.fresh[hop]:  # a late broadcast shows in the stamps
            stamp_ms = max(stamp_ms, pair.stamp_ms)
        stamp_ms += physics.stamp(near, timeline.begun_ms[hop], far, timeline.begun_ms[hop + 1])
        ranked = []
        for pair in pairs:
            if pair.stamp_ms <= stamp_ms:
                aged = physics.aged(pair, stamp_ms)
                ranked.append((aged.fidelity, pair.id, pair, aged))
            else:
                since = physics.decayed(losses.PERFECT, pair.stamp_ms - stamp_ms, 0.0)
                w = states.werner(pair.fidelity) / max(states.werner(since.fidelity), 1e-9)
                ranked.append((states.fidelity_of(min(1.0, w)), pair.id, pair, pair))
        return ranked
