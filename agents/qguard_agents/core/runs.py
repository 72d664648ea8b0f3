"""Follows pairs through the records of repeaters that swapped at once.

Those repeaters did not know each other's results. So a run of pairs is one longer pair if all its
swaps succeeded, and is lost if any failed.
"""

from collections.abc import Sequence

from qguard_core.physics.pairs import Pair
from qguard_wire.messages import Holding, SwapRecord


class Run:
    """What became of one pair."""

    def __init__(self, pair: Pair) -> None:
        self.pair = pair
        self.places: list[int] = []  # of the records that tell of it, the nearest first
        self.swaps: list[int] = []  # its place among the successes of each, while it has one
        self.has_failed = False
        self.is_held = False  # a repeater says that the run ends there

    def from_source(self, is_leftwards: bool) -> list[tuple[int, int]]:
        """Each successful swap: the place of its record, and its place in that."""
        swaps = list(zip(self.places, self.swaps, strict=False))
        return swaps[::-1] if is_leftwards else swaps


def follow(
    pairs: Sequence[Pair],
    records: tuple[SwapRecord, ...],
    holdings: tuple[Holding, ...],
    is_leftwards: bool,
) -> list[Run]:
    """`records` are in order from the source. The pairs lead away from it unless `is_leftwards`."""
    runs = [Run(pair) for pair in pairs]
    tips = {}
    for run in runs:
        tips[run.pair.id] = run
    near = int(is_leftwards)
    for passed in range(len(records)):
        if not tips:
            break
        place = len(records) - 1 - passed if is_leftwards else passed
        for swap, couple in enumerate(records[place].joined):
            if couple[near].id in tips:
                run = tips[couple[1 - near].id] = tips.pop(couple[near].id)
                run.places.append(place)
                run.swaps.append(swap)
        for lost in records[place].failed:
            if lost[near] in tips:
                run = tips.pop(lost[near])
                run.places.append(place)
                run.has_failed = True
        for spare in holdings[place].spare if holdings else ():
            if spare in tips:
                run = tips.pop(spare)
                run.places.append(place)
                run.is_held = True
    return runs


def parts_of(records: tuple[SwapRecord, ...], swaps: list[tuple[int, int]]) -> list[Pair]:
    """The pairs that these swaps joined, from the source, as the repeaters had them."""
    parts = [records[swaps[0][0]].joined[swaps[0][1]][0]]
    for place, swap in swaps:
        parts.append(records[place].joined[swap][1])
    return parts
