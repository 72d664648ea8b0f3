"""What docs/algorithms.md says of q-guard-plus in Phase 2, whatever its tuned constants."""

import zlib

import pytest
from msgspec.structs import replace

import qguard
from benchmarks.small_scenarios import chance_if_level
from qguard.runs.prepare import prepare
from qguard_core.algorithms.plus import reserving
from qguard_core.algorithms.plus.allotment import Allotment
from qguard_core.algorithms.plus.promise import Outlook
from qguard_core.algorithms.plus.routes import Finder
from qguard_core.errors import AlgorithmError
from qguard_core.network import Link, Network, Node, Request
from qguard_core.planning.planner import Planner
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules
from tests.plans import make_plan

PLUS = "q-guard-plus"


def line(hops, channels=8, success=0.7, eta=9.5):
    nodes = tuple(Node(node, 99) for node in range(hops + 1))
    return Network(nodes, tuple(Link(n, n + 1, 1.0, channels, success, eta) for n in range(hops)))


def plan_of(network, *requests, slot=0, **rules):
    tables = replace(Tables.of(network, Rules(**rules)), slot=slot, now_ms=float(slot))
    return make_plan(tables, qguard.QGuardPlus().reserve, requests)


def finder_and_planner(tables, requests):
    return Finder(Outlook(tables.network, tables.rules, tables.physics)), Planner(tables, requests)


def delivered(network, threshold, slots, algorithm=PLUS, **sections):
    asked = {"source": 0, "destination": len(network.links), "threshold": threshold}
    scenario = qguard.Scenario(
        algorithm=algorithm, slots=slots, requests={"fixed": [asked]}, **sections
    )
    summary = qguard.run(scenario, network=network, runtime="virtual").summary
    return summary.qualified_per_slot.mean


@pytest.mark.parametrize(
    ("hops", "threshold", "physics"),
    [(2, 0.75, {}), (4, 0.75, {}), (3, 0.8, {"purification": "dejmps", "gate_fidelity": 0.99})],
)
def test_a_route_brings_about_what_it_promises(hops, threshold, physics):
    tables = Tables.of(line(hops), Rules(**physics))
    finder, planner = finder_and_planner(tables, (Request(0, hops, threshold),))
    (route,) = reserving.choose_routes(planner, finder)
    found = delivered(line(hops), threshold, 80, physics=physics)
    assert found == pytest.approx(route.pairs, rel=0.2)


def test_a_route_goes_round_the_end_of_another_request():
    # Over node 1, request 0 would get a little more, and leave request 1 nothing.
    links = [(0, 1, 0.8), (1, 2, 0.8), (0, 3, 0.75), (3, 2, 0.75), (1, 4, 0.7), (4, 5, 0.7)]
    qubits = (6, 12, 6, 12, 24, 12)
    network = Network(
        tuple(Node(*each) for each in enumerate(qubits)),
        tuple(Link(a, b, 1.0, 6, success, 20.0) for a, b, success in links),
    )
    plan = plan_of(network, Request(0, 2, 0.75), Request(1, 5, 0.75))
    widths = {path.nodes: path.width for path in plan.majors}
    assert widths[1, 4, 5] == 6
    assert widths[0, 3, 2] >= 3


def test_prices_and_moves_promise_more_than_reserving_greedily():
    experiment = prepare(qguard.Scenario(seed=101))
    tables = Tables.of(experiment.network, experiment.setup.rules)
    chosen = greedy = 0.0
    for slot in range(4):
        finder, planner = finder_and_planner(tables, experiment.workload.requests(slot))
        chosen += sum(route.pairs for route in reserving.choose_routes(planner, finder))
        allotment = Allotment(finder)
        allotment.fill(list(range(10)), 0.0, 0.001)
        allotment.widen()
        greedy += allotment.promised(-1)
    assert chosen > 1.04 * greedy


def test_what_it_keeps_from_earlier_slots_changes_no_plan():
    settings = {"network.nodes": 30, "physics.coherence_ms": 300, "faults.latency_us_per_km": 5}
    experiment = prepare(qguard.load_scenario(None, settings))
    tables, veteran = Tables.of(experiment.network, experiment.setup.rules), qguard.QGuardPlus()
    undelayed = replace(tables, rules=replace(tables.rules, delay_bounds_ms=()))
    for slot, each in enumerate((tables, tables, undelayed, tables)):
        requests = experiment.workload.requests(slot)
        fresh = make_plan(each, qguard.QGuardPlus().reserve, requests)
        assert make_plan(each, veteran.reserve, requests) == fresh


@pytest.mark.parametrize(
    ("hops", "coherence_ms", "rounds"), [(1, 1e6, 0), (4, 100.0, 0), (4, 1e6, 3), (4, None, 3)]
)
def test_it_waits_only_for_link_state_that_repays_the_decay(hops, coherence_ms, rounds):
    scenario = qguard.load_scenario(
        None,
        {"algorithm": PLUS, "slots": 1, "faults.latency_ms": 1}
        | {"requests.fixed": [{"source": 0, "destination": hops}]}
        | ({"physics.coherence_ms": coherence_ms} if coherence_ms else {}),
    )
    summary = qguard.run(scenario, network=line(hops), runtime="virtual").summary
    assert summary.phase_ends_ms["link_state"].worst == 1 + rounds


def test_a_node_waits_for_no_neighbour_that_has_no_news():
    rules = Rules(delay_bounds_ms=(1.0, 1.0, 2.0, 2.0, 50.0, 50.0))
    times = Planner(Tables.of(line(3), rules), ()).heard_ms([0, 1], 2)
    assert [each[:3] for each in times] == [(1, 2, 2), (3, 4, 4), (5, 4, 6)]


@pytest.mark.parametrize(
    ("links", "rounds", "problem"),
    [([9], 1, "no link 9"), ([-1], 1, "no link"), ([0], 4, "0 to 3")],
)
def test_times_are_refused_for_what_cannot_be(links, rounds, problem):
    with pytest.raises(AlgorithmError, match=problem):
        Planner(Tables.of(line(3), Rules()), ()).heard_ms(links, rounds)


def test_one_round_is_enough_although_pairs_decay():
    """A fresh pair has 0.85, and one round lifts two of them just over the threshold."""
    network = line(1, success=1.0, eta=-1 / qguard.ln(qguard.werner(0.85)))
    sections = {"physics": {"fidelity_noise": 0, "coherence_ms": 300}, "faults": {"latency_ms": 2}}
    ours, paper = (delivered(network, 0.86, 30, each, **sections) for each in (PLUS, "q-guard"))
    assert ours >= paper > 2.5


@pytest.mark.parametrize(
    ("asked", "success", "rules", "stocked"),
    [
        (Request(0, 1, 0.75), 0.7, {"keep_slots": 2}, True),
        (Request(0, 1, 0.75, 0, 3), 0.7, {"keep_slots": 2}, True),
        (Request(0, 1, 0.75), 0.7, {}, False),
        (Request(0, 1, 0.75), 0.7, {"keep_slots": 2, "coherence_ms": 20.0}, False),
        (Request(0, 1, 0.75), 0.2, {"keep_slots": 2, "coherence_ms": 20.0}, True),
        (Request(0, 1, 0.9), 0.2, {"keep_slots": 2, "coherence_ms": 20.0}, False),
    ],
)
def test_idle_channels_gather_pairs_unless_stale_ones_would_block_fresh_ones(
    asked, success, rules, stocked
):
    bound = dict(plan_of(line(2, success=success), asked, slot=5, **rules).bound)
    assert bound.get(1) == (8 if stocked else None)


def test_no_round_is_run_whose_wait_costs_more_than_it_gains():
    def purified(latency_ms, threshold):
        scenario = qguard.Scenario(
            algorithm=PLUS,
            slots=20,
            physics={"coherence_ms": 30},
            protocol={"k": 0},
            faults={"latency_ms": latency_ms},
            requests={"fixed": [{"source": 0, "destination": 2, "threshold": threshold}]},
        )
        network = line(2, channels=2, success=0.9, eta=15)
        summary = qguard.run(scenario, network=network, runtime="virtual").summary
        assert summary.qualified_per_slot.mean > 0
        return summary.messages["purify"]

    assert purified(0.5, 0.84) < 10 < purified(0.01, 0.91)


def test_lanes_that_just_qualify_are_left_alone_if_fidelities_do_not_scatter():
    def pairs(noise):
        return delivered(
            line(3, success=1.0),
            0.795,
            5,
            physics={"fidelity_noise": noise, "swap_success": 1},
            protocol={"k": 0},
        )

    assert pairs(0) == 8 > pairs(0.01)


def held_back(hops, threshold, success, k=3):
    scenario = qguard.Scenario(
        algorithm=PLUS,
        slots=30,
        protocol={"keep_slots": 5, "k": k},
        requests={"fixed": [{"source": 0, "destination": hops, "threshold": threshold}]},
    )
    network = line(hops, channels=3, success=success)
    return qguard.run(scenario, network=network, runtime="virtual").summary.pair_fates["waiting"]


def test_on_links_that_seldom_fail_keeping_pairs_holds_no_lane_back():
    assert held_back(2, 0.87, success=0.95) == 0 < held_back(2, 0.87, success=0.5)


def test_a_lane_is_held_back_only_if_all_its_repeaters_hear_the_whole_path():
    assert held_back(3, 0.82, 0.5, k=0) == 0 < held_back(3, 0.82, 0.5, k=1)


def test_a_route_that_only_luck_can_qualify_is_tried_if_fidelities_scatter_widely():
    def paths(noise):
        network = line(2, channels=1, success=0.99, eta=8.5)
        return len(
            plan_of(network, Request(0, 2, 0.912), swap_success=0.5, fidelity_noise=noise).majors
        )

    assert (paths(0.01), paths(0.03)) == (0, 1)


def test_deadlines_are_judged_by_slots_no_shorter_than_slot_ms():
    def first(**rules):
        asked = [
            Request(0, 1, 0.75, 0, 5, 5, 1.0, 110.0),
            Request(0, 1, 0.75, 1, 10, 0, 1.0, 110.0),
        ]
        plan = plan_of(line(1, 1, 1.0), *asked, slot=1, delay_bounds_ms=(0.1, 0.1), **rules)
        return plan.majors[0].request

    assert (first(), first(least_slot_ms=10.0)) == (1, 0)  # time for both, and for one


def test_a_job_has_more_to_spare_from_channels_that_no_one_else_wants():
    def channels(*others):
        plan = plan_of(line(1, channels=20, success=0.5), Request(0, 1, 0.75, 0, 2), *others)
        return len(plan.majors[0].channels[0])

    assert 4 < channels(Request(0, 1, 0.75)) < channels() < 20


def first_served(*jobs):
    """Jobs compete for one pair per slot. Each is its pairs owed and got, and its time left."""
    asked = [Request(0, 1, 0.75, n, owed, got, 1.0, ms) for n, (owed, got, ms) in enumerate(jobs)]
    (path,) = plan_of(line(1, 1, 1.0), *asked, slot=1).majors
    return path.request


@pytest.mark.parametrize(
    ("jobs", "first"),
    [
        ([(5, 5, 100.0), (10, 0, 100.0)], 1),  # time for both, so they share evenly
        ([(5, 5, 11.0), (10, 0, 11.0)], 0),  # time for one
        ([(50, 5, 11.0), (55, 0, 11.0)], 1),  # time for neither
        ([(50, 0, 10.0), (5, 0, 20.0)], 1),  # the earlier cannot be met
        ([(10, 0, 10.0), (5, 0, 11.0), (5, 0, 11.0)], 1),  # the earlier would cost two others
        ([(10, 0, 10.0), (5, 0, 15.0)], 0),
    ],
)
def test_under_overload_it_serves_the_jobs_that_can_meet_their_deadlines(jobs, first):
    assert first_served(*jobs) == first


@pytest.mark.parametrize(("left_ms", "served"), [(100.0, [0, 1]), (6.0, [0, 0])])
def test_under_overload_a_job_takes_both_ways_before_the_next_gets_one(left_ms, served):
    ring = Network(line(3).nodes, tuple(Link(n, (n + 1) % 4, 1.0, 1, 1.0, 50.0) for n in range(4)))
    jobs = [Request(0, 2, 0.75, number, 10, 0, 1.0, left_ms) for number in range(2)]
    assert [path.request for path in plan_of(ring, *jobs, slot=1).majors] == served


def test_jobs_that_are_due_together_do_not_all_expire():
    job = {"source": 0, "destination": 1, "pairs": 10, "deadline_ms": 35, "slot": 0}
    scenario = qguard.Scenario(algorithm=PLUS, slots=40, requests={"fixed": [job] * 7})
    summary = qguard.run(scenario, network=line(1, 1, 1.0), runtime="virtual").summary
    assert summary.jobs.completed == 3


@pytest.mark.parametrize(("waited_ms", "first"), [(5.0, 1), (500.0, 0)])
def test_a_job_that_yields_little_leads_only_after_a_longer_wait(waited_ms, first):
    jobs = Request(0, 3, 0.6, 0, 50, 0, waited_ms), Request(0, 1, 0.6, 1, 50, 0, 1.0)
    assert plan_of(line(3, 1), *jobs, slot=600).majors[0].request == first


def test_the_benchmarks_rule_tells_a_deficit_from_chance():
    # Student's table has 2.353 for 95% with 3 degrees of freedom, and 3.106 for 99.5% with 11.
    assert chance_if_level([-2.353 / 3**0.5 + x for x in (1, -1) * 2]) == pytest.approx(0.05, 1e-3)
    leads = [-3.106 / 11**0.5 + x for x in (1, -1) * 6]
    assert chance_if_level(leads) == pytest.approx(0.005, 1e-2)
    assert (chance_if_level([0.0] * 4), chance_if_level([-1.0] * 4)) == (1, 0)


def test_a_subclass_keeps_the_link_state_and_the_notes_of_paths_that_it_reserved_first():
    class Early(qguard.QGuardPlus):
        def reserve(self, planner):
            planner.annotate(planner.reserve_path(0, (0, 1, 2), 1), [7.0])
            super().reserve(planner)

    tables = Tables.of(line(2), Rules(coherence_ms=100.0, delay_bounds_ms=(1.0,) * 4))
    early, plain = (
        make_plan(tables, each().reserve, (Request(0, 2, 0.75),))
        for each in (Early, qguard.QGuardPlus)
    )
    assert (early.k, early.majors[0].note, len(early.majors)) == (None, (7.0,), 2)
    assert plain.k == 0


@pytest.mark.parametrize(
    ("eta", "spans", "checksum"),
    [
        (100, [(0, 90)], 4143379466),
        (1e5, [(0, 90)], 4196813769),
        (1e5, [(0, 70), (10, 90), (30, 80)], 1586679627),
    ],
)
def test_a_long_route_gets_the_widths_that_trying_every_hop_gives(eta, spans, checksum):
    """The checksums are from 0.2.0, which tried every hop. Equal links tie, so rounding decides."""
    nodes = tuple(Node(node, 13) for node in range(91))
    network = Network(nodes, line(90, success=0.95, eta=eta).links)
    plan = plan_of(network, *[Request(*ends, 0.6) for ends in spans], swap_success=1.0)
    widths = [len(hop) for path in plan.majors for hop in path.channels]
    assert zlib.crc32(bytes(widths)) == checksum
