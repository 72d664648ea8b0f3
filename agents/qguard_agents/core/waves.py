"""The messages that carry swap results along a path, one wave towards each end.

Results travel along pairs. A repeater tells each node that it shares a pair with, once it has heard
from the repeaters of its own rank on its other side, and adds its record to theirs.

Where all swap together, that is one wave over the whole route. The repeater next to an end starts
it, unless a detour lies between, whose nodes do not know that it was chosen: then the end does. A
wave never enters an unchosen detour or crosses a broken hop; the node behind the break starts one
that says so.
"""

from qguard_agents.core.joining import is_of_this_plan
from qguard_agents.core.mailbox import Then
from qguard_agents.core.runs import follow
from qguard_agents.core.slot import Slot, Span
from qguard_core.planning.plan import Path, longest_way
from qguard_wire.messages import SWAP, Holding, Swap, SwapRecord
from qguard_wire.ways import Way, wave_step


def tell(
    slot: Slot,
    span: Span,
    records: tuple[SwapRecord, ...] | None,
    holdings: tuple[Holding, ...],
    at_ms: float,
) -> None:
    """Send results to the far end of a span."""
    path = span.path
    if path.ranks:
        step = Way(path, span.near, span.far).step(slot.plan)
        message = Swap(slot.number, step, records, holdings, slot.plan.nestings[path.index].digest)
    else:
        message = Swap(slot.number, wave_step(path.index, span.far < span.near), records)
    slot.mailbox.send((span.neighbour,), message, at_ms)


def listen(slot: Slot, path: Path, position: int, span: Span, since_ms: float, then: Then) -> None:
    """Await the results from the far end of a span, at this position of `path`."""
    if path.ranks:
        slot.expect_along(span, SWAP, 0, since_ms, then)
        return
    is_backward = span.near < span.far
    step = wave_step(span.path.index, is_backward)
    if path.index != path.major:  # a wave comes only if the detour was chosen
        slot.mailbox.watch(SWAP, step, span.neighbour, since_ms, then)
        return
    hops = longest_way(path, position, path.end) if is_backward else longest_way(path, 0, position)
    upstream: tuple[int, ...] = ()
    if span.path is not path:
        upstream = span.path.nodes[2:] if is_backward else span.path.nodes[-3::-1]
    slot.mailbox.expect(
        SWAP,
        step=step,
        senders=(span.neighbour,),
        window=slot.mailbox.timing.swap_window + hops - 1 - len(upstream),
        since_ms=since_ms,
        then=then,
        upstream=upstream,
    )


def behind(
    slot: Slot, path: Path, own: SwapRecord, heard: list[tuple[Span, Swap | None]], side: int
) -> tuple[tuple[SwapRecord, ...], tuple[Holding, ...]]:
    """With ranks: the records of the runs that this repeater's swaps go on with, from the source.

    `side` is 0 if they came from the left.
    """
    joined = [couple[side] for couple in own.joined]
    found: dict[int, tuple[SwapRecord, Holding]] = {}
    for span, message in heard if joined else ():
        if message is None or message.records is None or not is_of_this_plan(slot, path, message):
            continue
        if len(heard) == 1 and not (span.pairs or own.failed):  # all its runs go on
            return message.records, message.holdings
        for run in follow(joined, message.records, message.holdings, side == 0):
            for place in [*run.places, run.stop] if run.stop >= 0 else run.places:
                holding = message.holdings[place]
                found[holding.position] = (message.records[place], holding)
    ordered = [found[position] for position in sorted(found)]
    return tuple([each[0] for each in ordered]), tuple([each[1] for each in ordered])
