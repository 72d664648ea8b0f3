"""q-leap and q-path: their choices against brute force, and each of their rules."""

import itertools
import random
from functools import cache, reduce

import networkx
import pytest
from msgspec.structs import replace

from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.algorithms.central import q_path
from qguard_core.central.router import Router, orders_of
from qguard_core.network import Link, Network, Node, Request
from qguard_core.physics import ids
from qguard_core.planning.plan import Plan
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules
from tests.core.harness import Scripted, network_of, play, request
from tests.demand.test_kept_pairs import LEFT, NONE, RIGHT, scripted, slots_of
from tests.plans import make_plan

BOTH = ("q-leap", "q-path")
HARDWARE = (
    {},
    {"gate_fidelity": 0.99},
    {"purification": "dejmps"},
    {"purification": "dejmps", "measurement_fidelity": 0.99},
)


def router_of(network, fidelities, requests, **rules):
    tables = Tables.of(network, Rules(**rules))
    pairs = {
        link: [
            tables.physics.werner_pair(ids.fresh_id(link, n), f, 0.0) for n, f in enumerate(held)
        ]
        for link, held in enumerate(fidelities)
    }
    return Router(tables, Plan(tuple(requests), (), 0, tuple((link, 8) for link in pairs)), pairs)


def ordered(algorithm, links, *asked, **rules):
    """`links` maps "AB" to its pairs' fidelities. Gives each order's path and pairs by hop."""
    network = network_of(dict.fromkeys(links, (8, 0.9)))
    names = network.labels
    requests = [Request(*map(names.index, ends), least, 0, *pairs) for ends, least, *pairs in asked]
    router = router_of(network, links.values(), requests, **rules)
    BUILT_IN[algorithm]().route_centrally(router)
    return [
        ("".join(names[node] for node in each.nodes), *map(len, each.channels))
        for each in orders_of(router)
    ]


def random_case(seed, threshold, gates, **rules):
    """A router with one request, and every path that has pairs, with the pairs of its hops."""
    draw = random.Random(seed)
    ends = [(a, b) for a, b in itertools.combinations(range(9), 2) if b - a < 4]
    ends = draw.sample(ends, 16)
    network = Network(
        tuple(Node(node, 99, gate_fidelity=draw.choice(gates)) for node in range(9)),
        tuple(Link(a, b, 1.0, 8, 0.5, 9.5) for a, b in ends),
    )
    means = [draw.uniform(0.86, 0.99) for _ in ends]
    held = [[mean - draw.random() / 50 for _ in range(draw.randrange(9))] for mean in means]
    router = router_of(network, held, [Request(0, 8, threshold)], **rules)
    graph = networkx.empty_graph(9)
    graph.add_edges_from(each for each, pairs in zip(ends, held, strict=True) if pairs)
    return router, {
        tuple(nodes): [router.pairs(network.neighbours[a][b]) for a, b in itertools.pairwise(nodes)]
        for nodes in networkx.all_simple_paths(graph, 0, 8)
    }


@cache
def purified(physics, pairs, rounds, near, far):
    if not rounds:
        return pairs[0]
    halves = [purified(physics, pairs[n:], rounds - 1, near, far) for n in (0, 2 ** (rounds - 1))]
    return physics.purified(*halves, near, far)[1]


def fidelity(physics, nodes, lane):
    swaps = zip(lane[1:], nodes[1:], strict=False)
    return reduce(lambda pair, swap: physics.swapped(pair, *swap), swaps, lane[0]).fidelity


def pairs_by_rounds(physics, nodes, pools, threshold):
    """What a lane takes, a round at a time on the hop whose Werner parameter grows most."""
    rounds = [0] * len(pools)

    def made(hop, more=0):
        return purified(physics, pools[hop], rounds[hop] + more, *nodes[hop : hop + 2])

    while fidelity(physics, nodes, [made(hop) for hop in range(len(pools))]) < threshold:
        gains = {
            hop: (made(hop, 1).fidelity - 0.25) / (made(hop).fidelity - 0.25)
            for hop, pool in enumerate(pools)
            if 2 ** (rounds[hop] + 1) <= len(pool)
        }
        if max(gains.values(), default=0) <= 1:
            return None
        rounds[max(gains, key=gains.get)] += 1
    return sum(2**each for each in rounds)


@pytest.mark.parametrize("rules", HARDWARE)
def test_q_path_takes_the_fewest_pairs_of_all_paths(rules):
    seen = set()
    for seed in range(30):
        threshold = (0.45, 0.8, 0.83, 0.86, 0.89)[seed % 5]
        router, paths = random_case(seed, threshold, (1, 0.99) if rules else (1,), **rules)
        costs = {
            nodes: (pairs, len(pools))
            for nodes, pools in paths.items()
            if (pairs := pairs_by_rounds(router.physics, nodes, pools, threshold))
        }
        BUILT_IN["q-path"]().route_centrally(router)
        if not costs:
            assert orders_of(router) == ()
            seen.add("no path")
            continue
        first = orders_of(router)[0]
        pairs = sum(2**rounds for rounds in first.note)
        assert (pairs, len(first.note)) == costs[first.nodes] == min(costs.values())
        seen.add("purified" if any(first.note) else "raw")
        seen.add("longer" if len(first.nodes) > min(map(len, costs)) else "shortest")
    assert seen == {"no path", "purified", "raw", "longer", "shortest"}


@pytest.mark.parametrize("gates", [(1,), (1, 0.9)])
def test_q_leap_takes_the_path_of_highest_fidelity(gates):
    longer = 0
    for seed in range(30):
        router, paths = random_case(seed, 0.3, gates)
        reached = {n: fidelity(router.physics, n, [p[0] for p in paths[n]]) for n in paths}
        BUILT_IN["q-leap"]().route_centrally(router)
        if paths:
            nodes = orders_of(router)[0].nodes
            assert nodes == max(reached, key=reached.get)
            longer += len(nodes) > min(map(len, paths))
    assert longer > 3


@pytest.mark.parametrize(("threshold", "is_found"), [(0.7, True), (0.78, True), (0.9, False)])
def test_q_path_needs_few_steps_among_countless_paths(threshold, is_found, monkeypatch):
    monkeypatch.setattr(q_path, "MOST_STEPS", 100)
    grid = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(8, 8))
    links = tuple(Link(a, b, 1.0, 8, 0.5, 9.5) for a, b in grid.edges)
    network = Network(tuple(Node(node, 99) for node in grid), links)
    router = router_of(network, [[0.97] * 8] * len(links), [Request(0, 63, threshold, 0, 1)])
    BUILT_IN["q-path"]().route_centrally(router)
    assert [len(each.nodes) for each in orders_of(router)] == [15] * is_found


def test_q_leap_purifies_to_the_equal_split_and_q_path_where_it_gains_most():
    links = {"AB": [0.92] * 2, "BC": [0.91] * 2}
    assert ordered("q-leap", links, ("AC", 0.855)) == [("ABC", 2, 2)]
    assert ordered("q-path", links, ("AC", 0.855)) == [("ABC", 1, 2)]


def test_q_leap_purifies_only_if_the_path_is_short_and_only_the_hops_below_the_split():
    links = {"AB": [0.99] * 2, "BC": [0.9] * 2}
    assert ordered("q-leap", links, ("AC", 0.85)) == [("ABC", 2, 2)]  # two raw lanes
    links = {"AB": [0.93] * 2, "BC": [0.9] * 2}
    assert ordered("q-leap", links, ("AC", 0.85)) == [("ABC", 1, 2)]


def test_q_leap_leaves_room_in_the_split_for_noisy_swaps():
    links = {"AB": [0.93] * 2, "BC": [0.93] * 2}
    assert ordered("q-leap", links, ("AC", 0.865), gate_fidelity=0.99) == [("ABC", 2, 2)]
    assert ordered("q-leap", links, ("AC", 0.865, 1)) == [("ABC", 1, 1)]


def test_q_leap_goes_round_a_hop_that_cannot_reach_the_split():
    links = {"AC": [0.88], "AB": [0.93] * 2, "BC": [0.93] * 2}
    assert ordered("q-leap", links, ("AC", 0.89)) == [("ABC", 2, 2)]


@pytest.mark.parametrize("algorithm", BOTH)
class TestBoth:
    def test_they_bind_as_q_guard_does(self, algorithm):
        tables = Tables.of(network_of(dict.fromkeys(("AB", "BC", "AC"), (3, 0.5))), Rules())
        plans = [
            make_plan(tables, BUILT_IN[name]().reserve, (Request(0, 2, 0.8),))
            for name in (algorithm, "q-guard")
        ]
        assert plans[0] == plans[1]

    def test_a_path_gets_the_lanes_that_it_bears_and_then_the_next_path(self, algorithm):
        links = {"AC": [0.99, 0.98, 0.7], "AB": [0.97] * 2, "BC": [0.97]}
        assert ordered(algorithm, links, ("AC", 0.9)) == [("AC", 2), ("ABC", 1, 1)]

    def test_the_cheaper_request_goes_first_and_the_other_plans_again(self, algorithm):
        links = {"AB": [0.99], "BC": [0.99], "AX": [0.98], "XY": [0.98], "YC": [0.98]}
        found = ordered(algorithm, links, ("AC", 0.9), ("BC", 0.9, 1))
        assert found == [("BC", 1), ("AXYC", 1, 1, 1)]

    def test_a_job_gets_no_more_lanes_than_it_is_owed(self, algorithm):
        links = {"AC": [0.99] * 2, "AB": [0.99] * 3, "BC": [0.99] * 3}
        assert ordered(algorithm, links, ("AC", 0.9, 3)) == [("AC", 2), ("ABC", 1, 1)]

    def test_rounds_follow_the_physics_and_their_limit(self, algorithm):
        def taken(**rules):
            return ordered(algorithm, {"AB": [0.9] * 8}, ("AB", 0.945, 1), **rules)

        assert taken() == [("AB", 4)]
        assert taken(max_rounds=1) == []
        assert taken(gate_fidelity=0.995) == [("AB", 8)]
        assert taken(gate_fidelity=0.995, purification="dejmps") == [("AB", 4)]

    def test_phase_5_runs_the_rounds_that_were_ordered(self, algorithm):
        network = network_of({"AB": (8, 0.9)})
        for threshold, fidelities in ((0.9, [0.9] * 8), (0.92, [0.9264] * 4), (0.94, [0.9472] * 2)):
            asked, chance = request("A", "B", threshold), Scripted([[0.9] * 8])
            played = play(network, chance=chance, algorithm=algorithm, requests=asked)
            assert [round(each.fidelity, 4) for each in played.deliveries] == fidelities

    def test_the_ends_purify_nothing(self, algorithm):
        pair = router_of(network_of({"AB": (2, 1)}), [[0.8]], []).pairs(0)[0]
        assert not BUILT_IN[algorithm]().purify_ends([pair, replace(pair, id=9)], 0.81)


@pytest.mark.parametrize("algorithm", [*BOTH, "central-plus"])
def test_a_pair_without_an_order_is_kept(algorithm):
    assert slots_of(scripted(LEFT, NONE, RIGHT, algorithm=algorithm)) == [2]


@pytest.mark.parametrize("algorithm", [*BOTH, "central-plus"])
@pytest.mark.parametrize("least", [0.25, 0.7, 0.95, 1.0])
def test_pairs_that_just_meet_the_threshold_are_ordered(algorithm, least):
    links = {"AB": [max(least, 0.5)] * 3, "BC": [1.0] * 3}
    assert ordered(algorithm, links, ("AC", least), keep_slots=1) == [("ABC", 3, 3)]
