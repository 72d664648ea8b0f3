"""Nested purification, and end-to-end pairs that wait for a partner."""

import pytest

import qguard
from qguard_core.algorithms.base import replaces
from qguard_core.algorithms.built_in import BUILT_IN
from tests.chains.support import fates, scripted, slots_of, swapped
from tests.core.harness import network_of, play, request
from tests.paper.model import purified
from tests.places import ROOT

EXAMPLE = ROOT / "examples" / "chains" / "nested.toml"
LOCAL = [name for name, each in BUILT_IN.items() if not replaces(each(), "route_centrally")]
FIRST, SECOND = [0.96], [None, 0.96]
HALF = swapped(0.96, 0.96)  # 0.922


def nested(*made, working=0.93, **more):
    more["protocol"] = {"working_fidelity": working} | more.get("protocol", {})
    return scripted(4, *made, channels=2, **more)


def test_a_stretch_below_the_working_fidelity_waits_until_it_is_purified():
    played = nested(dict.fromkeys(range(4), FIRST), dict.fromkeys(range(4), SECOND))
    assert slots_of(played) == [1]
    assert played.deliveries[0].fidelity == pytest.approx(swapped(*[purified(HALF, HALF)] * 2))
    assert fates(played) == {"no_link": 1, "waiting": 1, "purification": 1, "delivered": 1}


def test_one_that_meets_it_is_swapped_at_once():
    played = nested(dict.fromkeys(range(4), FIRST), dict.fromkeys(range(4), SECOND), working=0.92)
    assert slots_of(played) == [0, 1]
    assert played.summary.messages["purify"] == 0


@pytest.mark.parametrize("order", ["together", "doubling"])
def test_links_below_it_wait_too(order):
    made = [{0: [0.9], 1: [0.99]}, {0: [None, 0.9]}]
    protocol = {"working_fidelity": 0.91, "k": 1}
    played = scripted(2, *made, swaps=order, channels=2, protocol=protocol)
    assert slots_of(played) == [1]
    assert played.deliveries[0].fidelity == pytest.approx(swapped(purified(0.9, 0.9), 0.99))


def test_a_round_on_a_stretch_takes_a_message_each_way_over_its_hops():
    """The heralds take 1 ms, the first results 1, the round 2, and the last results 2."""
    both = [0.96, 0.96]
    played = nested(dict.fromkeys(range(4), both), faults={"latency_ms": 1})
    (row,) = [each.row for each in played.results]
    assert (row.needed_ms, row.duration_ms, played.summary.messages["purify"]) == (4, 6, 8)
    assert [each.at_ms for each in played.deliveries] == [6]


def test_a_purified_stretch_is_as_old_as_the_older_and_frees_the_other_channel():
    left = [{0: FIRST, 1: FIRST}, {0: SECOND, 1: SECOND}]
    right = {2: [0.99], 3: [0.99]}
    assert slots_of(nested(*left, right, protocol={"keep_slots": 2})) == [2]
    assert slots_of(nested(*left, right, protocol={"keep_slots": 1})) == []
    good = {0: [0.99, 0.99], 1: [0.99, 0.99], 2: [0.99, 0.99], 3: [0.99, 0.99]}
    found = sorted(each.fidelity for each in nested(*left, good).deliveries)
    assert found == pytest.approx([swapped(purified(HALF, HALF), 0.99, 0.99), swapped(*[0.99] * 4)])


def test_under_asap_a_stretch_that_was_purified_is_swapped_in_the_next_slot():
    made = [{0: [0.96, 0.96], 1: [0.96, 0.96]}, {2: [0.99]}]
    played = scripted(3, *made, swaps="asap", channels=2, protocol={"working_fidelity": 0.93})
    assert slots_of(played) == [1]
    assert played.deliveries[0].fidelity == pytest.approx(swapped(purified(HALF, HALF), 0.99))


def ends(*made, links=2, channels=2, **more):
    more["protocol"] = {"max_rounds": 0} | more.get("protocol", {})
    return scripted(links, *made, channels=channels, threshold=0.93, **more)


def test_an_end_to_end_pair_that_falls_short_waits_for_a_partner():
    made = [{0: FIRST, 1: FIRST}, {}, {0: SECOND, 1: SECOND}]
    (delivery,) = ends(*made).deliveries
    assert (delivery.slot, delivery.made_from, delivery.stored_ms) == (2, 2, 2)
    assert delivery.fidelity == pytest.approx(purified(HALF, HALF))
    assert slots_of(ends(*made, swaps="together")) == []
    too_late = ends(*made, protocol={"keep_slots": 1})
    assert (slots_of(too_late), fates(too_late)["below_threshold"]) == ([], 1)


def test_so_does_one_on_a_path_of_one_hop():
    played = ends({0: [0.92]}, {0: [None, 0.92]}, links=1)
    assert [each.fidelity for each in played.deliveries] == [pytest.approx(purified(0.92, 0.92))]


@pytest.mark.parametrize(
    ("first", "settings"),
    [(0.96, {"channels": 1}), (0.96, {"algorithm": "q-cast"}), (0.6, {})],
    ids=["one channel", "no purification", "not entangled"],
)
def test_it_does_not_block_its_channel_where_no_partner_could_help(first, settings):
    played = ends({0: [first], 1: [first]}, {0: [0.99], 1: [0.99]}, **settings)
    assert [each.fidelity for each in played.deliveries] == [pytest.approx(swapped(0.99, 0.99))]


def test_its_partner_may_come_over_another_path():
    played = play(
        network_of(dict.fromkeys(["SA", "AD", "SB", "BD"], (1, 0.4))),
        slots=60,
        physics={"fidelity_noise": 0},
        protocol={"swaps": "asap", "keep_slots": 50},
        requests=request("S", "D", 0.87),
    )
    lane = swapped(*[qguard.fresh_fidelity(9.5)] * 2)
    assert {round(each.fidelity, 9) for each in played.deliveries} == {
        round(purified(lane, lane), 9)
    }
    assert len(slots_of(played)) > 5


@pytest.mark.parametrize("algorithm", LOCAL)
def test_every_local_algorithm_serves_a_chain_that_needs_nested_purification(algorithm):
    changes = {"slots": 60, "algorithm": algorithm}
    summary = qguard.run(qguard.load_scenario(EXAMPLE, changes), runtime="virtual").summary
    assert (summary.verdict, summary.missed_deadlines) == ("valid", 0)
    assert summary.audit.confirmed >= 8


def test_without_a_working_fidelity_that_chain_gets_far_fewer():
    scenario = qguard.load_scenario(EXAMPLE, {"slots": 60, "algorithm": "q-cast"})
    protocol = scenario.protocol.model_copy(update={"working_fidelity": None})
    result = qguard.run(scenario.model_copy(update={"protocol": protocol}), runtime="virtual")
    assert result.summary.audit.confirmed == 0
