"""A request that gets nothing has its main cause named. With that cause gone, it gets pairs."""

import pytest

import qguard
from qguard_controller.audit import causes
from qguard_core.algorithms.built_in import BUILT_IN
from tests.core.harness import network_of, play, request
from tests.core.harness import qguard as cli

LINE = {"AB": (4, 0.9), "BC": (4, 0.9), "CD": (4, 0.9)}
ALONE = request("A", "D")
RIVAL = {"source": "B", "destination": "C", "threshold": 0.75}
SETTINGS = {
    "no_route": {"network": network_of(LINE, qubits=1)},
    "other_requests": {
        "network": network_of(LINE | {"BC": (1, 0.99)}),
        "requests": {"fixed": [*ALONE["fixed"], RIVAL]},
    },
    "loss": {"network": network_of(LINE | {"BC": (4, 1e-6)})},
    "swap": {"physics": {"swap_success": 0}},
    "threshold": {"requests": request("A", "D", 0.99)},
    "decay": {"physics": {"coherence_ms": 1}, "faults": {"latency_ms": 1}},
    "faults": {"faults": {"crash": [{"node": "B"}]}},
}


def summary(**settings):
    return play(**{"network": network_of(LINE), "requests": ALONE, "slots": 10} | settings).summary


@pytest.mark.parametrize("algorithm", BUILT_IN)
def test_each_cause_is_named_whichever_phase_shows_it(algorithm):
    assert summary(algorithm=algorithm).unserved == []
    for cause, settings in SETTINGS.items():
        found = summary(algorithm=algorithm, **settings)
        assert [each.cause for each in found.unserved] == [cause]


def test_a_dead_link_is_the_cause_even_if_another_request_holds_it():
    network = network_of(LINE | {"BC": (1, 1e-6)})
    found = summary(network=network, requests=SETTINGS["other_requests"]["requests"])
    assert [each.cause for each in found.unserved] == ["loss", "loss"]


@pytest.mark.parametrize("algorithm", ["q-guard-plus", "central-plus"])
def test_decay_is_not_blamed_if_perfect_memories_would_only_allow_a_long_shot(algorithm):
    asked = {"network": network_of({"AB": (8, 0.9)}), "requests": request("A", "B", 0.99)}
    for coherence_ms in (None, 50):
        physics = {"coherence_ms": coherence_ms}
        found = summary(algorithm=algorithm, physics=physics, faults={"latency_ms": 1}, **asked)
        assert [each.cause for each in found.unserved] == ["threshold"]


def test_other_requests_are_not_blamed_for_a_threshold_that_is_out_of_reach():
    asked = {"fixed": [*request("A", "D", 0.99)["fixed"], RIVAL]}
    found = summary(network=SETTINGS["other_requests"]["network"], requests=asked)
    assert [each.cause for each in found.unserved] == ["threshold"]


@pytest.mark.parametrize("algorithm", ["q-cast", "q-guard", "q-guard-fp", "q-guard-plus"])
def test_planning_only_once_changes_no_cause(algorithm, monkeypatch):
    crowded = {
        "network": {"nodes": 30, "channels": [1, 3], "qubits": [3, 6]},
        "requests": {"count": 15, "threshold": 0.85},
        "physics": {"coherence_ms": 50},
        "faults": {"latency_ms": 0.2},
        "algorithm": algorithm,
        "slots": 3,
    }
    found = summary(**crowded).unserved_by_cause
    monkeypatch.setattr(causes, "reserves_by_ext_alone", lambda _: False)
    assert summary(**crowded).unserved_by_cause == found
    assert {"other_requests", "threshold"} <= set(found)


def test_a_plugin_that_reserves_nothing_is_the_cause():
    class Idle(qguard.Algorithm):
        def reserve(self, planner):
            pass

    assert summary(algorithm=Idle).unserved[0].cause == "algorithm"


def test_random_requests_that_all_get_nothing_name_the_main_cause():
    network = {"generator": "line", "nodes": 6, "side_km": 2000, "loss_db_per_km": 0.2}
    found = play(network, slots=5).summary
    assert found.unserved_by_cause == {"loss": 15}
    assert "The main cause: loss on the links" in found.warnings[-1]


@pytest.mark.parametrize("names", ["q-cast,q-guard", "q-cast,mine.py:Mine"])
def test_several_algorithms_point_to_a_sweep(names):
    done = cli("run", "--algorithm", names)
    assert (done.returncode, f"qguard sweep --vary algorithm={names}" in done.stderr) == (2, True)
