"""How long a slot lasts, against values worked out by hand."""

import pytest

import qguard
from tests.changes.support import network, run
from tests.clock.support import NUMBERS, case, end_to_end, lengths, line


def rate(result):
    return result.summary.qualified_per_second.mean


def test_a_chain_that_broke_early_lasts_until_its_far_end_could_know():
    """Eight hops of 0.1 ms: the heralds, and then swap results over seven hops."""
    result = case("cycle.toml", slots=600)
    assert set(lengths(result)) == set(lengths(result, "needed_ms")) == {0.8}
    assert min(lengths(result, "final_end_ms")) < 0.8
    assert rate(result) == pytest.approx(len(result.deliveries) / (600 * 0.0008))


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_the_plan_needs_its_window_link_state_swaps_and_results(runtime):
    """0.2 broadcast + 2 window + 0.5 heralds + 0.5 link state + 0.3 swap + 2 hops of 0.5."""
    result = end_to_end(
        line("ABCD", success=0.2),
        runtime,
        physics={"generation_ms": 2, "operation_us": 300},
        protocol={"k": 1},
        faults={"broadcast_latency_ms": 0.2},
    )
    assert set(lengths(result)) == {4.5}
    assert 0 < len(result.deliveries) < 20


class AnyPath(qguard.Algorithm):
    def route_centrally(self, router):
        print("asked")
        if nodes := router.cheapest_path(router.requests[0].source, router.requests[0].destination):
            router.reserve_path(0, nodes, 1)


@pytest.mark.parametrize("algorithm", ["slmp", "q-path", AnyPath])
def test_under_central_control_the_plan_needs_the_paths_that_could_be_ordered(algorithm, capsys):
    """D's link state reaches A at 2 ms, C has orders at 3, and its result is at A at 4."""
    network = line("ABCD", success=0.6)
    result = end_to_end(network, algorithm=algorithm, protocol={"coordinator": "A"})
    assert set(lengths(result)) == {4.0}
    assert set(lengths(result, "final_end_ms")) == {3.5, 4.0}
    assert "".join(capsys.readouterr()).count("asked") == (20 if algorithm is AnyPath else 0)


def test_a_node_on_no_path_does_not_hold_the_network_up():
    """Two hops of 5 µs: heralds and two rounds of link state. The spur takes 1 ms."""
    for file in ("spur.csv", "metro.csv"):
        result = case("link.toml", network__file=file, physics__swap_success=1, slots=10)
        assert rate(result) == pytest.approx(1e6 / 15)


def test_a_relay_counts_through_the_nodes_that_wait_for_it():
    """X holds nothing, but passes link state between two paths: heralds and 2 hops of 0.5 ms."""
    network = line("ABXCD")
    fixed = [{"source": a, "destination": b} for a, b in ("AB", "CD")]
    for k, slot_ms in ((1, 1.0), (2, 1.5)):
        result = end_to_end(network, requests={"fixed": fixed}, protocol={"k": k})
        assert set(lengths(result)) == {slot_ms}


@pytest.mark.parametrize("nodes", ["AB", "A"])
def test_an_outage_takes_time(nodes):
    """100 pairs in 200 slots of 1 + 0.5 + 0.5 ms. A node that is left alone waits longer still."""
    crash = [{"node": node, "from_slot": 100} for node in nodes]
    result = case("link.toml", physics__generation_ms=1, faults__crash=crash)
    assert len(result.deliveries) == 100
    assert rate(result) == pytest.approx(250) if nodes == "AB" else rate(result) < 250


def test_a_slot_lasts_an_attempt():
    slow = {"physics__attempt_us": 1000, "physics__generation_ms": 0.1}
    assert rate(case("link.toml", network__file="short.csv", **slow)) == pytest.approx(1000)


def test_purification_lengthens_a_slot_and_the_longest_is_reported():
    """Two pairs of 0.85 need one round, of 0.5 ms, in the slots in which both channels succeed."""
    result = end_to_end(line("AB", channels=2, success=0.6, eta=4.48), threshold=0.87)
    assert set(lengths(result, "needed_ms")) == {1.0}
    assert set(lengths(result)) == {1.0, 1.5}
    assert result.summary.longest_slot_ms == pytest.approx(1.5)


def test_nobody_waits_past_a_deadline_for_a_link_that_is_too_slow():
    """At k = 0 the heralds have one window of 1 ms, though they would take 40 ms."""
    result = end_to_end(line("AB"), protocol={"k": 0, "timeout_ms": 1}, faults={"latency_ms": 40})
    assert set(lengths(result)) == {1.0}


def test_an_empty_plan_lasts_as_long_as_the_last_slot_that_had_one():
    fixed = [
        {"source": "A", "destination": end, "slot": slot} for end, slot in (("B", 1), ("C", 4))
    ]
    result = end_to_end(line("ABC"), requests={"fixed": fixed}, protocol={"k": 0}, slots=7)
    assert lengths(result) == [0, 0.5, 0.5, 0.5, 1.0, 1.0, 1.0]


def test_a_sweep_in_batches_keeps_the_clock_of_a_single_run():
    listed = {"requests.fixed": [{"source": "A", "destination": "B", "slot": 0}], "slots": 80}
    scenario = qguard.load_scenario(NUMBERS / "link.toml", listed)
    (row,) = qguard.sweep(scenario, {"seed": [1]}, processes=1).points
    assert row["emulated_ms"] == pytest.approx(80)
    assert row["qualified_per_second"] == pytest.approx(1 / 0.080)


def test_an_idle_queue_skips_to_the_next_arrival_and_then_ticks_on():
    job = {"source": "A", "destination": "B", "pairs": 1, "arrival_ms": 50}
    result = end_to_end(line("AB"), requests={"fixed": [job]}, slots=4)
    assert lengths(result) == [50, 1, 1, 1]


def test_jobs_age_in_slots_that_take_no_time():
    job = {"source": "A", "destination": "B", "pairs": 100}
    result = end_to_end(
        line("AB", km=400), requests={"fixed": [job]}, faults={"from_slot": 2}, slots=4
    )
    assert lengths(result) == [1, 1, 4, 4]
    assert lengths(result, "needed_ms") == [None, None, 4, 4]


def test_where_nothing_takes_time_the_clock_stands_still():
    result = end_to_end(line("ABC"), faults={"latency_us_per_km": 0, "loss": 0.3})
    assert set(lengths(result)) == {0}
    assert (result.summary.qualified_per_second, result.summary.warnings) == (None, [])


def test_heralds_take_their_time_beyond_the_coordinator_s_reach_too():
    """C and D can get no orders. Their heralds take 2 ms, and an outage does not shorten that."""
    result = run(
        network("AB CD"),
        "CD",
        algorithm="q-path",
        protocol={"coordinator": "A"},
        faults={"latency_ms": 1.5, "crash": [{"node": node, "from_slot": 1} for node in "CD"]},
        slots=2,
    )
    assert lengths(result) == lengths(result, "needed_ms") == [2, 2]
