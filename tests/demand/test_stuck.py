"""A stuck queue is found by the age of its jobs, and named beside the figures that it spoils."""

import pytest

import qguard
from qguard.cli.closing import print_table
from tests.core.harness import CASES, network_of, play
from tests.deploy.roles import summary

STUCK = CASES / "stuck.toml"
WARNING = "Warning: stuck jobs are left out"
APART = network_of({"AB": (1, 0.8), "BC": (1, 0.8), "XY": (1, 0.8)})


def job(ends, **more):
    return {"source": ends[0], "destination": ends[1]} | more


def jobs_of(requests, network=APART, slots=200, **settings):
    requests = {"pairs": 1, "threshold": 0.5} | requests
    played = play(network, slots=slots, requests=requests, protocol={"slot_ms": 1}, **settings)
    return played.summary.jobs


@pytest.mark.parametrize(
    ("requests", "faults", "stuck", "oldest"),
    [
        ({"fixed": [job("AB"), job("AX", slot=120)]}, {}, 1, 80),
        ({"fixed": [job("AB"), job("AX")], "deadline_ms": 1000}, {}, 1, 200),
        ({"fixed": [job("AX"), job("BX")]}, {}, 2, 200),
        (
            {"fixed": [job("AB"), job("XY", pairs=99)]},
            {"crash": [{"node": "X", "from_slot": 20}]},
            1,
            200,
        ),
    ],
    ids=["one among many", "a long deadline", "from the start", "after some pairs"],
)
def test_jobs_that_get_no_pairs_are_stuck(requests, faults, stuck, oldest):
    found = jobs_of(requests, faults=faults)
    assert (found.warning, found.stuck, found.oldest_waiting_slots) == ("stuck", stuck, oldest)


def test_random_jobs_that_have_no_route_pile_up_as_stuck():
    assert jobs_of({"rate_per_second": 100}).warning == "stuck"


def test_jobs_that_expire_are_in_the_share_completed_and_so_not_stuck():
    found = jobs_of({"fixed": [job("AB"), job("AX")], "deadline_ms": 70})
    assert (found.warning, found.expired, found.oldest_waiting_slots) == (None, 2, 60)


def test_a_large_job_that_gets_pairs_is_unfinished_and_not_stuck():
    found = jobs_of({"fixed": [job("AB"), job("XY", pairs=999), job("XY", slot=5)]})
    assert found.waiting < found.arrived / 10
    assert (found.warning, found.stuck) == ("unfinished", 0)


@pytest.mark.parametrize(
    "requests", [{"rate_per_second": 225}, {"count": 6}], ids=["a load of 0.9", "always full"]
)
def test_a_busy_queue_that_moves_is_not_stuck(requests):
    link = network_of({"AB": (1, 0.5)})
    found = [jobs_of(requests | {"pairs": 2}, link, 150, seed=seed) for seed in range(8)]
    assert max(each.oldest_waiting_slots for each in found) >= 20
    assert not any(each.stuck for each in found)


def test_the_warning_stands_beside_a_runs_figures(tmp_path, capsys):
    scenario = qguard.load_scenario(STUCK, {"algorithm": "q-cast", "slots": 100})
    print_table(qguard.run(scenario, runtime="virtual", out=tmp_path).summary, tmp_path)
    warned = [
        line.split("  ")[0] for line in capsys.readouterr().out.splitlines() if WARNING in line
    ]
    assert warned == ["Jobs", "Time to serve", "Slots to serve"]
    jobs = summary(tmp_path)["jobs"]
    assert (jobs["completion"]["mean"], jobs["warning"]) == (1, "stuck")
    page = (tmp_path / "report.html").read_text()
    for name in ("job-time", "completion"):
        assert WARNING in page.partition(f'id="{name}"')[2].partition("</div>")[0]
