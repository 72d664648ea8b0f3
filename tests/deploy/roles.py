"""Starts `qguard controller` and `qguard agent` as the processes that users start."""

import csv
import json
import re
import signal
import socket
import subprocess
import sys
import time

from tests.places import ROOT, environment

NODES = 8
SECRET = "a secret that only this test knows"
ENDLESS = ("--slots", 1_000_000)
SCENARIO = f"""
[network]
nodes = {NODES}
degree = 4
side_km = 30

[requests]
count = 2
"""


def until(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.02)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def rows(folder, table="slots.csv"):
    """The whole rows of a table that may still be growing."""
    path = folder / table
    text = path.read_text(encoding="utf-8-sig") if path.exists() else ""
    return list(csv.DictReader(text.splitlines()[: text.count("\n")]))


def await_reporting(folder, agents):
    """Wait for a new slot in which this many agents report."""
    seen = len(rows(folder))
    until(
        lambda: any(int(row["reporting_agents"]) == agents for row in rows(folder)[seen:]),
        f"a slot with {agents} agents",
    )


def await_slots(folder, more):
    wanted = len(rows(folder)) + more
    until(lambda: len(rows(folder)) >= wanted, f"{wanted} slots")


def await_news(folder, node, state):
    """The row that announces this of a node."""
    wanted = {"source": str(node), "target": "", "state": state}.items()
    return until(
        lambda: next((row for row in rows(folder, "news.csv") if wanted <= row.items()), None),
        f"node {node} to be {state}",
    )


class Role:
    def __init__(self, log, arguments, secret="", code=ROOT, planted="", within=()):
        """`planted` is code that runs first, and `within` a command that runs the role's."""
        self.log = log
        program = f"{planted}\nfrom qguard.__main__ import main\nmain()"
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                [*within, sys.executable, "-c", program, *map(str, arguments)],
                cwd=log.parent,
                env=environment(code) | {"QGUARD_SECRET": secret},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                # A shell's background job ignores Ctrl-C, and its children would inherit that.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def said(self):
        return self.log.read_text(encoding="utf-8")

    def await_saying(self, pattern):
        until(lambda: self.process.poll() is not None or re.search(pattern, self.said), pattern)
        found = re.search(pattern, self.said)
        assert found, self.said
        return found

    def exits(self, code, saying=""):
        assert self.process.wait(120) == code, self.said
        assert saying in self.said
        assert "Traceback" not in self.said


class Roles:
    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "out"
        self.scenario = folder / "scenario.toml"
        self.scenario.write_text(SCENARIO)
        self.started = []

    def start(self, *arguments, **how):
        self.started.append(Role(self.folder / f"{len(self.started)}.log", arguments, **how))
        return self.started[-1]

    def controller(self, *arguments, **how):
        """Returns once it listens."""
        place = (self.scenario, "--port", 0, "--out", self.out)
        controller = self.start("controller", *place, *arguments, **how)
        self.address = controller.await_saying(r"waiting for \d+ agents on (\S+)\n")[1]
        return controller

    def agent(self, *arguments, **how):
        return self.start("agent", "--controller", self.address, *arguments, **how)

    def close(self):
        for role in self.started:
            role.process.kill()
            role.process.wait()
