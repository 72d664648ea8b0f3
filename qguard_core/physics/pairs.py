"""A Bell pair, as a node knows it."""

from typing import Annotated

from msgspec import Meta, Struct

from qguard_core.physics.bell import Weights, of_werner

PairId = Annotated[int, Meta(ge=0, lt=2**61)]
Fidelity = Annotated[float, Meta(ge=0, le=1)]


class Pair(Struct, frozen=True, array_like=True, gc=False):
    """A Werner pair. Its state is that of the moment when `Physics.stamp` gives `stamp_ms`.

    Decay at the two ends has the same effect, so one weighted sum of their times tells it all.
    """

    id: PairId
    fidelity: Fidelity
    stamp_ms: Annotated[float, Meta(ge=-1e18, le=1e18)] = 0.0

    @property
    def weights(self) -> Weights:
        """Of no error, and of an X, a Y and a Z error."""
        return of_werner(self.fidelity)

    @property
    def qber_x(self) -> float:
        """The error rate when both ends measure in the X basis."""
        _, _, y, z = self.weights
        return y + z

    @property
    def qber_z(self) -> float:
        _, x, y, _ = self.weights
        return x + y


class BellPair(Pair, frozen=True):
    """Any Bell-diagonal pair. A run has these if its hardware can leave the Werner states."""

    x: Fidelity = 0.0
    y: Fidelity = 0.0
    z: Fidelity = 0.0

    @property
    def weights(self) -> Weights:
        return self.fidelity, self.x, self.y, self.z


Couple = tuple[Pair, Pair]


def id_of(pair: Pair) -> int:
    """Two nodes that sort their pairs by this have them in the same order."""
    return pair.id
