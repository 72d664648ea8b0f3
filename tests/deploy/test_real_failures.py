"""Agents that really fail, in runs that reroute. The monitor is told nothing of them."""

import re
import signal
import socket

import pytest

import qguard
from qguard.runs.prepare import prepare
from qguard_controller.runtimes.lockstep import Conductor
from tests.deploy.roles import ENDLESS, NODES, SCENARIO, await_news, await_slots, rows

REROUTE = "[protocol]\nreroute = true\n"
# Heartbeats would find a paused agent only after 15 s.
IMPATIENT = "from qguard_wire import sockets\nsockets.HEARTBEAT_MS, sockets.SILENCE_MS = 500, 4_000"
TELLS_OF_LOCKSTEP = """
from qguard_controller.runtimes.lockstep import Conductor
call = Conductor.call
Conductor.call = lambda self: (print(f"slot {self.slot} in lockstep"), call(self))
"""


def busiest_repeater(roles):
    result = qguard.run(qguard.load_scenario(roles.scenario, {"slots": 20}), runtime="virtual")
    passed = [int(node) for row in result.deliveries for node in row["path"].split(" > ")[1:-1]]
    return max(set(passed), key=passed.count)


def start(roles, victim, planted=""):
    controller = roles.controller(*ENDLESS, planted=TELLS_OF_LOCKSTEP + planted)
    alone = roles.agent("--node", victim)
    roles.agent(*[f"--node={node}" for node in range(NODES) if node != victim])
    await_slots(roles.out, 12)
    return controller, alone


def finish(roles, controller, victim):
    """Hold the run against one on `virtual`, in which the node crashes in the same slots."""
    await_news(roles.out, victim, "up")
    await_slots(roles.out, 30)
    controller.process.terminate()
    controller.exits(130)
    real = qguard.load_run(roles.out)
    absent = [row["slot"] for row in real.slots if row["reporting_agents"] < NODES]
    first, last = absent[0], absent[-1]
    assert [
        (row["slot"], row["source"], row["state"], row["since_slot"])
        for row in real.news
        if row["target"] is None
    ] == [(first + 2, victim, "down", first), (last + 2, victim, "up", last + 1)]
    assert real.summary.detection.false_alarms == 0
    assert real.summary.audit.refuted == real.summary.agreement.disagreeing_slots == 0

    def slots_through(node):
        paths = [(row["slot"], row["path"].split(" > ")) for row in real.deliveries]
        return {slot for slot, path in paths if str(node) in path}

    known_down = range(first + 2, last + 2)
    assert slots_through(victim).isdisjoint(known_down)
    assert max(slots_through(victim)) > last
    assert any(real.slots[slot]["qualified"] for slot in known_down)
    assert not any(real.slots[slot]["dead_links_planned"] for slot in known_down)

    crash = [{"node": victim, "from_slot": first, "to_slot": last}]
    scenario = qguard.load_scenario(
        roles.scenario, {"slots": len(real.slots), "faults.crash": crash}
    )
    virtual = qguard.run(scenario, runtime="virtual")
    found, expected = (
        [
            (row["slot"], row["path"], row["fidelity"])
            for row in result.deliveries
            if row["slot"] >= first + 2
        ]
        for result in (real, virtual)
    )
    assert found == expected
    return real


@pytest.mark.parametrize("algorithm", ["q-guard", "central-plus"])
@pytest.mark.slow
def test_a_killed_agent_is_routed_around_and_used_again(roles, algorithm):
    """Under central control it is the coordinator's."""
    roles.scenario.write_text(f'algorithm = "{algorithm}"\n{SCENARIO}{REROUTE}')
    coordinator = prepare(qguard.load_scenario(roles.scenario)).setup.rules.coordinator
    victim = busiest_repeater(roles) if coordinator is None else coordinator
    controller, alone = start(roles, victim)
    assert alone.said == f"qguard: serving node {victim}\n"
    assert sorted(int(row["node"]) for row in rows(roles.out, "hosts.csv")) == [*range(NODES)]

    alone.process.kill()
    await_news(roles.out, victim, "down")
    heir = roles.agent()
    real = finish(roles, controller, victim)

    in_lockstep = map(int, re.findall(r"slot (\d+) in lockstep", controller.said))
    assert max(in_lockstep) == real.news[0]["slot"] - 1
    assert f"serving node {victim}\n" in heir.said
    assert {row["host"] for row in real.hosts} == {socket.gethostname()}
    *firsts, again = real.hosts
    assert [row["slot"] for row in firsts] == [0] * NODES
    assert again["node"] == victim
    assert real.news[0]["slot"] < again["slot"] <= real.news[1]["since_slot"]


@pytest.mark.slow
def test_an_agent_that_rejoins_learns_the_cuts_and_changes_in_force(roles):
    """Both are on its own links, where a device with the static values would be refuted."""
    roles.scenario.write_text(SCENARIO + REROUTE)
    victim = busiest_repeater(roles)
    cut, *others = prepare(qguard.load_scenario(roles.scenario)).network.neighbours[victim]
    (roles.folder / "changes.csv").write_text(
        "source,target,slot,fidelity\n" + "".join(f"{victim},{far},2,0.995\n" for far in others)
    )
    faults = f"changes = 'changes.csv'\ncut = [{{ from = {victim}, to = {cut}, from_slot = 2 }}]"
    roles.scenario.write_text(f"{SCENARIO}{REROUTE}[faults]\n{faults}")
    controller, alone = start(roles, victim)
    alone.process.kill()
    await_news(roles.out, victim, "down")
    roles.agent()
    real = finish(roles, controller, victim)
    of_the_cut = [row for row in real.news if {row["source"], row["target"]} == {victim, cut}]
    assert [(row["state"], row["since_slot"]) for row in of_the_cut] == [("down", 2)]


@pytest.mark.slow
def test_a_paused_agent_is_routed_around_and_comes_back_by_itself(roles):
    roles.scenario.write_text(SCENARIO + REROUTE)
    victim = busiest_repeater(roles)
    controller, alone = start(roles, victim, planted=IMPATIENT)
    alone.process.send_signal(signal.SIGSTOP)
    await_news(roles.out, victim, "down")
    await_slots(roles.out, 10)
    alone.process.send_signal(signal.SIGCONT)
    real = finish(roles, controller, victim)
    assert [row["node"] for row in real.hosts].count(victim) == 2


def test_no_slot_is_in_lockstep_for_a_node_that_is_known_to_be_down(roles, monkeypatch):
    """Lockstep would take half as long again, and nobody waits for that node."""
    in_lockstep, call = [], Conductor.call
    monkeypatch.setattr(Conductor, "call", lambda self: (in_lockstep.append(self.slot), call(self)))
    faults = "[faults]\nlatency_ms = 1\ncrash = [{ node = 3, from_slot = 1, to_slot = 6 }]"
    roles.scenario.write_text(f"slots = 10{SCENARIO}{REROUTE}{faults}")
    real, virtual = (qguard.run(roles.scenario, runtime=name) for name in ("zmq", "virtual"))
    assert in_lockstep == [1, 2]
    assert real.summary.deliveries_digest == virtual.summary.deliveries_digest
    assert real.summary.messages == virtual.summary.messages
    assert real.summary.warnings == virtual.summary.warnings


def test_a_result_has_its_hosts_without_a_folder_and_none_on_virtual(tmp_path):
    scenario = qguard.Scenario(slots=1, network={"nodes": 3, "degree": 2})
    hosts = qguard.run(scenario, processes=1).hosts
    assert sorted((row["node"], row["slot"]) for row in hosts) == [(0, 0), (1, 0), (2, 0)]
    assert len({row["address"] for row in hosts}) == 3
    assert qguard.run(scenario, runtime="virtual", out=tmp_path).hosts == []
    assert not (tmp_path / "hosts.csv").exists()
