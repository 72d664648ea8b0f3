# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""How a plan's link state will spread, which every node can work out along with the plan.

A link's two directions are numbered as by `rules.direction`.
"""

from array import array

from qguard_core.interrupts import checkpoint
from qguard_core.planning.plan import Path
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

    def needed_news(self, k: int, majors: list[Path]) -> tuple[int, ...]:
        """As `news`, if only the nodes of a major path and its detours must hear each other.

        Whatever else a relay has heard rides along in the same messages.
        """
        self.hops = array("i", [-1]) * self.size
        self.team = array("i", [-1]) * self.size
        self.near_first = array("i", [0]) * self.size
        for link in range(len(self.reserved) if k else 0):  # later routes can then use these
            self.rounds[2 * link] = self.rounds[2 * link + 1] = self.reserved[link]
        for index, major in enumerate(majors):
            members = []
            for path in (major, *major.detours):
                for node in path.nodes:
                    if self.team[node] != index:
                        self.team[node] = index
                        members.append(node)
            for listener in members:
                checkpoint()
                count = self.look_around(listener, k)
                for place in range(1, count):
                    if self.team[self.near_first[place]] == index:
                        self.lead(self.near_first[place], index)
                for place in range(count):
                    self.hops[self.near_first[place]] = -1
        return tuple([self.rounds[way] for way in range(len(self.rounds))])

    def look_around(self, listener: int, k: int) -> int:
        """Fill `near_first` and `hops` for the nodes within k hops. Returns their number."""
        self.near_first[0], self.hops[listener] = listener, 0
        place, count = 0, 1
        while place < count and self.hops[self.near_first[place]] < k:
            node = self.near_first[place]
            place += 1
            for edge in range(self.first[node], self.first[node + 1]):
                near = self.neighbour[edge]
                if self.hops[near] < 0:
                    self.near_first[count], self.hops[near] = near, self.hops[node] + 1
                    count += 1
        return count

    def lead(self, node: int, team: int) -> None:
        """Send an announcement to the listener, over as few hops as it would otherwise take.

        Each hop is the first that a message takes anyway, or else the first to a team member.
        """
        bit = 1
        while self.hops[node]:
            best = onward = way = -1
            for edge in range(self.first[node], self.first[node + 1]):
                near = self.neighbour[edge]
                if self.hops[near] == self.hops[node] - 1:
                    here = 2 * self.link[edge] + (node > near)
                    worth = 2 * ((self.rounds[here] & bit) != 0) + (self.team[near] == team)
                    if worth > best:
                        best, onward, way = worth, near, here
            self.rounds[way] |= bit
            node, bit = onward, bit << 1

    def heard_ms(self, k: int) -> tuple[tuple[float, ...], ...]:
        """By when each node has its heralds, and then each round, if no message is lost.

        A link's delay counts only if the node waits, directly or not, for a message over it.
        Times count from when the heralds leave. Call `news` or `needed_news` first.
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
