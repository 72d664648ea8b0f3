from collections import defaultdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qguard_core.physics import ids
from qguard_core.physics.chance import Chance
from tests.core.harness import play
from tests.core.test_right_numbers import LOCAL

WEAK = {"nodes": 30, "degree": 4, "mean_success": 0.4, "channels": (1, 4), "qubits": (8, 20)}


def links_near(network, node, k):
    nodes = {near for ring in network.rings(node, k) for near in ring}
    return {i for i, link in enumerate(network.links) if {link.source, link.target} & nodes}


class OtherLuck(Chance):
    """Seed 1's outcomes on the kept links, and another seed's on the rest."""

    def __init__(self, kept, other_seed):
        super().__init__(1, 0.01)
        self.kept, self.usual, self.other = (
            kept,
            Chance(1, 0.01),
            Chance(other_seed, 0.01),
        )

    def generates(self, slot, pair, success, fidelity):
        source = self.usual if ids.link_of(pair) in self.kept else self.other
        return source.generates(slot, pair, success, fidelity)


def decisions(played, node):
    repairs = [event for event in played.events("repair") if event["node"] == node]
    targets = [
        (e["slot"], e["path"], e["hop"], e["target"])
        for e in played.events("hop")
        if e["node"] == node
    ]
    return repairs, sorted(targets)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_outcomes_beyond_k_hops_never_change_a_decision(k):
    setting = {"slots": 3, "protocol": {"k": k}, "requests": {"count": 3}, "trace": True}
    wide = WEAK | {"nodes": 70}
    usual = play(wide, **setting)
    deciders = sorted({event["node"] for event in usual.events("repair") if event["options"]})
    assert deciders
    for node in deciders[:3]:
        near = links_near(usual.network, node, k)
        far = set(range(len(usual.network.links))) - near
        assert far
        changed_far = play(wide, chance=OtherLuck(near, 2), **setting)
        assert decisions(changed_far, node) == decisions(usual, node)
        changed_near = play(wide, chance=OtherLuck(far, 2), **setting)
        assert decisions(changed_near, node) != decisions(usual, node)


@pytest.mark.slow
@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 5), st.sampled_from(LOCAL))
def test_slots_without_faults_on_weak_networks(seed, k, algorithm):
    played = play(
        WEAK,
        slots=2,
        seed=seed,
        algorithm=algorithm,
        protocol={"k": k},
        requests={"count": 3, "threshold": 0.65},
        trace=True,
    )
    plans = played.events("plan")

    # A reserved link's state reaches every node within k hops of either end, and none beyond.
    heard = played.events("heard")
    assert len(heard) == 2 * 30
    for event in heard:
        reserved = {link for path in plans[event["slot"]]["paths"] for link in path["links"]}
        assert set(event["links"]) == reserved & links_near(played.network, event["node"], k)

    # All nodes of a zone decide alike, and among them is every node that a chosen detour concerns.
    choices = defaultdict(dict)
    for event in played.events("repair"):
        choices[event["slot"], event["path"], event["hop"]][event["node"]] = event["chosen"]
    for (slot, major, _), by_node in choices.items():
        (chosen,) = set(by_node.values())
        if chosen is not None:
            paths = plans[slot]["paths"]
            span = paths[major]["nodes"][paths[chosen]["start"] : paths[chosen]["end"] + 1]
            assert by_node.keys() >= set(span)

    summary = played.summary
    assert summary.missed_deadlines == summary.messages["retry"] == summary.messages["resend"] == 0
    assert not any(summary.mishaps.values())
    assert (
        summary.pair_fates["lost_message"] == summary.audit.one_sided == summary.audit.refuted == 0
    )


def test_the_weak_networks_do_break_paths_and_take_detours():
    played = play(WEAK, slots=10, requests={"count": 3, "threshold": 0.65}, trace=True)
    assert played.summary.pair_fates["no_detour"] > 0
    assert any(event["chosen"] is not None for event in played.events("repair"))
