"""What a release saved opens, whole, in every later one.

Each numbered folder here was written by the release that brought in that format. Never regenerate
one: a new format gets a new folder.
"""

import csv
import json
import shutil
from pathlib import Path

import msgspec
import pytest

import qguard
from tests.core.harness import qguard as cli

pytestmark = pytest.mark.parametrize(
    "saved", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda p: p.name
)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def holds(new, old):
    """A later release may add keys, at any depth."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_run_folder_opens_whole(saved, tmp_path):
    result = qguard.load_run(saved / "run")
    saved_summary = json.loads((saved / "run" / "summary.json").read_text())
    assert holds(msgspec.to_builtins(result.summary), saved_summary)
    for table in ("slots", "deliveries", "outcomes"):
        as_text = [
            {key: str(value) for key, value in row.items()} for row in getattr(result, table)
        ]
        for old, new in zip(rows(saved / "run" / f"{table}.csv"), as_text, strict=True):
            assert old.items() <= new.items()
    assert cli("report", shutil.copytree(saved / "run", tmp_path / "run")).returncode == 0


def test_its_scenario_and_network_repeat_the_run(saved):
    """It has loss and decay. Lost messages are now asked for sooner, so pairs may wait less."""
    again = qguard.run(saved / "run" / "scenario.toml", runtime="virtual").deliveries
    before = qguard.load_run(saved / "run").deliveries
    assert len(again) == len(before) > 0
    for new, old in zip(again, before, strict=True):
        same = ("slot", "request", "source", "destination", "path", "made_from")
        assert [new[key] for key in same] == [old[key] for key in same]
        assert new["stored_ms"] <= old["stored_ms"]
        assert new["fidelity"] >= old["fidelity"]


def test_a_sweep_folder_opens_whole(saved):
    found = [row["qualified_per_slot"] for row in qguard.load_sweep(saved / "sweep").points]
    assert found == [
        float(row["qualified_per_slot"]) for row in rows(saved / "sweep" / "results.csv")
    ]
    assert len(found) == 2


def test_a_search_folder_opens_whole_and_gives_its_answer_again(saved):
    swept, [row] = qguard.load_sweep(saved / "search"), rows(saved / "search" / "found.csv")
    assert (swept.verdict, len(swept.points)) == ("valid", int(row["slots_run"]))
    manifest = json.loads((saved / "search" / "sweep.json").read_text())
    scenario, asked = qguard.Scenario(**manifest["scenario"]), manifest["sampling"]["question"]
    goal = f"{asked['measure']}>={asked['level']}"
    [again] = qguard.find(scenario, asked["search"], goal=goal, processes=1).rows
    assert row.keys() <= again.keys()
    assert [str(again[name]) for name in ("value", "low", "high")] == [row["value"]] * 3
