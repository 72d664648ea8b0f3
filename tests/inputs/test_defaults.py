"""Where another program's file leaves a value out, that program's default holds."""

import json

import pytest

from qguard.networks.describe import describe


def test_a_sequence_router_with_no_template(case):
    loaded = case("no_template.json")
    facts = describe(loaded)
    assert [facts["fresh_fidelity"][key] for key in ("min", "max")] == pytest.approx([0.85] * 2)
    assert (loaded.physics, loaded.warnings) == ({"swap_success": 1}, ())
    assert "Took SeQUeNCe's defaults: fidelity 0.85 at 3 routers, swap" in " ".join(loaded.notes)


def test_a_sequence_delay_of_0_follows_from_the_distance(case):
    assert case("delay_zero.json").latencies_ms == (1, 1, 0.1, 0.1)  # 200 and 20 km


def routers(template=None, **classical):
    ends = {"node1": "a", "node2": "b"}
    content = {
        "templates": {"t": template or {}},
        "nodes": [{"name": "a", "memo_size": 3, "template": "t"}, {"name": "b"}],
        "qconnections": [ends | {"distance": 9000, "attenuation": 0.0002}],
        "cconnections": [ends | classical],
    }
    return json.dumps(content)


@pytest.mark.parametrize(
    ("classical", "ms"),
    [({}, 0.005), ({"delay": "0"}, 0.005), ({"delay": -5, "distance": 400}, 0.002)],
)
def test_a_classical_channel_is_1_km_long_by_default(load, classical, ms):
    assert load("a.json", routers(**classical)).latencies_ms == (ms, ms)


def test_each_router_takes_the_defaults_for_what_it_lacks(load):
    loaded = load("a.json", routers({"MemoryArray": {"fidelity": 0.99}}))
    assert [node.qubits for node in loaded.network.nodes] == [3, 0]
    assert describe(loaded)["fresh_fidelity"]["max"] == pytest.approx(0.85)


@pytest.mark.parametrize(
    "template",
    [
        lambda value: {"MemoryArray": {"efficiency": value}},
        lambda value: {"EntanglementSwapping": {"swapping_degradation": value}},
        lambda value: {"SingleAtomBSM": {"detectors": [{"efficiency": 1}, {"efficiency": value}]}},
    ],
)
def test_an_imperfection_that_is_not_used_earns_a_warning(load, template):
    assert "= 0.5" in load("a.json", routers(template(0.5))).warnings[0]
    assert not load("a.json", routers(template(1))).warnings


def test_gnpy_s_empty_cells(load):
    rows = "\na,b,,\nb,c,10,\nc,d,10,0.5"
    links = load("a.csv", f"Node A,Node Z,Distance (km),lineic att{rows}").network.links
    assert [link.length_km for link in links] == [80, 10, 10]
    assert [link.success for link in links] == pytest.approx([10**-1.6, 10**-0.2, 10**-0.5])
    no_loss = load("a.csv", "Node A,Node Z,Distance (km),lineic att\na,b,900,")
    assert no_loss.network.links[0].success == pytest.approx(0.7)
    assert any("network.loss_db_per_km = 0.2" in note for note in no_loss.notes)
    not_gnpy = load("a.csv", f"source,target,Distance (km),attenuation{rows}").network.links
    assert (not_gnpy[0].length_km, not_gnpy[0].success) == (10, 0.7)
