"""From what the user names to an algorithm object, in this process or another."""

from difflib import get_close_matches

from msgspec import Struct

from qguard_core.algorithms.base import Algorithm
from qguard_core.algorithms.paper import QCast, QCastPur, QGuard, QGuardFP, QGuardWS
from qguard_core.errors import InputError

BUILT_IN: dict[str, type[Algorithm]] = {
    "q-cast": QCast,
    "q-cast-pur": QCastPur,
    "q-guard": QGuard,
    "q-guard-ws": QGuardWS,
    "q-guard-fp": QGuardFP,
}


class AlgorithmSpec(Struct, frozen=True):
    """All that an agent needs to make its own object of an algorithm."""

    name: str

    def create(self) -> Algorithm:
        return BUILT_IN[self.name]()


def find_algorithm(algorithm: object) -> AlgorithmSpec:
    if isinstance(algorithm, str) and algorithm in BUILT_IN:
        return AlgorithmSpec(algorithm)
    close = get_close_matches(str(algorithm), BUILT_IN, n=1)
    remedy = f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(BUILT_IN)}."
    raise InputError(f"algorithm: there is no algorithm {algorithm!r}. {remedy}")
