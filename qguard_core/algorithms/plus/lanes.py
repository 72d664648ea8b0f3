# cython: boundscheck=False, cdivision=True
"""Lanes: how many pairs a path delivers, and what each hop owes to each of them.

A lane is one pair from every hop. Only the product of its Werner parameters counts, so a lane that
is purified on one hop may take a raw pair on the next. That spends each hop's surplus where it is.

Every list of fidelities here runs from the best to the worst.
"""

from qguard_core import portable
from qguard_core.algorithms.plus.offsets import PRODUCT
from qguard_core.algorithms.plus.tuning import LANE_PRIORITY, LAST_STEP_GAIN, NEED_ROUNDING
from qguard_core.interrupts import checkpoint
from qguard_core.physics import states
from qguard_core.physics.hardware import Physics
from qguard_core.physics.pairs import Pair


class Mill:
    """Predicts one hop's purifications where the result depends on more than two fidelities."""

    def __init__(self, physics: Physics, near: int, far: int, pairs: dict[float, Pair]) -> None:
        self.physics, self.near, self.far = physics, near, far
        self.pairs = pairs  # by fidelity, with those that it has worked out
        self.made: dict[tuple[float, float], float] = {}


def purified(better: float, poorer: float, mill: Mill | None) -> float:
    """The fidelity that a round gives. Without a mill, the hardware is the paper's."""
    if mill is None:
        return states.bbpssw_fidelity(better, poorer)
    couple = better, poorer
    if couple not in mill.made:
        pair = mill.physics.purified(mill.pairs[better], mill.pairs[poorer], mill.near, mill.far)[1]
        mill.made[couple] = pair.fidelity
        mill.pairs.setdefault(pair.fidelity, pair)
    return mill.made[couple]


def after(fidelities: list[float], couples: list[int], mill: Mill | None) -> list[float]:
    """What a round leaves, if no purification fails."""
    left = [fidelities[place] for place in range(len(fidelities)) if place not in couples]
    for at in range(0, len(couples), 2):
        left.append(purified(fidelities[couples[at]], fidelities[couples[at + 1]], mill))
    return sorted(left, reverse=True)


def refine(
    fidelities: list[float],
    outputs: int,
    steps: int,
    rounds: int,
    couples: list[int] | None,
    mill: Mill | None = None,
) -> list[float] | None:
    """Make `outputs` pairs of the best `outputs + steps`, by purifying the worst two `steps` times.

    None if `rounds` are too few or a step gains nothing. The places in `fidelities` of the first
    round's couples are appended to `couples`.
    """
    checkpoint()
    made = fidelities[: outputs + steps]
    if steps == 0:
        return made
    origins = list(range(outputs + steps))  # a place, or minus the rounds that the pair took
    for _ in range(steps):
        worst = len(made) - 1
        while worst >= 0 and origins[worst] == -rounds:
            worst -= 1
        mate = worst - 1
        while mate >= 0 and origins[mate] == -rounds:
            mate -= 1
        if mate < 0 or rounds == 0:
            return None
        poorer, better = made.pop(worst), made.pop(mate)
        second, first = origins.pop(worst), origins.pop(mate)
        fidelity = purified(better, poorer, mill)
        if fidelity <= better:
            return None
        if couples is not None and first >= 0 and second >= 0:
            couples.append(first)
            couples.append(second)
        while mate > 0 and made[mate - 1] < fidelity:
            mate -= 1
        made.insert(mate, fidelity)
        origins.insert(mate, min(first, second, 0) - 1)
    return made


def plan_lanes(
    pools: list[list[float]],
    w_budget: float,
    rounds: int,
    mills: list[Mill | None] | None = None,
) -> list[list[float]] | None:
    """For each hop the least fidelity of each lane, for as many lanes as can meet the budget."""
    fewest, most = 1, len(pools[0])
    for pool in pools:
        most = min(most, len(pool))
    best, count = None, most
    while fewest <= most:
        lanes = _fill(pools, count, w_budget, rounds, mills)
        if lanes is None:
            most = count - 1
        else:
            best, fewest = lanes, count + 1
        count = (fewest + most + 1) // 2
    return None if best is None else _needs(best, w_budget)


def _fill(
    pools: list[list[float]],
    count: int,
    w_budget: float,
    rounds: int,
    mills: list[Mill | None] | None,
) -> list[list[float]] | None:
    """Purify, the best step first, until `count` lanes meet the budget. Returns w by lane, hop."""
    hops = len(pools)
    steps = [0] * hops
    made = [pools[hop][:count] for hop in range(hops)]
    ahead, gains = list(made), [-1.0] * hops  # after each hop's next step, once worked out
    while True:
        lanes = _balance(made, count, w_budget)
        if lanes is not None:
            return lanes
        chosen, highest = -1, 0.0
        for hop in range(hops):
            if gains[hop] < 0.0:
                pool, step = pools[hop], steps[hop] + 1
                spare = len(pool) - count - step
                mill = None if mills is None else mills[hop]
                better = refine(pool, count, step, rounds, None, mill) if spare >= 0 else None
                gains[hop] = 0.0
                if better is not None:
                    ahead[hop] = better
                    gain = portable.total(better) - portable.total(made[hop])
                    gains[hop] = max(0.0, gain * (1 + spare))  # a spare can mend a failure
            gain = gains[hop]
            if gain > highest:
                chosen, highest = hop, gain
        if chosen < 0:
            return None
        made[chosen], gains[chosen] = ahead[chosen], -1.0
        steps[chosen] += 1


def _balance(made: list[list[float]], count: int, w_budget: float) -> list[list[float]] | None:
    """Deal each hop's best pair to the lane that is worst without that hop, and so on."""
    hops = len(made)
    together = 1.0
    for lane in range(count):
        for hop in range(hops):
            together *= max(0.0, states.werner(made[hop][lane]))
        together /= w_budget
    if together < 1.0:
        return None
    lanes = [[1.0] * (hops + 1) for _ in range(count)]
    for turn in range(2 * hops):
        hop = turn % hops + 1
        for each in lanes:
            checkpoint()
            each[hop] = 1.0
            each[PRODUCT] = _product(each)
        lanes.sort()
        lowest = 1.0
        for lane in range(count):
            each, w = lanes[lane], states.werner(made[hop - 1][lane])
            each[hop] = w
            w *= each[PRODUCT]
            each[PRODUCT] = w
            lowest = min(lowest, w)
        if turn >= hops - 1 and lowest >= w_budget:
            lanes.sort()
            return lanes
    return None


def _product(lane: list[float]) -> float:
    product = 1.0
    for hop in range(1, len(lane)):
        w = lane[hop]
        product *= w
    return product


def _needs(lanes: list[list[float]], w_budget: float) -> list[list[float]]:
    """What a lane has to spare is shared out, so that a hop can often replace a lost pair."""
    hops = len(lanes[0]) - 1
    needs: list[list[float]] = [[] for _ in range(hops)]
    for lane in lanes:
        w = lane[PRODUCT]
        ease = portable.power(w_budget / w, 1.0 / hops) * (1.0 - NEED_ROUNDING)
        for hop in range(hops):
            w = lane[hop + 1]
            needs[hop].append(states.fidelity_of(w * ease))
    return needs


def _match(fidelities: list[float], needs: list[float]) -> list[int]:
    """For each lane in turn, the place of the worst pair left that is good enough, or -1."""
    places: list[int] = []
    taken = bytearray(len(fidelities))
    for need in needs:
        place = len(fidelities) - 1
        while place >= 0 and (taken[place] or fidelities[place] < need):
            place -= 1
        if place >= 0:
            taken[place] = 1
        places.append(place)
    return places


def line_up(fidelities: list[float], needs: list[float]) -> list[int]:
    """The places of a hop's pairs in swap order. A pair that falls short may do for the ends."""
    matched = _match(fidelities, needs)
    rest = [place for place in range(len(fidelities)) if place not in matched]
    order = []
    while matched:
        place = matched.pop(0)
        while place < 0 and (rest or matched):
            place = rest.pop(0) if rest else matched.pop()
        if place >= 0:
            order.append(place)
    return order + rest


def best_effort(
    fidelities: list[float], lanes: int, goal: float, rounds: int, mill: Mill | None = None
) -> list[int]:
    """The couples, as places, that bring `lanes` pairs to an average of `goal`, or nearest."""
    spare, highest = len(fidelities) - lanes, portable.total(fidelities[:lanes])
    best: list[int] = []
    if highest >= lanes * goal:
        return best
    if spare == 1:  # a failure would cost a whole lane, so a small gain is not worth it
        highest += LAST_STEP_GAIN * (1.0 - goal)
    for steps in range(1, spare + 1):
        couples: list[int] = []
        made = refine(fidelities, lanes, steps, rounds, couples, mill)
        if made is not None and portable.total(made) > highest:
            best, highest = couples, portable.total(made)
            if highest >= lanes * goal:
                break
    return best


def next_round(
    fidelities: list[float], needs: list[float], rounds: int, mill: Mill | None = None
) -> list[int]:
    """The couples, as places, that lead to the most lanes served with the fewest purifications."""
    held = len(fidelities)
    best: list[int] = []
    highest = _worth(fidelities, needs)
    for outputs in range(min(held - 1, len(needs)), 0, -1):
        ceiling, weight = 0.0, 1.0
        for _ in range(outputs):
            ceiling += weight
            weight *= LANE_PRIORITY
        for steps in range(1, held - outputs + 1):
            if highest >= ceiling:
                return best
            couples: list[int] = []
            made = refine(fidelities, outputs, steps, rounds, couples, mill)
            if made is not None:
                worth = _worth(made, needs)
                if worth > highest:
                    best, highest = couples, worth
    return best


def _worth(fidelities: list[float], needs: list[float]) -> float:
    """Early lanes count for more, so hops that must give one up tend to give up the same one."""
    worth, weight = 0.0, 1.0
    for place in _match(fidelities, needs):
        if place >= 0:
            worth += weight
        weight *= LANE_PRIORITY
    return worth
