import qguard


class Thrifty(qguard.Algorithm):
    """Prefers paths that need little purification, and purifies only pairs it can spare."""

    def score_path(self, path):
        loss = 0.0  # -ln of the Werner parameter that fresh pairs would give
        for link in path.links:
            loss += 1 / path.network.links[link].eta
        ratio = min(1.0, -qguard.ln(qguard.werner(path.request.threshold)) / loss)
        return path.ext * ratio * ratio if ratio > 0.5 else 0.0

    def reserve(self, planner):
        planner.reserve_major_paths(self.score_path)
        for path in planner.paths:
            for hop in range(len(path.links)):
                planner.widen(path, hop, planner.spare(path, hop))

    def purify_link(self, hop, pairs, rounds_left):
        view, path = hop.view, hop.path
        # Both ends of this hop have heard of the hops up to k away, so they count alike.
        near = [i for i in range(len(path.links)) if abs(i - hop.index) <= view.rules.k]
        narrowest = min(len(view.pairs(path, i)) for i in near)
        couples = super().purify_link(hop, pairs, rounds_left)
        spare = len(pairs) - narrowest // 2 - 1
        return couples[: max(0, spare)]
