"""The replay finds out from reports what a pair really is."""

import pytest
from msgspec.structs import replace

from qguard_controller.audit.truth import Refuted
from qguard_core.network import Network
from qguard_core.physics import ids
from qguard_wire.messages import SwapRecord
from qguard_wire.reports import Chain, Claim, Purification
from tests.core.harness import Scripted
from tests.core.story import (
    FIDELITIES,
    NETWORK,
    SLOT,
    TWICE,
    A,
    B,
    D,
    S,
    Story,
    X,
    stored,
)
from tests.core.test_audit import TOO_SOON
from tests.paper import model


def test_a_fresh_pair_is_known_when_the_other_ends_herald_arrives():
    truth = Story().truth(ids.fresh_id(1, 1), B, A)
    assert (truth.state.fidelity, truth.undecayed.fidelity, truth.made_from) == (0.96, 0.96, 0)
    assert (truth.touched_ms, truth.known_ms) == ({A: 0.5, B: 0.5}, {A: 8.5, B: 4.5})


def test_a_link_purification_ages_each_qubit_until_its_own_end_measures():
    story = Story(5000)
    truth = story.truth(story.purify(0, 1, {S: 10.5, A: 30.5}), S, A)
    assert truth.state.fidelity == pytest.approx(model.purified(stored(0.99, 40), stored(0.98, 40)))
    assert truth.undecayed.fidelity == pytest.approx(model.purified(0.99, 0.98))
    assert truth.known_ms == {S: 30.5 + 2, A: 10.5 + 1}


def test_a_links_purification_result_comes_over_that_link_though_another_way_is_quicker():
    story = Story()
    pair = story.purify(ids.fresh_id(4, 0), ids.fresh_id(4, 1), {X: 60, D: 60})
    assert story.truth(pair, X, D).known_ms[X] == 60 + 50  # round by S takes 45


def test_a_final_purifications_result_may_come_by_the_quickest_route():
    story = Story()
    pair = story.purify(story.long_way(0), story.long_way(1), {S: 200, D: 300})
    assert story.truth(pair, S, D).known_ms == {S: 300 + 42, D: 200 + 8}


def test_a_swap_ends_the_storage_of_the_repeaters_two_qubits():
    story = Story(5000)
    truth = story.truth(story.long_way(0, 20.5, 50.5), S, D)
    aged = stored(0.99, 20), stored(0.97, 20 + 50), stored(0.95, 50)
    assert truth.state.fidelity == pytest.approx(model.swapped(*aged))
    assert truth.undecayed.fidelity == pytest.approx(model.swapped(0.99, 0.97, 0.95))


@pytest.mark.parametrize(
    ("a_ms", "b_ms", "known_ms"),
    [(100, 200, {S: 200 + 8 + 2, D: 200 + 16}), (200, 100, {S: 200 + 2, D: 200 + 4 + 16})],
)
def test_an_end_knows_a_pair_once_the_result_of_every_swap_can_have_come(a_ms, b_ms, known_ms):
    story = Story()
    assert story.truth(story.long_way(0, a_ms, b_ms), S, D).known_ms == known_ms


@pytest.mark.parametrize("route", [(S, A, B), (B, A, S)])
def test_an_ends_qubit_ages_from_its_own_links_last_purification(route):
    story = Story()
    pairs = {S: story.purify(0, 1, {S: 10, A: 50}), B: ids.fresh_id(1, 0)}
    pair = story.swap(route, [pairs[route[0]], pairs[route[-1]]], 50)
    truth = story.truth(pair, S, B)
    assert (truth.touched_ms, truth.known_ms) == ({S: 10, B: 0.5}, {S: 52, B: 54})


def test_the_ends_of_a_one_hop_path_wait_for_no_swap():
    story = Story()
    assert story.truth(story.swap((S, A), [0]), S, A).known_ms == {S: 2.5, A: 1.5}


@pytest.mark.parametrize("order", [1, -1])
def test_a_purification_must_wait_for_both_its_inputs(order):
    story = Story()
    inputs = [story.long_way(0), story.long_way(1, b_ms=200)][::order]
    assert story.refutation(story.purify(*inputs, {S: 300, D: 215}), S, D) == (D, TOO_SOON)


def test_every_draw_is_made_again_for_the_same_slot_and_operation():
    asked = []

    class Noting(Scripted):
        def generates(self, *draw):
            asked.append(draw)
            return super().generates(*draw)

        def purifies(self, *draw):
            return asked.append(draw) is None

        swaps = purifies

    story = Story()
    story.chance, purified = Noting(FIDELITIES), story.purify(0, 1, {S: 10, A: 10})
    story.truth(story.swap((S, A, B), [purified, 256], 50), S, B)
    fresh, success = model.fresh(9.5), model.purification_success(0.99, 0.98)
    assert asked == [
        *[(SLOT, pair, 0.9, pytest.approx(fresh)) for pair in (0, 1)],
        (SLOT, purified, pytest.approx(success)),
        (SLOT, 256, 0.9, pytest.approx(fresh)),
        (SLOT, purified, 256, 0.9),
    ]


@pytest.mark.parametrize("node", [S, A])
@pytest.mark.parametrize(("attempts", "channel"), [((), 0), (((0, 1),), 1)])
def test_a_pair_needs_a_channel_that_both_ends_tried(node, attempts, channel):
    story = Story()
    story.reports[node] = replace(story.reports[node], attempts=attempts)
    assert story.refutation(channel, S, A) == (None, "its channel was not tried by both ends")


def test_a_pair_needs_a_channel_that_the_link_has():
    story = Story()
    for node in (S, A):
        story.reports[node] = replace(story.reports[node], attempts=((0, 3),))
    assert story.refutation(2, S, A) == (None, "its channel was not tried by both ends")


def test_a_node_may_fill_its_last_qubit_and_no_more():
    story = Story()
    nodes = [replace(node, qubits=3 if node.id == "B" else 4) for node in NETWORK.nodes]
    story.network = Network(tuple(nodes), NETWORK.links)
    assert story.truth(0, S, A).state.fidelity == 0.99
    assert story.refutation(256, A, B)[0] == story.refutation(256, B, A)[0] == B


@pytest.mark.parametrize(("holder", "other"), [(S, A), (D, A), (S, S)])
def test_a_pair_that_was_replayed_before_still_lies_between_its_own_nodes(holder, other):
    story = Story()
    pair, replay = story.long_way(0), story.replay()
    replay.pair(pair, S, D)
    with pytest.raises(Refuted, match="between other nodes"):
        replay.pair(pair, holder, other)


def test_a_chain_of_no_link_pair_is_refuted():
    story = Story()
    assert "does not derive" in story.refutation(story.swap((S,), []), S, D)[1]


def test_a_chain_may_not_name_the_node_after_the_last():
    story = Story()
    story.add(S, "chains", Chain(ids.chain_id([0]), 0, (S, 5), (0,)))
    assert story.refutation(ids.chain_id([0]), S, D) == (None, "its route leaves the network")


USES = {
    "claim": lambda pair: ("claims", Claim(0, pair, 0.9, 0)),
    "first input": lambda pair: ("purifications", Purification(9, pair, 9, 0)),
    "second input": lambda pair: ("purifications", Purification(9, 9, pair, 0)),
    "failed swap": lambda pair: ("swaps", SwapRecord(0, 0, 0, 0, 0, (), ((pair, 9),))),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(("node", "link"), [(S, 0), (A, 0), (A, 1), (B, 1), (B, 2), (D, 2)])
def test_a_link_pair_that_went_into_a_chain_serves_nothing_else(node, link, use):
    story = Story()
    pair = story.long_way(0)
    story.add(node, *USES[use](ids.fresh_id(link, 0)))
    assert story.refutation(pair, S, D) == (node, TWICE)


def test_a_pair_that_is_claimed_cannot_also_be_purified():
    story = Story()
    story.claim(0, 0.99, {S: 9}, request=1)
    story.purify(0, 1, {S: 9, A: 9})
    assert story.refutation(0, S, A) == (S, TWICE)


def test_a_repeater_that_invents_a_purifications_output_is_the_one_at_fault():
    story, invented = Story(), ids.purified_id(0, 1)
    story.add(A, "purifications", Purification(invented, 256, 257, 9))
    assert story.refutation(story.swap((S, A, B), [0, invented], 50), S, B)[0] == A


def test_a_chain_needs_the_report_of_each_of_its_swaps():
    story = Story()
    pair = story.swap((S, A, B, D), [0, 256, 512], 100)
    assert "did not report a swap" in story.refutation(pair, S, D)[1]


def test_a_pair_that_is_used_twice_spoils_no_other():
    story = Story()
    pair = story.long_way(0)
    for _ in range(2):
        story.add(S, *USES["claim"](1))
    assert story.truth(pair, S, D).origin[1] == pair
