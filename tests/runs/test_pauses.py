"""A local run that is paused for longer than any of its timeouts goes on as if it had not been."""

import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import psutil
import pytest

import qguard
from qguard_agents import pauses
from qguard_controller.runtimes import wall_clock as clock
from tests.deploy.roles import SCENARIO, free_port, summary, until
from tests.places import environment

PAUSE_SECONDS = 1.2
IN_EVERY_PROCESS = """
from qguard_wire import sockets
sockets.HEARTBEAT_MS, sockets.SILENCE_MS = 50, 300
"""
# It stops itself twice: halfway through a broadcast, and as it starts to wait for the reports.
IN_THE_CONTROLLER = """
import os, signal, sys, time
sys.path.insert(0, os.getcwd())  # for the workers' sitecustomize
os.setpgid(0, 0)  # a job, as a shell makes it
signal.signal(signal.SIGTSTP, signal.SIG_DFL)
from qguard_controller.runtimes import wall_clock as clock
from qguard_controller.runtimes import pacer
from qguard_controller.runtimes import roster
from qguard_controller.runtimes import socket_runtime
from qguard_wire import codec, control
clock.PAUSE_SECONDS, socket_runtime.CLOSING_SECONDS = 0.5, 0.0
pace, send, listen = pacer.Pacer.pace, roster.Roster.send, roster.Roster.listen
slot, stops = -1, [1, 2]

def stop():
    stops.pop(0)
    {stop}

def brisk(*arguments, **more):
    return control.Pace(0, 700, 10) if slot + 1 in stops else pace(*arguments, **more)

def sending(self, node, frame):
    global slot
    slot = getattr(codec.decode_to_agent(frame), "slot", slot)
    if slot == 1 in stops and node == 4:
        time.sleep(0.1)  # the first four begin
        stop()
    return send(self, node, frame)

def listening(self, seconds):
    if slot == 2 in stops:
        return stop()
    listen(self, seconds)

pacer.Pacer.pace, roster.Roster.send, roster.Roster.listen = brisk, sending, listening
"""


def is_stopped(process):
    return process.status() == psutil.STATUS_STOPPED


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("everyone", [True, False], ids=["Ctrl-Z", "the controller alone"])
@pytest.mark.slow
def test_a_paused_run_delivers_the_same(roles, everyone):
    (roles.folder / "sitecustomize.py").write_text(IN_EVERY_PROCESS)
    roles.scenario.write_text(f"slots = 4\nprotocol.retries = 0\n{SCENARIO}")
    stop = "os.killpg(0, signal.SIGTSTP)" if everyone else "signal.raise_signal(signal.SIGSTOP)"
    options = (roles.scenario, "--processes=2", "--out", roles.out)
    run = roles.start("run", *options, planted=IN_THE_CONTROLLER.format(stop=stop))
    controller = psutil.Process(run.process.pid)

    for _ in range(2):
        until(lambda: run.process.poll() is not None or is_stopped(controller), "the pause")
        assert run.process.poll() is None, run.said
        time.sleep(PAUSE_SECONDS)
        stopped = [is_stopped(worker) for worker in controller.children()]
        (os.killpg if everyone else os.kill)(controller.pid, signal.SIGCONT)
        assert stopped == [everyone] * 2

    run.exits(0)
    found, virtual = summary(roles.out), qguard.run(roles.scenario, runtime="virtual").summary
    assert found["deliveries_digest"] == virtual.deliveries_digest
    assert not any(found["mishaps"].values())


def test_a_worker_whose_controller_died_before_it_called_exits():
    command = [sys.executable, "-m", "qguard_agents", f"127.0.0.1:{free_port()}", "1", "7", "0"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment(), text=True, **pipes) as worker:
        assert worker.wait(25) == 3
        assert "lost the controller" in worker.stderr.read()


@pytest.mark.parametrize(
    ("passed", "computed", "counted"), [(0.25, 0.0, 0.25), (30.0, 10.0, 30.0), (600.0, 0.5, 0.5)]
)
def test_the_controllers_clock_counts_waits_and_work_but_no_pause(
    monkeypatch, passed, computed, counted
):
    """Or a pause while planning would set the pace of the slots that follow."""
    wall, processor = iter([0.0, passed]), iter([0.0, computed])
    times = SimpleNamespace(perf_counter=wall.__next__, process_time=processor.__next__)
    monkeypatch.setattr(clock, "time", times)
    assert clock.Clock().now() == counted


def test_a_sleep_that_no_signal_tells_of_ends_at_one_time_for_all_agents():
    noticed, now = pauses.Pauses(None), time.monotonic()
    assert noticed.last_end(due_at=now) < now
    assert now <= noticed.last_end(due_at=now - 600) == noticed.last_end(due_at=now - 599)
