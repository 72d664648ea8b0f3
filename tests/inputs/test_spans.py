"""`network.fidelity`, `efficiency` and `repeater_km`."""

import json

import pytest

import qguard
from qguard.inputs import load_scenario
from qguard.networks.saving import native_text
from qguard.runs.prepare import prepare
from qguard_core.errors import InputError
from qguard_core.physics.states import fresh_fidelity

LINKS = "source,target,length_km,channels,latency_ms\nA,B,60,3,0.9\nB,C,20,2,0.1\n"


@pytest.fixture
def scenario(save):
    network = {"file": save("links.csv", LINKS), "repeater_km": 20, "loss_db_per_km": 0.02}
    return lambda **more: load_scenario(None, {"slots": 4, "network": network} | more)


@pytest.mark.parametrize("fidelity", [0.3, 0.95, 1])
def test_every_fresh_pair_has_the_fidelity_that_is_set(load, fidelity):
    links = load("n.csv", "source,target,eta\nA,B,5\nB,C,20\n", fidelity=fidelity).network.links
    assert [fresh_fidelity(link.eta) for link in links] == pytest.approx([fidelity] * 2, abs=1e-11)


def test_eta_sigma_spreads_around_it_and_eta_mean_is_its_rival(save):
    links = qguard.load_network("line", fidelity=0.95, eta_sigma=1).links
    found = sorted(fresh_fidelity(link.eta) for link in links)
    assert found[10] < 0.948 < found[50] < 0.952 < found[-10]
    with pytest.raises(InputError, match="keep only one"):
        qguard.load_network(fidelity=0.95, eta_mean=9)
    study = save("study.toml", "[network]\neta_mean = 9")
    assert load_scenario(study, {"network.fidelity": 0.9}).network.fidelity == 0.9


def test_efficiency_multiplies_only_what_loss_gives(load):
    loaded = load("n.csv", "source,target,loss_db,success\nA,B,10,\nB,C,,0.4\n", efficiency=0.5)
    assert [link.success for link in loaded.network.links] == pytest.approx([0.05, 0.4])
    assert "does not apply to 1 link" in loaded.warnings[0]


def test_a_long_link_becomes_equal_spans(load):
    plain = load("n.csv", LINKS).network
    loaded = load("n.csv", LINKS, repeater_km=25, loss_db_per_km=0.5, efficiency=0.5)
    network = loaded.network
    assert network.labels == ("A", "B", "C", "A~B~1", "A~B~2")
    assert network.nodes[:3] == plain.nodes
    assert [(node.qubits, node.repeater) for node in network.nodes[3:]] == [(6, True)] * 2
    assert [(k.source, k.target) for k in network.links] == [(0, 3), (3, 4), (4, 1), (1, 2)]
    for span in network.links[:3]:
        assert (span.length_km, span.channels, span.eta) == (20, 3, plain.links[0].eta)
        assert span.success == pytest.approx(0.5 * 0.1)
    assert loaded.latencies_ms == pytest.approx([0.3] * 6 + [0.1] * 2)


def test_a_file_s_success_and_loss_are_shared_out(load):
    table = "source,target,km,success,loss_db\nA,B,2.1,0.125,\nB,C,1.4,,8000\n"
    links = load("n.csv", table, repeater_km=0.7).network.links
    assert [link.success for link in links[:3]] == pytest.approx([0.5] * 3)
    table = "source,target,km,loss_db\nA,B,400,4000\n"  # too much for a float, until it is cut
    assert load("n.csv", table, repeater_km=1).network.links[0].success == pytest.approx(0.1)


def test_repeaters_have_places_free_names_and_the_network_s_hardware(load):
    nodes = [
        {"id": "A", "x_km": 0, "y_km": 0, "swap_success": 0.1, "gate_fidelity": 0.9},
        {"id": "B", "x_km": 30, "y_km": 40, "gate_fidelity": 0.9, "coherence_ms": 5},
        {"id": 7, "name": "A~B~1", "gate_fidelity": 0.9},
    ]
    edges = [{"source": "A", "target": "B"}]
    content = json.dumps({"swap_success": 0.6, "nodes": nodes, "edges": edges})
    loaded = load("n.json", content, repeater_km=25, mean_success=0.5)
    added = loaded.network.nodes[3]
    assert (added.id, added.x_km, added.y_km, added.swap_success) == ("A~B~1~2", 15, 20, 0.6)
    assert loaded.physics == {"gate_fidelity": 0.9}
    [warning] = loaded.warnings
    assert "added repeaters have the default coherence_ms (no decay)." in warning
    assert load("native.json", native_text(loaded)).network == loaded.network


def test_too_many_repeaters_are_refused_before_they_are_made(load):
    with pytest.raises(InputError, match=r"repeater_km.*nodes"):
        load("n.csv", "source,target,km\nA,B,9000000\n", repeater_km=0.001)


def test_faults_name_the_original_nodes_and_a_saved_run_repeats(scenario, tmp_path):
    faults = {
        "links": [{"from": "B", "to": "A", "latency_ms": 3, "loss": 0.271}],
        "partition": [{"nodes": ["A", "B"], "from_slot": 3}],
    }
    requests = {"fixed": [{"source": "A", "destination": "B"}], "threshold": 0.5}
    given = scenario(faults=faults, requests=requests)
    plan = prepare(given).setup.faults
    assert plan.partitions[0].nodes == {0, 1, 3, 4}
    resolved = prepare(given).scenario.faults.links
    assert [each.sender for each in resolved] == ["B", "A~B~2", "A~B~1"]
    assert [(each.latency_ms, each.loss) for each in resolved] == [(1, pytest.approx(0.1))] * 3
    first = qguard.run(given, runtime="virtual", out=tmp_path / "run").summary
    again = qguard.run(load_scenario(tmp_path / "run" / "scenario.toml"), runtime="virtual").summary
    assert first.audit.confirmed
    assert again.deliveries_digest == first.deliveries_digest


def test_links_are_not_called_dead_if_repeaters_or_a_window_revive_them(scenario):
    def is_dead(**more):
        warnings = prepare(scenario(**{"network.loss_db_per_km": 1.3} | more)).warnings
        return any("almost unusable" in each for each in warnings)

    assert is_dead()
    assert is_dead(physics={"generation_ms": 0.1})
    assert not is_dead(physics={"generation_ms": 10})
    assert not is_dead(**{"network.repeater_km": 10})
