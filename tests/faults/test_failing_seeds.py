"""`qguard check` names the method that disagreed, and saves a small case that fails again."""

import re
import shlex
from collections import Counter

import pytest
from typer.testing import CliRunner

import qguard
from qguard.campaign import checking, shrinking
from qguard.campaign.checking import check_case, check_seed, first_failing
from qguard.campaign.detour_cases import detour_case
from qguard.cli import app
from qguard_controller.experiment import Experiment
from qguard_core.scenario.faults import Faults
from qguard_core.scenario.settings import Protocol
from tests.core.harness import qguard as command
from tests.places import ROOT

CASES = ROOT / "tests" / "cases"
ROUTE, COUPLES = r"\d+( > \d+)+", r"the couples \[.*\] of its \d+ pairs"


def plugin(name):
    return f"{CASES / ('bad.py' if name in ('Split', 'Stateful') else 'splitting.py')}:{name}"


def first_failure(name):
    findings = (check_seed(seed, plugin(name)) for seed in range(60))
    return next(each for each in findings if each.failure)


def check(*arguments):
    return CliRunner().invoke(app, ["check", *map(str, arguments)])


@pytest.mark.parametrize(
    ("name", "method", "answer"),
    [
        ("Split", "choose_detour", f"the detour {ROUTE}"),
        ("Targets", "targets", r"the target 0\.2\d+"),
        ("FarSighted", "targets", r"the target 0\.8\d+"),
        ("Couples", "purify_link", COUPLES),
        ("Ends", "purify_request", COUPLES),
    ],
)
def test_a_split_names_the_method_the_slot_the_nodes_and_both_answers(name, method, answer):
    said = rf"agreement: in slot \d, for .* {ROUTE}, {method} gave node \d+ {answer}, "
    assert re.fullmatch(rf"{said}but node \d+ {answer}", first_failure(name).failure)


@pytest.mark.parametrize("name", ["Split", "Targets", "Couples", "Ends"])
def test_equal_inputs_prove_a_split_in_a_disturbed_slot_too(name, monkeypatch):
    monkeypatch.setattr(checking, "is_undisturbed", lambda *_: False)
    assert " gave node " in first_failure(name).failure


def test_unequal_inputs_excuse_a_split(monkeypatch):
    def failure(seed):
        sound = detour_case(seed, plugin("NearSighted"))
        lossy = {"faults": Faults(loss=0.2, to_slot=5), "protocol": Protocol(retries=0)}
        return check_case(
            Experiment(sound.scenario.model_copy(update=lossy), sound.network)
        ).failure

    monkeypatch.setattr("qguard.campaign.decisions._had_same_inputs", lambda *_: True)
    blamed = next(seed for seed in range(20) if "targets gave" in (failure(seed) or ""))
    monkeypatch.undo()
    assert failure(blamed) is None


def test_the_order_of_couples_is_no_split():
    assert [check_seed(seed, plugin("Turned")).failure for seed in range(1, 4)] == [None] * 3


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [None, "q-guard-plus"])
def test_the_default_seeds_hold_enough_choices_of_detour(algorithm):
    tally = Counter()
    for seed in range(0, 200, checking.DETOUR_CASE_EVERY):
        tally.update(check_case(detour_case(seed, algorithm)).tally)
    assert tally["detour_choices"] >= 300
    assert min(tally["among_several"], tally["undisturbed"]) > tally["detour_choices"] / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "file", ["examples/plugin/thrifty.py", *map(str, sorted(ROOT.glob("tests/release/*/*.py")))]
)
def test_an_honest_plug_in_passes(file):
    assert check("--seeds", 12, "--algorithm", ROOT / file).exit_code == 0


def test_a_method_that_was_never_called_gets_a_warning():
    shown = check("--seeds", 2, "--algorithm", plugin("Unused"))
    assert shown.exit_code == 0
    assert re.findall(r"no case called (\w+)", shown.output) == ["score_path", "choose_detour"]
    assert "Detour choices: 0, of which 0 " in shown.output


def saved(name, folder):
    """The shrunk run, and the arguments of the command that is said to repeat it."""
    shown = check("--seed", first_failure(name).seed, "--algorithm", plugin(name), "--out", folder)
    assert shown.exit_code == 1, shown.output
    run = qguard.load_run(folder)
    assert f"Verdict: {run.summary.verdict} (" in shown.output
    assert f" to {len(run.network.nodes)} nodes, " in shown.output
    assert "shrunk from" in (folder / "report.html").read_text(encoding="utf-8")
    (repeat,) = re.findall(r"with: qguard (.*)", run.summary.warnings[1])
    assert repeat in shown.output
    return run, shlex.split(repeat)


@pytest.mark.parametrize(
    ("name", "kind", "nodes", "slots"),
    [
        ("Couples", "split", 2, 1),
        pytest.param("Split", "split", 5, 1, marks=pytest.mark.slow),
        pytest.param("Ends", "split", 2, 1, marks=pytest.mark.slow),
        pytest.param("Stateful", "dissent", 4, 2, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_failing_seeds_folder_is_small_and_invalid_and_so_is_its_run_on_sockets(
    name, kind, nodes, slots, tmp_path
):
    run, repeat = saved(name, tmp_path / "case")
    assert run.summary.verdict == "invalid"
    assert len(run.network.nodes) <= nodes
    assert (run.summary.slots, len(run.scenario.requests.fixed)) == (slots, 1)
    assert repeat[0] == "run"
    assert command(*repeat, "--out", tmp_path / "again").returncode == 1
    first, again = ((tmp_path / each / "violations.csv").read_text() for each in ("case", "again"))
    assert first == again
    assert f",{kind}," in first


@pytest.mark.slow
def test_what_only_a_check_can_see_is_repeated_by_a_check(tmp_path):
    run, repeat = saved("Targets", tmp_path)
    assert run.summary.verdict == "invalid"
    assert "targets gave node" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert repeat == ["check", "--case", str(tmp_path)]
    again = check(*repeat[1:])
    assert (again.exit_code, again.output) == (1, f"The case failed. {run.summary.broken_rule}\n")
    assert check(*repeat[1:], "--algorithm", "q-guard").exit_code == 0


@pytest.mark.slow
def test_a_plug_ins_error_is_shrunk_and_repeated(tmp_path):
    run, (_, scenario) = saved("Raises", tmp_path)
    assert (run.summary.verdict, len(run.network.nodes)) == ("incomplete", 4)
    assert "failed in swap_order (splitting.py, line " in run.summary.failure
    with pytest.raises(qguard.RunError, match=re.escape(run.summary.failure)):
        qguard.run(scenario, runtime="virtual")


def test_shrinking_stops_after_its_tries(monkeypatch):
    tried = []
    finding, experiment = first_failing(0, plugin("Split"))
    monkeypatch.setattr(shrinking, "MOST_TRIES", 3)
    monkeypatch.setattr(shrinking, "check_case", lambda each: tried.append(0) or check_case(each))
    assert shrinking.shrink(experiment, finding).finding.way == "choose_detour"
    assert len(tried) == 3


def test_an_error_of_qguard_itself_is_said_to_show_in_a_plain_run(monkeypatch):
    sound = detour_case(0, None)
    assert not shrinking.run_shows_it(sound)
    monkeypatch.setattr("qguard_controller.collector.Losses", lambda *_: 1 / 0)
    assert shrinking.run_shows_it(sound)


def test_only_a_failing_case_can_be_checked_again(tmp_path):
    assert check("--seed", 1, "--out", tmp_path).exit_code == 0
    assert "this is not a saved failing case" in str(check("--case", tmp_path).exception)
    assert "and takes no seeds" in str(check("--case", tmp_path, "--seed", 1).exception)
