"""What a node makes of swap results: the longer pairs that it now holds."""

from collections.abc import Sequence

from qguard_agents.core.runs import Run, follow, parts_of
from qguard_agents.core.slot import Slot, Span
from qguard_core.physics import ids
from qguard_core.physics.pairs import Pair
from qguard_core.planning.plan import Path
from qguard_wire.messages import Stretch, Swap, SwapRecord
from qguard_wire.reports import Chain


class Joined:
    """A pair that swaps have made, with this node at one end."""

    def __init__(
        self, pair: Pair, far: int, route: tuple[int, ...], swaps: list[tuple[int, float]]
    ) -> None:
        self.pair = pair
        self.far = far  # the position of its other end on the major path
        self.route = route  # from end to end, with any detours
        self.swaps = swaps  # each one's place on that route, and its time
        self.only_hop: Span | None = None  # set if it is a new link pair that needed no swap


def joined_by(slot: Slot, path: Path, span: Span, message: Swap | None) -> list[Joined]:
    """The pairs that a span's own have become. `path` is the major path.

    With ranks, the span keeps only the pairs that the far node says it still holds. Without, it
    keeps all that did not reach the other end, and the next heralds settle those.
    """
    pairs, is_leftwards, found = span.pairs, span.far < span.near, []
    if path.ranks:
        span.pairs = []
    route = None if message is None else _route_of(slot, path, span, message)
    if route is None or message is None or message.records is None:
        slot.tally(path, "unheard", len(pairs))
        return []
    records = message.records
    for run in follow(pairs, records, message.holdings, is_leftwards):
        if not path.ranks and len(run.swaps) < len(records):
            continue
        if run.has_failed:
            slot.tally(path, "swap", 1)
        elif run.is_held and not run.swaps:
            span.pairs.append(run.pair)
        elif (each := _joined(slot, path, span, message, route, run)) is not None:
            found.append(each)
        else:
            slot.tally(path, "unheard", 1)
    return found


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


def is_of_this_plan(slot: Slot, path: Path, message: Swap) -> bool:
    return (
        message.digest == slot.plan.nestings[path.index].digest
        and message.records is not None
        and len(message.records) == len(message.holdings)
    )


def _joined(
    slot: Slot, path: Path, span: Span, message: Swap, route: tuple[int, ...], run: Run
) -> Joined | None:
    """None if the run leads to a repeater whose result is missing."""
    is_leftwards, records = span.far < span.near, message.records or ()
    swaps = run.from_source(is_leftwards)
    if not swaps:  # without ranks, a detour of one hop stood in for the whole path
        return None if path.ranks else unswapped(slot, path, span, run.pair)
    places, stretch = [place + 1 for place, _ in swaps], None
    far = 0 if is_leftwards else path.end
    if path.ranks:
        stretch = _stretch_of(message, swaps)
        if stretch is None:
            return None
        link = ids.link_of(stretch.first_qubit if is_leftwards else stretch.last_qubit)
        places = [message.holdings[place].position for place, _ in swaps]
        if link not in path.links or max(places) >= path.end:
            return None
        far = path.links.index(link) + (not is_leftwards)
        is_beyond = far < span.far if is_leftwards else far > span.far
        if not (is_beyond and (run.is_held or path.ranks[far] > span.far_rank)):
            return None
    used = [records[place] for place, _ in swaps]
    ends = (path.nodes[far], slot.node) if is_leftwards else (slot.node, path.nodes[far])
    pair = _chain(slot, path, ends, parts_of(records, swaps), used)
    if stretch is not None:
        slot.stretches[pair.id] = stretch
    return Joined(pair, far, route, [(places[i], used[i].at_ms) for i in range(len(used))])


def unswapped(slot: Slot, path: Path, hop: Span, pair: Pair) -> Joined:
    """A link pair that joins the two ends of a path."""
    ends = (path.nodes[0], path.nodes[-1])
    joined = Joined(_chain(slot, path, ends, [pair], ()), path.end * (hop.near < hop.far), ends, [])
    joined.only_hop = hop
    if path.ranks:
        slot.stretches[joined.pair.id] = slot.stretches[pair.id]
    return joined


def _stretch_of(message: Swap, swaps: list[tuple[int, int]]) -> Stretch | None:
    """It is as old as its oldest part."""
    parts: list[Stretch] = []
    for place, swap in swaps:
        if swap >= len(message.holdings[place].joined):
            return None
        parts += message.holdings[place].joined[swap]
    born_slot = min([each.born_slot for each in parts])
    born_ms = min([each.born_ms for each in parts])
    return Stretch(parts[0].first_qubit, parts[-1].last_qubit, born_slot, born_ms)


def _chain(
    slot: Slot, path: Path, ends: tuple[int, int], parts: list[Pair], records: Sequence[SwapRecord]
) -> Pair:
    """Work out the pair that these swaps made, and put it in the report."""
    # A swap ends the storage of the two qubits at its repeater.
    swapped_ms, repeaters = 0.0, []
    for record in records:
        swapped_ms += record.at_ms * slot.physics.paces[record.node]
        repeaters.append(record.node)
    stamp_ms = -2.0 * swapped_ms
    for part in parts:
        stamp_ms += part.stamp_ms
    names = tuple([part.id for part in parts])
    made = Chain(ids.chain_id(names), path.index, (ends[0], *repeaters, ends[1]), names)
    slot.chains.append(made)
    return slot.physics.joined(made.id, parts, repeaters, stamp_ms)
