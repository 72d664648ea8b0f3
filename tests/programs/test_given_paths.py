"""Paths that a program or a central planner gives, in place of the agents' Phase 2."""

import json
import random

import numpy
import pytest
from msgspec.structs import replace

import qguard
from qguard import wording
from qguard.campaign.checking import check_seed
from qguard.runs.prepare import prepare
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.errors import AlgorithmError
from qguard_core.planning.plan import Reservations
from qguard_core.planning.planner import Planning, plan_from
from qguard_core.plugins.checked import planning_of
from qguard_core.plugins.spec import find_algorithm
from qguard_wire.control import GIVEN_PATHS, LATE_JOBS
from tests.programs.support import DIAMOND, SMALL, assert_repeats, story, sure

A, B, D, C = range(4)
A_TO_D = {"fixed": [{"source": "A", "destination": "D"}]}
OVER_B, OVER_C = (0, [A, B, D], 3), (0, [A, C, D], 2)


class Central(qguard.Algorithm):
    def plan_centrally(self, planner, last):
        self.reserve(planner)


class Fickle(qguard.Algorithm):
    """No two runs of it are alike, and no two of its objects."""

    def plan_centrally(self, planner, last):
        dice = random.SystemRandom()
        for index, request in enumerate(planner.requests):
            ends = request.source, request.destination
            if nodes := planner.cheapest_path(*ends, lambda link: dice.random()):
                planner.reserve_path(index, nodes, dice.randint(1, planner.widest(nodes)))


def paths_of(slot):
    return sorted(row["path"] for row in slot.deliveries)


@pytest.mark.parametrize("runtime", ["virtual", pytest.param("zmq", marks=pytest.mark.slow)])
def test_given_paths_are_followed_and_the_folder_repeats(tmp_path, runtime):
    scenario = sure(requests=A_TO_D)
    with qguard.start(scenario, runtime=runtime, network=DIAMOND, out=tmp_path / "run") as live:
        assert paths_of(live.step(paths=[(0, ["A", "C", "D"], 1)])) == ["A > C > D"]
        assert len(live.step().deliveries) == 5
        assert story(live.step(paths=[]).outcomes, "paths", "cause") == [(0, "algorithm")]
        job = live.submit("D", "A", 9)
        slot = live.step(paths=[OVER_C, (numpy.int64(1), numpy.array([D, B, A]), 2)])
        assert paths_of(slot) == ["A > C > D"] * 2 + ["D > B > A"] * 2
        live.cancel(job)
    summary = live.result.summary
    assert story(live.result.slots, "paths_given") == [(True,), (False,), (True,), (True,)]
    assert (summary.verdict, summary.agreement.given_slots) == ("valid", 3)
    assert summary.agreement.checked_slots == (runtime == "zmq")
    assert wording.agreement(summary).endswith(
        "not applicable to the 3 slots whose paths were given"
    )
    assert_repeats(live.result, runtime)


@pytest.mark.parametrize(
    ("paths", "said"),
    [
        ([(0, [A, B, D], 4)], r"paths\[0\]: .*width 4 overbooks"),
        ([OVER_C, OVER_B, (0, [A, B, D], 1)], r"paths\[2\]: .*overbooks.*\[0, 0\] free channels"),
        ([(0, [A, D], 1)], "no link from 0 to 2"),
        ([(0, [D, B, A], 1)], "must run from 0 to 2"),
        ([(0, [A, 2**70, D], 1)], "no link from 0"),
        ([(1, [A, B, D], 1)], "no request 1"),
        ([(0, [A, B, D], 0)], "the least is 1"),
        ([(0, [A, B, D], 2**70)], "overbooks"),
        ([(0, [A, "Z", D], 1)], r"paths\[0\]: the network has no node 'Z'"),
        ([(0, [A, B, D], 1.5)], "is not a request's position"),
        ([(0, [A, B, D])], "is not a request's position"),
        (OVER_B, "is not a request's position"),
        (3, "give a list"),
    ],
)
def test_paths_that_do_not_fit_are_refused_and_the_run_goes_on(paths, said):
    with qguard.start(sure(requests=A_TO_D), network=DIAMOND) as live:
        with pytest.raises(qguard.InputError, match=said):
            live.step(paths=paths)
        slot = live.step()
    assert (slot.number, len(slot.deliveries)) == (0, 5)
    assert (live.result.summary.verdict, live.result.summary.agreement.given_slots) == ("valid", 0)


@pytest.mark.parametrize("algorithm", BUILT_IN)
def test_every_algorithm_follows_given_paths(algorithm):
    with qguard.start(sure(algorithm=algorithm, requests=A_TO_D), network=DIAMOND) as live:
        assert set(paths_of(live.step(paths=[OVER_C]))) == {"A > C > D"}
    assert live.result.summary.verdict == "valid"


def test_a_slot_without_paths_does_not_skip_to_a_deadline():
    with qguard.start(sure(faults={"latency_ms": 0.25}), network=DIAMOND) as live:
        job = live.submit("A", "D", 100, deadline_ms=50)
        for paths in ([], [OVER_B], []):
            live.step(paths=paths)
        assert story([live.job(job)], "outcome", "delivered") == [("waiting", 3)]
    first, planned, after = (row["duration_ms"] for row in live.result.slots)
    assert (first, after) == (1, planned)


def test_a_link_that_is_known_to_be_down_is_refused():
    cut = {"cut": [{"from": "A", "to": "B", "from_slot": 0}]}
    scenario = sure(requests=A_TO_D, faults=cut, protocol={"reroute": True})
    with qguard.start(scenario, network=DIAMOND) as live:
        assert [live.step(paths=[OVER_B]).deliveries for _ in range(2)] == [[], []]
        assert B not in live.network.neighbours[A]
        with pytest.raises(qguard.InputError, match="no link from 0 to 1"):
            live.step(paths=[OVER_B])
        assert len(live.step(paths=[OVER_C]).deliveries) == 2
    assert live.result.summary.verdict == "valid"


def test_a_stale_node_follows_the_last_paths_and_is_named():
    stale = {"stale_requests": [{"node": "B", "from_slot": 1, "to_slot": 1}]}
    with qguard.start(sure(requests=A_TO_D, faults=stale), network=DIAMOND) as live:
        live.step(paths=[OVER_B])
        assert paths_of(live.step(paths=[OVER_C, (0, [A, B, D], 1)])) == ["A > C > D"] * 2
    summary = live.result.summary
    assert (summary.verdict, summary.agreement.dissenters) == ("invalid", ["B"])
    assert summary.agreement.dissent[0].reason.startswith(
        "it did not follow the slot's given paths"
    )
    assert not any("no effect" in each and "stale" in each for each in summary.warnings)


def test_a_central_planner_sees_the_slot_before_and_remembers():
    class Growing(qguard.Algorithm):
        calls = 0

        def plan_centrally(self, planner, last):
            assert (last.number + 1 if last else 0) == self.calls == planner.slot
            self.calls += 1
            planner.reserve_path(0, [0, 1, 2], 1 + (len(last.deliveries) if last else 0))

    scenario = sure(algorithm=Growing, slots=3, requests=A_TO_D)
    result = qguard.run(scenario, network=DIAMOND, runtime="virtual")
    assert story(result.slots, "qualified") == [(1,), (2,), (3,)]
    said = "failed in plan_centrally.* on the controller in slot 3: .*width 4 overbooks"
    with pytest.raises(qguard.RunError, match=said):
        qguard.run(scenario.model_copy(update={"slots": 4}), network=DIAMOND, runtime="virtual")


@pytest.mark.parametrize(
    "settings",
    [
        {"faults": {"latency_ms": 1, "loss": 0.1, "crash": [{"node": 3, "from_slot": 2}]}},
        {"faults": {"crash": [{"node": 3, "from_slot": 1}]}, "protocol": {"reroute": True}},
        {"requests": {"count": 3, "pairs": 9}, "protocol": {"keep_slots": 3}},
        {"protocol": {"swaps": "doubling", "keep_slots": 5, "working_fidelity": 0.85}},
    ],
)
def test_a_plan_works_alike_whoever_made_it(settings):
    settings = {"slots": 5, "network": SMALL, "requests": {"count": 3}} | settings
    local, central = (
        qguard.run(qguard.Scenario(algorithm=each, **settings), runtime="virtual")
        for each in ("q-guard", Central)
    )
    assert central.deliveries == local.deliveries != []
    for name in ("verdict", "messages", "pair_fates", "jobs", "emulated_ms"):
        assert getattr(central.summary, name) == getattr(local.summary, name)


def test_a_planner_that_never_repeats_itself_has_a_folder_that_does(tmp_path):
    scenario = qguard.Scenario(algorithm=Fickle, slots=6, network=SMALL, requests={"count": 4})
    result = qguard.run(scenario, runtime="zmq", out=tmp_path / "run")
    summary = result.summary
    assert (
        summary.deliveries_digest
        != qguard.run(scenario, runtime="virtual").summary.deliveries_digest
    )
    assert (summary.verdict, summary.agreement.checked_slots) == ("valid", 0)
    assert "Not applicable: the controller" in (tmp_path / "run" / "report.html").read_text("utf-8")
    assert assert_repeats(result).ends == result.ends == qguard.load_run(result.folder).ends
    other = qguard.load_scenario(tmp_path / "run" / "scenario.toml", {"seed": 2})
    with pytest.raises(qguard.RunError, match="line 1: the saved paths do not fit slot 0"):
        qguard.run(other, runtime="virtual")


@pytest.mark.slow
def test_a_sweep_plays_a_central_planners_slots_in_order():
    class Alternating(qguard.Algorithm):
        def plan_centrally(self, planner, last):
            if not (last and last.deliveries):
                planner.reserve_path(0, [0, 3, 2], 2)

    scenario = sure(algorithm=Alternating, slots=60, requests=A_TO_D)
    assert prepare(scenario, DIAMOND).slots_depend
    [summary] = qguard.sweep(scenario, {"seed": [1]}, network=DIAMOND, processes=1).summaries
    # Taken as independent, slots of 2 and 0 pairs would give an interval of about 0.26.
    assert (summary.qualified_per_slot.mean, summary.agreement.given_slots) == (1, 60)
    assert summary.qualified_per_slot.ci95 < 0.2


def test_the_check_passes_a_fickle_planner_and_notices_paths_that_change_on_the_way(monkeypatch):
    findings = [check_seed(seed, find_algorithm(Fickle)) for seed in range(3)]
    assert [each.failure for each in findings] == [None] * 3
    assert all(each.tally["plan_centrally"] for each in findings)
    monkeypatch.setattr("qguard_core.planning.plan.Plan.reservations", lambda _: Reservations(()))
    assert check_seed(0).failure.startswith("replay")


def test_agents_that_are_too_old_are_refused_and_the_run_goes_on():
    assert prepare(sure(algorithm=Central, requests=A_TO_D), DIAMOND).setup.needs == (GIVEN_PATHS,)
    with qguard.start(sure(requests=A_TO_D), network=DIAMOND) as live:
        needs = live.emulation.experiment.needs
        needs.seated = {A: (GIVEN_PATHS, LATE_JOBS), B: ()}
        with pytest.raises(qguard.InputError, match=r"too old for paths that are planned.*: B"):
            live.step(paths=[OVER_B])
        with pytest.raises(qguard.InputError, match=r"too old for jobs that are submitted.*: B"):
            live.submit("A", "D", 1)
        assert len(live.step().deliveries) == 5
    assert (live.result.summary.jobs, live.result.summary.agreement.given_slots) == (None, 0)


@pytest.mark.parametrize(
    "damage",
    [
        {"channels": ((0, 0, 1), (0, 1, 2))},
        {"channels": ((0, 1, 3), (0, 1, 2))},
        {"channels": ((0, 1, 2),)},
        {"channels": ((0, 1, 2),) * 3},
        {"links": (0, 3)},
        {"index": 7},
        {"request": -1},
        {"ranks": (2, 1, 2)},
        {"note": (float("nan"),)},
        {"bound": ((2**40, 1),)},
        {"bound": ((0, 1),)},
        {"k": 99},
    ],
    ids=lambda damage: json.dumps(damage),
)
def test_an_agent_reserves_nothing_for_damaged_reservations(damage):
    experiment = prepare(sure(requests=A_TO_D), DIAMOND)
    tables, requests = experiment.conditions.tables, experiment.workload.requests(0)
    plan = Planning(lambda planner: planner.reserve_path(*OVER_B), False).plan(tables, requests)
    given = plan.reservations()
    assert plan_from(tables, requests, given) == plan
    if damage.keys() & {"bound", "k"}:
        given = replace(given, **damage)
    else:
        given = replace(given, majors=(replace(plan.majors[0], **damage),))
    with pytest.raises(AlgorithmError):
        plan_from(tables, requests, given)
    assert not planning_of(qguard.Algorithm()).plan(tables, requests, given).active
