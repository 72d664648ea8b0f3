"""The search for the order of swaps and the purifications that deliver most on one path.

For each of a few orders it goes up from the links, and keeps for each stretch the stages that no
other beats.
"""

from collections.abc import Callable, Iterator
from itertools import accumulate
from math import sqrt
from typing import NamedTuple

from qguard_core.algorithms.far import tuning
from qguard_core.algorithms.far.chain import Chain, sieved
from qguard_core.algorithms.far.stages import Stage
from qguard_core.physics.states import meets
from qguard_core.portable import exp, power

Split = Callable[[int, int], int]  # the repeater that swaps last between two positions


class Design(NamedTuple):
    rate: float  # of pairs that meet the threshold
    slot_ms: float
    top: Stage
    holds: int  # the end-to-end pairs that may wait for a round

    @property
    def per_ms(self) -> float:
        return self.rate / self.slot_ms


def best_design(chain: Chain, is_quick: bool = False) -> Design:
    """Its rate is 0 if no pair can meet the threshold."""
    choices = min(tuning.MOST_CHOICES, tuning.SEARCH_WORK // chain.hops)
    choices = tuning.FEW_CHOICES if is_quick else max(choices, tuning.FEW_CHOICES)
    shares = tuning.WAIT_SHARES[: None if any(chain.decay_per_ms) and not is_quick else 1]
    # The quick search's result lets the thorough one skip the stages that are too slow.
    best = Design(0.0, chain.slot_ms, chain.links[0], 0) if is_quick else best_design(chain, True)
    for split, trust in list(_orders(chain))[: 1 if is_quick else None]:
        for share in shares:
            search = _Search(chain, split, share, choices)
            plain = search.plain(0, chain.hops)
            best = _best_of(chain, [plain], trust, best)
            least = best.per_ms * chain.lasts_ms(plain.ready_ms) / trust
            if least >= tuning.WORTH_PURIFYING * plain.rate:
                continue
            best = _best_of(chain, search.stages(0, chain.hops, least), trust, best)
            if chain.rules.fidelity_noise and not is_quick:
                tops = search._replace(sieves=tuning.SIEVES).stages(0, chain.hops, least)
                best = _best_of(chain, tops, trust * tuning.SIEVE_TRUST, best)
    return best


def _orders(chain: Chain) -> Iterator[tuple[Split, float]]:
    """Each with the share of its modelled rate that can be trusted."""
    rates = [link.rate for link in chain.links]
    weights = [power(1.0 / rate, tuning.SLOWNESS_POWER) for rate in rates]
    work = list(accumulate(weights, initial=0.0))

    def by_work(start: int, end: int) -> int:
        half = (work[start] + work[end]) / 2.0
        return min(range(start + 1, end), key=lambda place: abs(work[place] - half))

    yield (lambda start, end: (start + end) // 2), 1.0
    if chain.hops > 2 and min(rates) < max(rates):
        yield by_work, 1.0
    if 2 < chain.hops <= tuning.MOST_SEQUENTIAL_HOPS:
        yield (lambda start, end: end - 1), tuning.SEQUENTIAL_TRUST
        yield (lambda start, end: start + 1), tuning.SEQUENTIAL_TRUST


class _Search(NamedTuple):
    chain: Chain
    split: Split
    wait_share: float
    choices: int
    sieves: tuple[tuple[float, float, float], ...] = ()

    def plain(self, start: int, end: int) -> Stage:
        """With no purification."""
        if end - start == 1:
            return self.chain.links[start]
        middle = self.split(start, end)
        left, right = self.plain(start, middle), self.plain(middle, end)
        return self.chain.swapped(left, right, self.wait_share)

    def stages(self, start: int, end: int, least: float) -> list[Stage]:
        """Those with a rate below `least` cannot beat the best design so far."""
        chain, is_whole = self.chain, end - start == self.chain.hops
        if end - start == 1:
            raws = [chain.links[start]]
        else:
            middle = self.split(start, end)
            tries = least / max(chain.swap_odds[middle], tuning.LEAST_RATE)
            lefts, rights = self.stages(start, middle, tries), self.stages(middle, end, tries)
            raws = [chain.swapped(a, b, self.wait_share) for a, b in _matched(lefts, rights)]
        if not is_whole:
            raws = self.front(raws, least)
        if not (is_whole or chain.rules.max_rounds):  # the ends' rounds have no such limit
            return raws
        stages = [stage for raw in raws for stage in (raw, *self.purified(raw, least))]
        return stages if is_whole else self.front(stages, least)

    def purified(self, raw: Stage, least: float) -> Iterator[Stage]:
        """Rounds of like pairs, and after each, rounds with pairs of the kind before."""
        chain, stage = self.chain, raw
        if self.sieves and raw.hops == 1 < chain.hops and (once := chain.purified(raw, raw, 1)):
            yield from (sieved(raw, once, *sieve) for sieve in self.sieves)
        enough = tuning.CLEAN_ENOUGH * chain.budget * raw.hops / chain.hops
        for rounds in range(1, tuning.MOST_ROUNDS + 1):
            below, may_gain = stage, stage.loss > enough and stage.rate > 2.0 * least
            if not (pumped := chain.purified(below, below, rounds) if may_gain else None):
                return
            yield (stage := pumped)
            if below.rate <= tuning.MOST_PUMPED_RATE or below.room <= tuning.ROOM_ENOUGH:
                for _ in range(tuning.MOST_PUMPS if rounds == 1 else 1):
                    if pumped := pumped and chain.purified(pumped, below, rounds):
                        yield pumped

    def front(self, stages: list[Stage], least: float) -> list[Stage]:
        """Those that no other beats in rate, loss and room at once, the fastest first."""
        front: list[Stage] = []
        cleanest = [max(tuning.MOST_LOSS, 2.0 * self.chain.budget)] * (tuning.ROOM_ENOUGH + 1)
        for stage in sorted(stages, key=lambda each: (-each.rate, each.loss)):
            room = min(stage.room, tuning.ROOM_ENOUGH)
            if stage.rate >= least and stage.loss < min(cleanest[room:]):
                cleanest[room] = stage.loss
                front.append(stage)

        def adds(place: int) -> float:
            faster, stage, slower = front[place - 1 : place + 2]
            cleaner = abs(faster.loss - stage.loss) / (faster.loss + 1e-12)
            return cleaner * (1.0 - slower.rate / stage.rate)

        while len(front) > self.choices:
            del front[min(range(1, len(front) - 1), key=adds)]
        return front


def _matched(lefts: list[Stage], rights: list[Stage]) -> list[tuple[Stage, Stage]]:
    """Each with the next faster ones of the other half. A still faster one only adds noise."""
    matches = []
    for slower, faster, way in ((lefts, rights, 1), (rights, lefts, -1)):
        for stage in slower:
            # Of two that are equally fast, the left one counts as the slower.
            ahead = [each for each in faster if (each.rate, way) > (stage.rate, 0)]
            for each in ahead[-tuning.MATCHES :]:
                matches.append((stage, each) if way > 0 else (each, stage))
    return matches


def _best_of(chain: Chain, tops: list[Stage], trust: float, best: Design) -> Design:
    for top in tops:
        passing = _passing(chain, top)
        rate, holds = top.rate * passing, top.holds
        # A pair that falls short may wait for another, at the price of a qubit at each end.
        if passing < 1.0 and (again := chain.purified(top, top, 0)):
            slowed = 2.0 / (1.0 / top.rate + 1.0 / top.rate_with(1))
            saved = again.rate * (_passing(chain, again) - passing)
            if slowed * passing + saved > rate:
                rate, holds = slowed * passing + saved, holds + 1
        design = Design(trust * rate, chain.lasts_ms(top.ready_ms), top, holds)
        if design.per_ms > best.per_ms:
            best = design
    return best


def _passing(chain: Chain, stage: Stage) -> float:
    """The share of pairs that meet the threshold."""
    if stage.variance < 1e-18:
        return float(meets(stage.pair.fidelity, chain.threshold))
    deviations = (stage.loss - chain.budget) / sqrt(stage.variance)
    return 1.0 / (1.0 + exp(tuning.THRESHOLD_SLOPE * deviations)) if deviations < 30.0 else 0.0
