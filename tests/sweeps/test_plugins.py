import subprocess
import sys
from importlib import invalidate_caches

import pytest

import qguard
from qguard.sweeps.points import PointMaker
from tests.sweeps.support import ENV, small

PLUGIN = """\
import os
import qguard
{}
class Mine(qguard.Algorithm):
    def targets(self, view, path):
        {}
        return [0.95] * len(path.links)
"""


def key(algorithm):
    invalidate_caches()
    return PointMaker().point(small(algorithm=algorithm), {}).key


def test_a_plugins_code_and_what_it_imports_are_in_the_key(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    plugin, keys = tmp_path / "mine.py", []
    (tmp_path / "sweep_helper.py").write_text("import sweep_constants\n")
    for constant, line in (("1", "pass"), ("1", "pass"), ("1", "x = 1"), ("2", "x = 1")):
        (tmp_path / "sweep_constants.py").write_text(f"VALUE = {constant}\n")
        plugin.write_text(PLUGIN.format("import sweep_helper", line))
        keys.append(key(f"{plugin}:Mine"))
    assert keys[0] == keys[1]
    assert len(set(keys)) == 3


def test_an_installed_plugins_code_is_in_the_key(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    info = tmp_path / "swept-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: swept\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[qguard.algorithms]\nswept = swept_plugin:Mine\n")
    keys = set()
    for line in ("pass", "x = 1"):
        (tmp_path / "swept_plugin.py").write_text(PLUGIN.format("", line))
        keys.add(key("swept"))
    assert len(keys) == 2


def test_points_that_fail_or_kill_their_worker_do_not_stop_the_others(no_plots, tmp_path):
    lines = {
        "raises": "1 / 0",
        "dies": "os._exit(7)",
        "hangs": "while True: pass",
        "talks": "print('hello')",
    }
    for name, line in lines.items():
        (tmp_path / f"{name}.py").write_text(PLUGIN.format("", line))
    vary = {"algorithm": [tmp_path / f"{name}.py" for name in lines]}
    scenario = small(slots=1, **{"protocol.plugin_timeout_s": 1})
    with pytest.raises(qguard.RunError, match="3 of 4 points failed") as raised:
        qguard.sweep(scenario, vary, processes=1, out=tmp_path / "out")
    for cause in ("ZeroDivisionError", "exited with code 7", "did not return within 1 s"):
        assert cause in str(raised.value)
    [row] = qguard.load_sweep(tmp_path / "out").points
    assert row["algorithm"].endswith("talks.py")


SCRIPT = """\
import asyncio
import qguard
from qguard.sweeps.grid import grid
from qguard.sweeps.points import PointMaker

print("the script began")

class Fixed(qguard.Algorithm):
    def __init__(self, target):
        self.target = target
    def targets(self, view, path):
        return [self.target] * len(path.links)

scenario = qguard.Scenario(slots=3, network={"nodes": 8, "degree": 3})
vary = {"algorithm": [Fixed(0.5), Fixed(0.96)]}
print([point.key for point in grid(scenario, vary, PointMaker())])

async def cell():
    low, high = qguard.sweep(scenario, vary).points
    print(low["algorithm"], high["algorithm"], low["mean_fidelity"] < high["mean_fidelity"])
"""


def test_objects_from_a_script_without_a_guard_inside_an_event_loop(tmp_path):
    def output(ending):
        (tmp_path / "study.py").write_text(SCRIPT + ending)
        command = [sys.executable, "study.py"]
        done = subprocess.run(command, cwd=tmp_path, env=ENV, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    began, keys, compared = output("asyncio.run(cell())\n")
    assert (began, compared) == ("the script began", "Fixed Fixed (2) True")
    assert output("")[1] == keys  # so another process can resume
