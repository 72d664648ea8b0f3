"""Whole served runs, from the command to the saved folder."""

import json
import os
import signal
import subprocess
import sys
import time
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor
from http.client import IncompleteRead

import pytest
from etsi_qkd_014_client import QKD014Client
from typer.testing import CliRunner

from benchmarks.served import Served, tls_context
from qguard import InputError
from qguard.cli import app
from qguard.service.certificates import Authority
from tests.deploy.roles import rows, summary, until
from tests.places import ROOT
from tests.service.support import (
    ANY_PORTS,
    FAST,
    await_keys,
    end,
    key_bits,
    serve,
    stored,
    write_scenario,
    yield_in_ends_csv,
    yield_so_far,
)
from tests.watch.support import replayed

EXAMPLES = ROOT / "examples/service"


def drain(client, master, slave):
    """Returns the bits. Only for a paused run."""
    given = 0
    for size in (256, 32, 8):
        while client.key(master, f"{slave}/enc_keys?size={size}")[0] == 200:
            given += size
    return given


def assert_it_repeats(folder, runtime="virtual"):
    again, first = replayed(folder, runtime), summary(folder)
    assert first["verdict"] == "valid"
    assert first["audit"]["confirmed"] > 0
    assert (again.deliveries_digest, again.slots) == (first["deliveries_digest"], first["slots"])
    for outcome in ("completed", "cancelled", "expired", "waiting"):
        assert getattr(again.jobs, outcome) == first["jobs"][outcome]


def test_the_public_client_on_sockets_through_a_cut_and_its_mending(roles):
    role, client = serve(roles, "--speed", 0, "--pool-keys", 1, "--processes", 1)
    at = {}
    for node in "AC":
        ca, cert, key = map(str, client.files(node))
        at[node] = QKD014Client(client.key_address, cert, key, ca)

    def exchange():
        until(lambda: at["A"].get_status("C")[1].stored_key_count, "a key")
        [sent] = at["A"].get_key("C", number=1)[1].keys
        [got] = at["C"].get_key_with_key_IDs("A", [sent.key_id])[1].keys
        assert (got.key, len(b64decode(got.key))) == (sent.key, 32)
        return got.key

    keys = {exchange()}
    await_keys(client, "A", "C", 1)
    cut_at = client.send("cut", **{"from": "B", "to": "C"})
    keys.add(exchange())
    until(lambda: client.slots() > cut_at + 50, "slots that would have filled the pool")
    status, error = at["A"].get_key("C")
    assert (status, "holds 0" in error.message) == (503, True)
    client.send("mend", **{"from": "B", "to": "C"})
    assert len(keys | {exchange()}) == 3
    role.process.send_signal(signal.SIGINT)
    role.exits(0, "zmq runtime")
    assert_it_repeats(roles.out)


@pytest.mark.slow
def test_twenty_clients_get_no_key_twice_and_no_more_than_the_pairs_yield(roles):
    role, client = serve(roles, *FAST, "--pool-keys", 2)
    # 8 pairs per slot at 0.578 bits each fill 512 bits in 111 slots. One more ends the job.
    assert key_bits(880, 1 / 30, 1 / 30) < 512 < key_bits(888, 1 / 30, 1 / 30)
    assert stored(client, "E", "D") == 0
    assert (client.await_idle(), len(rows(roles.out, "deliveries.csv"))) == (112, 888)

    def take(number):
        (master, slave), got = "DE" if number % 2 else "ED", []
        while len(got) < 2:
            status, answer = client.key(master, f"{slave}/enc_keys?size=32")
            assert status in (200, 503)
            time.sleep(0.1 if status == 503 else 0)
            got += [(master, slave, key) for key in answer.get("keys", ())]
        return got

    def collect(sent):
        master, slave, key = sent
        return client.key(slave, f"{master}/dec_keys?key_ID={key['key_ID']}")[1].get("keys", [])

    client.pause()
    with ThreadPoolExecutor(20) as clients:
        at_once = clients.map(
            lambda n: client.key("DE"[n % 2], f"{'ED'[n % 2]}/enc_keys?size=32"), range(20)
        )
        assert sorted(status for status, _ in at_once) == [200] * 16 + [503] * 4
        client.send("resume")
        sent = [each for got in clients.map(take, range(20)) for each in got]
        twice = [each for each in sent for _ in range(2)]
        received = [key for got in clients.map(collect, twice) for key in got]
    assert received == [key for _, _, key in sent]
    assert len({key["key"] for key in received}) == len({k["key_ID"] for k in received}) == 40

    client.pause()
    given = 56 * 32 + drain(client, "D", "E")
    cancelled, waiting = client.submit("B", "C", 99), client.submit("A", "B", 99)
    with client.pairs(waiting) as stream:
        client.send("step")
        assert json.loads(stream.readline())["job"] == waiting
        client.job(cancelled, method="DELETE")
        secrets = [client.facts["token"], "PRIVATE KEY", *(key["key"] for key in received)]
        end(role)
        assert stream.read().count(b"\n") == 7
    yielded = yield_in_ends_csv(roles.out, "D", "E")
    assert yielded == pytest.approx(yield_so_far(roles.out, "D", "E"))
    assert 0.9 * yielded < given <= yielded
    assert f"{given:,} of the {int(yielded):,} bits of E and D" in role.said
    assert not client.folder.exists()
    for path in (role.log, *roles.out.iterdir()):
        text = path.read_text(encoding="utf-8")
        assert [each for each in secrets if each in text] == [], path
    assert_it_repeats(roles.out)


@pytest.mark.slow
def test_the_gateway_follows_ends_csv_when_pairs_get_worse(roles):
    """Slots 0 to 19 yield 160 bits. Then come a job's pairs of fidelity 0.6, and then good ones."""
    (roles.folder / "changes.csv").write_text("slot,source,target,fidelity\n20,A,B,0.6\n24,A,B,1\n")
    more = 'faults.changes = "changes.csv"\nprotocol.max_rounds = 0'
    role, client = serve(roles, *FAST, "--key-threshold", 0.5, more=more)
    client.pause()
    stored(client, "A", "B")
    given, seen = 0, []
    for slot in range(40):
        client.send("step")
        client.await_phase("paused")
        given += (new := drain(client, *("AB" if slot % 2 else "BA")))
        seen.append(yielded := yield_so_far(roles.out, "A", "B"))
        assert yielded - 8 < given
        assert given <= yielded + 1e-9 or not new
        if slot == 23:
            warnings = " ".join(client.state()["progress"]["warnings"])
    assert seen[19] == 160
    assert seen[23] == pytest.approx(key_bits(192, 0.8 / 18, 0.8 / 18))  # 91.3
    assert "were given 160 bits" in warnings
    assert given > 160
    end(role)
    assert yield_in_ends_csv(roles.out, "A", "B") == pytest.approx(seen[-1])


@pytest.mark.slow
def test_the_example_encrypts_a_message_and_a_slow_machine_says_so(roles):
    place = (EXAMPLES / "scenario.toml", "--out", roles.out, *ANY_PORTS)
    role = roles.start("serve", *place, "--runtime", "virtual", "--speed", 1e6)
    client = Served(roles.out, role.process)
    command = [sys.executable, EXAMPLES / "encrypt.py", roles.out, "Delft", "Utrecht", "At noon"]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert said.endswith("Utrecht reads: At noon\n")
    assert b"At noon".hex() not in said
    client.submit("Delft", "Leiden", 10**9)
    role.await_saying(r"cannot keep up with --speed 1e\+06")
    client.await_state(lambda state: "cannot keep up" in " ".join(state["progress"]["warnings"]))
    assert client.headlines()["speed"]["is_bad"]
    end(role)
    assert role.said.count("cannot keep up") == 1


@pytest.mark.slow
def test_speed_holds_slots_back_but_a_skip_to_the_next_arrival_delays_no_job(roles):
    late = '[{ source = "D", destination = "E", pairs = 1, arrival_ms = 3_600_000 }]'
    write_scenario(roles)
    roles.scenario.write_text(roles.scenario.read_text().replace("count = 0", f"fixed = {late}"))
    options = ("--runtime", "virtual", "--set", "physics.operation_us=10", "--speed", 1e-4)
    role = roles.start("serve", roles.scenario, "--out", roles.out, *ANY_PORTS, *options)
    client = Served(roles.out, role.process)
    until(lambda: rows(roles.out), "the empty slot")
    began = time.monotonic()
    with client.pairs(client.submit("A", "C", 48)) as stream:
        assert stream.read().count(b"\n") == 48
    seconds, lengths_ms = (
        time.monotonic() - began,
        [float(r["duration_ms"]) for r in rows(roles.out)],
    )
    assert lengths_ms[0] == 3_600_000
    assert seconds >= sum(lengths_ms[1:6]) / 1000 / 1e-4 >= 0.5
    end(role)
    assert "cannot keep up" not in role.said


@pytest.mark.slow
def test_a_controller_serves_with_the_users_certificates_beside_plain_requests(roles):
    authority = Authority()
    files = {
        "ca": authority.cert,
        **authority.for_server(["127.0.0.1"])._asdict(),
        **{name: b"".join(authority.for_client(name)) for name in ("A", "B", "nobody")},
    }
    for name, content in files.items():
        (roles.folder / name).write_bytes(content)
    write_scenario(roles)
    standing = 'fixed = [{ source = "B", destination = "A" }]'
    roles.scenario.write_text(
        "slots = 3" + roles.scenario.read_text().replace("count = 0", standing)
    )
    own = ("--tls-cert", "cert", "--tls-key", "key", "--tls-ca", "ca")
    controller = roles.controller("--watch-port", 0, "--key-port", 0, "--progress", *own)
    agent = roles.agent("--agents", 6)
    client = Served(roles.out, controller.process)
    assert os.listdir(client.folder) == ["service.json"]
    at = {
        n: tls_context(client.folder / client.facts["ca"], roles.folder / n)
        for n in ("A", "B", "nobody")
    }
    assert client.key(at["nobody"], "B/status") == (401, None)
    await_keys(client, at["A"], "B", 1)
    sent = client.key(at["A"], "B/enc_keys")
    assert client.key(at["B"], f"A/dec_keys?key_ID={sent[1]['keys'][0]['key_ID']}") == sent
    client.send("stop")
    controller.exits(0, "slots = 3")
    agent.exits(0)
    assert client.facts["token"] not in controller.said
    assert_it_repeats(roles.out)


@pytest.mark.slow
@pytest.mark.parametrize("slots", [None, 5])
def test_it_may_end_unused_or_after_the_slots_on_its_command_line(roles, slots):
    role, client = serve(roles, *FAST, *(("--slots", slots) if slots else ()))
    if slots:
        with client.pairs(job := client.submit("A", "B", 1_000)):
            role.exits(0)
        assert [(r["job"], r["delivered"]) for r in rows(roles.out, "jobs.csv")] == [
            (str(job), "40")
        ]
    else:
        end(role)
    assert (summary(roles.out)["slots"], client.folder.exists()) == (slots or 0, False)


@pytest.mark.slow
def test_a_reader_that_stalls_is_cut_off_and_a_second_signal_does_not_wait(roles):
    planted = """
import socket, time
from qguard.service import jobs
from qguard.watch import server
from qguard_controller.slot_loop import SlotLoop
jobs.MOST_STREAMS, jobs.MOST_KEPT_PAIRS = 1, 100
server.REPLY_SECONDS, listen, play = 0.5, socket.create_server, SlotLoop.play
def with_small_buffers(*place, **how):
    made = listen(*place, **how)
    made.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    return made
def hang_if_asked(loop, *more):
    if loop.queue.waiting(1):
        print("hanging", flush=True)
        time.sleep(600)
    return play(loop, *more)
socket.create_server, SlotLoop.play = with_small_buffers, hang_if_asked
"""
    role, client = serve(roles, *FAST, planted=planted)
    client.pause()
    with client.pairs(job := client.submit("A", "B", 10**9)) as stream:
        client.send("resume")
        until(lambda: client.job(f"{job}/pairs")[0] != 503, "its place to be free")
        with pytest.raises((IncompleteRead, ConnectionError)):
            stream.read()
    assert client.job(job)[1]["outcome"] == "waiting"
    client.submit("A", "B", 1)
    role.await_saying("hanging")
    role.process.terminate()
    client.await_phase("stopping")
    time.sleep(1.1)
    role.process.terminate()
    role.exits(130, "interrupted")
    assert not client.folder.exists()


@pytest.mark.slow
def test_a_run_that_fails_leaves_no_credentials_and_tells_its_callers(roles):
    planted = """
from qguard_controller.results import run_folder
def refuse(*_):
    raise run_folder.RunError("the disk is full")
run_folder.RunFolder.add_input = refuse
"""
    role, client = serve(roles, *FAST, planted=planted)
    job = {"source": "A", "destination": "B", "pairs": 1}
    assert client.job("", job) == (503, {"error": "The run has ended."})
    role.exits(3, "the disk is full")
    assert not client.folder.exists()


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ("--speed -1", "--speed is -1"),
        ("--speed nan", "--speed is nan"),
        ("--key-threshold 0", "--key-threshold is 0"),
        ("--tls-cert own", "Give all of"),
        ("--tls-cert own --tls-key none --tls-ca own", "--tls-key: none: No such file"),
        ("--tls-cert own --tls-key own --tls-ca links.csv", "links.csv holds no certificate"),
        ("--tls-cert own --tls-key other --tls-ca own", "not a certificate and its private key"),
        ("--host a,b", "^--host: 'a,b' is not a host name"),
        ("--port TAKEN", r"^--port: port \d+ of 127.0.0.1 is in use"),
        ("--key-port TAKEN", r"^--key-port: port \d+ of 127.0.0.1 is in use"),
    ],
)
def test_bad_options_are_named_before_the_run_starts(roles, client, monkeypatch, options, says):
    write_scenario(roles)
    monkeypatch.chdir(roles.folder)
    for name in ("own", "other"):
        (roles.folder / name).write_bytes(b"".join(Authority().for_server(["localhost"])))
    given = options.replace("TAKEN", str(client.port)).split()
    with pytest.raises(InputError, match=says):
        CliRunner().invoke(
            app,
            ["serve", "scenario.toml", "--out", "out", *map(str, ANY_PORTS), *given],
            catch_exceptions=False,
        )
    assert not roles.out.exists()
