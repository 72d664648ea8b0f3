"""Writing a report: with a run, from its folder, and from folders that are not whole."""

import json
import os
import signal
import subprocess
import sys
import time
import tracemalloc
from collections import Counter
from pathlib import Path
from statistics import mean

import pytest
from msgspec.structs import replace

import qguard
from qguard import wording
from qguard.report import page, write_report
from qguard.report.tally import MOST_POINTS, MOST_REQUESTS, Tally, slots_per_point
from qguard.runs.results import read_slots
from qguard_controller.results.records import Outcome
from qguard_controller.results.statistics import Estimate
from tests.report.runs import (
    TINY,
    as_if_killed,
    events,
    page_data,
    page_source,
    rows,
    summary,
)

ROOT = Path(__file__).parents[2]
QGUARD = [sys.executable, "-m", "qguard"]


def command(*words):
    return subprocess.run(
        [*QGUARD, *map(str, words)], cwd=ROOT, capture_output=True, text=True, timeout=120
    )


def rebuild(folder):
    return write_report(qguard.load_run(folder), folder)


def test_the_command_rebuilds_the_same_page(run_copy, tmp_path):
    folder = run_copy("names")
    written = page_source(folder)
    (folder / "report.html").unlink()
    done = command("report", folder)
    assert (done.returncode, done.stdout.strip()) == (0, str(folder / "report.html"))
    assert page_source(folder) == written
    assert str(tmp_path) not in written


def test_the_command_overwrites_nothing_but_a_page(run_copy):
    folder = run_copy("no requests")
    before = (folder / "slots.csv").read_bytes()
    done = command("report", folder, "--out", folder / "slots.csv")
    assert done.returncode == 2
    assert "ending in .html" in done.stderr
    assert (folder / "slots.csv").read_bytes() == before


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    with pytest.raises(qguard.InputError, match="Give a folder that a run wrote"):
        rebuild(tmp_path)


def test_a_place_that_cannot_be_written_is_refused(run_folder, tmp_path):
    folder = run_folder("no requests")
    with pytest.raises(qguard.InputError, match="Choose another place"):
        write_report(qguard.load_run(folder), folder, tmp_path / "absent" / "page.html")


@pytest.mark.parametrize(
    ("number", "failure"), [(signal.SIGTERM, "interrupted"), (signal.SIGKILL, "the run was killed")]
)
def test_a_stopped_run_has_a_report(tmp_path, number, failure):
    folder = tmp_path / "run"
    words = [
        "run",
        "--runtime=virtual",
        "--set=network.nodes=8",
        "--slots=1000000",
        "--out",
        folder,
    ]
    with subprocess.Popen([*QGUARD, *words], cwd=ROOT, stdout=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + 60
            while not (folder / "samples.jsonl").exists() or len(rows(folder, "slots.csv")) < 3:
                assert time.monotonic() < deadline
                time.sleep(0.05)
            os.kill(process.pid, number)
            process.wait(60)
        finally:
            process.kill()
    if number == signal.SIGKILL:
        rebuild(folder)
    assert f"of 1000000 slots ran: {failure}" in page_source(folder)
    assert page_data(folder)["slots"] == (folder / "slots.csv").read_bytes().count(b"\n") - 1
    assert [each["slot"] for each in page_data(folder)["samples"]] == [0]


def test_a_slot_that_a_kill_cut_short_is_left_out(run_copy):
    folder = run_copy("detours")
    as_if_killed(folder, 4)
    rebuild(folder)
    data = page_data(folder)
    assert [each["slot"] for each in data["samples"]] == [0, 1, 2, 3]
    qualified = [int(row["qualified"]) for row in rows(folder, "slots.csv")[:4]]
    assert [point[0] for point in data["series"]["qualified"]] == qualified
    assert sum(pairs for _, pairs in data["margins"]) == sum(qualified)


def test_a_failing_report_does_not_lose_the_run(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(page, "render", lambda *_: 1 / 0)
    folder = tmp_path / "my run"
    result = qguard.run(qguard.Scenario(slots=2, **TINY), runtime="virtual", out=folder)
    assert result.summary.verdict == summary(folder)["verdict"] == "valid"
    assert f"qguard report '{folder}'" in capsys.readouterr().err
    assert not (folder / "report.html").exists()


@pytest.mark.parametrize("kept", [slice(-1), slice(1), slice(0)], ids=["most", "header", "nothing"])
@pytest.mark.parametrize(
    ("run", "name"),
    [
        ("detours", "slots.csv"),
        ("detours", "deliveries.csv"),
        ("detours", "outcomes.csv"),
        ("jobs", "jobs.csv"),
    ],
)
def test_a_table_that_lost_rows_is_refused(run_copy, run, name, kept):
    folder = run_copy(run)
    lines = (folder / name).read_bytes().splitlines(keepends=True)
    (folder / name).write_bytes(b"".join(lines[kept]))
    with pytest.raises(qguard.InputError, match=f"{name}: this has .* summary.json counts"):
        qguard.load_run(folder)


def test_a_table_cut_within_its_last_row_gets_no_report(run_copy):
    folder = run_copy("detours")
    before = page_source(folder)
    (folder / "deliveries.csv").write_bytes((folder / "deliveries.csv").read_bytes()[:-5])
    done = command("report", folder)
    assert done.returncode == 2
    assert "deliveries.csv: this has" in done.stderr
    assert page_source(folder) == before


def test_a_killed_runs_tables_are_checked_against_its_finished_slots(run_copy):
    folder = run_copy("detours")
    as_if_killed(folder, 4)
    lines = (folder / "outcomes.csv").read_bytes().splitlines(keepends=True)
    (folder / "outcomes.csv").write_bytes(b"".join(lines[: 1 + 4 * 3 - 1]))
    with pytest.raises(
        qguard.InputError, match=r"this has 11 requests, and summary.json counts 12"
    ):
        qguard.load_run(folder)


def test_a_refutation_that_the_table_lacks_is_missed(run_copy):
    folder = run_copy("detours")
    changed = summary(folder)
    changed["audit"]["refuted"] = 1
    (folder / "summary.json").write_text(json.dumps(changed))
    with pytest.raises(qguard.InputError, match=r"violations.csv: this has 0 refuted pairs"):
        qguard.load_run(folder)


def test_the_summary_opens_without_a_table_that_was_deleted(run_copy):
    folder = run_copy("detours")
    (folder / "deliveries.csv").unlink()
    result = qguard.load_run(folder)
    assert result.summary.slots == 6
    with pytest.raises(qguard.InputError, match=r"deliveries.csv: No such file"):
        len(result.deliveries)


def test_damaged_samples_are_named_and_can_be_done_without(run_copy):
    folder = run_copy("detours")
    lines = (folder / "samples.jsonl").read_bytes().splitlines(keepends=True)
    (folder / "samples.jsonl").write_bytes(b"".join([*lines[:4], b'{"slot": 0\n', *lines[4:]]))
    with pytest.raises(qguard.InputError, match=r"samples.jsonl, line 5: .* delete it"):
        rebuild(folder)
    (folder / "samples.jsonl").unlink()
    rebuild(folder)
    assert page_data(folder)["samples"] == []


def test_samples_of_another_network_are_refused(run_copy):
    folder = run_copy("detours")
    network = json.loads((folder / "network.json").read_bytes())
    network["edges"].reverse()
    (folder / "network.json").write_text(json.dumps(network))
    with pytest.raises(qguard.InputError, match="slot 0 belongs to a different network"):
        rebuild(folder)


def test_a_report_loads_neither_a_plug_in_nor_matplotlib(tmp_path):
    mark, plug_in, folder = tmp_path / "loaded", tmp_path / "mine.py", tmp_path / "run"
    plug_in.write_text(
        f"import qguard\nopen({str(mark)!r}, 'w').close()\nclass Mine(qguard.Algorithm): pass\n"
    )
    scenario = qguard.Scenario(algorithm=f"{plug_in}:Mine", slots=3, **TINY)
    qguard.run(scenario, runtime="virtual", out=folder)
    mark.unlink()
    as_if_killed(folder, 2)
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "qguard", "report", folder],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "jinja2" in done.stderr
    assert "matplotlib" not in done.stderr
    assert not mark.exists()
    assert page_data(folder)["detour_rule"] is None


def test_a_long_run_is_binned(run_folder):
    folder = run_folder("long")
    qualified = [int(row["qualified"]) for row in rows(folder, "slots.csv")]
    bins = [qualified[first : first + 2] for first in range(0, 403, 2)]
    expected = [[mean(each), min(each), max(each)] for each in bins]
    assert page_data(folder)["series"]["qualified"] == expected
    assert "Each point is the mean of 2 slots" in page_source(folder)


@pytest.mark.parametrize(
    ("slots", "width"), [(0, 1), (400, 1), (401, 2), (801, 5), (2001, 10), (10**8, 500_000)]
)
def test_bins_have_round_widths(slots, width):
    assert slots_per_point(slots) == width


def test_memory_does_not_grow_with_the_slots(run_folder):
    folder = run_folder("detours")
    real = next(read_slots(folder, qguard.load_run(folder).network, qguard.Scenario()))

    def tally_of(slots):
        tracemalloc.start()
        tally = Tally(slots, {0})
        for slot in range(slots):
            outcomes = [Outcome(slot, n, slot, -n, 0.5, 1, 1, 0, 0) for n in range(3)]
            tally.add(replace(real, row=replace(real.row, slot=slot), outcomes=outcomes))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return tally, peak

    (_, short_peak), (tally, long_peak) = tally_of(400), tally_of(2000)
    assert long_peak < 1.2 * short_peak
    assert len(tally.series["qualified"]) == MOST_POINTS
    assert len(tally.requests) == MOST_REQUESTS
    assert tally.other_requests.made == tally.overall.made - MOST_REQUESTS == 5000


def test_the_reference_setting_stays_under_3_mb(tmp_path):
    """Six slots fill the samples. The allowance is for a full table and series."""
    qguard.run(qguard.Scenario(slots=6), runtime="virtual", out=tmp_path)
    source = page_source(tmp_path)
    longest_row = max(map(len, source.split("<tr>")[2:50]))
    allowance = MOST_REQUESTS * longest_row + MOST_POINTS * 6 * 40
    assert len(page_data(tmp_path)["samples"]) == 6
    assert len(source.encode()) + allowance < 3_000_000


def test_fidelities_are_set_against_their_own_thresholds(run_folder):
    folder = run_folder("names")
    delivered = rows(folder, "deliveries.csv")
    assert {row["threshold"] for row in delivered} == {"0.6", "0.75"}
    steps = Counter(int(1000 * (float(r["fidelity"]) - float(r["threshold"]))) for r in delivered)
    assert dict(page_data(folder)["margins"]) == steps
    assert page_data(folder)["threshold"] is None
    assert page_data(run_folder("detours"))["threshold"] == 0.5


def test_only_faults_in_finished_slots_are_marked(run_folder):
    faults = page_data(run_folder("faults"))["faults"]
    assert [(each["text"], each["first"], each["last"]) for each in faults] == [
        ("Node 7 down", 2, 3),
        ("4 nodes cut off", 5, 6),
        ("10% loss, 2 ms per hop", 9, 10),
    ]


def test_a_dissenters_path_numbers_are_not_read_against_the_plan(run_folder):
    folder = run_folder("invalid")
    samples = page_data(folder)["samples"]
    assert [each["other_plan"] for each in samples] == [[], [], [7], [7], [7], [7]]
    assert any(each["slot"] >= 2 for each in events(folder, "hop", node=7))
    assert not any(hop["node"] == 7 for each in samples[2:] for hop in each["events"]["hop"])
    assert page_data(folder)["invalid_points"] == [2, 3, 4, 5]


def test_nodes_at_one_place_are_drawn_apart(tmp_path):
    network = qguard.run(qguard.Scenario(slots=1, **TINY), runtime="virtual").network
    nodes = tuple(replace(node, x_km=5.0, y_km=5.0) for node in network.nodes)
    stacked = qguard.Network(nodes, network.links)
    qguard.run(qguard.Scenario(slots=1), runtime="virtual", network=stacked, out=tmp_path)
    drawn = page_data(tmp_path)["network"]
    assert len({tuple(point) for point in drawn["points"]}) == 3
    assert drawn["extent_km"] is None


def test_a_rounding_error_is_shown_as_zero_and_a_small_figure_in_full():
    assert wording.plus_minus(Estimate(0.3 - 0.2 - 0.1, 0.0345), "+") == "+0.000 ± 0.035"
    assert wording.plus_minus(Estimate(0.00042, 0.0345)) == "0.00042 (0.00000 to 0.03492)"


def test_rounding_hides_nothing():
    shares = [wording.percent(part, 10_000) for part in (0, 1, 5_000, 9_999, 10_000)]
    assert shares == ["0.0%", "<0.1%", "50.0%", ">99.9%", "100.0%"]
    times = [wording.duration(ms) for ms in (0, 0.00004, 24.5833, 100, 123_456)]
    assert times == ["0", "0.00004", "24.58", "100", "123,500"]
