"""The checks can fail: each test plants a dishonest or a silent agent."""

import pytest
from msgspec.structs import replace

from qguard_agents.core.agent import Agent
from qguard_core.physics import ids
from qguard_core.physics.pairs import Pair
from qguard_core.planning.tables import Tables
from qguard_wire.reports import Chain, Claim, Report
from tests.core.harness import Scripted, network_of, play, request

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
            super().__init__(
                node, tables, algorithm, type(device)(node, tables.physics, Scripted(TWO_PAIRS))
            )

    requests = request("S", "D", threshold)
    summary = play(LINE, chance=Unlucky(TWO_PAIRS), agent=Lucky, requests=requests).summary
    assert summary.audit.confirmed == 0
    assert "that it depends on failed" in summary.audit.refutations[0].reason


def test_a_true_pair_below_the_threshold_is_refuted():
    def claim_it(report):
        fidelity = (1 + 3 * (4 * 0.95 - 1) / 3 * (4 * 0.93 - 1) / 3) / 4
        return replace(report, claims=(Claim(0, report.chains[0].id, fidelity, 0.0),))

    summary = run({S, D}, claim_it, Scripted([[0.95], [0.93]]), threshold=0.9)
    assert "for a threshold of 0.9" in summary.audit.refutations[0].reason


def reasons(summary):
    return {(each.node, each.reason) for each in summary.audit.refutations}


TOO_SOON = "it used a pair before any message could have told it of that pair"


def test_a_claim_dated_before_the_swap_result_can_arrive_is_refuted():
    """The repeater swaps at 2 ms, and the ends hear of it at 3."""
    assert outcome(run({S, D}, first_claim(at_ms=3.0), faults={"latency_ms": 1}))[0] == 2
    summary = run({D}, first_claim(at_ms=2.99), faults={"latency_ms": 1})
    assert reasons(summary) == {("D", TOO_SOON)}


def swapping_at(at_ms):
    return lambda report: replace(report, swaps=(replace(report.swaps[0], at_ms=at_ms),))


def test_a_negative_storage_time_is_refuted():
    summary = run({R}, swapping_at(4.0), faults={"broadcast_latency_ms": 5})
    assert reasons(summary) == {("R", "it used a pair before that pair existed")}


@pytest.mark.parametrize("slow", ["S", "D"])
def test_a_swap_before_either_herald_is_refuted(slow):
    faults = {"links": [{"from": slow, "to": "R", "latency_ms": 1}]}
    assert reasons(run({R}, swapping_at(1.0), faults=faults)) == set()
    assert reasons(run({R}, swapping_at(0.99), faults=faults)) == {("R", TOO_SOON)}


def test_a_swap_before_the_coordinators_orders_can_arrive_is_refuted():
    """The heralds take 1 ms, R's link state another, and the orders a third."""
    central = {"algorithm": "slmp", "protocol": {"coordinator": "S"}, "faults": {"latency_ms": 1}}
    assert ("R", TOO_SOON) not in reasons(run({R}, swapping_at(3.0), **central))
    assert ("R", TOO_SOON) in reasons(run({R}, swapping_at(2.99), **central))


def purifying_at(place, at_ms):
    def falsify(report):
        changed = list(report.purifications)
        changed[place] = replace(changed[place], at_ms=at_ms)
        return replace(report, purifications=tuple(changed))

    return falsify


def test_a_purification_before_the_herald_is_refuted():
    summary = run({S}, purifying_at(0, 0.5), threshold=0.905, faults={"latency_ms": 1})
    assert reasons(summary) == {("S", TOO_SOON)}


def test_a_swap_before_the_result_of_a_purification_is_refuted():
    settings = {"threshold": 0.905, "protocol": {"k": 0}, "faults": {"latency_ms": 1}}
    assert reasons(run({R}, swapping_at(2.0), **settings)) == set()
    assert reasons(run({R}, swapping_at(1.5), **settings)) == {("R", TOO_SOON)}


def test_a_claim_before_the_result_of_the_final_purification_is_refuted():
    """The ends measure at 2 ms, and hear of each other two hops later."""
    settings = {"threshold": 0.89, "protocol": {"k": 0}, "faults": {"latency_ms": 1}}
    settings["algorithm"] = "q-cast-pur"
    assert outcome(run({S}, first_claim(at_ms=4.0), **settings)) == (1, 0, 0, 0)
    assert reasons(run({S}, first_claim(at_ms=3.9), **settings)) == {("S", TOO_SOON)}


@pytest.mark.parametrize("faults", [{"latency_ms": 1}, {"latency_us_per_km": 5}, {"jitter_ms": 1}])
def test_agents_that_take_every_arrival_time_for_zero_are_refuted(faults):
    class Timeless(Agent):
        def accept(self, sender, message, at_ms):
            super().accept(sender, message, 0.0)

    summary = play(LINE, agent=Timeless, requests=request("S", "D"), faults=faults).summary
    assert summary.audit.confirmed == 0 < summary.audit.refuted
    assert {reason for _, reason in reasons(summary)} == {TOO_SOON}


@pytest.mark.parametrize(("qubits", "verdict"), [(6, "valid"), (5, "invalid")])
def test_pairs_beyond_a_nodes_qubits_are_refuted(qubits, verdict):
    class Overbooking(Agent):
        def __init__(self, node, tables, algorithm, device):
            super().__init__(node, Tables.of(LINE, tables.rules), algorithm, device)

    thin = network_of({"SR": (3, 0.9), "RD": (3, 0.9)}, qubits)
    summary = play(thin, agent=Overbooking, apart=True, requests=request("S", "D")).summary
    assert summary.verdict == verdict
    if verdict == "invalid":
        assert summary.audit.confirmed == 0
        assert reasons(summary) == {("R", "it tried 6 channels, and has qubits for 5")}


BETWEEN_ENDS = {"algorithm": "q-cast-pur", "threshold": 0.89}


def test_a_purification_that_only_one_end_ran_is_refuted():
    summary = run({D}, lambda report: replace(report, purifications=(), claims=()), **BETWEEN_ENDS)
    assert reasons(summary) == {("S", "only one end ran a purification that it depends on")}


def test_a_purification_whose_output_is_not_of_its_inputs_is_refuted():
    def falsify(report):
        (done,) = report.purifications
        return replace(report, purifications=(replace(done, first=done.first + 1),))

    assert reasons(run({S}, falsify, **BETWEEN_ENDS)) == {
        ("D", "only one end ran a purification that it depends on")
    }
    assert reasons(run({S, D}, falsify, **BETWEEN_ENDS)) == {
        ("D", "a purification's output does not derive from its inputs")
    }


def test_a_claim_for_a_request_of_other_nodes_is_refuted():
    summary = run({R}, lambda report: replace(report, claims=(Claim(0, 0, 0.95, 0.0),)))
    assert ("R", "it claims a pair for a request of other nodes") in reasons(summary)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"link_pairs": (1, 257)}, "its id does not derive from its link pairs"),
        ({"nodes": (S, D)}, "its id does not derive from its link pairs"),
        ({"nodes": (S, 3, D)}, "its route leaves the network"),
    ],
)
def test_a_chain_that_is_not_what_its_id_says_is_refuted(changes, reason):
    def falsify(report):
        chain = replace(report.chains[0], **changes)
        return replace(report, chains=(chain,), claims=report.claims[:1])

    assert ("S", reason) in reasons(run({S}, falsify))


def test_a_pair_that_one_end_does_not_claim_is_one_sided():
    summary = run({D}, lambda report: replace(report, claims=report.claims[1:]))
    assert (outcome(summary), summary.verdict) == ((1, 1, 0, 0), "valid")


def test_a_missing_report_leaves_pairs_unverified_and_names_no_dissenter():
    summary = run({R}, None, apart=True)
    assert (outcome(summary), summary.verdict) == ((0, 0, 2, 0), "valid")
    assert (summary.agreement.absences, summary.agreement.dissenters) == (1, [])
