import math

import pytest

from qguard_core.physics import states
from tests.core.harness import REFERENCE, Scripted, network_of, play, request

METRO = {"file": REFERENCE / "metro100.json"}
CHAIN = network_of({"SR": (2, 0.9), "RD": (2, 0.9)})


def digest(**settings):
    return play(slots=5, **settings).summary.deliveries_digest


@pytest.mark.parametrize(
    "faults",
    [
        {"latency_ms": 20, "jitter_ms": 29},
        {"latency_us_per_km": 5, "broadcast_latency_ms": 300},
        {"jitter_ms": 10, "duplicate": 0.5},
    ],
)
@pytest.mark.parametrize("protocol", [{}, {"timeout_ms": 50}])
def test_delay_and_duplicates_within_the_timeout_change_nothing(faults, protocol):
    summary = play(slots=5, faults=faults, protocol=protocol).summary
    assert summary.deliveries_digest == digest() != digest(seed=2)
    assert summary.missed_deadlines == summary.messages["retry"] == 0
    assert (summary.mishaps["duplicate"] > 0) == ("duplicate" in faults)


def test_throughput_falls_as_latency_passes_a_fixed_timeout():
    runs = [
        play(
            slots=5, faults={"latency_ms": ms, "jitter_ms": 10}, protocol={"timeout_ms": 50}
        ).summary
        for ms in (39, 42, 60)
    ]
    inside, partly, beyond = (summary.qualified_per_slot.mean for summary in runs)
    assert inside > partly > beyond == 0
    assert all(summary.verdict == "valid" for summary in runs)
    assert runs[2].mishaps["late"] > 0 == runs[2].mishaps["host_late"]


def test_the_host_is_not_blamed_for_a_message_that_jitter_put_just_past_its_deadline():
    """Of the messages that leave at a deadline, a tenth arrive within a nanosecond of it."""
    faults = {"jitter_ms": 1e-5, "loss": 0.5}
    mishaps = play(slots=10, faults=faults, protocol={"timeout_ms": 30}).summary.mishaps
    assert mishaps["late"] > 0 == mishaps["host_late"]


def test_retries_keep_nine_tenths_of_the_throughput_at_five_percent_loss():
    whole, retried, bare = (
        play(METRO, slots=12, faults={"loss": loss}, protocol={"retries": retries}).summary
        for loss, retries in ((0, 2), (0.05, 2), (0.05, 0))
    )
    assert retried.audit.confirmed >= 0.9 * whole.audit.confirmed > 1.5 * bare.audit.confirmed
    assert bare.messages["retry"] == bare.audit.refuted == retried.audit.refuted == 0
    assert sum(bare.pair_fates.values()) == bare.pairs_planned
    assert bare.pair_fates["lost_message"] > retried.pair_fates["lost_message"]


def test_a_crashed_repeater_is_bypassed_by_a_detour():
    links = {"SA": 0.9, "AX": 0.9, "XB": 0.9, "BD": 0.9, "AY": 0.6, "YB": 0.6}
    played = play(
        network_of({link: (2, success) for link, success in links.items()}),
        chance=Scripted([[0.99, 0.99]] * 6),
        slots=3,
        requests=request("S", "D"),
        faults={"crash": [{"node": "X", "from_slot": 1, "to_slot": 1}]},
    )
    assert [each.path.split(" > ")[2] for each in played.deliveries] == list("XXYYXX")


@pytest.mark.parametrize(
    "fault",
    [
        {"crash": [{"node": node, "from_slot": 1, "to_slot": 2} for node in (1, 2, 3)]},
        {"partition": [{"nodes": list(range(8)), "from_slot": 1, "to_slot": 2}]},
        {"stale_requests": [{"node": node, "from_slot": 1, "to_slot": 2} for node in (1, 2, 3)]},
        {"loss": 0.5, "from_slot": 1, "to_slot": 2},
        {"broadcast_loss": 0.3, "from_slot": 1, "to_slot": 2},
    ],
)
def test_a_fault_costs_pairs_in_its_slots_and_no_others(fault):
    whole, broken = play(slots=4).results, play(slots=4, faults=fault).results
    same = [a.deliveries == b.deliveries for a, b in zip(whole, broken, strict=True)]
    assert same == [True, False, False, True]
    assert [each.row.missed_herald > 0 for each in broken] == [False, True, True, False]
    assert not any(each.row.refuted for each in broken)


def test_a_link_fault_acts_in_one_direction():
    faults = {"links": [{"from": "R", "to": "S", "latency_ms": 40}]}
    played = play(CHAIN, requests=request("S", "D"), faults=faults, trace=True)
    delays = {(e["node"], e["to"], e["arrives_ms"][0] - e["at_ms"]) for e in played.events("send")}
    assert delays == {(1, 0, 40), (0, 1, 0), (1, 2, 0), (2, 1, 0)}


def test_latency_by_distance():
    played = play(CHAIN, requests=request("S", "D"), faults={"latency_us_per_km": 5})
    assert played.summary.phase_ends_ms["herald"].worst == pytest.approx(0.05)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_decay_on_a_two_hop_chain_follows_the_closed_form(k):
    delay_ms, coherence_ms = 2.0, 300.0
    played = play(
        CHAIN,
        chance=Scripted([[0.97], [0.95]]),
        requests=request("S", "D", 0.6),
        protocol={"k": k},
        physics={"coherence_ms": coherence_ms},
        faults={"latency_ms": delay_ms, "broadcast_latency_ms": 9},
    )
    # The repeater swaps after the heralds and one round of link state, which is all that it needs.
    # The ends wait for its results, and with k = 2 that is also when they hear each other.
    swap_ms = delay_ms * (1 + min(k, 1))
    known_ms = swap_ms + delay_ms
    decay = math.exp(-(2 * swap_ms + 2 * known_ms) / coherence_ms)
    w = states.werner(0.97) * states.werner(0.95) * decay
    (delivery,) = played.deliveries
    assert delivery.fidelity == pytest.approx(states.fidelity_of(w), abs=1e-12)
    assert delivery.stored_ms == known_ms == played.summary.stored_ms.worst


def test_a_pair_that_decays_below_the_threshold_is_put_down_to_decay():
    def fates(coherence_ms, threshold):
        summary = play(
            CHAIN,
            chance=Scripted([[0.97], [0.95]]),
            requests=request("S", "D", threshold),
            physics={"coherence_ms": coherence_ms},
            faults={"latency_ms": 2},
        ).summary
        return {fate: count for fate, count in summary.pair_fates.items() if count}

    assert fates(1e6, 0.9) == {"no_link": 1, "delivered": 1}
    assert fates(100, 0.9) == {"no_link": 1, "decay": 1}
    assert fates(100, 0.95) == {"no_link": 1, "below_threshold": 1}


def test_both_ends_qualify_alike_under_jitter_and_decay():
    summary = play(
        METRO, slots=4, physics={"coherence_ms": 1000}, faults={"latency_ms": 1, "jitter_ms": 1}
    ).summary
    assert summary.pair_fates["decay"] > 0
    assert summary.audit.refuted == summary.missed_deadlines == 0
    assert summary.audit.one_sided == 0


def test_a_trace_follows_one_request_through_one_slot():
    played = play(
        CHAIN, chance=Scripted([[0.9, 0.9]] * 2), requests=request("S", "D", 0.85), trace=True
    )
    sent = played.events("send")
    counted = played.summary.messages
    assert len(sent) == sum(counted[kind] for kind in ("herald", "link_state", "purify", "swap"))
    story = [event["event"] for event in played.results[0].events if event.get("request") == 0]
    assert sorted(story) == ["delivery", *["hop"] * 4, "qualify", "qualify", "swap"]


@pytest.mark.parametrize("delay_ms", [0.3, 0.7])
def test_a_message_that_arrives_right_at_its_deadline_is_in_time(delay_ms):
    settings = {"faults": {"latency_ms": delay_ms}, "protocol": {"timeout_ms": delay_ms}}
    summary = play(slots=5, **settings).summary
    assert summary.deliveries_digest == digest()
    assert summary.missed_deadlines == summary.messages["retry"] == 0


def test_one_hop_pairs_that_decay_below_the_threshold_are_still_purified():
    played = play(
        network_of({"SD": (2, 0.9), "DX": (2, 0.9)}),
        chance=Scripted([[0.92, 0.92], []]),
        requests=request("S", "D", 0.915),
        physics={"coherence_ms": 100},
        faults={"latency_ms": 0.3},
    )
    (delivery,) = played.deliveries
    assert (delivery.made_from, delivery.stored_ms) == (2, pytest.approx(3 * 0.3))
