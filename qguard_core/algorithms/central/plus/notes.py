"""What an order tells each hop, and how the hop then rates its pairs."""

from collections.abc import Sequence

from msgspec import Struct

from qguard_core.physics.pairs import Pair
from qguard_core.physics.states import fidelity_of, werner
from qguard_core.planning.plan import Path
from qguard_core.portable import exp

FIELDS_BEFORE_NEEDS = 4  # of a `Brief`, in an order's note


class Brief(Struct):
    """Lanes are planned for the pairs as of one moment, and for perfect gates.

    What later waits and noisy gates cost has come off the path's budget. So a hop leaves it out of
    its pairs' fidelities, or it would purify them again.
    """

    stamp_ms: float  # that moment
    decay: float  # the loss for each millisecond of stamp
    gate_loss: float  # what a purification loses to its gates
    best_effort: bool
    needs: list[float]  # by lane, as in q-guard-plus

    def numbers(self) -> list[float]:
        return [self.stamp_ms, self.decay, self.gate_loss, float(self.best_effort), *self.needs]

    @staticmethod
    def read(path: Path, hop: int) -> "Brief":
        size = len(path.note) // len(path.links)
        stamp_ms, decay, gate_loss, best_effort, *needs = path.note[hop * size : (hop + 1) * size]
        return Brief(stamp_ms, decay, gate_loss, bool(best_effort), needs)

    def ranked(
        self, pairs: Sequence[Pair], fresh: Sequence[Pair]
    ) -> tuple[list[Pair], list[float]]:
        """The pairs from the best to the worst, and their fidelities as the plan counts them."""
        rated = []
        if self.decay or self.gate_loss:
            raw = {pair.id for pair in fresh}
            for pair in pairs:
                excused = self.decay * (pair.stamp_ms - self.stamp_ms)
                excused += 0.0 if pair.id in raw else self.gate_loss
                w = min(1.0, werner(pair.fidelity) * exp(min(excused, 100.0)))
                rated.append((fidelity_of(w), pair.id, pair))
        else:
            rated = [(pair.fidelity, pair.id, pair) for pair in pairs]
        rated.sort(reverse=True)
        return [pair for _, _, pair in rated], [fidelity for fidelity, _, _ in rated]
