"""Watched runs from start to end: what they write, and that it replays."""

import json
import socket
import subprocess
import sys

import pytest

import qguard
from tests.deploy.roles import NODES, SCENARIO, rows, summary, until
from tests.places import environment
from tests.watch.support import VIRTUAL, replayed, step, stop, watch

DECAY = "physics.coherence_ms = 50\n"
JOBS = "requests = { count = 2, pairs = 9, deadline_ms = 12 }\nprotocol.keep_slots = 2\n"
NETWORK = "network = { nodes = 8, degree = 4, side_km = 30 }\n"
SCENARIOS = {
    "spans": DECAY + 'network = { generator = "ring", nodes = 5, side_km = 30, repeater_km = 9 }\n'
    "requests = { count = 2, threshold = 0.5 }\n",
    "jobs without a clock": JOBS + NETWORK,
    "central": 'algorithm = "q-leap"\n' + DECAY + JOBS + NETWORK,
}
slow = pytest.mark.slow


def break_and_heal(client):
    """Returns the slot of the first change."""
    client.pause()
    first = client.send("set", latency_ms=2, jitter_ms=1)
    step(client, 2)
    client.send("set", loss=0.2)
    client.send("crash", node=3)
    step(client, 2)
    client.send("restore")
    client.send("partition", nodes=[0, 1])
    step(client, 2)
    client.send("revive", node=3)
    client.send("heal")
    step(client, 2)
    return first


@pytest.mark.parametrize(
    ("name", "runtime", "other"),
    [
        ("spans", "virtual", "virtual"),
        pytest.param("central", "zmq", "virtual", marks=slow),
        pytest.param("jobs without a clock", "virtual", "zmq", marks=slow),
    ],
)
def test_a_run_that_was_broken_and_stopped_by_hand_replays(roles, watched, name, runtime, other):
    roles.scenario.write_text(SCENARIOS[name])
    role, client = watched("--runtime", runtime)
    first = break_and_heal(client)
    client.send("crash", node=2)  # too late: no slot follows
    ending = stop(role, client)["progress"]["ending"]

    found = summary(roles.out)
    assert (found["verdict"], found["slots"]) == ("valid", first + 8)
    assert f"Stopped by hand after {first + 8:,} of the 1,000,000 slots" in found["notes"][-1]
    assert ending["digest"] == found["deliveries_digest"]
    assert replayed(roles.out, other).deliveries_digest == found["deliveries_digest"]
    unbroken = replayed(roles.out, slots=first + 8, **{"faults.episodes": [], "faults.crash": []})
    assert unbroken.deliveries_digest != found["deliveries_digest"]
    absent = [found["agents"] - int(row["reporting_agents"]) for row in rows(roles.out)[first:]]
    assert absent == [0, 0, 1, 1, 1, 1, 0, 0]
    assert [each.node for each in qguard.load_run(roles.out).scenario.faults.crash] == [3]
    report = (roles.out / "report.html").read_text(encoding="utf-8")
    assert f"20% loss, 2 ms per hop, 1 ms jitter, in slots {first + 2} to {first + 3}" in report
    assert f'data-slot="{first + 2}"' in report


CHANGING = """
network = { generator = "ring", nodes = 6, side_km = 20 }
requests = { fixed = [{ source = 0, destination = 2, threshold = 0.5 }] }
faults.latency_us_per_km = 5
"""
OWN_FAULTS = """
faults.link_up_slots = 40
faults.link_down_slots = 3
faults.crash = [{ node = 4, from_ms = 0.001, to_ms = 1e9 }]
"""


@pytest.mark.parametrize(
    ("more", "runtime"), [("", "virtual"), pytest.param(OWN_FAULTS, "zmq", marks=slow)]
)
def test_a_cut_and_rerouting_by_hand_replay_with_their_news(roles, watched, more, runtime):
    roles.scenario.write_text(CHANGING + more)
    role, client = watched("--runtime", runtime)
    client.run_for(3)
    if more:
        client.send("revive", node=4)
    link = {"from": 1, "to": 0}
    cut = client.send("cut", **link)
    assert step(client, 3)["progress"]["latest"]["news"] is None
    begun = client.send("reroute")
    latest = step(client, 6)["progress"]["latest"]
    assert 0 in latest["cut"]
    assert 0 in latest["news"]["links_down"]
    gauge = f"qguard_links_believed_down {len(latest['news']['links_down'])}.0"
    assert gauge in client.ask("/metrics")[1].decode()
    client.send("mend", **link)
    client.run_for(30)
    stop(role, client)

    live = qguard.load_run(roles.out)
    again = qguard.run(roles.out / "scenario.toml", runtime="virtual")
    assert (live.scenario.protocol.reroute_from_slot, begun) == (cut + 3, cut + 3)
    assert [(each.from_slot, each.to_slot) for each in live.scenario.faults.cut] == [(cut, cut + 8)]
    assert [n["state"] for n in live.news if (n["source"], n["target"]) == (0, 1)][:2] == [
        "down",
        "up",
    ]
    assert live.news == again.news
    same = "deliveries_digest periods detection qualified_per_slot qualified_per_second warnings"
    for name in same.split():
        assert getattr(live.summary, name) == getattr(again.summary, name)


@slow
def test_a_killed_run_replays_its_finished_slots(roles, watched):
    roles.scenario.write_text(DECAY + NETWORK)
    role, client = watched(*VIRTUAL)
    first = client.send("set", latency_ms=3)
    until(lambda: len(rows(roles.out)) > first + 5, "slots with the change")
    role.process.kill()
    role.process.wait()
    killed = qguard.load_run(roles.out)
    assert [each.from_slot for each in killed.scenario.faults.episodes] == [first]
    again = replayed(roles.out, slots=killed.summary.slots)
    assert again.deliveries_digest == killed.summary.deliveries_digest


def test_watching_changes_no_delivery_and_an_outline_is_true_to_its_slot(roles, watched):
    roles.scenario.write_text('algorithm = "q-path"\n' + JOBS + NETWORK)
    role, client = watched(*VIRTUAL)
    with socket.create_connection((client.host, client.port)) as deaf:
        deaf.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        outline = client.run_for(5)["progress"]["latest"]
        assert "is_outline" not in step(client)["progress"]["latest"]
        stop(role, client)

    found, slot = summary(roles.out), outline["slot"]
    scenario = qguard.load_scenario(roles.scenario, {"slots": found["slots"]})
    plain = qguard.run(scenario, runtime="virtual", out=roles.folder / "plain", trace=True)
    assert plain.summary.deliveries_digest == found["deliveries_digest"]
    assert plain.summary.messages == found["messages"]
    traced = [each for each in events(roles.folder / "plain") if each["slot"] == slot]
    [plan] = [each for each in traced if each["event"] == "plan"]
    assert outline["is_outline"]
    assert outline["paths"] == plan["paths"]
    assert (outline["parents"], outline["kept"]) == (plan["parents"], plan.get("kept", []))
    hops = [each for each in traced if each["event"] == "hop"]
    assert sorted(tuple(each.values()) for each in outline["events"]["hop"]) == sorted(
        (each["path"], each["hop"], len(each["fresh"]), len(each["kept"])) for each in hops
    )


def events(folder):
    return map(json.loads, (folder / "trace.jsonl").read_text(encoding="utf-8").splitlines())


@slow
def test_a_change_takes_back_a_warning_that_it_made_untrue(roles, watched):
    role, client = watched(*VIRTUAL, "--set", "protocol.retries=1")
    idle = "protocol.retries has no effect"
    assert idle in str(client.pause()["progress"]["warnings"])
    client.send("set", loss=0.3)
    assert idle not in str(step(client)["progress"]["warnings"])
    stop(role, client)
    assert idle not in str(summary(roles.out)["warnings"])


@slow
def test_a_controller_shows_an_agent_that_is_gone_and_takes_one_in_during_a_pause(roles):
    role, client = watch(roles, "controller", roles.scenario, "--port", 0, "--out", roles.out)
    roles.address = role.await_saying(r"waiting for \d+ agents on (\S+)\n")[1]
    assert client.state()["controls"]["phase"] == "starting"
    assert client.send("set", latency_ms=1) == 0
    last = roles.agent("--node", NODES - 1)
    client.await_state(lambda _: "1 of" in role.said)  # so that it has its node before the others
    others = roles.agent("--agents", NODES - 1)
    client.await_state(lambda state: state["controls"]["next_slot"] > 2)
    client.pause()
    last.process.kill()
    progress = step(client, 2)["progress"]
    assert progress["faults"][-1]["text"] == f"Node {NODES - 1} sent no report"
    assert progress["headlines"][1]["note"] == f"absent: {NODES - 1}"
    with pytest.raises(ValueError, match="If its agent is gone"):
        client.send("revive", node=NODES - 1)
    again = roles.agent()
    until(lambda: len(step(client)["progress"]["latest"]["reporting"]) == NODES, "the agent")
    stop(role, client)
    others.exits(0)
    again.exits(0)


@slow
def test_a_stop_before_the_first_slot_leaves_an_incomplete_run(roles):
    role, client = watch(roles, "controller", roles.scenario, "--port", 0, "--out", roles.out)
    roles.address = role.await_saying(r"waiting for \d+ agents on (\S+)\n")[1]
    client.send("stop")
    roles.agent("--agents", NODES)
    assert client.await_phase("ended")["progress"]["ending"]["verdict"] == "incomplete"
    role.exits(3, "stopped from the page before the first slot")


def test_an_unwatched_run_and_an_agent_load_none_of_it(tmp_path):
    (tmp_path / "small.toml").write_text(SCENARIO)
    program = """
import sys, qguard.hosts.agent_command, qguard_agents.host
from qguard.cli import app
app(["run", "small.toml", "--runtime", "virtual", "--slots", "1"], standalone_mode=False)
servers = ("qguard.watch", "qguard.service.session", "prometheus", "aiohttp", "cryptography")
print([m for m in sys.modules if m.startswith(servers)])
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment(), capture_output=True
    )
    assert (tmp_path / "runs/small/report.html").exists()
    assert done.stdout.splitlines()[-1] == b"[]"
