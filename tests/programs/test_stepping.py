"""`qguard.start`: steps, submitted and cancelled jobs, and how a stepped run ends."""

import asyncio
import shutil
import subprocess
import sys

import psutil
import pytest

import qguard
from qguard import wording
from qguard_controller.demand import jobs
from tests.programs.support import DIAMOND, LINK, SMALL, assert_repeats, story, sure
from tests.sweeps.support import ENV

A_TO_B = {"source": "A", "destination": "B"}


@pytest.mark.parametrize(
    "settings",
    [
        {"requests": {"count": 3}, "faults": {"latency_ms": 1, "loss": 0.1, "loss_burst_ms": 3}},
        {"requests": {"count": 2, "pairs": 6}, "protocol": {"keep_slots": 2}},
        {"requests": {"rate_per_second": 900, "pairs": 3, "deadline_ms": 2}},
    ],
)
def test_stepping_gives_what_a_run_gives_however_often_it_looks_ahead(settings):
    scenario = qguard.Scenario(slots=5, network=SMALL, **settings)
    whole, asked, slots = qguard.run(scenario, runtime="virtual"), [], []
    with qguard.start(scenario) as live:
        for _ in range(5):
            asked += [(each.source, each.destination, each.job) for each in live.requests]
            slots.append(live.step())
            assert live.requests == live.requests
    assert [slot.number for slot in slots] == [0, 1, 2, 3, 4]
    assert [row for slot in slots for row in slot.deliveries] == whole.deliveries != []
    assert [row for slot in slots for row in slot.outcomes] == whole.outcomes
    assert asked == story(whole.outcomes, "source", "destination", "job")
    for name in ("verdict", "deliveries_digest", "qualified_per_slot", "jobs", "warnings"):
        assert getattr(live.result.summary, name) == getattr(whole.summary, name)
    assert live.result.jobs == whole.jobs


def test_a_submitted_job_is_served_from_the_next_slot():
    with qguard.start(sure(), network=LINK) as live:
        assert (live.is_idle, live.requests, live.step().outcomes) == (True, (), [])
        job = live.submit("A", "B", pairs=10)
        assert not live.is_idle
        assert [(each.job, each.pairs, each.threshold) for each in live.requests] == [(0, 10, 0.5)]
        assert len(live.step().deliveries) == 4
        assert story([live.job(job)], "outcome", "delivered") == [("waiting", 4)]
        live.step()
        last = live.step()
        assert (len(last.deliveries), last.jobs) == (2, [live.job(job)])
        assert (live.is_idle, live.now_ms) == (True, 4)
    columns = ("arrival_ms", "outcome", "time_to_serve_ms", "slots_to_serve", "slot")
    assert story(live.result.jobs, *columns) == [(1, "completed", 3, 3, 3)]
    assert live.result.summary.verdict == "valid"


def test_every_outcome_is_counted_also_after_the_last_slot(tmp_path):
    scenario = sure(requests={"count": 0, "queue_limit": 2})
    with qguard.start(scenario, network=LINK, out=tmp_path / "run") as live:
        late = live.submit("A", "B", 100, deadline_ms=1)
        live.step()
        assert live.cancel(late)["outcome"] == "expired"
        first = live.submit("A", "B", 100)
        live.step()
        assert live.cancel(first)["delivered"] == 4
        assert (live.requests, live.is_idle) == ((), False)  # a slot has yet to tell of its end
        assert story(live.step().jobs, "job", "outcome") == [(first, "cancelled")]
        second, _, _ = [live.submit("B", "A", 1) for _ in range(3)]
        live.cancel(second)
    assert story(live.result.jobs, "outcome", "delivered", "slot") == [
        *[("expired", 4, 0), ("cancelled", 4, 2)],
        *[("cancelled", 0, 3), ("waiting", 0, 3), ("dropped", 0, 3)],
    ]
    said = "5 arrived: 1 expired, 1 dropped, 2 cancelled, 1 waiting"
    assert wording.jobs(live.result.summary.jobs) == said
    assert not any("queue_limit has no effect" in each for each in live.result.summary.warnings)
    assert 'data-outcome="cancelled"' in (tmp_path / "run" / "report.html").read_text("utf-8")
    assert_repeats(live.result)


@pytest.mark.parametrize(
    ("runtime", "requests"),
    [
        ("zmq", {"count": 2}),
        ("virtual", {"count": 2, "pairs": 5}),
        ("virtual", {"fixed": [{"source": 0, "destination": 1}]}),
    ],
)
def test_jobs_join_the_scenarios_own_requests_and_the_folder_repeats(tmp_path, runtime, requests):
    faults = {"latency_ms": 0.5, "loss": 0.05, "loss_burst_ms": 2}
    scenario = qguard.Scenario(slots=6, network=SMALL, requests=requests, faults=faults)
    with qguard.start(scenario, runtime=runtime, out=tmp_path / "run") as live:
        live.step()
        mine = [live.submit(2, 7, pairs=500), live.submit(3, 4, 2, threshold=0.6, deadline_ms=900)]
        for slot in range(1, 6):
            assert len([each for each in live.requests if each.job not in mine]) == requests.get(
                "count", 1
            )
            live.step()
            if slot == 3:
                live.cancel(mine[0])
    result, alone = live.result, qguard.run(scenario, runtime="virtual")
    assert [live.job(job)["outcome"] for job in mine] == ["cancelled", "completed"]
    assert result.summary.verdict == "valid"
    ends = "source", "destination"
    if "pairs" in requests:  # the scenario's jobs come in the same order
        own = story([row for row in result.jobs if row["job"] not in mine], *ends)
        assert own[:4] == story(alone.jobs, *ends)[:4]
    else:
        own = [row for row in result.outcomes if row["job"] is None]
        assert story(own, "slot", *ends) == story(alone.outcomes, "slot", *ends)
    notes = assert_repeats(result).summary.notes
    assert "Repeated from inputs.jsonl: 2 submitted jobs, 1 cancellation." in notes


def test_algorithms_get_the_clock_once_a_job_is_submitted():
    class Timed(qguard.Algorithm):
        def reserve(self, planner):
            planner.reserve_path(0, [0, 1], 1 + int(planner.now_ms))

    scenario = sure(algorithm=Timed, requests={"fixed": [A_TO_B]})
    with qguard.start(scenario, network=LINK) as live:
        live.step()
        live.submit("A", "B", 100)
        assert [len(live.step().deliveries) for _ in range(3)] == [1, 2, 3]


def test_a_job_of_the_scenario_can_be_cancelled_and_comes_again():
    with qguard.start(sure(requests={"fixed": [A_TO_B], "pairs": 9}), network=LINK) as live:
        live.cancel(0)
        assert [len(live.step().deliveries) for _ in range(2)] == [0, 4]
    assert story(live.result.jobs, "outcome") == [("cancelled",), ("waiting",)]


def test_a_changed_scenario_cancels_the_job_that_was_submitted(tmp_path):
    with qguard.start(sure(), network=LINK, out=tmp_path) as live:
        job = live.submit("A", "B", 100)
        live.step()
        live.cancel(job)
        live.step()
    more = {"requests.fixed": [A_TO_B | {"pairs": 77}]}
    again = qguard.run(qguard.load_scenario(tmp_path / "scenario.toml", more), runtime="virtual")
    assert story(again.jobs, "pairs", "outcome") == [(77, "waiting"), (100, "cancelled")]
    with pytest.raises(qguard.InputError, match="given to one run"):
        qguard.sweep(tmp_path / "scenario.toml", {"seed": [1, 2]})


@pytest.mark.parametrize("has_folder", [False, True])
def test_a_job_that_the_queue_has_forgotten_is_still_found(monkeypatch, tmp_path, has_folder):
    monkeypatch.setattr(jobs, "MOST_REMEMBERED", 2)
    with qguard.start(sure(), network=LINK, out=tmp_path if has_folder else None) as live:
        rows = []
        for _ in range(4):
            live.submit("A", "B", 1)
            rows += live.step().jobs
        assert live.emulation.queue.row_of(0) is None
        assert [live.job(job) for job in range(4)] == rows


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("A", "Z", 1), "destination: the network has no node 'Z'"),
        (("A", "A", 1), "to itself"),
        (("A", "B"), "how many pairs"),
        (("A", "B", 0), "pairs"),
        (("A", "B", 1.5), "pairs"),
        (("A", "B", 1, 90), "threshold"),
        (("A", "B", 1, 0.9, float("nan")), "deadline_ms"),
    ],
)
def test_a_bad_job_is_refused_and_changes_nothing(arguments, said):
    with qguard.start(sure(requests={"fixed": [A_TO_B]}), network=LINK) as live:
        with pytest.raises(qguard.InputError, match=said):
            live.submit(*arguments)
        for unknown in (0, -1, "0", None):
            with pytest.raises(qguard.InputError, match="job: "):
                live.cancel(unknown)
        assert len(live.step().deliveries) == 4
    assert (live.result.summary.verdict, live.result.summary.jobs) == ("valid", None)


def test_the_program_decides_the_length_and_is_told_of_what_never_came():
    scenario = sure(slots=2, faults={"crash": [{"node": "B", "from_slot": 3}]})
    for steps, warned in ((3, True), (4, False)):
        live = qguard.start(scenario, network=DIAMOND)
        with pytest.raises(qguard.RunError, match="once it has ended"):
            _ = live.result
        for _ in range(steps):
            live.step()
        summary = live.close().summary
        assert (summary.verdict, summary.slots, summary.slots_planned) == ("valid", steps, steps)
        assert any("crash[0] has no effect" in each for each in summary.warnings) == warned
        assert any("slots = 2 is ignored" in each for each in summary.notes)
    with pytest.raises(qguard.RunError, match="has ended"):
        live.step()


def test_a_run_without_a_slot_is_saved_too(tmp_path):
    with qguard.start(sure(), network=LINK, out=tmp_path) as live:
        live.submit("A", "B", 1)
    assert story(qguard.load_run(tmp_path).jobs, "outcome") == [("waiting",)]
    assert (live.result.summary.verdict, (tmp_path / "report.html").exists()) == ("valid", True)


def test_an_exception_in_a_notebook_leaves_no_process_and_a_folder_that_repeats(tmp_path):
    before, runs = set(psutil.Process().children()), []

    async def cell():
        with qguard.start(sure(), runtime="zmq", network=DIAMOND, out=tmp_path / "run") as live:
            runs.append(live)
            live.submit("A", "D", 20)
            live.step()
            assert set(psutil.Process().children()) > before
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        asyncio.run(cell())
    assert set(psutil.Process().children()) <= before
    summary = runs[0].result.summary
    assert (summary.verdict, summary.slots) == ("incomplete", 1)
    assert summary.failure == "the program raised ZeroDivisionError"
    again = qguard.run(tmp_path / "run" / "scenario.toml", runtime="virtual")
    assert again.deliveries == runs[0].result.deliveries != []


def test_a_slot_that_fails_ends_the_run_without_a_with_block():
    class Broken(qguard.Algorithm):
        def targets(self, view, path):
            raise ValueError("no")

    before = set(psutil.Process().children())
    live = qguard.start(sure(algorithm=Broken), runtime="zmq", processes=1, network=LINK)
    live.submit("A", "B", 1)
    with pytest.raises(qguard.RunError, match="failed in targets"):
        live.step()
    assert set(psutil.Process().children()) <= before
    assert live.result.summary.verdict == "incomplete"


@pytest.mark.slow
def test_a_script_that_never_closes_its_run_leaves_it_saved(tmp_path):
    script = """import qguard
live = qguard.start(qguard.Scenario(network={"nodes": 8}), out="run")
live.step()"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=ENV, check=True)
    opened = qguard.load_run(tmp_path / "run")
    assert opened.summary.failure == "the program ended without closing the run"
    assert opened.scenario.slots == opened.summary.slots == 1


def test_the_folder_of_a_killed_run_opens_and_repeats(tmp_path):
    scenario = sure(requests={"fixed": [A_TO_B]})
    with qguard.start(scenario, network=LINK, out=tmp_path / "run") as live:
        live.step()
        live.cancel(live.submit("A", "B", 5))
        live.step()
        live.cancel(live.submit("A", "B", 5))
        killed = shutil.copytree(tmp_path / "run", tmp_path / "killed")
    with (killed / "inputs.jsonl").open("a") as file:
        file.write('{"input":"submit","slot":2,"jo')
    opened = qguard.load_run(killed)
    assert (opened.summary.verdict, opened.summary.jobs.cancelled) == ("incomplete", 1)
    scenario = qguard.load_scenario(killed / "scenario.toml", {"slots": 2})
    assert qguard.run(scenario, runtime="virtual").deliveries == opened.deliveries != []


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("no", "line 2: the file is damaged or was edited"),
        ('{"input":"cancel","slot":0,"job":0}', "line 2: slot 0 comes after slot 1"),
        ('{"input":"cancel","slot":1,"jobs":0}', "line 2: .*jobs"),
        (
            '{"input":"submit","slot":1,"job":0,"source":"A","destination":"Z","pairs":1,'
            '"threshold":0.5}',
            "line 2: the network has no node 'Z'",
        ),
    ],
)
def test_damaged_inputs_are_refused_before_the_run(tmp_path, line, said):
    (tmp_path / "inputs.jsonl").write_text(f'{{"input":"cancel","slot":1,"job":0}}\n{line}\n')
    with pytest.raises(qguard.InputError, match=said):
        qguard.run(sure(replay=tmp_path / "inputs.jsonl"), network=LINK, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_inputs_may_have_any_line_ends(tmp_path, end):
    lines = [
        '{"input":"submit","slot":0,"job":0,"source":"A","destination":"B","pairs":9,'
        '"threshold":1}',
        '{"input":"cancel","slot":1,"job":0}',
    ]
    (tmp_path / "inputs.jsonl").write_bytes(end.join(lines).encode("utf-8-sig"))
    scenario = sure(slots=2, replay=tmp_path / "inputs.jsonl")
    result = qguard.run(scenario, network=LINK, runtime="virtual")
    assert story(result.jobs, "outcome", "slot") == [("cancelled", 1)]
