"""What docs/algorithms.md says of q-guard-plus in Phases 4 and 5, whatever its tuned constants."""

import math
from itertools import permutations

import pytest

from qguard import HopView, QGuardPlus, werner
from qguard_core.algorithms.plus import lanes
from qguard_core.algorithms.plus.course import Course
from qguard_core.algorithms.plus.duties import Duties
from tests.core.harness import network_of
from tests.paper import model
from tests.paper.support import Span, broken, coupled, pairs, planned, view_of


def loss(fidelity):
    return -math.log(fidelity - (1 - fidelity) / 3)


def losses(view, path):
    return [loss(target) for target in QGuardPlus().targets(view, path)]


def test_a_hops_share_of_the_budget_is_its_loss_over_the_root_of_its_channels():
    span = Span([[], [], [0.9] * 16], width=4, etas=(5, 10, 10))
    assert losses(*view_of(span)) == pytest.approx([loss(0.75) * n / 7 for n in (4, 2, 1)])


def test_a_detour_gets_the_shares_of_the_hops_that_it_replaces():
    view, major = view_of(Span([[]] * 4, etas=(5, 10, 20, 4)), Span([[]] * 3, 1, 3))
    assert sum(losses(view, major.detours[0])) == pytest.approx(sum(losses(view, major)[1:3]))


def test_the_wait_for_swap_results_comes_off_the_budget_but_never_takes_all_of_it():
    def budget(coherence_ms):
        view, path = view_of(broken(2), coherence_ms=coherence_ms, delay_bounds_ms=(2.0,) * 4)
        return sum(losses(view, path))

    assert budget(1000) == pytest.approx(loss(0.75) - 2 * 2.0 / 1000)
    assert 0 < budget(1) < loss(0.75) / 2


def test_noisy_swaps_come_off_the_budget():
    budget = sum(losses(*view_of(broken(3), gate_fidelity=0.98)))
    assert budget == pytest.approx(loss(0.75) + 2 * math.log(0.98))


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        (Span([[0.9] * 2] * 2), Span([[0.9] * 4, [0.9]])),
        (Span([[0.9] * 2] * 2), Span([[0.9] * 2] * 3)),
        (Span([[0.9] * 2] * 3, 1, 3), Span([[0.9] * 2] * 3, 1, 2)),
        (Span([[0.9] * 4] * 3), Span([[0.9]] * 2)),
    ],
)
def test_a_detour_is_worth_its_poorest_hop_less_for_each_hop_that_it_adds(better, worse):
    view, major = view_of(broken(3), better, worse)
    for options in permutations(major.detours):
        assert QGuardPlus().choose_detour(view, options) == major.detours[0]


def duty(span, hop, **settings):
    view, path = view_of(span, **settings)
    return Duties(Course(view, path, {}), QGuardPlus().targets(view, path)).of(hop)


def hop_of(span, index, **settings):
    view, path = view_of(span, **settings)
    return HopView(view, path, index, 0.0), view.pairs(path, index)


@pytest.mark.parametrize("k", range(4))
@pytest.mark.parametrize("hops", range(1, 6))
def test_lanes_are_planned_exactly_only_where_all_nodes_hear_all_hops(hops, k):
    span = Span([[0.99]] * hops, etas=(99,) * hops)
    assert {duty(span, hop, k=k).best_effort for hop in range(hops)} == {hops > k + 1}


def test_exact_lanes_ask_for_just_the_threshold():
    span = Span([[0.99, 0.9, 0.95], [0.92, 0.97]])
    by_lane = zip(duty(span, 0).needs, duty(span, 1).needs, strict=True)
    assert [0.75 <= model.swapped(*lane) < 0.750001 for lane in by_lane] == [True] * 2


def test_a_broken_hop_keeps_its_share_for_a_detour():
    span, threshold = Span([[0.99], []]), model.swapped(0.9, 0.9)
    assert duty(span, 0, threshold=threshold).needs == pytest.approx([0.9], abs=1e-6)
    assert duty(span, 1, threshold=threshold).needs == []


def test_a_path_that_can_plan_no_lane_does_its_best_for_one():
    found = duty(Span([[0.7, 0.7], [0.7]]), 0, threshold=model.swapped(0.9, 0.9))
    assert (len(found.needs), found.best_effort) == (1, True)


def test_lanes_that_the_links_cannot_bring_into_budget_are_planned_for_the_ends():
    found = duty(Span([[0.85] * 6] * 2), 0, threshold=0.74, max_rounds=0)
    assert (len(found.needs), found.best_effort) == (6, False)


@pytest.mark.parametrize(("purification", "exact"), [("bbpssw", False), ("dejmps", True)])
def test_lanes_are_planned_with_the_purification_in_force(purification, exact):
    """From 0.96, two rounds of DEJMPS pass 0.99, and two of BBPSSW do not."""
    found = duty(Span([[0.96] * 4]), 0, threshold=0.99, purification=purification)
    assert found.best_effort != exact


def test_no_round_is_run_that_the_gates_would_spoil():
    def couples(**settings):
        hop, held = hop_of(Span([[0.96] * 2]), 0, threshold=0.965, **settings)
        return len(QGuardPlus().purify_link(hop, held, 3))

    assert (couples(), couples(gate_fidelity=0.95)) == (1, 0)


def test_nothing_is_purified_where_one_hop_makes_up_for_another():
    hop, held = hop_of(Span([[0.8] * 4, [0.99] * 2]), 0)
    assert QGuardPlus().purify_link(hop, held, 3) == []


def test_a_hop_purifies_no_more_pairs_than_its_lanes_need():
    hop, held = hop_of(Span([[0.74, 0.9, 0.73, 0.72, 0.71], [1.0] * 2]), 0)
    assert coupled(QGuardPlus().purify_link(hop, held, 3)) == [(0.74, 0.73)]


def test_a_hop_purifies_a_pair_that_will_have_decayed_below_its_need():
    # Both qubits wait for the heralds and three rounds of link state.
    def couples(stored_ms):
        fidelity = 0.25 + 0.5 * math.exp(stored_ms / 1000)
        hop, held = hop_of(Span([[fidelity] * 2]), 0, coherence_ms=1000, delay_bounds_ms=(1.0, 1.0))
        return len(QGuardPlus().purify_link(hop, held, 3))

    assert (couples(7.9), couples(8.1)) == (1, 0)


def test_repeaters_swap_by_lane_so_that_a_good_pair_carries_a_poor_one():
    span = Span([[0.99, 0.8], [0.99, 0.8]])
    first, second = (QGuardPlus().swap_order(*hop_of(span, index)) for index in range(2))
    assert sorted(coupled(zip(first, second, strict=True))) == [(0.8, 0.99), (0.99, 0.8)]


def test_pairs_are_dealt_again_if_the_first_deal_leaves_a_lane_short():
    pools = [[0.95, 0.91], [0.98, 0.93], [0.95, 0.88], [0.97, 0.96]]
    assert len(lanes.plan_lanes(pools, 0.71, 0)[0]) == 2


@pytest.mark.parametrize(
    ("pool", "need"), [([0.9, 0.9], 0.92), ([0.92, 0.9, 0.9], 0.94), ([0.9] * 4, 0.945)]
)
def test_a_lane_may_take_every_spare_pair_and_no_more(pool, need):
    assert lanes.plan_lanes([pool], werner(need), 3) == [[pytest.approx(need)]]


def test_the_hop_that_gains_most_purifies_first():
    w_budget = werner(0.99) * werner(model.purified(0.8, 0.8) - 1e-4)
    (good,), (poor,) = lanes.plan_lanes([[0.99] * 2, [0.8] * 2], w_budget, 3)
    assert (good < 0.99, poor > 0.8) == (True, True)


def deep(*counts):
    """A path whose loss is twice the budget."""
    etas = (len(counts) / (2 * loss(0.75)),) * len(counts)
    return Span([[model.fresh(etas[0])] * count for count in counts], width=16, etas=etas)


@pytest.mark.parametrize(("held", "count"), [(2, 1), (7, 1), (11, 2), (15, 3)])
def test_a_deep_path_plans_the_lanes_that_two_rounds_and_their_failures_leave(held, count):
    found = duty(deep(*[held] * 6), 2)
    assert (found.best_effort, len(found.needs)) == (True, count)
    assert 0.8 < loss(found.needs[0]) / (loss(0.75) / 6) < (1 if held > 2 else 1.5)


@pytest.mark.parametrize("poor", range(6))
def test_a_deep_hop_goes_by_the_hops_up_to_k_away_and_by_no_other(poor):
    span = deep(*[1 if hop == poor else 16 for hop in range(6)])
    assert len(duty(span, 2, k=2).needs) == (1 if abs(poor - 2) <= 2 else 3)


def test_a_deep_hop_purifies_all_its_pairs_into_its_lanes():
    hop, _ = hop_of(deep(*[4] * 6), 0)
    couples = QGuardPlus().purify_link(hop, pairs(0.9, 0.91, 0.902, 0.912), 3)
    assert coupled(couples) == [(0.902, 0.9), (0.912, 0.91)]


def test_on_a_deep_path_no_lane_gets_the_worst_pair_of_every_hop():
    span, held = deep(*[11] * 6), pairs(0.95, 0.9, 0.97)
    orders = [QGuardPlus().swap_order(hop_of(span, index)[0], held) for index in range(3)]
    assert [[pair.fidelity for pair in order] for order in orders] == [
        [0.97, 0.95, 0.9],
        [0.95, 0.97, 0.9],
        [0.97, 0.95, 0.9],
    ]


def test_refining_purifies_the_worst_two_and_names_only_the_first_rounds_couples():
    couples = []
    made = lanes.refine([0.99, 0.9, 0.9, 0.9, 0.9, 0.5], 2, 3, 2, couples)
    assert (made, couples) == (pytest.approx([0.99, model.after_rounds(0.9, 2)]), [3, 4, 1, 2])


@pytest.mark.parametrize(
    ("held", "rounds"), [([0.9] * 2, 0), ([0.9] * 3, 1), ([0.99, 0.6], 3), ([0.5, 0.5], 3)]
)
def test_refining_gives_up_without_rounds_or_without_gain(held, rounds):
    assert lanes.refine(held, 1, len(held) - 1, rounds, None) is None


def test_best_effort_takes_the_fewest_steps_that_bring_the_lanes_to_their_goal():
    held = [0.912, 0.908, 0.9, 0.9]
    assert lanes.best_effort(held, 2, 0.909, 3) == []
    assert lanes.best_effort(held, 2, 0.911, 3) == [1, 2]
    assert lanes.best_effort(held, 2, 0.93, 3) == [2, 3, 0, 1]


def test_best_effort_stakes_a_lane_only_for_a_real_gain():
    assert lanes.best_effort([0.9, 0.9], 1, 0.95, 3) == [0, 1]
    assert lanes.best_effort([0.9, 0.84], 1, 0.95, 3) == []  # it would give 0.901
    assert lanes.best_effort([0.9, 0.81, 0.81], 1, 0.95, 3) == [1, 2]  # this round stakes none


def test_best_effort_leaves_out_a_pair_that_would_spoil_the_rest():
    assert lanes.best_effort([0.9, 0.9, 0.5], 1, 0.95, 3) == [0, 1]


@pytest.mark.parametrize("held", [[0.98, 0.98, 0.9, 0.9], [0.93, 0.92, 0.9, 0.9]])
def test_refining_passes_over_a_pair_that_has_had_all_its_rounds(held):
    expected = [model.purified(*held[:2]), model.purified(*held[2:])]
    assert lanes.refine(held, 2, 2, 1, None) == pytest.approx(expected)


def test_a_hop_serves_what_lanes_it_can_with_the_fewest_purifications():
    assert lanes.next_round([0.9] * 4, [0.92, 0.99], 3) == [1, 2]
    assert lanes.next_round([0.92, 0.9, 0.9], [0.94, 0.99], 3) == [1, 2]


@pytest.mark.parametrize(
    ("needs", "order"),
    [
        ([0.8, 0.9], [2, 1, 0]),  # each lane gets the worst pair that will do
        ([0.99, 0.8], [0, 2, 1]),  # a lane that none will do for keeps the others in their places
        ([0.99, 0.8, 0.9, 0.95], [0, 2, 1]),
    ],
)
def test_pairs_line_up_with_the_lanes_that_they_serve(needs, order):
    assert lanes.line_up([0.95, 0.9, 0.8], needs) == order


def test_a_hop_does_not_give_up_two_lanes_that_it_serves_for_one_that_it_does_not():
    assert lanes.next_round([0.9, 0.9], [0.92, 0.9, 0.9], 3) == []


def test_a_hop_that_can_serve_one_of_two_lanes_serves_the_earlier():
    assert lanes.next_round([0.9, 0.9], [0.92, 0.9], 3) == [0, 1]
    assert lanes.next_round([0.9, 0.9], [0.99, 0.92, 0.9], 3) == [0, 1]


def test_the_ends_keep_a_pair_that_no_other_would_improve():
    assert coupled(QGuardPlus().purify_ends(pairs(0.74, 0.6, 0.61), 0.75)) == [(0.61, 0.6)]
    assert QGuardPlus().purify_ends(pairs(0.5, 0.5), 0.75) == []


def test_a_threshold_that_noise_meets_asks_for_no_lane():
    assert duty(Span([[0.9]]), 0, threshold=0.2).needs == []


def test_a_lone_pair_is_swapped_under_decay():
    hop, held = hop_of(Span([[0.9]] * 2), 1, coherence_ms=1000, delay_bounds_ms=(1.0,) * 4)
    assert QGuardPlus().swap_order(hop, held) == held


def swaps(span, threshold, supply=1, **settings):
    view, path = view_of(span, threshold=threshold, keep_slots=3, **settings)
    return QGuardPlus().lanes_to_swap(view, path, supply)


@pytest.mark.parametrize("k", [0, 3])
def test_with_kept_pairs_a_lane_waits_until_it_would_qualify(k):
    threshold = model.swapped(0.935, 0.935)
    assert swaps(Span([[0.925]] * 2), threshold, k=k) == 0
    assert swaps(Span([[0.925] * 2] * 2), threshold, 2, k=k) == 1
    assert swaps(Span([[0.95]] * 2), threshold, k=k) == 1


def test_with_kept_pairs_a_lane_does_not_wait_if_only_the_ends_can_help_or_pairs_abound():
    threshold = model.swapped(0.935, 0.935)
    assert swaps(Span([[0.925]] * 2), threshold, max_rounds=0) == 1
    assert swaps(Span([[0.925]] * 2, width=1), threshold) == 1
    assert swaps(Span([[0.925] * 8] * 2), threshold, 8) == 8


@pytest.mark.parametrize(
    ("hops", "width", "kept"),
    [([[0.7], [0.9]], 1, 0), ([[0.7], [0.9]], 2, 1), ([[0.7], []], 1, 1), ([[0.9], [0.7]], 1, 1)],
)
def test_a_poor_pair_is_dropped_only_if_it_holds_up_the_path_and_blocks_a_channel(
    hops, width, kept
):
    view, path = view_of(Span(hops, width=width), keep_slots=3)
    hop = HopView(view, path, 0, QGuardPlus().targets(view, path)[0])
    assert len(QGuardPlus().pairs_to_keep(hop, view.pairs(path, 0))) == kept


def test_a_score_of_ones_own_switches_its_search_off():
    class Scoring(QGuardPlus):
        def score_path(self, path):
            return path.ext

    network = network_of({"SD": (1, 0.9)})
    found = [planned(each, network, "SD", threshold=0.999) for each in (QGuardPlus, Scoring)]
    assert [len(majors) for majors in found] == [0, 1]


@pytest.mark.parametrize(("channels", "detours"), [(2, True), (8, False)])
def test_recovery_paths_are_sought_only_where_hops_break(channels, detours):
    links = dict.fromkeys(["SA", "AD"], (channels, 0.6)) | dict.fromkeys(["SX", "XA"], (1, 0.6))
    (major,) = planned(QGuardPlus, network_of(links), "SD")
    assert bool(major.detours) == detours


class Delegating(QGuardPlus):
    def purify_ends(self, pairs, threshold):
        self.was_asked = True
        return super().purify_ends(pairs, threshold)


@pytest.mark.parametrize("kind", [QGuardPlus, Delegating])
@pytest.mark.parametrize(("gate_fidelity", "couples"), [(1.0, 1), (0.95, 0)])
def test_the_ends_run_no_round_that_the_gates_would_spoil(kind, gate_fidelity, couples):
    view, path = view_of(Span([[0.96] * 2]), threshold=0.965, gate_fidelity=gate_fidelity)
    algorithm, request = kind(), view.plan.requests[0]
    assert len(algorithm.purify_request(view, request, view.pairs(path, 0))) == couples
    assert hasattr(algorithm, "was_asked") == (kind is Delegating)
