"""Positions for drawing a network, whether or not its nodes have coordinates."""

from math import ceil, cos, pi, sin, sqrt

from qguard.networks.geometry import Point, median, straight
from qguard_core.network import Network

GOLDEN_ANGLE = pi * (3 - sqrt(5))
PIVOTS = 30
MOST_NODES_TO_REFINE = 400
REFINING_STEPS = 60
SMOOTHING_STEPS = 20


def layout(network: Network) -> list[Point]:
    """A position for each node: its coordinates if it has any, else one near its neighbours."""
    placed = {
        index: (node.x_km, node.y_km)
        for index, node in enumerate(network.nodes)
        if node.x_km is not None and node.y_km is not None
    }
    spans = [
        straight(placed[link.source], placed[link.target])
        for link in network.links
        if link.source in placed and link.target in placed
    ]
    spans = spans or [link.length_km for link in network.links]
    step = median([span for span in spans if span] or [1.0])
    _place_near_neighbours(network, placed, step)
    _place_loose_parts(network, placed, step)
    return [placed[index] for index in range(len(network.nodes))]


def _mean(points: list[Point]) -> Point:
    return sum(x for x, _ in points) / len(points), sum(y for _, y in points) / len(points)


def _place_near_neighbours(network: Network, placed: dict[int, Point], step: float) -> None:
    """Spreads out from the nodes with coordinates, then evens out the new positions."""
    added = []
    queue = list(placed)
    for node in queue:
        for near in network.neighbours[node]:
            if near not in placed:
                placed[near] = placed[node]
                queue.append(near)
                added.append(near)
    for _ in range(SMOOTHING_STEPS):
        for turn, node in enumerate(added):
            around = [placed[near] for near in network.neighbours[node]]
            x, y = _mean(around)
            # A nudge, each in its own direction, keeps leaves and twins apart.
            nudge = step * (0.6 if len(around) == 1 else 0.1)
            placed[node] = (
                x + nudge * cos(turn * GOLDEN_ANGLE),
                y + nudge * sin(turn * GOLDEN_ANGLE),
            )


def _place_loose_parts(network: Network, placed: dict[int, Point], step: float) -> None:
    """Parts with no coordinates at all go in rows below the rest, largest first."""
    parts, seen = [], set(placed)
    for node in range(len(network.nodes)):
        if node not in seen:
            parts.append(list(_hops_from(network, node)))
            seen.update(parts[-1])
    left = min((x for x, _ in placed.values()), default=0.0)
    right = max((x for x, _ in placed.values()), default=0.0)
    width = max(right - left, 1.5 * step * ceil(sqrt(sum(map(len, parts)))))
    top = min((y for _, y in placed.values()), default=step) - step
    x, bottom = left, top
    for part in sorted(parts, key=len, reverse=True):
        if x > left + width:
            x, top = left, bottom - step
        for node, (across, down) in zip(part, _embed(network, part), strict=True):
            placed[node] = x + across * step, top - down * step
        x = max(placed[node][0] for node in part) + step
        bottom = min(bottom, *(placed[node][1] for node in part))


def _hops_from(network: Network, start: int) -> dict[int, int]:
    hops, queue = {start: 0}, [start]
    for node in queue:
        for near in network.neighbours[node]:
            if near not in hops:
                hops[near] = hops[node] + 1
                queue.append(near)
    return hops


def _embed(network: Network, part: list[int]) -> list[Point]:
    """Points from (0, 0) up whose distances resemble the hop counts.

    Pivot MDS (Brandes and Pich) takes linear time. Small parts then get stress majorisation.
    """
    if len(part) <= 2:
        return [(float(index), 0.0) for index in range(len(part))]
    import numpy as np

    def hops_from(index: int) -> list[int]:
        hops = _hops_from(network, part[index])
        return [hops[node] for node in part]

    rows = [hops_from(0)]
    nearest = np.array(rows[0])
    while len(rows) < min(PIVOTS, len(part)):
        rows.append(hops_from(int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.array(rows, dtype=float).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes, weights, _ = np.linalg.svd(squares, full_matrices=False)
    points = (axes[:, :2] * np.sqrt(weights[:2])) @ np.array([1, 1j])  # x + iy
    points *= max(rows[0]) / max(np.abs(points - points[0]).max(), 1e-9)
    # This separates nodes at the same position.
    points += 0.25 * np.exp(1j * GOLDEN_ANGLE * np.arange(len(part)))
    if len(part) <= MOST_NODES_TO_REFINE:
        wanted = np.array([hops_from(index) for index in range(len(part))], dtype=float)
        pull = np.where(wanted > 0, 1 / np.maximum(wanted, 1) ** 2, 0)
        for _ in range(REFINING_STEPS):
            apart = points[:, None] - points
            ideal = points + wanted * apart / np.maximum(np.abs(apart), 1e-9)
            points = (pull * ideal).sum(axis=1) / pull.sum(axis=1)
    xs, ys = points.real - points.real.min(), points.imag - points.imag.min()
    return list(zip(xs.round(6).tolist(), ys.round(6).tolist(), strict=True))
