"""Changes by hand as timed faults, and the bounded history of a run."""

import random

import pytest
from msgspec.structs import replace

import qguard
from qguard.runs.prepare import prepare_run
from qguard.watch import history
from qguard.watch.changes import (
    Amended,
    Crash,
    Cut,
    CutLink,
    Heal,
    Mend,
    Pause,
    Reroute,
    Restore,
    Resume,
    Revive,
    Set,
)
from qguard.watch.controls import Controls
from qguard_controller.results.records import SlotRow
from qguard_core.scenario import limits

SLOTS = 100
RING = {"generator": "ring", "nodes": 6}


def prepared(runtime="virtual", network=RING, **faults):
    return prepare_run(qguard.Scenario(slots=SLOTS, network=network, faults=faults), None, runtime)


def start(**how):
    run = prepared(**how)
    faults = run.experiment.scenario.faults
    return Amended(
        run.experiment.network,
        run.loaded.repeaters,
        faults,
        faults,
        run.experiment.scenario.protocol,
    )


def after(amended, *timed):
    for slot, change in timed:
        amended = amended.after(change, slot, SLOTS)
    return amended


def listed(entries):
    return [each.model_dump(exclude_none=True) for each in entries]


def test_each_change_of_a_value_ends_one_episode_and_begins_the_next():
    changes = [(3, Set(latency_ms=2)), (5, Set(loss=0.1)), (5, Set(loss=0.2)), (9, Restore())]
    assert listed(after(start(), *changes).faults.episodes) == [
        {"from_slot": 3, "to_slot": 4, "latency_ms": 2},
        {"from_slot": 5, "to_slot": 8, "latency_ms": 2, "loss": 0.2},
    ]


def test_the_scenarios_own_value_ends_the_fault_unless_that_is_to_change():
    changes = [(3, Set(latency_ms=2)), (6, Set(latency_ms=1))]
    assert listed(after(start(latency_ms=1), *changes).faults.episodes) == [
        {"from_slot": 3, "to_slot": 5, "latency_ms": 2}
    ]
    later = start(latency_ms=1, episodes=[{"from_slot": 50, "latency_ms": 7}])
    assert after(later, *changes).values_in(60)["latency_ms"] == 1
    assert after(later, *changes, (8, Restore())).values_in(60)["latency_ms"] == 7


def test_what_is_undone_before_its_slot_leaves_no_trace():
    changes = (Crash(1), Cut([2, 3]), Set(loss=1), Revive(1), Heal(), Restore())
    assert after(start(), *((4, each) for each in changes)).faults == start().faults


def test_a_revival_ends_the_scenarios_own_crash_but_not_a_later_one():
    crashes = [{"node": 1, "to_slot": 20}, {"node": 1, "from_slot": 30}, {"node": 2}]
    assert listed(after(start(crash=crashes), (5, Revive("1"))).faults.crash) == [
        {"node": 1, "from_slot": 0, "to_slot": 4},
        {"node": 1, "from_slot": 30},
        {"node": 2, "from_slot": 0},
    ]


def test_a_partition_takes_the_repeaters_between_its_nodes_along():
    amended = after(start(network=RING | {"repeater_km": 20}), (2, Cut([0, 1])), (2, Cut([4])))
    first, second = ({amended.network.labels[n] for n in side} for side in amended.sides_in(2))
    between = {label for label in amended.network.labels if str(label).startswith("0~1~")}
    assert between
    assert (first, second) == ({0, 1} | between, {4})
    assert len(after(amended, (3, Heal([1, 0]))).sides_in(3)) == 1


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (Set(), "Give latency_ms"),
        (Set(loss=1.5), "^loss is 1.5, but must be at most 1"),
        (Set(jitter_ms=-1), "at least 0"),
        (Restore(), "already have the scenario's values"),
        (Crash(0), "down already"),
        (Crash("nowhere"), "no node 'nowhere'"),
        (Revive(1), "has not been crashed"),
        (Cut([]), "cut no link"),
        (Cut(list(range(6))), "cut no link"),
        (Cut([3, 2]), "cut off already"),
        (CutLink(0, 3), "no link from 0 to 3"),
        (CutLink(5, 4), "cut already"),
        (Mend(0, 1), "has not been cut"),
        (Heal([2]), "No partition consists of exactly these nodes"),
    ],
)
def test_a_change_that_cannot_act_is_refused(change, says):
    broken = start(crash=[{"node": 0}], partition=[{"nodes": [2, 3]}], cut=[{"from": 4, "to": 5}])
    with pytest.raises(qguard.InputError, match=says):
        broken.after(change, 1, SLOTS)


def test_no_change_reaches_back_to_a_slot_that_has_run():
    def in_force(amended, slot):
        general = amended.values_in(slot)
        values = general["latency_ms"], general["jitter_ms"], general["loss"]
        return values, amended.crashed_in(slot), amended.sides_in(slot)

    amended = start(
        loss=0.1,
        to_slot=40,
        episodes=[{"from_slot": 20, "to_slot": 60, "latency_ms": 1}],
        crash=[{"node": 1, "from_slot": 10, "to_slot": 70}],
    )
    chance, as_played, refused = random.Random(1), [], 0
    for slot in range(SLOTS):
        for _ in range(2):
            node, value = chance.randrange(3), chance.choice([0, 0.1, 1])
            options = [Set(latency_ms=value), Set(loss=value), Restore(), Crash(node), Revive(node)]
            try:
                change = chance.choice([*options, Cut([node]), Heal([node]), Heal()])
                amended = amended.after(change, slot, SLOTS)
            except qguard.InputError:
                refused += 1
        as_played.append(in_force(amended, slot))
    assert refused < SLOTS
    assert [in_force(amended, slot) for slot in range(SLOTS)] == as_played


def test_a_link_is_cut_and_mended_from_either_end():
    changes = (2, CutLink("1", "0")), (5, Mend(0, 1)), (7, CutLink(0, 1)), (7, Mend(1, 0))
    assert listed(after(start(), *changes).faults.cut) == [
        {"source": 0, "target": 1, "from_slot": 2, "to_slot": 4}
    ]


def test_rerouting_begins_once_and_may_be_brought_forward():
    later = qguard.Scenario(network=RING, protocol={"reroute": True, "reroute_from_slot": 50})
    for controls in (Controls(prepared()), Controls(prepare_run(later))):
        controls.await_turn(2, print)
        assert not controls.describe()["reroutes"]
        assert controls.submit(Reroute()) == 3
        protocol = controls.await_turn(3, print).protocol
        assert (protocol.reroute, protocol.reroute_from_slot) == (True, 3)
        with pytest.raises(qguard.InputError, match="on already"):
            controls.submit(Reroute())


def test_the_levers_follow_ranges_in_time():
    when = {"from_ms": 10, "to_ms": 30}
    lists = {"crash": [{"node": 1} | when], "cut": [{"from": 2, "to": 3} | when]}
    controls = Controls(prepared(latency_ms=1, episodes=[{"latency_ms": 4} | when], **lists))

    def seen():
        found = controls.describe()
        return found["values"]["latency_ms"], found["crashed"], len(found["cut"])

    def at_once():  # these are due in the slot that waits to begin
        assert seen() == (4, [1], 1)
        controls.submit(Mend(2, 3))
        controls.submit(Resume())

    controls.await_turn(0, print, 0.0)
    assert seen() == (1, [], 0)
    with pytest.raises(qguard.InputError, match="has not been crashed"):
        controls.submit(Revive(1))
    controls.submit(Pause())
    assert controls.await_turn(1, at_once, 12.0).faults.cut == ()
    controls.submit(Revive(1))
    controls.submit(Set(latency_ms=1))  # the general value, but not the one in force
    assert seen() == (1, [], 0)
    crashes = controls.await_turn(2, print, 20.0).faults.crash
    assert listed(crashes) == [{"node": 1, "from_slot": 0, "from_ms": 10, "to_slot": 1}]


def test_only_the_virtual_runtime_takes_a_delay_of_minutes():
    assert Controls(prepared("virtual")).submit(Set(latency_ms=60_000)) == 0
    with pytest.raises(qguard.InputError, match="at most 1000: on sockets"):
        Controls(prepared("zmq")).submit(Set(latency_ms=60_000))


def test_a_change_is_refused_if_its_scenario_could_not_be_read_again(monkeypatch):
    controls = Controls(prepared())
    monkeypatch.setattr(limits, "MAX_SCENARIO_BYTES", 100)
    with pytest.raises(qguard.InputError, match="too large"):
        controls.submit(Crash(1))
    assert controls.describe()["crashed"] == []


def test_a_change_after_the_last_slot_has_begun_is_refused():
    controls = Controls(prepared())
    controls.await_turn(SLOTS - 2, print)
    assert controls.submit(Crash(1)) == SLOTS - 1
    controls.await_turn(SLOTS - 1, print)
    with pytest.raises(qguard.InputError, match="too late"):
        controls.submit(Revive(1))


def test_the_history_keeps_its_size_and_its_sums():
    row = SlotRow(**dict.fromkeys(SlotRow.__struct_fields__, 0))
    past = history.History(["qualified"])
    for slot in range(5_000):
        past.add(replace(row, slot=slot, qualified=slot, refuted=slot == 700))
    recent, whole = past.views()["recent"], past.views()["whole"]
    assert recent["series"]["qualified"] == list(range(recent["first_slot"], 5_000))
    width, points = whole["slots_per_point"], whole["series"]["qualified"]
    assert history.MOST_POINTS / 2 < len(points) <= history.MOST_POINTS
    spans = [range(first, min(first + width, 5_000)) for first in range(0, 5_000, width)]
    assert points == [(sum(span) / len(span), span[0], span[-1]) for span in spans]
    assert (whole["invalid_points"], recent["invalid_points"]) == ([700 // width], [])
