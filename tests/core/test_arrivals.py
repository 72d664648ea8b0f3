"""The earliest that news can reach a node."""

import math

import pytest

from qguard_controller.audit.arrivals import Arrivals
from qguard_core.rules import Rules, direction
from qguard_wire.faults import FaultPlan, Impairment, Injector
from qguard_wire.messages import Herald, Send
from tests.core.story import (
    NETWORK,
    SLOT,
    START_MS,
    A,
    B,
    D,
    S,
    X,
    injector,
)


@pytest.mark.parametrize("retries", [0, 2])
def test_a_herald_can_arrive_no_sooner_than_its_first_copy_that_is_not_lost(retries):
    first_copies = set()
    for slot in range(40):
        faults = injector(slot, jitter_ms=0.25, loss=0.5, duplicate=0.5)
        sends = [Send((A,), Herald(slot, 0, 2, START_MS), START_MS, n) for n in range(1 + retries)]
        copies = [faults.delays_ms(S, A, send) for send in sends]
        first = next((place for place, each in enumerate(copies) if each), None)
        first_copies.add(first)
        arrivals = Arrivals(NETWORK, Rules(retries=retries, first_ask_ms=2), faults)
        expected_ms = math.inf if first is None else START_MS + min(copies[first])
        assert arrivals.herald_ms(S, A) == expected_ms
    assert first_copies == {*range(1 + retries), None}


def test_a_resent_herald_may_overtake_one_that_is_still_on_its_way():
    faults = injector(jitter_ms=100)
    sends = [Send((A,), Herald(SLOT, 0, 2, START_MS), START_MS, serial) for serial in range(9)]
    first_ms, *resent_ms = [faults.delays_ms(S, A, send)[0] for send in sends]
    for first_ask_ms, delay_ms in ((first_ms, first_ms), (0.5, min(resent_ms))):
        arrivals = Arrivals(NETWORK, Rules(retries=8, first_ask_ms=first_ask_ms), faults)
        assert arrivals.herald_ms(S, A) == START_MS + delay_ms
    assert min(resent_ms) < first_ms


def test_without_faults_news_takes_no_time():
    arrivals = Arrivals(NETWORK, Rules(), Injector(FaultPlan(), NETWORK, 1, SLOT))
    assert arrivals.herald_ms(S, A) == arrivals.by_any_route_ms(S, D) == 0


def test_the_quickest_route_is_found_among_links_that_take_no_time():
    impairments = [Impairment()] * 10
    for node, latency_ms in ((B, 3), (X, 4)):
        impairments[direction(NETWORK, node, D)] = Impairment(latency_ms)
    faults = Injector(FaultPlan(impairments=tuple(impairments)), NETWORK, 1, SLOT)
    assert Arrivals(NETWORK, Rules(), faults).by_any_route_ms(S, D) == 3
