"""What a sweep with a precision and a search share: each round of points follows from the last."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Protocol

from qguard.sweeps.averages import Repeats
from qguard.sweeps.measures import Measure
from qguard.sweeps.points import Points, Wanted
from qguard.sweeps.results import SweepResult
from qguard_core.errors import InputError

FEWEST_SEEDS = 5  # with fewer, an interval is too often narrow by luck
# The default budget is minutes of one core for each setting, whatever the network's size.
BUDGET_NODE_SLOTS = 3_000_000
BUDGET_MOST_SLOTS = 200_000
BUDGET_FIRST_ROUNDS = 5


class Rounds(Protocol):
    """It must decide from the results alone, so that resuming asks for the same points again."""

    question: dict[str, Any]
    warnings: list[str]
    status: str  # for the progress bar

    def after(self, result: SweepResult) -> Sequence[Wanted]:
        """The next round's points. With none, the sweep ends."""


def precision_from(given: float | str) -> float:
    """Half an interval's width, as a share of the figure."""
    share = given
    if isinstance(given, str):
        try:
            share = float(given.strip().removesuffix("%")) / (100 if "%" in given else 1)
        except ValueError:
            share = 0
    if not isinstance(share, Real) or not 0 < float(share) < 1:
        raise InputError(
            f"precision: {given!r:.100} is not between 0 and 100%. Write it as 5% or as 0.05."
        )
    return float(share)


def budget_from(given: int | None, points: Points, first_slots: int) -> int:
    """The most slots for one setting, of which the first round takes `first_slots`."""
    if given is None:
        nodes = max(len(point.experiment.network.nodes) for point in points.held.values())
        usual = min(BUDGET_NODE_SLOTS // nodes, BUDGET_MOST_SLOTS)
        return max(usual, BUDGET_FIRST_ROUNDS * first_slots)
    if not isinstance(given, Integral) or given < first_slots:
        raise InputError(
            f"budget: {given!r:.100} is not a number of slots of at least {first_slots:,}, which "
            "each setting takes to begin with. Raise it, or lower slots."
        )
    return int(given)


def start_warning(repeats: Repeats, measure: Measure) -> str | None:
    if (bias := repeats.start_bias(measure)) is None:
        return None
    return (
        f"The start of each run {'raises' if bias > 0 else 'lowers'} {measure.name} by about "
        f"{abs(bias):.1%}, which its interval does not include. Runs start with empty memories and "
        "queues, so raise slots to measure the steady state."
    )
