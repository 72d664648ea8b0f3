"""The swap orders, and what memory keeps, against values worked out by hand and a model."""

import math
from random import Random

import pytest

import qguard
from benchmarks import chains
from qguard_core.planning.nesting import ranks_of
from tests.chains.support import fates, line, scripted, slots_of, swapped
from tests.core.harness import play

ORDERS = ("asap", "doubling", "sequential")
ALL = {0, 1, 2, 3}


def test_the_ranks_of_each_order():
    assert ranks_of("asap", 5) == [1, 1, 1, 1]
    assert ranks_of("sequential", 5) == [1, 2, 3, 4]
    assert ranks_of("doubling", 8) == [1, 2, 1, 3, 1, 2, 1]
    assert ranks_of("doubling", 5) == [1, 3, 2, 1]  # the middle is node 2, and then node 3
    assert ranks_of("doubling", 1) == []


@pytest.mark.parametrize(
    ("order", "values"),
    [
        ("asap", (9.346905, 9.344383)),
        ("doubling", (7.325222, 7.325222)),
        ("sequential", (10.079300, 10.076996)),
    ],
)
def test_the_model_gives_the_values_known_from_elsewhere(order, values):
    assert chains.exact(chains.CHAINS[0], order) == pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("links", "keep_slots"), [(4, 2), (5, 3), (7, 50)])
def test_with_the_same_luck_agents_deliver_in_the_slots_in_which_the_model_does(
    order, links, keep_slots
):
    draw = Random(links).random
    made = [{n for n in range(links) if draw() < 0.7} for _ in range(120)]
    fails = {slot: {n for n in range(links) if draw() < 0.12} for slot in range(len(made))}
    memory, rank, expected = chains.Memory(), chains.ranks(order, links), []
    for slot, links_up in enumerate(made):
        works = set(range(links)) - fails[slot]
        memory, delivers = chains.step(memory, rank, keep_slots, links_up, works)
        expected += [slot] * delivers
    played = scripted(links, *made, swaps=order, fails=fails, protocol={"keep_slots": keep_slots})
    assert slots_of(played) == expected
    assert len(expected) > 10
    assert played.summary.messages["retry"] == played.summary.missed_deadlines == 0


@pytest.mark.parametrize(
    ("order", "slots"), [("doubling", [1]), ("sequential", []), ("asap", []), ("together", [])]
)
def test_a_failed_swap_costs_only_the_pairs_that_it_joined(order, slots):
    """Node 3 fails. Only under `doubling` has the left half not yet been joined to it."""
    assert slots_of(scripted(4, ALL, {2, 3}, swaps=order, fails={0: {3}})) == slots


@pytest.mark.parametrize(("order", "kept"), [("asap", 1), ("doubling", 2), ("sequential", 2)])
def test_a_repeater_waits_until_both_pairs_go_as_far_as_its_reach(order, kept):
    assert scripted(4, {1, 2}, swaps=order).results[0].row.kept_pairs == kept


def test_links_inside_a_stretch_go_on_making_pairs_and_those_at_its_ends_do_not():
    """In slot 1 the stretch from 0 to 3 leaves only link 1 free, whose pair serves slot 3."""
    assert slots_of(scripted(4, {0, 1, 2}, {0, 1, 2}, {3}, {0, 2, 3}, swaps="asap")) == [2, 3]
    assert slots_of(scripted(4, {0, 1, 2}, {0, 1, 2}, {3}, {1, 2, 3}, swaps="asap")) == [2]
    assert slots_of(scripted(4, {0, 1, 2}, {0, 1, 2}, {3}, {0, 1, 3}, swaps="asap")) == [2]


def test_a_stretch_is_as_old_as_its_oldest_part():
    made = [{0}, {1}, set(), {2, 3}]
    assert slots_of(scripted(4, *made, protocol={"keep_slots": 3})) == [3]
    played = scripted(4, *made, protocol={"keep_slots": 2})
    assert (slots_of(played), fates(played)) == ([], {"waiting": 2, "expired": 1, "no_link": 1})
    assert [each.outcomes[0].cause for each in played.results] == [
        *("growing", "growing", "expired", "loss")
    ]


@pytest.mark.parametrize("order", ["together", "doubling"])
@pytest.mark.parametrize(("cutoff_ms", "slots"), [(3, [3]), (2.9, [])])
def test_a_cut_off_in_time_turns_keeping_on_and_drops_what_is_older(order, cutoff_ms, slots):
    protocol = {"keep_slots": 0, "cutoff_ms": cutoff_ms, "k": 3}
    assert slots_of(scripted(4, {0}, {1}, set(), {2, 3}, swaps=order, protocol=protocol)) == slots


def test_the_earlier_of_the_two_cut_offs_holds():
    made = [{0}, {1}, set(), {2, 3}]
    assert slots_of(scripted(4, *made, protocol={"keep_slots": 2, "cutoff_ms": 9})) == []
    assert slots_of(scripted(4, *made, protocol={"keep_slots": 9, "cutoff_ms": 2})) == []


def test_age_counts_from_the_attempt_that_made_the_pair():
    """A window of 10 ms has 10 attempts. With a cut-off of 5 ms, only the last five can be kept."""
    played = play(
        line(2, success=0.1, km=200),
        slots=400,
        physics={"generation_ms": 10},
        protocol={"swaps": "asap", "cutoff_ms": 5, "k": 0},
        requests={"fixed": [{"source": 0, "destination": 2}]},
    )
    stored_ms = {round(each.stored_ms, 6) for each in played.deliveries}
    assert (played.summary.verdict, max(stored_ms)) == ("valid", 15)


def test_only_the_two_end_qubits_of_a_stretch_decay():
    """Link 0 waits one slot, and the stretch from 0 to 2 two more: six qubit-slots of 1 ms."""
    made = [{0: [0.99]}, {1: [0.98]}, {}, {2: [0.97], 3: [0.96]}]
    (delivery,) = scripted(4, *made, physics={"coherence_ms": 50}).deliveries
    w = qguard.werner(swapped(0.99, 0.98, 0.97, 0.96)) * math.exp(-6 / 50)
    assert (delivery.fidelity, delivery.stored_ms) == pytest.approx((qguard.fidelity_of(w), 3))
    assert (delivery.path, delivery.hops, delivery.made_from) == ("0 > 1 > 2 > 3 > 4", 4, 1)


@pytest.mark.parametrize(
    ("order", "operations", "hops"), [("asap", 1, 8), ("doubling", 3, 8), ("sequential", 7, 14)]
)
def test_a_slot_lasts_as_long_as_its_ranks_need_whether_or_not_pairs_came(order, operations, hops):
    """After the heralds' hop, results go 7, or 1 + 2 + 4, or 6 out and 7 back to the source."""
    timed = {"faults": {"latency_ms": 1}, "physics": {"operation_us": 100}}
    played = scripted(8, set(range(8)), set(), swaps=order, **timed)
    expected = pytest.approx(hops + 0.1 * operations)
    assert [each.row.duration_ms for each in played.results] == [expected, expected]
    assert [each.at_ms for each in played.deliveries] == [expected]


def test_results_travel_only_along_pairs():
    """Node 1 tells nodes 0 and 2. Node 2, which has nothing to swap, tells node 0 over two hops."""
    assert scripted(4, {0, 1}).summary.messages["swap"] == 4
    assert scripted(4, {0, 1}, set()).summary.messages["swap"] == 4 + 2
    assert scripted(4, set()).summary.messages["swap"] == 0


def in_turn(*ends):
    fixed = [{"source": a, "destination": b, "slot": slot} for slot, (a, b) in enumerate(ends)]
    return {"fixed": fixed}


@pytest.mark.parametrize(
    ("ends", "made", "paths"),
    [
        ((4, 0), {2, 3}, ["4 > 3 > 2 > 1 > 0"]),
        ((0, 2), set(), ["0 > 1 > 2"]),  # it now joins a request's ends
        ((2, 0), set(), ["2 > 1 > 0"]),
        ((0, 3), {2}, []),  # node 1, inside it, now outranks node 2
        ((1, 4), {2, 3}, []),  # the plan no longer has link 0
    ],
)
def test_a_stretch_stays_while_a_path_runs_along_it(ends, made, paths):
    played = scripted(4, {0, 1}, made, requests=in_turn((0, 4), ends))
    assert ([each.path for each in played.deliveries], played.summary.missed_deadlines) == (
        paths,
        0,
    )
    assert slots_of(played) == [1] * len(paths)


def test_a_slot_without_its_path_drops_a_stretch():
    played = scripted(4, {0, 1}, set(), {2, 3}, requests=in_turn((0, 4), (2, 4), (0, 4)))
    assert (slots_of(played), fates(played)["expired"]) == ([], 1)


def test_a_stretch_serves_the_next_job():
    played = scripted(4, {0, 1, 2}, {1}, {3}, {0, 2, 3}, swaps="asap", requests={"pairs": 1})
    assert [(each.slot, each.job) for each in played.deliveries] == [(2, 0), (3, 1)]


def test_every_channel_of_the_source_has_a_fate_in_every_slot():
    played = scripted(4, {0, 1}, set(), {2, 3}, set(), ALL, fails={4: {2}})
    assert fates(played) == {"waiting": 2, "delivered": 1, "no_link": 1, "swap": 1}
    assert played.summary.pairs_planned == 5
    assert played.summary.swapped_per_slot.mean == pytest.approx(1 / 5)


def test_a_chain_too_long_for_one_descent_of_the_audit():
    assert slots_of(scripted(220, set(range(220)), swaps="sequential")) == [0]
