"""The audit confirms a pair only if the replay bears out the claims of both ends."""

import pytest
from msgspec.structs import replace

from qguard_controller.audit.claims import Confirmed, Findings, Refutation
from qguard_core.network import Request
from tests.core.story import (
    FIDELITIES,
    REQUESTS,
    A,
    B,
    D,
    S,
    Story,
    X,
    stored,
)
from tests.paper import model

BOTH = {S: 500, D: 500}
LONG, SHORT = model.swapped(0.99, 0.97, 0.95), model.swapped(0.93, 0.91)


@pytest.mark.parametrize("later", [S, D])
def test_a_pair_is_delivered_with_the_fidelity_and_at_the_time_of_the_later_end(later):
    story = Story(5000)
    pair = story.long_way(0, 100.5, 100.5)
    story.claim(pair, stored(LONG, 400 + 2 * 200), {S + D - later: 200.5})
    story.claim(pair, stored(LONG, 400 + 2 * 300), {later: 300.5})
    fidelity = pytest.approx(stored(LONG, 1000))
    (found,) = story.findings().confirmed
    assert (found.pair.id, found.pair.fidelity) == (pair, fidelity)
    assert story.findings() == Findings([Confirmed(0, found.pair, (S, A, B, D), 1, 300, 300.5)])


@pytest.mark.parametrize(("path", "route"), [(0, (S, A, B, D)), (2, (S, X, D))])
@pytest.mark.parametrize("order", [1, -1])
def test_a_pair_made_from_several_has_the_route_of_the_first_path(path, route, order):
    story = Story()
    inputs = [story.long_way(0, path=path), story.short_way(0)][::order]
    story.claim(story.purify(*inputs, {S: 200, D: 200}), model.purified(LONG, SHORT), BOTH)
    (confirmed,) = story.findings().confirmed
    assert (confirmed.route, confirmed.made_from) == (route, 2)


def test_a_link_pair_that_its_two_ends_claim_as_it_is_has_their_link_as_its_route():
    story = Story()
    story.claim(0, 0.99, {S: 9, A: 9}, request=1)
    assert [(each.request, each.route) for each in story.findings().confirmed] == [(1, (S, A))]


@pytest.mark.parametrize("end", [S, D])
@pytest.mark.parametrize("purified", [False, True])
def test_each_end_must_report_a_chain_or_its_link_pair_could_serve_twice(end, purified):
    story = Story()
    pair, fidelity = story.long_way(0), LONG
    if purified:
        pair = story.purify(pair, story.short_way(0), {S: 200, D: 200})
        fidelity = model.purified(LONG, SHORT)
    story.claim(pair, fidelity, BOTH)
    story.reports[end] = replace(story.reports[end], chains=())
    assert (story.findings().confirmed, len(story.findings().refuted)) == ([], 1)


def test_confirmed_pairs_are_listed_by_request_and_id():
    story = Story()
    for pair in (1, 0):
        story.claim(pair, FIDELITIES[0][pair], {S: 9, A: 9}, request=1)
    story.claim(swapped := story.short_way(0), SHORT, BOTH)
    assert [each.pair.id for each in story.findings().confirmed] == [swapped, 0, 1]


@pytest.mark.parametrize(("error", "refuted"), [(1e-12, 0), (1e-8, 1), (-1e-8, 1)])
def test_a_claimed_fidelity_may_be_off_by_rounding_alone(error, refuted):
    story = Story()
    story.claim(story.long_way(0), LONG + error, BOTH)
    assert len(story.findings().refuted) == refuted


def test_a_pair_that_rounding_leaves_short_is_recorded_at_its_threshold():
    story = Story()
    story.claim(story.long_way(0), LONG, BOTH)
    (confirmed,) = story.findings((Request(S, D, LONG + 1e-12),)).confirmed
    assert confirmed.pair.fidelity == LONG + 1e-12


def test_a_pair_that_its_ends_claim_for_different_requests_is_one_sided():
    story = Story()
    for pair in (0, 1):
        story.claim(pair, FIDELITIES[0][pair], {S: 9}, request=0)
        story.claim(pair, FIDELITIES[0][pair], {A: 9}, request=1)
    assert story.findings((Request(S, A, 0.6),) * 2) == Findings(one_sided=2)


@pytest.mark.parametrize("requests", [(), (Request(S, D, 0.99),)])
def test_a_true_pair_for_a_stale_request_is_neither_counted_nor_refuted(requests):
    story = Story()
    story.claim(story.long_way(0), LONG, BOTH)
    assert story.findings(requests, stale={S: REQUESTS, D: REQUESTS}) == Findings(one_sided=1)


def test_a_false_claim_is_refuted_though_the_other_ends_cannot_be_verified():
    story = Story()
    pair = story.long_way(0)
    story.claim(pair, LONG, {S: 500})
    story.claim(pair, LONG, {D: 500}, request=2)
    del story.reports[A]
    reason = "it claims a pair for a request that was not made"
    assert story.findings() == Findings(refuted=[Refutation(D, reason)])


def test_operations_nested_beyond_reason_are_refuted_and_crash_nothing():
    story, pair = Story(), 0
    for _ in range(600):
        pair = story.purify(pair, pair + 1, {S: 9})
    story.claim(pair, 0.9, {S: 9}, request=1)
    ((node, reason),) = [(each.node, each.reason) for each in story.findings().refuted]
    assert (node, "more operations" in reason) == (S, True)
