"""In random scenarios, a run is the same without each setting that is said to do nothing."""

from pathlib import Path

import pytest

import qguard
from qguard.campaign.cases import Dice, case
from qguard.inputs import with_overrides
from qguard.runs.prepare import prepare
from tests.inputs.idle import claimed_idle


def outcome(scenario):
    summary = qguard.run(scenario, runtime="virtual").summary
    return summary.deliveries_digest, summary.emulated_ms


OUTAGES = {"faults.link_up_slots": 4, "faults.link_down_slots": 2}


def changing(dice, given):
    """Some of the keys by which a network changes. Each link is one of the scenario's own."""
    network = prepare(given).network

    def ends():
        link = dice.pick(network.links)
        return {"from": network.labels[link.source], "to": network.labels[link.target]}

    when = dice.pick([{"from_slot": 1}, {"from_slot": 9}, {"from_ms": 0.2}, {"to_ms": 2}])
    column = dice.pick(["success", "latency_ms", "message_loss", "loss_db"])
    row = "{from},{to},{slot},0.5".format(**ends(), slot=dice.pick([0, 1, 9]))
    Path("changes.csv").write_text(f"source,target,slot,{column}\n{row}", "utf-8")
    options = {
        "faults.cut": [[ends() | when]],
        "faults.links": [[ends() | when | {dice.pick(["loss", "latency_ms"]): 0.5}]],
        "faults.episodes": [[when | {dice.pick(["loss", "latency_us_per_km"]): 0.5}]],
        "faults.changes": ["changes.csv"],
        "faults.file_delays": [True],
        "faults.skew_us": [300],
        "faults.to_ms": [2],
        "protocol.compute_us": [50],
        "protocol.reroute": [True],
        "protocol.reroute_from_slot": [1, 9],
        "protocol.detect_slots": [1],
    }
    found = dice.some_of(options, 5) | (OUTAGES if dice.one_in(8) else {})
    if "from_slot" not in when or "faults.to_ms" in found:  # something must move the clock
        found["physics.operation_us"] = 100
    return found


def check_claims(seed):
    """Takes each key that is called idle out of a random scenario. Returns those keys."""
    dice, given = Dice(seed + 1), case(seed).scenario
    if dice.one_in(2):  # most rules need a run that loses nothing
        harmless = ("latency_ms", "jitter_ms", "broadcast_latency_ms", "duplicate", "episodes")
        gone = [key for key, _ in given.faults if key not in harmless or dice.one_in(2)]
        given = with_overrides(given, {f"faults.{key}": None for key in gone})
    more = {"network.side_km": [30, 900], "protocol.slot_ms": [0.1, 3], "faults.from_slot": [1, 9]}
    more |= {"physics.attempt_us": [5, 3_000], "protocol.keep_slots": [2], "slots": [1]}
    given = with_overrides(given, {"faults.to_slot": None} | dice.some_of(more, 3))
    given = with_overrides(given, changing(dice, given))
    expected, keys = outcome(given), claimed_idle(given)
    for key in keys:
        name, _, index = key.removesuffix("]").partition("[")
        rest = None
        if index:
            rest = list(getattr(given.faults, name.removeprefix("faults.")))
            del rest[int(index)]
        gone = dict.fromkeys(OUTAGES if name in OUTAGES else [name], rest)
        assert outcome(with_overrides(given, gone)) == expected, (seed, key)
    return keys


@pytest.mark.slow
def test_no_claim_is_false_in_random_scenarios(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len({key for seed in range(80) for key in check_claims(seed)}) > 15
