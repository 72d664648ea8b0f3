"""`qguard find` and `qguard.find` on the emulator, against answers that are worked out by hand."""

import csv
import json
from math import log10
from pathlib import Path

import pytest

import qguard
from qguard.search import outputs
from qguard.search.find import Search
from qguard.search.question import aim_from
from qguard.sweeps import job
from qguard.sweeps.points import PointMaker
from tests.search.support import LINK, link

pytestmark = pytest.mark.usefixtures("played")

SUCCESS = {"network.mean_success": (0.1, 1)}
TEN_PAIRS = "qualified_per_slot>=10"
ON_LINK = [f"--set={key}={json.dumps(value)}" for key, value in LINK.items() if "." in key]
ON_LINK[-1] = "--set=requests.fixed=[{source=0,destination='last'}]"
ON_LINK += ["--algorithm=q-cast", "--slots=2", "--precision=20%"]
ASKED = ["--search=network.mean_success=0.1..1", f"--goal={TEN_PAIRS}"]


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(outputs.Plot, "files", lambda _, name: [(f"{name}.png", b"a plot")])


def find(scenario, search=SUCCESS, **question):
    return qguard.find(scenario, search, **{"precision": "15%"} | question)


def holds(row, truth):
    return row["low"] <= truth <= row["high"] and row["low"] <= row["value"] <= row["high"]


@pytest.mark.slow
def test_two_keys_make_a_frontier(tmp_path):
    vary = {"network.channels": [8, 16, 20]}
    found = find(link(slots=2), goal=TEN_PAIRS, vary=vary, out=tmp_path)
    short, *rows = found.rows
    assert (short["value"], short["low"], short["high"]) == (None, None, None)
    assert "met nowhere" in short["note"]
    assert all(holds(row, 10 / row["network.channels"]) for row in rows)
    row = rows[0]
    assert row["sentence"] == (
        "With network.channels = 16, the number of qualified pairs per slot is at least 10 when "
        f"the mean link success probability is at least {row['value']} (95% interval: "
        f"{row['low']} to {row['high']}, on this network)."
    )
    saved = list(csv.DictReader((tmp_path / "found.csv").read_text().splitlines()))
    assert [each["value"] for each in saved] == ["", *(str(row["value"]) for row in rows)]
    assert row["sentence"] in (tmp_path / "captions.txt").read_text()
    assert all((tmp_path / name).exists() for name in ("found.pdf", "curve.png"))
    assert len(qguard.load_sweep(tmp_path).points) == sum(r["slots_run"] for r in found.rows) / 2
    axes = found.plot()
    assert (axes.get_xlabel(), axes.get_ylabel()[:9]) == ("Channels per link", "Mean link")
    assert list(axes.lines[0].get_ydata()) == [row["value"] for row in rows]


def test_each_pair_of_ends_is_held_to_the_goal(tmp_path):
    (tmp_path / "links.csv").write_text("source,target,km\nA,B,10\nC,D,40\n")
    scenario = link(
        network__generator=None,
        network__nodes=None,
        network__file=tmp_path / "links.csv",
        requests__fixed=[{"source": "A", "destination": "B"}, {"source": "D", "destination": "C"}],
        slots=3,
    )
    search = {"network.loss_db_per_km": (0.01, 0.3)}
    [row] = find(scenario, search, goal=TEN_PAIRS, each_ends=True).rows
    assert holds(row, 10 * log10(2) / 40)  # where the longer link passes half. Together: nowhere


def test_the_longest_line_is_a_whole_number():
    # Fresh pairs have w = 14/15, and a threshold of 0.8 needs 11/15: four links, but not five.
    scenario = link(
        network__mean_success=1, physics__swap_success=1, requests__threshold=0.8, slots=1
    )
    [row] = find(scenario, {"network.nodes": (2, 7)}, goal="qualified_per_slot>=50%").rows
    assert (row["low"], row["value"], row["high"]) == (5, 5, 5)


def test_a_goal_may_limit_the_wait_of_jobs():
    # A job of 6 pairs takes 6 / channels slots, rounded up: 3 with two channels, and 2 with three.
    scenario = link(network__mean_success=1, requests__pairs=6, slots=5)
    [row] = find(scenario, {"network.channels": (1, 6)}, goal="slots_to_serve<=2.5").rows
    assert (row["low"], row["value"], row["high"]) == (3, 3, 3)


@pytest.mark.slow
def test_the_cut_off_of_stretches_can_be_searched(tmp_path):
    # In slots of 1 ms, a pair is 1 ms old when its first slot ends. Any less keeps nothing.
    scenario = link(
        network__nodes=3,
        network__mean_success=0.1,
        physics__swap_success=1,
        protocol__swaps="doubling",
        protocol__slot_ms=1,
        slots=8,
    )
    search = {"protocol.cutoff_ms": (0.5, 1.9)}
    [row] = find(scenario, search, goal="qualified_per_slot>=92%", budget=1_500).rows
    assert holds(row, 1)
    assert "cut-off of kept pairs is at least" in row["sentence"]


def test_an_option_of_a_plug_in_is_searched_and_maximised(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import qguard\n"
        "class Mine(qguard.QCast):\n"
        "    def __init__(self, n):\n"
        "        self.width = 9 - 2 * abs(n - 3)\n"
        "    def reserve(self, planner):\n"
        "        planner.reserve_path(0, (0, 1), self.width)\n"
    )
    scenario = link(algorithm=f"{tmp_path}/mine.py:Mine", network__mean_success=1, slots=1)
    [row] = find(scenario, {"algorithm_options.n": (0, 5)}, maximise="qualified_per_slot").rows
    assert (row["low"], row["value"], row["high"]) == (3, 3, 3)


def test_a_rate_is_searched_from_just_above_a_latency_of_0():
    # 20 pairs in a slot that lasts as long as its herald, and its link state.
    scenario, search = (
        link(network__mean_success=1, protocol__k=0, slots=1),
        {"faults.latency_ms": (0, 10)},
    )
    [row] = find(scenario, search, goal="qualified_per_second>=8000").rows
    assert holds(row, 2.5)
    assert row["note"] == "At 0 nothing takes time, so the range begins at 0.01."
    with pytest.raises(qguard.InputError, match="Begin the range above 0"):
        find(scenario, search, goal="qualified_per_second>=50%")


def test_a_value_without_any_plan_or_completed_job_misses_the_goal():
    # With one qubit, the repeater is on no path. Such slots take no time, and give no rate.
    scenario = link(network__nodes=3, network__qubits=None, faults__latency_ms=1, slots=2)
    [row] = find(scenario, {"network.qubits": (1, 3)}, goal="qualified_per_second>=1").rows
    assert (row["low"], row["value"], row["high"]) == (2, 2, 2)
    jobs = link(network__nodes=3, network__qubits=None, requests__pairs=1, slots=4)
    [row] = find(jobs, {"network.qubits": (1, 3)}, goal="slots_to_serve<=9").rows
    assert (row["low"], row["value"], row["high"]) == (2, 2, 2)


def test_a_key_without_effect_in_one_setting_leaves_the_others_their_answers():
    scenario, search = link(network__mean_success=1, slots=1), {"physics.swap_success": (0.1, 1)}
    idle, row = find(scenario, search, goal=TEN_PAIRS, vary={"network.nodes": [2, 3]}).rows
    assert idle["value"] is None
    assert "physics.swap_success has no effect here" in idle["note"]
    assert holds(row, 0.5)


def test_runs_are_short_only_where_their_length_cannot_matter():
    def slots(measure="qualified_per_slot", **settings):
        base = qguard.load_scenario(
            None, {"network.generator": "grid", "network.seed": 1} | settings
        )
        aim, search = aim_from(None, measure, None, False), {"protocol.k": (0, 1)}
        return Search(base, search, aim, {}, PointMaker(), 0.05, None).base.slots

    assert (slots(), slots(slots=70), slots("key_bits_per_slot")) == (10, 70, 100)
    assert slots(**{"protocol.keep_slots": 1}) == slots(**{"protocol.reroute": True}) == 100
    assert slots(**{"faults.crash": [{"node": 1, "from_slot": 50}]}) == 100


@pytest.mark.usefixtures("no_plots")
def test_the_command_prints_json_resumes_and_opens_as_a_sweep(command, played, monkeypatch):
    code, out, errors = command("find", *ON_LINK, *ASKED, "--json", "--out=whole")
    [row], batches = json.loads(out), len(played)
    assert (code, holds(row, 0.5)) == (0, True)
    assert "Confirming on fresh seeds" in errors

    def stopped(orders, processes, play=job.play_locally):
        for answer in play(orders, processes):
            yield answer
            if len(played) == 2 * batches - 3:
                raise KeyboardInterrupt

    monkeypatch.setattr(job, "play_locally", stopped)
    assert command("find", *ON_LINK, *ASKED)[0] == 130
    [folder] = Path("sweeps").iterdir()
    assert qguard.load_sweep(folder).verdict == "incomplete"
    code, out, errors = command("find", *ON_LINK, *ASKED)
    assert (code, len(played), out.splitlines()[0]) == (0, 2 * batches, row["sentence"])
    assert (folder / "found.csv").read_bytes() == Path("whole/found.csv").read_bytes()
    assert qguard.load_sweep(folder).verdict == "valid"
    assert not (folder / "earlier").exists()
    command("find", *ON_LINK, ASKED[0], "--goal=qualified_per_slot>=30", "--out=whole")
    assert str(row["value"]) in Path("whole/earlier/sweep/found.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (
            ["--search=network.mean_success=1..0.1", ASKED[1]],
            "reversed. Put the lower end first: 0.1..1",
        ),
        (["--search=network.mean_success=1..1", ASKED[1]], "is empty"),
        (["--search=network.mean_success=0.1..2", ASKED[1]], "at network.mean_success=2"),
        (["--search=network.mean_success=0.1", ASKED[1]], "KEY=LOW..HIGH"),
        (["--search=network.mean_sucess=0.1..1", ASKED[1]], "Did you mean"),
        (["--search=protocol.swaps=1..2", ASKED[1]], "protocol.swaps"),
        (["--search=protocol.k=0.5..2", ASKED[1]], "whole number"),
        (["--search=seed=1..9", ASKED[1]], "not a number"),
        (["--search=faults.loss_burst_ms=1..9", ASKED[1]], "no effect here: no message is lost"),
        (["--search=protocol.recovery_paths=1..2", ASKED[1]], "gave the same pairs"),
        (["--search=network.channels=1..9", ASKED[1]], "both searched and set"),
        ([ASKED[0], "--goal=qualified_per_slt>=1"], "Did you mean qualified_per_slot?"),
        ([ASKED[0], "--maximise=speed"], "unknown measure 'speed'"),
        ([ASKED[0], "--goal=qualified_per_slot"], "in quotes"),
        ([ASKED[0], "--goal=qualified_per_slot>0"], "above 0"),
        ([ASKED[0], "--goal=completion>=0.9"], "only jobs"),
        (
            [ASKED[0], "--goal=served_per_slot>=1", "--each-ends"],
            "served_per_slot is not measured per pair",
        ),
        ([ASKED[0], "--maximise=qualified_per_slot", "--each-ends"], "only with a goal"),
        ([*ASKED, "--maximise=qualified_per_slot"], "exactly one of"),
        ([*ASKED, ASKED[1]], "--goal once"),
        ([ASKED[1]], "--search once"),
        ([*ASKED, "--vary=seed=1..3"], "its own seeds"),
        ([*ASKED, "--vary=network.mean_success=0.5"], "both searched and varied"),
        ([*ASKED, "--precision=5"], "between 0 and 100%"),
        ([*ASKED, "--budget=100"], "at least 110"),
    ],
)
def test_a_bad_question_is_refused_with_its_cause(command, arguments, said):
    code, out, errors = command("find", *ON_LINK, *arguments)
    assert (code, out) == (2, "")
    assert said in errors


def test_random_requests_have_no_ends_to_hold_to_a_goal():
    with pytest.raises(qguard.InputError, match="the requests are random"):
        find(link(requests__fixed=None), goal=TEN_PAIRS, each_ends=True)
