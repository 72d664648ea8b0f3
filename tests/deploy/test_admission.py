"""Who gets through to a controller's or an agent's socket. All sockets here are the test's own."""

from contextlib import ExitStack, suppress

import pytest
import zmq

import qguard
from qguard.runs.prepare import prepare
from qguard_controller.results.records import HostRow
from qguard_controller.runtimes import roster as roster_module
from qguard_controller.runtimes.roster import Listening, Roster
from qguard_core.errors import RunError
from qguard_wire import codec
from qguard_wire.control import Failure, HostName, Ready, Refused, Register, Welcome
from qguard_wire.messages import Record
from qguard_wire.sockets import LOOPBACK, Sockets
from tests.deploy.roles import SECRET, until

ADDRESS = "127.0.0.1:1"  # nothing connects to it: these tests have no agents
HANDSHAKE_ENDS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_DISCONNECTED
)


@pytest.fixture
def sockets():
    with ExitStack() as stack:
        yield lambda secret=None: stack.enter_context(Sockets(secret))


def call(socket, port, frame):
    """Send, and return when the listener has let the socket in or turned it down."""
    socket.linger = 0
    with socket.get_monitor_socket(HANDSHAKE_ENDS) as monitor:
        socket.connect(f"tcp://{LOOPBACK}:{port}")
        with suppress(zmq.Again):  # it may have been turned down already
            socket.send(frame, zmq.DONTWAIT)
        assert monitor.poll(30_000)
        socket.disable_monitor()


@pytest.mark.parametrize(
    ("listens", "calls"), [(zmq.ROUTER, zmq.DEALER), (zmq.PULL, zmq.PUSH)], ids=["control", "peer"]
)
@pytest.mark.parametrize("stranger", ["no secret", "wrong secret", "unlisted key"])
def test_only_a_peer_with_the_secret_gets_a_frame_through(sockets, listens, calls, stranger):
    """Registrations and reports come through the ROUTER, and link state through the PULL."""
    listener, port = sockets(SECRET).listen(listens, LOOPBACK, 0, 1_000)
    secret = {"no secret": None, "wrong secret": "another", "unlisted key": SECRET}[stranger]
    outsider = sockets(secret).caller(calls)
    if stranger == "unlisted key":  # it knows the listener's public key, which CURVE alone accepts
        outsider.curve_publickey, outsider.curve_secretkey = zmq.curve_keypair()
    call(outsider, port, b"uninvited")
    call(insider := sockets(SECRET).caller(calls), port, b"invited")

    received = []
    while listener.poll(50 if received else 30_000):
        received.append(listener.recv_multipart()[-1])
    assert received == [b"invited"]
    insider.close()


class Desk:
    """A roster for three nodes, and the means to talk to it as an agent would."""

    def __init__(self, sockets):
        scenario = qguard.Scenario(network={"nodes": 3, "degree": 2})
        self.news, self.hosts = [], []
        self.sockets = sockets
        run = prepare(scenario)
        self.roster = Roster(
            sockets, Listening(), run.setup, self.news.append, self.hosts.append, run.needs
        )
        self.callers = []

    def send(self, frame):
        self.callers.append(self.sockets.caller(zmq.DEALER))
        call(self.callers[-1], self.roster.port, frame)
        return self.callers[-1]

    def register(self, **fields):
        return self.send(codec.encode_control(Register(ADDRESS, **fields)))

    def serve_until(self, condition):
        def served():
            self.roster.listen(0.0)
            self.roster.roll_call()
            return condition()

        until(served, "the roster", 30)

    def answer(self, caller):
        self.serve_until(lambda: caller.poll(0))
        return codec.decode_to_agent(caller.recv())


@pytest.fixture
def desk(sockets):
    return Desk(sockets())


class FutureRegister(Record, tag="hello", frozen=True):
    colour: str


@pytest.mark.parametrize("message", [Register(ADDRESS), FutureRegister("green")])
def test_another_protocol_version_is_refused_with_the_reason(desk, message):
    answer = desk.answer(desk.send(codec.encode((codec.VERSION + 1, message))))
    assert isinstance(answer, Refused)
    assert f"protocol version {codec.VERSION + 1}" in answer.reason
    assert not desk.roster.members


@pytest.mark.parametrize(
    ("fields", "reason"), [({"run": 7}, "another run"), ({"node": 3}, "a network of 3")]
)
def test_a_registration_that_does_not_fit_is_refused(desk, fields, reason):
    assert reason in desk.answer(desk.register(**fields)).reason
    assert not desk.roster.members


@pytest.mark.parametrize("frame", [b"\xc1 not msgpack", codec.encode_control(Failure("stop"))])
def test_a_caller_that_has_not_registered_is_ignored(desk, frame):
    caller = desk.send(frame)
    caller.send(codec.encode_control(Register(ADDRESS)))
    assert isinstance(desk.answer(caller), Welcome)


@pytest.mark.parametrize(
    ("name", "host"),
    [
        *[(name, name) for name in ("3f2a9c0d11be", "qguard-agents-7", "Lab_1.example.org")],
        *[
            (name, "127.0.0.1")
            for name in (
                "",
                "--all",
                "a b",
                "a;b",
                "$(a)",
                "=1",
                "a\n",
                "a,b",
                "\x1b[2J",
                "a" * 254,
            )
        ],
    ],
)
def test_a_host_name_is_recorded_only_if_a_command_can_take_it(desk, name, host):
    caller = desk.send(codec.encode_control(HostName(name)))
    caller.send(codec.encode_control(Register(ADDRESS, node=2)))
    assert isinstance(desk.answer(caller), Welcome)
    assert desk.hosts == [HostRow(2, host, ADDRESS, 0)]


def test_a_replacement_that_comes_early_waits_for_the_node(desk):
    first = desk.register(node="1")
    assert desk.answer(first).node == 1
    second = desk.register(node="1")
    desk.serve_until(lambda: desk.roster.standby)
    first.close()
    assert desk.answer(second).node == 1


def test_a_surplus_agent_is_refused(desk, monkeypatch):
    monkeypatch.setattr(roster_module, "STANDBY_SECONDS", 0.05)
    assert [desk.answer(desk.register()).node for _ in range(3)] == [0, 1, 2]
    assert "all 3 nodes" in desk.answer(desk.register()).reason
    assert "node 2 has an agent" in desk.answer(desk.register(node="2")).reason


def test_a_failure_ends_the_run_unless_it_is_a_latecomers(desk):
    player, latecomer = desk.register(node=0), desk.register(node=1)
    player.send(codec.encode_control(Ready()))
    desk.serve_until(lambda: desk.roster.ready() and len(desk.roster.members) == 2)
    desk.roster.running = True

    latecomer.send(codec.encode_control(Failure("no plug-ins here")))
    desk.serve_until(lambda: 1 not in desk.roster.members)
    assert desk.news == ["the agent of node 1 could not join: no plug-ins here"]
    player.send(codec.encode_control(Failure("a bug")))
    with pytest.raises(RunError, match="a bug"):
        desk.serve_until(lambda: False)
