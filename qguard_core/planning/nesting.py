"""The order in which a path's repeaters swap, and the timetable that follows from it.

Each node of the path has a rank, and lower ranks swap first. The two ends outrank all. Take a path
of four hops with the ranks 3, 1, 2, 1, 3: nodes 1 and 3 make stretches of two hops, and node 2 then
joins those.
"""

from collections.abc import Sequence
from itertools import groupby

from msgspec import Struct

from qguard_core.physics import ids


def ranks_of(order: str, hops: int) -> list[int]:
    """Of the repeaters, for a value of `protocol.swaps`."""
    if order == "sequential":
        return list(range(1, hops))
    if order != "doubling" or hops == 1:
        return [1] * (hops - 1)
    left, right = ranks_of(order, hops // 2), ranks_of(order, hops - hops // 2)
    return [*left, 1 + max([0, *left, *right]), *right]


def with_ends(ranks: Sequence[int]) -> tuple[int, ...]:
    """A rank for each node of the path, counted from 1 with none left out."""
    dense = {rank: place for place, rank in enumerate(sorted(set(ranks)), 1)}
    return (len(dense) + 1, *[dense[rank] for rank in ranks], len(dense) + 1)


def highest_between(ranks: tuple[int, ...], first: int, last: int) -> int:
    """The rank of the swap that makes a stretch between two positions. For a link it is 0."""
    return max(ranks[first + 1 : last], default=0)


class Segment(Struct, frozen=True, gc=False):
    """Repeaters of one rank that swap at once, between the two nearest nodes that outrank them.

    All are given by their positions on the path. Windows count from `schedule.swap_window`.
    """

    first: int
    repeaters: tuple[int, ...]
    last: int
    swapped: int  # when so many windows have closed, its repeaters are sure to have swapped

    def told(self, origin: int, target: int) -> int:
        """By when a repeater's result is at `target`. It waits for those of the ones behind it."""
        start = self.repeaters[0] if origin < target else self.repeaters[-1]
        return self.swapped + abs(target - start)

    def purified(self, rounds: int) -> int:
        """By when the stretches that it has made are through so many rounds."""
        told = max(self.told(self.first, self.last), self.told(self.last, self.first))
        return told + rounds * (self.last - self.first)


class Nesting(Struct, frozen=True):
    """What follows from a path's ranks."""

    segments: tuple[Segment, ...]  # in an order in which they can act
    by_position: tuple[Segment | None, ...]  # the one in which each node swaps
    windows: int  # until both ends of the path have every result
    digest: int  # nodes with different plans must not read each other's results

    @classmethod
    def of(cls, links: tuple[int, ...], ranks: tuple[int, ...], rounds: int) -> "Nesting":
        """`rounds` of purification follow each segment's swaps."""
        hops = len(links)
        # For each node: the nearest on either side that has yet to swap, and by when it is done
        # with the lower ranks on that side.
        before, after = list(range(-1, hops)), list(range(1, hops + 2))
        done_before, done_after = [0] * (hops + 1), [0] * (hops + 1)
        segments: list[Segment] = []
        by_position: list[Segment | None] = [None] * (hops + 1)
        for _, alike in groupby(sorted(range(1, hops), key=ranks.__getitem__), ranks.__getitem__):
            for head in alike:
                if by_position[head] is not None:
                    continue
                repeaters = [head]
                while ranks[after[repeaters[-1]]] == ranks[head]:
                    repeaters.append(after[repeaters[-1]])
                first, last = before[head], after[repeaters[-1]]
                swapped = max([max(done_before[each], done_after[each]) for each in repeaters])
                segment = Segment(first, tuple(repeaters), last, swapped)
                segments.append(segment)
                for each in repeaters:
                    by_position[each] = segment
                after[first], before[last] = last, first
                done_after[first] = segment.told(last, first)
                done_before[last] = segment.told(first, last)
                # The request's ends purify pairs over the whole path, in windows of their own.
                if rounds and (last - first < hops or len(repeaters) > 1):
                    done_after[first] = done_before[last] = segment.purified(rounds)
        windows = max(done_after[0], done_before[hops])
        return cls(tuple(segments), tuple(by_position), windows, ids.chain_id((*links, *ranks)))
