"""Settings that hold over ranges of slots, with a quick answer to "what holds in this slot?"."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from heapq import heappop, heappush
from typing import Generic, TypeVar

from qguard_core.rules import Slots

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


class Timeline(Generic[K, V]):
    """Each entry gives some keys a value in a range of slots. For each key, the last entry wins."""

    def __init__(self, entries: Sequence[tuple[Slots, Mapping[K, V]]]) -> None:
        self.entries = entries
        starting: dict[int, list[int]] = defaultdict(list)
        for index, (slots, _) in enumerate(entries):
            starting[slots.first].append(index)
        ends = {slots.last + 1 for slots, _ in entries if slots.last is not None}
        self.turns = sorted({0, *starting, *ends})  # the slots in which something may change
        self.winners: list[dict[K, int]] = []  # from each turn on: the entry that sets each key
        # The first slot in which an entry gives a key another value than it would have had
        self.acts_from: dict[int, int] = {}

        rivals: dict[K, list[int]] = defaultdict(list)  # heaps of negated indexes
        for turn in self.turns:
            for index in starting.get(turn, ()):
                for key in entries[index][1]:
                    heappush(rivals[key], -index)
            self.winners.append({})
            for key, heap in list(rivals.items()):
                if (winner := self._last_in_force(heap, turn)) is None:
                    del rivals[key]
                    continue
                self.winners[-1][key] = winner
                heappop(heap)
                second = self._last_in_force(heap, turn)
                heappush(heap, -winner)
                if second is None or entries[second][1][key] != entries[winner][1][key]:
                    self.acts_from.setdefault(winner, turn)

    def _last_in_force(self, heap: list[int], slot: int) -> int | None:
        while heap and slot not in self.entries[-heap[0]][0]:
            heappop(heap)
        return -heap[0] if heap else None

    def winners_in(self, slot: int) -> dict[K, int]:
        return self.winners[bisect_right(self.turns, slot) - 1]

    def values_in(self, slot: int) -> dict[K, V]:
        return {key: self.entries[index][1][key] for key, index in self.winners_in(slot).items()}

    def turns_before(self, slots: int) -> list[int]:
        return self.turns[: bisect_right(self.turns, slots - 1)]
