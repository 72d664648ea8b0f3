"""The figures of runs in which several features meet, each worked out by hand."""

import shutil

import pytest
from prometheus_client.parser import text_string_to_metric_families

import qguard
from qguard.runs.emulate import emulate, make_runtime
from qguard.runs.prepare import prepare_run
from qguard.watch.metrics import Counts, exposition
from tests.changes.support import column, cut, network, news, run, scenario

REROUTE = {"reroute": True, "slot_ms": 10}
LINKS = "source,target,length_km,latency_ms\nS,D,10,{}\n"


def from_file(tmp_path, latency_ms, **sections):
    (tmp_path / "links.csv").write_text(LINKS.format(latency_ms))
    hardware = {"channels": 1, "qubits": 4, "fidelity": 0.99, "mean_success": 1}
    settings = {
        "slots": 6,
        "network": {"file": str(tmp_path / "links.csv")} | hardware,
        "protocol": {"k": 0},
        "requests": {"fixed": [{"source": "S", "destination": "D"}]},
    }
    return qguard.Scenario(**settings | sections)


def periods(summary):
    return [(k.from_slot, k.to_slot, round(k.qualified_per_second, 6)) for k in summary.periods]


def jobs_through_a_cut():
    """A job needs two slots of 10 ms and may take three. No pair comes in slots 4 to 9."""
    return scenario(
        slots=14,
        demand={"pairs": 2, "deadline_ms": 30},
        protocol={"slot_ms": 10},
        faults={"cut": [cut("SD", from_slot=4, to_slot=9)]},
    )


def test_a_period_with_an_episode_on_top_of_a_files_delays_has_its_own_rate(tmp_path):
    faults = {"file_delays": True, "episodes": [{"from_slot": 2, "to_slot": 3, "latency_ms": 1.5}]}
    result = qguard.run(from_file(tmp_path, 0.5, faults=faults), runtime="virtual")
    assert periods(result.summary) == [(0, 1, 2000), (2, 3, 500), (4, 5, 2000)]
    assert result.summary.qualified_per_second.mean == pytest.approx(6000 / (4 * 0.5 + 2 * 2))


def test_a_latency_from_a_table_slows_a_link_and_is_no_failure():
    # Heralds and link state take 50 ms each.
    result = run(network("SD"), changes=[(0, 5, {"latency_ms": 50})], protocol=REROUTE, slots=10)
    assert periods(result.summary) == [(0, 4, 100), (5, 9, 10)]
    assert result.summary.detection.announcements == 0


def test_a_cut_behind_a_crashed_node_is_found_two_slots_after_the_node_is_back_in_use():
    faults = {
        "crash": [{"node": "A", "from_slot": 5, "to_slot": 12}],
        "cut": [cut("SA", from_slot=7, to_slot=20)],
    }
    result = run(network("SA AD"), protocol=REROUTE, faults=faults, slots=18)
    assert news(result) == [
        (7, "A", None, "down", 5),
        (14, "A", None, "up", 13),
        (16, "S", "A", "down", 7),
    ]
    found = result.summary.detection
    assert (found.failures_noticed, found.most_slots, found.mean_ms) == (2, 9, (20 + 90) / 2)


def test_jobs_expire_during_a_cut_and_the_periods_count_their_pairs():
    summary = qguard.run(jobs_through_a_cut(), network=network("SD"), runtime="virtual").summary
    assert periods(summary) == [(0, 3, 100), (4, 9, 0), (10, 13, 100)]
    assert (summary.jobs.completed, summary.jobs.expired, summary.jobs.waiting) == (4, 2, 0)
    assert summary.jobs.time_to_serve_ms.mean == pytest.approx(10 + 1)


def test_the_metrics_count_those_jobs_too():
    with qguard.start(jobs_through_a_cut(), network=network("SD")) as live:
        for _ in range(14):
            live.step()
        text, _ = exposition(Counts.of(live.emulation.totals, None), "running", "")
    families = text_string_to_metric_families(text.decode())
    found = {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}
    assert found["qguard_jobs_total", "completed"] == 4
    assert found["qguard_jobs_total", "expired"] == 2
    assert found["qguard_qualified_pairs_total",] == 8
    assert found["qguard_emulated_seconds_total",] == pytest.approx(0.14)


@pytest.mark.parametrize("algorithm", ["q-guard-plus", "central-plus"])
def test_a_killed_run_has_the_periods_the_detection_and_the_jobs(tmp_path, algorithm):
    given = scenario(
        algorithm=algorithm,
        slots=20,
        demand={"pairs": 2, "deadline_ms": 30},
        protocol=REROUTE | {"keep_slots": 2},
        faults={"cut": [cut("SA", from_slot=4, to_slot=9)]},
    )
    experiment = prepare_run(given, network("SA AD SB BD"), "virtual").experiment
    folder, first = tmp_path / "run", []

    def keep(_):
        first.append((folder / "summary.json").read_bytes())

    whole = emulate(experiment, make_runtime(experiment, "virtual"), folder, observers=[keep])
    killed = shutil.copytree(folder, tmp_path / "killed")
    (killed / "summary.json").write_bytes(first[0])
    rebuilt = qguard.load_run(killed).summary
    assert (rebuilt.detection.failures_noticed, rebuilt.detection.mean_slots) == (1, 2)
    for name in ("periods", "detection", "jobs", "pair_fates", "ends", "qualified_per_second"):
        assert getattr(rebuilt, name) == getattr(whole.summary, name)


def test_every_span_of_a_cut_link_is_announced(tmp_path):
    given = from_file(
        tmp_path, 0.5, protocol=REROUTE, faults={"cut": [cut("SD", from_slot=2)]}, slots=5
    )
    spans = given.network.model_copy(update={"repeater_km": 5})
    result = qguard.run(given.model_copy(update={"network": spans}), runtime="virtual")
    assert news(result) == [(4, "S", "S~D~1", "down", 2), (4, "S~D~1", "D", "down", 2)]
    assert column(result, "dead_links_planned") == [0, 0, 2, 2, 0]
