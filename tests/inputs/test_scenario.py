import re
from pathlib import Path

import numpy as np
import pytest

from qguard.inputs import load_scenario, parse_setting, with_overrides
from qguard_core.errors import InputError
from qguard_core.scenario.section import Section
from qguard_core.scenario.settings import Scenario


def test_paths_follow_the_file_or_the_working_folder(save, tmp_path, monkeypatch):
    text = "algorithm = 'own.py:Own'\nnetwork.file = 'data\\n.json'\nrequests.file = '../r.csv'"
    path = save("study/s.toml", text)
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario("study/s.toml")
    assert scenario.algorithm == f"{path.parent / 'own.py'}:Own"
    assert Path(scenario.network.file) == path.parent / "data" / "n.json"
    assert Path(scenario.requests.file) == tmp_path / "r.csv"
    assert load_scenario(path, {"network.file": "n.gml"}).network.file == str(tmp_path / "n.gml")
    assert load_scenario(path, {"network.file": "topohub:a/b"}).network.file == "topohub:a/b"


def test_an_override_replaces_the_files_other_choice(save):
    path = save("s.toml", "[network]\nfile = 'n'\nmean_success = 0.5\n[requests]\nfile = 'r'")
    overrides = {"requests.count": 3, "network.loss_db_per_km": 0.2, "network.generator": "ring"}
    scenario = load_scenario(path, overrides)
    assert (scenario.requests.count, scenario.requests.file) == (3, None)
    assert scenario.network.model_fields_set == {"loss_db_per_km", "generator"}


def test_overrides_keep_what_was_set_and_the_algorithm_object():
    algorithm = object()
    first = Scenario(
        algorithm=algorithm, network={"qubits": 5}, faults={"links": [{"from": 1, "to": 2}]}
    )
    second = with_overrides(first, {"network.eta_sigma": np.int64(2), "protocol": {"k": 1}})
    assert second.algorithm is algorithm
    assert second.network.model_fields_set == {"qubits", "eta_sigma"}
    assert (second.faults, second.protocol.k) == (first.faults, 1)
    assert first.network.model_fields_set == {"qubits"}
    assert with_overrides(first, {"network.qubits": None}).network.model_fields_set == set()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        (".5", 0.5),
        ("[1, 2]", [1, 2]),
        ("q-cast", "q-cast"),
        ('"3"', "3"),
        ("a=b.json", "a=b.json"),
        ("2024-01-01", "2024-01-01"),
        ("[{source=1, destination='x'}]", [{"source": 1, "destination": "x"}]),
    ],
)
def test_settings(text, value):
    assert parse_setting(f"a.b={text}") == ("a.b", value)


@pytest.mark.parametrize("text", ["slots", "=3", "slots=", "qubits=[1,"])
def test_bad_settings(text):
    with pytest.raises(InputError):
        parse_setting(text)


BAD_SCENARIOS = [
    (
        "\n[protocol]\nmax_round = 2",
        "line 3: unknown key 'protocol.max_round'. Did you mean 'protocol.max_rounds'?",
    ),
    ("k = 2", "line 1: unknown key 'k'. Did you mean 'protocol.k'?"),
    ("[network]\nslots = 2", "Did you mean 'slots', above the first [section]?"),
    ("[netwrok]", "line 1: unknown key 'netwrok'. Did you mean 'network'?"),
    (
        "[physics]\nswap_success = 1.5",
        "line 2: physics.swap_success is 1.5, but must be at most 1.",
    ),
    ("physics.swap_success = nan", "is nan, but must be"),
    ("slots = true", "slots is true, but must be a whole number."),
    ("network.qubits = [9, 3]", "write [3, 9]"),
    ("network.channels = [1, 999]", "is [1, 999], but must be at most 256."),
    ("network.qubits = '5-9'", "a range such as"),
    ("network = {mean_success = 0.7, loss_db_per_km = 0.2}", "keep only one"),
    ("protocol.path_search = 'wide'", "must be 'best' or 'widest'"),
    (
        "[requests]\nfixed = [\n{source=1, destination=2},\n{source=1},\n]",
        "line 4: requests.fixed[1].destination is missing",
    ),
    (
        "[[faults.crash]]\nnode = 1\n[[faults.crash]]\nnode = 1.5",
        "line 4: faults.crash[1].node is 1.5",
    ),
    ("faults.links = [{form = 1, to = 2}]", "Did you mean 'faults.links[0].from'?"),
    ("format = 2", "newer qguard"),
    (
        "\nalgorithm = q-cast",
        "line 2: Invalid value in 'algorithm = q-cast'. Put text in double quotes.",
    ),
    ("requests.threshold = 0,8", "decimal point"),
    ('network.file = "C:\\data\\x.json"', "forward slashes"),
    ("a = " + "[" * 999, "64 levels"),
    ("a." * 999 + "a = 1", "64 levels"),
    ('{"nodes": []}', "--topology"),
]


@pytest.mark.parametrize(("text", "message"), BAD_SCENARIOS, ids=range(len(BAD_SCENARIOS)))
def test_bad_scenarios(save, text, message):
    with pytest.raises(InputError, match=rf"s\.toml.*{re.escape(message)}") as caught:
        load_scenario(save("s.toml", text))
    assert "\n" not in str(caught.value)


def test_a_bad_override_is_not_blamed_on_the_file(save):
    with pytest.raises(InputError, match=r"^setting: protocol\.k is 99, but must be at most 32"):
        load_scenario(save("s.toml", "protocol.k = 1"), {"protocol.k": 99})


def test_scenarios_built_in_python():
    assert Scenario(network={"file": Path("n.json")}, slots=np.int32(5)).network.file == "n.json"
    with pytest.raises(InputError, match=r"^Scenario: unknown key 'network\.node'. Did you mean"):
        Scenario(network={"node": 5})
    with pytest.raises(InputError, match="Put 'coherence_ms' inside the section 'physics'"):
        Scenario(**{"physics.coherence_ms": 3})


def test_the_manual_lists_every_key():
    def sections(base):
        return [each for child in base.__subclasses__() for each in (child, *sections(child))]

    manual = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text(encoding="utf-8")
    keys = {f.alias or name for s in sections(Section) for name, f in s.model_fields.items()}
    assert [key for key in keys if not re.search(rf"`\[?{key}\]?`", manual)] == []
