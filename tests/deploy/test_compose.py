"""docker-compose.yml on a real Docker engine. `.ci/containers` runs these."""

import json
import os
import re
import shutil
from contextlib import ExitStack, closing

import pytest

import qguard
from benchmarks.compose import Stack, docker
from benchmarks.served import Served
from benchmarks.watched import Client, await_address
from tests.api.walkthroughs import assert_shows, steps
from tests.deploy.roles import (
    NODES,
    SCENARIO,
    await_news,
    await_reporting,
    await_slots,
    free_port,
    rows,
    summary,
    until,
)

pytestmark = pytest.mark.skipif(
    not os.environ.get("QGUARD_TEST_DOCKER"),
    reason="needs Docker: run .ci/image and .ci/containers, or set QGUARD_TEST_DOCKER=1",
)

DEMAND = """
requests = { count = 2, pairs = 12, deadline_ms = 150 }
protocol.keep_slots = 3
physics.coherence_ms = 2000
"""
PLUGIN = "import qguard\n\nclass Mine(qguard.QGuard):\n    pass\n"
FAULTS = """
[faults]
from_slot = 2
to_slot = 4
latency_ms = 2
jitter_ms = 1
loss = 0.05
crash = [{ node = 3, from_slot = 5, to_slot = 6 }]
partition = [{ nodes = [1, 2], from_slot = 8, to_slot = 8 }]
"""


@pytest.fixture
def stack(tmp_path):
    """Makes a stack on a checkout that a user other than root, and other than the image's, owns."""
    (tmp_path / "small.toml").write_text(SCENARIO)
    if os.getuid() == 0:
        os.chown(tmp_path, 1234, 1234)

    def make(**variables):
        made = Stack(tmp_path, **{"scenario": "small.toml", "agents": NODES} | variables)
        stacks.enter_context(closing(made))
        made.log.touch()
        stacks.callback(lambda: print(made.log.read_text()))
        return made

    with ExitStack() as stacks:
        yield make


def exit_codes(stack, service):
    return {int(code) for code in docker("wait", *stack.containers(service)).split()}


def never_build(stack):
    """For commands without --no-build: with no `build`, Compose takes the image as it is."""
    (stack.folder / "compose.override.yml").write_text(
        "services: {agent: {build: !reset null, pull_policy: never}}"
    )
    stack.command += ["-f", "docker-compose.yml", "-f", "compose.override.yml"]
    return stack


def test_the_walkthrough_runs_a_scenario_with_its_own_files_and_exits(stack, tmp_path):
    """The page's commands, on a small scenario whose name gives the page's run folder."""
    up, compare, down = steps("Run 100 agents in 100 containers")
    study = tmp_path / "my study"
    study.mkdir()
    network = qguard.run(
        qguard.load_scenario(tmp_path / "small.toml", {"slots": 1}),
        runtime="virtual",
        out=study / "a",
    )
    assert network.summary.agents == NODES
    shutil.move(study / "a/network.json", study)
    (study / "mine.py").write_text(PLUGIN)
    (study / "q-guard.toml").write_text(
        f'algorithm = "mine.py:Mine"\nnetwork.file = "network.json"\n{DEMAND}{FAULTS}'
    )
    secret = "a secret that only this test knows"
    running = stack(scenario="my study/q-guard.toml", slots=10, options="--seed 5", secret=secret)

    output = up.run(tmp_path, stack=never_build(running))

    assert exit_codes(running, "controller") == exit_codes(running, "agent") == {0}
    assert f"10 of 10 slots, {NODES} agents reporting" in output
    shown = [line.replace("100 of 100 agents", "all agents that reported") for line in up.shown]
    assert_shows(output, shown, any_numbers=True)  # a node crashes here, and misses two reports
    assert secret not in running.ask("logs")
    out = tmp_path / "runs/q-guard"
    owners = {path.stat().st_uid for path in (out.parent, out, *out.iterdir())}
    assert owners == {tmp_path.stat().st_uid}
    scenario = qguard.load_scenario(study / "q-guard.toml", {"slots": 10, "seed": 5})
    virtual = qguard.run(scenario, runtime="virtual")
    assert virtual.summary.jobs.completed > 0
    assert any(row["kept_pairs"] for row in virtual.slots)
    assert summary(out)["deliveries_digest"] == virtual.summary.deliveries_digest
    assert qguard.load_run(out).jobs == virtual.jobs
    assert (out / "report.html").exists()
    digests = re.findall(r"[0-9a-f]{64}", compare.run(tmp_path))
    assert digests == [virtual.summary.deliveries_digest] * 2
    down.run(tmp_path, stack=running)
    assert not running.containers("agent")


def test_a_killed_node_is_routed_around_and_rejoins_and_down_keeps_the_slots(stack, tmp_path):
    running, out = (
        stack(slots=1_000_000, options="--set protocol.reroute=true"),
        tmp_path / "runs/small",
    )
    up = running.start("up", "--no-build")
    await_reporting(out, NODES)
    hosts = {row["node"]: row["host"] for row in rows(out, "hosts.csv")}
    assert sorted(hosts.values()) == sorted(each[:12] for each in running.containers("agent"))
    restarted, replaced = hosts["3"], hosts["5"]
    [facts] = json.loads(docker("inspect", restarted))
    [network] = facts["NetworkSettings"]["Networks"]
    assert docker("network", "inspect", "--format", "{{.Internal}}", network) == "true"
    assert not facts["NetworkSettings"]["Ports"]
    assert not docker("port", *running.containers("controller"))

    docker("kill", restarted)
    down = await_news(out, 3, "down")
    docker("start", restarted)
    back = await_news(out, 3, "up")
    await_slots(out, 20)
    assert running.ask("logs", "agent").count("serving node 3\n") == 2
    docker("rm", "--force", replaced)
    await_reporting(out, NODES - 1)
    assert running.start("up", "--detach", "--no-build", "--no-recreate", "agent").wait(120) == 0
    await_reporting(out, NODES)
    await_reporting(out, NODES)
    assert running.start("down").wait(120) == 0

    up.wait(60)
    found, slots = summary(out), rows(out)
    assert found["failure"] == "interrupted"
    assert found["slots"] == len(slots)
    assert found["audit"]["refuted"] == found["agreement"]["disagreeing_slots"] == 0
    assert int(down["slot"]) == int(down["since_slot"]) + 2
    assert found["detection"]["false_alarms"] == 0
    assert [row["host"] for row in rows(out, "hosts.csv") if row["node"] == "3"] == [restarted] * 2
    assert {row["dead_links_planned"] for row in slots[int(down["slot"]) : int(back["slot"])]} == {
        "0"
    }
    used = [int(row["slot"]) for row in rows(out, "deliveries.csv") if "3" in row["path"].split()]
    assert max(used) >= int(back["slot"])
    assert (slots[-1]["reporting_agents"], slots[-1]["missed_herald"]) == (str(NODES), "0")


def test_the_watch_file_publishes_the_page_on_loopback_and_nothing_else(stack, tmp_path):
    port, out = free_port(), tmp_path / "runs/small"
    running = stack(slots=1_000_000, watch_port=port).watched()
    client = Client(await_address(running.log, running.start("up", "--no-build")))
    assert docker("port", *running.containers("controller")) == f"{port}/tcp -> 127.0.0.1:{port}"
    for facts in json.loads(docker("inspect", *running.containers("agent"))):
        [network] = facts["NetworkSettings"]["Networks"]
        assert docker("network", "inspect", "--format", "{{.Internal}}", network) == "true"
        assert not facts["NetworkSettings"]["Ports"]
    assert client.ask("/state", None, {"Host": "evil.example"})[0] == 403

    client.run_for(2)
    client.send("set", latency_ms=2)
    client.send("crash", node=3)
    assert len(client.run_for(2)["progress"]["latest"]["reporting"]) == NODES - 1
    client.send("stop")
    assert client.await_phase("ended")["progress"]["ending"]["verdict"] == "valid"
    assert exit_codes(running, "controller") == exit_codes(running, "agent") == {0}
    again = qguard.run(out / "scenario.toml", runtime="virtual")
    assert again.summary.deliveries_digest == summary(out)["deliveries_digest"]


def test_the_serve_file_gives_key_on_loopback_until_it_is_stopped(stack, tmp_path):
    ports, out = {"watch_port": free_port(), "key_port": free_port()}, tmp_path / "runs/small"
    options = "--set requests.count=0 --set network.fidelity=0.99 --pool-keys 1 --speed 0"
    running = stack(options=options, **ports).watched("docker-compose.serve.yml")
    client = Served(out, running.start("up", "--no-build"))
    published = docker("port", *running.containers("controller")).splitlines()
    assert set(published) == {f"{port}/tcp -> 127.0.0.1:{port}" for port in ports.values()}
    assert client.folder.stat().st_uid == tmp_path.stat().st_uid

    sent = until(lambda: client.key("0", "1/enc_keys?size=64")[1].get("keys"), "a key")
    assert client.key("1", f"0/dec_keys?key_ID={sent[0]['key_ID']}") == (200, {"keys": sent})
    running.ask("stop", "controller")
    assert exit_codes(running, "controller") == exit_codes(running, "agent") == {0}
    assert not client.folder.exists()
    assert client.facts["token"] not in running.log.read_text()
    again = qguard.run(out / "scenario.toml", runtime="virtual")
    assert again.summary.deliveries_digest == summary(out)["deliveries_digest"]


def test_agents_exit_when_the_controller_is_killed(stack, tmp_path):
    running = stack(slots=1_000_000)
    running.start("up", "--no-build")
    await_reporting(tmp_path / "runs/small", NODES)
    docker("kill", *running.containers("controller"))
    assert exit_codes(running, "agent") == {3}
    assert running.ask("logs", "agent").count("lost the controller") == NODES


def test_run_returns_the_exit_code_and_a_wrong_count_is_no_wait(stack):
    running = never_build(stack(agents=2))
    assert running.start("run", "--rm", "--use-aliases", "controller").wait(120) == 2
    assert f"QGUARD_AGENTS={NODES}" in running.log.read_text()
    assert exit_codes(running, "agent") == {3}
    assert "there is no run" in running.ask("logs", "agent")


def test_the_image_has_no_compiler_and_is_not_root():
    probe = "id -u; for tool in cc gcc clang; do command -v $tool; done; true"
    image = os.environ.get("QGUARD_IMAGE", "qguard")
    assert docker("run", "--rm", "--network=none", "--entrypoint=sh", image, "-c", probe) == "65534"
