"""Every client that asked has a row of ends and counts in the fairness, served or not."""

import pytest

import qguard
from tests.core.harness import network_of
from tests.deploy.roles import rows

STAR = network_of({f"H{client}": (1, 1.0) for client in "ABCD"})
SERVED = [{"source": "H", "destination": client, "arrival_ms": 0} for client in "AB"]
# How C and D go without ever being in a broadcast: their jobs' keys, and the queue's.
NEVER_BROADCAST = {
    "expired": ({"arrival_ms": 0.1, "deadline_ms": 2.5}, {}),
    "dropped": ({"arrival_ms": 0}, {"queue_limit": 2}),
    "waiting": ({"arrival_ms": 29}, {}),
}


def scenario_of(requests, slots=10):
    requests = requests | {"pairs": 1, "threshold": 0.5}
    return qguard.Scenario(slots=slots, requests=requests, protocol={"slot_ms": 3})


@pytest.mark.parametrize("outcome", NEVER_BROADCAST)
def test_clients_whose_jobs_were_in_no_slot_count(outcome, tmp_path):
    job, queue = NEVER_BROADCAST[outcome]
    fixed = SERVED + [{"source": "H", "destination": client} | job for client in "CD"]
    scenario = scenario_of({"fixed": fixed} | queue)
    result = qguard.run(scenario, network=STAR, runtime="virtual", out=tmp_path)
    assert [row["outcome"] for row in result.jobs[2:]] == [outcome] * 2
    assert (result.summary.fairness, result.summary.ends_without_pairs) == (0.5, 2)

    swept = qguard.sweep(scenario, {"seed": [1, 2]}, network=STAR, processes=1)
    assert swept.means[0]["fairness"] == 0.5
    in_memory = qguard.run(scenario, network=STAR, runtime="virtual")
    for table in (rows(tmp_path, "ends.csv"), result.ends, in_memory.ends, swept.ends[:4]):
        got = [(row["destination"], int(row["qualified"])) for row in table]
        assert got == [("A", 1), ("B", 1), ("C", 0), ("D", 0)]
    page = (tmp_path / "report.html").read_text()
    assert "2 of the pairs of end nodes that made requests got nothing" in page
    assert page.count('<td class="text">H</td><td class="text">D</td>') == 2  # of jobs, and of ends


def test_a_job_that_is_listed_for_after_the_run_has_not_asked():
    late = {"source": "H", "destination": "C", "arrival_ms": 31}
    result = qguard.run(scenario_of({"fixed": [*SERVED, late]}), network=STAR, runtime="virtual")
    assert (result.summary.fairness, len(result.ends)) == (1, 2)


def test_random_jobs_have_a_row_for_each_pair_of_ends_in_the_table_of_jobs():
    scenario = scenario_of({"rate_per_second": 3000, "deadline_ms": 2}, slots=2)
    result = qguard.run(scenario, network=STAR, runtime="virtual")
    asked, broadcast = (
        {frozenset((row["source"], row["destination"])) for row in table}
        for table in (result.jobs, result.outcomes)
    )
    assert len(result.summary.ends) == len(asked) > len(broadcast)
