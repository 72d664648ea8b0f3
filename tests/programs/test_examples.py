"""The examples of examples/programs, and those of the manual's page."""

import re
import runpy
import warnings

import qguard
from tests.core.harness import network_of
from tests.places import ROOT
from tests.programs.support import assert_repeats, story, sure

EXAMPLES = ROOT / "examples" / "programs"
FLOWS = f"{EXAMPLES / 'flows.py'}:Flows"


def planned(network, *requests):
    fixed = [{"source": a, "destination": b} | more for (a, b), more in requests]
    scenario = sure(algorithm=FLOWS, slots=1, requests={"fixed": fixed})
    return qguard.run(scenario, network=network_of(network), runtime="virtual")


def test_the_linear_programme_finds_the_best_shares():
    """A pair from A to C would cost one from A to B and one from B to C."""
    line = {"AB": (4, 1.0), "BC": (3, 1.0)}
    result = planned(line, ("AC", {}), ("AB", {}), ("BC", {}))
    assert story(result.outcomes, "qualified") == [(0,), (4,), (3,)]
    result = planned(line, ("AC", {}), ("AB", {"pairs": 1}), ("BC", {"pairs": 1}))
    assert story(result.outcomes, "qualified") == [(2,), (1,), (1,)]


def test_the_linear_programme_gives_a_lossy_link_more_channels():
    scenario = sure(algorithm=FLOWS, requests={"fixed": [{"source": "A", "destination": "C"}]})
    with qguard.start(scenario, network=network_of({"AB": (8, 0.25), "BC": (8, 1.0)})) as live:
        live.step()
        [path] = live.emulation.last_broadcast.reserved.majors
    assert (path.width, [len(pool) for pool in path.channels]) == (2, [8, 2])


def test_the_linear_programmes_scenario_runs_and_repeats(tmp_path):
    scenario = qguard.load_scenario(EXAMPLES / "flows.toml", {"slots": 3})
    result = qguard.run(scenario, runtime="virtual", out=tmp_path / "run")
    assert (result.summary.verdict, result.summary.warnings) == ("valid", [])
    assert_repeats(result)


def test_the_environment_passes_gymnasiums_checker(capsys):
    import gymnasium
    from gymnasium.utils.env_checker import check_env

    runpy.run_path(str(EXAMPLES / "environment.py"), run_name="__main__")
    at_random, in_turn = map(float, re.findall(r"([\d.]+) slots", capsys.readouterr().out))
    assert 4 <= in_turn < at_random  # 24 pairs, and at most 6 in a slot
    with gymnasium.make("qguard/Ring-v0") as env, warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped)
        env.reset(seed=1)
        lacking, reward, _, _, info = env.step([3, 0, 1, 0])
    assert (list(lacking), reward, "overbooks" in info["refused"]) == ([12, 12], 0, True)


def test_the_examples_in_the_manual_run(tmp_path, monkeypatch):
    examples = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/programs.md").read_text("utf-8"), re.S
    )
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(examples), names)
    assert names["live"].result.summary.verdict == "valid"
