"""Random outages: each link is up and down in turn, for geometric numbers of slots."""

from heapq import heapify, heapreplace

from qguard_core import portable
from qguard_core.physics import chance, ids


class Outages:
    def __init__(self, seed: int, links: int, up_slots: float, down_slots: float) -> None:
        """A link starts down as often as it is down in the long run, so no slot is special."""
        self._key = chance.stream(seed, chance.OUTAGES, 0)
        self._means = up_slots, down_slots
        share = down_slots / (up_slots + down_slots)
        self.down = {link for link in range(links) if self._draw(link, 0) < share}
        # Each link's next turn: its slot, the link, and how many spells it has had
        self._turns = [(self._spell_slots(link, 1), link, 1) for link in range(links)]
        heapify(self._turns)

    def advance(self, slot: int) -> bool:
        """Returns whether any link came or went."""
        turns, has_changed = self._turns, False
        while turns and turns[0][0] <= slot:
            turn, link, spells = turns[0]
            self.down ^= {link}
            heapreplace(turns, (turn + self._spell_slots(link, spells + 1), link, spells + 1))
            has_changed = True
        return has_changed

    def _spell_slots(self, link: int, spell: int) -> int:
        mean = self._means[link in self.down]
        if mean == 1:
            return 1
        return 1 + int(portable.hazard(self._draw(link, spell)) / portable.hazard(1 / mean))

    def _draw(self, link: int, number: int) -> float:
        return chance.uniform(ids.mix(self._key, link), number)
