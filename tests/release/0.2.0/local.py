"""A plug-in written against the manual of 0.2.0. It uses what that release added. Never edit."""

import qguard


class Local(qguard.Algorithm):
    def __init__(self, rounds=1, margin=0.01):
        self.rounds, self.margin = rounds, margin

    def reserve(self, planner):
        physics, rules = planner.physics, planner.rules
        assert isinstance(physics, qguard.Physics)
        assert rules.coordinator is None
        assert planner.now_ms >= 0

        def urgency(index):
            request = planner.requests[index]
            left_ms = 1e9 if request.left_ms is None else request.left_ms
            return left_ms, -request.waited_ms, request.delivered, request.job or 0

        def loss(link):
            return 1.0 - physics.fresh(link).fidelity + rules.fidelity_noise

        for index in sorted(range(len(planner.requests)), key=urgency):
            request = planner.requests[index]
            nodes = planner.cheapest_path(request.source, request.destination, loss, width=1)
            if nodes is not None:
                width = min(planner.widest(nodes), 1 + (request.pairs or 2))
                path = planner.reserve_path(index, nodes, width)
                planner.annotate(path, [self.margin, planner.slot % 2])
        links = [link for path in planner.paths for link in path.links]
        heard_ms = planner.heard_ms(links, rules.k)
        slow = max(heard_ms[-1]) > 2 * max(heard_ms[0])
        planner.limit_link_state(min(rules.k, self.rounds + (not slow)))
        for path in planner.paths:
            self.add_detour(planner, path)
        if rules.keep_slots:
            for link in range(len(planner.network.links)):
                planner.bind(link, min(1, planner.bindable(link)))

    def add_detour(self, planner, path):
        neighbours = planner.network.neighbours
        near, far = path.nodes[:2]
        for node in neighbours[near]:
            way = (near, node, far)
            if node not in path.nodes and far in neighbours[node] and planner.widest(way):
                planner.reserve_detour(path, way, 1, note=[2 * self.margin])
                return

    def targets(self, view, path):
        return [min(1.0, each + path.note[0]) for each in super().targets(view, path)]

    def purify_link(self, hop, pairs, rounds_left):
        physics, (near, far) = hop.view.physics, hop.nodes
        couples = super().purify_link(hop, pairs, rounds_left)
        return [(a, b) for a, b in couples if physics.purified(a, b, near, far)[0] > 0.6]

    def swap_order(self, hop, pairs):
        return sorted(pairs, key=lambda pair: (pair.qber_x + pair.qber_z, pair.id))

    def lanes_to_swap(self, view, path, supply):
        return min(supply, path.width + view.rules.keep_slots)

    def pairs_to_keep(self, hop, pairs):
        physics, node = hop.view.physics, hop.view.node
        for_ms = physics.generation_ms + physics.operation_ms + 1
        if physics.coherence_ms(node) is None:
            return pairs
        return [pair for pair in pairs if physics.stored(pair, node, for_ms).weights[0] > 0.85]

    def purify_request(self, view, request, pairs):
        physics, ends = view.physics, (request.source, request.destination)
        quality = physics.gate_fidelity(ends[0]) * physics.measurement_fidelity(ends[1])
        useless = physics.swapped(pairs[0], pairs[1], ends[0]).fidelity < 0.3
        if useless or quality * physics.swap_success(ends[0]) < 0.5:
            return []
        if (physics.purification, physics.memory) == ("bbpssw", "dephasing"):
            return []
        return self.purify_ends(pairs, request.threshold)
