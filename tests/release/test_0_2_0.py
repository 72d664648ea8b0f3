"""What was written against 0.2.0 still works, and gives the same numbers.

That release wrote the digests and the folders in 0.2.0/. Never regenerate them. Where jobs or kept
pairs meet delays, the scenario has a fixed cycle: without one, that release's clock was wrong.
"""

import json
import shutil
import socket
import sys
from collections import Counter
from pathlib import Path

import msgspec
import pytest
import tomli_w

import qguard
from qguard.runs.prepare import prepare
from qguard_core.plugins.pickles import PICKLE_HEADER, from_pickle
from tests.core.harness import qguard as cli
from tests.deploy.roles import NODES, SCENARIO, rows, summary, until
from tests.formats.test_released_formats import holds
from tests.watch.support import step, stop, watch

HERE = Path(__file__).parent / "0.2.0"
RELEASE = "bfa941d"
PINNED = json.loads((HERE / "digests.json").read_text())
RANGES_IN_MS = """
[protocol]
slot_ms = 1000
host_slack_ms = 500

[faults]
from_ms = 5000
to_ms = 7000
loss = 0.1
crash = [{ node = 3, from_ms = 2000, to_ms = 4000 }]
"""


@pytest.mark.parametrize(
    ("name", "algorithm"), [(name, each) for name in PINNED for each in PINNED[name]["results"]]
)
def test_a_scenario_keeps_its_digest_and_its_message_count(name, algorithm):
    scenario = qguard.Scenario(
        algorithm=HERE / algorithm if algorithm.endswith(".py") else algorithm,
        algorithm_options={"margin": 0.02} if algorithm == "local.py" else {},
        **PINNED[name]["scenario"],
    )
    found = qguard.run(scenario, runtime="virtual").summary
    assert found.verdict == "valid"
    pinned = PINNED[name]["results"][algorithm]
    assert [found.deliveries_digest, sum(found.messages.values())] == pinned


@pytest.mark.parametrize("folder", ["run", "pickled-run"])
def test_a_run_folder_opens_whole(folder, tmp_path):
    result = qguard.load_run(HERE / folder)
    assert holds(msgspec.to_builtins(result.summary), summary(HERE / folder))
    for table in ("slots", "deliveries", "outcomes", "ends", "jobs"):
        found = [
            {key: "" if value is None else str(value) for key, value in row.items()}
            for row in getattr(result, table)
        ]
        saved = rows(HERE / folder, f"{table}.csv")
        assert len(found) == len(saved)
        assert all(any(old.items() <= new.items() for new in found) for old in saved)
    assert cli("report", shutil.copytree(HERE / folder, tmp_path / folder)).returncode == 0


@pytest.mark.parametrize(
    ("folder", "runtime"), [("run", "virtual"), ("pickled-run", "virtual"), ("pickled-run", "zmq")]
)
def test_a_run_folder_repeats(folder, runtime):
    """The pickle holds a subclass of QGuardPlus, and refers to every public name."""
    if folder == "pickled-run" and sys.version_info[:2] != (3, 11):
        pytest.skip("the pickle holds 3.11's bytecode")
    again = qguard.run(HERE / folder / "scenario.toml", runtime=runtime).summary
    assert again.deliveries_digest == summary(HERE / folder)["deliveries_digest"]


def test_a_sweep_folder_opens_whole():
    swept = qguard.load_sweep(HERE / "sweep")
    saved = rows(HERE / "sweep", "results.csv")
    assert len(saved) == 4
    for old, new in zip(saved, swept.points, strict=True):
        assert all(str(new[key]) == text for key, text in old.items() if text)
    for table in ("means", "differences", "ends"):
        assert len(getattr(swept, table)) == len(rows(HERE / "sweep", f"{table}.csv"))


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        ("outages", "q-guard"),
        ("all on a fixed cycle", "q-guard-plus"),
        ("all on a fixed cycle", "central-plus"),
        ("hardware", "q-guard-plus"),
    ],
)
def test_agents_of_the_release_take_part_beside_todays(roles, released_code, name, algorithm):
    scenario = PINNED[name]["scenario"] | {"algorithm": algorithm}
    # The release's agents run uncompiled.
    scenario["protocol"] = scenario.get("protocol", {}) | {"host_slack_ms": 500}
    roles.scenario.write_text(tomli_w.dumps(scenario))
    controller = roles.controller()
    old = roles.agent("--agents", 7, code=released_code)
    new = roles.agent("--agents", 7)
    for role in (controller, old, new):
        role.exits(0)
    mixed = summary(roles.out)
    found = [mixed["deliveries_digest"], sum(mixed["messages"].values())]
    assert found == PINNED[name]["results"][algorithm]
    assert mixed["mishaps"]["malformed"] == 0 == mixed["agreement"]["extra_messages"]
    assert mixed["message_bytes"]["herald"] is None
    assert mixed["message_bytes"]["report"] > 0
    hosts = Counter(row["host"] for row in rows(roles.out, "hosts.csv"))
    assert hosts == {"127.0.0.1": 7, socket.gethostname(): 7}


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("protocol.reroute = true\nprotocol.keep_slots = 2", "protocol.reroute"),
        ('protocol.swaps = "asap"', "protocol.swaps"),
        ("protocol.compute_us = 5", "protocol.compute_us"),
        ("faults.link_up_slots = 9\nfaults.link_down_slots = 1", "random outages"),
        ("faults.cut = [{ from = 0, to = NEAR }]", "cuts"),
    ],
)
def test_an_agent_of_the_release_is_told_what_it_lacks(roles, released_code, setting, named):
    near = min(prepare(qguard.load_scenario(roles.scenario)).network.neighbours[0])
    roles.scenario.write_text(setting.replace("NEAR", str(near)) + SCENARIO)
    controller = roles.controller()
    old = roles.agent(code=released_code)
    old.exits(3, "Upgrade its qguard")
    assert named in old.said
    assert named in controller.said
    assert "keep_slots" not in old.said  # which it can do


def test_agents_of_the_release_follow_ranges_in_ms(roles, released_code):
    roles.scenario.write_text(f"slots = 8{SCENARIO}{RANGES_IN_MS}")
    controller = roles.controller()
    old, new = roles.agent("--agents", 5, code=released_code), roles.agent("--agents", 3)
    for role in (controller, old, new):
        role.exits(0)
    mixed, virtual = qguard.load_run(roles.out), qguard.run(roles.scenario, runtime="virtual")
    assert [row["reporting_agents"] for row in mixed.slots] == [8, 8, 7, 7, 8, 8, 8, 8]
    assert [row["slot"] for row in mixed.slots if row["injected_loss"]] == [2, 3, 5, 6]
    assert mixed.summary.deliveries_digest == virtual.summary.deliveries_digest
    assert mixed.summary.messages == virtual.summary.messages


@pytest.mark.parametrize(
    ("module", "name", "today"),
    [
        ("central_plus", "CentralPlus", "CentralPlus"),
        ("central_plus.notes", "Brief", "Brief"),
        ("q_path", "QPath", "QPath"),
        ("slmp", "bind_evenly", "bind_evenly"),
        ("spreading", "Spread", "ShortestPaths"),
        ("stock", "Stock", "FreePairs"),
        ("plus.course", "Stock", "RankedPairs"),
    ],
)
def test_a_pickle_finds_the_algorithms_that_have_moved(module, name, today):
    saved = f"{PICKLE_HEADER}\ncqguard_core.algorithms.{module}\n{name}\n."
    assert from_pickle(saved.encode()).__name__ == today


@pytest.mark.slow
def test_a_watched_run_has_either_agents_of_the_release_or_cuts(roles, released_code):
    place = (roles.scenario, "--port", 0, "--out", roles.out)
    role, client = watch(roles, "controller", *place, "--set", "protocol.host_slack_ms=500")
    roles.address = role.await_saying(r"waiting for \d+ agents on (\S+)\n")[1]
    old = roles.agent("--node", 0, code=released_code)
    role.await_saying("1 of")
    roles.agent("--agents", NODES - 1)
    client.send("crash", node=3)
    client.run_for(2)
    link = qguard.load_run(roles.out).network.links[0]
    ends = {"from": link.source, "to": link.target}
    for action, more, what in (("cut", ends, "cuts"), ("reroute", {}, "protocol.reroute")):
        with pytest.raises(ValueError, match=f"too old for {what}.*: 0. Upgrade"):
            client.send(action, **more)
    assert (client.state()["controls"]["cut"], client.state()["controls"]["reroutes"]) == (
        [],
        False,
    )

    old.process.kill()
    until(lambda: step(client) and "node 0 is gone" in role.said, "the agent to be missed")
    client.send("reroute")
    again = roles.agent(code=released_code)
    until(lambda: step(client) and again.process.poll() is not None, "the refusal")
    assert "protocol.reroute, which this agent does not support" in again.said
    assert "qguard_nodes_believed_down 2.0" in client.ask("/metrics")[1].decode()
    stop(role, client)
    assert "Node 0 sent no report, in slots" in (roles.out / "report.html").read_text("utf-8")


def test_todays_agents_serve_a_controller_of_the_release(roles, released_code):
    name, algorithm = "all on a fixed cycle", "q-guard-plus"
    roles.scenario.write_text(tomli_w.dumps(PINNED[name]["scenario"] | {"algorithm": algorithm}))
    controller = roles.controller(code=released_code)
    for role in (roles.agent("--agents", 14), controller):
        role.exits(0)
    assert summary(roles.out)["deliveries_digest"] == PINNED[name]["results"][algorithm][0]
