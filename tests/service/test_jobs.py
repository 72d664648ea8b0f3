"""The job routes, on one service of the tests' own, on loopback."""

import json

import pytest

from tests.deploy.roles import rows, until

JOB = {"source": "A", "destination": "C", "pairs": 20}


@pytest.fixture
def paused(client):
    client.pause()
    yield client
    client.send("resume")


@pytest.fixture
def quiet(client):
    """No job of another test, or of its pools, still takes channels or a place in the queue."""
    with client.pairs(client.submit("A", "B", 1)) as stream:
        stream.read()
    client.await_idle()


def as_in_csv(row):
    return {key: "" if value is None else str(value) for key, value in row.items()}


def saved(shared, table, job):
    return [row for row in rows(shared[0].out, table) if row["job"] == str(job)]


def test_a_job_and_its_pairs_are_those_of_the_run_folder(shared, client, quiet):
    status, row = client.job("", JOB | {"threshold": 0.9})
    assert (status, row["outcome"], row["delivered"], row["threshold"]) == (201, "waiting", 0, 0.9)
    job = row["job"]
    for _ in ("while it may run", "when it has ended"):
        with client.pairs(job) as stream:
            pairs = [as_in_csv(json.loads(line)) for line in stream]
        assert (len(pairs), pairs) == (20, saved(shared, "deliveries.csv", job))
    status, row = client.job(job)
    assert (status, row["outcome"], row["slots_to_serve"]) == (200, "completed", 3)
    assert [as_in_csv(row)] == saved(shared, "jobs.csv", job)
    assert client.job(job, method="DELETE") == (200, row)


def test_pairs_come_slot_by_slot_until_the_job_is_cancelled(paused):
    job = paused.submit("D", "E", 1_000)
    with paused.pairs(job) as stream:
        for _ in range(2):
            slot = paused.send("step")
            assert [json.loads(stream.readline())["slot"] for _ in range(8)] == [slot] * 8
        status, row = paused.job(job, method="DELETE")
        assert (status, row["outcome"], row["delivered"]) == (200, "cancelled", 16)
        assert stream.read() == b""
    assert paused.job(job) == (200, row)


def test_a_job_without_a_route_expires_and_then_no_slot_is_played(shared, client):
    job = client.submit("A", "E", 1, deadline_ms=5)
    with client.pairs(job) as stream:
        assert stream.read() == b""
    assert client.job(job)[1]["outcome"] == "expired"
    slots = client.await_idle()
    assert [client.job(job)[0] for _ in range(20)] == [200] * 20
    assert client.slots() == slots == len(rows(shared[0].out))


def test_a_stream_that_would_lack_pairs_is_refused(client):
    job = client.submit("A", "B", 101)
    until(lambda: client.job(job)[1]["outcome"] == "completed", "the job")
    status, answer = client.job(f"{job}/pairs")
    assert (status, "deliveries.csv" in answer["error"]) == (410, True)


def test_jobs_and_streams_are_limited_and_their_places_come_back(client, quiet):
    client.pause()
    jobs = [client.submit("A", "B", 5) for _ in range(6)]
    status, answer = client.job("", JOB)
    assert (status, "queue_limit" in answer["error"]) == (503, True)
    with client.pairs(jobs[0]), client.pairs(jobs[0]):
        assert client.job(f"{jobs[0]}/pairs")[0] == 503
    for job in jobs:
        client.job(job, method="DELETE")
    until(lambda: client.ask(f"/api/jobs/{job}/pairs", None, client.authorised)[0] == 200, "room")
    assert client.submit("A", "B", 1) == jobs[-1] + 1
    client.send("resume")


def test_refusals_name_their_cause_and_change_nothing(paused):
    job, body = paused.submit(**JOB), json.dumps(JOB).encode()
    token = paused.facts["token"]
    for headers in (
        {},
        {"Authorization": f"Bearer {token[:-1]}"},
        {"Authorization": token},
        paused.authorised | {"Host": "evil.example"},
        paused.authorised | {"Origin": "http://evil.example"},
    ):
        assert paused.ask("/api/jobs", body, headers)[0] == 403
        for path, method in ((job, "GET"), (job, "DELETE"), (f"{job}/pairs", "GET"), (999, "GET")):
            assert paused.ask(f"/api/jobs/{path}", None, headers, method)[0] == 403
    assert b"service.json" in paused.ask("/api/jobs", body)[1]
    for path, sent, status, says in (
        ("", JOB | {"source": "Z"}, 400, "no node 'Z'"),
        ("", JOB | {"source": "C"}, 400, "to itself"),
        ("", JOB | {"pairs": 0}, 400, "pairs"),
        ("", JOB | {"pairs": 10**30}, 400, "pairs"),
        ("", JOB | {"pairs": "3"}, 400, "pairs"),
        ("", JOB | {"threshold": 1.5}, 400, "threshold"),
        ("", JOB | {"deadline_ms": -1}, 400, "deadline_ms"),
        ("", JOB | {"deadline": 1}, 400, "unknown field `deadline`"),
        ("", {"source": "A", "destination": "B"}, 400, "missing required field `pairs`"),
        ("", b"", 400, "not a job"),
        ("", body.ljust(16_385), 413, "too large"),
        (job + 1, None, 404, f"no job {job + 1}"),
        (f"{job + 1}/pairs", None, 404, "no job"),
        ("-1", None, 404, "not a job's number"),
        ("9" * 5_000, None, 404, "not a job's number"),
    ):
        got, answer = paused.job(path, sent)
        assert (got, says in answer["error"]) == (status, True), answer
    assert paused.job(job)[1]["outcome"] == "waiting"
    assert paused.submit(**JOB) == job + 1
