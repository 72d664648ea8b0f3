"""Other people's files stay as they are, and a full disk costs only the work under way."""

import json
import re
import subprocess
import sys

import pytest

import qguard
from qguard.report import write_report
from tests.sweeps.support import ENV, SMALL, small

# A write beyond the limit is cut short and then fails, as on a full disk.
LIMITED = """
import resource, runpy, sys
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv.pop(1)),) * 2)
sys.dont_write_bytecode = True
runpy.run_module("qguard", run_name="__main__")
"""


def with_files_up_to(size, *arguments, cwd):
    pytest.importorskip("resource")
    command = [sys.executable, "-c", LIMITED, *map(str, (size, *arguments))]
    return subprocess.run(command, cwd=cwd, env=ENV, capture_output=True, text=True, timeout=120)


def content(folder):
    return {path: path.is_dir() or path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("qguard.sweeps.plots.draw_sweep", lambda result: [])


@pytest.mark.parametrize(
    "files",
    [
        {"sweep.json": '{"method": "grid", "format": 1}'},
        {"sweep.json": "7"},
        {"sweep.json": "not JSON"},
        {".sweep-lock": ""},  # as 0.2.0 left it when it refused
        {"points/mine.json": "{}"},
    ],
)
def test_a_sweep_leaves_a_folder_of_someone_else_s_as_it_is(tmp_path, files):
    for name, text in (files | {"results.csv": "mine"}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    before = content(tmp_path)
    with pytest.raises(qguard.InputError, match="holds other files"):
        qguard.sweep(small(), {"seed": [1]}, out=tmp_path)
    with pytest.raises(qguard.InputError, match="never overwrites"):
        qguard.run(small(), runtime="virtual", out=tmp_path)
    with pytest.raises(qguard.InputError) as refusal:
        qguard.load_sweep(tmp_path)
    assert "delete" not in str(refusal.value).lower()
    assert content(tmp_path) == before


def test_a_sweep_that_has_lost_its_manifest_keeps_its_tables(no_plots, tmp_path):
    qguard.sweep(small(), {"seed": [1, 2]}, out=tmp_path, processes=1)
    earlier = (tmp_path / "results.csv").read_bytes()
    (tmp_path / "sweep.json").write_bytes(b"\0" * 9)
    with pytest.raises(qguard.InputError, match="move that file out"):
        qguard.sweep(small(), {"seed": [1]}, out=tmp_path)
    (tmp_path / "sweep.json").unlink()
    assert len(qguard.sweep(small(), {"seed": [1]}, out=tmp_path).points) == 1
    assert (tmp_path / "earlier/sweep/results.csv").read_bytes() == earlier


@pytest.mark.parametrize(
    ("size", "options"),
    [(30_000, ["--slots=900"]), (300_000, ["--slots=900", "--trace", "--set=requests.pairs=30"])],
)
def test_a_run_on_a_full_disk_keeps_the_slots_that_it_says(tmp_path, size, options):
    arguments = ["run", *SMALL, "--set=network.channels=2", "--runtime=virtual", "--out=here"]
    ended = with_files_up_to(size, *arguments, *options, cwd=tmp_path)
    said = re.search(
        r"cannot write to here: File too large. .* slots \((\d+)\) are kept", ended.stderr
    )
    assert (ended.returncode, bool(said)) == (3, True), ended.stderr
    kept = qguard.load_run(tmp_path / "here")
    whole = qguard.run(kept.scenario.model_copy(update={"slots": int(said[1])}), runtime="virtual")
    assert kept.summary.verdict == "incomplete"
    assert len(kept.slots) == kept.summary.slots == int(said[1])
    assert kept.summary.deliveries_digest == whole.summary.deliveries_digest
    assert write_report(kept, tmp_path / "here").exists()


def test_a_run_whose_summary_finds_no_room_is_not_called_valid(monkeypatch, tmp_path):
    def fail_at_the_end(path, content):
        if json.loads(content)["slots"]:
            raise OSError(28, "No space left on device")
        path.write_bytes(content)

    monkeypatch.setattr("qguard_controller.results.run_folder.replace_file", fail_at_the_end)
    with pytest.raises(qguard.RunError, match=r"No space left on device. .* slots \(4\) are kept"):
        qguard.run(small(), runtime="virtual", out=tmp_path)
    assert len(qguard.load_run(tmp_path).slots) == 4


def test_a_check_tells_that_its_run_was_not_saved_whole(tmp_path):
    ended = with_files_up_to(30_000, "check", "--seed=2", "--out=here", cwd=tmp_path)
    assert ended.returncode == 3
    assert "cannot write to here: File too large" in ended.stderr


def test_a_sweep_on_a_full_disk_keeps_its_points_and_goes_on_later(no_plots, tmp_path):
    arguments = ["sweep", *SMALL, "--slots=1", "--vary=seed=1..40", "--processes=1", "--out=here"]
    ended = with_files_up_to(9_000, *arguments, cwd=tmp_path)
    assert ended.returncode == 3
    assert "File too large\nThe finished work is kept in here." in ended.stderr
    kept = qguard.load_sweep(tmp_path / "here").points
    resumed = qguard.sweep(small(slots=1), {"seed": range(1, 41)}, out=tmp_path / "here")
    assert kept
    assert resumed.points[: len(kept)] == kept
    assert not list(tmp_path.rglob("*.partial"))
