"""The controller's socket, and who is behind each node: registration, the barrier, rejoining."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass

import zmq

from qguard_core.errors import RunError
from wire import codec
from wire.control import (
    Closing,
    Failure,
    Peer,
    Peers,
    Ping,
    Ready,
    Refused,
    Register,
    Setup,
    ToAgent,
    Welcome,
)
from wire.reports import Report
from wire.sockets import SILENCE_MS, Sockets

BATCH = 256
# A replacement may register before the agent that it replaces has been found dead.
STANDBY_SECONDS = 1.5 * SILENCE_MS / 1000


@dataclass
class Member:
    identity: bytes
    peer: Peer
    ready: bool = False


class Roster:
    def __init__(
        self,
        sockets: Sockets,
        host: str,
        port: int,
        setup: Setup,
        announce: Callable[[str], None],
        closed: bool,
    ) -> None:
        """A `closed` roster takes only agents that name its run."""
        self.socket, self.port = sockets.listen(
            zmq.ROUTER, host, port, codec.MAX_CONTROL_FRAME_BYTES
        )
        self.run = secrets.randbits(52)
        self.network = setup.network
        self.encoded_setup = codec.encode(setup)
        self.announce = announce
        self.closed = closed
        self.members: dict[int, Member] = {}
        self.nodes: dict[bytes, int] = {}  # by identity
        self.standby: dict[bytes, tuple[Register, float]] = {}
        self.joins = 0
        self.complete = False  # every node has had an agent, and the agents know their peers
        self.reports: dict[int, Report] = {}  # each node's latest
        self.closings: dict[int, Closing] = {}

    def send(self, node: int, frame: bytes) -> bool:
        """Whether the node's agent is still there."""
        member = self.members.get(node)
        if member is None:
            return False
        if self._send(member.identity, frame):
            return True
        del self.nodes[self.members.pop(node).identity]
        self.announce(f"the agent of node {self.network.labels[node]} is gone")
        self._tell_neighbours(node)
        return False

    def roll_call(self) -> None:
        """Find the agents that are gone, and give their nodes to those standing by."""
        ping = codec.encode_control(Ping())
        for node in list(self.members):
            self.send(node, ping)
        for identity, (registration, since) in list(self.standby.items()):
            del self.standby[identity]
            self._seat(identity, registration, since)

    def listen(self, seconds: float) -> None:
        """Handle what has come, after waiting this long for the first of it."""
        if not self.socket.poll(int(1000 * seconds)):
            return
        for _ in range(BATCH):
            try:
                identity, *frames = self.socket.recv_multipart(zmq.DONTWAIT)
            except zmq.Again:
                return
            self._handle(identity, frames[0])

    def _handle(self, identity: bytes, frame: bytes) -> None:
        try:
            message = codec.decode_to_controller(frame)
        except codec.VersionError as error:
            self._refuse(identity, f"its {error}. Install the same qguard on every host.")
            return
        except codec.FrameError:
            return
        node = self.nodes.get(identity)
        if node is None:
            if isinstance(message, Register):
                self._register(identity, message)
        elif isinstance(message, Report):
            if message.node == node:
                self.reports[node] = message
        elif isinstance(message, Ready):
            self.members[node].ready = True
        elif isinstance(message, Closing):
            self.closings[node] = message
        elif isinstance(message, Failure):
            raise RunError(f"an agent failed: {message.reason}")

    def _register(self, identity: bytes, registration: Register) -> None:
        if registration.run != self.run and (self.closed or registration.run is not None):
            self._refuse(identity, "it belongs to another run")
        elif (registration.node or 0) >= len(self.network.nodes):
            size = len(self.network.nodes)
            self._refuse(identity, f"it asks for node {registration.node} of a network of {size}")
        else:
            self._seat(identity, registration, time.monotonic())

    def _seat(self, identity: bytes, registration: Register, since: float) -> None:
        size = len(self.network.nodes)
        wanted = range(size) if registration.node is None else [registration.node]
        node = next((each for each in wanted if each not in self.members), None)
        if node is None:
            if time.monotonic() < since + STANDBY_SECONDS:
                self.standby[identity] = (registration, since)
            elif registration.node is None:
                self._refuse(identity, f"all {size} nodes of the network have an agent")
            else:
                self._refuse(identity, f"node {registration.node} has an agent")
            return
        if not self._send(
            identity, codec.encode_control(Welcome(self.run, node, self.encoded_setup))
        ):
            return
        self.joins += 1
        self.members[node] = Member(identity, Peer(node, registration.address, self.joins))
        self.nodes[identity] = node
        if self.complete:
            self.announce(f"a new agent takes over node {self.network.labels[node]}")
            self._tell_peers(node)
            self._tell_neighbours(node)
        elif len(self.members) == size:
            self.complete = True
            for each in range(size):
                self._tell_peers(each)

    def _tell_neighbours(self, node: int) -> None:
        if self.complete:
            for near in self.network.neighbours[node]:
                self._tell_peers(near)

    def _tell_peers(self, node: int) -> None:
        near = [self.members[n].peer for n in self.network.neighbours[node] if n in self.members]
        if node in self.members:  # if it has just died, the next roll call finds out
            self._send(self.members[node].identity, codec.encode_control(Peers(tuple(near))))

    def dismiss_standby(self, message: ToAgent) -> None:
        for identity in self.standby:
            self._send(identity, codec.encode_control(message))

    def _refuse(self, identity: bytes, reason: str) -> None:
        self.announce(f"refused an agent: {reason}")
        self._send(identity, codec.encode_control(Refused(reason)))

    def _send(self, identity: bytes, frame: bytes) -> bool:
        try:
            self.socket.send(identity, zmq.DONTWAIT | zmq.SNDMORE)
            self.socket.send(frame, zmq.DONTWAIT)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return False
        return True
