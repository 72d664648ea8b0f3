"""docs/containers.md's steps, followed on three hosts with real packet loss and real partitions."""

import os
import shutil
import subprocess
import time
from contextlib import ExitStack

import pytest

import qguard
from tests.deploy.namespaces import HOSTS, Namespaces
from tests.deploy.roles import ENDLESS, NODES, SECRET, await_reporting, rows, summary, until

pytestmark = pytest.mark.slow
SHARES = {"alpha": 3, "beta": 3, "gamma": 2}
ASKS_AFTER_SECONDS = 7  # longer than agents wait before a retry, shorter than a heartbeat's limit


@pytest.fixture
def hosts(tmp_path):
    if not (shutil.which("ip") and shutil.which("nft") and shutil.which("unshare")):
        pytest.skip("needs Linux with iproute2 and nftables")
    if os.getuid() or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        pytest.skip("needs root, to make network namespaces")
    with ExitStack() as undo:
        yield Namespaces(tmp_path, undo)


def start(hosts, roles, *options, alpha="alpha"):
    """`alpha` is what the agents on the controller's own host call it."""
    agents = {
        name: roles.start(
            *("agent", "--controller", alpha if name == "alpha" else "alpha", "--agents", share),
            secret=SECRET,
            within=hosts.shell(name),
        )
        for name, share in SHARES.items()
    }
    options = ("--bind", "0.0.0.0", "--port", 7465, *options)
    return roles.controller(*options, secret=SECRET, within=hosts.shell("alpha")), agents


def deliveries(folder, slots):
    return [
        (row["slot"], row["path"], row["fidelity"])
        for row in rows(folder, "deliveries.csv")
        if row["slot"] in slots
    ]


def test_lost_packets_change_no_delivery(hosts, roles):
    hosts.lose(percent=3)
    controller, agents = start(hosts, roles, "--slots", 20)
    for role in (controller, *agents.values()):
        role.exits(0)
    assert all(hosts.dropped(name, "loss") for name in HOSTS)
    scenario = qguard.load_scenario(roles.scenario, {"slots": 20})
    found, virtual = summary(roles.out), qguard.run(scenario, runtime="virtual").summary
    assert found["audit"]["confirmed"] > 0 == found["audit"]["refuted"]
    assert found["deliveries_digest"] == virtual.deliveries_digest


def test_a_run_outlasts_a_short_partition_and_a_long_one(hosts, roles):
    hosts.lose(percent=1)
    controller, agents = start(hosts, roles, *ENDLESS)
    await_reporting(roles.out, NODES)

    hosts.cut_off("beta")  # its connections last, and then deliver all that is overdue
    time.sleep(ASKS_AFTER_SECONDS)
    hosts.heal()
    await_reporting(roles.out, NODES)
    await_reporting(roles.out, NODES)

    hosts.cut_off("gamma")
    await_reporting(roles.out, NODES - SHARES["gamma"])
    agents["gamma"].await_saying("reconnecting")
    hosts.heal()
    await_reporting(roles.out, NODES)
    healed = len(rows(roles.out))
    until(lambda: len(rows(roles.out)) > healed + 10, "ten more slots")
    controller.process.terminate()

    controller.exits(130, "rejoins in slot")
    for agent in agents.values():
        agent.exits(3, "the run was stopped: interrupted")
    found, slots = summary(roles.out), rows(roles.out)
    assert found["audit"]["refuted"] == found["agreement"]["disagreeing_slots"] == 0
    assert found["agreement"]["absences"] > 0
    scenario = qguard.load_scenario(roles.scenario, {"slots": len(slots)})
    qguard.run(scenario, runtime="virtual", out=roles.folder / "virtual")
    last = {row["slot"] for row in slots[-5:]}
    assert deliveries(roles.out, last) == deliveries(roles.folder / "virtual", last) != []


def test_agents_on_loopback_are_named_at_once(hosts, roles):
    controller, _ = start(hosts, roles, alpha="localhost")
    named = controller.await_saying("listen on loopback.*reach them: ([^.]*)")[1]
    assert 1 <= len(named.split(", ")) <= SHARES["alpha"]
