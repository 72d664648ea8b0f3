"""A setting is called idle under a plug-in only if the plug-in says that it ignores it."""

import pytest

import qguard
from qguard.runs.prepare import prepare
from tests.inputs.idle import claimed_idle, scenario


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


DECLARES = 'ignored_keys = ["protocol.path_search"]'


@pytest.mark.parametrize(
    ("base", "body", "idle"),
    [
        ("QCast", DECLARES, ["protocol.path_search"]),
        ("QCast", f"def __init__(self): self.{DECLARES}", ["protocol.path_search"]),
        ("QCast", "def purify_ends(self, pairs, threshold): return [pairs[:2]]", []),
        ("Algorithm", 'ignored_keys = ["protocol.k"]', []),  # link state spreads all the same
    ],
)
def test_a_plug_in_ignores_only_what_its_own_class_declares(save, base, body, idle):
    save("mine.py", f"import qguard\nclass Mine(qguard.{base}):\n    {body}\n")
    settings = {"protocol.path_search": "widest", "physics.purification": "dejmps", "protocol.k": 1}
    assert claimed_idle(scenario(settings | {"algorithm": "mine.py:Mine"})) == idle


def test_a_built_in_with_a_method_swapped_in_ignores_nothing():
    patched = qguard.QCast()
    patched.purify_ends = qguard.QGuard().purify_ends
    assert not claimed_idle(scenario({"algorithm": patched, "physics.purification": "dejmps"}))


@pytest.mark.parametrize("declared", ['"protocol.k"', '["k"]', '["faults.loss"]', "None"])
def test_a_bad_declaration_is_refused(save, declared):
    save("mine.py", f"import qguard\nclass Mine(qguard.QCast):\n    ignored_keys = {declared}\n")
    with pytest.raises(qguard.InputError, match="Give a list of some of physics"):
        prepare(scenario({"algorithm": "mine.py:Mine"}))


def test_a_plug_in_may_read_any_rule_and_any_length(save):
    save("mine.py", "import qguard\n\nclass Mine(qguard.Algorithm):\n    pass\n")
    settings = {"protocol": {"k": 0, "recovery_paths": 1, "plugin_timeout_s": 9}}
    settings |= {"network.side_km": 7}
    assert len(prepare(scenario(settings)).warnings) == 3
    assert not prepare(scenario(settings | {"algorithm": "mine.py:Mine"})).warnings
