# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""What a route promises: an estimate of its qualified pairs per slot.

A route has n lanes if every hop has n pairs, and if their losses fit the budget once each hop has
purified its further pairs into those n. For each n, a hop has its chance of n pairs, and the mean
and variance of its loss then. Chances multiply along a route, and the other two add up.
"""

import math
from array import array

from qguard_core.algorithms.plus import losses, tuning
from qguard_core.algorithms.plus.offsets import CHANCE, MEAN, SUMS, VARIANCE
from qguard_core.algorithms.plus.tuning import (
    ENDS_FEW,
    ENDS_YIELD,
    EXCESS_CAP,
    FEW_LANES,
    LONG_HOPS,
    LONG_SHOT,
    LONG_YIELD,
    ONE_ROUND,
    OVERSHOOT,
    PICKING_GAIN,
    SURE,
)
from qguard_core.interrupts import checkpoint
from qguard_core.network import Network, Request
from qguard_core.physics.hardware import Physics
from qguard_core.rules import Rules


class Aim:
    """The loss that a request allows, and what its two ends can add or take."""

    def __init__(self, request: Request, rules: Rules, physics: Physics) -> None:
        source, destination = request.source, request.destination
        self.budget = losses.budget_of(request.threshold)
        noise = max(rules.fidelity_noise, tuning.LEAST_NOISE)
        self.hopeless = tuning.HOPELESS_BUDGETS * self.budget + tuning.HOPELESS_NOISE * noise
        self.ends_budget, self.ends_odds = losses.ends_reach(
            physics, source, destination, self.budget
        )
        self.decay_per_ms = losses.decay_per_ms(rules, physics, source)
        self.decay_per_ms += losses.decay_per_ms(rules, physics, destination)


class Promise:
    """The sums of a route, or of its first hops."""

    def __init__(self, most_lanes: int) -> None:
        self.sums = array("d", bytes(8 * SUMS * max(1, most_lanes)))
        self.clear()

    def clear(self) -> None:
        self.size = 0  # the most lanes that have sums
        self.hops = 0
        self.swapped = 1.0  # the chance that a lane's swaps succeed
        self.loss = 0.0  # of the hops, without purification
        self.fixed = 0.0  # of the swaps, which no link can purify away
        self.round = 0.0  # what decays while every hop runs a round
        self.delay_ms = 0.0  # for which the ends wait for swap results

    def join(self, first: "Promise", rest: "Promise") -> None:
        """Take the sums of these two stretches of a route. `rest` may have no hops."""
        self.size = min(first.size, rest.size) if rest.hops else first.size
        for place in range(SUMS * self.size):
            self.sums[place] = first.sums[place]
        for place in range(self.size if rest.hops else 0):
            self.sums[SUMS * place + CHANCE] *= rest.sums[SUMS * place + CHANCE]
            self.sums[SUMS * place + MEAN] += rest.sums[SUMS * place + MEAN]
            self.sums[SUMS * place + VARIANCE] += rest.sums[SUMS * place + VARIANCE]

    def raw(self) -> float:
        """The lanes to expect without purification."""
        lanes = 0.0
        for place in range(self.size):
            lanes += self.sums[SUMS * place + CHANCE]
        return lanes

    def lanes(self, budget: float, stretch: float) -> float:
        """The lanes within budget, if the whole route has `stretch` times these hops' losses."""
        lanes = 0.0
        for place in range(self.size):
            margin = budget - stretch * self.sums[SUMS * place + MEAN]
            variance = stretch * self.sums[SUMS * place + VARIANCE]
            if margin * margin < SURE * SURE * variance:
                # A cubic stands in for the normal distribution.
                z = margin / (SURE * math.sqrt(variance))
                lanes += self.sums[SUMS * place + CHANCE] * (0.5 + z * (0.75 - 0.25 * z * z))
            elif margin >= 0.0:
                lanes += self.sums[SUMS * place + CHANCE]
            else:
                break
        return lanes

    def pairs(self, aim: Aim, loss_ahead: float, fixed_ahead: float, swapped_ahead: float) -> float:
        """The qualified pairs to expect. The last three arguments describe the hops to come."""
        if self.size == 0:
            return 0.0
        loss, swapped = self.loss + loss_ahead, self.swapped * swapped_ahead
        stretch = loss / self.loss
        fixed = self.fixed + fixed_ahead + aim.decay_per_ms * self.delay_ms
        excess = loss + fixed - aim.budget
        if excess > 0.0:
            fixed += self.round * stretch * (1.0 if excess < ONE_ROUND * loss else 2.0)
            fixed += OVERSHOOT * min(excess, EXCESS_CAP * loss)
        pairs = swapped * self.lanes(aim.budget - fixed, stretch)
        if excess > 0.0 and self.hops > LONG_HOPS:
            pairs *= LONG_YIELD
        if pairs < FEW_LANES * swapped:
            # The ends purify the lanes that fall short, two at a time.
            unqualified = swapped * self.lanes(aim.ends_budget - fixed, stretch) - pairs
            pairs += (
                aim.ends_odds * ENDS_YIELD * unqualified * unqualified / (unqualified + ENDS_FEW)
            )
            hope = 1.0 - (stretch * self.sums[MEAN] + fixed) / aim.hopeless
            if hope > 0.0:
                pairs += LONG_SHOT * hope * swapped * self.raw()
        return pairs


class Outlook:
    """What each hop and each swap adds to a promise. It holds static facts only."""

    def __init__(self, network: Network, rules: Rules, physics: Physics) -> None:
        self.network, self.rules, self.physics = network, rules, physics
        links, nodes = network.links, range(len(network.nodes))
        self.most_lanes = max([link.channels for link in links], default=0)
        self.success = array("d", [each.success for each in links])
        self.holding = array(
            "d", [losses.holding(each.success, rules.lifetime_slots) for each in links]
        )
        self.loss = array("d", [1.0 / link.eta for link in links])
        self.delay_ms = array("d", [losses.delay_ms(rules, link) for link in range(len(links))])
        decay = [losses.decay_per_ms(rules, physics, node) for node in nodes]
        self.node_decay = array("d", decay)
        self.decay_per_ms = array("d", [decay[link.source] + decay[link.target] for link in links])
        self.noise = max(rules.fidelity_noise, tuning.LEAST_NOISE)
        self.operation_ms = physics.operation_ms
        self.swap_success = array("d", physics.swap_odds)
        self.swap_loss = array(
            "d",
            [losses.swap_loss(physics, n) + 2.0 * decay[n] * self.operation_ms for n in nodes],
        )
        self.waited = array("d", bytes(8 * len(links)))  # the loss before a hop can act
        self.ladders: dict[int, losses.Ladder] = {}
        # A row has the sums of one link at one width. It is worked out when it is first needed.
        self.row_at = array("i", bytes(4 * len(links) * (self.most_lanes + 1)))
        self.row_size = array("i", bytes(self.row_at))
        self.rows = array("d", bytes(8 * 1024))
        self.filled = 1  # so that 0 in `row_at` means no row yet

    def is_of(self, network: Network, rules: Rules, physics: Physics) -> bool:
        """Whether it was made from these facts, and is still small enough to keep."""
        is_same = physics is self.physics and rules == self.rules and network == self.network
        return is_same and self.filled < tuning.MOST_CACHED

    def wait_for_heralds(self) -> None:
        """From now on, each hop acts as soon as its own heralds are in."""
        compute_ms = self.rules.compute_ms
        for link in range(len(self.waited)):
            self.waited[link] = (self.delay_ms[link] + compute_ms) * self.decay_per_ms[link]

    def wait_until(self, at_ms: list[float], links: list[int]) -> None:
        """From now on, these links' nodes have their link state at these times."""
        compute_ms = self.rules.compute_ms
        for link in links:
            near, far = self.network.links[link].source, self.network.links[link].target
            self.waited[link] = (at_ms[near] + compute_ms) * self.node_decay[near]
            self.waited[link] += (at_ms[far] + compute_ms) * self.node_decay[far]

    def extend(self, into: Promise, first: Promise, node: int, link: int, width: int) -> None:
        """Make `into` the promise of `first` and a further hop, which leaves from `node`."""
        row = link * (self.most_lanes + 1) + width
        if self.row_at[row] == 0:
            self.add_row(row, link, width)
        size, loss = self.row_size[row], self.loss[link] + self.waited[link]
        scale = loss / self.loss[link]
        into.round = first.round + self.decay_per_ms[link] * (
            self.delay_ms[link] + self.operation_ms
        )
        into.loss = first.loss + loss
        if first.hops == 0:
            into.swapped, into.fixed, into.delay_ms = 1.0, 0.0, 0.0
            for place in range(size):
                here, there = SUMS * place, self.row_at[row] + SUMS * place
                into.sums[here + CHANCE] = self.rows[there + CHANCE]
                into.sums[here + MEAN] = self.rows[there + MEAN] * scale
                into.sums[here + VARIANCE] = self.rows[there + VARIANCE]
        else:
            size = min(size, first.size)
            into.swapped = first.swapped * self.swap_success[node]
            into.fixed = first.fixed + self.swap_loss[node]
            into.delay_ms = first.delay_ms + self.delay_ms[link]
            for place in range(size):
                here, there = SUMS * place, self.row_at[row] + SUMS * place
                into.sums[here + CHANCE] = first.sums[here + CHANCE] * self.rows[there + CHANCE]
                into.sums[here + MEAN] = first.sums[here + MEAN] + self.rows[there + MEAN] * scale
                into.sums[here + VARIANCE] = (
                    first.sums[here + VARIANCE] + self.rows[there + VARIANCE]
                )
        into.size, into.hops = size, first.hops + 1

    def add_row(self, row: int, link: int, width: int) -> None:
        checkpoint()
        if link not in self.ladders:
            self.ladders[link] = losses.ladder_of(self.network, self.rules, self.physics, link)
        ladder, at, fresh = self.ladders[link], self.filled, self.loss[link]
        while at + SUMS * width > len(self.rows):
            self.rows = array("d", 2 * bytes(self.rows))
        chances = _binomial(width, self.holding[link])
        scatter, size = losses.scatter_of(fresh, self.noise), 0
        for lanes in range(1, width + 1):
            chance, mean, square = 0.0, 0.0, 0.0
            for pairs in range(lanes, width + 1):
                weight = chances[pairs]
                if weight > 1e-9 * chance:
                    picked = fresh - PICKING_GAIN * scatter * (pairs - lanes) / pairs
                    loss = min(picked, losses.loss_with(ladder, 1.0 * pairs / lanes))
                    chance += weight
                    mean += weight * loss
                    square += weight * loss * loss
            if chance <= 0.0 or (size > 0 and chance < tuning.NEGLIGIBLE * self.rows[at + CHANCE]):
                break
            mean /= chance
            variance = max(0.0, square / chance - mean * mean) + scatter * scatter / lanes
            self.rows[at + SUMS * size + CHANCE] = chance
            self.rows[at + SUMS * size + MEAN] = mean
            self.rows[at + SUMS * size + VARIANCE] = variance
            size += 1
        self.row_at[row], self.row_size[row], self.filled = at, size, at + SUMS * size


def _binomial(channels: int, success: float) -> "array[float]":
    """The chances of 0, 1, ... pairs."""
    chances = array("d", bytes(8 * (channels + 1)))
    chances[0] = 1.0
    for channel in range(1, channels + 1):
        for pairs in range(channel, 0, -1):
            chances[pairs] += (chances[pairs - 1] - chances[pairs]) * success
        chances[0] *= 1.0 - success
    return chances
