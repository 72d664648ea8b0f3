# cython: cdivision=True
"""Keyed chance: an outcome is a hash of the seed, the slot and the identity of the operation.

So both ends of a link, and the audit, agree on it in any message order and with no server.
"""

from math import sqrt

from qguard_core import portable
from qguard_core.physics import ids

# Each use of chance has a stream of its own, so that no two uses share a draw.
GENERATION, PURIFICATION, SWAP, REQUESTS, MESSAGES, BROADCAST, JOBS, ARRIVALS, BURSTS = range(1, 10)
OUTAGES, SKEW = range(10, 12)


def stream(seed: int, use: int, slot: int) -> int:
    return ids.mix(ids.mix(ids.mix(0, seed), use), slot)


def uniform(key: int, draw: int) -> float:
    """The `draw`-th number in [0, 1) of a key."""
    return (ids.mix(key, draw) >> 11) / 9007199254740992.0


def normal(key: int) -> float:
    """A standard normal number by the polar method, from the key's draws after the first."""
    draw = 1
    while True:
        x = 2.0 * uniform(key, draw) - 1.0
        y = 2.0 * uniform(key, draw + 1) - 1.0
        square = x * x + y * y
        if 0.0 < square < 1.0:
            return x * sqrt(-2.0 * portable.ln(square) / square)
        draw += 2


class Chance:
    """The outcomes of quantum operations."""

    def __init__(self, seed: int, fidelity_noise: float) -> None:
        self.seed = seed
        self.fidelity_noise = fidelity_noise

    def generates(self, slot: int, pair: int, success: float, fidelity: float) -> float | None:
        """The fidelity, noise included, of the pair that a channel makes, if it makes one."""
        key = ids.mix(stream(self.seed, GENERATION, slot), pair)
        if uniform(key, 0) >= success:
            return None
        return min(1.0, max(0.25, fidelity + self.fidelity_noise * normal(key)))

    def generation_draw(self, slot: int, pair: int) -> float:
        """The number that decided `generates`. It also tells which attempt succeeded."""
        return uniform(ids.mix(stream(self.seed, GENERATION, slot), pair), 0)

    def lateness(self, node: int) -> float:
        """The share of the skew by which a node starts every slot late."""
        return uniform(stream(self.seed, SKEW, 0), node)

    def purifies(self, slot: int, output: int, success: float) -> bool:
        return uniform(stream(self.seed, PURIFICATION, slot), output) < success

    def swaps(self, slot: int, left: int, right: int, success: float) -> bool:
        return uniform(ids.mix(stream(self.seed, SWAP, slot), left), right) < success
