"""The code in docs/plugins.md, run as the page says."""

import json
import re
import shlex

import qguard
from tests.algorithms.support import python
from tests.places import ROOT

PAGE = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
EXAMPLE = ROOT / "examples/plugin"
TUTORIAL, COMPARISON, STRETCHES, AT_CONTROLLER, CENTRAL, IGNORING = re.findall(
    r"```python\n(.*?)```", PAGE, re.DOTALL
)


def test_the_example_is_the_tutorial():
    assert (EXAMPLE / "thrifty.py").read_text(encoding="utf-8") == TUTORIAL
    assert len(TUTORIAL.splitlines()) <= 32


def test_the_command_runs_on_sockets(tmp_path):
    (tmp_path / "thrifty.py").write_text(TUTORIAL)
    command = shlex.split(re.search(r"^qguard run --algorithm thrifty.*", PAGE, re.MULTILINE)[0])
    done = python("-m", *command, "--json", cwd=tmp_path)
    found = json.loads(done.stdout)
    assert (found["verdict"], found["missed_deadlines"], found["warnings"]) == ("valid", 0, [])
    assert found["agreement"]["checked_slots"] == found["slots"]


def test_the_comparison_shows_a_gain(tmp_path):
    (tmp_path / "thrifty.py").write_text(TUTORIAL)
    done = python("-c", COMPARISON, cwd=tmp_path)
    paper, ours = (float(line.split()[1]) for line in done.stdout.splitlines())
    assert ours > paper > 0


def test_the_central_example_delivers(tmp_path):
    assert float(python("-c", CENTRAL, cwd=tmp_path).stdout) > 0


def test_the_example_that_plans_at_the_controller_delivers(capsys):
    exec(AT_CONTROLLER, {})
    assert float(capsys.readouterr().out) > 0


def test_the_example_with_stretches_delivers(tmp_path):
    assert float(python("-c", STRETCHES, cwd=tmp_path).stdout) > 0


def test_the_example_scenario_finds_its_file():
    scenario = qguard.load_scenario(EXAMPLE / "scenario.toml", {"slots": 1, "network.nodes": 10})
    assert qguard.run(scenario, runtime="virtual").summary.algorithm == "thrifty.py:Thrifty"


def test_a_key_that_is_declared_ignored_earns_a_warning(tmp_path):
    (tmp_path / "plain.py").write_text(f"import qguard\n{IGNORING}")
    settings = {"algorithm": tmp_path / "plain.py", "slots": 1, "physics.purification": "dejmps"}
    summary = qguard.run(qguard.load_scenario(None, settings), runtime="virtual").summary
    assert summary.warnings[0].startswith("physics.purification has no effect")
