"""Timed faults, and losses that come together."""

from collections import defaultdict

import pytest

import qguard
from qguard.runs.emulate import make_runtime
from qguard.runs.prepare import prepare
from qguard_controller.emulation import Emulation
from qguard_core.scenario.faults import Faults
from qguard_wire.faults import Injector
from qguard_wire.messages import Herald, Send

SMALL = {"network": {"nodes": 14, "degree": 4}, "requests": {"count": 3}, "slots": 6}
DECAY = {"physics": {"coherence_ms": 100}}


def run(faults, runtime="virtual", **more):
    return qguard.run(qguard.Scenario(**SMALL | DECAY | more, faults=faults), runtime=runtime)


def pairs(result, slots):
    return [(e["slot"], e["fidelity"], e["path"]) for e in result.deliveries if e["slot"] in slots]


@pytest.mark.parametrize("algorithm", ["q-guard", "q-guard-plus"])
def test_an_episode_acts_as_the_general_faults_would_and_only_in_its_slots(algorithm):
    base, harm = {"latency_ms": 0.01, "loss": 0.1}, {"latency_ms": 0.4, "loss": 0.3}
    mixed = run(base | {"episodes": [{"from_slot": 2, "to_slot": 3} | harm]}, algorithm=algorithm)
    mild, harsh = run(base, algorithm=algorithm), run(harm, algorithm=algorithm)
    assert pairs(mixed, (2, 3)) == pairs(harsh, (2, 3)) != pairs(mild, (2, 3))
    assert pairs(mixed, (0, 1, 4, 5)) == pairs(mild, (0, 1, 4, 5)) != []


def test_a_later_episode_wins_key_by_key():
    episodes = [{"latency_ms": 5, "loss": 0.2}, {"from_slot": 3, "latency_ms": 0}]
    faults = Faults(jitter_ms=1, to_slot=3, episodes=episodes)
    found = [
        (f["latency_ms"], f["loss"], f["jitter_ms"])
        for f in map(faults.timeline().values_in, (2, 3, 4))
    ]
    assert found == [(5, 0.2, 1), (0, 0.2, 1), (0, 0.2, 0)]


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_faults_that_are_amended_during_a_run_replay(runtime):
    jobs = {"requests": {"count": 3, "pairs": 6, "deadline_ms": 30}, "protocol": {"keep_slots": 2}}
    experiment = prepare(qguard.Scenario(**SMALL | jobs))
    experiment.allow_amendments()
    later = Faults(
        episodes=[{"from_slot": 2, "to_slot": 4, "latency_ms": 1, "loss": 0.2, "loss_burst_ms": 3}],
        crash=[{"node": 3, "from_slot": 2, "to_slot": 2}],
    )
    amend = [lambda result: result.row.slot == 1 and experiment.amend(later)]
    live = Emulation(experiment, make_runtime(experiment, runtime), amend).run()
    again = qguard.run(experiment.scenario, runtime="virtual").summary
    calm = qguard.run(qguard.Scenario(**SMALL | jobs), runtime="virtual").summary
    assert live.deliveries_digest == again.deliveries_digest != calm.deliveries_digest
    assert live.mishaps["injected_loss"] > 0


def test_there_are_rates_per_second_only_if_every_slot_takes_time():
    def summary(**when):
        scenario = qguard.Scenario(**SMALL, faults={"episodes": [{"latency_ms": 1} | when]})
        return qguard.run(scenario, runtime="virtual").summary

    some = summary(from_slot=3)
    assert some.qualified_per_second is None
    assert any("no rates per second" in each for each in some.warnings)
    assert summary().qualified_per_second.mean > 0


@pytest.mark.parametrize(
    ("faults", "said"),
    [
        ({"loss_burst_ms": 3}, "faults.loss_burst_ms has no effect"),
        ({"episodes": [{"from_slot": 6, "loss": 0.1}]}, "begins after the last slot"),
        ({"episodes": [{"from_slot": 1}]}, "the same faults without it"),
        ({"episodes": [{"to_slot": 2, "loss": 0.1}, {"loss": 0.2}]}, "episodes[0] has no effect"),
        ({"loss_burst_ms": 3, "episodes": [{"from_slot": 1, "loss": 0.1}]}, None),
    ],
)
def test_what_cannot_act_is_named(faults, said):
    warnings = prepare(qguard.Scenario(**SMALL, faults=faults)).warnings
    assert [said in each for each in warnings] == ([True] if said else [])


def losses(setup, slot, now_ms=0.0):
    """Whether each of 20 messages in each 2 ms of a slot is lost, on one direction."""
    injector = Injector(setup.faults, setup.network, setup.seed, slot, now_ms)
    far, found = next(iter(setup.network.neighbours[0])), defaultdict(list)
    for step in range(20_000):
        send = Send((far,), Herald(slot, step, 1, 0.0), step / 10)
        found[step // 20].append(not injector.delays_ms(0, far, send))
    return list(found.values())


def setup_of(faults, **more):
    return prepare(qguard.Scenario(**SMALL | more, faults=faults)).setup


def test_a_burst_takes_all_messages_of_its_stretch_and_the_share_lost_stays():
    stretches = losses(setup_of({"loss": 0.3, "loss_burst_ms": 2}), slot=0)
    assert all(len(set(each)) == 1 for each in stretches)
    assert sum(each[0] for each in stretches) == pytest.approx(300, abs=45)
    assert sum(len(set(each)) == 1 for each in losses(setup_of({"loss": 0.3}), slot=0)) < 10


def test_bursts_follow_the_runs_clock_where_slots_depend_on_each_other():
    faults = {"loss": 0.3, "loss_burst_ms": 2, "latency_ms": 1}
    apart, joined = setup_of(faults), setup_of(faults, protocol={"keep_slots": 1})
    assert losses(joined, 1, now_ms=20.0)[:-10] == losses(joined, 0)[10:]
    assert losses(apart, 1, now_ms=20.0) == losses(apart, 1) != losses(apart, 0)
