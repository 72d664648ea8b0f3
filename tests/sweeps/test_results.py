import json
from statistics import fmean, stdev

import pandas
import pytest
from msgspec.structs import replace

import qguard
from qguard.sweeps import plots
from qguard.sweeps.store import claimed
from tests.sweeps.support import SMALL, small

pytestmark = pytest.mark.usefixtures("played")
FAULTS = {
    "faults.loss": 0.1,
    "faults.duplicate": 0.1,
    "faults.jitter_ms": 2,
    "faults.broadcast_loss": 0.05,
    "physics.coherence_ms": 500,
    "faults.crash": [{"node": 2, "from_slot": 10, "to_slot": 20}],
    "faults.stale_requests": [{"node": 3, "from_slot": 17, "to_slot": 17}],
}


def timeless(summary):
    return replace(summary, startup_seconds=0, seconds_per_slot=0)


@pytest.mark.parametrize("faults", [{}, FAULTS], ids=["clean", "faulty"])
def test_a_point_played_in_batches_equals_a_single_run(played, faults):
    scenario = small(slots=51, **faults)
    swept = qguard.sweep(scenario, {"protocol.k": [3]})
    single = qguard.run(scenario, runtime="virtual")
    assert [span for _, span in played] == [range(17), range(17, 34), range(34, 51)]
    assert timeless(swept.summaries[0]) == timeless(single.summary)
    fidelities = [row["fidelity"] for row in single.deliveries]
    assert swept.points[0]["mean_fidelity"] == pytest.approx(fmean(fidelities))


def test_real_sockets_give_the_same_deliveries():
    vary = {"algorithm": ["q-cast-pur"]}
    real, virtual = (
        qguard.sweep(small(), vary, runtime=name, processes=1).summaries[0]
        for name in ("zmq", "virtual")
    )
    assert real.agreement.checked_slots == 4
    assert real.deliveries_digest == virtual.deliveries_digest


def test_algorithms_meet_the_same_requests_and_chance():
    blind, purifying = qguard.sweep(small(), {"algorithm": ["q-cast", "q-cast-pur"]}).points
    assert blind["swapped_per_slot"] == purifying["swapped_per_slot"] > 0
    assert blind["pairs_no_link"] == purifying["pairs_no_link"] > 0


def test_the_interval_over_seeds_is_between_networks():
    result = qguard.sweep(small(), {"network.seed": [1, 2, 3]})
    networks = [row["qualified_per_slot"] for row in result.points]
    [row] = result.means
    assert row["samples"] == 3
    assert row["qualified_per_slot"] == pytest.approx(fmean(networks))
    assert row["qualified_per_slot_ci95"] == pytest.approx(4.3027 * stdev(networks) / 3**0.5)


def test_seeds_that_change_nothing_are_one_sample(played):
    network = qguard.load_network("ring", nodes=6)
    result = qguard.sweep(small(), {"network.seed": [1, 2, 3]}, network=network)
    assert len(played) == 1
    assert len(result.points) == 3
    assert result.means[0]["samples"] == 1
    assert result.means[0]["qualified_per_slot_ci95"] == result.points[0]["qualified_per_slot_ci95"]
    assert result.warnings == ["Varying network.seed changes nothing in this scenario."]


def test_the_command_writes_tables_and_plots_and_resumes_by_itself(command, played, tmp_path):
    (tmp_path / "=$x_$.csv").write_text("source,target,length_km\na,b,5\nb,c,7\nc,d,7\n")
    arguments = ["sweep", "--slots", 3, "--vary", "network.file==$x_$.csv,default", *SMALL]
    arguments += ["--vary", "network.channels=[2,4],6"]
    code, output, _ = command(*arguments)
    assert code == 0
    assert "Verdict: valid, 4 points" in output
    [folder] = (tmp_path / "sweeps").iterdir()
    table = pandas.read_csv(folder / "results.csv")
    assert list(table["network.file"][:2]) == ["'=$x_$.csv"] * 2
    assert list(table["network.channels"]) == ["[2, 4]", "6"] * 2
    assert list(table["agents"]) == [4, 4, 8, 8]
    loaded = pandas.DataFrame(qguard.load_sweep(folder).points)
    assert list(loaded.columns) == list(table.columns)
    assert list(loaded["qualified_per_slot"]) == pytest.approx(list(table["qualified_per_slot"]))
    assert (folder / "qualified_per_slot.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "served_per_slot.pdf").read_bytes().startswith(b"%PDF")

    before = {path: path.read_bytes() for path in folder.glob("*.*")}
    assert "Resuming: 12 of 12 slots" in command(*arguments)[1]
    assert len(played) == 4
    assert before == {path: path.read_bytes() for path in folder.glob("*.*")}


def test_an_invalid_point_fails_the_command_and_marks_the_plot(command, no_plots):
    stale = "faults.stale_requests=[],[{node=1,from_slot=1}]"
    code, output, _ = command("sweep", *SMALL, "--slots", 3, "--vary", stale, "--out", "o")
    result = qguard.load_sweep("o")
    assert code == 1
    assert [row["verdict"] for row in result.points] == ["valid", "invalid"]
    assert "1 of 2 include INVALID runs" in plots.method(result.means)
    assert "Verdict: invalid" in output


def test_a_changed_sweep_reuses_points_and_keeps_the_earlier_tables(played, no_plots, tmp_path):
    qguard.sweep(small(), {"seed": [1, 2]}, out=tmp_path)
    earlier = (tmp_path / "results.csv").read_bytes()
    result = qguard.sweep(small(), {"seed": [2, 3]}, out=tmp_path)
    assert len(played) == 3
    assert [row["seed"] for row in result.points] == [2, 3]
    assert (tmp_path / "earlier/sweep/results.csv").read_bytes() == earlier
    assert (tmp_path / "earlier/sweep/served_per_slot.png").exists()


def test_a_damaged_point_is_left_out_and_then_run_again(played, no_plots, tmp_path):
    vary = {"protocol.k": [1, 2], "seed": [1, 2]}
    whole = qguard.sweep(small(), vary, out=tmp_path)
    key = whole.points[0]["key"]
    (tmp_path / "points" / f"{key}.json").write_bytes(b"\0" * 100)
    (tmp_path / "points" / key).mkdir()
    (tmp_path / "points" / key / "0-3.batch").write_bytes(b"\x83")
    partial = qguard.load_sweep(tmp_path)
    assert (partial.verdict, len(partial.points)) == ("incomplete", 3)
    assert [row["protocol.k"] for row in partial.means] == [2]  # never a mean over fewer seeds
    assert qguard.sweep(small(), vary, out=tmp_path).points == whole.points
    assert len(played) == 5


def test_a_folder_that_is_foreign_busy_or_newer_is_left_alone(no_plots, tmp_path):
    def refused(folder, said):
        with pytest.raises(qguard.InputError, match=said):
            qguard.sweep(small(), {"seed": [1]}, out=folder)

    (tmp_path / "results.csv").write_text("mine")
    refused(tmp_path, "holds other files")
    refused(tmp_path / "results.csv", "Choose another place")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    with claimed(tmp_path / "busy"):
        refused(tmp_path / "busy", "another sweep is running")
    (tmp_path / "busy" / "sweep.json").write_text(json.dumps({"format": 2, "software": "9"}))
    refused(tmp_path / "busy", "Upgrade qguard")
    with pytest.raises(qguard.InputError, match="a folder that a sweep wrote"):
        qguard.load_sweep(tmp_path)


def test_the_numeric_key_lies_along_the_axis_and_algorithms_are_lines():
    table = [
        {"protocol.path_search": search, "faults.loss": loss, "algorithm": name}
        for search in ("best", "widest")
        for loss in (0, 0.1)
        for name in ("a", "b", "c")
    ]
    layout = plots.layout_of(table, list(table[0]))
    assert (layout.x, layout.lines) == ("faults.loss", "algorithm")
    assert layout.panels == [{"protocol.path_search": "best"}, {"protocol.path_search": "widest"}]


def test_a_warning_names_the_points_that_it_is_about():
    [warning] = qguard.sweep(small(), {"requests.threshold": [0.7, 1], "seed": [1, 2]}).warnings
    assert warning.startswith("At requests.threshold=1, seed=1 and 1 more point: Nothing was")
