import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=ROOT, capture_output=True, text=True, env=os.environ | environment
    )


def topology(*arguments, **environment):
    return python("-m", "qguard", "topology", *arguments, **environment)


def test_a_converted_network_is_the_same_and_needs_no_notes(tmp_path):
    native = tmp_path / "new" / "net.json"
    first = json.loads(
        topology("examples/own-network/scenario.toml", "--out", native, "--json").stdout
    )
    assert [first[key] for key in ("nodes", "links", "components")] == [8, 11, 1]
    assert first["median_length_km"] == 29
    assert json.loads(topology(native, "--json").stdout) == first | {"notes": []} != first


def test_generating():
    result = topology("ring", "--set", "network.nodes=7", "--set", "channels=2")
    assert result.stdout.startswith("ring: 7 nodes, 7 links, connected")
    assert ["Channels", "2", "2", "2"] in [line.split() for line in result.stdout.splitlines()]


def test_names_stay_text_in_a_picture_and_in_any_locale(save, tmp_path):
    links = save("a.csv", "from,to\n<b>,$\\x$\n北京,北京\n")
    result = topology(links, "--draw", tmp_path / "a.svg", PYTHONIOENCODING="cp1252")
    assert (result.returncode, result.stderr) == (0, "")
    picture = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in picture
    assert "<b>" not in picture


def test_the_source_is_never_overwritten(save):
    content = '{"nodes": [{}, {}], "links": [{"source": 0, "target": 1}]}'
    path = save("a.json", content)
    assert topology(path, "--out", path).returncode == 2
    assert path.read_text() == content


@pytest.mark.parametrize(
    ("source", "message"),
    [("waxmann", "Did you mean waxman?"), ("examples/own-network/link.csv", "'links.csv'?")],
)
def test_bad_input_exits_2_with_one_line(source, message):
    result = topology(source)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_loading_imports_no_heavy_library():
    script = """
import sys
from qguard.inputs import load_scenario
from qguard.networks import load_network
for path in (None, "examples/reference/metro100.toml"):
    load_network(load_scenario(path).network, 1)
print(sorted({"numpy", "networkx", "matplotlib"} & set(sys.modules)))
"""
    assert python("-c", script).stdout == "[]\n"
