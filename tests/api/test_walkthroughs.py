"""docs/walkthroughs.md, followed to the letter. Its containers are in tests/deploy."""

import shutil

import pytest

import qguard
from tests.api.walkthroughs import Step, assert_shows, steps
from tests.deploy.roles import rows
from tests.places import ROOT

LATENCY_AND_CUT = "Find the latency limit, and heal a cut"


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


@pytest.mark.slow
def test_the_figures_shown_for_100_containers_are_those_of_the_reference_setting(tmp_path):
    up, _, _ = steps("Run 100 agents in 100 containers")
    verdict, agreement, audit = up.shown
    assert_shows(Step("qguard run --runtime virtual", []).run(tmp_path), [verdict, audit])
    one_slot = Step("qguard run --runtime virtual --plans each --slots 1", [])  # 100 take too long
    assert_shows(one_slot.run(tmp_path), [agreement])
    summary = qguard.load_run(tmp_path / "runs/q-guard").summary
    assert (summary.agents, summary.slots) == (100, 100)


@pytest.mark.slow
def test_the_search_finds_the_latency(checkout):
    search, _, _ = steps(LATENCY_AND_CUT)
    assert_shows(search.run(checkout), search.shown)
    assert (checkout / "runs/latency/curve.png").exists()


def test_rerouting_heals_the_cut(checkout):
    _, cut, healed = steps(LATENCY_AND_CUT)
    assert_shows(cut.run(checkout), cut.shown)
    assert_shows(healed.run(checkout), healed.shown)
    before, after = (
        qguard.load_run(checkout / "runs" / name).summary.periods[1].qualified_per_second
        for name in ("cut", "healed")
    )
    assert round(after / before) == 3
    news = rows(checkout / "runs/healed", "news.csv")
    assert [(row["slot"], row["state"]) for row in news] == [("22", "down"), ("53", "up")]


def test_the_agent_that_disagrees_is_named(checkout):
    (stale,) = steps("Catch an agent that disagrees")
    assert_shows(stale.run(checkout, exit_code=1), stale.shown)
    broken = rows(checkout / "runs/stale", "violations.csv")
    assert [(row["slot"], row["node"]) for row in broken] == [("10", "Delft"), ("11", "Delft")]
