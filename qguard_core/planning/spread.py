# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""How a plan's link state will spread, which every node can work out along with the plan.

A link's two directions are numbered as by `rules.direction`.
"""

from array import array

from qguard_core.interrupts import checkpoint
from qguard_core.planning.tables import Tables

ORIGINS_AT_ONCE = 64  # a bit for each


class LinkStateSpread:
    def __init__(self, tables: Tables, origins: list[int], reserved: bytearray) -> None:
        """`origins` are the nodes with a reserved link. `reserved` has a flag for each link."""
        self.bounds_ms = tables.rules.delay_bounds_ms
        self.first, self.neighbour, self.link = tables.first, tables.neighbour, tables.link
        self.size = len(tables.qubits)
        self.origins = origins
        self.reserved = reserved
        self.rounds = array("Q", bytes(16 * len(reserved)))

    def news(self, k: int) -> tuple[int, ...]:
        """For each direction, a bit for each round in which an announcement first crosses it."""
        one = 1
        for batch in range(0, len(self.origins), ORIGINS_AT_ONCE):
            ring = array("Q", bytes(8 * self.size))
            for bit, origin in enumerate(self.origins[batch : batch + ORIGINS_AT_ONCE]):
                ring[origin] = one << bit
            heard = array("Q", bytes(8 * self.size))
            for round_ in range(k):
                checkpoint()
                beyond = array("Q", bytes(8 * self.size))
                for node in range(self.size):
                    heard[node] |= ring[node]
                for node in range(self.size):
                    if ring[node]:
                        for edge in range(self.first[node], self.first[node + 1]):
                            near = self.neighbour[edge]
                            new = ring[node] & ~heard[near]
                            beyond[near] |= new
                            if new:
                                self.rounds[2 * self.link[edge] + (node > near)] |= one << round_
                ring = beyond
        return tuple([self.rounds[way] for way in range(len(self.rounds))])

    def heard_ms(self, k: int) -> tuple[tuple[float, ...], ...]:
        """By when each node has its heralds, and then each round, if no message is lost.

        A link's delay counts only if the node waits, directly or not, for a message over it.
        Times count from when the heralds leave. Call `news` first.
        """
        bounds_ms, rows = self.bounds_ms, []
        before = array("d", bytes(8 * self.size))
        for round_ in range(k + 1):
            now = array("d", bytes(8 * self.size))
            for node in range(self.size):
                now[node] = before[node]
                for edge in range(self.first[node], self.first[node + 1]):
                    near = self.neighbour[edge]
                    way = 2 * self.link[edge] + (near > node)
                    if self.rounds[way] >> (round_ - 1) & 1 if round_ else self.reserved[way // 2]:
                        delay_ms = bounds_ms[way]
                        now[node] = max(now[node], before[near] + delay_ms)
            rows.append(tuple([now[node] for node in range(self.size)]))
            before = now
        return tuple(rows)
