"""Major path selection as the paper states it, with no shortcut, to hold the planner against."""

from functools import cache
from heapq import heappop, heappush
from itertools import pairwise
from math import comb


@cache
def exactly(width, success):
    return [comb(width, i) * success**i * (1 - success) ** (width - i) for i in range(width + 1)]


def with_hop(bottleneck, hop):
    """The paper's recurrence for the distribution of the fewest successes over the hops."""
    if bottleneck is None:
        return hop
    return [
        bottleneck[i] * sum(hop[i:]) + hop[i] * sum(bottleneck[i + 1 :]) for i in range(len(hop))
    ]


def ext(bottleneck, hops, swap_success):
    return swap_success ** (hops - 1) * sum(i * p for i, p in enumerate(bottleneck))


def dijkstra(network, qubits, channels, request, width, swap_success, allowed):
    if min(qubits[request.source], qubits[request.destination]) < width:
        return None
    heap, settled = [(0.0, (request.source,), None)], set()
    while heap:
        score, nodes, bottleneck = heappop(heap)
        if nodes[-1] == request.destination:
            return -score, nodes, width
        if nodes[-1] in settled:
            continue
        settled.add(nodes[-1])
        for near, link in network.neighbours[nodes[-1]].items():
            room = near == request.destination or qubits[near] >= 2 * width
            if near not in settled and room and channels[link] >= width and allowed((*nodes, near)):
                longer = with_hop(bottleneck, exactly(width, network.links[link].success))
                heappush(heap, (-ext(longer, len(nodes), swap_success), (*nodes, near), longer))
    return None


def major_paths(network, requests, swap_success=0.9, widest=False, allowed=lambda nodes: True):
    qubits = [node.qubits for node in network.nodes]
    channels = [link.channels for link in network.links]
    paths = []
    while True:
        offers = []
        for request in requests:
            widths = range(max(channels), 0, -1)
            found = [
                dijkstra(network, qubits, channels, request, w, swap_success, allowed)
                for w in widths
            ]
            found = [each for each in found if each]
            offers += found[:1] if widest else found
        if not offers:
            return paths
        _, nodes, width = max(offers, key=lambda offer: offer[0])
        paths.append((nodes, width))
        for near, far in pairwise(nodes):
            channels[network.neighbours[near][far]] -= width
            qubits[near] -= width
            qubits[far] -= width
