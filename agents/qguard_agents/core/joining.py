"""What a node makes of swap results: the longer pairs that it now holds."""

from qguard_agents.core.runs import Run, follow, parts_of
from qguard_agents.core.slot import Slot, Span
from qguard_core.physics import ids
from qguard_core.physics.pairs import Pair
from qguard_core.planning.plan import Path
from qguard_wire.messages import Holding, Stretch, Swap, SwapRecord
from qguard_wire.reports import Chain


class Joined:
    """Pairs that the same swaps have made, between this node and one other."""

    def __init__(self, far: int, route: tuple[int, ...]) -> None:
        self.far = far  # the position of that other on the major path
        self.route = route  # from end to end, with any detours
        self.pairs: list[Pair] = []
        self.swaps: list[tuple[int, float]] = []  # each one's place on the route, and its time
        self.only_hop: Span | None = None  # set if they are link pairs that needed no swap


def joined_by(slot: Slot, path: Path, span: Span, message: Swap | None) -> list[Joined]:
    """The pairs that a span's own have become. `path` is the major path.

    With ranks, the span keeps only the pairs that the far node says it still holds. Without, it
    keeps all that did not reach the other end, and the next heralds settle those.
    """
    pairs, is_leftwards, has_ranks = span.pairs, span.far < span.near, bool(path.ranks)
    if has_ranks:
        span.pairs = []
    route = None if message is None else _route_of(slot, path, span, message)
    if route is None or message is None or message.records is None:
        slot.tally(path, "unheard", len(pairs))
        return []
    if not (message.records or has_ranks):  # a detour of one hop stood in for the whole path
        return [unswapped(slot, path, span)]
    found: list[Joined] = []
    joined: Joined | None = None
    places: list[int] = []
    records, holdings = message.records, message.holdings
    for run in follow(pairs, records, holdings, is_leftwards):
        far, stretch = -1, _stretch_of(holdings, run) if has_ranks else None
        if stretch is not None:
            far = _far_end(path, span, message, run, stretch)
        elif not has_ranks and len(run.places) == len(records):
            far = 0 if is_leftwards else path.end
        if far >= 0:
            if joined is None or joined.far != far or places != run.places:
                joined, places = Joined(far, route), run.places
                found.append(joined)
                for place in places:
                    position = holdings[place].position if has_ranks else place + 1
                    joined.swaps.append((position, records[place].at_ms))
            ends = (path.nodes[far], slot.node) if is_leftwards else (slot.node, path.nodes[far])
            pair = _chain(slot, path, ends, records, run)
            joined.pairs.append(pair)
            if stretch is not None:
                slot.stretches[pair.id] = stretch
        elif has_ranks and run.stop >= 0 and not (run.places or run.has_failed):
            span.pairs.append(run.pair)
        else:
            slot.tally(path, "swap" if run.has_failed else "unheard", 1)
    return found


def unswapped(slot: Slot, path: Path, hop: Span) -> Joined:
    """Link pairs that join the two ends of a path."""
    ends = (path.nodes[0], path.nodes[-1])
    joined = Joined(path.end if hop.near < hop.far else 0, ends)
    joined.only_hop = hop
    for pair in hop.pairs:
        joined.pairs.append(_chain(slot, path, ends, (), Run(pair)))
        if path.ranks:
            slot.stretches[joined.pairs[-1].id] = slot.stretches[pair.id]
    return joined


def is_of_this_plan(slot: Slot, path: Path, message: Swap) -> bool:
    return (
        message.digest == slot.plan.nestings[path.index].digest
        and message.records is not None
        and len(message.records) == len(message.holdings)
    )


def _route_of(slot: Slot, path: Path, span: Span, message: Swap) -> tuple[int, ...] | None:
    """None if the sender has another plan, and may have swapped towards other nodes."""
    records = message.records
    if records is None:
        return None
    if path.ranks:
        return path.nodes if is_of_this_plan(slot, path, message) else None
    route = (path.nodes[0], *[each.node for each in records], path.nodes[-1])
    neighbours = slot.network.neighbours
    for place, record in enumerate(records):
        if (record.left, record.right) != (route[place], route[place + 2]):
            return None
    for place in range(1, len(route)):
        if route[place] not in neighbours[route[place - 1]]:
            return None
    return route if span.neighbour == route[1 if span.near < span.far else -2] else None


def _stretch_of(holdings: tuple[Holding, ...], run: Run) -> Stretch | None:
    """Where a run's pair is held, if it has a new one. That is as old as its oldest part."""
    parts: list[Stretch] = []
    for place, swap in zip(run.places, run.swaps, strict=True):
        if swap >= len(holdings[place].joined):
            return None
        parts += holdings[place].joined[swap]
    if run.has_failed or not parts:
        return None
    born_slot = min([each.born_slot for each in parts])
    born_ms = min([each.born_ms for each in parts])
    return Stretch(parts[0].first_qubit, parts[-1].last_qubit, born_slot, born_ms)


def _far_end(path: Path, span: Span, message: Swap, run: Run, stretch: Stretch) -> int:
    """Its position, or -1 if the run leads to a repeater whose result is missing."""
    is_leftwards, records = span.far < span.near, message.records or ()
    link = ids.link_of(stretch.first_qubit if is_leftwards else stretch.last_qubit)
    if link not in path.links:
        return -1
    for place in run.places:
        if path.nodes[min(message.holdings[place].position, path.end)] != records[place].node:
            return -1
    far = path.links.index(link) + (not is_leftwards)
    is_beyond = far < span.far if is_leftwards else far > span.far
    return far if is_beyond and (run.stop >= 0 or path.ranks[far] > span.far_rank) else -1


def _chain(
    slot: Slot, path: Path, ends: tuple[int, int], records: tuple[SwapRecord, ...], run: Run
) -> Pair:
    """Work out the pair that a run's swaps made, and put it in the report."""
    # A swap ends the storage of the two qubits at its repeater.
    swapped_ms, repeaters, parts, names = 0.0, [], parts_of(records, run), []
    for place in run.places:
        repeaters.append(records[place].node)
        swapped_ms += records[place].at_ms * slot.physics.paces[records[place].node]
    stamp_ms = -2.0 * swapped_ms
    for part in parts:
        stamp_ms += part.stamp_ms
        names.append(part.id)
    made = Chain(ids.chain_id(names), path.index, (ends[0], *repeaters, ends[1]), tuple(names))
    slot.chains.append(made)
    return slot.physics.joined(made.id, parts, repeaters, stamp_ms)
