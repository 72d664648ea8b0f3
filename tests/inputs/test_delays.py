"""A coherence time brings the delays that make it act."""

import json
import math

import pytest

import qguard
from qguard.inputs import load_scenario
from qguard.networks.saving import native_text
from qguard.runs.prepare import prepare
from qguard_controller.results.run_folder import scenario_toml
from qguard_core.rules import direction

FAR = "source,target,length_km,channels,success,fidelity\nA,B,1000,1,1,0.95\n"
UNEVEN = "source,target,length_km,latency_ms\nC,B,10,3\nB,C,10,4\nA,B,20,1\nC,D,40,\n"
DECAY = {"physics.coherence_ms": 100}


@pytest.fixture
def scenario(save):
    def make(content, settings=DECAY, name="links.csv"):
        fixed = {"network.file": save(name, content), "slots": 3, "physics.fidelity_noise": 0}
        return load_scenario(None, fixed | settings)

    return make


def delays(experiment):
    network, impairments = experiment.network, experiment.setup.faults.impairments
    return {
        f"{network.labels[a]}{network.labels[b]}": pytest.approx(
            impairments[direction(network, a, b)].latency_ms
        )
        for a, near in enumerate(network.neighbours)
        for b in near
        if impairments
    }


def said(remarks, words):
    return any(words in each for each in remarks)


def test_a_pair_decays_while_its_herald_crosses_the_fibre(scenario):
    result = qguard.run(scenario(FAR, DECAY | {"protocol.k": 0}), runtime="virtual")
    w = (4 * 0.95 - 1) / 3 * math.exp(-2 * 5 / 100)
    assert [row["fidelity"] for row in result.deliveries] == [pytest.approx(0.25 + 0.75 * w)] * 3
    assert said(result.summary.notes, "5 µs/km")
    assert not result.summary.warnings


def test_a_file_s_coherence_time_brings_them_too(scenario):
    content = {"graph": {"coherence_ms": 50}, "nodes": [{"id": "A"}, {"id": "B"}]}
    content["edges"] = [{"source": "A", "target": "B", "length_km": 100}]
    assert delays(prepare(scenario(json.dumps(content), {}))) == {"AB": 0.5, "BA": 0.5}


def test_without_a_coherence_time_nothing_is_delayed(scenario):
    experiment = prepare(scenario(UNEVEN, {}))
    assert delays(experiment) == {}
    assert said(experiment.notes, "Left out the network file's classical delays")


@pytest.mark.parametrize("key", ["faults.latency_ms", "faults.latency_us_per_km"])
def test_a_latency_of_zero_is_kept_with_a_warning(scenario, key):
    experiment = prepare(scenario(UNEVEN, DECAY | {key: 0}))
    assert delays(experiment) == {}
    assert said(experiment.warnings, "physics.coherence_ms has no effect")


def test_a_latency_on_one_link_is_kept_with_a_warning(scenario):
    slow = {"faults.links": [{"from": "A", "to": "B", "latency_ms": 2}]}
    experiment = prepare(scenario(FAR, DECAY | slow))
    assert delays(experiment) == {"AB": 2, "BA": 0}
    assert said(experiment.warnings, "no time passes on the others")


def test_the_file_s_delays_hold_by_direction_and_fibre_fills_the_gaps(scenario, load, tmp_path):
    lossy = DECAY | {"faults.links": [{"from": "C", "to": "B", "loss": 0.3}]}
    expected = {"AB": 1, "BA": 1, "CB": 3, "BC": 4, "CD": 0.2, "DC": 0.2}
    assert delays(prepare(scenario(UNEVEN, lossy))) == expected
    native = native_text(load("links.csv", UNEVEN))
    assert delays(prepare(scenario(native, name="native.json"))) == expected

    first = qguard.run(scenario(UNEVEN, lossy), runtime="virtual", out=tmp_path / "run")
    again = qguard.run(tmp_path / "run" / "scenario.toml", runtime="virtual")
    assert first.deliveries
    assert again.summary.deliveries_digest == first.summary.deliveries_digest
    assert again.summary.warnings == first.summary.warnings


@pytest.mark.parametrize(
    ("title", "cell"), [("Delay (µs)", "2000"), ("latency", "2 ms"), ("delay_s", "0.002")]
)
def test_a_delay_is_read_in_its_unit(load, title, cell):
    assert load("a.csv", f"source,target,{title}\nA,B,{cell}\n").latencies_ms == (2, 2)


@pytest.mark.parametrize("title", ["delay", "delays", "Latency"])
def test_a_delay_with_no_unit_is_not_guessed(load, title):
    loaded = load("a.csv", f"source,target,{title}\nA,B,2\n")
    assert loaded.latencies_ms == ()
    assert said(loaded.warnings, "latency_ms")


def sequence(**classical):
    routers = [{"name": name, "type": "QuantumRouter"} for name in "ABC"]
    content = {
        "nodes": [*routers, {"name": "M", "type": "BSMNode"}],
        "qconnections": [{"node1": "B", "node2": "A", "distance": 2000}],
        "qchannels": [{"source": end, "destination": "M", "distance": 500} for end in "BC"],
    }
    return json.dumps(content | classical)


def test_sequence_s_delays_are_in_picoseconds(scenario):
    content = sequence(
        cconnections=[
            {"node1": "A", "node2": "C", "delay": 9e9},
            {"node1": "B", "node2": "M", "delay": 1e9},
            {"node1": "M", "node2": "C", "delay": 2e9},
        ],
        cchannels=[
            {"source": "A", "destination": "B", "delay": 5e8},
            {"source": "B", "destination": "A", "distance": 40_000},
        ],
    )
    assert delays(prepare(scenario(content))) == {"AB": 0.5, "BA": 0.2, "BC": 3, "CB": 3}


def test_delays_that_are_all_zero_give_way_to_fibre(scenario):
    experiment = prepare(scenario("source,target,km,latency_ms\nA,B,2,0"))
    assert delays(experiment)["AB"] == 0.01
    assert said(experiment.notes, "all 0")


def test_a_range_with_nothing_to_bound_leaves_the_delays_in_every_slot(scenario):
    result = qguard.run(scenario(FAR, DECAY | {"faults.from_slot": 2}), runtime="virtual")
    assert max(row["fidelity"] for row in result.deliveries) < 0.89
    assert said(result.summary.warnings, "faults.from_slot has no effect")


def test_a_range_that_bounds_the_delays_says_so(scenario):
    experiment = prepare(scenario(FAR, DECAY | {"faults.to_slot": 1, "faults.loss": 0.1}))
    assert experiment.scenario.faults.to_slot == 1
    assert said(experiment.warnings, "also limit these delays")


def test_a_timeout_shorter_than_the_delays_is_named(scenario):
    assert said(prepare(scenario(FAR, DECAY | {"protocol.timeout_ms": 4})).warnings, "reach 5 ms")


def test_delays_that_follow_the_lengths_need_no_list(scenario):
    rows = "".join(f"{n},{n + 1},{n + 1},{0.1 + 0.0049 * (n + 1):.4f}\n" for n in range(9))
    faults = prepare(scenario("source,target,km,latency_ms\n" + rows)).scenario.faults
    assert (faults.latency_ms, faults.latency_us_per_km, faults.links) == (0.1, 4.9, ())


@pytest.mark.parametrize(("links", "listed"), [(20, True), (70, False)])
def test_the_saved_scenario_lists_only_what_fits(scenario, monkeypatch, links, listed):
    monkeypatch.setattr("qguard.networks.delays.MOST_LISTED_BYTES", 10_000)
    name = "n" * 50
    rows = "".join(f"{name}{n},{name}{n + 1},5,{1 + n / 1000}\n" for n in range(links))
    experiment = prepare(scenario("source,target,km,latency_ms\n" + rows))
    assert len(scenario_toml(experiment).encode()) < 10_000
    assert bool(experiment.scenario.faults.from_files.delays) == listed
    assert said(experiment.warnings, "off by up to 0.0345 ms") != listed


def test_load_network_says_that_it_leaves_the_delays_behind(save):
    with pytest.warns(UserWarning, match="classical delays"):
        qguard.load_network(save("links.csv", UNEVEN))
