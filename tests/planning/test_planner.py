import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from qguard import Scenario, load_scenario
from qguard.campaign.watching import overbooking
from qguard.runs.prepare import prepare
from qguard_agents.factory import AgentFactory
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.network import Request
from qguard_core.physics import states
from qguard_core.planning.planner import Planning
from qguard_core.planning.tables import Tables
from qguard_core.recovery import zones_at
from qguard_core.rules import Rules
from tests.core.harness import REFERENCE, network_of
from tests.paper.support import werner_ladder
from tests.planning import textbook
from tests.plans import make_plan


def planned(scenario):
    experiment = prepare(scenario)
    plan, _ = AgentFactory(experiment.setup).agent(0).plan(experiment.workload.requests(0))
    return experiment.network, plan


def test_the_reference_networks_major_paths():
    _, plan = planned(load_scenario(REFERENCE / "metro100.toml"))
    expected = json.loads((REFERENCE / "metro100.expected.json").read_text())["major_paths"]
    assert [{"nodes": list(path.nodes), "width": path.width} for path in plan.majors] == expected


def test_ext_has_its_known_value():
    network, seen = network_of({"AB": (3, 0.7), "BC": (3, 0.8), "CD": (3, 0.6)}), {}

    def score(path):
        seen[path.nodes, path.width] = path.ext
        return path.ext

    tables = Tables.of(network, Rules())
    make_plan(tables, lambda planner: planner.reserve_major_paths(score), (Request(0, 3, 0.75),))
    assert seen[(0, 1, 2, 3), 3] == pytest.approx(1.131223, abs=1e-6)


@pytest.mark.parametrize("search", ["best", "widest"])
@pytest.mark.parametrize("seed", range(6))
def test_major_paths_equal_the_textbook_methods(seed, search):
    network, plan = planned(
        Scenario(
            seed=seed,
            network={"nodes": 24, "degree": 5, "channels": (2, 6), "qubits": (8, 16)},
            protocol={"path_search": search},
            requests={"count": 4},
        )
    )
    expected = textbook.major_paths(network, plan.requests, widest=search == "widest")
    assert [(path.nodes, path.width) for path in plan.majors] == expected


def test_q_guard_fp_reserves_only_what_can_be_purified_to_the_threshold():
    network = network_of({"AB": (3, 0.9), "BC": (3, 0.9)})
    ladder = werner_ladder(9.5, 3)

    def majors(rounds):
        threshold = states.fidelity_of(ladder[rounds] ** 2) - 1e-6
        reserve = BUILT_IN["q-guard-fp"]().reserve
        return make_plan(Tables.of(network, Rules()), reserve, (Request(0, 2, threshold),)).majors

    assert [len(majors(rounds)) for rounds in range(3)] == [1, 1, 0]  # 4 pairs exceed the width


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 5), st.sampled_from(list(BUILT_IN)), st.booleans())
def test_no_plan_overbooks_and_every_zone_sees_itself(seed, k, algorithm, widest):
    network, plan = planned(
        Scenario(
            algorithm=algorithm,
            seed=seed,
            network={"nodes": 30, "degree": 5, "channels": (1, 8), "qubits": (2, 30)},
            protocol={"k": k, "path_search": "widest" if widest else "best"},
            requests={"count": 4},
        )
    )
    assert overbooking(network, plan) is None
    for major in plan.majors:
        for detour in major.detours:
            assert len(detour.links) <= k + 1
            assert not set(detour.nodes[1:-1]) & set(major.nodes)
            assert (detour.nodes[0], detour.nodes[-1]) == (
                major.nodes[detour.start],
                major.nodes[detour.end],
            )
        for position, node in enumerate(major.nodes):
            near = {each for ring in network.rings(node, k) for each in ring}
            for detour in major.detours:
                if detour.start in zones_at(major, position):
                    links = [network.links[link] for link in detour.links]
                    assert all(link.source in near or link.target in near for link in links)


def test_the_overbooking_check_catches_a_planted_fault():
    network, plan = planned(Scenario(network={"nodes": 12}))
    assert "qubits" in overbooking(network, replace(plan, majors=plan.majors * 9))
    first = plan.majors[0]
    assert "channel" in overbooking(
        network, replace(plan, majors=(replace(first, channels=((0, 0),) * len(first.links)),))
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_score_that_rejects_paths_is_searched_afresh_too(seed):
    """A label that leads nowhere may hide a good one, until a reservation takes it away."""
    experiment = prepare(Scenario(seed=seed, network={"nodes": 30, "channels": (1, 3)}))
    network, requests = experiment.network, experiment.workload.requests(0)

    def allowed(nodes):
        return sum(node % 5 for node in nodes) <= 9

    def reserve(planner):
        planner.reserve_major_paths(lambda path: path.ext * allowed(path.nodes))

    plan = make_plan(Tables.of(network, Rules()), reserve, requests)
    expected = textbook.major_paths(network, requests, allowed=allowed)
    assert [(path.nodes, path.width) for path in plan.majors] == expected


@pytest.mark.parametrize(
    ("reads_clock", "has_memory", "plans"), [(False, False, 3), (True, False, 4), (False, True, 4)]
)
def test_the_last_plan_serves_only_while_nothing_could_change_it(reads_clock, has_memory, plans):
    made = []

    def reserve(planner):
        made.append(planner.slot if reads_clock else None)

    planning = Planning(reserve, has_memory)
    network = network_of({"AB": (2, 0.9), "BC": (2, 0.9)})
    first, other = (Request(0, 1, 0.75),), (Request(0, 2, 0.75),)
    by_k = {k: Tables.of(network, Rules(k=k)) for k in (2, 3)}
    for requests, k in ((first, 3), (first, 3), (other, 3), (other, 2)):
        assert planning.plan(by_k[k], requests).requests == requests
    assert len(made) == plans
