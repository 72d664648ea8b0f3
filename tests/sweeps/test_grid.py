import json

import numpy
import pytest

import qguard
from qguard.sweeps.grid import grid
from qguard.sweeps.keys import software
from qguard.sweeps.points import PointMaker
from qguard.sweeps.values import parse_vary
from tests.sweeps.support import SMALL, small


@pytest.mark.parametrize(
    ("listed", "values"),
    [
        ("0.7, .8", [0.7, 0.8]),
        ("q-cast,q-guard", ["q-cast", "q-guard"]),
        ("1..3,7", [1, 2, 3, 7]),
        ("[2, 4],[6,12],5", [[2, 4], [6, 12], 5]),
        ('[],[{node = "a,]", to_slot = 2}]', [[], [{"node": "a,]", "to_slot": 2}]]),
        ('"a,\\"b.json",\'c,d.json\'', ['a,"b.json', "c,d.json"]),
        ("o'brien.json,x[1.json,../y.json", ["o'brien.json", "x[1.json", "../y.json"]),
        ('10,default,"default"', [10, None, "default"]),
    ],
)
def test_values_split_only_at_outer_commas(listed, values):
    assert parse_vary(f"key={listed}") == ("key", values)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "needs --vary"),
        (["--vary", "seed"], "KEY=V1,V2"),
        (["--vary", "seed=1,,2"], "a value is missing"),
        (["--vary", "seed=3..1"], "from low to high"),
        (["--vary", "faults.loss=0.1..0.5"], "whole numbers"),
        (["--vary", "seed=1..3,2"], "repeats 2"),
        (["--vary", "seed=1", "--vary", "seed=2"], "given twice"),
        (["--vary", "seed=1,2", "--seed", "3"], "both varied and set"),
        (["--vary", "seed=1..999", "--vary", "slots=1..999"], "998,001 points"),
        (["--vary", "requests.treshold=0.7"], "threshold"),
        (["--vary", "requests.threshold=0.7,75"], "at requests.threshold=75"),
        (["--vary", "algorithm=q-cast,q-gaurd"], "Did you mean 'q-guard'"),
        (["--vary", "faults.crash=[],[{node=99}]"], "no node 99"),
        (["--vary", "network.file=missing.json"], "missing.json"),
        (["--vary", "seed=1", "--processes", "0"], "out of range"),
        (["--vary", "seed=1", "--runtime", "real"], "no runtime 'real'"),
    ],
)
def test_bad_input_is_refused_before_any_work(command, played, tmp_path, arguments, said):
    code, _, errors = command("sweep", *SMALL, *arguments)
    assert code == 2
    assert said in errors
    assert not played
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("values", ["q-cast", 3, [], {1, 2}])
def test_values_must_be_a_list(values):
    with pytest.raises(qguard.InputError, match="vary: seed"):
        qguard.sweep(small(), {"seed": values})


def test_numpy_values_become_plain_cells():
    vary = {"protocol.k": numpy.arange(1, 3), "faults.loss": numpy.linspace(0, 0.5, 2)}
    cells = [point.values for point in grid(small(), vary, PointMaker())]
    assert json.dumps(cells[1]) == '{"protocol.k": 1, "faults.loss": 0.5}'


def key(runtime="virtual", **overrides):
    return PointMaker(runtime).point(small(**overrides), {}).key


def test_every_input_changes_the_key():
    changes = {
        "algorithm": "q-cast",
        "slots": 5,
        "seed": 2,
        "network.seed": 2,
        "network.eta_sigma": 2,
        "physics.fidelity_noise": 0.02,
        "physics.coherence_ms": 5,
        "protocol.k": 2,
        "requests.count": 3,
        "requests.threshold": 0.8,
        "faults.loss": 0.1,
        "faults.crash": [{"node": 1}],
    }
    keys = [key(), key("zmq"), *(key(**{name: value}) for name, value in changes.items())]
    assert len(set(keys)) == len(keys)
    assert key() == keys[0]


def test_files_count_by_content_and_not_by_name(tmp_path):
    def of(name, links, requests):
        (tmp_path / f"{name}.csv").write_text(f"source,target,length_km\n{links}")
        (tmp_path / f"{name}-r.csv").write_text(f"source,destination\n{requests}")
        files = {"network.file": f"{name}.csv", "requests.file": f"{name}-r.csv"}
        paths = {setting: tmp_path / file for setting, file in files.items()}
        return key(**paths | {"requests.count": None})

    first = of("one", "a,b,5\nb,c,7\n", "a,c\n")
    assert of("other", "a,b,5\nb,c,7\n", "a,c\n") == first
    assert of("one", "a,b,5\nb,c,8\n", "a,c\n") != first
    assert of("one", "a,b,5\nb,c,7\n", "a,b\n") != first


def test_an_edit_to_the_source_changes_the_software_digest(tmp_path, monkeypatch):
    digests = []
    for name, ending in (("unix", b"\n"), ("windows", b"\r\n"), ("edited", b"\nQ = 1\n")):
        source = tmp_path / name / "qguard_agents" / "core" / "agent.py"
        source.parent.mkdir(parents=True)
        source.write_bytes(b"P = 1" + ending)
        monkeypatch.setattr("qguard.sweeps.keys.package_folder", (tmp_path / name).joinpath)
        digests.append(software.__wrapped__())
    assert digests[0] == digests[1] != digests[2]


def test_the_software_is_in_the_key(monkeypatch):
    before = key()
    monkeypatch.setattr("qguard.sweeps.keys.software", lambda: "9.9")
    assert key() != before
