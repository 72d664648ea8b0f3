"""Cuts, changes, outages, ranges in time, computing and skew, without rerouting."""

from itertools import groupby
from math import exp
from statistics import fmean

import pytest

import qguard
from qguard_controller.changes.outages import Outages
from qguard_core.physics.chance import Chance
from tests.changes.support import column, cut, network, run, scenario

LINK, LINE = network("SD"), network("SA AD")


def slots_without_pairs(result):
    return [row["slot"] for row in result.slots if not row["qualified"]]


@pytest.mark.parametrize("ends", ["SA", "AS"])
def test_a_cut_stops_pairs_and_messages_both_ways_and_only_in_its_slots(ends):
    result = run(LINE, faults={"cut": [cut(ends, from_slot=3, to_slot=5)]}, slots=8)
    assert slots_without_pairs(result) == [3, 4, 5]
    assert column(result, "missed_herald") == [0, 0, 0, 2, 2, 2, 0, 0]
    assert result.summary.verdict == "valid"
    assert ["protocol.reroute" in each for each in result.summary.warnings] == [True]


def test_a_short_failure_earns_no_advice_to_reroute():
    result = run(LINE, faults={"cut": [cut("SA", from_slot=3, to_slot=4)]})
    assert result.summary.warnings == []


def test_periods_give_the_throughput_before_during_and_after():
    result = run(LINK, faults={"cut": [cut("SD", from_slot=10, to_slot=19)]})
    found = [
        (
            each.from_slot,
            each.to_slot,
            each.qualified_per_slot,
            each.qualified_per_second,
            each.faults,
        )
        for each in result.summary.periods
    ]
    assert found == [
        (0, 9, 1, 1000, "none"),
        (10, 19, 0, 0, "link S to D cut"),
        (20, 29, 1, 1000, "none"),
    ]


def test_there_are_at_most_a_hundred_periods_and_they_cover_the_run():
    cuts = [cut("SD", from_slot=slot, to_slot=slot) for slot in range(1, 150, 2)]
    periods = run(LINK, faults={"cut": cuts}, slots=150).summary.periods
    assert len(periods) == 100
    assert (periods[-1].from_slot, periods[-1].to_slot, periods[-1].faults) == (99, 149, "changing")


def test_a_sweep_in_batches_finds_the_periods_of_a_single_run():
    given = scenario(faults={"cut": [cut("SD", from_slot=20, to_slot=59)]}, slots=75)
    (swept,) = qguard.sweep(given, {"seed": [1]}, network=LINK, processes=1).summaries
    assert swept.periods == qguard.run(given, network=LINK, runtime="virtual").summary.periods


@pytest.mark.parametrize(
    "faults",
    [
        {"cut": [cut("SD", from_ms=25, to_ms=50)]},
        {"cut": [cut("SD", from_slot=3, to_ms=41)]},
        {"cut": [cut("SD", from_ms=30, to_slot=4)]},
        {"crash": [{"node": "S", "from_ms": 25, "to_ms": 50}]},
        {"partition": [{"nodes": ["S"], "from_ms": 25, "to_ms": 50}]},
        {"episodes": [{"loss": 1, "from_ms": 25, "to_ms": 50}]},
        {"loss": 1, "from_ms": 25, "to_ms": 50},
        {"links": [cut("SD", loss=1, from_ms=25, to_ms=50)]},
        {"links": [cut("SD", loss=1, from_slot=3, to_slot=4)]},
        {"links": [cut("SD", loss=1, from_slot=3, to_slot=4)], "from_slot": 6},
        {"links": [cut("SD", loss=1)], "from_slot": 3, "to_slot": 4},
        {"links": [cut("SD", loss=1), cut("SD", loss=0, to_slot=2)], "to_slot": 4},
    ],
)
def test_a_range_holds_from_the_first_slot_that_starts_at_or_after_its_time(faults):
    """Slots start at 0, 10, 20 and so on."""
    result = run(LINK, faults=faults, protocol={"slot_ms": 10, "timeout_ms": 1}, slots=8)
    assert column(result, "start_ms") == list(range(0, 80, 10))
    assert slots_without_pairs(result) == [3, 4]


def test_a_round_time_is_met_by_a_clock_that_adds_up_tenths():
    faults = {"latency_us_per_km": 0, "cut": [cut("SD", from_ms=0.8)]}
    short = network("SD", km=1)
    result = run(short, faults=faults, protocol={"slot_ms": 0.1}, slots=10)
    assert slots_without_pairs(result) == [8, 9]


def test_a_time_is_refused_where_the_clock_cannot_move_and_named_if_it_never_comes():
    faults = {"cut": [cut("SD", from_ms=500)]}
    with pytest.raises(qguard.InputError, match="nothing takes time before then"):
        run(LINK, faults=faults | {"latency_us_per_km": 0})
    assert "at 500 ms or later never happened" in run(LINK, faults=faults).summary.warnings[-1]


@pytest.mark.parametrize(
    ("faults", "said"),
    [
        ({"cut": [cut("SD")]}, "faults.cut: there is no link from 'S' to 'D'"),
        ({"cut": [cut("SA", from_slot=2, from_ms=3)]}, "keep only one"),
        ({"cut": [cut("SA", from_ms=3, to_ms=3)]}, "to_ms 3 is not after from_ms 3"),
        ({"links": [cut("SD", loss=1, from_slot=99)]}, "faults.links: there is no link"),
        ({"link_up_slots": 5}, "need both link_up_slots and link_down_slots"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(faults, said):
    with pytest.raises(qguard.InputError, match=said):
        run(LINE, faults=faults)


def test_each_value_of_a_change_acts_from_its_slot_and_leaves_the_others():
    changes = [
        (0, 2, {"fidelity": 0.9}),
        (0, 4, {"channels": 1}),
        (0, 6, {"latency_ms": 2}),
        (0, 8, {"success": 0}),
        (0, 10, {"success": 1, "channels": 3, "fidelity": 0.99, "latency_ms": 0.5}),
        (0, 11, {"message_loss": 1}),
    ]
    result = run(network("SD", channels=3), changes=changes, slots=12)
    assert column(result, "qualified") == [3, 3, 3, 3, 1, 1, 1, 1, 0, 0, 3, 0]
    assert column(result, "duration_ms")[:11] == [1] * 6 + [4] * 4 + [1]
    by_slot = {row["slot"]: round(row["fidelity"], 9) for row in result.deliveries}
    assert list(by_slot.values()) == [0.99] * 2 + [0.9] * 6 + [0.99]
    assert result.summary.audit.refuted == 0


def test_a_kept_pair_outlives_the_channel_that_made_it():
    """A's left pair waits from slot 0, and is swapped once the right link works."""
    changes = [(1, 0, {"success": 0}), (0, 1, {"channels": 0}), (1, 2, {"success": 1})]
    result = run(LINE, changes=changes, protocol={"keep_slots": 5}, slots=4)
    assert (column(result, "qualified"), result.summary.verdict) == ([0, 0, 1, 0], "valid")


def test_outages_have_geometric_spells_with_the_given_means():
    outages, states = Outages(seed=1, links=20, up_slots=12, down_slots=4), []
    for slot in range(4000):
        outages.advance(slot)
        states.append(set(outages.down))
    spells = {False: [], True: []}
    for link in range(20):
        for is_down, slots in groupby(link in each for each in states):
            spells[is_down].append(len(list(slots)))
    assert fmean(spells[False]) == pytest.approx(12, rel=0.05)
    assert fmean(spells[True]) == pytest.approx(4, rel=0.05)
    assert spells[True].count(1) / len(spells[True]) == pytest.approx(1 / 4, abs=0.02)
    assert len(Outages(2, 4000, 12, 4).down) == pytest.approx(1000, abs=90)


def test_a_link_gives_pairs_exactly_while_it_is_up():
    faults = {"link_up_slots": 3, "link_down_slots": 2, "from_slot": 5}
    outages, down = Outages(1, 1, 3, 2), []
    for slot in range(40):
        outages.advance(slot)
        down += [slot] * bool(outages.down and slot >= 5)
    assert slots_without_pairs(run(LINK, faults=faults, slots=40)) == down != []


@pytest.mark.parametrize(
    ("algorithm", "slot_ms", "waits_ms"),
    [
        # Both ends have link state at 1.5 ms and are through at 1.8. A swaps at 1.3.
        ("q-cast", 1.8, 2 * 1.3 + 2 * 1.8),
        # A coordinates. It has heard all at 1 ms, and orders and swaps at 1.3.
        ("slmp", 1.8, 2 * 1.3 + 2 * 1.8),
    ],
)
@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_pairs_wait_while_phase_4_computes(algorithm, slot_ms, waits_ms, runtime):
    result = run(
        LINE,
        algorithm=algorithm,
        runtime=runtime,
        slots=2,
        protocol={"compute_us": 300},
        physics={"coherence_ms": 100},
    )
    assert column(result, "duration_ms") == column(result, "needed_ms") == [slot_ms] * 2
    w = qguard.werner(0.99) ** 2 * exp(-waits_ms / 100)
    assert result.deliveries[0]["fidelity"] == pytest.approx(qguard.fidelity_of(w))
    assert result.summary.messages["retry"] == result.summary.missed_deadlines == 0


def test_computing_alone_takes_time():
    result = run(network("SD"), faults={"latency_us_per_km": 0}, protocol={"compute_us": 2000})
    assert result.summary.qualified_per_second.mean == pytest.approx(500)


@pytest.mark.parametrize("algorithm", ["q-guard-plus", "central-plus"])
def test_our_algorithms_allow_for_the_computing_time(algorithm):
    """Fresh pairs of 0.93 pass 0.92, but after 2 ms in two memories of 100 ms they have 0.903."""
    net, decay = network("SD", channels=8, fidelity=0.93), {"coherence_ms": 100}
    settings = {"threshold": 0.92, "physics": decay, "faults": {"latency_us_per_km": 0.01}}
    result = run(net, algorithm=algorithm, protocol={"compute_us": 2000}, **settings)
    assert result.summary.pair_fates["decay"] < result.summary.pair_fates["delivered"] / 10


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_each_node_starts_late_by_its_own_offset(runtime):
    """A swaps once both heralds are in. A qubit is stored from its own node's start."""
    result = run(
        LINE,
        runtime=runtime,
        algorithm="q-cast",
        slots=2,
        protocol={"k": 0},
        physics={"coherence_ms": 100},
        faults={"skew_us": 400},
    )
    s, a, d = late_ms = [0.4 * Chance(1, 0).lateness(node) for node in range(3)]
    assert len(set(late_ms)) == 3
    swapped_ms = max(s, d) + 0.5
    known_ms = swapped_ms + 0.5
    waits_ms = 2 * (swapped_ms - a) + (known_ms - s) + (known_ms - d)
    w = qguard.werner(0.99) ** 2 * exp(-waits_ms / 100)
    assert [row["fidelity"] for row in result.deliveries] == pytest.approx(
        [qguard.fidelity_of(w)] * 2
    )
    assert column(result, "duration_ms") == [1.4, 1.4]  # the plan allows for the latest start
    assert (result.summary.verdict, result.summary.messages["retry"]) == ("valid", 0)
