"""Bad input, interruption and death, as a user meets them."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import qguard
from tests.core.harness import ROOT, command, network_of, play, request
from tests.core.harness import qguard as cli
from tests.places import environment

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
ENVIRONMENT = environment()


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--set=protocol.max_round=2", "max_rounds"),
        ("--set=physics.swap_success=1.5", "swap_success"),
        ("--set=requests.fixed=[{source=1,destination=700}]", "no node 700"),
        ("--set=requests.fixed=[{source=1,destination=1}]", "itself"),
        ("--set=requests.count=51", "at most 50"),
        ("--set=faults.crash=[{node=700}]", "no node 700"),
        ("--set=faults.links=[{from=1,to=1,loss=1}]", "no link from 1 to 1"),
        ("--algorithm=qguard", "q-guard"),
        ("--processes=101", "1 to 100"),
        ("--runtime=real", "zmq or virtual"),
    ],
)
def test_bad_input_exits_2_with_the_cause(option, cause, tmp_path):
    done = cli("run", option, "--out", tmp_path / "run")
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "run").exists()


def test_what_cannot_be_served_delivers_nothing_and_says_why():
    requests = {"fixed": request("A", "C")["fixed"] + request("A", "B", 0.9999)["fixed"]}
    summary = play(network_of({"AB": (4, 0.9), "CD": (4, 0.9)}), requests=requests, slots=3).summary
    assert (summary.verdict, summary.audit.confirmed) == ("valid", 0)
    assert [each.reason for each in summary.unserved] == [
        "the network does not connect its ends",
        "its pairs cannot reach the threshold",
    ]
    assert "Nothing was delivered" in play(requests={"threshold": 0.9999}).summary.warnings[-1]


def test_a_run_folder_repeats_its_run_and_is_never_overwritten(tmp_path):
    scenario = qguard.Scenario(
        slots=3, seed=5, network={"nodes": 14}, faults={"loss": 0.1, "crash": [{"node": 2}]}
    )
    first = qguard.run(scenario, runtime="virtual", out=tmp_path / "a", trace=True)
    again = qguard.run(tmp_path / "a" / "scenario.toml", runtime="virtual")
    assert again.deliveries == first.deliveries != []
    assert qguard.load_run(tmp_path / "a").summary == first.summary
    assert (tmp_path / "a" / "trace.jsonl").stat().st_size > 0
    with pytest.raises(qguard.InputError, match="never overwrites"):
        qguard.run(scenario, runtime="virtual", out=tmp_path / "a")


def test_names_stay_text_in_tables(tmp_path):
    import networkx

    names = ["=1+1", "'quoted", 'Zürich, "HB"\nline', "007", -5]
    fixed = [{"source": name, "destination": names[0]} for name in names[1:]]
    scenario = qguard.Scenario(slots=3, requests={"fixed": fixed})
    graph = networkx.complete_graph(names)
    saved = qguard.run(scenario, runtime="virtual", network=graph, out=tmp_path)
    assert saved.outcomes == qguard.run(scenario, runtime="virtual", network=graph).outcomes
    with (tmp_path / "deliveries.csv").open(encoding="utf-8", newline="") as file:
        assert {row["destination"] for row in csv.DictReader(file)} == {"'=1+1"}


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@linux_only
@pytest.mark.parametrize(
    ("victim", "number", "exit_code"),
    [
        ("controller", signal.SIGINT, 130),
        ("controller", signal.SIGTERM, 130),
        ("controller", signal.SIGKILL, -signal.SIGKILL),
        ("worker", signal.SIGKILL, 3),
    ],
)
def test_a_run_cut_short_keeps_its_slots_and_leaves_no_process(victim, number, exit_code, tmp_path):
    run = command(
        "run", "--slots=1000000", "--processes=2", "--set=network.nodes=12", "--out", tmp_path
    )
    slots = tmp_path / "slots.csv"
    with subprocess.Popen(
        run,
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: slots.exists() and slots.read_text().count("\n") > 3)
            workers = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            os.kill(process.pid if victim == "controller" else int(workers[0]), number)
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, len(workers)) == (exit_code, 2)
    assert b"Traceback" not in errors
    assert (b"killed by signal 9" in errors) == (victim == "worker")
    wait_until(lambda: not any(map(alive, workers)))

    summary = qguard.load_run(tmp_path).summary
    assert summary.verdict == "incomplete"
    whole = play({"nodes": 12}, slots=summary.slots).summary
    assert summary.slots >= 3
    assert summary.deliveries_digest == whole.deliveries_digest


@linux_only
@pytest.mark.slow
def test_two_runs_at_once_under_a_low_descriptor_limit(tmp_path):
    limited = ["bash", "-c", 'ulimit -Sn 1024 && exec "$@"', "-"]
    run = limited + command("run", "--slots=2", "--processes=1", "--json")
    both = [
        subprocess.Popen(run, cwd=tmp_path, env=ENVIRONMENT, stdout=subprocess.PIPE) for _ in "ab"
    ]
    first, second = (json.loads(process.communicate(timeout=120)[0]) for process in both)
    assert first["verdict"] == second["verdict"] == "valid"
    assert first["deliveries_digest"] == second["deliveries_digest"]
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == ["q-guard", "q-guard-2"]


@linux_only
def test_too_low_a_hard_limit_is_explained(tmp_path):
    run = ["bash", "-c", 'ulimit -n 512 && exec "$@"', "-", *command("run", "--out", tmp_path)]
    done = subprocess.run([*run, "--processes=1"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 3
    assert "ulimit -Hn" in done.stderr


def test_a_long_request_file_is_saved_whole_and_its_notes_are_told(tmp_path):
    rows = [f"{slot % 5},{5 + slot % 3},{slot},{'0.8' * (slot % 2)},x" for slot in range(1500)]
    file = tmp_path / "mine.csv"
    file.write_text("\n".join(["source,destination,slot,threshold,remark", *rows]))
    scenario = qguard.Scenario(slots=4, network={"nodes": 10}, requests={"file": file})
    first = qguard.run(scenario, runtime="virtual", out=tmp_path / "run")
    assert any("remark" in note for note in first.summary.notes)
    file.unlink()
    again = qguard.run(tmp_path / "run" / "scenario.toml", runtime="virtual")
    assert again.scenario.requests == first.scenario.requests
    assert [row["threshold"] for row in again.outcomes] == [0.75, 0.8, 0.75, 0.8]


PLANTED_ERROR = """
from {module} import {name} as target
def fail(*arguments, **more):
    raise {error}
target.{method} = fail
"""


@pytest.mark.parametrize(
    ("module", "name", "method", "error", "saying"),
    [
        ("qguard_controller.collector", "Collector", "collect", "MemoryError", "out of memory"),
        ("qguard_agents.factory", "AgentFactory", "__init__", "MemoryError", "out of memory"),
        (
            "qguard_controller.results.totals",
            "Totals",
            "add",
            "OSError(28, 'No space')",
            "No space",
        ),
        (
            "qguard_controller.results.totals",
            "Totals",
            "add",
            "KeyError('a bug')",
            "unexpected KeyError",
        ),
        ("rich.console", "Console", "print", "BrokenPipeError(32, 'Broken pipe')", "Broken pipe"),
    ],
)
def test_whatever_is_no_verdict_exits_3(roles, module, name, method, error, saying):
    planted = PLANTED_ERROR.format(module=module, name=name, method=method, error=error)
    run = roles.start("run", roles.scenario, "--runtime=virtual", "--slots=1", planted=planted)
    assert run.process.wait(120) == 3
    assert saying in run.said.splitlines()[-1]
    assert ("Traceback" in run.said) == ("a bug" in error)
