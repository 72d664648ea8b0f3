"""The audit's own account of the pairs that nodes keep from one slot to the next."""

from collections.abc import Collection
from contextlib import suppress

from msgspec.structs import replace

from qguard_controller.audit.replay import Carried, Refuted, Replay, Truth, Unverified
from qguard_core.physics import ids


def carry(replay: Replay, duration_ms: float, unheard: Collection[int]) -> Carried:
    """What both ends of a link say that they keep, if the replay shows it to be there and unused.

    `unheard` took part in the slot, and sent no report. There is at most a pair a channel, however
    long the run.
    """
    first_keepers: dict[int, int] = {}
    pairs: dict[int, Truth | None] = {}
    for node, report in replay.reports.items():
        for pair in report.kept:
            other = first_keepers.setdefault(pair, node)
            link = replay.network.neighbours[node].get(other)
            if link is None:
                continue
            with suppress(Refuted):  # it is refuted if it is ever used
                new_id = ids.fresh_id(link, replay.channel_of(pair, node))
                try:
                    truth = replay.pair(pair, node, other)
                except Unverified:
                    pairs[new_id] = None
                else:
                    if not truth.chains:
                        pairs[new_id] = _in_next_slot(truth, new_id, duration_ms)
    return Carried(pairs, frozenset(unheard))


def _in_next_slot(truth: Truth, new_id: int, duration_ms: float) -> Truth:
    return replace(
        truth,
        state=replace(truth.state, id=new_id),
        undecayed=replace(truth.undecayed, id=new_id),
        born_ms=truth.born_ms - duration_ms,
        # Without a clock or decay, the wait for a lost message outlasts its slot.
        touched_ms={node: min(0.0, ms - duration_ms) for node, ms in truth.touched_ms.items()},
    )
