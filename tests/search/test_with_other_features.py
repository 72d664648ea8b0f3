"""Searches, bounds and stepped runs where they meet the clock, failures and stretches."""

from functools import partial
from math import log, log2

import pytest

import qguard
from qguard_core.network import Link, Network, Node
from tests.core import harness

SURE = {"swap_success": 1, "fidelity_noise": 0}
NO_LINK_STATE = {"k": 0}
network_of = partial(harness.network_of, qubits=40, eta=1e9)  # its pairs are perfect
LINK = network_of({"AB": (1, 1.0)})


def sure(**settings):
    return qguard.Scenario(**{"physics": SURE, "protocol": NO_LINK_STATE} | settings)


def between(source, destination, **more):
    return {"fixed": [{"source": source, "destination": destination} | more]}


def find(scenario, search, goal, network=LINK, **more):
    more = {"budget": 3_000, "processes": 1} | more
    [row] = qguard.find(scenario, search, goal=goal, network=network, **more).rows
    return row


def holds(row, truth):
    return row["low"] <= truth <= row["high"]


def test_the_most_skew_follows_from_the_length_of_a_slot():
    # 20 pairs in 1 ms and the skew are 16,000 per second at 250 µs.
    scenario = sure(slots=2, requests=between("A", "B"), faults={"latency_ms": 1})
    search, wide = {"faults.skew_us": (0, 1_000)}, network_of({"AB": (20, 1.0)})
    assert holds(find(scenario, search, "qualified_per_second>=16000", wide, precision=0.2), 250)


def test_the_least_coherence_is_where_a_pair_decays_to_the_threshold():
    # Both qubits wait 1 ms for the herald, and a fidelity of 0.9 needs exp(-2 / T) = 13 / 15.
    requests, wide = between("A", "B", threshold=0.9), network_of({"AB": (20, 1.0)})
    scenario = sure(algorithm="q-cast", slots=2, requests=requests, faults={"latency_ms": 1})
    row = find(scenario, {"physics.coherence_ms": (1, 100)}, "qualified_per_slot>=10", wide)
    assert holds(row, -2 / log(13 / 15))


def test_the_least_deadline_is_the_time_that_a_job_takes():
    scenario = sure(slots=9, requests=between("A", "B", pairs=3), faults={"latency_ms": 1})
    row = find(scenario, {"requests.deadline_ms": (1, 10)}, "completion>=0.5", precision=0.2)
    assert holds(row, 3)


def test_each_slot_of_detection_costs_a_slot_of_pairs():
    # A has 4 qubits, so it uses one route. 4 (10 - d) / 10 pairs per slot are 2.6 up to d = 3.
    links = (Link(0, 1, 10, 4, 1.0, 1e9), Link(0, 2, 10, 4, 1.0, 30), Link(2, 1, 10, 4, 1.0, 30))
    triangle = Network((Node("A", 4), Node("B", 4), Node("C", 8)), links)
    scenario = sure(
        slots=10,
        requests=between("A", "B"),
        protocol={"k": 0, "reroute": True},
        faults={"cut": [{"from": "A", "to": "B", "from_slot": 2}]},
    )
    row = find(scenario, {"protocol.detect_slots": (2, 5)}, "qualified_per_slot>=2.6", triangle)
    assert (row["low"], row["value"], row["high"]) == (3, 3, 3)


def on_fibre(tmp_path, links, network=(), **settings):
    (tmp_path / "links.csv").write_text(links)
    own = {"file": str(tmp_path / "links.csv"), "qubits": 20} | dict(network)
    usual = {"slots": 5, "requests": between("A", "B"), "faults": {"latency_us_per_km": 5}}
    [row] = qguard.run(sure(network=own, **usual | settings), runtime="virtual").ends
    return row["plob_bits_per_second"]


@pytest.mark.parametrize("algorithm", ["q-guard", "q-guard-far", "central-plus"])
def test_the_bound_has_the_whole_loss_and_the_attempts_of_a_span(tmp_path, algorithm):
    # 20 dB, and 4 channels that each try once in the 0.125 ms of 25 km.
    spans = {"loss_db_per_km": 0.2, "repeater_km": 25, "fidelity": 1}
    found = on_fibre(tmp_path, "source,target,km,channels\nA,B,100,4\n", spans, algorithm=algorithm)
    assert found == pytest.approx(-log2(0.99) * 4 / 0.125e-3)


def test_the_bound_keeps_the_route_of_least_loss_after_it_is_cut(tmp_path):
    # 2 dB over C. Until the cut is known, A has 4 channels, and 5 km take 0.025 ms.
    links = "source,target,km,channels,fidelity,loss_db\nA,B,10,2,1,10\nA,C,5,2,1,1\nC,B,5,2,1,1\n"
    faults = {"latency_us_per_km": 5, "cut": [{"from": "A", "to": "C"}]}
    found = on_fibre(tmp_path, links, faults=faults, protocol={"reroute": True})
    assert found == pytest.approx(-log2(1 - 10**-0.2) * 4 / 0.025e-3)


def test_a_cut_that_is_due_at_a_time_holds_up_a_job_that_came_late():
    # Slots take 1 ms. The cut holds in those that start at 2 and 13.25 ms, which wait 11.25 ms.
    cut = [{"from": "A", "to": "B", "from_ms": 2, "to_ms": 14}]
    scenario = sure(requests=between("A", "B", slot=0), faults={"latency_ms": 1, "cut": cut})
    with qguard.start(scenario, network=LINK) as live:
        live.step()
        job = live.submit("B", "A", 2)
        while live.job(job)["outcome"] == "waiting":
            live.step()
    assert [row["start_ms"] for row in live.result.slots] == [0, 1, 2, 13.25, 24.5]
    assert live.job(job)["time_to_serve_ms"] == 24.5


def test_a_stepped_run_with_stretches_rerouting_and_shared_plans_repeats(tmp_path):
    scenario = qguard.Scenario(
        network={"generator": "ring", "nodes": 6, "side_km": 30, "loss_db_per_km": 0.1},
        physics={"coherence_ms": 50},
        protocol={"swaps": "doubling", "cutoff_ms": 2, "reroute": True, "k": 0},
        faults={"skew_us": 50, "cut": [{"from": 0, "to": 1, "from_slot": 2, "to_slot": 7}]},
        requests=between(0, 2, threshold=0.6),
    )
    with qguard.start(scenario, out=tmp_path / "run", plans="shared") as live:
        live.step([(0, [0, 1, 2], 2)])
        jobs = [live.submit(1, end, 500, 0.6) for end in (4, 5)]
        for slot in range(14):
            live.step()
            if slot == 5:
                live.cancel(jobs[0])
    first, again = live.result, qguard.run(tmp_path / "run" / "scenario.toml", runtime="virtual")
    assert [row["state"] for row in first.news] == ["down", "up"]
    assert (first.summary.verdict, again.deliveries) == ("valid", first.deliveries)
    assert (again.jobs, again.ends, again.news) == (first.jobs, first.ends, first.news)


@pytest.mark.parametrize("deadline_ms", [None, 500])
def test_a_job_that_is_given_no_path_waits_whether_or_not_it_has_a_deadline(deadline_ms):
    # Ten slots without a path, of 1 ms each, and then the 1 ms that serves it.
    with qguard.start(sure(requests={"count": 0}, faults={"latency_ms": 1}), network=LINK) as live:
        job = live.submit("A", "B", 1, deadline_ms=deadline_ms)
        for paths in [[]] * 10 + [None]:
            live.step(paths)
    assert live.job(job)["time_to_serve_ms"] == 11


def test_the_wait_of_jobs_is_searched_from_just_above_a_latency_of_0():
    # Three pairs take three slots of one latency each: 1.5 ms at 0.5 ms.
    scenario = sure(slots=12, requests=between("A", "B", pairs=3))
    row = find(scenario, {"faults.latency_ms": (0, 10)}, "time_to_serve_ms<=1.5", precision=0.2)
    assert row["value"] == pytest.approx(0.5, rel=0.2)


def test_a_share_of_a_wait_at_a_latency_of_0_is_refused():
    # The wait falls to 0 with the latency. The 3 ms at 0 are only three nominal slots.
    scenario = sure(slots=12, requests=between("A", "B", pairs=3))
    with pytest.raises(qguard.InputError, match="Begin the range above 0"):
        find(scenario, {"faults.latency_ms": (0, 10)}, "time_to_serve_ms<=250%")


def test_a_search_does_not_take_no_limit_for_the_least_cut_off():
    # Two links of 0.2 give 1 / 12.69 = 0.079 pairs per slot at keep_slots = 1, and 0.138 with no
    # limit, which 0 means here. So a goal of 0.09 is not "met everywhere".
    scenario = sure(algorithm="q-guard-far", slots=60, requests=between("A", "C"))
    chain = network_of({"AB": (1, 0.2), "BC": (1, 0.2)})
    search = {"protocol.keep_slots": (0, 100)}
    with pytest.raises(qguard.InputError, match="no limit"):
        find(scenario, search, "qualified_per_slot>=0.09", chain, budget=12_000)


def test_each_pair_of_ends_is_compared_with_itself_as_a_line_grows():
    # Over h links of 0.99, 4 pairs give 4 (1 - 2 H((1 - (74/75)^h) / 2)) bits. From node 4 to the
    # last that is 2.602 on 9 nodes, of which 68% is 1.769. 12 nodes give 1.888, and 13 give 1.678.
    line = {"generator": "line", "channels": 4, "qubits": 40, "mean_success": 1, "fidelity": 0.99}
    fixed = [{"source": 2, "destination": 3}, {"source": 4, "destination": "last"}]
    scenario = sure(algorithm="q-cast", slots=10, network=line, requests={"fixed": fixed})
    row = find(scenario, {"network.nodes": (9, 14)}, "key_bits_per_slot>=68%", None, each_ends=True)
    assert (row["value"], row["note"]) == (12, "")


@pytest.mark.parametrize("algorithm", ["q-guard", "q-path"])
def test_the_bound_ignores_a_short_link_on_another_requests_path(tmp_path, algorithm):
    # 10 dB from A to B, and an attempt every 0.25 ms. Under central control all 8 channels at A
    # count, but the 1 km from A to C are on no path to B.
    (tmp_path / "links.csv").write_text("source,target,km,channels\nA,B,50,4\nA,C,1,4\n")
    scenario = sure(
        algorithm=algorithm,
        slots=10,
        network={"file": str(tmp_path / "links.csv"), "loss_db_per_km": 0.2, "qubits": 20},
        requests={"fixed": [{"source": "A", "destination": end} for end in "BC"]},
        faults={"latency_us_per_km": 5},
    )
    ends = {row["destination"]: row for row in qguard.run(scenario, runtime="virtual").ends}
    channels = 8 if algorithm == "q-path" else 4
    assert ends["B"]["plob_bits_per_second"] == pytest.approx(-log2(0.9) * channels / 0.25e-3)


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_a_cancelled_job_is_not_blamed_on_other_requests_or_faults(runtime):
    # Its one attempt fails, and it is cancelled. The other job shares nothing with it.
    fixed = [{"source": a, "destination": b, "pairs": 1, "slot": 0} for a, b in ("AB", "CD")]
    network = network_of({"AB": (1, 0.1), "CD": (1, 1.0)})
    scenario = sure(seed=3, requests={"fixed": fixed})
    with qguard.start(scenario, network=network, runtime=runtime) as live:
        live.step()
        assert live.cancel(0)["outcome"] == "cancelled"
        for _ in range(40):
            live.step()
    [unserved] = live.result.summary.unserved
    assert (unserved.cause, unserved.causes) == ("loss", [])


def test_k_has_no_effect_on_paths_that_are_given_to_q_guard_far():
    # The run says that k has no effect. Heralds take 1 ms, and the swap's result another.
    scenario = sure(
        algorithm="q-guard-far",
        requests=between("A", "C"),
        protocol={"k": 2},
        faults={"latency_ms": 1},
    )
    with qguard.start(scenario, network=network_of({"AB": (1, 1.0), "BC": (1, 1.0)})) as live:
        live.step([(0, ["A", "B", "C"], 1)])
    assert any("protocol.k has no effect" in each for each in live.result.summary.warnings)
    assert live.now_ms == 2


def test_a_cut_halfway_is_not_blamed_on_the_start_of_the_run():
    # Nothing is kept and nothing queues: each slot gives one pair until the cut.
    scenario = sure(
        slots=20,
        requests=between("A", "B"),
        protocol={"k": 0, "reroute": True},
        faults={"cut": [{"from": "A", "to": "B", "from_slot": 10}]},
    )
    swept = qguard.sweep(scenario, {"seed": [1, 2]}, precision="5%", network=LINK, processes=1)
    assert not any("The start of each run" in each for each in swept.warnings)


def test_a_precision_is_not_reached_by_runs_that_met_no_outage():
    # 4 channels that are up for 900 of 1,000 slots give 3.6 pairs per slot.
    scenario = sure(
        requests=between("A", "B"), faults={"link_up_slots": 900, "link_down_slots": 100}
    )
    swept = qguard.sweep(
        scenario,
        {"seed": range(11, 16)},
        precision="5%",
        budget=3_000,
        network=network_of({"AB": (4, 1.0)}),
        processes=1,
    )
    [row] = swept.means
    assert row["qualified_per_slot_low"] <= 3.6 <= row["qualified_per_slot_high"]


def scarce(slots):
    protocol = {"swaps": "doubling", "keep_slots": 500, "k": 0}
    return sure(slots=slots, requests=between("A", "C"), protocol=protocol)


def test_a_key_is_not_called_idle_because_a_few_pairs_were_lucky():
    # Every pair needs one swap, so the rate is proportional to its success.
    chain = network_of({"AB": (1, 0.2), "BC": (1, 0.2)})
    row = find(scarce(6), {"physics.swap_success": (0.5, 1)}, "qualified_per_slot>=0.5", chain)
    assert "no effect" not in row["note"]


def test_nowhere_is_said_to_hold_only_for_short_runs_of_kept_pairs():
    # A long run gives s p (2 - p) / (3 - 2 p) = 0.138 s pairs per slot: 0.13 from s = 0.94 on.
    chain = network_of({"AB": (1, 0.2), "BC": (1, 0.2)})
    row = find(scarce(4), {"physics.swap_success": (0.1, 1)}, "qualified_per_slot>=0.13", chain)
    assert "empty memories" in row["note"]


def test_a_goal_on_the_wait_says_that_expired_jobs_are_left_out():
    # Half the jobs get their one pair within the deadline of a slot, and those wait 1 ms.
    requests = between("A", "B", pairs=1, deadline_ms=1)
    scenario = sure(slots=20, requests=requests, faults={"latency_ms": 1})
    search, weak = {"faults.latency_ms": (0.6, 1)}, network_of({"AB": (1, 0.5)})
    assert "expired" in find(scenario, search, "time_to_serve_ms<=5", weak)["note"]


def test_the_clock_of_an_idle_stepped_run_moves():
    with qguard.start(sure(requests={"count": 0}, faults={"latency_ms": 5}), network=LINK) as live:
        live.step()
        live.step()
    assert live.now_ms == 2


@pytest.mark.parametrize(("up_slots", "is_warned"), [(10_000, True), (3, False)])
def test_a_run_says_if_no_random_outage_struck(up_slots, is_warned):
    faults = {"link_up_slots": up_slots, "link_down_slots": 2}
    scenario = sure(slots=20, requests=between("A", "B"), faults=faults)
    warnings = qguard.run(scenario, network=LINK, runtime="virtual").summary.warnings
    assert any("No random outage" in each for each in warnings) == is_warned
