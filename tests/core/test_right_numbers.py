"""Small cases whose right results are known, and the properties that they stand for."""

import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

import qguard
from qguard.campaign.checking import check_seed
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.network import Link, Network, Node
from tests.core.harness import CASES, play, request

PAPER = list(BUILT_IN)[:5]
LOCAL = [*PAPER, "q-guard-plus", "greedy"]


def case(name, **overrides):
    return qguard.run(qguard.load_scenario(CASES / name, overrides), runtime="virtual")


def test_an_idle_long_link_is_not_charged_to_a_short_request():
    result = case("spur.toml")
    assert result.summary.qualified_per_slot.mean == 4
    assert [each["fidelity"] for each in result.deliveries] == pytest.approx([0.922] * 20, abs=1e-3)


def near_and_far(network, link):
    """Requests over one hop and, mostly, over several."""
    ends = network.links[link % len(network.links)]
    others = [node for node in range(len(network.nodes)) if node not in (ends.source, ends.target)]
    couples = [(ends.source, ends.target), (others[0], others[-1])]
    return {"fixed": [{"source": a, "destination": b} for a, b in couples], "threshold": 0.9}


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 4), st.sampled_from(LOCAL), st.booleans())
def test_a_link_that_carries_nothing_changes_nothing(seed, k, algorithm, jitter):
    network = qguard.load_network(nodes=14, degree=3, seed=seed, channels=(2, 5))
    faults = {"latency_us_per_km": 5, "jitter_ms": 0.05 * jitter}
    usual = {
        "algorithm": algorithm,
        "requests": near_and_far(network, seed),
        "protocol": {"k": k},
        "physics": {"coherence_ms": 100},
    }
    played = play(network, faults=faults, trace=True, **usual)

    spur = Link(seed % 14, 14, 5_000.0, 4, 1.0, 9.5)
    longer = Network((*network.nodes, Node(14, 20)), (*network.links, spur))
    assert play(longer, faults=faults, **usual).deliveries == played.deliveries

    used = {frozenset((event["node"], event["to"])) for event in played.events("send")}
    idle = [link for link in network.links if {link.source, link.target} not in used]
    slow = [replace(link, length_km=5_000.0) if link in idle else link for link in network.links]
    if algorithm in PAPER:  # q-guard-plus weighs the delays of the links that it passes over
        slowed = play(replace(network, links=tuple(slow)), faults=faults, **usual)
        assert slowed.deliveries == played.deliveries


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 4))
def test_a_one_hop_pair_is_delivered_just_when_its_later_end_is_ready(seed, k):
    network = qguard.load_network(nodes=14, degree=3, seed=seed, mean_success=0.95)
    played = play(
        network,
        requests=near_and_far(network, seed) | {"threshold": 0.93},
        protocol={"k": k},
        faults={"latency_us_per_km": 5},
        trace=True,
    )
    (plan,) = played.events("plan")
    direct = {path["path"] for path in plan["paths"] if len(path["nodes"]) == 2}
    ready_ms = [
        e["at_ms"] for e in played.events("hop") if e["path"] in direct and not e["request"]
    ]
    for each in played.deliveries:
        if (each.request, each.hops, each.made_from) == (0, 1, 1):
            assert each.stored_ms == pytest.approx(max(ready_ms), abs=1e-12)


@pytest.mark.parametrize("algorithm", BUILT_IN)
def test_a_perfect_link_meets_a_threshold_of_one(algorithm):
    result = case("perfect.toml", algorithm=algorithm)
    assert [each["fidelity"] for each in result.deliveries] == [1.0] * 20


@pytest.mark.parametrize("algorithm", PAPER)
@pytest.mark.parametrize(
    ("fidelities", "threshold"),
    [*(([f / 100], f / 100) for f in range(80, 100, 3)), ([0.85, 0.85], 0.73), ([1] * 200, 1)],
)
def test_a_pair_right_at_its_threshold_qualifies_unpurified(
    algorithm, fidelities, threshold, tmp_path
):
    rows = [f"{hop},{hop + 1},1,2,1,{fidelity}" for hop, fidelity in enumerate(fidelities)]
    file = tmp_path / "chain.csv"
    file.write_text("\n".join(["source,target,length_km,channels,success,fidelity", *rows]))

    def delivered(least):
        physics = {"fidelity_noise": 0, "swap_success": 1}
        requests = request(0, len(fidelities), least)
        played = play({"file": file}, algorithm=algorithm, physics=physics, requests=requests)
        return [each.fidelity for each in played.deliveries]

    assert [threshold <= each < threshold + 1e-12 for each in delivered(threshold)] == [True] * 2
    if threshold < 1:
        assert len(delivered(threshold + 1e-8)) < 2


def test_no_search_is_skipped_that_could_change_the_plan():
    result = case("margin.toml", slots=5)
    assert {each["source"] for each in result.deliveries} == {"S", "U"}
    assert (
        result.deliveries
        == case("margin.toml", slots=5, algorithm=CASES / "same_ext.py").deliveries
    )


def test_a_plugin_cannot_write_to_the_plan(tmp_path):
    with pytest.raises(qguard.RunError, match="no attribute 'channels'"):
        case("thin.toml", algorithm=shutil.copy(CASES / "overbook.py", tmp_path))
    assert case("thin.toml").summary.qualified_per_slot.mean == 1


@pytest.mark.parametrize("seed", [7003286, 489, 2187, 8532, 4065146, 4125554, 4172522, 4198188])
def test_a_seed_that_once_broke_a_rule_keeps_them(seed, unchanging_cases):
    assert check_seed(seed).failure is None


@pytest.mark.parametrize(
    "seed",
    [
        *(6012912, 6013058, 6016129, 6018417, 6019875, 8000003, 9017748),
        *(11009822, 11030327, 11039949, 12050003, 13035987),
    ],
)
def test_a_changing_case_that_once_broke_a_rule_keeps_them(seed):
    assert check_seed(seed).failure is None


def test_an_end_with_slow_link_state_may_find_that_a_pair_has_decayed():
    """In slot 6, the pair meets 0.85 at node 9, and no longer when node 3 is ready."""
    finding = check_seed(6003072)
    assert (finding.failure, finding.tally["one_sided"]) == (None, 1)
