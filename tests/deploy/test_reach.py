"""Agents whose way to the controller is indirect, or breaks."""

import select
import signal
import socket
import socketserver
import threading
import time
from contextlib import suppress

import pytest

from qguard.hosts import addresses
from tests.deploy.roles import ENDLESS, NODES, SECRET, await_reporting, free_port, until

IMPATIENT = """
from qguard_wire import sockets
sockets.HEARTBEAT_MS, sockets.SILENCE_MS = 100, 1_000
"""


class Forwarder(socketserver.ThreadingTCPServer):
    """As `ssh -L` does, it takes each call, and hangs up if nothing listens at the far end."""

    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 64

    def __init__(self, port=0, far_port=None):
        super().__init__(("127.0.0.1", port), None)
        self.port, self.far_port, self.hung_up = self.server_address[1], far_port or free_port(), 0
        self.outage = None
        threading.Thread(target=self.serve_forever, args=(0.02,)).start()

    def server_close(self):
        self.shutdown()
        super().server_close()

    def finish_request(self, near, _):
        try:
            far = socket.create_connection(("127.0.0.1", self.far_port))
        except OSError:
            self.hung_up += 1
            return
        with far, suppress(OSError):
            while self.outage != "hangs up":
                source = select.select([near, far], [], [])[0][0]
                if not (data := source.recv(2**16)):
                    return
                if self.outage is None:
                    (far if source is near else near).sendall(data)


@pytest.fixture
def forwarder(roles):
    with Forwarder() as server:
        roles.address = f"127.0.0.1:{server.port}"
        yield server


def test_behind_a_forwarder_an_early_agent_waits_and_only_a_wrong_secret_is_blamed(
    roles, forwarder
):
    early = roles.agent("--agents", NODES, secret=SECRET)
    stranger = roles.agent(secret=f"not {SECRET}")
    roles.agent("--wait", 1).exits(3, "if it is a forwarder, check where it leads")
    until(lambda: forwarder.hung_up > 6, "their calls")
    assert early.process.poll() is stranger.process.poll() is None

    controller = roles.controller("--port", forwarder.far_port, *ENDLESS, secret=SECRET)
    stranger.exits(3, "the same secret")
    await_reporting(roles.out, NODES)
    controller.process.kill()


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="stops processes")
@pytest.mark.slow
def test_a_silent_agent_rejoins_by_itself_and_a_silent_controller_is_given_up(roles):
    controller = roles.controller(*ENDLESS, planted=IMPATIENT)
    sleeper = roles.agent("--agents", 2)
    others = roles.agent("--agents", NODES - 2, "--wait", 1, planted=IMPATIENT)
    await_reporting(roles.out, NODES)

    sleeper.process.send_signal(signal.SIGSTOP)
    controller.await_saying("is gone")
    sleeper.process.send_signal(signal.SIGCONT)
    controller.await_saying("rejoins in slot")
    await_reporting(roles.out, NODES)

    controller.process.send_signal(signal.SIGSTOP)
    others.exits(3, "lost the controller")


@pytest.mark.parametrize(
    ("outage", "planted"),
    [
        ("falls silent", "from qguard_agents import host\nhost.CALL_BACK_SECONDS = 0"),
        ("hangs up", ""),
    ],
    ids=["falls silent", "hangs up"],
)
@pytest.mark.slow
def test_an_agent_outlasts_a_service_that_refuses_its_calls(roles, forwarder, outage, planted):
    """So does a Kubernetes Service while the controller's pod counts as not ready."""
    impatient = IMPATIENT if outage == "falls silent" else ""
    behind = roles.agent("--agents", 2, planted=impatient + planted)
    controller = roles.controller("--port", forwarder.far_port, *ENDLESS, planted=impatient)
    roles.agent("--agents", NODES - 2)
    await_reporting(roles.out, NODES)

    forwarder.server_close()
    forwarder.outage = outage
    behind.await_saying("reconnecting")
    time.sleep(1)  # for several calls
    assert behind.process.poll() is None, behind.said
    with Forwarder(forwarder.port, forwarder.far_port):
        controller.await_saying("rejoins in slot")
        await_reporting(roles.out, NODES)


@pytest.mark.parametrize(("name", "warned"), [("alpha", True), ("localhost", False)])
def test_binding_a_name_that_is_loopback_here_is_warned_of(monkeypatch, capsys, name, warned):
    monkeypatch.setattr(socket, "gethostbyname", lambda _: "127.0.1.1")
    assert addresses.ip_address(name, "--bind") == "127.0.1.1"
    assert ("other hosts cannot reach" in capsys.readouterr().err) == warned
