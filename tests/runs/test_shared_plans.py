"""`--plans shared`: one plan per process, and a few agents that check it."""

import json

import pytest

import qguard
from qguard import wording
from qguard.runs.prepare import prepare
from qguard_agents.shared_plans import SharedPlans
from qguard_controller.runtimes.launcher import regions
from tests.algorithms.support import plugin_file, small
from tests.core.harness import qguard as cli

NODES, SLOTS = 12, 4


def summary(scenario, runtime, plans):
    processes = 2 if runtime == "zmq" else None
    return qguard.run(scenario, runtime=runtime, processes=processes, plans=plans).summary


def test_fewer_plans_give_the_same_run(tmp_path):
    options = ("--slots", SLOTS, "--set", f"network.nodes={NODES}", "--processes", 1, "--json")
    each, shared = (
        json.loads(cli("run", *options, "--plans", plans, "--out", tmp_path / plans).stdout)
        for plans in ("each", "shared")
    )
    for key in ("deliveries_digest", "messages", "verdict"):
        assert shared[key] == each[key]
    assert each["agreement"]["plans_compared"] == NODES * SLOTS
    assert shared["agreement"]["plans_compared"] == (1 + 3) * SLOTS  # the process, and 3 checkers
    said = wording.agreement(qguard.load_run(tmp_path / "shared").summary)
    assert said.startswith("plans were shared, and the 16 plans that were compared all agreed")


@pytest.mark.parametrize(("plans", "compared"), [(None, 0), ("shared", 3), ("each", NODES)])
def test_virtual_compares_as_many_as_it_is_asked_to(plans, compared):
    found = summary(small("q-guard", SLOTS), "virtual", plans).agreement
    assert (found.plans_compared, found.checked_slots) == (compared * SLOTS, SLOTS * bool(plans))


def test_every_agent_has_its_turn():
    experiment = prepare(small("q-guard"))
    experiment.share_plans()
    shared = SharedPlans(experiment.setup, experiment.conditions.tables)
    turns = [node for slot in range(NODES // 3) for node in shared.on_their_own(slot)]
    assert sorted(turns) == list(range(NODES))


def test_stale_requests_news_and_amendments_reach_the_shared_plan():
    scenario = small(
        "q-guard-plus",
        6,
        physics={"coherence_ms": 300},
        protocol={"reroute": True, "detect_slots": 1, "link_state": "needed"},
        faults={
            "crash": [{"node": 4, "from_slot": 1}],
            "stale_requests": [{"node": 7, "from_slot": 3, "to_slot": 3}],
            "episodes": [{"from_slot": 4, "latency_ms": 2}],
        },
    )
    shared, each = summary(scenario, "zmq", "shared"), summary(scenario, "virtual", "each")
    assert (shared.deliveries_digest, shared.messages) == (each.deliveries_digest, each.messages)
    assert [(found.node, found.slots) for found in shared.agreement.dissent] == [(7, [3])]


CAPRICIOUS = """
def reserve(self, planner):
    if self.mood is None:
        self.mood = next(TURNS)
    if self.mood % 2:
        super().reserve(planner)
mood = None
"""
REMEMBERS = """
def reserve(self, planner):
    self.seen += 1
    if self.seen % 2:
        super().reserve(planner)
seen = 0
"""


def test_the_checkers_catch_a_plug_in_that_plans_differently_on_different_nodes(tmp_path):
    capricious = plugin_file(tmp_path, CAPRICIOUS, "from tests.algorithms.support import TURNS")
    assert summary(small(capricious, 1), "zmq", "shared").verdict == "invalid"


def test_one_that_remembers_earlier_slots_is_not_blamed_for_the_turns(tmp_path):
    found = summary(small(plugin_file(tmp_path, REMEMBERS), SLOTS), "zmq", "shared")
    assert (found.verdict, found.agreement.checked_slots) == ("valid", SLOTS)


@pytest.mark.parametrize("nodes", [3, 4])
def test_it_is_said_if_every_agent_planned_all_the_same(nodes):
    line = small("q-guard", network={"generator": "line", "nodes": nodes}, requests={"count": 1})
    warnings = summary(line, "virtual", "shared").warnings
    assert any("--plans shared had no effect" in each for each in warnings) == (nodes == 3)


def test_another_word_is_refused():
    with pytest.raises(qguard.InputError, match="neither each nor shared"):
        summary(small("q-guard"), "virtual", "some")


def test_workers_get_neighbouring_nodes():
    line = prepare(qguard.Scenario(network={"generator": "line", "nodes": 7})).network
    assert regions(line, 3) == [[6, 5], [4, 3], [2, 1, 0]]
