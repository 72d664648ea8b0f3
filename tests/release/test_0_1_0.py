"""What was written against 0.1.0 still works, and gives the same numbers.

That release wrote 0.1.0/digests.json and tests/formats/1/pickled-run. Never regenerate them.
"""

import json
import sys
from pathlib import Path

import pytest

import qguard
from qguard.runs.prepare import prepare
from qguard_core.plugins.pickles import PICKLE_HEADER, from_pickle
from tests.core.harness import ROOT
from tests.deploy.roles import NODES, SCENARIO, summary

HERE = Path(__file__).parent / "0.1.0"
RELEASE = "e627542"
PINNED = json.loads((HERE / "digests.json").read_text())
PICKLED = ROOT / "tests" / "formats" / "1" / "pickled-run"


@pytest.mark.parametrize(
    ("name", "algorithm"), [(name, each) for name in PINNED for each in PINNED[name]["digests"]]
)
def test_a_fault_free_scenario_keeps_its_digest(name, algorithm):
    chosen = HERE / algorithm if algorithm.endswith(".py") else algorithm
    scenario = qguard.Scenario(algorithm=chosen, **PINNED[name]["scenario"])
    found = qguard.run(scenario, runtime="virtual").summary
    assert (found.verdict, found.deliveries_digest) == ("valid", PINNED[name]["digests"][algorithm])


def test_a_saved_run_with_a_pickled_plugin_opens():
    assert len(qguard.load_run(PICKLED).deliveries) == 8


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the pickle holds 3.11's bytecode")
@pytest.mark.parametrize("runtime", ["virtual", "zmq"])
def test_a_saved_run_with_a_pickled_plugin_repeats(runtime):
    """The pickle refers to every public name, by the module that it then lived in."""
    again = qguard.run(PICKLED / "scenario.toml", runtime=runtime).summary
    assert again.deliveries_digest == summary(PICKLED)["deliveries_digest"]


@pytest.mark.parametrize("harm", ["loss = 0.05", "[physics]\ncoherence_ms = 500"])
def test_agents_of_the_release_take_part_beside_todays(roles, released_code, harm):
    """With both, they would deliver less, for they ask later. The summary warns of that."""
    faults = f"[faults]\nfrom_slot = 1\nlatency_ms = 1\n{harm}\n"
    patient = "[protocol]\nhost_slack_ms = 200\n"  # the release's agents run uncompiled
    roles.scenario.write_text(f"slots = 3\n{SCENARIO}{faults}{patient}")
    controller = roles.controller()
    old = roles.agent("--agents", NODES // 2, code=released_code)
    new = roles.agent("--agents", NODES // 2)
    for role in (controller, old, new):
        role.exits(0)
    mixed, alone = summary(roles.out), qguard.run(roles.scenario, runtime="virtual").summary
    assert mixed["deliveries_digest"] == alone.deliveries_digest
    assert mixed["audit"]["confirmed"] > 0 == mixed["mishaps"]["malformed"]
    assert mixed["agreement"]["extra_messages"] == 0
    assert any("does not support lockstep" in each for each in mixed["warnings"]) == (
        "loss" in harm
    )


class Derived(qguard.QGuardPlus):
    pass


@pytest.mark.parametrize(
    ("settings", "needs"),
    [
        ({"algorithm": "q-guard-fp", "faults": {"loss": 0.1}}, ()),
        ({"algorithm": "q-guard-plus"}, ("plus",)),
        ({"algorithm": Derived}, ("plus",)),
        ({"faults": {"loss": 0.1, "loss_burst_ms": 1}}, ("bursts",)),
        ({"faults": {"episodes": [{"loss": 0.1}]}}, ("episodes",)),
    ],
)
def test_a_run_names_what_an_agent_of_the_release_would_get_wrong(settings, needs):
    assert prepare(qguard.Scenario(network={"nodes": 8}, **settings)).setup.needs == needs


def test_a_run_that_needs_more_refuses_an_agent_of_the_release(roles, released_code):
    controller = roles.controller("--slots", 1, "--set", "physics.purification=dejmps")
    roles.agent(code=released_code).exits(3, "this run uses DEJMPS")
    roles.agent("--agents", NODES).exits(0)
    controller.exits(0, "refused an agent")


@pytest.mark.parametrize("name", ["Scenario", "Section", "Faults", "NodeFault", "SlotRange"])
def test_a_pickle_finds_the_sections_of_the_releases_scenario(name):
    named = f"{PICKLE_HEADER}\ncqguard_core.scenario\n{name}\n."
    assert from_pickle(named.encode()).__name__ == name
