"""Pairs per second, key and pairs of ends in a sweep's tables, plots and closing lines."""

import csv
from pathlib import Path

import pandas
import pytest

import qguard
from qguard.sweeps import charts, results
from qguard.sweeps.measures import BOUND, FIGURES, MEASURES, columns_of
from tests.sweeps.support import SMALL, small

pytestmark = pytest.mark.usefixtures("played")
RATES = ("qualified_per_second", "key_bits_per_second")


def rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_point_in_batches_has_the_figures_of_the_single_run(played):
    scenario = small(slots=30, **{"faults.jitter_ms": 0.2, "physics.coherence_ms": 100})
    result = qguard.sweep(scenario, {"protocol.k": [3]})
    run = qguard.run(scenario, runtime="virtual")
    assert len(played) == 2
    wanted = {name: pytest.approx(getattr(run.summary, name)) for name in FIGURES if name != BOUND}
    for measure in (each for each in MEASURES if not each.is_of_jobs):
        wanted |= columns_of(measure.name, measure.of(run.summary))
    assert None not in wanted.values()
    for [row] in (result.points, result.means):
        assert {name: row[name] for name in wanted} == wanted
    assert [{name: row[name] for name in run.ends[0]} for row in result.ends] == run.ends


@pytest.mark.parametrize(("slot_ms", "timed"), [("0", False), ("0,2", True)])
def test_rates_are_null_where_nothing_takes_time(command, monkeypatch, slot_ms, timed):
    drawn = {}

    def note(figure, name):
        drawn[name] = [list(line.get_xdata()) for line in figure.axes[0].lines]
        return []

    monkeypatch.setattr(charts, "files_of", note)
    vary = ["algorithm=q-cast,q-guard", f"protocol.slot_ms={slot_ms}", "seed=1,2"]
    code, out, _ = command("sweep", *SMALL, "--slots=2", "--out=s", *(f"--vary={v}" for v in vary))
    assert code == 0
    assert "Key bits per slot" in out
    assert max(len(line) for line in out.splitlines() if "±" in line) <= 110
    assert ("Qualified pairs per second" in out) == ("Key bits per second" in out) == timed
    assert [drawn.get(name) for name in RATES] == [[[2], [2]] if timed else None] * 2
    for file, suffix in (("results", ""), ("means", ""), ("differences", "_difference")):
        for row in rows(f"s/{file}.csv"):
            for name, by_slot in zip(
                RATES, ("qualified_per_slot", "key_bits_per_slot"), strict=True
            ):
                if row["protocol.slot_ms"] == "0":
                    assert row[name + suffix] == row[f"{name}{suffix}_ci95"] == ""
                    continue
                for end in (suffix, f"{suffix}_ci95"):
                    assert float(row[name + end]) == pytest.approx(
                        500 * float(row[by_slot + end]), rel=1e-3
                    )
    assert len(rows("s/ends.csv")) == len(qguard.load_sweep("s").ends) > 0


@pytest.mark.usefixtures("no_plots")
def test_ends_are_left_out_only_of_random_requests(command, monkeypatch):
    monkeypatch.setattr("qguard_controller.results.summing_up.MOST_ENDS", 2)
    _, out, _ = command("sweep", *SMALL, "--slots=5", "--out=s", "--vary=protocol.k=3")
    whole = qguard.run(small(slots=5), runtime="virtual").ends
    kept = [int(row["qualified"]) for row in rows("s/ends.csv")]
    assert kept == [row["qualified"] for row in whole[:2] + whole[-2:]]
    assert f"leaves out {len(whole) - 4} rows" in out
    jobs = qguard.Scenario(slots=1, network={"nodes": 16}, requests={"count": 7, "pairs": 1})
    assert len(qguard.sweep(jobs, {"protocol.k": [3]}).ends) > 4
    fixed = [{"source": 0, "destination": far} for far in range(1, 6)]
    listed = qguard.Scenario(slots=1, network={"nodes": 8, "degree": 3}, requests={"fixed": fixed})
    assert len(qguard.sweep(listed, {"protocol.k": [3]}).ends) == 5


def test_an_old_folder_has_none_of_the_new_figures():
    old = qguard.load_sweep(Path(__file__).parents[1] / "formats" / "1" / "sweep")
    assert old.ends == []
    for row in old.points + old.means:
        assert row.pop("mean_fidelity") > 0.5
        assert {row.get(name) for name in (*RATES, "key_bits_per_slot", *FIGURES)} == {None}


def over_all(points, name, weight):
    """The points' own ratios, turned back into totals, over all their sizes."""
    table = pandas.DataFrame(points)
    size = table.eval(weight)
    return (table[name].astype(float).fillna(0) * size).sum() / size.sum()


RATIOS = {
    **dict.fromkeys(RATES, "emulated_ms"),
    **dict.fromkeys(("mean_fidelity", "qber_x", "qber_z"), "confirmed"),
    **dict.fromkeys(("time_to_serve_ms", "slots_to_serve"), "jobs_completed"),
    "completion": "jobs_arrived - jobs_waiting",
}


@pytest.mark.parametrize(
    "seeds", [{"seed": [1, 2, 3]}, {"seed": [1, 2], "network.seed": [1, 2]}], ids=str
)
def test_every_ratio_is_all_totals_over_all_sizes(seeds):
    jobs = {"requests.pairs": 3, "requests.deadline_ms": 3, "faults.latency_us_per_km": 5}
    scenario = small(slots=12, **jobs, **{"network.fidelity": 0.97})
    result = qguard.sweep(scenario, {"algorithm": ["q-cast", "q-guard-plus"], **seeds})
    half = len(result.points) // 2
    sides = result.points[:half], result.points[half:]
    for name, weight in RATIOS.items():
        wanted = [over_all(points, name, weight) for points in sides]
        assert [row[name] for row in result.means] == pytest.approx(wanted, rel=1e-9)
        assert result.differences[0][f"{name}_difference"] == pytest.approx(wanted[1] - wanted[0])
        assert wanted[0] != pytest.approx(over_all(sides[0], name, "slots"), rel=1e-6)
    assert results.MEANS_OF_RATIOS not in result.warnings


def test_a_released_folders_means_of_ratios_are_corrected_with_a_warning():
    folder = Path(__file__).parents[1] / "release" / "0.2.0" / "sweep"
    old, rate = qguard.load_sweep(folder), RATES[0]
    points = [row for row in old.points if row["algorithm"] == old.means[0]["algorithm"]]
    assert old.means[0][rate] == pytest.approx(over_all(points, rate, "emulated_ms"))
    assert results.MEANS_OF_RATIOS in old.warnings
