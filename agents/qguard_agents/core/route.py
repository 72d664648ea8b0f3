"""Phase 4 at one node: targets for its hops, and its place on each path's route."""

from qguard_agents.core import explain
from qguard_agents.core.ends import RequestEnd
from qguard_agents.core.slot import Slot, Span
from qguard_agents.core.swapping import Junction
from qguard_core.planning.plan import Path
from qguard_core.recovery import Repair, detour_supply, repair, supply, zones_at
from qguard_core.view import View
from qguard_wire.reports import Choice


def set_targets(slot: Slot, view: View) -> None:
    for path in slot.majors + slot.detours:
        targets = slot.algorithm.targets(view, path)
        for hop in slot.sides[path.index]:
            if hop is not None:
                slot.aim(view, hop, targets[hop.index])
                hop.fresh = hop.pairs = view.pairs(path, hop.index)


def find_junctions(
    slot: Slot, view: View, ends: dict[int, RequestEnd], at_ms: float
) -> list[Junction]:
    """Choose the detours. `ends` is filled with the requests that end at this node."""
    junctions: list[Junction] = []
    for major in slot.majors:
        position = major.nodes.index(slot.node)
        repairs = _repairs(slot, view, major, position, at_ms) if major.detours else []
        sides = _route_sides(slot, major, position, repairs)
        if sides is None:
            continue
        if 0 < position < major.end:
            junction = Junction(slot, view, major, position, sides, None, at_ms)
            if slot.rules.keep_slots and not major.ranks:
                taken = [each.detour for each in repairs if each.detour is not None]
                lanes = supply(view, major, taken, [each.hop for each in repairs])
                junction.lanes = slot.algorithm.lanes_to_swap(view, major, lanes)
            junctions.append(junction)
        else:
            if major.request not in ends:
                ends[major.request] = RequestEnd(slot, view, major.request)
            ends[major.request].majors.append(major)
            junctions.append(
                Junction(slot, view, major, position, sides, ends[major.request], at_ms)
            )
    for detour in slot.detours:
        left, right = slot.sides[detour.index]
        if left is not None and right is not None:
            junction = Junction(slot, view, detour, right.index, (left, right), None, at_ms)
            if slot.rules.keep_slots:
                lanes = detour_supply(view, detour)
                junction.lanes = slot.algorithm.lanes_to_swap(view, detour, lanes)
            junctions.append(junction)
    return junctions


def _repairs(slot: Slot, view: View, major: Path, position: int, at_ms: float) -> list[Repair]:
    """The decisions on the broken hops of this node's zones."""
    repairs = repair(view, major, zones_at(major, position), slot.algorithm.choose_detour)
    if slot.log.decisions:
        explain.repairs(slot, view, major, repairs, at_ms)
    for each in repairs:
        if each.options:
            chosen = None if each.detour is None else each.detour.index
            slot.choices.append(Choice(path=major.index, hop=each.hop, detour=chosen))
    return repairs


def _route_sides(
    slot: Slot, major: Path, position: int, repairs: list[Repair]
) -> tuple[Span | None, Span | None] | None:
    """The hops that the route takes into and out of this node, or None if it passes the node by.

    A side is None where the path ends or stays broken.
    """
    left, right = slot.sides[major.index]
    if major.ranks:  # a hop without a pair may lie under a stretch
        return left, right
    if left is not None and not left.pairs:
        left = None
    if right is not None and not right.pairs:
        right = None
    for each in repairs:
        detour = each.detour
        if detour is None:
            continue
        if detour.start < position < detour.end:
            return None
        if detour.end == position:
            left = slot.sides[detour.index][0]
        if detour.start == position:
            right = slot.sides[detour.index][1]
            slot.chosen.append(detour.index)
    return left, right
