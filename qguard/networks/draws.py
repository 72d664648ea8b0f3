"""Seeded draws that are the same on every machine and Python version.

Only `Random.random` is promised to stay the same, so everything is built on it.
"""

from math import sqrt
from random import Random

from qguard_core import portable


class Stream:
    """Each purpose has its own stream, so that changing one setting leaves the others' draws."""

    def __init__(self, seed: int, purpose: str) -> None:
        self.uniform = Random(f"network/{seed}/{purpose}").random

    def integer(self, low: int, high: int) -> int:
        """Both ends included."""
        return low + int(self.uniform() * (high - low + 1))

    def normal(self) -> float:
        """Marsaglia's polar method."""
        while True:
            x, y = 2 * self.uniform() - 1, 2 * self.uniform() - 1
            square = x * x + y * y
            if 0 < square < 1:
                return x * sqrt(-2 * portable.ln(square) / square)
