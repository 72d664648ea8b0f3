"""Each claim that a setting does nothing is true, and is not made where the setting acts."""

import pytest

import qguard
from qguard.inputs import load_scenario
from qguard.runs.prepare import prepare
from tests.inputs.idle import SMALL, scenario

FILES = {
    "plain.csv": "source,target,length_km,channels,eta\n0,1,5,4,9\n1,2,9,4,9\n",
    "bare.csv": "source,target,length\n0,1,5\n1,2,1.200\n",
    "placed.gml": "graph [ node [ id 0 x 0 y 0 ] node [ id 1 x 0.3 y 0 ] "
    "edge [ source 0 target 1 ] ]",
}
PLAIN, BARE, PLACED = ({"network.file": name} for name in FILES)
FILES |= {
    "measured.csv": "source,target,km,latency_ms,message_loss\n0,1,5,1,0.4\n1,2,9,2,\n",
    "gaps.csv": "source,target,km,latency_ms\n0,1,500,\n1,2,9,2\n",
    "lossy.csv": "source,target,slot,message_loss\n0,1,1,0.5\n",
    "slow.csv": "source,target,slot,latency_ms\n0,1,1,5\n",
    "faint.csv": "source,target,slot,loss_db\n0,1,1,1\n",
    "late.csv": "source,target,slot,success\n0,1,3,0\n",
}
FIBRE = {"network.loss_db_per_km": 0.02}
DECAY = {"physics.coherence_ms": 50}
LOSSY = {"faults.loss": 0.5}
UNASKED = {"faults.loss": 0.1, "protocol.retries": 0}
SPARSE = {"network": {"generator": "waxman", "qubits": [3, 9], "channels": [1, 9]}, "seed": 1}
ONE_HOP = {"network.generator": "line", "requests.fixed": [{"source": 0, "destination": 1}]}
FIXED = {"requests.fixed": [{"source": 0, "destination": 8, "threshold": 0.7}]}
SLOTTED = {"requests.fixed": [{"source": 0, "destination": 2, "slot": 1}]}
LATE = {"faults.from_slot": 3}
PLUS = {"algorithm": "q-guard-plus"}
CAST = {"algorithm": "q-cast", "requests.threshold": 0.5}
INSTANT = {"faults.latency_ms": 0}
WINDOW = SMALL | {"physics.generation_ms": 2}
UNEVEN = SMALL | {"network.nodes_file": "nodes.csv"}
DIRECT = ONE_HOP | SMALL | {"requests.threshold": 0.94}
KEPT = {"protocol.keep_slots": 2, "requests.fixed": [{"source": 0, "destination": 3}]}
POISSON = {"requests.pairs": 2, "requests.rate_per_second": 2000}
TWO_ROUNDS = {"network.channels": 12, "network.fidelity": 0.88, "requests.threshold": 0.93}
GREEDY = SMALL | {"algorithm": "greedy"}
SLMP = SMALL | {"algorithm": "slmp"}
THIN = SMALL | {"network.generator": "line", "requests.fixed": KEPT["requests.fixed"]}
WEAK = {"network.mean_success": 0.5, "requests.threshold": 0.6, "network.nodes": 20}
ROW = {"source": 0, "destination": 1}
LINK = {"from": 0, "to": 1}
LONG = {"slots": 12}
SOON = {"from_ms": 0.5}
ACROSS = {"requests.fixed": [{"source": 0, "destination": 2}], "requests.threshold": 0.5}
LINE = ACROSS | {"network.generator": "line", "network.nodes": 3}
CLOCK = LINE | {"protocol.slot_ms": 1}
BYPASS = SMALL | {"requests.fixed": [ROW], "network.qubits": 4, "slots": 6}
BYPASS |= {"faults.cut": [LINK | {"from_slot": 1}]}
REROUTE = BYPASS | {"protocol.reroute": True}
MEASURED = ACROSS | {"network.file": "measured.csv", "faults.file_delays": True}
OWN = ROW | {"pairs": 2, "deadline_ms": 9}


def listed(*rows):
    return SMALL | {"requests.fixed": list(rows)}


# A key and a value, where it is idle, and where it changes the deliveries.
CASES = [
    ("network.nodes", 12, PLAIN, {}),
    ("network.degree", 3, {}, {"network.generator": "waxman"}),
    ("network.seed", 7, PLAIN | {"network.qubits": 9}, BARE),
    ("network.side_km", 900, {}, FIBRE),
    ("network.side_km", 900, None, DECAY),
    ("network.side_km", 900, PLAIN | FIBRE, PLACED | FIBRE),
    (
        "network.length_unit",
        "mi",
        PLAIN | FIBRE,
        BARE | {"network.loss_db_per_km": 0.3, "network.channels": 12},
    ),
    ("network.decimal", "comma", PLAIN, BARE | FIBRE),
    ("network.coordinates", "km", PLAIN, PLACED | FIBRE),
    ("network.encoding", "cp1250", PLAIN, None),
    ("physics.coherence_ms", 5, {"faults.latency_ms": 0}, {}),
    ("physics.swap_success", 0.2, ONE_HOP, {}),
    ("physics.coherence_ms", 50, None, WINDOW | INSTANT),
    ("physics.coherence_ms", 50, None, SMALL | INSTANT | {"physics.operation_us": 100}),
    ("network.side_km", 900, None, WINDOW),
    ("network.efficiency", 0.5, SMALL, SMALL | FIBRE),
    ("network.repeater_km", 100, SMALL, SMALL | {"network.side_km": 150}),
    ("physics.memory", "dephasing", SMALL, UNEVEN),
    ("physics.purification", "dejmps", SMALL | CAST, DIRECT | TWO_ROUNDS),
    ("physics.gate_fidelity", 0.9, None, SMALL | CAST),
    ("physics.measurement_fidelity", 0.99, None, DIRECT),
    ("physics.attempt_us", 900, SMALL, WINDOW),
    ("physics.attempt_us", 500, WINDOW, None),
    ("physics.generation_ms", 0.9, None, SMALL | DECAY),
    ("physics.generation_ms", 1, None, SMALL),
    ("physics.operation_us", 100, None, UNEVEN),
    ("protocol.slot_ms", 5, None, UNEVEN | KEPT),
    ("protocol.slot_ms", 5, None, SMALL | POISSON),
    ("physics.coherence_ms", 50, None, SMALL | INSTANT | KEPT | {"protocol.slot_ms": 5}),
    ("physics.coherence_ms", 50, None, PLUS | SPARSE | WEAK | INSTANT | {"protocol.keep_slots": 2}),
    ("physics.coherence_ms", 50, None, SMALL | INSTANT | KEPT | {"requests.pairs": 20}),
    ("protocol.keep_slots", 2, None, THIN),
    ("protocol.keep_slots", 2, None, PLUS | SPARSE | WEAK | {"slots": 1}),
    ("protocol.coordinator", 3, SMALL | DECAY, SLMP | DECAY),
    ("algorithm_options", {"share": 2}, SMALL, None),
    ("requests.pairs", 1, listed(OWN), listed(OWN, ROW | {"source": 3})),
    ("requests.deadline_ms", 0.5, listed(OWN, ROW), listed(OWN, {**ROW, "source": 3, "pairs": 2})),
    ("requests.queue_limit", 2, SMALL, SMALL | POISSON | {"requests.rate_per_second": 9000}),
    ("requests.queue_limit", 2, SMALL | {"requests.pairs": 2}, None),
    ("requests.queue_limit", 1, listed(OWN, OWN), listed(OWN | {"slot": 0}, OWN | {"slot": 0})),
    ("physics.purification", "dejmps", GREEDY, None),
    ("physics.gate_fidelity", 0.9, None, SLMP),
    ("protocol.k", 0, None, GREEDY | THIN | KEPT | {"network.channels": 1, "slots": 12}),
    ("protocol.k", 0, SLMP | DECAY | KEPT, GREEDY | DECAY),
    ("protocol.max_rounds", 0, SLMP | DECAY, None),
    ("protocol.recovery_paths", 0, GREEDY, None),
    ("protocol.path_search", "widest", SLMP, None),
    ("faults.latency_us_per_km", 50, None, UNEVEN),
    ("protocol.k", 0, None, SPARSE),
    ("protocol.max_rounds", 0, {"algorithm": "q-cast"} | DECAY, {}),
    ("protocol.max_rounds", 0, {"algorithm": "q-cast-pur"} | LOSSY, LOSSY),
    ("protocol.recovery_paths", 0, SPARSE | {"protocol.k": 0}, SPARSE),
    ("protocol.path_search", "widest", None, SPARSE),
    ("protocol.retries", 0, DECAY, LOSSY),
    ("protocol.timeout_ms", 2, DECAY, {"faults.latency_ms": 3}),
    ("protocol.plugin_timeout_s", 1, {}, None),
    ("requests.threshold", 0.95, FIXED, {}),
    ("requests.encoding", "cp1250", {}, None),
    ("faults.loss", 0.5, LATE, {"faults.from_slot": 2}),
    ("faults.jitter_ms", 5, LATE, DECAY),
    ("faults.loss", 0.5, LATE | DECAY, None),
    ("physics.coherence_ms", 5, LATE | {"faults.latency_ms": 1}, LATE),
    ("faults.from_slot", 2, DECAY, LOSSY),
    ("faults.to_slot", 3, LOSSY, LOSSY | {"slots": 6}),
    ("faults.latency_us_per_km", 50, None, DECAY),
    ("faults.broadcast_latency_ms", 4, LATE, None),
    ("faults.episodes", [{"loss_burst_ms": 2}], {}, LOSSY),
    ("faults.episodes", [{"loss": 0.5}], LOSSY, LATE | DECAY),
    ("faults.crash", [{"node": 4, "from_slot": 3}], {}, {"slots": 5}),
    ("faults.partition", [{"nodes": list(range(9))}], {}, {"network.nodes": 12}),
    ("faults.stale_requests", [{"node": 0, "from_slot": 1}], FIXED, SLOTTED),
    ("faults.links", [{"from": 0, "to": 1}], {}, None),
    ("faults.links", [LINK | {"from_slot": 1}], {}, None),
    ("faults.links", [LINK | {"from_slot": 3, "loss": 1}], LINE, LINE | {"slots": 6}),
    ("faults.links", [LINK | {"from_slot": 1, "loss": 1}], None, LINE | LATE),
    ("faults.links", [LINK | {"from_slot": 1, "loss": 1}], None, LINE | LATE | DECAY),
    ("faults.cut", [LINK | {"from_slot": 3}], LINE, LINE | {"slots": 6}),
    ("faults.changes", "late.csv", LINE, LINE | {"slots": 6}),
    ("faults.episodes", [SOON | {"loss": 1}], None, CLOCK),
    ("faults.episodes", [{"loss": 0}], None, CLOCK | {"faults": SOON | {"loss": 0.6}}),
    ("faults.episodes", [{"latency_us_per_km": 50}], MEASURED, LINE | DECAY),
    ("faults.from_ms", 1.5, CLOCK | DECAY, CLOCK | {"faults.loss": 0.6}),
    ("faults.skew_us", 900, LINE | LATE, LINE | DECAY),
    ("faults.latency_us_per_km", 9, MEASURED, MEASURED | DECAY | {"network.file": "gaps.csv"}),
    ("faults.loss_burst_ms", 50, None, MEASURED | LONG),
    ("network.efficiency", 0.5, LINE, LINE | {"faults.changes": "faint.csv"}),
    ("physics.coherence_ms", 50, None, LINE | INSTANT | {"protocol.compute_us": 900}),
    ("physics.coherence_ms", 50, None, LINE | INSTANT | {"faults.skew_us": 900}),
    ("physics.coherence_ms", 50, None, LINE | INSTANT | {"faults.changes": "slow.csv"}),
    ("physics.coherence_ms", 50, None, MEASURED | {"network.file": "gaps.csv"}),
    ("protocol.retries", 0, None, MEASURED | LONG),
    ("protocol.retries", 0, None, LINE | LONG | {"faults.changes": "lossy.csv"}),
    ("protocol.retries", 0, None, CLOCK | LONG | {"faults": SOON | {"loss": 0.4}}),
    ("protocol.timeout_ms", 2, None, LINE | {"faults.changes": "slow.csv"}),
    ("protocol.timeout_ms", 2, None, BYPASS | DECAY | {"requests.fixed": None}),
    ("faults.stale_network", [{"node": 0}], BYPASS, REROUTE),
    ("protocol.detect_slots", 1, BYPASS | {"requests.fixed": None}, REROUTE),
    ("protocol.reroute_from_slot", 4, BYPASS | {"requests.fixed": None}, REROUTE),
    ("protocol.reroute", True, LINE | {"protocol.reroute_from_slot": 3}, BYPASS),
]


@pytest.fixture(autouse=True)
def files(save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        save(name, content)
    save("nodes.csv", "id,coherence_ms\n0,50\n1,never\n2,30\n")


def compare(settings, key, value):
    """Whether the key is called idle, and whether it is."""
    without, given = (
        qguard.run(scenario(settings | extra), runtime="virtual").summary
        for extra in ({}, {key: value})
    )
    assert without.audit.confirmed
    claims = [each.split(":")[0] for each in given.warnings if "no effect" in each]
    return any(key in each for each in claims), given.deliveries_digest == without.deliveries_digest


@pytest.mark.parametrize(("key", "value", "where_idle", "where_it_acts"), CASES)
def test_a_setting_is_called_idle_exactly_where_it_is(key, value, where_idle, where_it_acts):
    if where_idle is not None:
        assert compare(where_idle, key, value) == (True, True)
    if where_it_acts is not None:
        assert compare(where_it_acts, key, value) == (False, False)


@pytest.mark.parametrize(
    ("settings", "key", "value", "moves_the_clock"),
    [
        (WINDOW, "protocol.slot_ms", 2, False),
        (WINDOW, "protocol.slot_ms", 3, True),
        (SMALL | {"protocol.slot_ms": 1}, "physics.attempt_us", 5_000, True),
        (SMALL | {"faults.latency_ms": 0.001}, "network.side_km", 900, True),
        (SMALL | CAST | UNASKED | {"faults.latency_ms": 1}, "protocol.max_rounds", 0, True),
    ],
)
def test_a_key_that_changes_rates_is_not_said_to_have_no_effect(
    settings, key, value, moves_the_clock
):
    without, given = (
        qguard.run(scenario(settings | extra), runtime="virtual").summary
        for extra in ({}, {key: value})
    )
    assert (given.emulated_ms != without.emulated_ms) == moves_the_clock
    assert any(f"{key} has no effect" in each for each in given.warnings) != moves_the_clock


def test_a_window_of_one_attempt_is_noted_under_decay_too():
    notes = prepare(scenario(SMALL | DECAY | {"physics.generation_ms": 0.9})).notes
    assert any("generation_ms only makes pairs wait" in note for note in notes)
    assert not any("generation_ms" in note for note in prepare(scenario(WINDOW | DECAY)).notes)


def test_the_nodes_own_coherence_can_be_idle_too():
    [warning] = prepare(scenario(UNEVEN | INSTANT)).warnings
    assert warning.startswith("physics.coherence_ms has no effect")


def test_a_deadline_for_a_request_file_with_no_job_is_refused(save):
    save("asks.csv", "source,destination\n0,1\n")
    with pytest.raises(qguard.InputError, match="deadline_ms is for jobs"):
        prepare(scenario({"requests.file": "asks.csv", "requests.deadline_ms": 5}))


@pytest.mark.parametrize(("arrival_ms", "arrived"), [(3, 2), (3.1, 1)])
def test_a_listed_job_that_the_clock_never_reached_earns_a_warning(arrival_ms, arrived):
    settings = listed(OWN | {"slot": 0}, OWN | {"arrival_ms": arrival_ms})
    summary = qguard.run(scenario(settings), runtime="virtual").summary
    warned = any("ended at 3 ms, before 1 of the listed jobs" in each for each in summary.warnings)
    assert (summary.jobs.arrived, warned) == (arrived, arrived == 1)


def test_the_host_s_slack_is_idle_on_the_virtual_runtime_only():
    slack = scenario({"protocol.host_slack_ms": 50})
    assert "host_slack_ms has no effect" in qguard.run(slack, runtime="virtual").summary.warnings[0]
    assert not prepare(slack, runtime="zmq").warnings


def test_an_encoding_is_not_idle_where_there_is_text_to_decode(save):
    save("links.csv", "source,target\nŁódź,b\n".encode("cp1250"))
    save("asks.csv", "source,destination\nŁódź,b\n".encode("cp1250"))
    settings = {"network": {"file": "links.csv", "encoding": "cp1250"}}
    settings |= {"requests": {"file": "asks.csv", "encoding": "cp1250"}}
    assert not prepare(load_scenario(None, settings)).warnings


def test_a_resolved_scenario_s_defaults_earn_no_warning(tmp_path):
    first = scenario(
        {"algorithm": "q-cast", "protocol.k": 0} | FIXED | {"requests.threshold": None}
    )
    qguard.run(first, runtime="virtual", out=tmp_path / "run")
    assert not prepare(load_scenario(tmp_path / "run" / "scenario.toml"), None, "virtual").warnings


def test_the_network_alone_tells_of_its_unused_keys():
    with pytest.warns(UserWarning, match="network.degree has no effect"):
        qguard.load_network("ring", nodes=5, degree=3)
