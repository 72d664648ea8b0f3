"""`faults.file_delays`, and the delays under decay where they meet the ranges of faults."""

import json

import networkx
import pytest

import qguard
from qguard.inputs import load_scenario
from qguard.networks.saving import native_text
from qguard.runs.prepare import prepare
from qguard_core.rules import direction
from qguard_core.scenario.link_values import OwnDelay

MEASURED = (
    "source,target,km,latency_ms,Jitter (µs),message_loss\n"
    "C,B,10,3,500,10%\nB,C,10,4,0,\nA,B,20,1,,\nC,D,40,,250,\n"
)
ON, DECAY = {"faults.file_delays": True}, {"physics.coherence_ms": 100}
# Latency, jitter and loss. The last link has fibre's latency, and C to B's loss holds both ways.
OWN = {"AB": (1, 0, 0), "BA": (1, 0, 0), "CB": (3, 0.5, 0.1), "BC": (4, 0, 0.1)}
OWN |= {"CD": (0.2, 0.25, 0), "DC": (0.2, 0.25, 0)}


@pytest.fixture
def scenario(save):
    def make(settings, content=MEASURED, name="links.csv"):
        fixed = {"network.file": save(name, content), "slots": 4, "requests.threshold": 0.5}
        return load_scenario(None, fixed | settings)

    return make


def in_slot(experiment, slot=0, now_ms=0.0):
    network, found = experiment.network, {}
    impairments = experiment.conditions.setup_in(slot, now_ms).faults.impairments
    for a, near in enumerate(network.neighbours if impairments else ()):
        for b in near:
            each = impairments[direction(network, a, b)]
            values = pytest.approx((each.latency_ms, each.jitter_ms, each.loss))
            found[f"{network.labels[a]}{network.labels[b]}"] = values
    return found


def said(remarks, words):
    return any(words in each for each in remarks)


@pytest.mark.parametrize("decay", [{}, DECAY])
def test_the_file_s_values_hold_by_direction(scenario, decay):
    experiment = prepare(scenario(ON | decay))
    assert in_slot(experiment) == OWN
    assert not experiment.warnings


def test_general_faults_come_on_top_and_only_in_their_range(scenario):
    harm = {"latency_ms": 2, "jitter_ms": 1, "loss": 0.5, "from_slot": 1, "to_slot": 1}
    experiment = prepare(scenario(ON | {"faults": harm}))
    assert in_slot(experiment, 0) == OWN
    assert in_slot(experiment, 1)["CB"] == (5, 1.5, 0.55)
    assert in_slot(experiment, 2) == OWN


def test_a_latency_by_length_fills_only_the_gaps(scenario):
    found = in_slot(prepare(scenario(ON | {"faults.latency_us_per_km": 50})))
    assert (found["AB"], found["CD"]) == ((1, 0, 0), (2, 0.25, 0))


def test_without_the_key_the_file_s_values_are_named_and_left_out(scenario):
    plain, decaying = prepare(scenario({})), prepare(scenario(DECAY))
    assert in_slot(plain) == {}
    assert sum("Set faults.file_delays = true" in note for note in plain.notes) == 2
    assert in_slot(decaying)["CB"] == (3, 0, 0)
    assert said(decaying.notes, "Left out the network file's jitter and message loss")


@pytest.mark.parametrize("network", [{}, {"network.file": None, "network.nodes": 9}])
def test_a_network_without_delays_earns_a_warning(scenario, network):
    experiment = prepare(scenario(ON | network, "source,target,km\nA,B,100\n"))
    assert said(experiment.warnings, "the network gives no link a latency_ms")
    assert network or in_slot(experiment)["AB"] == (0.5, 0, 0)


@pytest.mark.parametrize(("title", "cell"), [("jitter", "high"), ("message_loss", "5")])
def test_a_bad_value_is_refused_only_where_it_is_used(scenario, title, cell):
    content = f"source,target,km,{title}\nA,B,5,{cell}\n"
    assert said(prepare(scenario({}, content)).warnings, f"line 2: {title} is")
    with pytest.raises(qguard.InputError, match=f"line 2: {title} is"):
        prepare(scenario(ON, content))


def test_spans_share_them(scenario):
    content = "source,target,km,latency_ms,jitter_ms,message_loss\nA,B,90,3,0.6,0.271\n"
    found = in_slot(prepare(scenario(ON | {"network.repeater_km": 30}, content)))
    assert list(found.values()) == [(1, 0.2, 0.1)] * 6


def test_of_parallel_edges_a_message_takes_the_quickest(load):
    loaded = load("a.csv", "source,target,latency_ms,jitter_ms\nA,B,2,0.1\nA,B,1,0.7\n")
    assert loaded.delays == (OwnDelay(1, 0.7),) * 2


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.gml", networkx.generate_gml),
        ("a.graphml", networkx.generate_graphml),
        ("a.gexf", networkx.generate_gexf),
        ("a.json", lambda graph: [json.dumps(networkx.adjacency_data(graph))]),
    ],
)
def test_all_formats_have_them(load, name, write):
    graph = networkx.Graph([("A", "B", {"jitter_ms": 0.5, "message_loss": 0.25})])
    assert load(name, "\n".join(write(graph))).delays == (OwnDelay(None, 0.5, 0.25),) * 2


def test_the_native_file_keeps_them(load):
    loaded = load("links.csv", MEASURED)
    assert load("native.json", native_text(loaded)).delays == loaded.delays


@pytest.mark.parametrize(
    "settings",
    [
        ON | DECAY,
        ON | {"faults.latency_us_per_km": 50, "network.repeater_km": 15},
        DECAY | {"faults.from_ms": 20, "faults.loss": 0.3},
    ],
)
def test_the_run_folder_repeats_the_run(scenario, tmp_path, settings):
    first = qguard.run(scenario(settings), runtime="virtual", out=tmp_path / "run").summary
    again = qguard.run(tmp_path / "run" / "scenario.toml", runtime="virtual").summary
    assert first.audit.confirmed
    assert again.deliveries_digest == first.deliveries_digest
    assert (again.emulated_ms, again.messages) == (first.emulated_ms, first.messages)


def test_under_decay_a_range_in_time_does_not_bound_the_delays_that_move_the_clock(scenario):
    experiment = prepare(scenario(DECAY | {"faults": {"from_ms": 5, "to_ms": 9, "loss": 0.3}}))
    found = [in_slot(experiment, slot, ms)["CB"] for slot, ms in enumerate((0, 5, 9))]
    assert found == [(3, 0, 0), (3, 0, 0.3), (3, 0, 0)]


@pytest.mark.parametrize("late", [{}, {"from_slot": 9, "to_ms": 1, "skew_us": 5}])
def test_under_decay_a_ranged_link_changes_nothing_outside_its_range(scenario, late):
    slow = {"from": "A", "to": "B", "latency_ms": 7, "from_slot": 2}
    experiment = prepare(scenario(DECAY | {"faults": late | {"links": [slow]}}))
    assert in_slot(experiment, 1)["AB"] == (1, 0, 0)
    assert [in_slot(experiment, 2)[way] for way in ("AB", "BA")] == [(1 + 7, 0, 0), (1, 0, 0)]


def test_a_file_s_latency_that_outruns_light_is_named(scenario):
    [*_, warning] = prepare(
        scenario(ON, "source,target,km,latency_ms\nA,B,1000,1\nB,C,1000,9\n")
    ).warnings
    assert warning.endswith("Check its latency in the network file.")


@pytest.mark.parametrize(("when", "warned"), [({"to_ms": 1e6}, False), ({"from_ms": 2}, True)])
def test_a_latency_with_a_range_in_time_is_not_said_to_be_unset(scenario, when, warned):
    settings = {"protocol.slot_ms": 1, "faults.episodes": [when | {"latency_us_per_km": 5}]}
    warnings = prepare(scenario(settings)).warnings
    assert [each.startswith("Messages travel faster than light") for each in warnings] == [
        True
    ] * warned
