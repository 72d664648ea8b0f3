"""Plug-ins whose nodes disagree after Phase 2, and some with other faults."""

import qguard


class Targets(qguard.Algorithm):
    """By too little to change a couple."""

    def targets(self, view, path):
        return [0.25 + view.node / 1024] * len(path.links)


class FarSighted(qguard.Algorithm):
    """Counts links that the hop's other end has not heard of."""

    def targets(self, view, path):
        heard = [link for link in path.links if view.has_heard(link)]
        return [0.8 + len(heard) / 100] * len(path.links)


class NearSighted(qguard.Algorithm):
    """Right: it counts only links that both ends hear of, unless a message is lost."""

    def targets(self, view, path):
        k = view.rules.k
        near = [path.links[max(0, hop - k) : hop + k + 1] for hop in range(len(path.links))]
        return [0.8 + sum(map(view.has_heard, links)) / 100 for links in near]


class Couples(qguard.Algorithm):
    def purify_link(self, hop, pairs, rounds_left):
        return [pairs[:2] if hop.view.node == hop.nodes[0] else pairs[-2:]]


class Ends(qguard.QCastPur):
    def purify_request(self, view, request, pairs):
        return [pairs[:2]] if view.node == request.source else []


class Turned(qguard.Algorithm):
    """Right: neither the order of the couples matters, nor that within one."""

    def purify_link(self, hop, pairs, rounds_left):
        couples = super().purify_link(hop, pairs, rounds_left)
        return [each[::-1] for each in couples[::-1]] if hop.view.node % 2 else couples


class Raises(qguard.Algorithm):
    def swap_order(self, hop, pairs):
        return pairs[:: 1 // (len(hop.path.links) < 3)]


class Unused(qguard.QCast):
    """It reserves no detour, and never asks for a score."""

    def reserve(self, planner):
        planner.reserve_major_paths()

    def score_path(self, path):
        return 1.0

    def choose_detour(self, view, options):
        return options[0]

    def swap_order(self, hop, pairs):
        return pairs
