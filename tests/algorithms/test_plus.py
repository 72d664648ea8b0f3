"""q-guard-plus: its nodes decide alike, its plans hold, and it delivers more."""

import math
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qguard
from qguard.runs.prepare import prepare
from qguard_core.algorithms.plus import lanes
from qguard_core.network import Link, Network, Node, Request
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules
from qguard_wire.released import plan_digest
from tests.algorithms.support import summary
from tests.plans import make_plan

PLUS = "q-guard-plus"
MESH = {"nodes": 36, "degree": 4}
LONG = {"generator": "line", "nodes": 12, "eta_mean": 22}


def assert_all_agreed(found):
    assert found.verdict == "valid"
    assert found.missed_deadlines == found.messages["retry"] == found.audit.one_sided == 0
    assert found.pair_fates["lost_message"] == 0


@pytest.mark.parametrize("k", range(6))
def test_both_ends_of_every_link_decide_alike(k):
    end_to_end = [
        {"source": 0, "destination": 11, "threshold": threshold, "slot": slot}
        for slot, threshold in enumerate([0.6, 0.68, 0.72, 0.75, 0.78, 0.82] * 2)
    ]
    for sections in (
        {"network": MESH, "requests": {"count": 5}},
        {"network": MESH | {"mean_success": 0.3, "eta_sigma": 4}, "requests": {"count": 5}},
        {"network": LONG, "requests": {"fixed": end_to_end}, "slots": 12},
        {"network": MESH, "physics": {"coherence_ms": 500}, "faults": {"latency_us_per_km": 50}},
    ):
        found = summary(PLUS, protocol={"k": k}, **sections)
        assert_all_agreed(found)
        assert found.messages["purify"] > 0 < found.qualified_per_slot.mean


def test_that_check_catches_a_node_that_looks_too_far():
    class Nosy(qguard.QGuardPlus):
        def targets(self, view, path):
            return [0.99 if view.has_heard(path.links[-1]) else 0.5] * len(path.links)

    found = summary(Nosy, network=LONG, requests={"fixed": [{"source": 0, "destination": 11}]})
    with pytest.raises(AssertionError):
        assert_all_agreed(found)


@pytest.mark.parametrize("k", [0, 3])
def test_sockets_give_the_same_deliveries(k):
    sections = {"network": {"nodes": 24, "degree": 3}, "protocol": {"k": k}}
    sockets = summary(PLUS, "zmq", **sections)
    assert_all_agreed(sockets)
    assert sockets.agreement.checked_slots == sockets.slots
    assert sockets.deliveries_digest == summary(PLUS, **sections).deliveries_digest


@pytest.mark.parametrize(
    "sections",
    [
        {"requests": {"threshold": 0.1}},
        {"requests": {"threshold": 0.3}, "network": MESH | {"eta_mean": 1}},
        {"requests": {"threshold": 1.0}, "network": MESH | {"eta_mean": 1e9}},
        {"physics": {"swap_success": 0.0}},
        {"physics": {"fidelity_noise": 0.5}},
        {"physics": {"coherence_ms": 0.01}, "faults": {"latency_ms": 5}},
        {"protocol": {"max_rounds": 0}},
        {"protocol": {"max_rounds": 8}, "network": {"nodes": 8, "channels": 64, "qubits": 200}},
        {"network": MESH | {"channels": 1, "qubits": [1, 3], "mean_success": 1.0}},
    ],
)
def test_extreme_settings(sections):
    assert_all_agreed(summary(PLUS, **sections))


def test_faults_create_no_pair():
    faults = {"loss": 0.2, "latency_ms": 1, "jitter_ms": 2, "crash": [{"node": 3}]}
    found = summary(PLUS, slots=8, network=MESH, faults=faults, protocol={"retries": 0})
    assert found.verdict == "valid"
    assert found.missed_deadlines > 0


def test_it_delivers_more_than_q_guard():
    ours, paper = (summary(each, slots=15, network=MESH) for each in (PLUS, "q-guard"))
    assert ours.qualified_per_slot.mean > 1.2 * paper.qualified_per_slot.mean
    assert ours.served_per_slot.mean >= paper.served_per_slot.mean


def plan_for(links, source, destination, threshold=0.75):
    """Each link is (node, node, channels, eta)."""
    nodes = tuple(Node(node, 30) for node in range(1 + max(max(each[:2]) for each in links)))
    network = Network(nodes, tuple(Link(a, b, 1.0, n, 0.7, eta) for a, b, n, eta in links))
    requests = (Request(source, destination, threshold),)
    return make_plan(Tables.of(network, Rules()), qguard.QGuardPlus().reserve, requests)


def test_it_goes_round_bad_hardware_and_reserves_nothing_hopeless():
    backbone = [(node, node + 1, 8, 200.0) for node in range(10)]
    plan = plan_for([*backbone, (0, 11, 8, 1.0), (11, 10, 8, 1.0)], 0, 10)
    assert [path.nodes for path in plan.majors] == [tuple(range(11))]


def test_hops_get_widths_of_their_own():
    plan = plan_for([(node, node + 1, 5 if node == 2 else 12, 9.5) for node in range(6)], 0, 6)
    assert [len(pool) for pool in plan.majors[0].channels] == [12, 12, 5, 12, 12, 12]


def test_two_long_paths_share_a_bottleneck():
    one, other = (0, 1, 2, 3, 4, 5, 6), (0, 1, 7, 8, 9, 10, 6)
    hops = {pair for way in (one, other) for pair in pairwise(way)}
    plan = plan_for([(a, b, 8, 10.5) for a, b in sorted(hops)], 0, 6)
    assert {path.nodes for path in plan.majors} == {one, other}
    assert [len(path.channels[0]) for path in plan.majors] == [4, 4]


def test_the_plan_is_the_same_on_every_machine():
    experiment = prepare(qguard.Scenario())
    tables = Tables.of(experiment.network, experiment.setup.rules)
    plan = make_plan(tables, qguard.QGuardPlus().reserve, experiment.workload.requests(0))
    assert plan_digest(plan, Rules()).hex() == "d237eacc65ea5b6dc05ac8be35606db5"


def carry_out(pool, needs, rounds):
    """A hop's fidelities in swap order, if no purification fails."""
    for left in range(rounds, 0, -1):
        places = lanes.next_round(pool, needs, left)
        assert len(set(places)) == len(places)
        made = [
            qguard.bbpssw_fidelity(pool[a], pool[b])
            for a, b in zip(places[::2], places[1::2], strict=True)
        ]
        pool = sorted(made + [f for i, f in enumerate(pool) if i not in places], reverse=True)
    order = lanes.line_up(pool, needs)
    assert sorted(order) == list(range(len(pool)))
    return [pool[place] for place in order]


def qualified(pools, w_budget, rounds=3):
    needs = lanes.plan_lanes(pools, w_budget, rounds) or [[]] * len(pools)
    hops = [carry_out(pool, own, rounds) for pool, own in zip(pools, needs, strict=True)]
    products = [math.prod(map(qguard.werner, lane)) for lane in zip(*hops, strict=False)]
    return len(needs[0]), sum(w >= w_budget * (1 - 1e-8) for w in products)


def test_lanes_are_purified_on_different_hops():
    # Each lane needs one purified hop of four, and each hop has one pair to spare.
    assert qualified([[0.925] * 5] * 4, qguard.werner(0.75)) == (4, 4)
    assert qualified([[0.925] * 5] * 4, qguard.werner(0.75), rounds=0) == (0, 0)


POOLS = st.lists(st.floats(0.88, 0.97), min_size=1, max_size=9).map(lambda p: sorted(p)[::-1])


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(POOLS, min_size=1, max_size=4), st.floats(0.6, 0.9), st.integers(0, 3))
def test_every_planned_lane_qualifies_unless_a_purification_fails(pools, w_budget, rounds):
    planned, delivered = qualified(pools, w_budget, rounds)
    assert delivered >= planned


def test_the_ends_spend_the_worst_pair_that_will_do():
    pairs = [qguard.Pair(i, f) for i, f in enumerate([0.6, 0.69, 0.715, 0.72, 0.745])]
    couples = qguard.QGuardPlus().purify_ends(pairs, 0.75)
    assert [(a.fidelity, b.fidelity) for a, b in couples] == [(0.745, 0.69), (0.72, 0.715)]
