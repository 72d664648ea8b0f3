"""A central plug-in written against the manual of 0.2.0. Never edit."""

import qguard


class Central(qguard.QGuardPlus):
    def reserve(self, planner):
        super().reserve(planner)
        for link in range(len(planner.network.links)):
            planner.bind(link, min(2, planner.bindable(link)))

    def route_centrally(self, router):
        assert isinstance(router, qguard.Router)
        assert router.rules.coordinator is not None
        assert router.plan.requests == router.requests
        assert router.now_ms >= 0

        def loss(link):
            best = router.pairs(link)[0].fidelity
            return 2.0 - best - router.physics.fresh(link).fidelity

        turns = list(enumerate(router.requests))
        for index, request in turns[:: 1 if router.slot % 2 else -1]:
            for lane in range(request.pairs or 3):
                nodes = router.cheapest_path(request.source, request.destination, loss)
                if nodes is None:
                    break
                links = [
                    router.network.neighbours[a][nodes[i + 1]] for i, a in enumerate(nodes[:-1])
                ]
                pairs = [router.pairs(link)[:2] for link in links] if lane else 1
                router.reserve_path(index, nodes, pairs, note=[0.9])

    def targets(self, view, path):
        return [path.note[0]] * len(path.links)

    def purify_link(self, hop, pairs, rounds_left):
        return qguard.Algorithm.purify_link(self, hop, pairs, rounds_left)

    def swap_order(self, hop, pairs):
        return pairs

    def lanes_to_swap(self, view, path, supply):
        return supply

    def pairs_to_keep(self, hop, pairs):
        return pairs
