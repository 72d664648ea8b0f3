"""The audit's own account of the pairs that nodes keep from one slot to the next."""

from collections.abc import Collection

from msgspec.structs import replace

from qguard_controller.audit.replay import Operations, Replay
from qguard_controller.audit.truth import (
    Carried,
    OneSided,
    Refuted,
    Truth,
    Unproven,
    Unverified,
    qubit_at,
)
from qguard_core.physics import ids
from qguard_core.rules import Rules
from qguard_core.scenario.limits import MAX_CHANNELS
from qguard_core.schedule import ROUNDING_MS

CUT_OFF = "it used a kept pair after its cut-off"
MISSED_ROUNDS = ("missed_purify", "missed_final")


def carry(replay: Replay, rules: Rules, duration_ms: float, unheard: Collection[int]) -> Carried:
    """What both ends of a pair say that they keep, if the replay shows it to be there and unused.

    `unheard` took part in the slot, and sent no report. A pair carries no history, and each takes
    up a qubit, so the account does not grow with the run.
    """
    keepers: dict[int, list[int]] = {}
    for node, report in replay.reports.items():
        for pair in report.kept:
            keepers.setdefault(pair, []).append(node)
    pairs: dict[int, Truth] = {}
    unproven: dict[int, Unproven] = {}
    for pair, (node, *others) in keepers.items():
        operations = replay.operations(node)
        qubit = _qubit_of_link_pair(operations, pair)
        new_id = pair if qubit is None else qubit
        if others:
            try:
                truth = _in_next_slot(replay.pair(pair, others[0], node), new_id, duration_ms)
            except Unproven as error:  # it does no harm unless it is used
                unproven[new_id] = error.with_traceback(None)
            else:
                if _is_too_old(truth, rules, replay.slot + 1):
                    unproven[new_id] = Refuted(CUT_OFF)
                else:
                    pairs[new_id] = truth
        elif qubit is None and pair not in operations.used_twice and operations.has(pair):
            unproven[pair] = OneSided()  # the heralds settle a link pair, but not a stretch
    stretch_in = {
        (node, qubit_at(truth, node)): pair
        for pair, truth in pairs.items()
        if truth.made_from
        for node in truth.touched_ms
    }
    # A node also drops its stretches with one that ran a round in vain.
    in_vain = rules.has_ranks and any(
        each.counts.get(missed) for each in replay.reports.values() for missed in MISSED_ROUNDS
    )
    has_lone_ends = in_vain or any(
        isinstance(why, OneSided | Unverified) and not ids.is_fresh(pair)
        for pair, why in unproven.items()
    )
    return Carried(pairs, unproven, frozenset(unheard), stretch_in, has_lone_ends)


def _qubit_of_link_pair(operations: Operations, pair: int) -> int | None:
    """None for a stretch. A purified pair stays in the lower channel of its inputs."""
    made, inputs, roots = operations.purifications, [pair], []
    for each in inputs:
        if each in made and len(inputs) < 2 * MAX_CHANNELS:
            inputs += (made[each].first, made[each].second)
        else:
            roots.append(each)
    return min(roots) if ids.is_fresh(max(roots)) else None


def _is_too_old(truth: Truth, rules: Rules, slot: int) -> bool:
    """Agents add up the run's clock in another order, so they get the benefit of its rounding."""
    is_late = rules.cutoff_ms is not None and -truth.born_ms > rules.cutoff_ms + 2 * ROUNDING_MS
    return is_late or slot > truth.born_slot + rules.keep_slots


def _in_next_slot(truth: Truth, new_id: int, duration_ms: float) -> Truth:
    return replace(
        truth,
        state=replace(truth.state, id=new_id),
        undecayed=replace(truth.undecayed, id=new_id),
        born_ms=truth.born_ms - duration_ms,
        # Without a clock or decay, the wait for a lost message outlasts its slot.
        touched_ms={node: min(0.0, ms - duration_ms) for node, ms in truth.touched_ms.items()},
        known_ms=dict.fromkeys(truth.touched_ms, 0.0),
    )
