"""What links, swaps and rounds of purification make of stages, on one path's hardware."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import inf, sqrt

from msgspec.structs import replace

from qguard_core.algorithms.far import tuning
from qguard_core.algorithms.far.stages import (
    End,
    Stage,
    cut_short,
    fidelity_at,
    loss_of,
    older,
    stock_of,
)
from qguard_core.physics.pairs import BellPair, Pair
from qguard_core.planning.planner import Planner
from qguard_core.portable import exp, ln
from qguard_core.rules import NOMINAL_SLOT_MS


class Chain:
    """A path, with the channels of each hop and its request's threshold."""

    def __init__(
        self, planner: Planner, nodes: Sequence[int], widths: Sequence[int], threshold: float
    ) -> None:
        network, rules, physics = planner.network, planner.rules, planner.physics
        self.physics, self.rules, self.nodes = physics, rules, nodes
        self.threshold, self.budget, self.hops = threshold, loss_of(threshold), len(widths)
        self.swap_odds = [physics.swap_success(node) for node in nodes]
        lifetimes_ms = [physics.coherence_ms(node) for node in nodes]
        self.decay_per_ms = [1.0 / each if each else 0.0 for each in lifetimes_ms]
        delays_ms = [rules.delay_bound_ms(network, hop) for hop in pairwise(nodes)]
        self.reached_ms = list(accumulate(delays_ms, initial=0.0))
        ranks = (self.hops - 1).bit_length()  # the slot is taken to be that of `doubling`
        links = [network.neighbours[near][far] for near, far in pairwise(nodes)]
        self.least_ms = max(rules.least_slot_ms, *[physics.attempts[k].interval_ms for k in links])
        self.begun_ms = rules.skew_ms + rules.compute_ms  # until Phase 5, messages aside
        operations_ms = ranks * physics.operation_ms
        self.slot_ms = self.lasts_ms(self.begun_ms + self.reached_ms[-1] + operations_ms)
        self.keep_slots = min(rules.keep_slots, (rules.cutoff_ms or 1e300) // self.slot_ms)
        self.links = [
            self._link(hop, link, network.links[link].success, widths[hop])
            for hop, link in enumerate(links)
        ]

    def lasts_ms(self, ready_ms: float) -> float:
        """The length of a slot whose last result is known `ready_ms` after the window."""
        busy_ms = self.physics.generation_ms + ready_ms
        if not (busy_ms or self.rules.least_slot_ms):
            return NOMINAL_SLOT_MS
        return max(self.least_ms, busy_ms)

    def decay(self, stage: Stage) -> float:
        """The loss that a waiting pair gains per slot."""
        per_slot = (self.decay_per_ms[stage.start] + self.decay_per_ms[stage.end]) * self.slot_ms
        return per_slot * 2.0 / 3.0 if self.physics.memory == "dephasing" else per_slot

    def _stored(self, pair: Pair, start: int, end: int, for_ms: float) -> Pair:
        for place in (start, end):
            if for_ms and self.decay_per_ms[place]:
                pair = self.physics.stored(pair, self.nodes[place], for_ms)
        return pair

    def _life(self, stage: Stage) -> float:
        """The slots that a new pair has left until the keep limit."""
        used = stage.age / self.keep_slots if stage.age else 0.0
        return (self.keep_slots - stage.age) * (1.0 - tuning.UNEVEN_AGES * used)

    def _link(self, hop: int, link: int, success: float, width: int) -> Stage:
        physics, noise = self.physics, self.rules.fidelity_noise
        attempts, stored_ms = physics.attempts[link], physics.generation_ms
        if attempts.hazard:
            stored_ms -= cut_short(attempts.interval_ms / attempts.hazard, stored_ms)[1]
        fidelity = physics.fresh(link).fidelity
        if noise:  # no fidelity is above 1, which lowers the mean and narrows the spread
            clipped = 1.0 + exp(-tuning.LOGISTIC * (1.0 - fidelity) / noise)
            fidelity, noise = fidelity - noise * ln(clipped) / tuning.LOGISTIC, noise / clipped
        herald_ms = self.begun_ms + self.reached_ms[hop + 1] - self.reached_ms[hop]
        pair = physics.werner_pair(0, max(fidelity, 0.25), 0.0)
        pair = self._stored(pair, hop, hop + 1, stored_ms + herald_ms)
        loss, spread = loss_of(pair.fidelity), noise / max(pair.fidelity - 0.25, 0.01)
        end = End(width, max(width * success, tuning.LEAST_RATE))
        variance = spread * spread
        return Stage(hop, hop + 1, pair, loss, end.supply, (end, end), success, herald_ms, variance)

    def _longest_wait(self, stage: Stage, wait_share: float) -> float:
        """A pair waits until the keep limit, or until its loss has grown by `wait_share`."""
        decay, usual = self.decay(stage), max(stage.loss, self.budget * stage.hops / self.hops)
        slots = min(self._life(stage), wait_share * usual / decay if decay else inf)
        return slots + tuning.SAME_SLOT * (1.0 - 1.0 / stage.room) + 1e-9

    def swapped(self, left: Stage, right: Stage, wait_share: float) -> Stage:
        start, middle, end, halves = left.start, left.end, right.end, (left, right)
        slow, fast = halves if left.rate <= right.rate else (right, left)
        limits = [self._longest_wait(half, wait_share) for half in halves]
        window = 1.0 / fast.room + tuning.STEADY_WINDOW * min(limits)
        steadiness = min(max(left.steadiness, right.steadiness), fast.rate * window)
        order = tuning.NEWEST_FIRST if self.decay(left) else 1.0
        left_odds, left_wait = stock_of(left, right, steadiness, limits[0], order)
        right_odds, right_wait = stock_of(right, left, steadiness, limits[1], order)
        # The swaps of a left pair that had waited, of a right one, and of two new ones.
        flows = (left_odds * right.rate, right_odds * left.rate, steadiness * slow.rate)
        flow = max(flows[0] + flows[1] + flows[2], tuning.LEAST_RATE)
        tries = flow / (1.0 + left_odds + right_odds)
        age = flows[0] * older(left.age + left_wait, right.age)
        age += flows[1] * older(left.age, right.age + right_wait)
        age += flows[2] * older(left.age, right.age)

        acts_ms = max(left.ready_ms, right.ready_ms) + self.physics.operation_ms
        pairs, waited, variance = [], 0.0, left.variance + right.variance
        for half, served, wait in ((left, flows[0], left_wait), (right, flows[1], right_wait)):
            decay, mean_wait = self.decay(half), wait * served / flow
            waited += mean_wait * decay
            variance += mean_wait * max(tuning.WAIT_SQUARE * wait, 1.0) * decay * decay
            for_ms = mean_wait * self.slot_ms + acts_ms - half.ready_ms
            pairs.append(self._stored(self._selected(half, tries), half.start, half.end, for_ms))
        reached_ms, success = self.reached_ms, self.swap_odds[middle]
        news_ms = max(reached_ms[end] - reached_ms[middle], reached_ms[middle] - reached_ms[start])
        pair = self.physics.swapped(pairs[0], pairs[1], self.nodes[middle])
        pair = self._stored(pair, start, end, news_ms)

        evened = tuning.STEADYING * (1.0 - slow.steadiness) * slow.rate / fast.rate
        unspoiled = min(1.0, tries / slow.rate / tuning.SPOILED_BELOW)
        return Stage(
            start,
            end,
            pair,
            loss_of(pair.fidelity),
            rate=max(success * tries, tuning.LEAST_RATE),
            ends=(left.ends[0].thinned(success), right.ends[1].thinned(success)),
            steadiness=success * (slow.steadiness + evened) * unspoiled * unspoiled * unspoiled,
            ready_ms=acts_ms + news_ms,
            variance=variance - waited * waited,
            age=min(age / flow, self.keep_slots),
            halves=halves,
            waited=left.waited + right.waited + waited,
        )

    def _selected(self, half: Stage, tries: float) -> Pair:
        """Under noise, the pairs that are swapped are better than those that are left over."""
        if not (self.rules.fidelity_noise and half.hops == 1 and half.room > 1):
            return half.pair
        gain = tuning.SELECTION * sqrt(half.variance) * max(0.0, 1.0 - tries / half.rate)
        return _with_loss(half.pair, max(half.loss - gain, 0.3 * half.loss))

    def purified(self, better: Stage, other: Stage, holds: int) -> Stage | None:
        """One more round, for which `better` waits for `other`. None if it gains nothing."""
        start, end = better.start, better.end
        if other.room < 2:
            return None
        # Steady pairs come side by side, so that the first is not in the way of the second.
        second = other.rate_with(1)
        second += other.steadiness * (other.rate - second)
        given_up, wait = cut_short(1.0 / second, self._life(better) + 0.5)
        wait *= 1.0 - other.steadiness
        trip_ms = self.reached_ms[end] - self.reached_ms[start] + self.physics.operation_ms
        first = self._stored(better.pair, start, end, wait * self.slot_ms)
        success, pair = self.physics.purified(first, other.pair, self.nodes[start], self.nodes[end])
        pair = self._stored(pair, start, end, trip_ms)
        loss = loss_of(pair.fidelity)
        if loss >= better.loss:
            return None
        tries = 1.0 / ((1.0 + given_up / second) / better.rate + 1.0 / second)
        age = min(older(better.age + wait, other.age), self.keep_slots)
        used = age / self.keep_slots if age else 0.0
        rate = max(success * tries * (1.0 - tuning.EXPIRING * used * used), tuning.LEAST_RATE)
        shrinks, decay = loss / (better.loss + other.loss), self.decay(better)
        variance = better.variance + other.variance + wait * max(wait, 1.0) * decay * decay
        left, right = [each.thinned(rate / other.rate, 1) for each in other.ends]
        return replace(
            better,
            pair=pair,
            loss=loss,
            rate=rate,
            ends=(left, right),
            steadiness=success * (1.0 + better.steadiness) / 2.0 * second / (second + given_up),
            ready_ms=better.ready_ms + trip_ms * min(1.0, tries),  # only in slots with a round
            variance=shrinks * shrinks * variance,
            age=age,
            waited=0.0,
            before=better,
            holds=holds,
        )


def sieved(link: Stage, purified: Stage, cut: float, passing: float, density: float) -> Stage:
    """A link of which only the pairs beyond `cut` are purified. See `tuning.SIEVES`."""
    spread, mended = sqrt(link.variance), (1.0 - passing) * purified.rate / link.rate
    mended_loss = purified.loss * (1.0 + density * spread / (1.0 - passing) / link.loss)
    share = passing + mended
    loss = (max(0.0, passing * link.loss - density * spread) + mended * mended_loss) / share
    end = End(link.room - 1, share * (link.rate + link.rate_with(1)) / 2.0)
    return replace(
        purified,
        pair=_with_loss(link.pair, loss),
        loss=loss,
        rate=end.supply,
        ends=(end, end),
        steadiness=link.steadiness * share,
        variance=link.variance * (1.0 - density / passing * (cut + density / passing)),
        age=purified.age * mended / share,
        sieve=link.loss + cut * spread,
    )


def _with_loss(pair: Pair, loss: float) -> Pair:
    """With errors of the same kinds."""
    fidelity = fidelity_at(loss)
    if not isinstance(pair, BellPair) or pair.fidelity == 1.0:
        return replace(pair, fidelity=fidelity)
    scale = (1.0 - fidelity) / (1.0 - pair.fidelity)
    return replace(pair, fidelity=fidelity, x=scale * pair.x, y=scale * pair.y, z=scale * pair.z)
