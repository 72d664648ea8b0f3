"""Settings that hold over ranges of slots or of time, and what holds in a given slot."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from heapq import heappop, heappush
from math import inf
from typing import Any, Generic, TypeVar

from qguard_core.rules import Slots

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")
BEGINS, ENDS = 0, 1


class InForce(Generic[K, V]):
    """Each entry gives some keys a value for a while. For each key, the last such entry wins.

    It only moves forward, and each step costs no more than the entries that begin or end in it.
    """

    def __init__(
        self,
        entries: Sequence[tuple[Slots, Mapping[K, V]]],
        times_ms: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        """`times_ms` further limits some entries, by index, to the slots that start in a range."""
        self.entries = entries
        self.winners: dict[K, int] = {}  # the entry that sets each key
        by_slot = [(each.first, BEGINS, index) for index, (each, _) in enumerate(entries)]
        by_slot += [(e.last + 1, ENDS, i) for i, (e, _) in enumerate(entries) if e.last is not None]
        by_time = [
            (at_ms, event, index)
            for index, both_ms in (times_ms or {}).items()
            for event, at_ms in enumerate(both_ms)
            if at_ms < inf
        ]
        self._events: tuple[list[tuple[Any, int, int]], ...]
        self._events = sorted(by_slot, reverse=True), sorted(by_time, reverse=True)
        self._half_begun = set(times_ms or ())  # these need both their slot and their time
        self._ended: set[int] = set()
        self._rivals: dict[K, list[int]] = defaultdict(list)  # heaps of negated indexes

    def advance(self, slot: int, now_ms: float = 0.0) -> bool:
        """Move on to a slot that starts at `now_ms`. Returns whether any entry began or ended."""
        touched: dict[K, None] = {}
        for events, now in zip(self._events, (slot, now_ms), strict=True):
            while events and events[-1][0] <= now:
                _, event, index = events.pop()
                keys = self.entries[index][1]
                touched.update(dict.fromkeys(keys))
                if event == ENDS:
                    self._ended.add(index)
                elif index in self._half_begun:
                    self._half_begun.remove(index)
                else:
                    for key in keys:
                        heappush(self._rivals[key], -index)
        for key in touched:
            if (winner := self._best(key)) is None:
                self.winners.pop(key, None)
            else:
                self.winners[key] = winner
        return bool(touched)

    @property
    def next_ms(self) -> float:
        """The next time at which an entry begins or ends."""
        return self._events[1][-1][0] if self._events[1] else inf

    def runner_up(self, key: K) -> int | None:
        """The entry that would set the key if the winner were not there."""
        winner = heappop(self._rivals[key])
        second = self._best(key)
        heappush(self._rivals[key], winner)
        return second

    def _best(self, key: K) -> int | None:
        heap = self._rivals[key]
        while heap and -heap[0] in self._ended:
            heappop(heap)
        return -heap[0] if heap else None


class Timeline(Generic[K, V]):
    """What is in force in any slot, in any order, for entries with ranges of slots."""

    def __init__(self, entries: Sequence[tuple[Slots, Mapping[K, V]]]) -> None:
        self.entries = entries
        ends = [slots.last + 1 for slots, _ in entries if slots.last is not None]
        self.turns = sorted({0, *ends, *[slots.first for slots, _ in entries]})
        self.winners: list[dict[K, int]] = []  # from each turn on
        # The first slot in which an entry gives a key another value than it would have had
        self.acts_from: dict[int, int] = {}
        in_force = InForce(entries)
        for turn in self.turns:
            in_force.advance(turn)
            self.winners.append(dict(in_force.winners))
            for key, winner in in_force.winners.items():
                if winner not in self.acts_from:
                    second = in_force.runner_up(key)
                    if second is None or entries[second][1][key] != entries[winner][1][key]:
                        self.acts_from[winner] = turn

    def winners_in(self, slot: int) -> dict[K, int]:
        return self.winners[bisect_right(self.turns, slot) - 1]

    def values_in(self, slot: int) -> dict[K, V]:
        return {key: self.entries[index][1][key] for key, index in self.winners_in(slot).items()}

    def turns_before(self, slots: int) -> list[int]:
        return self.turns[: bisect_right(self.turns, slots - 1)]
