"""The table of changes: how it is read, where it meets other features, and how it is saved."""

import json
import os
from contextlib import closing

import pytest

import qguard
from qguard.inputs import load_scenario
from qguard.runs.emulate import emulate, make_runtime
from qguard.runs.prepare import prepare
from qguard.runs.results import UNFINISHED
from qguard.sweeps.points import PointMaker
from qguard.watch.changes import Amended, Crash
from qguard_controller.results.run_folder import RunFolder
from qguard_core.errors import InputError
from qguard_core.scenario import limits
from qguard_core.scenario.link_values import Change
from tests.inputs.test_saved_files import ENCODINGS, TABLES
from tests.inputs.test_workbooks import workbook

# Links 0 and 1. With these values a slot gives as many pairs as both have channels.
LINKS = "source,target,km,channels,success,fidelity\nA,B,90,3,1,0.99\nB,C,20,3,1,0.99\n"
HEAD = "source,target,slot,"
BASE = {"slots": 6, "physics": {"fidelity_noise": 0, "swap_success": 1}}
BASE |= {"requests": {"fixed": [{"source": "A", "destination": "C"}], "threshold": 0.5}}


@pytest.fixture
def scenario(save):
    def make(table, more=(), links=LINKS, name="changes.csv"):
        files = {"network.file": save("links.csv", links), "faults.changes": save(name, table)}
        return load_scenario(None, BASE | files | dict(more))

    return make


def rows(scenario):
    return prepare(scenario).scenario.faults.from_files.changes


def pairs(result):
    return [row["qualified"] for row in result.slots]


def said(remarks, words):
    return any(words in each for each in remarks)


def test_rows_take_effect_in_the_order_of_their_times_and_the_later_row_wins(scenario):
    table = HEAD + "channels,success\nC,B,4,3,\nA,B,1,1,\nB,A,1,2,\nB,C,2,0,\nB,C,3,1,\nA,B,5,,0\n"
    result = qguard.run(scenario(table), runtime="virtual")
    assert pairs(result) == [3, 2, 0, 1, 2, 0]
    assert not result.summary.warnings


def test_a_time_takes_effect_at_the_first_slot_that_starts_after_it(scenario):
    table = "from,to,Time (s),channels\nA,B,0.0101,1\nA,B,0.04,2\nA,B,0.0501,3\n"
    result = qguard.run(scenario(table, {"protocol.slot_ms": 10}), runtime="virtual")
    assert pairs(result) == [3, 3, 1, 1, 2, 2]
    assert said(result.summary.notes, "1 of the 3 changes in the table lie after the last slot")


@pytest.mark.parametrize(("slot", "noted"), [(5, False), (6, True)])
def test_a_row_after_the_last_slot_is_noted(scenario, slot, noted):
    result = qguard.run(scenario(f"{HEAD}channels\nA,B,0,1\nA,B,{slot},2"), runtime="virtual")
    assert said(result.summary.notes, "after the last slot") == noted


def test_every_quantity_is_read_in_its_unit(scenario):
    table = "Node A;Node Z;t_us;Loss (dB);F0 (%);Channels;Delay;jitter_us;Message loss (%)\n"
    [row] = rows(scenario(table + "c;B;1500;10;92,5;2 ch;2 ms;250;1", {"protocol.slot_ms": 1}))
    assert row == Change(1, 0, 1.5, row.success, 0.925, 2, 2.0, 0.25, 0.01)
    assert row.success == pytest.approx(0.1)


SAVED = "source,target,slot,success,latency_ms\nZürich,=1+1,7,0.25,\n=1+1,Zürich,3,,1224.5\n"
SKIPPED = ("row of units", "units", "markdown")  # these rewrite the columns of another table


@pytest.mark.parametrize("way", [way for way in TABLES if way not in SKIPPED])
def test_a_table_is_read_however_it_was_saved(scenario, way):
    links, more = "source,target\nZürich,=1+1\n", {"requests.fixed": None, "slots": 9}
    experiment = prepare(scenario(TABLES[way](SAVED), more | {"physics.swap_success": None}, links))
    expected = (Change(0, 3, latency_ms=1224.5), Change(0, 7, success=0.25))
    assert experiment.scenario.faults.from_files.changes == expected
    assert way not in ENCODINGS or not experiment.warnings


def test_a_workbook_may_hold_the_links_and_their_changes(save):
    links = [line.split(",") for line in LINKS.split()]
    changes = [["from", "to", "slot", "channels"], ["B", "C", 2.0, 1]]
    path = save("book.xlsx", workbook(Links=links, Drift=changes))
    experiment = prepare(load_scenario(None, BASE | {"network.file": path, "faults.changes": path}))
    assert experiment.scenario.faults.from_files.changes == (Change(1, 2, channels=1),)
    assert not experiment.warnings


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (HEAD + "success\nA,B,1,1\nA,C,2,1", "line 3: there is no link from 'A' to 'C'"),
        (HEAD + "success\nA,A,1,1", "line 2: there is no link"),
        (HEAD + "success\nA,B,1,1\nA,X,2,", "line 3: the network has no node 'X'"),
        (HEAD + "success\nA,B,1,1.5", "line 2: success is '1.5', but must be"),
        (HEAD + "success\nA,B,-1,1", r"line 2: slot is '-1'.*Correct it\.$"),
        (HEAD + "success\nA,B,1.000,1", "line 2: slot .* may mean 1000 or 1.000"),
        (HEAD + "success\nA,B,1,1\nA,B,,1", "line 3: a row needs"),
        (HEAD + "success\nA,,1,1", "line 2: a row needs"),
        (HEAD + "channels\nA,B,1,3\nA,B,2,4", "line 3: 4 channels, but the link has 3"),
        (HEAD + "success,loss_db\nA,B,1,0.5,10", "line 2: the success is 0.5, but .* gives 0.1"),
        (HEAD + "latency\nA,B,1,2", "line 2: latency is '2', with no unit"),
        (HEAD + "at_ms,success\nA,B,1,1,1", "line 1: .* each give the time"),
        (HEAD + "f0,fidelity\nA,B,1,1,1", "line 1: .* each give the same value"),
        (HEAD + "eta,success\nA,B,1,9,", "line 1: no column gives a new value"),
        ("source,target,time,success\nA,B,1,1", "line 2: .* call the column slot"),
        ("source,target,date,success\nA,B,2024-01-01,1", "line 1: no column says when"),
        ("A,B,1,1", "needs a header"),
        (HEAD + "success\n", "has no rows"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(scenario, table, message):
    with pytest.raises(InputError, match=f"changes.csv.*{message}"):
        prepare(scenario(table))


@pytest.mark.parametrize(
    ("title", "cell", "advice"),
    [
        ("to_slot", "9", "add a row for the end"),
        ("Packet loss", "0.1", "If it means message_loss, rename it"),
        ("eta", "9", "can only give"),
        ("status", "down", "can only give"),
        ("comment", "storm", None),
        ("id", "4", None),
    ],
)
def test_a_column_that_may_matter_earns_a_warning(scenario, title, cell, advice):
    experiment = prepare(scenario(f"{HEAD}success,{title}\nA,B,1,1,{cell}"))
    assert [advice in each for each in experiment.warnings] == [True] * bool(advice)
    assert said(experiment.notes, "Ignored columns of the table") != bool(advice)


def test_a_loss_is_taken_at_the_network_s_efficiency(scenario):
    table = HEAD + "loss_db,success\nA,B,1,10,\nA,B,2,20,0.005"
    found = rows(scenario(table, {"network.efficiency": 0.5}))
    assert [row.success for row in found] == pytest.approx([0.05, 0.005])


def test_a_row_is_shared_among_the_spans_of_its_link(scenario):
    table = HEAD + "loss_db,success,channels,fidelity,latency_ms,jitter_ms,message_loss\n"
    table += "B,A,1,30,,2,0.9,3,0.6,0.271\nA,B,2,,0.008\nA~B~1,A~B~2,3,,0.5\nB,C,4,,0.5"
    found = rows(scenario(table, {"network.repeater_km": 30, "network.efficiency": 0.5}))
    assert [row.link for row in found] == [2, 1, 0, 0, 1, 2, 1, 3]
    assert [row.success for row in found] == pytest.approx([0.05] * 3 + [0.2] * 3 + [0.5] * 2)
    first = found[0]
    assert (first.channels, first.fidelity, first.latency_ms) == (2, 0.9, 1)
    assert (first.jitter_ms, first.message_loss) == pytest.approx((0.2, 0.1))


def test_cuts_and_ranged_links_reach_the_spans_and_repeat(scenario, tmp_path):
    ends = {"from": "B", "to": "A"}
    more = {"faults.cut": [ends | {"from_ms": 10, "to_ms": 20}], "protocol.slot_ms": 10}
    more["faults.links"] = [ends | {"from_slot": 3, "to_slot": 3, "loss": 1}]
    more |= {"network.repeater_km": 30, "protocol.timeout_ms": 0.1}
    given = scenario(HEAD + "channels\nA,B,5,1", more)
    assert pairs(qguard.run(given, runtime="virtual", out=tmp_path / "run")) == [3, 0, 3, 0, 3, 1]
    again = qguard.run(tmp_path / "run" / "scenario.toml", runtime="virtual")
    assert pairs(again) == [3, 0, 3, 0, 3, 1]


@pytest.mark.parametrize("name", ["Total", "#", "=1+1", "'7", "a,b", "-3", "Łódź"])
def test_the_run_folder_repeats_the_run_without_the_original(scenario, save, tmp_path, name):
    edges = [{"source": name, "target": "A"}, {"source": "A", "target": "C"}]
    links = json.dumps({"nodes": [{"id": each} for each in (name, "A", "C")], "edges": edges})
    table = f'at_ms;source;target;loss_db;latency_ms\n0;A;C;1,5;1,234\n9;A;"{name}";3;\n'
    more = {"network.file": save("net.json", links), "network.efficiency": 0.9}
    given = scenario(table, more)
    first = qguard.run(given, runtime="virtual", out=tmp_path / "run")
    (tmp_path / "changes.csv").unlink()
    saved = load_scenario((tmp_path / "run").rename(tmp_path / "moved") / "scenario.toml")
    assert rows(saved) == first.scenario.faults.from_files.changes
    again = qguard.run(saved, runtime="virtual")
    assert again.summary.deliveries_digest == first.summary.deliveries_digest
    assert first.summary.audit.confirmed


def test_a_killed_run_opens_without_the_table_and_repeats_with_it(scenario, tmp_path, monkeypatch):
    table = "source,target,at_ms,latency_ms,channels\nA,B,0,1,\nA,B,0.5,,1\n"
    experiment, folder = prepare(scenario(table)), tmp_path / "run"
    monkeypatch.setattr(RunFolder, "finish", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        emulate(experiment, make_runtime(experiment, "virtual"), folder)
    assert pairs(qguard.run(folder / "scenario.toml", runtime="virtual")) == [3, 1, 1, 1, 1, 1]
    (folder / "changes.csv").unlink()
    opened = qguard.load_run(folder)
    assert (opened.summary.failure, pairs(opened)) == (UNFINISHED, [3, 1, 1, 1, 1, 1])


def test_a_run_that_was_changed_by_hand_repeats_with_its_table(scenario, tmp_path):
    experiment, path = prepare(scenario(HEAD + "channels\nA,B,1,1")), tmp_path / "run"
    faults = experiment.scenario.faults
    start = Amended(experiment.network, {}, faults, faults, experiment.scenario.protocol)
    amended = start.after(Crash("B"), 4, 6).faults
    with closing(RunFolder(path, experiment, None, False)) as folder:
        folder.write_scenario(experiment, faults=amended)
    assert amended.from_files == faults.from_files
    assert pairs(qguard.run(path / "scenario.toml", runtime="virtual")) == [3, 1, 1, 1, 0, 0]


def test_a_table_too_large_to_save_is_warned_of(scenario, monkeypatch):
    given = scenario(HEAD + "loss_db\n" + "A,B,1,1\n" * 10)  # a success takes 18 digits
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 200)
    assert said(prepare(given).warnings, "over the limit for a file")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 400)
    assert not prepare(given).warnings


def test_the_path_is_relative_to_the_scenario_file_or_the_working_folder(save, monkeypatch):
    path = save("study/a.toml", '[faults]\nchanges = "drift.csv"\n')
    monkeypatch.chdir(path.parent.parent)
    assert load_scenario(path).faults.changes == str(path.parent / "drift.csv")
    assert load_scenario(path, {"faults.changes": "b.csv"}).faults.changes == os.path.abspath(
        "b.csv"
    )


def test_a_point_s_key_goes_by_the_rows_and_not_by_the_file_s_name(scenario):
    def key(name, channels):
        given = scenario(f"{HEAD}channels\nA,B,2,{channels}", name=name)
        return PointMaker().point(given, {}).key

    assert key("a.csv", 1) == key("b.csv", 1) != key("a.csv", 2)


def test_a_sweep_refuses_a_table_that_changes_under_it(scenario, save):
    maker, given = PointMaker(), scenario(HEAD + "channels\nA,B,2,1")
    maker.point(given, {})
    save("changes.csv", HEAD + "channels\nA,B,20,1")
    with pytest.raises(InputError, match="has changed since the sweep began"):
        maker.point(given, {})


def test_a_sweep_s_batches_each_follow_the_table(scenario, save):
    given = scenario(HEAD + "channels\nA,B,10,1\nA,B,40,2", {"slots": 60})
    vary = {"faults.changes": [given.faults.changes, None], "protocol.reroute": [False]}
    table = qguard.sweep(given, vary, processes=1).points
    assert [row["qualified_per_slot"] for row in table] == pytest.approx([100 / 60, 3])


@pytest.mark.parametrize(("latency_ms", "warned"), [(0.45, False), (0.1, True)])
def test_the_table_s_latency_is_held_against_light(scenario, latency_ms, warned):
    table = f"{HEAD}latency_ms\nA,B,0,{latency_ms}\nB,C,0,0.1"
    warnings = prepare(scenario(table, {"protocol.slot_ms": 1})).warnings
    assert ["in the table of changes" in each for each in warnings] == [True] * warned
