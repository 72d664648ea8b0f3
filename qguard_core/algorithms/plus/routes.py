# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""The search for the route that promises most, less the price of its qubits and channels."""

from array import array
from math import inf

from qguard_core.algorithms.plus.offsets import CHANCE, HOP_LOSS, SWAP_LOSS, SWAP_ODDS, WAY
from qguard_core.algorithms.plus.promise import Aim, Outlook, Promise
from qguard_core.algorithms.plus.tuning import OVERSUPPLY, UNHELD_DISCOUNT
from qguard_core.interrupts import checkpoint
from qguard_core.planning.planner import Planner
from qguard_core.scenario.limits import MAX_CHANNELS


class Route:
    """A request's route, with the channels that each hop holds or could hold."""

    def __init__(self, request: int, hops: int) -> None:
        self.request = request
        self.hops = hops
        self.pairs = 0.0
        self.meets_need = False
        self.is_granted = False  # no move may take from it
        self.make_room(hops)

    def make_room(self, hops: int) -> None:
        whole = array("i", bytes(4 * (6 * hops + 1)))
        self.links, self.widths = whole[:hops], whole[hops : 2 * hops]
        self.limits = whole[2 * hops : 3 * hops]  # the channels that its job needs
        self.saved, self.is_ruled_out = whole[3 * hops : 4 * hops], whole[4 * hops : 5 * hops]
        self.nodes = whole[5 * hops :]
        real = array("d", bytes(16 * hops))
        self.gains, self.costs = real[:hops], real[hops:]  # cached for each hop; -1 if unknown

    def average(self) -> float:
        """The pairs that it promises for each channel."""
        channels = 0
        for hop in range(self.hops):
            channels += self.widths[hop]
        return self.pairs / channels

    def narrowest(self) -> int:
        width = self.widths[0]
        for hop in range(self.hops):
            width = min(width, self.widths[hop])
        return width

    def runs_as(self, other: "Route") -> bool:
        hop = 0
        while hop < min(self.hops, other.hops) and self.links[hop] == other.links[hop]:
            hop += 1
        return hop == self.hops


class Finder:
    """Searches one network. It holds this slot's free qubits and channels, and their prices."""

    def __init__(self, outlook: Outlook) -> None:
        self.outlook = outlook
        network = outlook.network
        self.size = size = len(network.nodes)
        first = [0]
        neighbour: list[int] = []
        link_to: list[int] = []
        for each in network.neighbours:
            neighbour.extend(each)
            link_to.extend(each.values())
            first.append(len(neighbour))
        self.first, self.neighbour = array("i", first), array("i", neighbour)
        self.link_to = array("i", link_to)
        self.labels = [Promise(outlook.most_lanes) for _ in range(size)]
        # These promises and the labels are reused, since making one takes longer than filling it.
        self.here, self.whole = Promise(outlook.most_lanes), Promise(outlook.most_lanes)
        self.score = array("d", bytes(8 * size))
        self.toll = array("d", bytes(8 * size))
        self.parent = array("i", bytes(4 * size))
        self.parent_link = array("i", bytes(4 * size))
        self.frontier = array("i", bytes(4 * size))
        self.queued = array("i", bytes(4 * size))

    def begin(self, planner: Planner) -> None:
        """Forget the last slot. The planner hears of the routes once their widths are final."""
        links = len(planner.network.links)
        self.requests = planner.requests
        self.aims = [Aim(request, planner.rules, planner.physics) for request in self.requests]
        self.all_qubits = array("i", [planner.free_qubits(node) for node in range(self.size)])
        self.all_channels = array("i", [planner.free_channels(link) for link in range(links)])
        self.qubit_price = array("d", bytes(8 * self.size))
        self.channel_price = array("d", bytes(8 * links))
        self.free_all()
        self.outlook.wait_for_heralds()
        destinations = dict.fromkeys([request.destination for request in self.requests])
        surveys = {destination: self.survey(destination) for destination in destinations}
        self.ways = [surveys[request.destination] for request in self.requests]

    def free_all(self) -> None:
        self.qubits = array("i", bytes(self.all_qubits))
        self.channels = array("i", bytes(self.all_channels))
        self.clear_prices()

    def clear_prices(self) -> None:
        for node in range(self.size):
            self.qubit_price[node] = 0.0
        for link in range(len(self.channel_price)):
            self.channel_price[link] = 0.0

    def survey(self, destination: int) -> "array[float]":
        """For each node, the way of least loss to `destination` on the empty network.

        Its swaps include the one at the node itself.
        """
        size, outlook = self.size, self.outlook
        surveyed = array("d", [inf]) * (WAY * size)
        ways, here = surveyed, WAY * destination
        ways[here + HOP_LOSS], ways[here + SWAP_LOSS], ways[here + SWAP_ODDS] = 0.0, 0.0, 1.0
        self.frontier[0], head, waiting = destination, 0, 1
        while waiting:
            checkpoint()
            node = self.frontier[head]
            head, waiting, self.queued[node] = (head + 1) % size, waiting - 1, 0
            for edge in range(self.first[node], self.first[node + 1]):
                near, link = self.neighbour[edge], self.link_to[edge]
                if self.all_qubits[near] < 2 or outlook.swap_success[near] == 0.0:  # no repeater
                    continue
                if self.all_channels[link] == 0 or outlook.success[link] == 0.0:
                    continue
                here, there = WAY * node, WAY * near
                loss = ways[here + HOP_LOSS] + outlook.loss[link] + outlook.waited[link]
                fixed = ways[here + SWAP_LOSS] + outlook.swap_loss[near]
                if loss + fixed < ways[there + HOP_LOSS] + ways[there + SWAP_LOSS]:
                    ways[there + HOP_LOSS], ways[there + SWAP_LOSS] = loss, fixed
                    ways[there + SWAP_ODDS] = ways[here + SWAP_ODDS] * outlook.swap_success[near]
                    if not self.queued[near]:
                        self.frontier[(head + waiting) % size], self.queued[near] = near, 1
                        waiting += 1
        return surveyed

    def room(self, node: int, link: int, is_end: bool, share: int) -> int:
        """A node's channels on a link, if it may take `share` percent of what others hold."""
        qubits, channels = self.qubits[node], self.channels[link]
        if share > 0:
            qubits += (self.all_qubits[node] - qubits) * share // 100
            channels += (self.all_channels[link] - channels) * share // 100
        return min(channels, qubits if is_end else qubits // 2)

    def width(self, route: Route, hop: int, share: int) -> int:
        link = route.links[hop]
        near = self.room(route.nodes[hop], link, hop == 0, share)
        return min(near, self.room(route.nodes[hop + 1], link, hop + 1 == route.hops, share))

    def price(self, route: Route, hop: int) -> float:
        """The price of one channel on this hop, with its two qubits."""
        qubits = self.qubit_price[route.nodes[hop]] + self.qubit_price[route.nodes[hop + 1]]
        return qubits + self.channel_price[route.links[hop]]

    def bill(self, route: Route) -> float:
        total = 0.0
        for hop in range(route.hops):
            total += self.price(route, hop) * route.widths[hop]
        return total

    def find(self, index: int, share: int, dearness: float, least: float) -> Route | None:
        """A request's best route, by a best-first search with one label per node.

        A label is scored as if the route went on along the surveyed way of least loss. Prices
        count `dearness` times, and the route must score more than `least`.
        """
        request, aim, outlook = self.requests[index], self.aims[index], self.outlook
        source, destination = request.source, request.destination
        ways, far, last_price = self.ways[index], inf, self.qubit_price[destination]
        if share == 0 and self.qubits[destination] == 0:
            return None
        for node in range(self.size):
            self.score[node] = 0.0
        label = self.labels[source]
        label.clear()
        self.toll[source] = 0.0
        node, waiting = source, 0
        while node != destination:
            checkpoint()
            self.score[node] = -1.0  # settled
            label, is_first = self.labels[node], node == source
            ceiling = label.raw() * label.swapped * outlook.swap_success[node]
            for edge in range(self.first[node], self.first[node + 1]):
                near, link = self.neighbour[edge], self.link_to[edge]
                loss, odds = ways[WAY * near + HOP_LOSS], ways[WAY * near + SWAP_ODDS]
                if self.score[near] < 0.0 or loss == far:
                    continue
                is_last = near == destination
                width = min(
                    self.room(node, link, is_first, share), self.room(near, link, is_last, share)
                )
                if width <= 0 or outlook.success[link] == 0.0:
                    continue
                if not is_first and ceiling * odds <= max(least, self.score[near]):
                    continue
                outlook.extend(self.here, label, node, link, width)
                score = self.here.pairs(aim, loss, ways[WAY * near + SWAP_LOSS], odds)
                price = self.qubit_price[node] + self.qubit_price[near] + self.channel_price[link]
                if share > 0:
                    unheld = min(
                        self.room(node, link, is_first, 0), self.room(near, link, is_last, 0)
                    )
                    price *= 1.0 - UNHELD_DISCOUNT * unheld / width
                toll = self.toll[node] + dearness * price / outlook.holding[link]  # of a lane
                if toll > 0.0:
                    ahead = 0.0 if is_last else self.qubit_price[near] + last_price
                    score -= (toll + dearness * ahead) * self.here.raw() * OVERSUPPLY
                if score > self.score[near] and score > least:
                    if self.score[near] == 0.0:
                        self.frontier[waiting] = near
                        waiting += 1
                    self.score[near], self.toll[near] = score, toll
                    self.parent[near], self.parent_link[near] = node, link
                    self.labels[near], self.here = self.here, self.labels[near]
            if waiting == 0:
                return None
            best = 0
            for place in range(1, waiting):
                if self.score[self.frontier[place]] > self.score[self.frontier[best]]:
                    best = place
            waiting -= 1
            node, self.frontier[best] = self.frontier[best], self.frontier[waiting]
        return self.traced(index, destination, share)

    def traced(self, index: int, node: int, share: int) -> Route:
        """The route that the last search took to `node`, as wide as it can be."""
        label = self.labels[node]
        route = Route(index, label.hops)
        route.nodes[route.hops] = node
        for hop in range(route.hops - 1, -1, -1):
            route.links[hop], route.limits[hop] = self.parent_link[node], MAX_CHANNELS
            node = self.parent[node]
            route.nodes[hop] = node
        for hop in range(route.hops):
            route.widths[hop] = self.width(route, hop, share)
        self.rate(route)
        return route

    def promise(self, route: Route, changed_hop: int, change: int) -> Promise:
        """A route's sums with `change` more channels on one hop. The next call overwrites them."""
        checkpoint()
        self.whole.clear()
        for hop in range(route.hops):
            self.extend(self.whole, self.whole, route, hop, change if hop == changed_hop else 0)
        return self.whole

    def pairs(self, route: Route, changed_hop: int, change: int) -> float:
        if route.widths[changed_hop] + change == 0:
            return 0.0
        whole = self.promise(route, changed_hop, change)
        return whole.pairs(self.aims[route.request], 0.0, 0.0, 1.0)

    def extend(self, into: Promise, first: Promise, route: Route, hop: int, change: int) -> None:
        width = route.widths[hop] + change
        self.outlook.extend(into, first, route.nodes[hop], route.links[hop], width)

    def unbroken(self, route: Route) -> float:
        """The chance that every hop has a pair."""
        return self.promise(route, 0, 0).sums[CHANCE]

    def qualifying(self, route: Route) -> float:
        """Its qualified pairs, as a share of the pairs that it would make without purifying."""
        pairs, whole = self.pairs(route, 0, 0), self.promise(route, 0, 0)
        return min(1.0, pairs / (whole.swapped * whole.raw()))

    def pace(self, route: Route) -> float:
        """One slot's share of a promise, which with kept pairs counts several slots' pairs."""
        outlook, pace = self.outlook, 1.0
        for hop in range(route.hops):
            pace = min(pace, outlook.success[route.links[hop]] / outlook.holding[route.links[hop]])
        return pace

    def most_channels(self, route: Route, hop: int) -> int:
        return min(route.limits[hop], self.all_channels[route.links[hop]])

    def relieved(self, route: Route, hop: int) -> float:
        """2 if narrowing an overdrawn hop relieves both its nodes, or else 1."""
        near, far = route.nodes[hop], route.nodes[hop + 1]
        return 2.0 if self.qubits[near] < 0 and self.qubits[far] < 0 else 1.0

    def gain(self, route: Route, hop: int) -> float:
        """What one more channel would add."""
        if route.gains[hop] < 0.0:
            most = self.most_channels(route, hop)
            more = self.pairs(route, hop, 1) if route.widths[hop] < most else 0.0
            route.gains[hop] = max(0.0, more - route.pairs)
        return route.gains[hop]

    def cost(self, route: Route, hop: int) -> float:
        """What one channel less would lose."""
        if route.costs[hop] < 0.0:
            route.costs[hop] = max(0.0, route.pairs - self.pairs(route, hop, -1))
        return route.costs[hop]

    def rate(self, route: Route) -> None:
        """Work out a route's promise again, after its widths have changed."""
        route.pairs = self.pairs(route, 0, 0)
        for hop in range(route.hops):
            route.gains[hop], route.costs[hop] = -1.0, -1.0

    def fits(self, route: Route) -> bool:
        hop = 0
        while hop < route.hops and self.width(route, hop, 0) >= route.widths[hop]:
            hop += 1
        return hop == route.hops

    def take(self, route: Route, hop: int, channels: int) -> None:
        self.qubits[route.nodes[hop]] -= channels
        self.qubits[route.nodes[hop + 1]] -= channels
        self.channels[route.links[hop]] -= channels

    def hold(self, route: Route, sign: int) -> None:
        """Take all its channels, or with -1 give them back."""
        for hop in range(route.hops):
            self.take(route, hop, sign * route.widths[hop])

    def resize(self, route: Route, hop: int, change: int) -> None:
        self.take(route, hop, change)
        route.widths[hop] += change
        self.rate(route)

    def spare(self, route: Route, hop: int) -> int:
        """The channels that a hop could add. Negative while more is held than there is."""
        qubits = min(self.qubits[route.nodes[hop]], self.qubits[route.nodes[hop + 1]])
        return min(qubits, self.channels[route.links[hop]])
