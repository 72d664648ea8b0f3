"""Phase 4: what each hop must deliver, worked out only from links that both its ends have heard.

The two ends of a hop both hear the hops up to k away. So on a path of at most k + 1 hops, all
nodes hear all links.
"""

from collections.abc import Sequence
from math import sqrt

from msgspec import Struct

from qguard_core import portable
from qguard_core.algorithms.plus import lanes, losses, tuning
from qguard_core.algorithms.plus.course import Course, RankedPairs
from qguard_core.interrupts import checkpoint


class Duty(Struct, frozen=True):
    """The least fidelity of each lane; or with `best_effort`, the one that lanes should average."""

    needs: list[float]
    best_effort: bool = False
    is_reversed: bool = False  # on every other hop, so that no lane gets the worst pair of all
    rounds_unused: int = 0  # the last of `max_rounds`, which would take too long

    def couples(self, ranked: RankedPairs, rounds_left: int) -> list[int]:
        """The next round's couples, as places in the ranking."""
        held, rounds = ranked.fidelities, rounds_left - self.rounds_unused
        if rounds <= 0:
            return []
        if self.best_effort:
            return lanes.best_effort(held, len(self.needs), self.needs[0], rounds, ranked.mill)
        return lanes.next_round(held, self.needs, rounds, ranked.mill)


def _mean_loss(fidelities: list[float]) -> float:
    return losses.loss_of(portable.total(fidelities) / len(fidelities))


class Duties:
    """The duty of each hop of one path. `targets` share out its budget."""

    def __init__(self, course: Course, targets: Sequence[float]) -> None:
        self.course = course
        self.rules = course.view.rules
        self.targets = targets
        self.shares = [losses.loss_of(target) for target in targets]
        self.budget = portable.total(self.shares)
        self.is_in_sight = course.hops <= self.rules.k + 1
        self.known: dict[int, Duty] = {}
        self.gathers = self.rules.keep_slots > 0 and not self._one_slot_serves()

    def of(self, hop: int) -> Duty:
        if hop not in self.known:
            self.known.update(self._plan(hop))
        return self.known[hop]

    def _plan(self, hop: int) -> dict[int, Duty]:
        """The duty of `hop`, and of the hops that are planned along with it."""
        course = self.course
        if min(self.targets) <= 0.25 or not course.ranked(hop).pairs:
            return {hop: Duty([])}
        if self.gathers:
            return (self._exactly() if self.is_in_sight else {}) or {hop: self._alone(hop)}
        loss = portable.total(course.fresh_losses)
        is_deep = course.hops > 2 and loss >= tuning.DEEP * self.budget
        exact = self._exactly() if self.is_in_sight and not is_deep else {}
        return exact or {hop: self._roughly(hop)}

    def _exactly(self) -> dict[int, Duty]:
        """As many lanes as the budget allows, if any."""
        course = self.course
        # A broken hop takes its share of the budget with it, for the detour that may replace it.
        whole = [hop for hop in range(course.hops) if course.ranked(hop).pairs]
        rankings = [course.ranked(hop) for hop in whole]
        part = portable.total([self.shares[hop] for hop in whole]) / self.budget
        duties = self._lanes(rankings, self.budget, part)
        count = len(duties[0].needs) if duties else 0
        most = min([len(each.pairs) for each in rankings])
        if most > 3 * count + 1 and not course.path.is_detour and not self.gathers:
            # Many lanes that the ends purify may bring more than a few that qualify at once.
            ends = course.at_the_ends()
            others = self._lanes(rankings, self.budget + ends.added_budget, part)
            couples = (ends.swap_odds * len(others[0].needs) - 0.5) / 2.0 if others else 0.0
            if ends.odds * couples > ends.swap_odds * count:
                duties = others
        return dict(zip(whole, duties, strict=False))

    def _lanes(self, rankings: list[RankedPairs], budget: float, part: float) -> list[Duty]:
        """Under decay rounds cost budget, so they are planned as few as give the most lanes."""
        pools, mills = [each.fidelities for each in rankings], [each.mill for each in rankings]
        most_rounds = self.rules.max_rounds
        best: list[Duty] = []
        for rounds in range(0 if self.course.rounds_loss(1) else most_rounds, most_rounds + 1):
            allowed = part * (budget - self.course.rounds_loss(rounds))
            w_budget = portable.exp(tuning.BUDGET_ROUNDING - allowed)
            needs = lanes.plan_lanes(pools, w_budget, rounds, mills)
            if needs and (not best or len(needs[0]) > len(best[0].needs)):
                best = [Duty(each, rounds_unused=most_rounds - rounds) for each in needs]
                if len(needs[0]) == min(map(len, pools)):
                    break
        return best

    def _roughly(self, hop: int) -> Duty:
        """Only the number of lanes is planned, and one hop's luck makes up for another's.

        A hop more than k away is assumed to have its usual pairs.
        """
        course, hops = self.course, range(self.course.hops)
        raw, counts = list(course.fresh_losses), [course.expected(each) for each in hops]
        most = len(course.ranked(hop).pairs)
        pools: dict[int, list[float]] = {}
        for each in hops:
            if abs(each - hop) > self.rules.k:
                most = min(most, max(1, int(counts[each] + 0.5)))
            elif course.ranked(each).pairs:
                pool = course.ranked(each).fidelities
                raw[each], counts[each], pools[each] = _mean_loss(pool), len(pool), pool
                most = min(most, len(pool))
        loss = portable.total(raw)
        scatter = losses.scatter_of(loss / course.hops, self.rules.fidelity_noise)
        margin = tuning.MARGIN * sqrt(course.hops) * scatter
        if loss <= self.budget - margin:
            return Duty([0.0] * most, best_effort=True, is_reversed=hop % 2 == 1)
        rounds = min(self.rules.max_rounds, 1 if loss < tuning.TWO_ROUNDS * self.budget else 2)
        one_lane = portable.total(self._least(raw, counts, pools, 1))
        if course.rounds_loss(1) > loss - one_lane:
            return Duty([0.0] * most, best_effort=True)  # the wait would cost more than it gains
        budget = self.budget - course.rounds_loss(rounds)

        count, fits = most, one_lane <= tuning.DARING * budget
        if most > 1 and not fits and not course.path.is_detour:
            budget += course.at_the_ends().added_budget  # the only hope left
        least = self._least(raw, counts, pools, count)
        while count > 1 and portable.total(least) > tuning.DARING * budget:
            count -= 1
            least = self._least(raw, counts, pools, count)
        effort = (loss - budget + margin) / max(loss - portable.total(least), 1e-12)
        goal = losses.fidelity_at(max(0.0, raw[hop] - effort * (raw[hop] - least[hop])))
        # Lanes are evened out only if they then qualify. Otherwise the best have to stay together.
        is_even = fits and (self.rules.max_rounds > 0 or portable.total(least) <= budget - margin)
        return Duty([goal] * count, best_effort=True, is_reversed=is_even and hop % 2 == 1)

    def _least(
        self, raw: list[float], counts: list[float], pools: dict[int, list[float]], count: int
    ) -> list[float]:
        """Each hop's loss on `count` lanes, by purifying or by picking its best pairs."""
        checkpoint()
        least = []
        for hop in range(self.course.hops):
            loss = raw[hop] * self.course.left_with(hop, counts[hop] / count)
            least.append(min(loss, _mean_loss(pools[hop][:count])) if hop in pools else loss)
        return least

    # With kept pairs

    def _one_slot_serves(self) -> bool:
        """Whether the channels fill anew in each slot, and are enough for a lane in budget."""
        course = self.course
        success = min([course.view.network.links[link].success for link in course.path.links])
        return success >= tuning.RELIABLE and self._least_loss(1.0) <= self.budget

    def _least_loss(self, pairs_per_channel: float) -> float:
        """The loss of a lane that gets all of each hop's pairs."""
        course, least = self.course, 0.0
        for hop, loss in enumerate(course.fresh_losses):
            channels = len(course.path.channels[hop])
            pairs = pairs_per_channel * channels if channels > 1 else 1.0
            least += loss * course.left_with(hop, pairs)
        return least

    def _alone(self, hop: int) -> Duty:
        """Aim at the hop's own target, since the others may get their pairs in a later slot."""
        pool = self.course.ranked(hop).fidelities
        loss, count = _mean_loss(pool), len(pool)
        while count > 1 and loss * self.course.left_with(hop, len(pool) / count) > self.shares[hop]:
            count -= 1
        return Duty([self.targets[hop]] * count, best_effort=True)

    def lanes_ready(self, supply: int) -> int:
        """How many of `supply` lanes should qualify, as far as this node has heard."""
        course = self.course
        heard = [hop for hop in range(course.hops) if course.ranked(hop).pairs]
        may_wait = self.gathers and supply and heard and self._can_wait()
        if not may_wait or min(self.targets) <= 0.25:
            return supply
        duty = self.of(heard[0])
        count = len(duty.needs) if not duty.best_effort else self._lanes_in_budget(heard)
        if count < supply and (supply - count) * course.at_the_ends().swap_odds >= tuning.PLENTY:
            return supply
        return min(supply, count)

    def _lanes_in_budget(self, heard: list[int]) -> int:
        budget, count = portable.total([self.shares[hop] for hop in heard]), 0
        for lane in zip(*map(self._outcome, heard), strict=False):
            count += portable.total([losses.loss_of(fidelity) for fidelity in lane]) <= budget
        return count

    def _can_wait(self) -> bool:
        """Whether more pairs could bring a lane into budget. If not, only the ends can."""
        course, least = self.course, self._least_loss(tuning.PUMPED)
        if course.hops > self.rules.k + 2:  # repeaters that hear less would swap the lane away
            return False
        helps = least <= tuning.WAIT_HELPS * portable.total(course.fresh_losses)
        return helps and least <= self.budget and not course.path.is_detour

    def _outcome(self, hop: int) -> list[float]:
        """A hop's fidelities once it has done its duty, if no purification fails."""
        ranked = self.course.ranked(hop)
        for rounds_left in range(self.rules.max_rounds, 0, -1):
            places = self.of(hop).couples(ranked, rounds_left)
            if not places:
                break
            ranked = RankedPairs(
                [], lanes.after(ranked.fidelities, places, ranked.mill), ranked.mill
            )
        return ranked.fidelities
