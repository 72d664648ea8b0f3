"""A plug-in written against the manual of 0.1.0. It uses every name offered there. Never edit."""

import qguard


class Everything(qguard.QGuardWS):
    def __init__(self, patience=2):
        self.patience = patience

    def score_path(self, path):
        assert isinstance(path, qguard.Candidate)
        assert isinstance(path.network, qguard.Network)
        w = 1.0
        for link in path.links:
            w *= qguard.werner(qguard.fresh_fidelity(path.network.links[link].eta))
        reach = min(1.0, qguard.fidelity_of(w) / path.request.threshold)
        return path.ext * qguard.power(reach, self.patience) * (len(path.nodes) <= 3 + path.width)

    def reserve(self, planner):
        assert isinstance(planner, qguard.Planner)
        network = planner.network
        for index, request in enumerate(planner.requests):
            ends = (request.source, request.destination)
            link = network.neighbours[request.source].get(request.destination)
            if link is None or not planner.free_channels(link):
                continue
            if min(map(planner.free_qubits, ends)) > 1:
                direct = planner.reserve_path(index, ends, 1)
                assert (direct.request, direct.links, direct.width) == (index, (link,), 1)
                assert direct in planner.paths
                planner.widen(direct, 0, min(1, planner.spare(direct, 0)))
        planner.reserve_major_paths(self.score_path)
        for path in planner.paths:
            if planner.spare(path, 0) and network.nodes[path.nodes[0]].qubits > path.width:
                planner.widen(path, 0)
        if planner.rules.recovery_paths:
            planner.reserve_recovery_paths()

    def targets(self, view, path):
        assert isinstance(view, qguard.View)
        assert isinstance(path, qguard.Path)
        assert view.plan.majors[view.major(path).index].request == path.request
        assert view.plan.requests[path.request].threshold == view.threshold(path)
        if not path.is_detour:
            return super().targets(view, path)
        share = (path.end - path.start) / len(view.major(path).links) / len(path.links)
        w = qguard.exp(share * qguard.ln(qguard.werner(view.threshold(path))))
        return [qguard.fidelity_of(w)] * len(path.links)

    def choose_detour(self, view, options):
        def worth(detour):
            assert detour in view.major(detour).detours
            assert view.node in view.major(detour).nodes
            assert all(view.has_heard(link) for link in detour.links)
            held = min(len(view.pairs(detour, hop)) for hop in range(len(detour.channels)))
            return min(held, detour.width) * view.rules.swap_success / len(detour.nodes)

        return max(options, key=worth)

    def purify_link(self, hop, pairs, rounds_left):
        assert isinstance(hop, qguard.HopView)
        rules, link = hop.view.rules, hop.view.network.links[hop.path.links[hop.index]]
        assert {link.source, link.target} == set(hop.path.nodes[hop.index : hop.index + 2])
        assert len(pairs) <= link.channels
        if rounds_left < rules.max_rounds - rules.k or link.success * link.length_km > 1e6:
            return []
        worst, mate = sorted(pairs, key=lambda pair: (pair.fidelity, pair.id))[:2]
        likely = qguard.bbpssw_success(worst.fidelity, mate.fidelity) > 0.5
        return [(worst, mate)] if likely and mate.fidelity < hop.target else []

    def swap_order(self, hop, pairs):
        assert all(isinstance(pair, qguard.Pair) for pair in pairs)
        fresh_first = hop.view.rules.coherence_ms is not None
        return sorted(pairs, key=lambda pair: (pair.fidelity, pair.id), reverse=fresh_first)

    def purify_ends(self, pairs, threshold):
        best = sorted(pairs, key=lambda pair: (pair.fidelity, pair.id))[-2:]
        gains = qguard.bbpssw_fidelity(best[0].fidelity, best[1].fidelity) >= threshold
        return [tuple(best)] if gains else qguard.QCast().purify_ends(pairs, threshold)
