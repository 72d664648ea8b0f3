"""The manual's worked numbers and rules hold."""

import math

import pytest

import qguard

ACROSS = {"fixed": [{"source": 0, "destination": "last"}], "threshold": 0.6}
SURE = {"generator": "line", "nodes": 2, "channels": 1, "mean_success": 1, "fidelity": 0.99}


def run(runtime="virtual", **settings):
    scenario = qguard.Scenario(**{"slots": 3, "network": SURE, "requests": ACROSS} | settings)
    return qguard.run(scenario, runtime=runtime, processes=1 if runtime == "zmq" else None)


def column(result, name):
    return [slot[name] for slot in result.slots]


@pytest.mark.parametrize(("nodes", "attempt_ms"), [(2, 0.5), (3, 0.25)])
def test_the_bound_over_100_km_counts_attempts_on_the_shortest_span(nodes, attempt_ms):
    network = {"generator": "line", "nodes": nodes, "channels": 4, "loss_db_per_km": 0.2}
    [ends] = run(network=network, faults={"latency_us_per_km": 5}).ends
    assert ends["plob_bits_per_second"] == pytest.approx(-math.log2(0.99) * 4_000 / attempt_ms)


def test_the_default_timeout_counts_operations_and_computing_but_not_skew():
    result = run(
        faults={"latency_ms": 1, "jitter_ms": 0.5, "skew_us": 1_000},
        physics={"operation_us": 100},
        protocol={"compute_us": 400},
    )
    assert result.summary.timeout_ms == pytest.approx(1.25 * (1 + 0.5 + 0.1 + 0.4) * 9)


def test_a_cut_without_a_range_ignores_the_range_of_the_other_faults():
    faults = {"from_slot": 1, "to_slot": 1, "latency_ms": 1, "cut": [{"from": 0, "to": 1}]}
    assert column(run(faults=faults), "qualified") == [0, 0, 0]


@pytest.mark.parametrize(
    ("faults", "durations_ms"),
    [
        ({}, [1, 1, 1]),  # heralds and link state each cross 100 km
        ({"jitter_ms": 0.1}, [1.2, 1.2, 1.2]),
        ({"episodes": [{"from_slot": 1, "to_slot": 1, "latency_ms": 1}]}, [1, 3, 1]),
        ({"loss": 1e-9, "from_ms": 1, "to_ms": 2}, [1, 1, 1]),
        ({"loss": 1e-9, "from_slot": 1, "to_slot": 1}, [0, 1, 0]),
    ],
)
def test_decay_brings_the_delays_of_fibre_where_the_manual_says(faults, durations_ms):
    result = run(physics={"coherence_ms": 100}, faults=faults)
    assert column(result, "duration_ms") == pytest.approx(durations_ms)


def test_a_plug_in_with_its_own_ranks_overrides_the_swap_order():
    class Halves(qguard.Algorithm):
        def swap_ranks(self, planner, path):
            return [1, 2, 1]

    def digest(algorithm, swaps):
        network = SURE | {"nodes": 5, "channels": 3, "mean_success": 0.5}
        protocol = {"swaps": swaps, "keep_slots": 9}
        result = run(algorithm=algorithm, slots=20, network=network, protocol=protocol)
        return result.summary.deliveries_digest

    assert digest(Halves, "sequential") == digest("q-guard", "doubling")
    assert digest("q-guard", "sequential") != digest("q-guard", "doubling")


def test_shared_plans_compare_three_agents_and_the_process_in_each_slot():
    scenario = qguard.Scenario(slots=4, network={"nodes": 12})
    summary = qguard.run(scenario, processes=1, plans="shared").summary
    assert summary.agreement.plans_compared == 4 * (3 + 1)


@pytest.mark.parametrize("swaps", ["together", "asap", "sequential", "doubling"])
def test_a_working_fidelity_under_decay_and_loss_gives_the_same_pairs_on_sockets(swaps):
    settings = {
        "slots": 10,
        "network": SURE | {"nodes": 4, "channels": 6, "fidelity": 0.94, "side_km": 20},
        "physics": {"coherence_ms": 1_000},
        "protocol": {"swaps": swaps, "cutoff_ms": 40, "working_fidelity": 0.93, "k": 1},
        "faults": {"latency_ms": 0.1, "jitter_ms": 0.08, "loss": 0.08},
    }
    virtual, sockets = (run(runtime, **settings).summary for runtime in ("virtual", "zmq"))
    assert virtual.audit.confirmed
    assert virtual.messages["purify"]
    assert virtual.messages["retry"]
    assert sockets.deliveries_digest == virtual.deliveries_digest
    assert (sockets.messages, sockets.emulated_ms) == (virtual.messages, virtual.emulated_ms)


@pytest.mark.parametrize("setting", [{"retries": 1}, {"timeout_ms": 7}])
def test_deadlines_count_while_a_node_misses_the_news_of_a_changed_link(setting, tmp_path):
    # Link 0-1 stops making pairs but still carries messages. Once that is announced, node 1 alone
    # plans over it, and waits for heralds that never come. Its window is 1.25 * 1 ms * (1 + 2 *
    # retries): 11.25 ms by default, 3.75 ms with one retry, or the 7 ms that are set.
    changes = tmp_path / "changes.csv"
    changes.write_text("source,target,slot,channels\n0,1,1,0\n")

    def played(protocol):
        scenario = qguard.Scenario(
            slots=10,
            network={"generator": "ring", "nodes": 4, "channels": 4, "mean_success": 1},
            protocol={"reroute": True} | protocol,
            requests={"fixed": [{"source": 0, "destination": 2}]},
            faults={"latency_ms": 1, "changes": str(changes), "stale_network": [{"node": 1}]},
        )
        return qguard.run(scenario, runtime="virtual").summary

    given = played(setting)
    assert given.emulated_ms < played({}).emulated_ms
    assert [each for each in given.warnings if "has no effect" in each] == []
