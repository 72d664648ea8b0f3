"""central-plus: what it makes of the whole link state, whatever its tuned constants."""

import pytest
from msgspec.structs import replace

from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.algorithms.central.plus.design import Designer
from qguard_core.algorithms.central.plus.notes import Brief
from qguard_core.central.router import orders_of
from qguard_core.network import Request
from qguard_core.physics.pairs import Pair
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules
from tests.central.test_baselines import ordered, router_of
from tests.core.harness import Scripted, network_of, play, request
from tests.plans import make_plan

CENTRAL = "central-plus"


def delivered(links, ends, threshold, algorithm=CENTRAL, chance=Scripted, **settings):
    """`links` maps "AB" to its pairs' fidelities. Plans expect the pairs to be good."""
    network = network_of(dict.fromkeys(links, (4, 0.9)))
    network = type(network)(
        network.nodes, tuple(replace(link, eta=100.0) for link in network.links)
    )
    asked = request(*ends, threshold)
    chance = chance(links.values())
    return play(network, chance=chance, algorithm=algorithm, requests=asked, **settings).deliveries


def test_a_good_hop_makes_up_for_a_poor_one_beyond_the_reach_of_link_state():
    links = {"AB": [0.999] * 2, "BC": [0.999] * 2, "CD": [0.999] * 2, "DE": [0.86] * 2}
    links = {hop: held * 2 for hop, held in links.items()}
    near_sighted = {"protocol": {"k": 0}}
    assert len(delivered(links, "AE", 0.85, **near_sighted)) == 4
    assert len(delivered(links, "AE", 0.85, "q-guard-plus", **near_sighted)) < 4


def test_the_halves_of_two_broken_paths_are_joined_over_a_link_that_no_path_had():
    links = {"AB": [0.99], "BD": [], "AC": [], "CD": [0.99], "BC": [0.99]}
    plain = {"protocol": {"recovery_paths": 0}}
    assert [each.path for each in delivered(links, "AD", 0.9, **plain)] == ["A > B > C > D"]
    assert delivered(links, "AD", 0.9, "q-guard-plus", **plain) == []


def planned(algorithm, links, ends, **rules):
    tables = Tables.of(network_of(links), Rules(**rules))
    return make_plan(tables, BUILT_IN[algorithm]().reserve, (Request(*ends, 0.75),))


def test_it_binds_as_q_guard_plus_and_wakes_no_further_node():
    links = dict.fromkeys(("AB", "BD", "AC", "CD", "BC", "DX"), (4, 0.9))
    ours, theirs = (planned(each, links, (0, 2)) for each in (CENTRAL, "q-guard-plus"))
    assert (ours.majors, ours.active, ours.bound) == (theirs.majors, theirs.active, ((4, 4),))


def test_it_binds_nothing_for_pairs_that_cannot_outlast_the_wait_for_orders():
    links = dict.fromkeys(("AB", "BC", "CD", "DE", "EF", "FG"), (2, 0.9))
    rules = {"coherence_ms": 40.0, "delay_bounds_ms": (1.0,) * 12, "k": 1}
    assert planned("q-guard-plus", links, (5, 6), **rules).majors
    assert planned(CENTRAL, links, (5, 6), coordinator=5, **rules).majors
    assert not planned(CENTRAL, links, (5, 6), coordinator=0, **rules).majors


class FirstFails(Scripted):
    failing = None

    def purifies(self, slot, output, success):
        self.failing = self.failing or output
        return output != self.failing


def test_spares_mend_a_failed_purification():
    links = {"AB": [0.9] * 4, "BC": [0.999]}
    assert len(delivered(links, "AC", 0.92, chance=FirstFails)) == 1
    assert delivered(links, "AC", 0.92, "q-path", chance=FirstFails) == []


def test_the_ends_get_lanes_that_fall_short_unless_pairs_are_kept():
    links = {"AB": [0.93] * 2, "BC": [0.93] * 2}
    assert ordered(CENTRAL, links, ("AC", 0.88), max_rounds=0) == [("ABC", 2, 2)]
    assert ordered(CENTRAL, links, ("AC", 0.88), max_rounds=0, keep_slots=1) == []
    assert ordered(CENTRAL, links, ("AC", 0.99), max_rounds=0) == []


@pytest.mark.parametrize(("swap_success", "lanes"), [(1.0, 2), (0.5, 4)])
def test_a_job_gets_the_lanes_that_are_expected_to_bring_its_pairs(swap_success, lanes):
    links = {"AB": [0.99] * 8, "BC": [0.99] * 8}
    found = ordered(CENTRAL, links, ("AC", 0.9, 2), swap_success=swap_success)
    assert found == [("ABC", lanes, lanes)]


@pytest.mark.parametrize(("left_ms", "path"), [((5, 9), "ABC"), ((9, 5), "BC")])
def test_the_earlier_deadline_goes_first(left_ms, path):
    asked = [(ends, 0.9, 1, 0, 0.0, ms) for ends, ms in zip(("AC", "BC"), left_ms, strict=True)]
    assert [each[0] for each in ordered(CENTRAL, {"AB": [0.99], "BC": [0.99]}, *asked)] == [path]


def test_of_other_requests_the_one_that_gets_most_from_a_pair_goes_first():
    assert ordered(CENTRAL, {"AB": [0.99], "BC": [0.99]}, ("AC", 0.9), ("BC", 0.9)) == [("BC", 1)]


def test_with_kept_pairs_unused_spares_are_not_swapped():
    links = {"AB": [0.9] * 3, "BC": [0.9] * 3}
    network, chance = network_of(dict.fromkeys(links, (3, 0.9))), Scripted(links.values())
    settings = {"protocol": {"keep_slots": 2}, "requests": request("A", "C", 0.85)}
    played = play(network, chance=chance, algorithm=CENTRAL, **settings)
    assert (len(played.deliveries), played.summary.pair_fates["below_threshold"]) == (1, 0)


SLOW = {"faults": {"latency_ms": 1}, "protocol": {"coordinator": "A"}}


@pytest.mark.parametrize(
    "settings",
    [
        {"physics": {"coherence_ms": 1000}, **SLOW},
        {"physics": {"coherence_ms": 1000, "memory": "dephasing", "operation_us": 500}, **SLOW},
        {"physics": {"gate_fidelity": 0.995}},
    ],
)
def test_it_foresees_what_waits_and_gates_cost(settings):
    """Just above what two raw lanes arrive with, it purifies them into one. Just below, not."""
    links = {"AB": [], "BC": [0.95] * 2, "CD": [0.95] * 2, "DE": [0.95] * 2}
    raw = delivered(links, "BE", 0.5, **settings)[0].fidelity
    assert len(delivered(links, "BE", raw - 0.001, **settings)) == 2
    (delivery,) = delivered(links, "BE", raw + 0.001, **settings)
    assert delivery.made_from == 1  # on a link, and not between the ends


def test_a_hop_does_not_purify_again_for_what_a_round_was_known_to_cost():
    links = {"AB": [0.9] * 4}
    for settings in (
        {"physics": {"coherence_ms": 300}, **SLOW},
        {"physics": {"gate_fidelity": 0.99}},
    ):
        once = min(each.fidelity for each in delivered(links, "AB", 0.902, **settings))
        assert len(delivered(links, "AB", once - 0.001, **settings)) == 2


def test_the_paths_of_phase_2_go_before_new_ones():
    network = network_of({"AB": (1, 0.9), "BC": (1, 0.9)})
    router = router_of(network, [[0.99], [0.99]], [Request(0, 2, 0.9), Request(1, 2, 0.9)])
    tables, requests = Tables.of(network, Rules()), router.requests
    router.plan = make_plan(tables, lambda planner: planner.reserve_path(0, (0, 1, 2), 1), requests)
    BUILT_IN[CENTRAL]().route_centrally(router)
    assert [each.nodes for each in orders_of(router)] == [(0, 1, 2)]


@pytest.mark.parametrize(("threshold", "best_effort"), [(0.92, False), (0.952, True)])
def test_only_a_deep_path_gives_up_the_exact_plan(threshold, best_effort):
    router = router_of(network_of({"AB": (8, 0.9)}), [[0.9] * 8], [Request(0, 1, threshold)])
    design = Designer(router).design((0, 1), [router.pairs(0)], threshold, 8)
    assert (design.is_sound, design.briefs[0].best_effort) == (True, best_effort)


def test_the_time_of_the_rounds_counts_and_is_not_made_up_for_twice():
    links, settings = {"AB": [0.9] * 4}, {"physics": {"coherence_ms": 300}, **SLOW}
    once = delivered(links, "AB", 0.902, **settings)[0].fidelity
    assert [each.made_from for each in delivered(links, "AB", once + 0.001, **settings)] == [1]
    pair = Pair(1, 0.9, 30.0)
    assert Brief(20.0, 0.01, 0.0, False, []).ranked([pair], [pair])[1][0] > 0.96
