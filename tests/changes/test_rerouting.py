"""The controller finds failures from reports alone, and the network routes around them."""

from statistics import fmean

import pytest

import qguard
from qguard_agents.core.agent import Agent
from qguard_controller.changes.drift import FidelityDrift, SuccessDrift
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.physics.chance import Chance
from tests.changes.support import column, cut, network, news, run, scenario
from tests.core.harness import play, request

ON = {"reroute": True}
# S and D have one qubit each, so a plan has one path: over A if it can, or else over B and C.
SHORT_AND_LONG = "SA AD SB BC CD"
DOWN = {"from_slot": 5, "to_slot": 14}


def two_routes(links=SHORT_AND_LONG, channels=1, **more):
    net = network(links, channels, **more)
    ends = [node.__class__(node.id, channels) if node.id in "SD" else node for node in net.nodes]
    return qguard.Network(tuple(ends), net.links)


def hops_by_slot(result):
    hops = {row["slot"]: row["hops"] for row in result.deliveries}
    return [hops.get(slot, 0) for slot in range(result.summary.slots)]


def test_a_node_is_down_after_two_missing_reports_and_up_after_one_report():
    result = run(two_routes(), protocol=ON, faults={"crash": [{"node": "A"} | DOWN]}, slots=18)
    assert news(result) == [(7, "A", None, "down", 5), (16, "A", None, "up", 15)]
    assert hops_by_slot(result) == [2] * 5 + [0] * 2 + [3] * 9 + [2] * 2
    detection = result.summary.detection
    assert (detection.failures_noticed, detection.mean_slots, detection.false_alarms) == (1, 2, 0)
    assert detection.mean_ms == pytest.approx(sum(column(result, "duration_ms")[5:7]))
    assert result.summary.warnings == []


def test_detect_slots_sets_how_long_that_takes():
    crash = {"crash": [{"node": "A"} | DOWN]}
    result = run(two_routes(), protocol=ON | {"detect_slots": 4}, faults=crash)
    assert news(result)[0] == (9, "A", None, "down", 5)


def test_a_cut_link_is_down_after_two_slots_and_up_after_a_probe():
    """Link 1 is probed in the slots 7, 11 and 15."""
    result = run(two_routes(), protocol=ON, faults={"cut": [cut("AD", **DOWN)]}, slots=18)
    assert news(result) == [(7, "A", "D", "down", 5), (16, "A", "D", "up", 15)]
    assert hops_by_slot(result) == [2] * 5 + [0] * 2 + [3] * 9 + [2] * 2
    assert column(result, "injected_loss")[8:15] == [0, 0, 0, 2, 0, 0, 0]


def test_a_cut_link_that_only_carries_link_state_is_found_too():
    """Nobody reserves the link from A to X, but X waits for it and B for X."""
    net = two_routes("SA AD AX XB BE")
    result = run(net, "SD BE", protocol=ON, faults={"cut": [cut("AX", from_slot=5)]})
    assert news(result) == [(7, "A", "X", "down", 5)]
    lengths = column(result, "duration_ms")
    assert lengths[-1] <= lengths[0] < lengths[5]


def test_a_link_whose_channels_keep_failing_is_down():
    """Nine failures in a row of a channel that succeeds with 0.9 have a chance of 1e-9."""
    changes = [(1, 5, {"success": 0}), (1, 30, {"success": 0.9})]
    result = run(two_routes(channels=2, success=0.9), protocol=ON, changes=changes, slots=40)
    assert news(result) == [(10, "A", "D", "down", 5), (34, "A", "D", "up", 30)]
    # The probe of slot 31 had no luck on either channel, so that of slot 33 found the link.
    assert [Chance(1, 0).generates(31, 256 + channel, 0.9, 1) for channel in (0, 1)] == [None] * 2


@pytest.mark.parametrize("algorithm", BUILT_IN)
@pytest.mark.parametrize(
    ("failure", "left"),
    [
        ({"faults": {"crash": [{"node": "A", "from_slot": 3}]}}, "SB BC CD"),
        ({"faults": {"cut": [cut("AD", from_slot=3)]}}, "SA SB BC CD"),
        ({"changes": [(1, 3, {"success": 0})]}, "SA SB BC CD"),
    ],
)
def test_after_detection_a_slot_is_that_of_the_network_without_the_dead_part(
    algorithm, failure, left
):
    """Where A coordinates, it fails too. No message goes to what is down, but for probes."""
    settings = {"algorithm": algorithm, "slots": 9, "physics": {"coherence_ms": 1000}}
    result = run(two_routes(), protocol=ON, **settings | failure)
    without = run(two_routes(left), **settings)
    for name in (
        "qualified",
        "duration_ms",
        "messages_link_state",
        "messages_retry",
        "missed_herald",
    ):
        assert column(result, name)[6:] == column(without, name)[6:], name
    if algorithm != "slmp":  # it has the dead end try, with the one qubit of S
        assert column(result, "qualified")[6:] == [1, 1, 1]
    assert result.summary.verdict == "valid"


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_a_named_coordinator_hands_over_while_it_is_down(runtime):
    result = run(
        network("SA AD SX XD"),
        algorithm="slmp",
        runtime=runtime,
        protocol=ON | {"coordinator": "X"},
        faults={"crash": [{"node": "X", "from_slot": 2, "to_slot": 5}]},
        slots=9,
    )
    assert column(result, "qualified") == [2, 2, 0, 0, 1, 1, 1, 2, 2]


def test_a_plugin_plans_on_the_known_network():
    class Fewest(qguard.Algorithm):
        def reserve(self, planner):
            asked = planner.requests[0]
            planner.reserve_path(0, planner.cheapest_path(asked.source, asked.destination), 1)

    result = run(two_routes(), algorithm=Fewest, protocol=ON, faults={"cut": [cut("AD", **DOWN)]})
    assert hops_by_slot(result)[4:8] == [2, 0, 0, 3]


def test_a_node_that_missed_the_announcement_needs_no_history():
    crashes = [{"node": "A", "from_slot": 2}, {"node": "C", "from_slot": 4, "to_slot": 4}]
    result = run(two_routes(), runtime="zmq", protocol=ON, faults={"crash": crashes}, slots=7)
    assert hops_by_slot(result) == [2, 2, 0, 0, 0, 3, 3]
    assert (result.summary.verdict, result.summary.agreement.checked_slots) == ("valid", 7)


def test_a_network_that_falls_apart_serves_its_parts_and_says_why_the_rest_got_nothing():
    faults = {"cut": [cut("BC")], "crash": [{"node": "E"}]}
    net = network("AB BC CD DE", channels=2)
    result = run(net, "AB CD AD DE", protocol=ON, faults=faults)
    last = [(row["qualified"], row["cause"]) for row in result.outcomes[-4:]]
    assert last == [(2, None), (2, None), (0, "cut_off"), (0, "end_down")]
    assert [row["paths"] for row in result.outcomes[-2:]] == [0, 0]
    causes = {each.destination: each.causes for each in result.summary.unserved}
    assert (causes["D"][0], causes["E"]) == ("cut_off", ["end_down"])


def test_a_link_that_drifts_is_left_and_taken_again():
    changes = [(1, 10, {"fidelity": 0.8}), (1, 30, {"fidelity": 0.97})]
    result = run(
        two_routes(channels=2, fidelity=0.97),
        algorithm="q-guard-plus",
        threshold=0.85,
        changes=changes,
        protocol=ON,
        physics={"fidelity_noise": 0.01, "swap_success": 0.9},
        slots=50,
    )
    assert news(result) == [(11, "A", "D", "changed", 10), (32, "A", "D", "up", 30)]
    assert result.news[0]["fidelity"] == pytest.approx(0.8, abs=0.02)
    hops = hops_by_slot(result)
    assert [set(hops[a:b]) - {0} for a, b in ((0, 10), (11, 32), (32, 50))] == [{2}, {3}, {2}]


def test_a_success_is_measured_per_attempt_though_a_window_has_many():
    """Ten attempts of 0.2 fit into the window, and then of 0.02."""
    result = run(
        network("SD", channels=8, success=0.2),
        protocol=ON,
        physics={"generation_ms": 5},
        changes=[(0, 5, {"success": 0.02})],
        slots=200,
    )
    assert {row["state"] for row in result.news} == {"changed"}
    assert result.news[-1]["success"] == pytest.approx(0.02, rel=0.35)


def test_a_false_alarm_has_no_slot_in_which_it_really_happened():
    result = run(network("SD"), protocol=ON, faults={"broadcast_loss": 0.4})
    assert {(row["state"], row["since_slot"]) for row in result.news} == {
        ("down", None),
        ("up", None),
    }
    assert result.summary.detection.false_alarms > result.summary.detection.failures_noticed == 0


@pytest.mark.parametrize("timeout_ms", [1.5, 2, 5])
def test_a_message_that_nobody_waited_for_is_no_sign_of_life(timeout_ms):
    """B gives up on C's herald at the timeout. C's swap result reaches it at 2 ms in any case."""

    class LosesAHerald(Agent):
        def start(self, *given):
            sent = super().start(*given)
            return [e for e in sent if (self.node, getattr(e, "receivers", ())) != (2, (1,))]

    played = play(
        network("AB BC CD"),
        agent=LosesAHerald,
        slots=2,
        requests=request("A", "D"),
        protocol=ON | {"detect_slots": 1, "k": 0, "retries": 0, "timeout_ms": timeout_ms},
        faults={"latency_ms": 1},
    )
    announced = [(each.source, each.target, each.state) for each in played.results[1].news]
    assert announced == [("B", "C", "down")]


def test_without_faults_rerouting_changes_nothing():
    def summary(reroute):
        given = qguard.Scenario(slots=40, network={"nodes": 20}, protocol={"reroute": reroute})
        return qguard.run(given, runtime="virtual").summary

    off, on = summary(False), summary(True)
    assert (on.deliveries_digest, on.messages) == (off.deliveries_digest, off.messages)
    assert (on.detection.announcements, off.detection) == (0, None)


def test_rerouting_can_begin_midway():
    protocol = ON | {"reroute_from_slot": 10}
    result = run(two_routes(), protocol=protocol, faults={"crash": [{"node": "A", "from_slot": 2}]})
    assert news(result) == [(12, "A", None, "down", 2)]


def test_sockets_give_the_same_deliveries_messages_and_news(tmp_path):
    given = qguard.Scenario(
        slots=14,
        network={"nodes": 12, "degree": 4},
        requests={"count": 2, "pairs": 8},
        physics={"coherence_ms": 200},
        protocol=ON | {"keep_slots": 2, "compute_us": 50},
        faults={
            "link_up_slots": 12,
            "link_down_slots": 4,
            "skew_us": 100,
            "loss": 0.05,
            "crash": [{"node": 3, "from_ms": 1, "to_slot": 7}],
        },
    )
    virtual = qguard.run(given, runtime="virtual")
    qguard.run(given, runtime="zmq", out=tmp_path / "run")
    real = qguard.load_run(tmp_path / "run")
    again = qguard.run(tmp_path / "run" / "scenario.toml", runtime="virtual")
    for other in (real, again):
        assert other.summary.deliveries_digest == virtual.summary.deliveries_digest
        assert other.summary.messages == virtual.summary.messages
        assert other.news == virtual.news != []


def test_a_sweep_does_not_cut_a_run_that_reroutes_into_batches():
    given = scenario(protocol=ON, faults={"crash": [{"node": "A", "from_slot": 2}]}, slots=60)
    (swept,) = qguard.sweep(given, {"seed": [1]}, network=two_routes(), processes=1).summaries
    assert swept.audit.confirmed == 58


def draws(count, success=0.7, fidelity=0.95, noise=0.01):
    chance = Chance(5, noise)
    return (chance.generates(slot, 0, success, fidelity) for slot in range(count))


@pytest.mark.parametrize(("value", "noise"), [(0.02, 0.01), (0.7, 0), (0.995, 0.05), (1.0, 0.01)])
def test_steady_values_raise_no_alarm_even_where_noise_is_clipped(value, noise):
    success, fidelity = SuccessDrift(value), FidelityDrift(max(value, 0.26), noise)
    for made in draws(20_000, value, max(value, 0.26), noise):
        assert not success.add(made is not None, 1)
        assert made is None or not fidelity.add(made, 1)


def test_a_useful_change_is_noticed_and_a_slight_one_is_not():
    for true, noticed in ((0.4, True), (0.66, False), (0.95, True)):
        drift = SuccessDrift(0.7 if true < 0.9 else 0.5)
        alarms = [drift.add(made is not None, 1) for made in draws(3_000, true)]
        assert any(alarms) == noticed
        assert not noticed or drift.known == pytest.approx(true, rel=0.2)
    drift = FidelityDrift(0.95, 0.01)
    assert not any(drift.add(made, 1) for made in draws(3_000, 1, 0.945))
    assert fmean(draws(3_000, 1, 0.945)) < 0.946
