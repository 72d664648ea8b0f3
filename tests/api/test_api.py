import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import qguard
from tests.places import ROOT
from tests.sweeps.support import ENV


def test_the_examples_in_the_manual_run_as_a_script(tmp_path):
    examples = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.S
    )
    (tmp_path / "manual.py").write_text("\n".join(examples), "utf-8")
    command = [sys.executable, "manual.py"]
    done = subprocess.run(command, cwd=tmp_path, env=ENV, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("valid: ")
    assert "at requests.threshold=75" in done.stdout


def test_every_public_name_exists_and_type_checkers_see_it():
    tree = ast.parse(Path(qguard.__file__).read_text("utf-8"))
    typed = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias) and node.asname}
    assert typed == set(qguard.__all__)
    assert all(callable(getattr(qguard, name)) for name in qguard.__all__)


def test_a_network_loads_from_a_file_a_scenario_or_a_generator():
    reference = ROOT / "examples" / "reference"
    from_file = qguard.load_network(reference / "metro100.json")
    assert len(from_file.nodes) == 100
    assert qguard.load_network(str(reference / "metro100.toml")) == from_file
    assert len(qguard.load_network("line", nodes=5).links) == 4
    scenario = qguard.Scenario(slots=1, seed=3, network={"nodes": 10})
    assert qguard.load_network(nodes=10, seed=3) == qguard.run(scenario, runtime="virtual").network


def test_a_loaded_network_runs_as_its_file_does():
    path = ROOT / "examples" / "own-network" / "links.csv"
    named = qguard.run(qguard.Scenario(slots=3, network={"file": path}), runtime="virtual")
    given = qguard.run(
        qguard.Scenario(slots=3), network=qguard.load_network(path), runtime="virtual"
    )
    assert given.deliveries == named.deliveries != []


@pytest.mark.parametrize(
    ("source", "settings", "said"),
    [("missing.gml", {}, "missing.gml"), ("ring", {"node": 5}, "nodes"), (7, {}, "network")],
)
def test_a_bad_network_is_an_input_error(source, settings, said):
    with pytest.raises(qguard.InputError, match=said):
        qguard.load_network(source, **settings)


@pytest.mark.parametrize("function", [qguard.run, qguard.sweep, qguard.load_scenario])
def test_a_dictionary_in_place_of_a_scenario_is_an_input_error(function):
    with pytest.raises(qguard.InputError, match="not a dictionary"):
        function({"slots": 2})


def test_a_run_of_one_slot_loads_again(tmp_path):
    scenario = qguard.Scenario(slots=1, network={"nodes": 8})
    summary = qguard.run(scenario, runtime="virtual", out=tmp_path).summary
    assert type(summary.agreement.checked_slots) is int
    assert qguard.load_run(tmp_path).summary == summary
