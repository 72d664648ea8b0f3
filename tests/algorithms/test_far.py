"""q-guard-far: its model against values worked by hand, each of its rules, and whole runs."""

import pytest
from msgspec.structs import replace

import qguard
from benchmarks import far as benchmark
from qguard_core.algorithms.far import QGuardFar, routes
from qguard_core.algorithms.far.chain import Chain
from qguard_core.algorithms.far.couples import couple, worth_keeping
from qguard_core.algorithms.far.orders import MOST_HOPS, is_designed, order_for
from qguard_core.algorithms.far.search import best_design
from qguard_core.network import Link, Network, Node, Request
from qguard_core.physics.pairs import Pair
from qguard_core.physics.states import bbpssw_fidelity, eta_for
from qguard_core.planning.planner import Planner
from qguard_core.planning.tables import Tables
from qguard_core.plugins.checked import planning_of
from qguard_core.rules import Rules
from qguard_core.scenario.limits import MAX_SLOTS
from qguard_core.view import Age, HopView, View
from tests.algorithms.support import summary


def tables(links, qubits=64, **rules):
    """Each link is (source, target, channels, success, fidelity)."""
    nodes = [Node(node, qubits) for node in range(1 + max(link[1] for link in links))]
    joined = [Link(a, b, 1.0, n, p, eta_for(fidelity)) for a, b, n, p, fidelity in links]
    usual = {"keep_slots": MAX_SLOTS, "fidelity_noise": 0.0, "has_ranks": True}
    usual["requests_recur"] = True
    return Tables.of(Network(tuple(nodes), tuple(joined)), Rules(**usual | rules))


def line(hops, channels=1, success=0.5, fidelity=1.0):
    return [(hop, hop + 1, channels, success, fidelity) for hop in range(hops)]


def chain(links, threshold=0.5, **rules):
    planner = Planner(tables(links, **rules), ())
    return Chain(planner, range(len(links) + 1), [link[2] for link in links], threshold)


def plan(known, *requests):
    return planning_of(QGuardFar()).plan(known, requests)


def path_over(links, threshold=0.5, **rules):
    return plan(tables(links, **rules), Request(0, len(links), threshold)).majors[0]


def pairs(*fidelities):
    return [Pair(number, fidelity) for number, fidelity in enumerate(fidelities)]


def gives(a, b):
    return bbpssw_fidelity(a.fidelity, b.fidelity)


def coupled(fidelities, target, holds):
    found = couple(pairs(*fidelities), target, holds, gives)[0]
    return [(a.fidelity, b.fidelity) for a, b in found]


# The model


@pytest.mark.parametrize(
    ("rules", "rate"),
    [
        ({}, 0.5 / (2 / 0.5 - 1 / 0.75)),  # the later of two geometric waits
        ({"cutoff_ms": 0.5, "least_slot_ms": 1.0}, 0.5 * 0.5 * 0.5),  # both links in one slot
    ],
)
def test_two_links_of_one_channel_have_their_exact_rate(rules, rate):
    assert best_design(chain(line(2), swap_success=0.5, **rules)).rate == pytest.approx(rate)


def test_links_that_never_fail_lose_only_to_the_swaps():
    assert best_design(chain(line(2, 4, 1.0), swap_success=0.5)).rate == pytest.approx(2.0)


def test_a_round_takes_two_pairs_and_one_qubit():
    model = chain(line(1, 2, 1.0, 0.9))
    once = model.purified(model.links[0], model.links[0], 1)
    assert (once.rate, once.pair.fidelity) == pytest.approx((0.875556, 0.926396), abs=1e-6)
    assert model.purified(once, once, 2) is None


def test_a_pair_decays_while_its_result_travels():
    """Four qubits wait 1 ms for the heralds, and the two at the ends 1 ms more for the swap."""
    model = chain(line(2, 1, 1.0), coherence_ms=100.0, delay_bounds_ms=(1.0,) * 4)
    design = best_design(model)
    assert (design.top.loss, design.slot_ms) == pytest.approx((6 / 100, 2.0))


# Ranks


@pytest.mark.parametrize(
    ("rules", "ranks"),
    [
        ({"swap_success": 0.5}, (1, 2, 1, 3, 1, 2, 1)),
        ({"swap_success": 1.0}, (1,) * 7),
        ({"swap_success": 1.0, "keep_slots": 3}, (1, 2, 3, 4, 5, 6, 7)),
    ],
    ids=["swaps often fail", "swaps never fail", "pairs soon expire"],
)
def test_the_order_follows_the_hardware(rules, ranks):
    assert path_over(line(8, 4, 0.1), **rules).ranks[1:-1] in (ranks, ranks[::-1])


def test_slow_operations_favour_one_rank():
    links = line(8, 4, 0.6)
    assert len(set(path_over(links, generation_ms=1.0).ranks[1:-1])) == 3
    assert len(set(path_over(links, generation_ms=1.0, operation_us=1000.0).ranks[1:-1])) == 1


@pytest.mark.parametrize(("slow", "last"), [(0, 1), (3, 3)])
def test_a_slow_link_goes_through_only_one_swap(slow, last):
    links = line(4, 1, 0.9)
    links[slow] = (slow, slow + 1, 1, 0.02, 1.0)
    ranks = path_over(links, swap_success=0.5).ranks
    assert ranks.index(max(ranks[1:-1]), 1) == last


def test_halves_are_equally_slow_and_not_equally_long():
    """The first two links are as slow as the other six together."""
    links = [(hop, hop + 1, 1, 0.05 if hop < 2 else 0.4, 1.0) for hop in range(8)]
    ranks = path_over(links, swap_success=0.5).ranks
    assert ranks.index(max(ranks[1:-1]), 1) == 2


# Fidelities


def test_nothing_is_purified_or_dropped_if_fresh_pairs_will_do():
    path = path_over(line(4, 4, 0.5, 0.99), 0.9, swap_success=0.5)
    assert path.rounds == 0
    assert {order_for(path, *span) for span in ((0, 1), (0, 2), (2, 4))} == {(0.0, 0.0, 0.0)}


def test_only_the_bad_link_is_purified():
    path = path_over([(0, 1, 8, 0.9, 0.9), (1, 2, 2, 0.1, 1.0)], 0.92)
    assert order_for(path, 0, 1).target > 0.92
    assert order_for(path, 1, 2).target == 0.0


def test_a_target_lies_between_the_pairs_of_one_round_and_of_none():
    path = path_over(line(2, 2, 0.5, 0.9), 0.86)
    for hop in (0, 1):
        target, holds, _ = order_for(path, hop, hop + 1)
        assert 0.9 < target <= 0.926396
        assert holds == 1


def test_under_noise_only_the_worse_link_pairs_are_purified():
    path = path_over(line(8, 6, 0.1, 0.98), 0.88, fidelity_noise=0.01)
    assert 0.97 < order_for(path, 0, 1).target <= 0.98  # so the better half passes as it is


def test_that_must_promise_clearly_more_than_a_plainer_design(monkeypatch):
    def target():
        return order_for(path_over(line(8, 6, 0.1, 0.98), 0.87, fidelity_noise=0.01), 0, 1).target

    assert target() == 0
    monkeypatch.setattr(routes.tuning, "SIEVE_TRUST", 1.0)
    assert target() > 0.97


def test_under_noise_the_ends_save_pairs_that_fall_short():
    links = line(1, 8, 0.3, 0.95)
    assert order_for(path_over(links, 0.95, fidelity_noise=0.01), 0, 1).holds == 1
    assert order_for(path_over(links, 0.9, fidelity_noise=0.01), 0, 1).holds == 0


def test_a_long_noisy_path_purifies_between_swaps():
    rules = {"purification": "dejmps", "gate_fidelity": 0.99}
    assert path_over(line(16, 8, 0.5, 0.96), 0.9, **rules).rounds == 3


def kept(links, threshold, start, end, fidelities, age=1, **rules):
    known = tables(links, **rules)
    made = plan(known, Request(0, len(links), threshold))
    view = View(start, known.network, known.rules, made, lambda link: None)
    stretch = HopView(view, made.majors[0], start, 0.0, end - start)
    found = QGuardFar().stretches_to_keep(stretch, pairs(*fidelities), [Age(age, 0.0)] * 2)
    return [pair.fidelity for pair in found]


@pytest.mark.parametrize("swap_success", [0.5, 1.0], ids=["doubling", "one rank"])
def test_a_pair_is_dropped_when_it_has_used_its_share_of_the_slack(swap_success):
    """The slack is -ln(0.8) = 0.223. A quarter of the path gets half of it: a fidelity of 0.921."""
    rules = {"coherence_ms": 2000.0, "swap_success": swap_success}
    assert kept(line(8), 0.85, 2, 4, (0.925, 0.915), **rules) == [0.925]


def test_no_pair_is_kept_for_ever():
    assert kept(line(2), 0.5, 0, 1, (1.0, 1.0), age=100) == [1.0, 1.0]
    assert kept(line(2), 0.5, 0, 1, (1.0, 1.0), age=1000) == []


def test_a_short_end_to_end_pair_waits_only_if_a_partner_can_come():
    assert kept(line(1, 2, 0.5, 0.9), 0.92, 0, 1, (0.9, 0.9))
    assert not kept(line(1, 1, 0.5, 0.9), 0.92, 0, 1, (0.9, 0.9))


def test_a_pair_takes_the_worst_partner_that_lifts_it_to_the_target():
    assert coupled((0.92, 0.91, 0.9, 0.7), 0.93, 3)[0] == (0.92, 0.9)


def test_unlike_pairs_are_coupled_only_for_want_of_room():
    assert coupled((0.926, 0.9), 0.96, 2) == []
    assert coupled((0.926, 0.9), 0.96, 1) == [(0.926, 0.9)]
    assert coupled((0.9, 0.9), 0.96, 2) == [(0.9, 0.9)]


def test_pairs_that_cannot_help_each_other_do_not_fill_the_qubits():
    stuck = pairs(0.99, 0.95, 0.7)  # the first is at its target, and the last would spoil 0.95
    assert [pair.fidelity for pair in worth_keeping(stuck, 0.96, 1, gives)] == [0.99, 0.7]
    assert worth_keeping(stuck, 0.96, 2, gives) == stuck


# Routes


def test_kept_pairs_make_a_long_path_of_good_links_the_better_one():
    """In a single slot its six links would rarely come up together."""
    known = tables([*line(6, 1, 0.3), (0, 6, 1, 0.01, 1.0)], qubits=2, swap_success=1.0)
    assert len(plan(known, Request(0, 6, 0.5)).majors[0].links) == 6


def test_a_path_that_cannot_reach_the_threshold_is_passed_over():
    known = tables([*line(3, 1, 0.3), (0, 3, 1, 0.9, 0.8)])
    assert [path.nodes for path in plan(known, Request(0, 3, 0.9)).majors] == [(0, 1, 2, 3)]


def test_the_path_with_most_pairs_per_hop_goes_first():
    """Both want the link 1-2. The first would get 1 pair over 3 hops, the other 0.9 over 2."""
    known = tables([*line(3, 1, 1.0), (2, 4, 1, 0.9, 1.0)], swap_success=1.0)
    jobs = Request(0, 3, 0.5, 0, 100), Request(1, 4, 0.5, 1, 100)
    assert [path.nodes for path in plan(known, *jobs).majors] == [(1, 2, 4)]


def test_the_papers_paths_are_taken_where_they_promise_more():
    """The fastest path, 1 > 5 > 9 > 10, would leave room for only one more of its request."""
    case = benchmark.drawn(1024)
    scenario = qguard.load_scenario(None, case.settings | {"algorithm": "q-guard-far", "slots": 5})
    result = qguard.run(scenario, network=case.graph, runtime="virtual")
    assert [row["paths"] for row in result.outcomes[:3]] == [0, 0, 3]


def test_a_job_gets_no_more_paths_than_it_needs():
    known = tables([*line(2, 4, 0.9), (0, 2, 4, 0.9, 1.0)])
    found = [len(plan(known, Request(0, 2, 0.5, 0, owed)).majors) for owed in (1, 10)]
    assert found == [1, 2]


def test_spare_qubits_go_to_the_slowest_hop():
    path = path_over([(0, 1, 8, 0.9, 1.0), (1, 2, 8, 0.1, 1.0)], qubits=5)
    assert [len(pool) for pool in path.channels] == [2, 3]


def test_only_requests_that_last_get_a_design_and_none_gets_link_state():
    requests = (Request(0, 2, 0.5), Request(2, 4, 0.5))
    for will_recur in (True, False):
        made = plan(tables(line(4), requests_recur=will_recur), *requests)
        assert [is_designed(path) for path in made.majors] == [will_recur] * 2
        assert made.k == 0


def test_a_design_is_made_once_until_the_hardware_changes(monkeypatch):
    planning, known, calls = planning_of(QGuardFar()), tables(line(4)), []
    monkeypatch.setattr(routes, "best_design", lambda *a: calls.append(a) or best_design(*a))
    job = Request(0, 4, 0.5, 0, 10)
    first = planning.plan(known, (job,))
    designs = len(calls)
    assert planning.plan(known, (replace(job, pairs=9),)).majors == first.majors
    assert len(calls) == designs
    assert planning.plan(tables(line(4), swap_success=0.5), (job,)).majors != first.majors


@pytest.mark.parametrize("hops", [MOST_HOPS, MOST_HOPS + 1])
def test_a_path_too_long_for_a_note_still_gets_its_ranks(hops):
    path = path_over(line(hops), swap_success=0.5)
    assert (is_designed(path), max(path.ranks)) == (hops == MOST_HOPS, 12)


@pytest.mark.parametrize("threshold", [0.2501, 0.9, 1.0])
@pytest.mark.parametrize(
    "rules",
    [
        {"swap_success": 0.0},
        {"gate_fidelity": 0.0, "fidelity_noise": 1.0},
        {"coherence_ms": 1e-6, "max_rounds": 0},
        {"cutoff_ms": 1e-6, "fidelity_noise": 0.01, "purification": "dejmps"},
    ],
)
def test_hopeless_hardware_still_gets_a_plan(rules, threshold):
    links = [(0, 1, 3, 1.0, 1.0), (1, 2, 3, 1e-200, 0.26), (2, 3, 2, 0.5, 0.95)]
    assert path_over(links, threshold, **rules).ranks
    assert path_over(line(3, 3, 1.0), threshold, **rules).ranks


# Whole runs


def test_a_chain_delivers_what_the_model_promises():
    """Without purification between swaps, its pairs would have a fidelity of 0.83."""
    case, _, _ = list(benchmark.lines())[1]
    short = case._replace(
        graph=benchmark.chain(4, 8, 0.5, 0.96), settings=case.settings | benchmark.asked((0, 4))
    )
    rules = {"swap_success": 0.95, "gate_fidelity": 0.99, "purification": "dejmps"}
    promised = best_design(chain(line(4, 8, 0.5, 0.96), 0.9, keep_slots=200, **rules)).rate
    found = benchmark.rate(short, {"algorithm": "q-guard-far"}, 300, 1)
    assert found.mean == pytest.approx(promised, rel=0.15)


def test_a_chain_goes_on_with_no_keep_limit_although_its_pairs_decay():
    settings = benchmark.asked((0, 3)) | {"requests.threshold": 0.9, "physics.coherence_ms": 300}
    settings |= {"algorithm": "q-guard-far", "slots": 400, "protocol.slot_ms": 1}
    scenario = qguard.load_scenario(None, settings)
    result = qguard.run(scenario, network=benchmark.chain(3, 2, 0.5, 0.97), runtime="virtual")
    assert {each["slot"] // 100 for each in result.deliveries} == {0, 1, 2, 3}


def test_nodes_on_sockets_agree_on_jobs_under_decay():
    sections = {
        "requests": {"count": 2, "pairs": 30, "threshold": 0.85},
        "physics": {"coherence_ms": 100, "purification": "dejmps"},
    }
    real, virtual = (summary("q-guard-far", runtime, **sections) for runtime in ("zmq", "virtual"))
    assert (real.verdict, real.deliveries_digest) == ("valid", virtual.deliveries_digest)
    assert real.qualified_per_slot.mean > 0
