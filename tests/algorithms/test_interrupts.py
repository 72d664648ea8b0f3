"""Real processes, stopped in the middle of a computation that would take minutes."""

import signal
import sys

import psutil
import pytest

import qguard
from qguard_core.algorithms.plus import prices
from qguard_core.network import Request
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules
from tests.algorithms.test_plus_planning import finder_and_planner, line
from tests.deploy.roles import until
from tests.sweeps.test_processes import ended

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends signals")

PROMPT_SECONDS = 15  # ample on a busy machine
LINE = """
slots = 1
[network]
generator = "line"
nodes = 3
[protocol]
plugin_timeout_s = 600
[requests]
count = 1
"""
# One compiled call that takes minutes. A long line would do, but its agents are slow to start.
SLOW = """
import os, pathlib, sys, qguard
from qguard_core.algorithms.plus.lanes import plan_lanes

class Slow(qguard.Algorithm):
    def reserve(self, planner):
        if "--processes=3" in sys.argv or "controller" in sys.argv:
            return  # the controller plans first, and here its agents are to be the busy ones
        pathlib.Path(f"{os.getpid()}.busy").touch()
        plan_lanes([[1.0] * 16] * 50_000, 0.5, 0)
        pathlib.Path("finished").touch()
"""
COMMANDS = {
    "virtual": ["run", "scenario.toml", "--runtime=virtual"],
    "zmq controller": ["run", "scenario.toml", "--processes=1"],
    "zmq workers": ["run", "scenario.toml", "--processes=3"],
    "sweep": ["sweep", "scenario.toml", "--vary=seed=1,2", "--processes=1"],
    "check": ["check", "--algorithm=slow.py:Slow", "--processes=1"],
    "check's pool": ["check", "--algorithm=slow.py:Slow", "--processes=2"],
}
QUICK = {("virtual", "SIGINT"), ("zmq workers", "SIGKILL")}


@pytest.fixture
def slow(roles):
    (roles.folder / "slow.py").write_text(SLOW)
    roles.scenario.write_text('algorithm = "slow.py:Slow"' + LINE)
    return roles


def await_busy(folder):
    """The first process that is well inside the compiled call."""
    process = psutil.Process(int(until(lambda: [*folder.glob("*.busy")], "a computation")[0].stem))
    began = process.cpu_times().user
    until(lambda: process.cpu_times().user > began + 0.1, "it to be under way")
    return process


@pytest.mark.parametrize(
    ("command", "how"),
    [
        pytest.param(command, how, marks=() if (command, how) in QUICK else pytest.mark.slow)
        for command in COMMANDS
        for how in ("SIGINT", "SIGTERM", "SIGKILL")
        if how != "SIGKILL" or command not in ("virtual", "check")  # they have no children
    ],
)
def test_a_command_stops_with_all_its_children(slow, command, how):
    role = slow.start(*COMMANDS[command])
    busy = await_busy(slow.folder)
    children = psutil.Process(role.process.pid).children(recursive=True)
    try:
        assert (busy in children) == (command in ("zmq workers", "sweep", "check's pool"))
        role.process.send_signal(signal.Signals[how])
        role.process.wait(PROMPT_SECONDS)
        role.exits(-signal.SIGKILL if how == "SIGKILL" else 130)
        until(lambda: all(map(ended, children)), "the children to end", PROMPT_SECONDS)
    finally:
        for each in children:
            if not ended(each):
                each.kill()
    assert not (slow.folder / "finished").exists()


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_agent_stops(slow, how):
    slow.controller()
    agent = slow.agent("--agents", 3, "--allow-plugins")
    assert await_busy(slow.folder).pid == agent.process.pid
    agent.process.send_signal(how)
    agent.process.wait(PROMPT_SECONDS)
    agent.exits(130)


def test_a_plugin_that_stays_in_compiled_code_runs_out_of_time(slow, monkeypatch):
    monkeypatch.chdir(slow.folder)
    scenario = qguard.load_scenario(slow.scenario, {"protocol.plugin_timeout_s": 0.2})
    with pytest.raises(qguard.RunError, match="did not return within"):
        qguard.run(scenario, runtime="virtual")


@pytest.mark.parametrize("search", ["major paths", "prices"])
def test_signal_handlers_get_their_turn_during_a_search(search):
    """Without that, the signals that arrive during one compiled call count as one."""
    tables = Tables.of(line(1000, success=0.95, eta=1e6), Rules(swap_success=1.0))
    finder, planner = finder_and_planner(tables, (Request(0, 1000, 0.6),) * 240)
    finder.begin(planner)
    turns = []
    before = signal.signal(signal.SIGPROF, lambda *_: turns.append(None))
    signal.setitimer(signal.ITIMER_PROF, 0.001, 0.001)
    try:
        if search == "prices":
            prices.price_by_demand(finder, list(range(240)))
        else:
            planner.reserve_major_paths()
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
    assert len(turns) > 3
