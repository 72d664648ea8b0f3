"""A stretch as a source of pairs, and the queue that two such sources form at a repeater.

A pair's loss is -ln of its Werner parameter. Rates are in pairs per slot, and waits in slots.
"""

from math import sqrt
from typing import NamedTuple

from msgspec import Struct

from qguard_core.algorithms.far import tuning
from qguard_core.physics.pairs import Pair
from qguard_core.physics.states import fidelity_of, werner
from qguard_core.portable import exp, ln


def loss_of(fidelity: float) -> float:
    return -ln(max(werner(fidelity), 1e-300))


def fidelity_at(loss: float) -> float:
    return fidelity_of(exp(-loss))


class End(NamedTuple):
    """The link at one end of a stretch, whose qubits hold the stretch's pairs."""

    room: int  # its qubits, less those of pairs that wait to be purified
    supply: float  # the stretch's rate if only this link held it back

    def thinned(self, share: float, qubits: int = 0) -> "End":
        return End(self.room - qubits, max(self.supply * share, tuning.LEAST_RATE))


class Stage(Struct, frozen=True):
    """One way to make pairs between two positions of a path."""

    start: int
    end: int
    pair: Pair  # a typical one
    loss: float  # of that pair
    rate: float
    ends: tuple[End, End]
    steadiness: float  # 0 if pairs come as a Poisson stream, and 1 if like clockwork
    ready_ms: float  # how long after the generation window both ends know of a pair
    variance: float  # of the loss
    age: float = 0.0  # of a pair's oldest part
    halves: tuple["Stage", ...] = ()  # what its last swap joins
    waited: float = 0.0  # the part of the loss that is due to waits since the last purification
    before: "Stage | None" = None  # the better input of its last round of purification
    holds: int = 0  # the pairs that must be able to wait for a round
    sieve: float = 0.0  # if above 0, only pairs with a greater loss are purified

    @property
    def hops(self) -> int:
        return self.end - self.start

    @property
    def room(self) -> int:
        return min(self.ends[0].room, self.ends[1].room)

    @property
    def raw(self) -> "Stage":
        """The same stretch before any round."""
        return self if self.before is None else self.before.raw

    def rate_with(self, stock: int) -> float:
        """The rate while `stock` finished pairs take up qubits at both ends."""
        squared = 0.0  # of the slots per pair that this adds. They add in quadrature
        for room, supply in self.ends:
            if stock >= room:
                return 0.0
            slower = room / (room - stock)
            squared += (slower * slower - 1.0) / (supply * supply)
        if self.end - self.start == 1:  # both ends are the same link
            squared /= 2.0
        return 1.0 / sqrt(1.0 / (self.rate * self.rate) + squared)


def cut_short(mean: float, limit: float) -> tuple[float, float]:
    """For exponential waits that end at `limit`: the rate of giving up, and the others' mean."""
    if limit > 30.0 * mean:
        return 0.0, mean
    x = limit / mean
    tail = 0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0 + x / 120.0))  # (exp(x) - 1 - x) / x^2
    return 1.0 / (limit * (1.0 + x * tail)), limit * tail / (1.0 + x * tail)


def older(first: float, second: float) -> float:
    """The mean of the greater of two ages, each of which varies about its own mean."""
    both = first + second
    return both and both - tuning.OVERLAP * first * second / both


def stock_of(
    ahead: Stage, behind: Stage, steadiness: float, limit: float, order: float
) -> tuple[float, float]:
    """The odds that `ahead` has pairs waiting, against neither having any, and their mean wait.

    The stock is a birth-death chain. It does not move when both halves bring a pair together,
    which steady ones often do. `order` is 1 if all pairs wait alike, and less if new ones go first.
    """
    together = steadiness * min(1.0, behind.rate / ahead.rate)
    odds, total, waited, rate = 1.0, 0.0, 0.0, ahead.rate
    for stock in range(1, min(ahead.room, tuning.MOST_STOCK) + 1):
        rise, rate = rate * (1.0 - together), ahead.rate_with(stock)
        given_up, wait = cut_short(stock / behind.rate, limit)
        if order < 1.0:
            wait = cut_short((1.0 + (stock - 1) * order) / behind.rate, limit)[1]
        odds *= rise / (max(behind.rate - rate * together, 1e-6 * behind.rate) + stock * given_up)
        total, waited = total + odds, waited + odds * wait
        if odds <= 0.01 * total or total > 1e6:
            break
    return total, total and waited / total
