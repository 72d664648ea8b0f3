"""Each way of naming a plug-in, and what travels with it."""

import gc
import json
import threading
import types

import msgspec
import pytest

import qguard
from qguard_agents.core.device import Device
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.physics.chance import Chance
from qguard_core.plugins import pickles
from qguard_core.plugins.spec import AlgorithmSpec, find_algorithm
from qguard_wire.control import Setup
from tests.algorithms.support import plugin_file, python, small, summary

NO_PURIFICATION = """
def purify_link(self, hop, pairs, rounds_left):
    return []
"""


class Counting(qguard.Algorithm):
    seen = []  # noqa: RUF012

    def __init__(self, purifies=False):
        self.purifies = purifies

    def purify_link(self, hop, pairs, rounds_left):
        return super().purify_link(hop, pairs, rounds_left) if self.purifies else []


@pytest.fixture
def installed(tmp_path, monkeypatch):
    plugin_file(tmp_path, NO_PURIFICATION)
    (tmp_path / "mine.py").rename(tmp_path / "installed_plugin.py")
    info = tmp_path / "installed_plugin-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: installed-plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[qguard.algorithms]\nmine = installed_plugin:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    return "mine"


@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_a_file_a_class_and_an_entry_point_run_alike(tmp_path, installed, runtime):
    expected = summary(Counting()).deliveries_digest
    assert expected != summary("q-guard").deliveries_digest
    for algorithm in (plugin_file(tmp_path, NO_PURIFICATION), Counting, installed):
        found = summary(algorithm, runtime)
        assert (found.verdict, found.deliveries_digest) == ("valid", expected)


def test_an_object_keeps_its_settings():
    assert summary(Counting(True)).deliveries_digest == summary("q-guard").deliveries_digest


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_gives_the_same_behind_the_guard(name):
    child = type("Child", (BUILT_IN[name],), {})
    sparse = {"nodes": 20, "degree": 5, "mean_success": 0.35}
    found, expected = summary(child, network=sparse), summary(name, network=sparse)
    assert found.algorithm == "Child"
    assert found.deliveries_digest == expected.deliveries_digest
    assert found.pair_fates == expected.pair_fates
    assert find_algorithm(BUILT_IN[name]) == find_algorithm(BUILT_IN[name]()) == AlgorithmSpec(name)


def test_only_files_and_objects_carry_code(tmp_path, installed):
    named = ("q-cast", installed, plugin_file(tmp_path, "pass"), Counting)
    assert [find_algorithm(each).carries_code for each in named] == [False, False, True, True]


def test_a_spec_needs_no_file(tmp_path):
    sent = msgspec.msgpack.encode(find_algorithm(plugin_file(tmp_path, NO_PURIFICATION)))
    (tmp_path / "mine.py").unlink()
    assert str(tmp_path).encode() not in sent
    assert msgspec.msgpack.decode(sent, type=AlgorithmSpec).create().purify_link(None, [], 1) == []


def test_agents_share_no_class_attribute(tmp_path):
    for algorithm in (Counting, Counting(), plugin_file(tmp_path, "seen = []")):
        spec = find_algorithm(algorithm)
        first, second = spec.create(), spec.create()
        first.routing.seen.append(1)
        assert second.routing.seen == first.planning.seen == Counting.seen == []


def test_a_class_from_a_script_runs_on_sockets_and_its_folder_repeats_the_run(tmp_path):
    (tmp_path / "script.py").write_text(
        "import qguard\n"
        "KEPT = 2\n"
        "class Few(qguard.Algorithm):\n"
        "    def swap_order(self, hop, pairs):\n"
        "        return super().swap_order(hop, pairs)[:KEPT]\n"
        "scenario = qguard.Scenario(algorithm=Few, slots=2, network={'nodes': 8, 'degree': 3})\n"
        "print(qguard.run(scenario, processes=1, out='first').summary.deliveries_digest)\n"
    )
    first = python("script.py", cwd=tmp_path)
    (tmp_path / "script.py").unlink()
    again = python("-m", "qguard", "run", "first/scenario.toml", "--json", cwd=tmp_path)
    repeated = json.loads(again.stdout)
    assert repeated["qualified_per_slot"]["mean"] > 0
    assert (repeated["algorithm"], repeated["deliveries_digest"]) == ("Few", first.stdout.strip())


def test_a_folder_repeats_the_run_but_opening_it_runs_no_code(tmp_path):
    mark, out = tmp_path / "ran", tmp_path / "out"
    algorithm = plugin_file(tmp_path, NO_PURIFICATION, f"open({str(mark)!r}, 'w').close()")
    first = qguard.run(small(algorithm), runtime="virtual", out=out).summary
    (tmp_path / "mine.py").unlink()
    mark.unlink()
    assert qguard.load_run(out).deliveries
    assert python("-m", "qguard", "report", out, cwd=tmp_path).returncode == 0
    assert not mark.exists()
    again = qguard.run(out / "scenario.toml", runtime="virtual").summary
    assert mark.exists()
    assert (again.algorithm, again.deliveries_digest) == ("mine.py:Mine", first.deliveries_digest)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it_and_without_the_class_name(tmp_path, encoding):
    text = (
        "from __future__ import annotations\nimport dataclasses, qguard\n"
        "@dataclasses.dataclass\nclass Only(qguard.QCast):\n    note: str = 'é'\n"
    )
    (tmp_path / "my plug-in.py").write_text(text, encoding, newline="\r\n")
    assert find_algorithm(tmp_path / "my plug-in.py").create().routing.note == "é"


@pytest.mark.parametrize(
    ("head", "body", "name", "message"),
    [
        ("", "def targets(:", "Mine", r"SyntaxError.*mine.py, line 4"),
        ("1 / 0", "pass", "Mine", r"mine.py, line 2.*ZeroDivisionError"),
        ("import absent_module", "pass", "Mine", r"absent_module.*install what it imports"),
        ("raise SystemExit(0)", "pass", "Mine", r"line 2.*SystemExit"),
        ("", "pass", "Yours", r"has no 'Yours'. Give mine.py:Mine"),
        ("class Plain: pass", "pass", "Plain", r"not a subclass of qguard.Algorithm"),
        ("class Other(qguard.QCast): pass", "pass", "", r"Give mine.py:Other or mine.py:Mine"),
        ("", "def __init__(self, depth): pass", "Mine", r"missing a required.*depth"),
        ("", "def choose_detours(self): pass", "Mine", r"Rename it choose_detour"),
        ("", "pass\n", None, r"No such file"),
    ],
)
def test_a_file_that_cannot_be_loaded_is_bad_input(tmp_path, head, body, name, message):
    file = plugin_file(tmp_path, body, head).removesuffix(":Mine")
    reference = f"{tmp_path}/absent.py:Mine" if name is None else f"{file}:{name}".rstrip(":")
    with pytest.raises(qguard.InputError, match=message):
        summary(reference)


def test_a_file_that_runs_itself_is_told_to_stop(tmp_path):
    call = f"qguard.run(qguard.Scenario(algorithm={str(tmp_path / 'mine.py')!r}))"
    with pytest.raises(qguard.InputError, match='if __name__ == "__main__"'):
        summary(plugin_file(tmp_path, "pass", call))


def test_other_bad_names(tmp_path):
    locked = Counting()
    locked.lock = threading.Lock()
    old = tmp_path / "Old.pickle"
    old.write_bytes(b"qguard algorithm 1, cpython 3.2\n")
    for algorithm, message in [
        ("Q-GAURD", "Did you mean 'q-guard'"),
        ("Q-GUARD+", "Did you mean 'q-guard-plus'"),
        ("mine", "FILE.py:CLASS"),
        (print, "is not an algorithm"),
        (locked, "cannot be copied to the agents"),
        (old, f"cpython 3.2.*{pickles.PICKLE_HEADER}"),
    ]:
        with pytest.raises(qguard.InputError, match=message):
            find_algorithm(algorithm)


def secrets_behind(start):
    """What attributes, containers and bound methods lead to."""
    seen, queue = {id(start)}, [start]
    for each in queue:
        for onward in gc.get_referents(each):
            code = isinstance(onward, type | types.ModuleType)
            if id(onward) not in seen and not code and "function" not in type(onward).__name__:
                seen.add(id(onward))
                queue.append(onward)
    return [each for each in queue if isinstance(each, Device | Chance | Setup)]


def test_nothing_that_an_algorithm_is_given_leads_to_the_seed(monkeypatch):
    given = []

    class Spy(qguard.Algorithm):
        def reserve(self, planner):
            given.append(planner)
            super().reserve(planner)

        def swap_order(self, hop, pairs):
            given.append(hop)
            return pairs

    monkeypatch.setitem(BUILT_IN, "spy", Spy)
    summary("spy", slots=1)
    assert {type(each) for each in given} == {qguard.Planner, qguard.HopView}
    assert secrets_behind(given) == []
    view = next(each for each in given if isinstance(each, qguard.HopView)).view
    device = Device(view.node, view.physics, Chance(1, 0.01))
    assert secrets_behind(qguard.View(0, view.network, view.rules, view.plan, device.generate))
