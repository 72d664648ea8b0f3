"""Phase 4: the paths of Phase 2 take what they need, new paths what they can, and all the rest."""

from heapq import heappop, heappush
from math import ceil, sqrt

from msgspec import Struct

from qguard_core.algorithms.central.free_pairs import loss_of
from qguard_core.algorithms.central.plus.design import HOPELESS, Design, Designer
from qguard_core.algorithms.central.shortest_paths import ShortestPaths, links_of
from qguard_core.algorithms.plus.jobs import by_urgency
from qguard_core.central.router import Router
from qguard_core.physics.ids import channel_of
from qguard_core.physics.pairs import Pair
from qguard_core.portable import total
from qguard_core.scenario.limits import MAX_CHANNELS


class Share(Struct):
    """A path that will be ordered."""

    request: int
    nodes: tuple[int, ...]
    links: list[int]
    design: Design
    pairs: list[list[Pair]]  # by hop: the design's, and spares
    odds: float  # that a lane's swaps succeed


class Sharing:
    def __init__(self, router: Router) -> None:
        self.router = router
        self.designer = Designer(router)
        self.free = {link: list(router.pairs(link)) for link in router.plan.reserved_channels()}
        self.burdens: dict[int, float] = {}  # of the links that have a free pair
        self.shares: list[Share] = []

    def share(self) -> None:
        router = self.router
        jobs = by_urgency(router)
        others = [index for index in range(len(router.requests)) if index not in jobs]
        for request in (*jobs, *others):
            for path in router.plan.majors:
                if path.request == request:
                    pools = [
                        [pair for pair in self.free[link] if channel_of(pair.id) in channels]
                        for link, channels in zip(path.links, path.channels, strict=True)
                    ]
                    self.take(self.offer(request, path.nodes, pools))
        for link in self.free:
            self.weigh(link)
        for request in jobs:
            self.reroute([request], True)
        self.reroute(others, True)
        if not router.rules.keep_slots:  # the ends may yet purify what falls short
            self.reroute([*jobs, *others], False)
        self.give_spares()
        for each in self.shares:
            note = [number for brief in each.design.briefs for number in brief.numbers()]
            router.reserve_path(each.request, each.nodes, each.pairs, note)

    def lanes_wanted(self, request: int, odds: float) -> int:
        """As many as are expected to bring what a job is owed."""
        owed = self.router.requests[request].pairs
        if owed is None:
            return MAX_CHANNELS
        ordered = [each.odds * each.design.lanes for each in self.shares if each.request == request]
        return ceil(min((owed - total(ordered)) / max(odds, 1e-9), MAX_CHANNELS) - 1e-9)

    def offer(
        self, request: int, nodes: tuple[int, ...], pools: list[list[Pair]], sound: bool = True
    ) -> Share | None:
        router, odds = self.router, 1.0
        for node in nodes[1:-1]:
            odds *= router.physics.swap_success(node)
        most = self.lanes_wanted(request, odds)
        if most < 1 or not all(pools):
            return None
        design = self.designer.design(nodes, pools, router.requests[request].threshold, most)
        if design is None or (sound and not design.is_sound):
            return None
        pairs = [list(each) for each in design.pairs]
        return Share(request, nodes, links_of(router.network, nodes), design, pairs, odds)

    def take(self, share: Share | None) -> None:
        if share is not None:
            self.shares.append(share)
            for link, pairs in zip(share.links, share.pairs, strict=True):
                taken = {pair.id for pair in pairs}
                self.free[link] = [pair for pair in self.free[link] if pair.id not in taken]
                self.weigh(link)

    def weigh(self, link: int) -> None:
        """A link's burden is the loss that it would have with all its pairs purified into one."""
        self.burdens.pop(link, None)
        if pairs := self.free[link]:
            best = self.designer.blank(link).ranked(pairs[:1], pairs[:1])[1][0]
            self.burdens[link] = loss_of(best) / sqrt(len(pairs))
            ends, swap_loss = self.router.network.links[link], self.designer.swap_loss
            self.burdens[link] += (swap_loss(ends.source) + swap_loss(ends.target)) / 2.0

    def search(self, request: int, sound: bool) -> Share | None:
        network, asked = self.router.network, self.router.requests[request]
        ends = self.designer.swap_loss(asked.source) + self.designer.swap_loss(asked.destination)
        limit = HOPELESS * loss_of(asked.threshold) + ends / 2.0
        paths = ShortestPaths(network, asked.destination, self.burdens, limit, asked.source)
        nodes = paths.path_from(asked.source)
        pools = [self.free[link] for link in links_of(network, nodes)]
        return self.offer(request, nodes, pools, sound) if nodes else None

    def reroute(self, requests: list[int], sound: bool) -> None:
        """New paths over the free pairs: first the one that gets most from each pair."""
        offers: list[tuple[float, int, int, Share]] = []

        def ask(request: int) -> None:
            if share := self.search(request, sound):
                worth = share.odds * share.design.lanes / sum(map(len, share.pairs))
                heappush(offers, (-worth, request, self.free_along(share), share))

        for request in requests:
            ask(request)
        while offers:
            _, request, free, share = heappop(offers)
            if free == self.free_along(share):
                self.take(share)
            ask(request)

    def free_along(self, share: Share) -> int:
        return sum([len(self.free[link]) for link in share.links])

    def give_spares(self) -> None:
        """To the hop with the most purifications for each spare, to mend those that fail."""
        router = self.router
        hops: dict[int, list[tuple[Share, int]]] = {}
        for share in self.shares:
            for hop, link in enumerate(share.links):
                hops.setdefault(link, []).append((share, hop))

        def need(place: tuple[Share, int]) -> float:
            share, hop = place
            steps = share.design.steps[hop]
            spares = len(share.pairs[hop]) - len(share.design.pairs[hop])
            # Further spares may make lanes for the ends to purify, which a job has not asked for.
            if spares >= 2 * steps and router.requests[share.request].pairs is not None:
                return 0.0
            return share.odds * (steps + 0.1) / (1 + spares)

        for link, places in hops.items():
            for pair in self.free[link]:
                share, hop = place = max(places, key=need)
                if need(place):
                    share.pairs[hop].append(pair)
