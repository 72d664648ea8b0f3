"""What plug-ins can say: bound channels, detours, notes, searches, orders and options."""

import math

import pytest

import qguard
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.network import Request
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules
from qguard_wire.released import plan_digest
from tests.algorithms.support import plugin_file
from tests.core.harness import Scripted, network_of, play, request
from tests.core.harness import qguard as cli
from tests.plans import make_plan

# A-B-C, and the longer A-X-Y-C.
LINKS = {"AB": (3, 0.9), "BC": (2, 0.9), "AX": (4, 0.9), "XY": (4, 0.9), "YC": (4, 0.9)}
NETWORK = network_of(LINKS, qubits=7)
A, B, C, X, Y = range(5)
GOOD = [0.99, 0.98]


def planned(reserve, *ends, **rules):
    requests = tuple(Request(*each, 0.75) for each in ends or [(A, C)])
    return make_plan(Tables.of(NETWORK, Rules(**rules)), reserve, requests)


def test_the_ready_made_search_goes_by_cost_and_by_room():
    def reserve(planner):
        assert planner.cheapest_path(A, C) == (A, B, C)
        assert planner.cheapest_path(A, C, lambda link: 9.0 if link == 1 else 1.0) == (A, X, Y, C)
        assert planner.cheapest_path(A, C, lambda link: math.inf) is None
        assert [planner.cheapest_path(A, C, width=w) for w in (3, 4)] == [(A, X, Y, C), None]
        assert [planner.widest(nodes) for nodes in ((A, B, C), (A, X, Y, C), (X, Y))] == [2, 3, 4]
        planner.cheapest_path(A, C, lambda link: -1)

    with pytest.raises(qguard.RunError, match="the cost -1"):
        planned(reserve)


def test_greedy_takes_turns_at_the_shortest_path_at_its_full_width():
    majors = planned(BUILT_IN["greedy"]().reserve, (A, C), (X, Y)).majors
    assert [(path.nodes, path.width, path.detours) for path in majors] == [
        ((A, B, C), 2, ()),
        ((X, Y), 4, ()),
    ]


def test_slmp_binds_all_links_evenly_and_serves_in_turns():
    plan = planned(BUILT_IN["slmp"]().reserve)
    assert (plan.majors, plan.bound) == ((), ((0, 3), (1, 2), (2, 4), (3, 3), (4, 4)))
    shared = {"fixed": [{"source": "A", "destination": end} for end in "CB"]}
    chance = Scripted([[0.99] * 3, GOOD, [], [], []])
    played = play(NETWORK, chance=chance, algorithm="slmp", requests=shared)
    assert [each.path for each in played.deliveries] == ["A > B > C", "A > B > C", "A > B"]


def test_bound_channels_and_notes_are_in_the_digest():
    def reserve(bound, note):
        def reserving(planner):
            planner.annotate(planner.reserve_path(0, (A, B, C), 1), note)
            planner.bind(2, bound)

        return plan_digest(planned(reserving), Rules())

    assert len({reserve(bound, note) for bound in (0, 1) for note in ((), [1], [2])}) == 6


class OwnDetour(qguard.Algorithm):
    def reserve(self, planner):
        path = planner.reserve_path(0, (A, B, C), 1)
        planner.annotate(path, [0.5])
        planner.reserve_detour(path, (A, X, Y, C), 2, note=[0.25])

    def targets(self, view, path):
        return [*path.note] * len(path.links)


@pytest.mark.parametrize(("k", "paths"), [(2, ["A > X > Y > C"] * 2), (1, [])])
def test_a_detour_of_ones_own_is_reserved_if_its_zone_will_hear_of_it(k, paths):
    chance = Scripted([GOOD, [], GOOD, GOOD, GOOD])
    settings = {"algorithm": OwnDetour, "protocol": {"k": k}, "requests": request("A", "C")}
    played = play(NETWORK, chance=chance, trace=True, **settings)
    assert [each.path for each in played.deliveries] == paths
    assert {each["target"] for each in played.events("hop")} == ({0.5, 0.25} if paths else {0.5})


@pytest.mark.parametrize(
    ("misdeed", "message"),
    [
        (lambda p, path: p.bind(1, 2), "overbook link 1: 1 are spare"),
        (lambda p, path: p.bind(9), "there is no link 9"),
        (lambda p, path: p.annotate(path, [math.nan]), "not a list of at most 10,000 finite"),
        (lambda p, path: p.annotate(path, "text"), "not a list of at most 10,000 finite"),
        (lambda p, path: p.reserve_detour(path, (A, B), 1), "at its two ends, and nowhere else"),
        (lambda p, path: p.reserve_detour(path, (C, Y, X, A), 1), "must run from 0 to 2"),
        (lambda p, path: p.reserve_detour(path, (A, X, Y, C), 4), "overbooks"),
    ],
)
def test_the_planner_refuses(misdeed, message):
    with pytest.raises(qguard.RunError, match=message):
        planned(lambda planner: misdeed(planner, planner.reserve_path(0, (A, B, C), 1)))


def centrally(route):
    class Central(BUILT_IN["slmp"]):
        def route_centrally(self, router):
            route(router)

        def targets(self, view, path):
            return path.note or super().targets(view, path)

    chance = Scripted([[0.97, 0.99, 0.98], GOOD, [], [], []])
    return play(NETWORK, chance=chance, algorithm=Central, requests=request("A", "C"), trace=True)


def test_the_coordinator_gives_each_hop_the_pairs_and_the_note_that_it_chose():
    def route(router):
        assert [pair.fidelity for pair in router.pairs(0)] == [0.99, 0.98, 0.97]
        router.reserve_path(0, (A, B, C), [router.pairs(0)[1:], 1], note=[0.98, 0.5])
        assert [[pair.fidelity for pair in router.pairs(link)] for link in (0, 1)] == [
            [0.99],
            [0.98],
        ]

    hops = {(e["hop"], e["target"], *e["fresh"]) for e in centrally(route).events("hop")}
    assert hops == {(0, 0.98, 0.97, 0.98), (1, 0.5, 0.99)}


@pytest.mark.parametrize(
    ("misdeed", "message"),
    [
        (lambda r: r.reserve_path(0, (A, B, C), 3), "link 1, which has 2 left"),
        (lambda r: r.reserve_path(0, (A, B, C), 0), "one or more"),
        (lambda r: r.reserve_path(0, (A, B, C), [1]), "has 2 hops, and pairs for 1"),
        (lambda r: r.reserve_path(0, (A, B, C), [r.pairs(1), 1]), "of link 0"),
        (lambda r: r.reserve_path(0, (A, B, C), [r.pairs(0)[:1] * 2, 1]), "of link 0"),
        (lambda r: r.reserve_path(0, (A, B), 1), "must run from 0 to 2"),
    ],
)
def test_the_router_refuses(misdeed, message):
    failure = centrally(misdeed).summary.failure
    assert "failed in route_centrally" in failure
    assert message in failure


WIDTH = """
    def __init__(self, width=1, names=()):
        self.width = width

    def reserve(self, planner):
        planner.reserve_path(0, (0, 1), self.width)
"""
ONE_LINK = {"network": {"generator": "line", "nodes": 2, "mean_success": 1}, "slots": 2}


def test_options_reach_the_constructor_in_runs_sweeps_and_saved_runs(tmp_path):
    mine = plugin_file(tmp_path, WIDTH)
    scenario = qguard.Scenario(algorithm=mine, requests=request(0, 1), **ONE_LINK)
    swept = qguard.sweep(scenario, {"algorithm_options.width": [2, 3]}, processes=1)
    assert [row["qualified_per_slot"] for row in swept.points] == [2, 3]

    given = qguard.Scenario(**dict(scenario) | {"algorithm_options": {"width": 4, "names": ["a"]}})
    assert qguard.run(given, out=tmp_path / "out").summary.qualified_per_slot.mean == 4
    again = cli(
        "run",
        tmp_path / "out" / "scenario.toml",
        "--runtime=virtual",
        "--json",
        "--out",
        tmp_path / "again",
    )
    assert qguard.load_run(tmp_path / "again").summary.qualified_per_slot.mean == 4, again.stderr
    assert len({scenario, given}) == 2


@pytest.mark.parametrize(
    ("algorithm", "options", "message"),
    [
        (None, {"widht": 2}, "Its options are: width, names"),
        (None, {"names": [None]}, "cannot hold None"),
        (OwnDetour(), {"width": 2}, "this is an object already"),
    ],
)
def test_bad_options_are_refused(tmp_path, algorithm, options, message):
    algorithm = algorithm or plugin_file(tmp_path, WIDTH)
    with pytest.raises(qguard.InputError, match=message):
        qguard.run(
            qguard.Scenario(algorithm=algorithm, algorithm_options=options), runtime="virtual"
        )
