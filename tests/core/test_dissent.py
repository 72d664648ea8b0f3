"""A dissent says what differed and what it cost, and honest agents are never blamed."""

import pytest

import qguard
from qguard_agents.core.agent import Agent
from qguard_controller.runtimes.virtual_runtime import VirtualRuntime
from qguard_wire.messages import Herald, Send
from tests.changes.support import column, cut, network, run
from tests.changes.test_rerouting import ON, two_routes
from tests.core.harness import ROOT, network_of, play, request


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_a_node_that_missed_the_news_of_a_cut_plans_on_the_static_network(runtime):
    """S goes on trying towards A, so the one pair per slot over B and C is lost."""
    stale = [{"node": "S", "from_slot": 4, "to_slot": 5}]
    faults = {"cut": [cut("AD")], "stale_network": stale}
    result = run(two_routes(), runtime=runtime, protocol=ON, faults=faults, slots=8)
    assert column(result, "qualified") == [0, 0, 1, 1, 0, 0, 1, 1]
    agreement = result.summary.agreement
    assert (result.summary.verdict, agreement.dissent_cost, agreement.extra_messages) == (
        "invalid",
        2,
        0,
    )
    (dissent,) = agreement.dissent
    assert (dissent.node, dissent.slots) == ("S", [4, 5])
    assert dissent.reason == (
        "it believed the link from A to D was up, but the news said down; "
        "its path 0 is S > A > D for request 0, with width 1, "
        "and should be S > B > C > D for request 0, with width 1"
    )


def test_without_news_there_is_none_to_miss():
    result = run(two_routes(), protocol=ON, faults={"stale_network": [{"node": "S"}]}, slots=3)
    assert result.summary.verdict == "valid"
    assert result.summary.warnings == [
        "faults.stale_network had no effect: no change to the network was announced for its nodes "
        "to miss."
    ]


def test_the_example_names_the_link_and_the_cost():
    scenario = qguard.load_scenario(ROOT / "examples" / "faults" / "stale-network.toml")
    agreement = qguard.run(scenario, runtime="virtual").summary.agreement
    assert "the link from Delft to Leiden was up" in agreement.dissent[0].reason
    assert (agreement.dissent[0].slots, agreement.dissent_cost > 0) == ([10, 11], True)


def test_a_dissenter_on_no_path_costs_nothing():
    faults = {"crash": [{"node": "A"}], "stale_network": [{"node": "X"}]}
    result = run(two_routes("SA AD SB BD BX"), protocol=ON | {"k": 0}, faults=faults, slots=4)
    (dissent,) = result.summary.agreement.dissent
    assert dissent.reason.startswith("it believed node A was up, but the news said down")
    assert result.summary.agreement.dissent_cost == 0


def test_the_cost_is_unknown_where_kept_pairs_cannot_be_had_again():
    faults = {"cut": [cut("AD")], "stale_network": [{"node": "S"}]}
    result = run(two_routes(), protocol=ON | {"keep_slots": 1}, faults=faults, slots=4)
    assert result.summary.agreement.dissent_cost is None


def test_no_plan_is_fetched_without_a_dissent(monkeypatch):
    monkeypatch.setattr(VirtualRuntime, "explain", None)
    assert play(apart=True, slots=2, faults={"loss": 0.2}).summary.verdict == "valid"


class Chatty(Agent):
    """After it has planned, so that only its neighbours can tell."""

    def start(self, broadcast, *more):
        hint = Send((min(self.neighbours),), Herald(broadcast.slot, 7, 0, 0.0), 0.0)
        return [*super().start(broadcast, *more), *[hint] * (self.node == 0)]


@pytest.mark.parametrize(
    ("faults", "verdict"), [({}, "invalid"), ({"crash": [{"node": "C"}]}, "valid")]
)
def test_extra_messages_are_counted_under_faults_too_but_only_spoil_a_slot_without(faults, verdict):
    network = network_of({"AB": (2, 0.9), "BC": (2, 0.9)})
    summary = play(
        network, agent=Chatty, requests=request("A", "B"), slots=3, faults=faults
    ).summary
    assert (summary.verdict, summary.agreement.extra_messages) == (verdict, 3)
    assert [each.node for each in summary.agreement.extra_senders] == ["A"]


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
@pytest.mark.parametrize("algorithm", ["q-guard", "central-plus"])
def test_honest_agents_are_not_blamed_whatever_the_faults(algorithm, runtime):
    scenario = qguard.Scenario(
        algorithm=algorithm,
        slots=5,
        network={"nodes": 12, "degree": 4, "channels": [1, 4], "mean_success": 0.6},
        requests={"count": 3, "threshold": 0.8},
        faults={
            "loss": 0.25,
            "duplicate": 0.5,
            "jitter_ms": 1,
            "broadcast_loss": 0.05,
            "stale_requests": [{"node": 2, "from_slot": 3}],
        },
    )
    summary = qguard.run(scenario, runtime=runtime).summary
    assert summary.mishaps["duplicate"] > 100
    assert (summary.agreement.extra_messages, summary.malformed_senders) == (0, [])


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_nobody_is_blamed_for_asking_a_node_that_missed_the_last_broadcast(runtime):
    """That node still holds the retries, unread, when the run ends."""
    scenario = qguard.Scenario(slots=1, network={"nodes": 12}, faults={"broadcast_loss": 0.3})
    summary = qguard.run(scenario, runtime=runtime).summary
    assert summary.mishaps["stray"] > 10
    assert summary.agreement.extra_messages == 0


def under_two_coordinators(links, requests, algorithm, keep_slots=0):
    """B is the centre until P and Q fail, and then C is. B misses that, and gives orders too."""
    return run(
        network(links),
        requests,
        algorithm=algorithm,
        protocol=ON | {"detect_slots": 1, "keep_slots": keep_slots},
        faults={"crash": [{"node": "P"}, {"node": "Q"}], "stale_network": [{"node": "B"}]},
        slots=2,
    )


@pytest.mark.parametrize("keep_slots", [0, 1])
def test_a_path_is_not_mistaken_for_another_coordinator_s_of_the_same_number(keep_slots):
    """Path 0 is B-A for B and A, but B-C for C. One hop needs only heralds, so both deliver."""
    last = under_two_coordinators("PQ QA AB BC CD DE", "BA BC", "q-path", keep_slots).slots[-1]
    fates = {key: pairs for key, pairs in last.items() if key.startswith("pairs_") and pairs}
    assert fates == {"pairs_planned": 2, "pairs_delivered": 2}


def test_nobody_is_blamed_for_obeying_a_stale_coordinator():
    """A gets B's orders, and swaps for B-A-D. D gets C's, and has no use for A's result."""
    agreement = under_two_coordinators("CB CD BA AD BQ QP", "DB", "slmp").summary.agreement
    assert ([each.node for each in agreement.dissent], agreement.extra_senders) == (["B"], [])
