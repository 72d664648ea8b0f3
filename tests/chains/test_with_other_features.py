"""Stretches and the run's clock where they meet other features, against values worked by hand."""

from math import exp, log2

import pytest
from msgspec.structs import replace

import qguard
from qguard_core.network import Network
from qguard_core.physics.chance import Chance
from tests.changes.support import column, cut, network, news, run

SEQUENTIAL = {"swaps": "sequential", "k": 0, "keep_slots": 9}


def dark(link, until):
    return [(link, 0, {"success": 0.0}), (link, until, {"success": 1.0})]


def job(ends, **more):
    return {"source": ends[0], "destination": ends[1]} | more


def combined(a, b):
    return [sum(a[i] * b[i ^ k] for i in range(4)) for k in range(4)]


def entropy(p):
    return -p * log2(p) - (1 - p) * log2(1 - p)


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_a_kept_stretch_gives_the_key_that_its_waits_and_noisy_swaps_leave(runtime):
    """Heralds 0.5, computing 0.2, two swaps of 0.1 and results over 1 + 2 hops make 2.4 ms.

    In slot 2, from 4.8 ms on, B swaps at 0.8 ms and S hears at 1.8. So S stores for 6.6 ms, A for
    twice 0.8, B for 5.6 and 0.8, and D for 1.8: 16.4 ms in all.
    """
    noise = {"gate_fidelity": 0.99, "measurement_fidelity": 0.995}
    result = run(
        network("SA AB BD"),
        changes=dark(2, until=2),
        protocol=SEQUENTIAL | {"compute_us": 200},
        physics=noise | {"operation_us": 100, "coherence_ms": 400, "memory": "dephasing"},
        slots=3,
        runtime=runtime,
    )
    state = link = [0.99, *[0.01 / 3] * 3]
    misread = [0.995**2, 0.995 * 0.005, 0.005**2, 0.995 * 0.005]
    for _ in range(2):
        state = [0.99 * each + 0.01 / 4 for each in combined(combined(state, link), misread)]
    intact = exp(-16.4 / 400)
    fidelity, x, y, z = combined(state, [(1 + intact) / 2, 0, 0, (1 - intact) / 2])
    (pair,) = result.deliveries
    assert column(result, "duration_ms") == [2.4] * 3
    found = [pair[key] for key in ("at_ms", "stored_ms", "fidelity", "qber_x", "qber_z")]
    assert found == pytest.approx([6.6, 6.6, fidelity, y + z, x + y])
    bits = 1 - entropy(x + y) - entropy(y + z)
    assert result.summary.key_bits_per_second.mean == pytest.approx(bits / 0.0072)


def test_a_stretch_decays_in_its_own_memories_when_the_next_job_runs_the_other_way():
    """Slots of 10 ms. In slot 1, B swaps at 0.5 ms and S hears at 1.5 ms."""
    plain = network("SA AB BD", fidelity=0.99)
    lifetimes = {"S": 100, "A": 200, "B": 400, "D": 800}
    nodes = tuple(replace(node, coherence_ms=lifetimes[node.id]) for node in plain.nodes)
    jobs = [job("SD", pairs=1, slot=0, deadline_ms=10), job("DS", pairs=1, slot=1)]
    result = run(
        Network(nodes, plain.links),
        changes=dark(2, until=1),
        demand={"fixed": jobs},
        protocol=SEQUENTIAL | {"swaps": "asap", "slot_ms": 10},
        slots=2,
    )
    decay = 11.5 / 100 + 2 * 0.5 / 200 + (10.5 + 0.5) / 400 + 1.5 / 800
    (pair,) = result.deliveries
    assert (pair["path"], pair["at_ms"]) == ("D > B > A > S", pytest.approx(11.5))
    assert qguard.werner(pair["fidelity"]) == pytest.approx(qguard.werner(0.99) ** 3 * exp(-decay))
    assert [each["outcome"] for each in result.jobs] == ["expired", "completed"]


@pytest.mark.parametrize(("cutoff_ms", "stored_ms"), [(9.625, 11.125), (9.62, 2.0)])
def test_a_slot_that_a_cut_has_made_long_counts_towards_a_stretchs_age(cutoff_ms, stored_ms):
    """B gives up on D's herald at 5.625 ms, and S hears two hops later that it swapped nothing.

    So the stretch is 3 + 6.625 ms old when the cut ends. It needs 1.5 ms more, and new pairs 2.
    """
    result = run(
        network("SA AB BD"),
        changes=dark(2, until=1),
        protocol={"swaps": "sequential", "k": 0, "cutoff_ms": cutoff_ms, "slot_ms": 3},
        faults={"cut": [cut("BD", from_slot=1, to_slot=1)]},
        slots=3,
    )
    assert column(result, "duration_ms") == [3, 6.625, 3]
    assert [each["stored_ms"] for each in result.deliveries] == [pytest.approx(stored_ms)]


def test_a_stretch_ages_through_slots_that_a_table_has_made_longer():
    """With 2 ms on B-D, heralds reach B at 2 ms, and its result is at D at 4 ms and at S at 3."""
    result = run(
        network("SA AB BD"),
        changes=[(2, 0, {"success": 0.0}), (2, 1, {"latency_ms": 2.0}), (2, 2, {"success": 1.0})],
        protocol=SEQUENTIAL,
        physics={"coherence_ms": 1000},
        slots=3,
    )
    stored_ms = 10 + 2 * 0.5 + 8 + 2 + 4  # at S, twice at A, twice at B, and at D
    (pair,) = result.deliveries
    assert column(result, "duration_ms") == [2, 4, 4]
    assert qguard.werner(pair["fidelity"]) == pytest.approx(
        qguard.werner(0.99) ** 3 * exp(-stored_ms / 1000)
    )


def test_a_cut_off_counts_from_the_earlier_start_of_two_skewed_nodes():
    """The pair on S-A is a slot of 10 ms old, less the lesser of their two offsets."""
    age_ms = 10 - min(Chance(1, 0.0).lateness(node) for node in (0, 1))

    def stored_ms(cutoff_ms):
        result = run(
            network("SA AD"),
            changes=dark(1, until=1),
            protocol={"swaps": "asap", "k": 0, "cutoff_ms": cutoff_ms, "slot_ms": 10},
            faults={"skew_us": 1000},
            slots=2,
        )
        assert result.summary.verdict == "valid"
        return result.deliveries[0]["stored_ms"]

    assert stored_ms(age_ms + 0.001) > 10 > stored_ms(age_ms - 0.001)


@pytest.mark.parametrize(("deadline_ms", "outcome"), [(5.5, "completed"), (5.49, "expired")])
def test_a_deadline_is_met_when_the_last_result_reaches_the_far_end(deadline_ms, outcome):
    """Slot 2 starts at 4 ms. B swaps the kept stretch at 0.5 ms, and S hears two hops later."""
    result = run(
        network("SA AB BD"),
        changes=dark(2, until=2),
        demand={"fixed": [job("SD", pairs=1, slot=0, deadline_ms=deadline_ms)]},
        protocol=SEQUENTIAL,
        slots=3,
    )
    assert [each["outcome"] for each in result.jobs] == [outcome]
    assert result.summary.pair_fates["past_deadline"] == (outcome == "expired")


@pytest.mark.parametrize(("link_state", "at_ms"), [("all", 5.5), ("needed", 1.5)])
def test_needed_link_state_spares_a_chain_the_wait_for_a_neighbouring_path(link_state, at_ms):
    """X has its herald at 5 ms, and D hears of it at 5.5. S-A-D alone needs three messages."""
    result = run(
        network("SA AD DX XY"),
        "SD XY",
        changes=[(3, 0, {"latency_ms": 5.0})],
        protocol={"swaps": "doubling", "k": 1, "keep_slots": 2, "link_state": link_state},
        slots=1,
    )
    (pair,) = [each for each in result.deliveries if each["source"] == "S"]
    assert pair["at_ms"] == pytest.approx(at_ms)
    assert column(result, "duration_ms") == [10.0]  # heralds and link state on X-Y


@pytest.mark.parametrize("algorithm", ["q-guard", "q-guard-far", "q-path"])
def test_an_idle_queue_skips_ahead_though_computing_and_operations_take_time(algorithm):
    result = run(
        network("SA AD"),
        algorithm=algorithm,
        demand={"fixed": [job("SD", pairs=1, arrival_ms=50)]},
        protocol={"compute_us": 100},
        physics={"operation_us": 100},
        slots=2,
    )
    assert column(result, "start_ms") == [0, 50]
    assert [each["outcome"] for each in result.jobs] == ["completed"]


def test_ranges_in_time_give_what_the_same_ranges_in_slots_give_to_stretches():
    def played(crash, episode):
        return run(
            network("SA AB BC CD", channels=2, success=0.6),
            protocol={"swaps": "doubling", "cutoff_ms": 20, "reroute": True},
            physics={"coherence_ms": 500, "swap_success": 0.7},
            faults={
                "crash": [{"node": "B"} | crash],
                "episodes": [{"skew_us": 200, "loss": 0.1} | episode],
            },
        )

    in_slots = played({"from_slot": 5, "to_slot": 9}, {"from_slot": 15, "to_slot": 19})
    at = [row["start_ms"] for row in in_slots.slots]
    in_time = played({"from_ms": at[5], "to_ms": at[10]}, {"from_ms": at[15], "to_ms": at[20]})
    assert in_slots.deliveries
    assert list(in_time.deliveries) == list(in_slots.deliveries)
    assert column(in_time, "duration_ms") == column(in_slots, "duration_ms")


def test_a_link_pair_that_has_decayed_below_the_working_fidelity_is_not_swapped():
    # Both qubits wait 5.5 ms: w = 0.9467 * exp(-0.11) = 0.848, so F = 0.886. One round gives 0.914
    # at best, and two channels allow no second. So no pair reaches 0.955.
    result = run(
        network("SA AD", channels=2, fidelity=0.96),
        protocol={"working_fidelity": 0.955, "swaps": "asap", "k": 0},
        physics={"coherence_ms": 100, "generation_ms": 5},
        threshold=0.5,
        slots=3,
    )
    assert len(result.deliveries) == 0


def test_q_guard_far_purifies_the_links_that_its_design_says():
    # Links of 0.93 are 0.919 at the heralds, and unpurified they give about 0.70 from end to end.
    # One round on each gives above 0.72. So its design has that round, and a working
    # fidelity of 0.923 between 0.919 and the purified pair.
    result = run(
        network("SA AB BC CD", channels=4, fidelity=0.93),
        algorithm="q-guard-far",
        physics={"coherence_ms": 60},
        threshold=0.72,
        slots=30,
    )
    assert len(result.deliveries) >= 20


def test_pairs_below_the_working_fidelity_are_not_counted_as_failed_swaps():
    # Two pairs of 0.9 give one of 0.926, which is held back. No swap is tried, and none can fail.
    result = run(network("SA AD", channels=2, fidelity=0.9), protocol={"working_fidelity": 0.95})
    assert result.summary.pair_fates["swap"] == 0
    assert "swap" not in result.summary.unserved_by_cause


@pytest.mark.parametrize("limit", [{"keep_slots": 2}, {"cutoff_ms": 2.5}], ids=["slots", "ms"])
def test_a_stretch_that_is_cut_off_has_expired(limit):
    # The last link gives nothing. In slots of 1 ms, both limits drop S-B when its third slot ends.
    result = run(
        network("SA AB BD"),
        changes=[(2, 0, {"success": 0})],
        protocol={"swaps": "sequential", "k": 0, "slot_ms": 1} | limit,
        faults={"latency_us_per_km": 0},
        slots=9,
    )
    assert column(result, "kept_pairs") == [1, 1, 0] * 3
    assert [each["cause"] for each in result.outcomes] == ["growing", "growing", "expired"] * 3


def test_a_link_that_has_lost_one_of_two_channels_is_not_down_while_the_other_holds_a_pair():
    # Channel 0 of S-A still succeeds with 0.9, so the link is up, with a mean success of 0.45.
    plain = network("SA AD", channels=2, success=0.9)
    result = run(
        Network(plain.nodes, (plain.links[0], replace(plain.links[1], success=0.02))),
        changes=[(0, 0, {"channels": 1})],
        protocol={"swaps": "asap", "keep_slots": 500, "reroute": True},
    )
    assert "down" not in [each[3] for each in news(result)]


def test_a_link_that_holds_no_pair_and_makes_none_is_down():
    # Two channels of 0.9 fail five times in a row with a chance of 1e-10, in slots 0 to 4.
    result = run(
        network("SA AD", channels=2, success=0.9),
        changes=[(0, 0, {"success": 0})],
        protocol={"swaps": "asap", "keep_slots": 500, "reroute": True},
    )
    assert (5, "down") in [(each[0], each[3]) for each in news(result)]


def test_q_guard_far_allows_for_the_decay_while_nodes_compute():
    # With 1 ms of computing, links of 0.95 are at 0.916 when they are swapped, and four give
    # less than 0.72. So it must purify, as it need not without that wait.
    def purified(compute_us):
        result = run(
            network("SA AB BC CD", channels=4, fidelity=0.95),
            algorithm="q-guard-far",
            physics={"coherence_ms": 60},
            protocol={"compute_us": compute_us},
            threshold=0.72,
        )
        assert len(result.deliveries) >= 20
        return result.summary.pair_fates["purification"] > 0

    assert (purified(0), purified(1000)) == (False, True)


@pytest.mark.parametrize(("cutoff_ms", "is_warned"), [(9, True), (10, False)])
def test_a_cut_off_that_is_shorter_than_a_slot_is_warned_of(cutoff_ms, is_warned):
    protocol = {"swaps": "asap", "cutoff_ms": cutoff_ms, "slot_ms": 10}
    warnings = run(network("SA AD", success=0.5), protocol=protocol).summary.warnings
    assert any("No pair was kept" in each for each in warnings) == is_warned
