# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""The residual network, and the extended Dijkstra search on it.

The search keeps one label per node. It visits nodes in the order of their score times the best that
the remaining hops allow, which gives each node the label that plain score order would, but
reaches the destination sooner.
"""

from array import array
from math import inf

from qguard_core.interrupts import checkpoint
from qguard_core.planning.scores import Ext
from qguard_core.planning.tables import Tables

# In place of a node's hop count to the destination.
BARRED = -1  # the search may not enter it, or has settled it
UNREACHED = 1 << 20


class Residual:
    """The qubits and channels that are still free."""

    def __init__(self, tables: Tables) -> None:
        nodes = len(tables.qubits)
        self.size = nodes
        self.first = tables.first
        self.neighbour = tables.neighbour
        self.link = tables.link
        self.max_width = tables.max_width
        self.qubits = array("i", tables.qubits.tobytes())
        self.channels = array("i", tables.channels.tobytes())
        self.avoided = array("i", bytes(4 * nodes))  # nodes that may not serve as repeaters
        self.arrived = False
        self.shortest = 0
        self.likeliest = 0
        self.footprint = bytearray()  # a bit for each node that the last search settled
        self.distance = array("i", bytes(4 * nodes))
        # An entry of the arrays below counts only while its mark equals `mark`: no clearing.
        self.mark = 0
        self.seen = array("i", bytes(4 * nodes))
        self.queue = array("i", bytes(4 * (nodes + 1)))
        self.labelled = array("i", bytes(4 * nodes))
        self.label = array("d", bytes(8 * nodes))
        self.label_from = array("i", bytes(4 * nodes))
        self.label_link = array("i", bytes(4 * nodes))
        self.heap_key = array("d", bytes(8 * (len(tables.link) + 1)))
        self.heap_rank = array("i", bytes(4 * (len(tables.link) + 1)))
        self.heap_size = 0

    def fits(self, nodes: tuple[int, ...], links: tuple[int, ...], width: int) -> bool:
        hops = len(links)
        for hop in range(hops):
            node, link = nodes[hop], links[hop]
            if self.channels[link] < width or self.qubits[node] < (2 * width if hop else width):
                return False
        node = nodes[hops]
        return self.qubits[node] >= width

    def take(self, node: int, neighbour: int, link: int, width: int) -> None:
        self.channels[link] -= width
        self.qubits[node] -= width
        self.qubits[neighbour] -= width

    def widest_at(self, node: int) -> int:
        """No path that ends at `node` is wider than this."""
        widest = 0
        for edge in range(self.first[node], self.first[node + 1]):
            far = self.qubits[self.neighbour[edge]]
            widest = max(widest, min(self.channels[self.link[edge]], far))
        return min(widest, self.qubits[node])

    def ceiling_at(self, score: Ext, node: int, width: int, hops: int) -> float:
        """No path of this width and at least this length that ends at `node` scores higher.

        Leaves the likeliest link that such a path could end with behind.
        """
        best, success, needed = 0.0, -1.0, width if hops == 1 else 2 * width
        for edge in range(self.first[node], self.first[node + 1]):
            far = self.qubits[self.neighbour[edge]]
            if (self.channels[self.link[edge]] >= width) & (far >= needed):
                best = max(best, score.link_ceiling(self.link[edge], width, hops))
                if score.success[self.link[edge]] > success:
                    success, self.likeliest = score.success[self.link[edge]], self.link[edge]
        return best

    def ceiling(self, score: Ext, source: int, destination: int, width: int, hops: int) -> float:
        if self.qubits[source] < width or self.qubits[destination] < width:
            return 0.0
        at_source = self.ceiling_at(score, source, width, hops)
        first = self.likeliest
        at_ends = min(at_source, self.ceiling_at(score, destination, width, hops))
        if hops == 1 or at_ends == 0.0:
            return at_ends
        return min(at_ends, score.ends_ceiling(first, self.likeliest, width, hops))

    def measure(self, source: int, destination: int, width: int, max_hops: int) -> bool:
        """Whether any path of this width exists. Leaves hop counts to the destination behind.

        It stops at the source. Every node not reached by then is at least as far as the source.
        """
        if self.qubits[source] < width or self.qubits[destination] < width:
            return False
        checkpoint()
        barred, unreached, size = BARRED, UNREACHED, self.size  # as locals, the loop is vectorised
        for node in range(size):
            repeats = (self.qubits[node] >= 2 * width) & (self.avoided[node] == 0)
            self.distance[node] = unreached if repeats else barred
        self.distance[destination] = 0
        self.queue[0] = destination
        head, tail = 0, 1
        while head < tail:
            node = self.queue[head]
            head += 1
            hops = self.distance[node] + 1
            if hops > max_hops:
                break
            # & in place of `and`: these tests are too erratic for the processor to predict.
            for edge in range(self.first[node], self.first[node + 1]):
                near = self.neighbour[edge]
                free = self.channels[self.link[edge]] >= width
                if free & (near == source):
                    self.shortest = hops
                    return True
                new = free & (self.distance[near] == unreached)
                self.distance[near] -= new * (unreached - hops)
                self.queue[tail] = near
                tail += new
        return False

    def search(
        self, score: Ext, source: int, destination: int, width: int, max_hops: int, floor: float
    ) -> float:
        """Search, after `measure` said yes. If `arrived`, the result is the best path's score.

        Otherwise it is a bound below `floor` that no path exceeds, or zero if none scores at all.
        """
        self.mark += 1
        mark, node, dropped = self.mark, source, 0.0
        self.arrived = False
        self.heap_size = 0
        footprint = self.footprint = bytearray(self.size // 8 + 1)
        footprint[destination >> 3] |= 1 << (destination & 7)
        score.plant(source, width)
        while True:
            checkpoint()
            self.distance[node] = BARRED
            footprint[node >> 3] |= 1 << (node & 7)
            hops = score.hops[node] + 1
            most = inf if node == source else self.label[node] * score.discount(1)
            for edge in range(self.first[node], self.first[node + 1]):
                near, link = self.neighbour[edge], self.link[edge]
                ahead = min(self.distance[near], self.shortest)
                closed = (
                    (ahead == BARRED) | (self.channels[link] < width) | (hops + ahead > max_hops)
                )
                if closed:
                    continue
                # No extension beats the path that it extends, so most need not be scored.
                if self.labelled[near] == mark and self.label[near] >= most:
                    continue
                value = score.extend(node, link, near)
                key = value * score.discount(ahead)
                if key < floor:
                    dropped = max(dropped, key)
                elif value > (self.label[near] if self.labelled[near] == mark else 0.0):
                    self.labelled[near] = mark
                    self.label[near] = value
                    self.label_from[near] = node
                    self.label_link[near] = link
                    # Ties go to the shorter path, and then to the lower node.
                    self.push(key, (hops + ahead) * self.size + near)
            while self.distance[node] == BARRED:
                if self.heap_size == 0:
                    return dropped
                node = self.pop() % self.size
            score.settle(node, self.label_from[node], self.label_link[node])
            if node == destination:
                self.arrived = True
                return self.label[node]

    def best_path(
        self, score: Ext, source: int, destination: int, max_hops: int, widest: bool
    ) -> tuple[tuple[int, ...], tuple[int, ...], int, float] | None:
        """The nodes, links, width and score of the best path, or of the best of the widest."""
        top = min(self.widest_at(source), self.widest_at(destination))
        if top == 0 or not self.measure(source, destination, 1, max_hops):
            return None
        fewest_hops = self.shortest
        found, best = None, 0.0
        for width in range(top, 0, -1):
            if self.ceiling(score, source, destination, width, fewest_hops) <= best:
                continue
            if self.measure(source, destination, width, max_hops):
                value = self.search(score, source, destination, width, max_hops, best)
                if self.arrived and value > best:
                    nodes, links = score.trace(destination)
                    found, best = (nodes, links, width, value), value
                    if widest:
                        break
        return found

    def look_around(self, centre: int, radius: int) -> None:
        """Mark the nodes within `radius` hops over any link, free or not, for `sees`."""
        checkpoint()
        self.mark += 1
        self.seen[centre] = self.mark
        self.distance[centre] = 0
        self.queue[0] = centre
        head, tail = 0, 1
        while head < tail and self.distance[self.queue[head]] < radius:
            node = self.queue[head]
            head += 1
            for edge in range(self.first[node], self.first[node + 1]):
                near = self.neighbour[edge]
                if self.seen[near] != self.mark:
                    self.seen[near] = self.mark
                    self.distance[near] = self.distance[node] + 1
                    self.queue[tail] = near
                    tail += 1

    def sees(self, nodes: tuple[int, ...]) -> bool:
        """Whether `look_around` reached an end of every link along these nodes."""
        saw_last = True
        for node in nodes:
            saw = self.seen[node] == self.mark
            if not (saw or saw_last):
                return False
            saw_last = saw
        return True

    # A binary heap with the highest key on top, written out because heapq cannot be compiled.

    def above(self, key: float, rank: int, at: int) -> bool:
        return key > self.heap_key[at] or (key == self.heap_key[at] and rank < self.heap_rank[at])

    def push(self, key: float, rank: int) -> None:
        at = self.heap_size
        self.heap_size += 1
        while at > 0 and self.above(key, rank, (at - 1) // 2):
            self.heap_key[at] = self.heap_key[(at - 1) // 2]
            self.heap_rank[at] = self.heap_rank[(at - 1) // 2]
            at = (at - 1) // 2
        self.heap_key[at] = key
        self.heap_rank[at] = rank

    def pop(self) -> int:
        top = self.heap_rank[0]
        self.heap_size -= 1
        key, rank = self.heap_key[self.heap_size], self.heap_rank[self.heap_size]
        at, child = 0, 1
        while child < self.heap_size:
            if child + 1 < self.heap_size and self.above(
                self.heap_key[child + 1], self.heap_rank[child + 1], child
            ):
                child += 1
            if self.above(key, rank, child):
                break
            self.heap_key[at] = self.heap_key[child]
            self.heap_rank[at] = self.heap_rank[child]
            at, child = child, 2 * child + 1
        self.heap_key[at] = key
        self.heap_rank[at] = rank
        return top
