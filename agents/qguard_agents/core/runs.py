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
        # Its successful swaps, from the source: the place of each one's record, and its own in that
        self.places: list[int] = []
        self.swaps: list[int] = []
        self.stop = -1  # the place of the record that says where it ends, if one does
        self.has_failed = False  # there. Or else that repeater still holds its pair


def follow(
    pairs: Sequence[Pair],
    records: tuple[SwapRecord, ...],
    holdings: tuple[Holding, ...],
    is_leftwards: bool,
) -> list[Run]:
    """`records` are in order from the source. The pairs lead away from it unless `is_leftwards`."""
    runs, tips = [], {}
    for pair in pairs:
        run = tips[pair.id] = Run(pair)
        runs.append(run)
    near = int(is_leftwards)
    for passed in range(len(records)):
        if not tips:
            break
        place = len(records) - 1 - passed if is_leftwards else passed
        for swap, couple in enumerate(records[place].joined):
            if (found := tips.pop(couple[near].id, None)) is not None:
                run = tips[couple[1 - near].id] = found
                run.places.append(place)
                run.swaps.append(swap)
        for lost in records[place].failed:
            if lost[near] in tips:
                run = tips.pop(lost[near])
                run.stop, run.has_failed = place, True
        for spare in holdings[place].spare if holdings else ():
            if spare in tips:
                run = tips.pop(spare)
                run.stop = place
    for run in runs if is_leftwards else ():
        run.places.reverse()
        run.swaps.reverse()
    return runs


def parts_of(records: tuple[SwapRecord, ...], run: Run) -> list[Pair]:
    """The pairs that a run joined, from the source, as the repeaters had them."""
    parts = [records[run.places[0]].joined[run.swaps[0]][0] if run.places else run.pair]
    for step in range(len(run.places)):
        parts.append(records[run.places[step]].joined[run.swaps[step]][1])
    return parts
