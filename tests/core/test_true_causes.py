"""The causes given for a request that got nothing are true: without them, it gets pairs."""

from random import Random

import pytest

import qguard
from qguard_controller import trials
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.algorithms.paper import QCast
from tests.clock.support import case
from tests.core.harness import Scripted, network_of, play, request

LINE = network_of({"AB": (4, 0.9), "BC": (4, 0.9), "CD": (4, 0.9)})


def random_settings(seed):
    pick = Random(seed).choice
    ends = [Random(f"{seed} {n}").sample(range(8), 2) for n in range(pick((1, 2, 4)))]
    return {
        "algorithm": pick(list(BUILT_IN)),
        "seed": seed,
        "slots": 8,
        "network.generator": pick(("line", "ring", "waxman")),
        "network.nodes": 8,
        "network.degree": 3,
        "network.channels": pick((1, 2, 4)),
        "network.qubits": pick((2, 8)),
        "network.mean_success": pick((0.1, 0.7, 0.9)),
        "physics.swap_success": pick((0.1, 0.9, 0.9)),
        "physics.coherence_ms": pick((2, 30, None)),
        "protocol.keep_slots": pick((0, 0, 2)),
        "faults.latency_ms": 0.2,
        "faults.crash": pick(([], [], [{"node": pick(range(8))}])),
        "requests.pairs": (pairs := pick((None, None, 3))),
        "requests.fixed": [
            {"source": a, "destination": b, "threshold": pick((0.6, 0.8, 0.93))}
            | ({"deadline_ms": pick((0.1, 50))} if pairs else {})
            for a, b in dict.fromkeys(map(tuple, ends))
        ],
    }


def run(settings):
    given = {key: value for key, value in settings.items() if value is not None}
    return qguard.run(qguard.load_scenario(None, given), runtime="virtual")


def without(causes, settings, ends):
    """As a user would take each cause away."""
    rows = [dict(row) for row in settings["requests.fixed"]]
    (mine,) = [row for row in rows if (row["source"], row["destination"]) == ends]
    changes = {"requests.fixed": [mine] if "other_requests" in causes else rows}
    if "threshold" in causes:
        mine["threshold"] = 0.26
    if "deadline" in causes:
        mine["deadline_ms"] = 1e15
    remedies = {
        "loss": {"network.mean_success": None, "network.loss_db_per_km": 0},
        "swap": {"physics.swap_success": 1},
        "decay": {"physics.coherence_ms": None},
        "faults": {"faults.crash": []},
        "algorithm": {"algorithm": "q-guard"},
    }
    for cause in causes:
        changes |= remedies.get(cause, {})
    return settings | changes


def is_served(settings, ends):
    return any((row["source"], row["destination"]) == ends for row in run(settings).deliveries)


@pytest.mark.slow
def test_on_random_scenarios_the_named_causes_are_enough_and_each_is_needed():
    named = []
    for seed in range(30):
        settings = random_settings(seed)
        for each in run(settings).summary.unserved:
            ends, causes = (each.source, each.destination), set(each.causes)
            assert each.cause == each.causes[0], (seed, each)
            assert is_served(without(causes, settings, ends), ends), (seed, each)
            for cause in causes if len(causes) > 1 else ():
                assert not is_served(without(causes - {cause}, settings, ends), ends), (seed, each)
            named.append(causes)
    not_drawn = {"algorithm", "expired", "working_fidelity"}  # the last two need stretches
    assert set().union(*named) >= {*trials.SUSPECTS, "other_requests"} - not_drawn
    assert sum(len(causes) > 1 for causes in named) >= 10


def test_a_request_that_took_the_only_channel_is_the_cause_on_a_lossy_link():
    fixed = [{"source": "A", "destination": "B"} | more for more in ({}, {"threshold": 0.7})]
    result = case("link.toml", network__file="weak.csv", requests__fixed=fixed, slots=30)
    assert [each.causes for each in result.summary.unserved] == [["other_requests"]]
    assert {row["cause"] for row in result.outcomes if row["request"]} == {"other_requests"}


@pytest.mark.parametrize(
    ("slots", "coherence_ms", "threshold", "true"),
    [(20, 10_000, 0.85, {"other_requests"}), (10, 700, 0.92, {"threshold", "decay"})],
)
def test_a_request_that_others_push_onto_a_worse_path(slots, coherence_ms, threshold, true):
    pytest.importorskip("topohub")
    physics = {"physics__coherence_ms": coherence_ms, "physics__gate_fidelity": 0.995}
    result = case("germany.toml", slots=slots, requests__threshold=threshold, **physics)
    (found,) = [each for each in result.summary.unserved if each.source == "Koeln"]
    assert set(found.causes) <= true
    assert {row["cause"] for row in result.outcomes if row["source"] == "Koeln"} <= true
    assert found.cause in true


def test_two_causes_are_both_named():
    summary = play(LINE, requests=request("A", "D", 0.99), physics={"swap_success": 0}).summary
    (found,) = summary.unserved
    assert set(found.causes) == {"swap", "threshold"}
    assert "swaps failed" in found.reason
    assert "cannot reach the threshold" in found.reason


def test_a_job_that_was_in_no_slot_has_a_cause():
    unserved = case("fair.toml").summary.unserved
    assert [(each.destination, each.causes) for each in unserved] == [
        ("C", ["deadline"]),
        ("D", ["deadline"]),
    ]


def test_a_cause_that_no_trial_proved_is_only_probable(monkeypatch):
    monkeypatch.setattr(trials, "LEAST_BUDGET", 0)
    (found,) = play(LINE, requests=request("A", "D", 0.99)).summary.unserved
    assert (found.cause, found.causes) == ("threshold", [])
    assert found.reason.startswith("probably")


def test_a_sweep_names_the_causes_that_a_run_does():
    scenario = qguard.Scenario(
        slots=60, requests=request("A", "D", 0.99), physics={"swap_success": 0}
    )
    (summary,) = qguard.sweep(scenario, {"seed": [1]}, network=LINE, processes=1).summaries
    assert (
        summary.unserved == qguard.run(scenario, network=LINE, runtime="virtual").summary.unserved
    )


def test_a_useless_kept_pair_counts_once_and_earns_a_warning():
    """It falls short in the slot that made it, and then blocks the channel for 50 more."""
    summary = case("stale.toml").summary
    fates = summary.pair_fates
    assert 50 * (fates["decay"] - 1) <= fates["blocked"] <= 50 * fates["decay"]
    assert fates["below_threshold"] == 0 < fates["decay"]
    assert ["protocol.keep_slots" in each for each in summary.warnings] == [True]


def test_a_useless_kept_pair_counts_the_same_on_a_detour_of_one_hop():
    """Only A-C makes pairs. Each falls short, and then blocks the channel for one more slot."""

    class ShortCut(QCast):
        def reserve(self, planner):
            planner.reserve_detour(planner.reserve_path(0, (0, 1, 2), 1), (0, 2), 1)

    played = play(
        network_of({"AB": (1, 0.9), "BC": (1, 0.9), "AC": (1, 0.9)}),
        chance=Scripted([[], [], [0.8]]),
        algorithm=ShortCut,
        slots=4,
        requests=request("A", "C", 0.85),
        protocol={"keep_slots": 1},
    )
    fates = {fate: pairs for fate, pairs in played.summary.pair_fates.items() if pairs}
    assert fates == {"below_threshold": 2, "blocked": 2}


def test_pairs_that_one_end_alone_purified_are_not_also_lost_to_a_fault():
    """On B-C, both purify two pairs. C alone uses up the other two, which B then swaps."""

    class OnlyC(QCast):
        def purify_link(self, hop, pairs, rounds_left):
            if hop.index == 0 or len(pairs) < 4:
                return []
            return [tuple(pairs[:2]), tuple(pairs[2:])][: 2 if hop.view.node == 2 else 1]

    played = play(
        network_of({"AB": (4, 0.9), "BC": (4, 0.9), "XY": (1, 0.9)}),
        chance=Scripted([[0.9] * 4, [0.9] * 4, []]),
        algorithm=OnlyC,
        requests=request("A", "C", 0.6),
        faults={"crash": [{"node": "X"}]},
    )
    fates = {fate: pairs for fate, pairs in played.summary.pair_fates.items() if pairs}
    assert fates == {"purification": 3, "delivered": 1}


def test_a_pair_that_is_dropped_at_once_is_booked_to_decay_too():
    summary = case("stale.toml", algorithm="q-guard-plus", slots=200).summary
    assert summary.pair_fates["below_threshold"] == summary.pair_fates["blocked"] == 0
    assert summary.pair_fates["decay"] > 0
    assert summary.warnings == []
