# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""What a route promises: an estimate of its qualified pairs a slot.

A route has n lanes if every hop has n pairs, and if their losses fit the budget once each hop has
purified its further pairs into those n. For each n, a hop has its chance of n pairs, and the mean
and variance of its loss then. Chances multiply along a route, and the other two add up.
"""

import math
from array import array

from qguard_core.algorithms.plus import losses
from qguard_core.interrupts import checkpoint
from qguard_core.network import Network, Request
from qguard_core.physics.hardware import Physics
from qguard_core.rules import Rules

NEGLIGIBLE = 1e-4  # as a share of the chance of one pair
SURE = 2.2  # standard deviations
LONG_SHOT = 0.01  # what a lane counts for that only luck or many rounds of the ends can qualify
FAR = 1.8  # in budgets, with `LUCK` on top: the loss from which it counts for nothing
LUCK = 4.0  # in units of the fidelity noise
LEAST_NOISE = 0.01  # it also stands for the errors of the estimate
MOST_KEPT = 250_000  # numbers in the rows, from one slot to the next
ODD = 0.2  # lanes get whole purifications, which overshoots by this share of the excess loss
STEP = 0.2  # counted up to this share of the loss
LONG = 4  # hops. A longer route that must purify loses more to failures than the sums show
LONG_KEEPS = 0.8
PICKED = 1.6  # in standard deviations: what the best few of many pairs are above their mean


class Aim:
    """What a request allows a route."""

    def __init__(self, request: Request, rules: Rules, physics: Physics) -> None:
        source, destination = request.source, request.destination
        self.budget = losses.budget_of(request.threshold)
        self.hopeless = FAR * self.budget + LUCK * max(rules.fidelity_noise, LEAST_NOISE)
        self.ends_budget, self.ends_odds = losses.ends_reach(
            physics, source, destination, self.budget
        )
        self.decay_per_ms = losses.decay_per_ms(rules, physics, source)
        self.decay_per_ms += losses.decay_per_ms(rules, physics, destination)


class Promise:
    """The sums of a route, or of its first hops."""

    def __init__(self, most_lanes: int) -> None:
        self.sums = array("d", bytes(24 * max(1, most_lanes)))  # for each n: chance, mean, variance
        self.clear()

    def clear(self) -> None:
        self.size = 0
        self.hops = 0
        self.swapped = 1.0  # the chance that a lane's swaps succeed
        self.loss = 0.0  # of the hops, without purification
        self.fixed = 0.0  # of the swaps, which no link can purify away
        self.round = 0.0  # what decays while every hop runs a round
        self.delay_ms = 0.0  # for which the ends wait for swap results

    def join(self, first: "Promise", rest: "Promise") -> None:
        """Take the sums of these two stretches of a route. `rest` may have no hops."""
        self.size = min(first.size, rest.size) if rest.hops else first.size
        for place in range(3 * self.size):
            self.sums[place] = first.sums[place]
        for place in range(self.size if rest.hops else 0):
            self.sums[3 * place] *= rest.sums[3 * place]
            self.sums[3 * place + 1] += rest.sums[3 * place + 1]
            self.sums[3 * place + 2] += rest.sums[3 * place + 2]

    def raw(self) -> float:
        """The lanes to expect without purification."""
        lanes = 0.0
        for place in range(self.size):
            lanes += self.sums[3 * place]
        return lanes

    def lanes(self, budget: float, stretch: float) -> float:
        """Those within the budget, if the whole route has `stretch` times these hops' losses."""
        lanes = 0.0
        for place in range(self.size):
            margin = budget - stretch * self.sums[3 * place + 1]
            variance = stretch * self.sums[3 * place + 2]
            if margin * margin < SURE * SURE * variance:
                # A cubic stands in for the normal distribution.
                z = margin / (SURE * math.sqrt(variance))
                lanes += self.sums[3 * place] * (0.5 + z * (0.75 - 0.25 * z * z))
            elif margin >= 0.0:
                lanes += self.sums[3 * place]
            else:
                break
        return lanes

    def pairs(self, aim: Aim, loss_ahead: float, fixed_ahead: float, swapped_ahead: float) -> float:
        """The last three are those of the hops that are still to come."""
        if self.size == 0:
            return 0.0
        loss, swapped = self.loss + loss_ahead, self.swapped * swapped_ahead
        stretch = loss / self.loss
        fixed = self.fixed + fixed_ahead + aim.decay_per_ms * self.delay_ms
        excess = loss + fixed - aim.budget
        if excess > 0.0:
            fixed += self.round * stretch * (1.0 if excess < 0.3 * loss else 2.0)
            fixed += ODD * min(excess, STEP * loss)
        pairs = swapped * self.lanes(aim.budget - fixed, stretch)
        if excess > 0.0 and self.hops > LONG:
            pairs *= LONG_KEEPS
        if pairs < 0.5 * swapped:
            # The ends couple the lanes that fall short. The curve allows for odd ones out.
            unqualified = swapped * self.lanes(aim.ends_budget - fixed, stretch) - pairs
            pairs += aim.ends_odds * 0.35 * unqualified * unqualified / (unqualified + 1.5)
            hope = 1.0 - (stretch * self.sums[1] + fixed) / aim.hopeless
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
            "d", [losses.holding(each.success, rules.keep_slots) for each in links]
        )
        self.loss = array("d", [1.0 / link.eta for link in links])
        self.delay_ms = array("d", [losses.delay_ms(rules, link) for link in range(len(links))])
        decay = [losses.decay_per_ms(rules, physics, node) for node in nodes]
        self.node_decay = array("d", decay)
        self.decay_per_ms = array("d", [decay[link.source] + decay[link.target] for link in links])
        self.noise = max(rules.fidelity_noise, LEAST_NOISE)
        self.operation_ms = physics.operation_ms
        self.swap_success = array("d", physics.swap_odds)
        self.swap_loss = array(
            "d",
            [losses.swap_loss(physics, n) + 2.0 * decay[n] * self.operation_ms for n in nodes],
        )
        self.waited = array("d", bytes(8 * len(links)))  # the loss before a hop can act
        # A row is worked out when it is first needed. It has its size, and then sums as a promise.
        self.ladders: dict[int, losses.Ladder] = {}
        self.row_at = array("i", bytes(4 * len(links) * (self.most_lanes + 1)))
        self.rows = array("d", bytes(8 * 1024))
        self.filled = 1
        self.chances = array("d", bytes(8 * (self.most_lanes + 1)))

    def is_of(self, network: Network, rules: Rules, physics: Physics) -> bool:
        """And whether it is still small enough to keep."""
        is_same = physics is self.physics and rules == self.rules and network == self.network
        return is_same and self.filled < MOST_KEPT

    def wait_for_heralds(self) -> None:
        """From now on, each hop acts as soon as its own heralds are in."""
        for link in range(len(self.waited)):
            self.waited[link] = self.delay_ms[link] * self.decay_per_ms[link]

    def wait_until(self, at_ms: list[float], links: list[int]) -> None:
        """From now on, these links' nodes act at these times."""
        for link in links:
            near, far = self.network.links[link].source, self.network.links[link].target
            self.waited[link] = at_ms[near] * self.node_decay[near]
            self.waited[link] += at_ms[far] * self.node_decay[far]

    def extend(self, into: Promise, first: Promise, node: int, link: int, width: int) -> None:
        """Make `into` the promise of `first` and a further hop, which leaves from `node`."""
        at = self.row_at[link * (self.most_lanes + 1) + width]
        if at == 0:
            at = self.add_row(link, width)
        size, loss = int(self.rows[at]), self.loss[link] + self.waited[link]
        scale = loss / self.loss[link]
        into.round = first.round + self.decay_per_ms[link] * (
            self.delay_ms[link] + self.operation_ms
        )
        into.loss = first.loss + loss
        if first.hops == 0:
            into.swapped, into.fixed, into.delay_ms = 1.0, 0.0, 0.0
            for place in range(size):
                into.sums[3 * place] = self.rows[at + 3 * place + 1]
                into.sums[3 * place + 1] = self.rows[at + 3 * place + 2] * scale
                into.sums[3 * place + 2] = self.rows[at + 3 * place + 3]
        else:
            size = min(size, first.size)
            into.swapped = first.swapped * self.swap_success[node]
            into.fixed = first.fixed + self.swap_loss[node]
            into.delay_ms = first.delay_ms + self.delay_ms[link]
            for place in range(size):
                here, there = 3 * place, at + 3 * place
                into.sums[here] = first.sums[here] * self.rows[there + 1]
                into.sums[here + 1] = first.sums[here + 1] + self.rows[there + 2] * scale
                into.sums[here + 2] = first.sums[here + 2] + self.rows[there + 3]
        into.size, into.hops = size, first.hops + 1

    def add_row(self, link: int, width: int) -> int:
        checkpoint()
        if link not in self.ladders:
            self.ladders[link] = losses.ladder_of(self.network, self.rules, self.physics, link)
        ladder, at, fresh = self.ladders[link], self.filled, self.loss[link]
        while at + 3 * width + 1 > len(self.rows):
            self.rows = array("d", 2 * bytes(self.rows))
        self.count_pairs(self.holding[link], width)
        scatter, size = losses.scatter_of(fresh, self.noise), 0
        for lanes in range(1, width + 1):
            chance, mean, square = 0.0, 0.0, 0.0
            for pairs in range(lanes, width + 1):
                weight = self.chances[pairs]
                if weight > 1e-9 * chance:
                    picked = fresh - PICKED * scatter * (pairs - lanes) / pairs
                    loss = min(picked, losses.loss_with(ladder, 1.0 * pairs / lanes))
                    chance += weight
                    mean += weight * loss
                    square += weight * loss * loss
            if chance <= 0.0 or (size > 0 and chance < NEGLIGIBLE * self.rows[at + 1]):
                break
            mean /= chance
            self.rows[at + 3 * size + 1] = chance
            self.rows[at + 3 * size + 2] = mean
            self.rows[at + 3 * size + 3] = (
                max(0.0, square / chance - mean * mean) + scatter * scatter / lanes
            )
            size += 1
        self.rows[at] = size
        self.row_at[link * (self.most_lanes + 1) + width] = at
        self.filled = at + 3 * size + 1
        return at

    def count_pairs(self, success: float, width: int) -> None:
        """Leaves in `chances` those of 0, 1, ... pairs on `width` channels."""
        self.chances[0] = 1.0
        for channel in range(1, width + 1):
            self.chances[channel] = 0.0
            for pairs in range(channel, 0, -1):
                self.chances[pairs] += (self.chances[pairs - 1] - self.chances[pairs]) * success
            self.chances[0] *= 1.0 - success
