"""Jobs in a sweep's tables, plots and closing lines."""

from statistics import fmean, stdev

import pytest

import qguard
from qguard.cli.sweep import WIDEST_LINE
from qguard.sweeps import charts
from qguard_controller.results.statistics import student_t
from tests.core.harness import network_of
from tests.demand.test_stuck import STUCK, WARNING
from tests.sweeps.support import SMALL
from tests.sweeps.test_rates import rows

pytestmark = pytest.mark.usefixtures("played")
LINK = network_of({"AB": (1, 0.5)})
WAITS = ("time_to_serve_ms", "slots_to_serve")


def on_link(slots=40, **job):
    requests = {"fixed": [{"source": "A", "destination": "B", "threshold": 0.5} | job]}
    return qguard.Scenario(slots=slots, requests=requests, protocol={"slot_ms": 2})


def test_a_point_has_the_jobs_of_the_single_run():
    scenario = on_link(pairs=2, deadline_ms=9)
    result = qguard.sweep(scenario, {"protocol.k": [3]}, network=LINK)
    jobs = qguard.run(scenario, network=LINK, runtime="virtual").summary.jobs
    [point], [means] = result.points, result.means
    assert 0 < jobs.expired == point["jobs_expired"] < jobs.arrived == point["jobs_arrived"]
    for name in (*WAITS, "completion"):
        found = getattr(jobs, name)
        for row in (point, means):
            assert (row[name], row[f"{name}_ci95"]) == (found.mean, found.ci95)
    for name in WAITS:
        found = getattr(jobs, name)
        assert (point[f"{name}_median"], point[f"{name}_p95"]) == (found.median, found.p95)


def test_seeds_that_completed_no_job_are_left_out_of_the_waits_only():
    vary = {"algorithm": ["q-cast", "q-guard"], "seed": range(10)}
    result = qguard.sweep(on_link(4, pairs=2, deadline_ms=7, slot=0), vary, network=LINK)
    waits = [row["slots_to_serve"] for row in result.points[:10] if row["jobs_completed"]]
    assert 2 < len(waits) < 10
    means = result.means[0]
    assert means["slots_to_serve"] == pytest.approx(fmean(waits))
    student = student_t(len(waits) - 1) * stdev(waits) / len(waits) ** 0.5
    assert 0.999 * student < means["slots_to_serve_ci95"] < 2 * student
    assert means["completion"] == pytest.approx(len(waits) / 10)
    assert result.differences[0]["slots_to_serve_difference"] == 0
    assert f"No job was completed at {20 - 2 * len(waits)} points" in " ".join(result.warnings)


@pytest.mark.parametrize("seeds", [[1], [1, 2]])
def test_there_is_no_difference_in_waits_from_an_algorithm_that_completes_nothing(seeds):
    """Only purification reaches the threshold."""
    vary = {"algorithm": ["q-guard", "q-cast"], "seed": seeds}
    network = qguard.load_network("line", nodes=2, fidelity=0.9, channels=4)
    fixed = [{"source": 0, "destination": 1, "threshold": 0.92, "pairs": 1, "deadline_ms": 3}]
    scenario = qguard.Scenario(slots=10, requests={"fixed": fixed}, physics={"fidelity_noise": 0})
    result = qguard.sweep(scenario, vary, network=network)
    [row], (ours, idle) = result.differences, result.means
    assert (idle["completion"], idle["time_to_serve_ms"]) == (0, None)
    assert row["time_to_serve_ms_difference"] is row["slots_to_serve_difference_ci95"] is None
    assert -row["completion_difference"] == pytest.approx(ours["completion"])
    assert ours["completion"] > 0.5


def test_points_with_and_without_jobs_share_their_columns(command, monkeypatch):
    drawn = {}

    def note(figure, name):
        drawn[name] = figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
        return []

    monkeypatch.setattr(charts, "files_of", note)
    vary = ["algorithm=q-guard,slmp", "requests.pairs=default,2"]
    settings = [*SMALL, "--set=requests.threshold=0.5", "--slots=6", "--out=s"]
    code, out, _ = command("sweep", *settings, *(f"--vary={v}" for v in vary))
    assert code == 0
    for file in ("results", "means", "differences"):
        assert all(None not in (*row, *row.values()) for row in rows(f"s/{file}.csv"))
    for row in rows("s/results.csv"):
        for name in (*WAITS, "completion", "jobs_arrived", "slots_to_serve_p95"):
            assert (row[name] == "") == (row["requests.pairs"] == "")
        fates = [int(n) for name, n in row.items() if name.startswith("pairs_")]
        assert fates[0] == sum(fates[1:])
    assert [row["completion_difference"] for row in rows("s/differences.csv")] == ["", "0.0"]
    heads = [line for line in out.splitlines() if line.startswith("algorithm ")]
    assert ["Time to serve (ms)" in line and "Fairness" in line for line in heads] == [0, 1, 0, 1]
    assert max(map(len, heads)) <= WIDEST_LINE
    assert drawn["time_to_serve_ms"] == ("Pairs per job", "Time to serve (ms)")
    assert {"slots_to_serve", "completion", "fairness"} < set(drawn)


def test_warnings_about_the_queue_are_given_once():
    requests = {"rate_per_second": 3000, "pairs": 4, "threshold": 0.5}
    scenario = qguard.Scenario(slots=20, requests=requests)
    warnings = qguard.sweep(scenario, {"seed": [1, 2, 3]}, network=LINK).warnings
    [growing] = [each for each in warnings if "keeps growing" in each]
    assert growing.startswith("At seed=1, and similarly at 2 more points: The queue")


def test_a_stuck_queue_is_named_beside_its_figures(command, monkeypatch):
    drawn = {}

    def note(figure, name):
        legend = figure.axes[0].get_legend()
        is_named = legend is not None and "stuck" in legend.get_texts()[0].get_text()
        drawn[name] = len(figure.axes[0].lines) - 1, is_named
        return []

    monkeypatch.setattr(charts, "files_of", note)
    vary = ["--vary=algorithm=q-guard,q-cast", "--vary=seed=1..2"]
    _, out, _ = command("sweep", str(STUCK), "--slots=150", *vary, "--out=s")
    assert [line.split()[0] for line in out.splitlines() if WARNING in line] == ["q-cast"] * 2
    assert out.count("The queue is stuck") == 1
    tables = {
        "results": ["", "", "stuck", "stuck"],
        "means": ["", "stuck"],
        "differences": ["stuck"],
    }
    for name, warnings in tables.items():
        assert [row["jobs_warning"] for row in rows(f"s/{name}.csv")] == warnings
    assert drawn["completion"] == drawn["time_to_serve_ms"] == (1, True)  # one ring
    assert drawn["qualified_per_slot"] == (0, False)
