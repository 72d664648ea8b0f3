"""Positions in km from a file's coordinates, and lengths for the links that have none."""

from collections.abc import Callable, Sequence
from math import asin, cos, radians, sin, sqrt

from qguard.networks.draft import Draft, Remarks
from qguard.wording import counted
from qguard_core.errors import InputError
from qguard_core.scenario import limits
from qguard_core.scenario.settings import NetworkSettings

EARTH_RADIUS_KM = 6371.0
Point = tuple[float, float]


def median(values: Sequence[float]) -> float:
    """The higher of the two middle values, if there are two."""
    return sorted(values)[len(values) // 2]


def straight(first: Point, second: Point) -> float:
    across, up = first[0] - second[0], first[1] - second[1]
    return sqrt(across * across + up * up)


def great_circle_km(first: Point, second: Point) -> float:
    """Between two (longitude, latitude) points. Rounding to a metre hides libm's last bits."""
    lon1, lat1, lon2, lat2 = map(radians, (*first, *second))
    haversine = sin((lat2 - lat1) / 2) ** 2 + cos(lat1) * cos(lat2) * sin((lon2 - lon1) / 2) ** 2
    return round(2 * EARTH_RADIUS_KM * asin(min(1.0, sqrt(haversine))), 3)


def complete_geometry(draft: Draft, settings: NetworkSettings, remarks: Remarks) -> None:
    draft.is_scale_free = not any(link.length_km for link in draft.links)
    if len(points := {node.point for node in draft.nodes}) == 1 and None not in points:
        remarks.notes.append("Ignored positions without a unit: all nodes have the same one.")
    elif any(node.point for node in draft.nodes):
        if any(node.degrees or node.point_km for node in draft.nodes):
            remarks.notes.append(
                "Ignored positions without a unit: the file has other coordinates."
            )
        else:
            _give_points_a_unit(draft, settings, remarks)
    _measure_links(draft, remarks)
    if not any(node.point_km for node in draft.nodes):
        _project(draft)
    _estimate_lengths(draft, settings, remarks)
    draft.has_real_lengths = "side_km" not in remarks.used_keys


def _give_points_a_unit(draft: Draft, settings: NetworkSettings, remarks: Remarks) -> None:
    """`pos` may be degrees, km or a drawing's units. The links' lengths tell, if there are any."""
    points = [node.point for node in draft.nodes if node.point]
    could_be_degrees = all(abs(x) <= 360 and abs(y) <= 90 for x, y in points)
    extent = max(max(axis) - min(axis) for axis in zip(*points, strict=True))

    def km_per_unit(distance: Callable[[Point, Point], float]) -> list[float]:
        return [
            link.length_km / apart
            for link in draft.links
            if link.length_km
            and (first := draft.nodes[link.source].point)
            and (second := draft.nodes[link.target].point)
            and (apart := distance(first, second)) > 1e-9
        ]

    unit, scale = settings.coordinates, 1.0
    remarks.used_keys.add("coordinates")
    if unit is None and (ratios := km_per_unit(straight)):
        # Fibre is seldom over twice as long as the great circle.
        if could_be_degrees and 0.95 < median(km_per_unit(great_circle_km) or [0]) < 2:
            unit = "degrees"
        else:
            scale = median(ratios)
    elif unit is None and all(abs(x) <= 1 and abs(y) <= 1 for x, y in points):
        unit = "scaled"
        remarks.notes.append(f"Scaled the positions to span side_km = {settings.side_km:g} km.")
    elif unit is None:
        remarks.warnings.append(
            "Took the positions, which have no unit, to be in km. If they are not, set "
            'network.coordinates to "degrees" (longitude, latitude) or "scaled" (to side_km).'
        )
    if unit == "degrees" and not could_be_degrees:
        raise InputError(
            f"{draft.source}: the positions are not longitude and latitude in degrees. "
            'Set network.coordinates to "km" or "scaled".'
        )
    if unit == "scaled" and extent > 1e-9:
        scale = settings.side_km / extent
        remarks.used_keys.add("side_km")
    for node in draft.nodes:
        if unit == "degrees":
            node.degrees = node.point
        elif node.point:
            node.point_km = node.point[0] * scale, node.point[1] * scale


def _measure_links(draft: Draft, remarks: Remarks) -> None:
    on_globe = on_plane = 0
    for link in draft.links:
        first, second = draft.nodes[link.source], draft.nodes[link.target]
        if link.length_km is not None:
            continue
        if first.degrees and second.degrees:
            link.length_km = great_circle_km(first.degrees, second.degrees)
            on_globe += 1
        elif first.point_km and second.point_km:
            link.length_km = straight(first.point_km, second.point_km)
            on_plane += 1
            if link.length_km > limits.MAX_LENGTH_KM:
                raise InputError(
                    f"{draft.source}: {draft.called(link.source)} and {draft.called(link.target)} "
                    f"are over the limit of {limits.MAX_LENGTH_KM:,.0f} km apart. "
                    "Check their coordinates."
                )
    for count, way in ((on_globe, "great circle"), (on_plane, "straight line")):
        if count:
            remarks.notes.append(
                f"Took the length of {counted(count, 'link')} from coordinates, by the {way}."
            )


def _project(draft: Draft) -> None:
    """An equirectangular map, for drawing only, cut where the network leaves the widest gap."""
    points = [node.degrees for node in draft.nodes if node.degrees]
    if not points:
        return
    longitudes = sorted(longitude % 360 for longitude, _ in points)
    before = [longitudes[-1] - 360, *longitudes[:-1]]
    _, west = max((east - last, east) for last, east in zip(before, longitudes, strict=True))
    south, north = min(lat for _, lat in points), max(lat for _, lat in points)
    km_per_degree = radians(EARTH_RADIUS_KM)
    narrowing = cos(radians((south + north) / 2))
    for node in draft.nodes:
        if node.degrees:
            x_km = (node.degrees[0] % 360 - west) % 360 * km_per_degree * narrowing
            node.point_km = round(x_km, 3), round((node.degrees[1] - south) * km_per_degree, 3)


def _estimate_lengths(draft: Draft, settings: NetworkSettings, remarks: Remarks) -> None:
    known = [link.length_km for link in draft.links if link.length_km is not None]
    if zeros := known.count(0.0):
        remarks.notes.append(f"Kept {counted(zeros, 'link')} of 0 km.")
    missing = [link for link in draft.links if link.length_km is None]
    if not missing:
        return
    if draft.bad_position:
        raise InputError(draft.bad_position)
    if any(known):
        length_km = median(known) or median([each for each in known if each])
        basis = "the median of the others"
    else:
        length_km = settings.side_km / sqrt(len(draft.nodes))
        basis = "side_km / sqrt(nodes)"
        remarks.used_keys.add("side_km")
    for link in missing:
        link.length_km = length_km
    remarks.notes.append(
        f"Estimated {length_km:g} km, {basis}, for {counted(len(missing), 'link')} "
        "whose length the file gives neither directly nor by coordinates."
    )
