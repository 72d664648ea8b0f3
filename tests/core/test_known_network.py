"""Plans follow the network that nodes know. Pairs and the audit follow the true one."""

import pytest
from msgspec.structs import replace

import qguard
from qguard.runs.emulate import make_runtime
from qguard.runs.prepare import prepare
from qguard_controller.emulation import Emulation
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.network import Network, Request
from qguard_core.planning.tables import Tables
from qguard_core.plugins.checked import planning_of
from qguard_core.rules import Rules
from tests.core.harness import network_of, request

DIAMOND = network_of(dict.fromkeys(["SA", "AD", "SB", "BD"], (2, 1.0)))


def with_first_link(network, **values):
    return Network(network.nodes, (replace(network.links[0], **values), *network.links[1:]))


def paths(true, known):
    scenario = qguard.Scenario(slots=2, requests=request("S", "D"), physics={"swap_success": 1})
    experiment, results = prepare(scenario, true), []
    experiment.conditions.tables = Tables.of(known, experiment.setup.rules)
    summary = Emulation(experiment, make_runtime(experiment, "virtual"), [results.append]).run()
    assert summary.verdict == "valid"
    return results[0].outcomes[0].paths, {each.path for each in results[0].deliveries}


def test_a_link_that_is_believed_to_work_is_planned_and_gives_nothing():
    assert paths(with_first_link(DIAMOND, success=0.0), DIAMOND) == (2, {"S > B > D"})


def test_a_link_that_is_believed_to_be_down_is_not_planned():
    assert paths(DIAMOND, with_first_link(DIAMOND, channels=0)) == (1, {"S > B > D"})
    assert paths(DIAMOND, DIAMOND) == (2, {"S > A > D", "S > B > D"})


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("change", [{"channels": 0}, {"channels": 1}, {"eta": 0.5}])
def test_no_plan_outlives_the_network_that_it_was_made_for(name, change):
    requests, changed = (Request(0, 2, 0.75),), with_first_link(DIAMOND, **change)
    veteran = planning_of(BUILT_IN[name]())
    before = veteran.plan(Tables.of(DIAMOND, Rules()), requests)
    after = veteran.plan(Tables.of(changed, Rules()), requests)
    assert after == planning_of(BUILT_IN[name]()).plan(Tables.of(changed, Rules()), requests)
    assert after != before or "eta" in change
