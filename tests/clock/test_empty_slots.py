"""The clock where outages, idle queues and ranges in time meet.

Links are 100 km long, so a message takes 0.5 ms per hop.
"""

import pytest

from tests.changes.support import column, cut, network, run


def job(**more):
    return {"source": "S", "destination": "D"} | more


def served(result):
    return [(each["outcome"], each["time_to_serve_ms"]) for each in result.jobs]


@pytest.mark.parametrize("generation_ms", [0, 0.01])
def test_a_distant_deadline_changes_nothing_in_an_outage(generation_ms):
    # Three slots of 1 ms give 3 pairs. Two slots wait 5.625 ms for heralds, and the link is known
    # to be down. Four empty slots last as long, until the probe of slot 8 succeeds. Seven more
    # slots end at 3 + 6 * 5.625 + 7 = 43.75 ms, in the 16th slot, and long before 1,000.
    result = run(
        network("SD"),
        demand={"fixed": [job(pairs=10, slot=0, deadline_ms=1000)]},
        protocol={"reroute": True},
        physics={"generation_ms": generation_ms},
        faults={"cut": [cut("SD", from_ms=3, to_ms=20)]},
    )
    assert served(result) == [("completed", pytest.approx(43.75 + 16 * generation_ms))]


def test_a_job_in_an_outage_does_not_wait_for_the_next_arrival():
    # Two slots of 1.5 ms, five with A down and one in which it reports, each of 5.625, and three
    # more of 1.5: 41.25 ms. The job at 5,000 ms has nothing to do with it.
    result = run(
        network("SA AD"),
        demand={"fixed": [job(pairs=5, arrival_ms=0), job(pairs=5, arrival_ms=5000)]},
        protocol={"reroute": True},
        faults={"crash": [{"node": "A", "from_slot": 2, "to_slot": 6}]},
    )
    assert served(result)[0] == ("completed", pytest.approx(41.25))


def test_an_idle_slot_does_not_stretch_a_crash_that_is_given_in_ms():
    # A is back at 5 ms, so the job of 100 ms takes one slot of 1.5 ms.
    result = run(
        network("SA AD"),
        demand={"fixed": [job(pairs=1, slot=0), job(pairs=1, arrival_ms=100, deadline_ms=500)]},
        protocol={"reroute": True, "detect_slots": 1},
        faults={"crash": [{"node": "A", "from_ms": 1, "to_ms": 5}]},
        slots=6,
    )
    assert served(result) == [("completed", 1.5)] * 2


@pytest.mark.parametrize(
    "when",
    [{"from_ms": 1, "to_ms": 20}, {"from_slot": 1, "to_slot": 2}],
    ids=["ms", "slots"],
)
def test_a_job_outlasts_a_spell_of_latency_in_which_it_gets_no_path(when):
    # One pair in the first 1 ms. Once the spell is over, four slots of 1 ms give the rest.
    result = run(
        network("SA AD"),
        algorithm="q-guard-plus",
        demand={"fixed": [job(pairs=5, slot=0, deadline_ms=1000)]},
        physics={"coherence_ms": 100},
        faults={"episodes": [{"latency_ms": 50} | when]},
        slots=40,
    )
    assert served(result)[0][0] == "completed"


def test_a_spell_in_ms_ends_although_the_first_plan_is_empty():
    # After 100 ms each slot gives a pair. The clock must get there.
    result = run(
        network("SA AD"),
        algorithm="q-guard-plus",
        physics={"coherence_ms": 100},
        faults={"episodes": [{"to_ms": 100, "latency_ms": 50}]},
        slots=120,
    )
    assert result.summary.emulated_ms > 100
    assert result.deliveries


def test_an_idle_queue_skips_ahead_under_skew():
    # Slot 0 lasts until the job arrives. Slot 1 needs 0.001 + 0.5 + 0.5 ms.
    fixed = [job(pairs=1, arrival_ms=50)]
    result = run(network("SD"), demand={"fixed": fixed}, faults={"skew_us": 1}, slots=2)
    assert column(result, "duration_ms") == [50, 1.001]


def test_a_range_in_which_no_slot_begins_is_warned_of():
    # Slots begin at 3 and at 4.5 ms, so the cut never acts.
    result = run(network("SA AD"), faults={"cut": [cut("SA", from_ms=3.2, to_ms=4.4)]})
    assert len(result.deliveries) == 30
    assert any("no effect" in each for each in result.summary.warnings)


def test_the_note_on_a_window_leaves_idle_time_out():
    # A slot with a plan lasts 1.5 ms. The 5,000 ms before the job are no wait for messages.
    fixed = [job(pairs=1, arrival_ms=5000)]
    result = run(network("SA AD", success=0.5), demand={"fixed": fixed}, slots=10)
    assert not any("501 ms" in each for each in result.summary.notes)


def test_a_window_is_not_called_useless_if_a_table_makes_a_link_fail():
    # At a success of 0.01, 200 attempts give 0.87 per slot where one would give 0.01.
    result = run(
        network("SA AD", km=1), changes=[(0, 0, {"success": 0.01})], physics={"generation_ms": 1}
    )
    assert len(result.deliveries) > 15
    assert not any("only makes pairs wait" in each for each in result.summary.notes)


def test_the_longest_slot_is_not_an_idle_one():
    result = run(network("SA AD"), demand={"fixed": [job(pairs=1, arrival_ms=5000)]}, slots=2)
    assert (column(result, "duration_ms"), result.summary.longest_slot_ms) == ([5000, 1.5], 1.5)


def test_a_range_in_which_a_slot_begins_is_not_warned_of():
    result = run(network("SA AD"), faults={"cut": [cut("SA", from_ms=3, to_ms=4.4)]})
    assert len(result.deliveries) == 29
    assert not any("no effect" in each for each in result.summary.warnings)
