"""The checks can fail: each test plants a dishonest or a silent agent."""

import pytest
from msgspec.structs import replace

from agents.core.agent import Agent
from qguard import wording
from qguard_core import ids
from qguard_core.pairs import Pair
from tests.core.harness import Scripted, network_of, play, request
from wire.messages import Herald
from wire.reports import Chain, Claim, Report

LINE = network_of({"SR": (3, 0.9), "RD": (3, 0.9)})
S, R, D = range(3)
TWO_PAIRS = [[0.95, 0.94], [0.93, 0.92]]


def run(nodes, falsify, chance=None, threshold=0.75, **settings):
    class Liar(Agent):
        def flush(self):
            lies = self.node in nodes
            return [
                falsify(item) if lies and isinstance(item, Report) else item
                for item in super().flush()
                if not (lies and falsify is None and isinstance(item, Report))
            ]

    chance = chance or Scripted(TWO_PAIRS)
    requests = request("S", "D", threshold)
    return play(LINE, chance=chance, agent=Liar, requests=requests, **settings).summary


def outcome(summary):
    audit = summary.audit
    return audit.confirmed, audit.one_sided, audit.unverified, audit.refuted


def first_claim(**changes):
    def falsify(report):
        return replace(report, claims=(replace(report.claims[0], **changes), *report.claims[1:]))

    return falsify


def with_chain(left, right):
    def falsify(report):
        pairs = (ids.fresh_id(0, left), ids.fresh_id(1, right))
        chain = Chain(ids.chain_id(pairs), 0, (S, R, D), pairs)
        claims = (*report.claims, Claim(0, chain.id, 0.9, 0.0))
        return replace(report, chains=(*report.chains, chain), claims=claims)

    return falsify


def test_honest_agents_are_confirmed():
    assert outcome(run((), None)) == (2, 0, 0, 0)


@pytest.mark.parametrize("liars", [{S}, {S, D}])
@pytest.mark.parametrize(
    ("falsify", "reason"),
    [
        (first_claim(fidelity=0.99), "claims fidelity 0.99"),
        (first_claim(pair=2**60 + 5), "no reported operation made the pair"),
        (first_claim(pair=ids.fresh_id(0, 2)), "lies between other nodes"),
        (first_claim(request=1), "a request that was not made"),
        (with_chain(2, 2), "its channel made no pair"),
        (with_chain(0, 1), "used one pair twice"),
        (lambda report: replace(report, claims=report.claims * 2), "used one pair twice"),
        (lambda report: replace(report, attempts=()), "not tried by both ends"),
    ],
)
def test_a_false_claim_is_refuted_even_if_both_ends_make_it(liars, falsify, reason):
    summary = run(liars, falsify)
    assert summary.verdict == "invalid"
    assert any(reason in each.reason for each in summary.audit.refutations)
    assert summary.audit.confirmed <= 2


def test_a_repeater_that_swaps_one_pair_twice_is_named():
    def twice(report):
        (record,) = report.swaps
        extra = (record.joined[0][0], Pair(ids.fresh_id(1, 2), 0.9))
        return replace(report, swaps=(replace(record, joined=(*record.joined, extra)),))

    summary = run({R}, twice)
    assert outcome(summary) == (1, 0, 0, 1)
    assert summary.audit.refutations[0].node == "R"


def test_a_swap_that_the_repeater_never_reported_refutes():
    assert outcome(run({R}, lambda report: replace(report, swaps=()))) == (0, 0, 0, 2)


@pytest.mark.parametrize(("operation", "threshold"), [("swaps", 0.75), ("purifies", 0.89)])
def test_a_device_that_turns_failures_into_successes_is_refuted(operation, threshold):
    class Unlucky(Scripted):
        pass

    setattr(Unlucky, operation, lambda *_: False)

    class Lucky(Agent):
        def __init__(self, node, tables, algorithm, device):
            super().__init__(node, tables, algorithm, type(device)(node, LINE, Scripted(TWO_PAIRS)))

    requests = request("S", "D", threshold)
    summary = play(LINE, chance=Unlucky(TWO_PAIRS), agent=Lucky, requests=requests).summary
    assert summary.audit.confirmed == 0
    assert "that it rests on failed" in summary.audit.refutations[0].reason


def test_a_true_pair_below_the_threshold_is_refuted():
    def claim_it(report):
        fidelity = (1 + 3 * (4 * 0.95 - 1) / 3 * (4 * 0.93 - 1) / 3) / 4
        return replace(report, claims=(Claim(0, report.chains[0].id, fidelity, 0.0),))

    summary = run({S, D}, claim_it, Scripted([[0.95], [0.93]]), threshold=0.9)
    assert "for a threshold of 0.9" in summary.audit.refutations[0].reason


def test_a_claim_dated_before_its_swap_is_refuted():
    summary = run({S, D}, first_claim(at_ms=0.0), faults={"latency_ms": 1})
    assert "before the pair was made" in summary.audit.refutations[0].reason


def test_a_pair_that_one_end_does_not_claim_is_one_sided():
    summary = run({D}, lambda report: replace(report, claims=report.claims[1:]))
    assert (outcome(summary), summary.verdict) == ((1, 1, 0, 0), "valid")


def test_a_missing_report_leaves_pairs_unverified_and_names_no_dissenter():
    summary = run({R}, None, apart=True)
    assert (outcome(summary), summary.verdict) == ((0, 0, 2, 0), "valid")
    assert (summary.agreement.absences, summary.agreement.dissenters) == (1, [])


def test_an_agent_that_plans_differently_is_named():
    class Contrary(Agent):
        def plan(self, requests):
            return super().plan(requests[:-1] if self.node == 5 else requests)

    summary = play(agent=Contrary, apart=True, slots=2).summary
    assert (summary.verdict, summary.agreement.dissenters) == ("invalid", [5])
    assert "node 5 in slots 0-1" in wording.agreement(summary)
    assert summary.audit.refuted == 0


def test_a_message_sent_while_planning_is_counted():
    class Talkative(Agent):
        def plan(self, requests):
            if self.node == 5:
                self.mailbox.send((min(self.neighbours),), Herald(0, 9, 0, 0.0), 0.0)
            return super().plan(requests)

    assert wording.agreement(play(agent=Talkative, apart=True).summary).endswith("with 1 message")
    assert wording.agreement(play(apart=True).summary) == (
        "16 of 16 agents agreed on every plan, with 0 messages"
    )


@pytest.mark.parametrize("stale", ["SR", "SRD"])
def test_a_stale_majority_is_named_and_the_honest_node_is_not(stale):
    faults = {"stale_requests": [{"node": node} for node in stale]}
    summary = play(LINE, requests=request("S", "D"), faults=faults).summary
    assert (summary.verdict, summary.agreement.dissenters) == ("invalid", list(stale))
