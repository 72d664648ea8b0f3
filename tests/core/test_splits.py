"""A split makes a run invalid, but only where no fault excuses it."""

import pytest
from msgspec.structs import replace

import qguard
from qguard_agents.core.agent import Agent
from qguard_wire.reports import Report
from tests.core.harness import play

DENSE = {"nodes": 10, "degree": 5, "mean_success": 0.4, "channels": (1, 3)}
BREAKING = {"slots": 6, "requests": {"count": 2, "threshold": 0.6}}
PURIFYING = {"slots": 3, "requests": {"count": 2, "threshold": 0.95}}


class OddDetours(qguard.Algorithm):
    def choose_detour(self, view, options):
        return options[0] if view.node % 2 else None


class OddCouples(qguard.Algorithm):
    def purify_link(self, hop, pairs, rounds_left):
        return [pairs[:2] if hop.view.node % 2 else pairs[-2:]]


class OddEnds(qguard.QCastPur):
    def purify_request(self, view, request, pairs):
        return [pairs[:2]] if view.node == request.source else []


@pytest.mark.parametrize(
    ("algorithm", "network", "settings", "method"),
    [
        (OddDetours, DENSE, BREAKING, "choose_detour gave"),
        (OddCouples, None, PURIFYING, "purify_link or targets made"),
        (OddEnds, None, PURIFYING, "purify_ends or purify_request made"),
    ],
)
def test_a_split_names_its_method_unless_a_fault_may_excuse_it(
    algorithm, network, settings, method
):
    found = play(network, algorithm=algorithm, faults={"latency_ms": 1}, **settings).summary
    assert found.verdict == "invalid"
    assert {each.reason[: len(method)] for each in found.agreement.splits} == {method}
    lossy = play(network, algorithm=algorithm, faults={"loss": 0.01}, **settings).summary
    assert lossy.verdict == "valid"


def test_lost_link_state_splits_honest_choices_and_blames_nobody():
    faults = {"faults": {"loss": 0.2}, "protocol": {"retries": 0}}
    found = play(DENSE, algorithm="q-cast", **BREAKING | faults | {"slots": 200}).summary
    assert found.agreement.split_detour_choices > 0
    assert found.verdict == "valid"


@pytest.mark.parametrize(
    ("algorithm", "network", "settings", "count"),
    [
        (OddDetours, DENSE, BREAKING, "missed_link_state"),
        (OddDetours, DENSE, BREAKING, "real_loss"),
        (OddCouples, None, PURIFYING, "missed_purify"),
        (OddEnds, None, PURIFYING, "missed_swap"),
    ],
)
def test_a_slow_host_excuses_a_split(algorithm, network, settings, count):
    class Slow(Agent):
        def flush(self):
            return [
                replace(item, counts=item.counts | {count: 1}) if type(item) is Report else item
                for item in super().flush()
            ]

    assert play(network, algorithm=algorithm, agent=Slow, **settings).summary.verdict == "valid"
