"""A controller and agents in processes of their own, on loopback."""

import signal
import subprocess
import sys
import time

import pytest

import qguard
from tests.deploy.roles import (
    ENDLESS,
    NODES,
    SCENARIO,
    SECRET,
    await_reporting,
    free_port,
    rows,
    summary,
)
from tests.places import ROOT

FAULTS = """
[faults]
from_slot = 2
to_slot = 3
latency_ms = 1
loss = 0.05
crash = [{ node = 3, from_slot = 4, to_slot = 4 }]
"""
PLUGIN = """
import os
from qguard_core.algorithms.paper import QGuard

open(f"loaded-by-{os.getpid()}", "w").close()

class Mine(QGuard):
    pass
"""


def test_a_run_with_a_secret_and_faults_delivers_what_virtual_does(roles, tmp_path):
    roles.scenario.write_text(f"slots = 6\n{SCENARIO}{FAULTS}")
    (tmp_path / "secret").write_bytes(f"{SECRET}\r\n".encode("utf-8-sig"))
    controller = roles.controller("--run", "ours", "--agents", NODES, "--progress", secret=SECRET)

    strangers = {
        roles.agent("--run", "ours"): "the same secret",
        roles.agent("--run", "ours", secret=f"not {SECRET}"): "the same secret",
        roles.agent("--run", "theirs", secret=SECRET): "belongs to another run",
        roles.agent("--run", "ours", "--node", "Bern", secret=SECRET): "has no node 'Bern'",
    }
    for stranger, reason in strangers.items():
        stranger.exits(3, reason)
    agents = [
        roles.agent("--run", "ours", "--agents", NODES - 1, "--secret-file", "secret"),
        roles.agent("--run", "ours", secret=SECRET),
    ]

    controller.exits(0, f"6 of 6 slots, {NODES} agents reporting")
    for agent in agents:
        agent.exits(0)
    found, virtual = summary(roles.out), qguard.run(roles.scenario, runtime="virtual").summary
    assert found["audit"]["confirmed"] > 0
    assert found["mishaps"]["injected_loss"] > 0
    assert found["deliveries_digest"] == virtual.deliveries_digest
    for file in (*roles.out.iterdir(), *tmp_path.glob("*.log")):
        assert SECRET.encode() not in file.read_bytes()


def test_a_killed_agent_costs_its_own_pairs_and_a_new_one_takes_over(roles):
    controller = roles.controller(*ENDLESS)
    victim = roles.agent("--node", 3)
    others = roles.agent(*[f"--node={node}" for node in range(NODES) if node != 3])
    await_reporting(roles.out, NODES)

    victim.process.send_signal(signal.SIGSTOP)  # so that it dies with a slot under way
    time.sleep(0.2)
    victim.process.kill()
    await_reporting(roles.out, NODES - 1)
    await_reporting(roles.out, NODES - 1)
    heir = roles.agent()
    controller.await_saying("node 3 rejoins in slot")
    await_reporting(roles.out, NODES)
    await_reporting(roles.out, NODES)
    controller.process.terminate()

    controller.exits(130, "the agent of node 3 is gone")
    for agent in (others, heir):
        agent.exits(3, "the run was stopped: interrupted")
    slots, found = rows(roles.out), summary(roles.out)
    assert found["slots"] == len(slots)
    assert found["audit"]["refuted"] == found["agreement"]["disagreeing_slots"] == 0

    # But for the slot of the kill, the run is that of a scenario with this crash in it.
    absent = [row["slot"] for row in slots if int(row["reporting_agents"]) < NODES]
    crash = f"[faults]\ncrash = [{{ node = 3, from_slot = {absent[0]}, to_slot = {absent[-1]} }}]"
    roles.scenario.write_text(f"slots = {len(slots)}\n{SCENARIO}{crash}")
    qguard.run(roles.scenario, runtime="virtual", out=roles.folder / "virtual")
    real, virtual = (
        [
            (row["slot"], row["path"], row["fidelity"])
            for row in rows(folder, "deliveries.csv")
            if int(absent[0]) - int(row["slot"]) not in (0, 1)  # it may have reported, then died
        ]
        for folder in (roles.out, roles.folder / "virtual")
    )
    assert real
    assert real == virtual


@pytest.mark.parametrize("allowed", [True, False])
def test_an_agent_runs_the_controllers_code_only_if_allowed(roles, tmp_path, allowed):
    (tmp_path / "mine.py").write_text(PLUGIN)
    controller = roles.controller("--algorithm", "mine.py:Mine", "--slots", 1)
    agents = roles.agent("--agents", NODES, *["--allow-plugins"] * allowed)
    for role in (controller, agents):
        role.exits(*((0,) if allowed else (3, "--allow-plugins")))
    assert (tmp_path / f"loaded-by-{agents.process.pid}").exists() == allowed


def test_agents_exit_when_the_controller_dies(roles):
    controller = roles.controller(*ENDLESS)
    planted = "from qguard_agents import host\nhost.CALL_BACK_SECONDS = 0.5"
    agents = roles.agent("--agents", NODES, "--wait", 600, planted=planted)
    await_reporting(roles.out, NODES)
    controller.process.kill()
    agents.exits(3, "lost the controller")


def test_the_controller_exits_when_all_agents_are_stopped(roles):
    controller = roles.controller(*ENDLESS)
    agents = roles.agent("--agents", NODES)
    await_reporting(roles.out, NODES)
    agents.process.terminate()
    agents.exits(130)
    controller.exits(3, "all agents were gone")
    assert summary(roles.out)["verdict"] == "incomplete"


@pytest.mark.slow
def test_nodes_without_an_agent_are_named(roles):
    roles.address = f"localhost:{(port := free_port())}"
    early = roles.agent("--agents", NODES - 2)  # agents may start before their controller
    roles.controller("--port", port, "--wait", 3).exits(3, "These nodes have none: 6, 7")
    early.exits(3, "These nodes have none: 6, 7")


@pytest.mark.slow
def test_agents_that_neighbours_cannot_reach_are_named(roles):
    roles.address = f"localhost:{(port := free_port())}"
    roles.agent("--agents", NODES, "--bind", "127.0.0.1", "--advertise", "127.0.0.2")
    controller = roles.controller("--port", port, "--wait", 3)
    controller.exits(3, "Check that every host can reach 127.0.0.2")


def test_a_wrong_count_is_an_error_for_the_waiting_agents_too(roles):
    roles.address = f"127.0.0.1:{(port := free_port())}"
    agents = roles.agent("--agents", 3)
    controller = roles.start("controller", roles.scenario, "--port", port, "--agents", 3)
    controller.exits(2, f"3 were started, but the network has {NODES} nodes")
    agents.exits(3, f"QGUARD_AGENTS={NODES}")
    assert not (roles.folder / "runs").exists()


def test_an_agent_without_a_controller_gives_up_and_has_stayed_small():
    script = """
import sys
from qguard.__main__ import main
try:
    main()
finally:
    large = {"numpy", "networkx", "rich", "matplotlib", "pydantic", "aiohttp", "cryptography"}
    print(*large & sys.modules.keys())
    assert "qguard_agents.host" in sys.modules
"""
    arguments = ["agent", "--controller", f"127.0.0.1:{free_port()}", "--wait", "1"]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 3
    assert "no controller answered" in done.stderr
    assert done.stdout.strip() == ""
