"""Shares channels among requests by a linear programme, in the manner of REPS. Needs SciPy.

docs/plugins.md says where it departs from REPS (Zhao and Qiao, INFOCOM 2021).
"""

from itertools import pairwise
from math import ceil, inf

import qguard

HOP_COST = 1e-3  # of two flows that deliver as much, the shorter wins
NOISE = 1e-6  # the solver's


class Flows(qguard.Algorithm):
    ignored_keys = ("protocol.recovery_paths", "protocol.path_search")

    def plan_centrally(self, planner, last):
        shares = sorted(paths_of(planner, best_flows(planner)), reverse=True)
        reserved = []
        for pairs, request, nodes in shares:  # the largest first, so rounding costs the smallest
            if width := min(ceil(pairs - NOISE), planner.widest(nodes)):
                reserved.append((planner.reserve_path(request, nodes, width), pairs))
        for path, pairs in reserved:  # redundant channels, where attempts fail
            for hop, link in enumerate(path.links):
                wanted = round(pairs / planner.network.links[link].success) - path.width
                planner.widen(path, hop, max(0, min(wanted, planner.spare(path, hop))))


def best_flows(planner):
    """For each request, the expected pairs that cross each link in each direction."""
    from scipy import optimize, sparse  # here, because every agent loads this file

    network, requests = planner.network, planner.requests
    nodes, links = len(network.nodes), len(network.links)
    arcs = [
        (near, far, link)
        for near in range(nodes)
        for far, link in network.neighbours[near].items()
        if network.links[link].success > NOISE
    ]
    if not (arcs and requests):
        return []
    # The variables: each request's flow on each arc, and then each request's pairs.
    size = len(requests) * (len(arcs) + 1)
    balance = sparse.dok_array((len(requests) * nodes, size))
    use = sparse.dok_array((links + nodes, size))  # of channels, and of qubits
    for index, request in enumerate(requests):
        first, total = index * nodes, len(requests) * len(arcs) + index
        balance[first + request.source, total] = -1
        balance[first + request.destination, total] = 1
        for column, (near, far, link) in enumerate(arcs, index * len(arcs)):
            balance[first + near, column], balance[first + far, column] = 1, -1
            for row in (link, links + near, links + far):
                use[row, column] = 1 / network.links[link].success
    solved = optimize.linprog(
        [HOP_COST] * (size - len(requests)) + [-1] * len(requests),
        A_ub=use,
        b_ub=[*map(planner.free_channels, range(links)), *map(planner.free_qubits, range(nodes))],
        A_eq=balance,
        b_eq=[0] * balance.shape[0],
        bounds=[(0, None)] * (size - len(requests)) + [(0, each.pairs) for each in requests],
    )
    flows = solved.x[: -len(requests)].reshape(len(requests), -1)
    return [{arc[:2]: pairs for arc, pairs in zip(arcs, row, strict=True)} for row in flows]


def paths_of(planner, flows):
    """Takes each flow apart into paths: their expected pairs, their request and their nodes."""
    for index, flow in enumerate(flows):
        request = planner.requests[index]
        while True:
            nodes, pairs = [request.source], inf
            while nodes[-1] != request.destination and pairs > NOISE:
                arcs = [arc for arc in flow if arc[0] == nodes[-1]]
                arc = max(arcs, key=flow.get, default=(None, None))
                nodes, pairs = [*nodes, arc[1]], min(pairs, flow.get(arc, 0))
            if pairs <= NOISE:
                break
            for arc in pairwise(nodes):
                flow[arc] -= pairs
            yield pairs, index, nodes
