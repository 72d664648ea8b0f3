"""The shapes that qguard can generate. Each fills the square of `side_km`."""

from math import cos, isqrt, pi, sin, sqrt

from qguard.inputs.text import check_count
from qguard.networks import waxman
from qguard.networks.draft import Draft, DraftLink, DraftNode, Remarks
from qguard.networks.draws import Stream
from qguard.networks.geometry import Point, straight
from qguard.wording import counted
from qguard_core.errors import InputError
from qguard_core.scenario import limits
from qguard_core.scenario.settings import NetworkSettings


def generate(settings: NetworkSettings, seed: int, remarks: Remarks) -> Draft:
    remarks.used_keys |= {"generator", "nodes", "side_km"}
    if settings.generator == "waxman":
        remarks.used_keys |= {"degree", "seed"}
        points, links = _waxman(settings, seed, remarks)
    else:
        shape = {"grid": _grid, "ring": _ring, "line": _line}[settings.generator]
        points, pairs, length_km = shape(settings.nodes, settings.side_km)
        links = [DraftLink(first, second, length_km) for first, second in pairs]
    nodes = [DraftNode(index, point_km=point) for index, point in enumerate(points)]
    return Draft(f"the {settings.generator} network", nodes, links)


def _waxman(
    settings: NetworkSettings, seed: int, remarks: Remarks
) -> tuple[list[Point], list[DraftLink]]:
    count, degree = settings.nodes, settings.degree
    if degree > count - 1:
        if "degree" in settings.model_fields_set:
            raise InputError(
                f"network.degree is {degree:g}, but {count} nodes allow at most {count - 1}. "
                "Lower it, or raise network.nodes."
            )
        degree = count - 1
        remarks.notes.append(f"{count} nodes allow a degree of only {degree}: linked every pair.")
    wanted = round(count * degree / 2)
    check_count(wanted, limits.MAX_LINKS, "links", "network.nodes and network.degree")
    points = waxman.scatter(count, Stream(seed, "positions"))
    pairs, bridges = waxman.connect(points, wanted, Stream(seed, "links"))
    if bridges:
        remarks.notes.append(f"Added {counted(bridges, 'link')} to make the network connected.")
    spacing_km = settings.side_km / sqrt(count)
    points = [(x * spacing_km, y * spacing_km) for x, y in points]
    return points, [DraftLink(a, b, straight(points[a], points[b])) for a, b in pairs]


Shape = tuple[list[Point], list[tuple[int, int]], float]  # with the length of every link


def _grid(count: int, side_km: float) -> Shape:
    """As near a square as the nodes allow; the last row may be short."""
    columns = isqrt(count - 1) + 1
    step_km = side_km / (columns - 1)
    points = [(node % columns * step_km, node // columns * step_km) for node in range(count)]
    pairs = [(node - 1, node) for node in range(count) if node % columns]
    pairs += [(node - columns, node) for node in range(columns, count)]
    return points, sorted(pairs), step_km


def _ring(count: int, side_km: float) -> Shape:
    if count < 3:
        raise InputError(f"network.nodes is {count}, but a ring needs at least 3.")
    angles = [2 * pi * node / count for node in range(count)]
    # Rounding hides the last bits, in which C libraries' sines differ.
    points = [
        (side_km * round((1 + cos(angle)) / 2, 10), side_km * round((1 + sin(angle)) / 2, 10))
        for angle in angles
    ]
    pairs = [(node - 1, node) for node in range(1, count)] + [(0, count - 1)]
    return points, sorted(pairs), side_km * round(sin(pi / count), 10)


def _line(count: int, side_km: float) -> Shape:
    step_km = side_km / (count - 1)
    points = [(node * step_km, 0.0) for node in range(count)]
    return points, [(node - 1, node) for node in range(1, count)], step_km
