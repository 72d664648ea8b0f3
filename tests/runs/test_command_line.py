"""What a newcomer types first, and the slips that they make."""

import json
import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import qguard
from qguard.cli import app
from tests.places import environment


def command(folder, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "qguard", *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
        env=environment() | {"COLUMNS": "80"},
    )


def test_version(tmp_path):
    done = command(tmp_path, "--version")
    assert (done.returncode, done.stdout) == (0, f"qguard {qguard.__version__}\n")


def test_short_help_cuts_off_no_command_summary(tmp_path):
    done = command(tmp_path, "-h")
    assert done.returncode == 0
    assert "..." not in done.stdout.split("Commands:")[1]


@pytest.mark.parametrize("name", get_command(app).commands)
def test_each_command_has_help_and_refuses_a_bad_option(name, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    helped, refused = (CliRunner().invoke(app, [name, each]) for each in ("--help", "--bad"))
    assert (helped.exit_code, refused.exit_code) == (0, 2)
    assert "usage:" in helped.output.lower()


def test_topology_may_name_a_generator_and_replaces_the_scenario_file(tmp_path):
    (tmp_path / "s.toml").write_text('slots = 1\n[network]\nfile = "absent.csv"\nnodes = 7\n')
    done = command(tmp_path, "run", "s.toml", "--topology", "line", "--runtime", "virtual")
    assert done.returncode == 0, done.stderr
    network = json.loads((tmp_path / "runs/s/network.json").read_text())
    assert (len(network["nodes"]), len(network["edges"])) == (7, 6)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["run", "links.csv"], "Give it with --topology"),
        (["run", "old"], "Name the scenario in it: old/scenario.toml"),
        (["report", "old/scenario.toml"], "Give the run's folder, such as old."),
        (["report", "swept"], "holds a sweep"),
    ],
)
def test_the_wrong_kind_of_path_gets_its_remedy(tmp_path, arguments, remedy):
    files = {"links.csv": "source,target\na,b\n", "old/scenario.toml": "", "swept/sweep.json": "{}"}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    done = command(tmp_path, *arguments)
    assert done.returncode == 2
    assert remedy in done.stderr


def test_a_request_file_without_a_source_column_is_told_so(tmp_path):
    (tmp_path / "r.csv").write_text("destination,threshold,slot\n3,0.8,0\n")
    done = command(tmp_path, "run", "--set", "requests.file=r.csv", "--set", "network.nodes=12")
    assert done.returncode == 2
    assert "line 1: the header does not say which columns are the two ends" in done.stderr
