"""The controller's socket, and who is behind each node: registration, the barrier, rejoining."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import zmq
from msgspec.structs import replace

from qguard_controller.results.records import HostRow
from qguard_controller.runtimes.loopback import is_out_of_reach, seen_from
from qguard_controller.runtimes.needs import LOCK, Needs
from qguard_core.errors import InputError, RunError
from qguard_wire import codec
from qguard_wire.control import (
    ABILITIES,
    EXPLAIN,
    LOCKSTEP,
    Abilities,
    Amend,
    Closing,
    Explanation,
    Failure,
    HostName,
    Idle,
    Oddities,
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
from qguard_wire.oddities import Malformed, Oddity
from qguard_wire.reach import EVERYWHERE
from qguard_wire.reports import Planned, Report
from qguard_wire.sockets import LOOPBACK, PARTING_MS, SILENCE_MS, Socket, Sockets

BATCH = 256
# A replacement may register before the agent that it replaces has been found dead.
STANDBY_SECONDS = 1.5 * SILENCE_MS / 1000
QUIET_MS = 5_000  # with no new agent for this long, no more are expected


@dataclass(frozen=True)
class Listening:
    """Where the controller waits for agents, and for which."""

    host: str = LOOPBACK
    port: int = 0
    secret: str | None = field(default=None, repr=False)
    wait_seconds: float = 120.0
    run: int | None = None  # if set, only agents that name this run are taken
    same_host: bool = False  # the agents share the controller's cores, whatever their addresses

    def open(self, sockets: Sockets) -> tuple[Socket, int]:
        return sockets.listen(zmq.ROUTER, self.host, self.port, codec.MAX_CONTROL_FRAME_BYTES)


def new_run() -> int:
    return secrets.randbits(52)


def turn_away(listening: Listening, agents: int, reason: str) -> None:
    """Tell agents that are already waiting that there will be no run."""
    refusal = codec.encode_control(Refused(reason[:10_000]))
    with Sockets(listening.secret) as sockets:
        socket, _ = listening.open(sockets)
        socket.setsockopt(zmq.LINGER, PARTING_MS)
        told: set[bytes] = set()  # an agent opens with more than one message
        while len(told) < agents and socket.poll(QUIET_MS):
            if (identity := socket.recv_multipart()[0]) not in told:
                told.add(identity)
                _send(socket, identity, refusal)


def _send(socket: Socket, identity: bytes, frame: bytes) -> bool:
    try:
        socket.send(identity, zmq.DONTWAIT | zmq.SNDMORE)
        socket.send(frame, zmq.DONTWAIT)
    except zmq.ZMQError as error:
        if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
            raise
        return False
    return True


@dataclass
class Member:
    identity: bytes
    peer: Peer
    keeps_step: bool
    ready: bool = False

    @property
    def host(self) -> str:
        return self.peer.address.partition(":")[0]

    @property
    def place(self) -> str:
        return "the controller's host" if self.host == EVERYWHERE else self.host


class Roster:
    def __init__(
        self,
        sockets: Sockets,
        listening: Listening,
        setup: Setup,
        announce: Callable[[str], None],
        note_host: Callable[[HostRow], None],
        needs: Needs,
    ) -> None:
        self.socket, self.port = listening.open(sockets)
        self.required_run = listening.run
        self.run = new_run() if listening.run is None else listening.run
        self.network = setup.network
        self.encoded_setup = codec.encode_setup(setup)
        self.amendment: Amend | None = None
        self.setup_needs, self.needs = setup.needs or (), needs
        self.abilities: dict[bytes, frozenset[str]] = {}  # of identities without a node
        self.host_names: dict[bytes, str] = {}  # likewise
        self.announce = announce
        self.note_host = note_host
        self.next_slot = 0  # the first that has not begun
        self.members: dict[int, Member] = {}
        self.nodes: dict[bytes, int] = {}  # by identity
        self.standby: dict[bytes, tuple[Register, float]] = {}
        self.joins = self.departures = 0
        self.complete = False  # every node has had an agent, and the agents know their peers
        self.running = False  # the first slot has begun
        self.reports: dict[int, Report] = {}  # each node's latest
        self.report_bytes: dict[int, int] = {}  # and the size of its frame
        self.plans: set[tuple[int, bytes]] = set()  # the slots and digests that agents have named
        self.idle: list[tuple[int, Idle]] = []
        self.closings: dict[int, Closing] = {}
        self.oddities: list[tuple[int | None, Oddity]] = []
        self.explanations: dict[int, Explanation] = {}
        self.garbled: set[int] = set()  # nodes whose report of this slot could not be read

    def send(self, node: int, frame: bytes) -> bool:
        """Whether the node's agent is still there."""
        member = self.members.get(node)
        if member is None:
            return False
        if _send(self.socket, member.identity, frame):
            return True
        self._unseat(node, "is gone")
        return False

    def amend(self, amendment: Amend) -> None:
        """Tell all agents, and any that join later."""
        self.amendment, frame = amendment, codec.encode_control(amendment)
        for node in list(self.members):
            self.send(node, frame)

    def ready(self) -> dict[int, Member]:
        return {node: member for node, member in self.members.items() if member.ready}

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
            if frames:  # Ctrl-C between a message's two frames leaves the second one alone
                self._handle(identity, frames[0])

    def _handle(self, identity: bytes, frame: bytes) -> None:
        try:
            message = codec.decode_to_controller(frame)
        except codec.VersionError as error:
            self._refuse(identity, f"its {error}. Install the same qguard on every host.")
            return
        except codec.FrameError:
            if (sender := self.nodes.get(identity)) is not None:
                self.oddities.append((None, blamed := codec.blame_control(frame, sender)))
                self.garbled.update([sender] * (blamed.kind == "report"))
            return
        node = self.nodes.get(identity)
        if node is None:
            if isinstance(message, Register):
                self._register(identity, message)
            elif isinstance(message, Abilities):
                self.abilities[identity] = message.names & {*ABILITIES, LOCKSTEP, EXPLAIN}
            elif isinstance(message, HostName):
                self.host_names[identity] = message.name
        elif isinstance(message, Idle):
            self.idle.append((node, message))
        elif isinstance(message, Report):
            if message.node == node:
                self.reports[node], self.report_bytes[node] = message, len(frame)
                self.plans.add((message.slot, message.plan_digest))
            else:
                fault = f"its field node is {message.node}, and the agent's is {node}"
                self.oddities.append((None, Malformed(node, "report", fault)))
                self.garbled.add(node)
        elif isinstance(message, Planned):
            self.plans.add((message.slot, message.plan_digest))
        elif isinstance(message, Oddities):
            self.oddities += [(node, each) for each in message.found]
        elif isinstance(message, Explanation):
            self.explanations[node] = message
        elif isinstance(message, Ready):
            self.members[node].ready = True
        elif isinstance(message, Closing):
            self.closings[node] = message
        elif isinstance(message, Failure):
            if self.running and not self.members[node].ready:  # the run can do without a latecomer
                self._unseat(node, f"could not join: {message.reason}")
            else:
                raise RunError(f"an agent failed: {message.reason}")

    def _register(self, identity: bytes, registration: Register) -> None:
        node, size = registration.node, len(self.network.nodes)
        try:
            if registration.run != self.required_run:
                raise InputError(
                    "it belongs to another run. Give the controller and its agents the same "
                    "--run, or none to either."
                )
            if reason := self._inability(identity):
                raise InputError(reason)
            if isinstance(node, str):
                node = self.network.find(node, "--node")
            if node is not None and node >= size:
                raise InputError(f"it asks for node {node} of a network of {size}")
        except InputError as error:
            self._refuse(identity, str(error))
        else:
            self._seat(identity, replace(registration, node=node), time.monotonic())

    def _inability(self, identity: bytes) -> str | None:
        needs = dict.fromkeys((*self.setup_needs, *self.needs.added))
        lacking = [each for each in needs if each not in self.abilities.get(identity, ())]
        if not lacking:
            return None
        return (
            f"this run uses {'; and '.join(ABILITIES[each] for each in lacking)}, "
            "which this agent does not support. Upgrade its qguard."
        )

    def _seat(self, identity: bytes, registration: Register, since: float) -> None:
        size = len(self.network.nodes)
        wanted = [registration.node] if isinstance(registration.node, int) else range(size)
        node = next((each for each in wanted if each not in self.members), None)
        if node is None:
            if time.monotonic() < since + STANDBY_SECONDS:
                self.standby[identity] = (registration, since)
            elif registration.node is None:
                self._refuse(identity, f"all {size} nodes of the network have an agent")
            else:
                self._refuse(identity, f"node {self.network.labels[wanted[0]]} has an agent")
            return
        host_name = self.host_names.pop(identity, None)
        with LOCK:
            if reason := self._inability(identity):  # the needs may have grown while it stood by
                self._refuse(identity, reason)
                return
            abilities = self.abilities.pop(identity, frozenset())
            if not self._tell(identity, Welcome(self.run, node, self.encoded_setup)):
                return
            self.needs.seated[node] = abilities
        keeps_step = LOCKSTEP in abilities
        if self.amendment is not None:
            self._tell(identity, self.amendment)
        self.joins += 1
        label, address = self.network.labels[node], registration.address
        member = self.members[node] = Member(identity, Peer(node, address, self.joins), keeps_step)
        self.nodes[identity] = node
        self.note_host(HostRow(label, host_name or member.host, address, self.next_slot))
        if self.complete:
            self.announce(f"a new agent takes over node {label}")
            self._tell_peers(node)
            self._tell_neighbours(node)
        elif len(self.members) == size:
            self.complete = True
            self._warn_of_loopback()
            for each in range(size):
                self._tell_peers(each)

    def _warn_of_loopback(self) -> None:
        hosts = [self.members[node].host for node in range(len(self.members))]
        hidden = [
            str(self.network.labels[node])
            for node, neighbours in enumerate(self.network.neighbours)
            if any(is_out_of_reach(hosts[node], hosts[near]) for near in neighbours)
        ]
        if hidden:
            self.announce(
                "warning: the agents of these nodes listen on loopback, where their neighbours on "
                f"other hosts cannot reach them: {', '.join(hidden)}. Start them with --bind "
                "0.0.0.0, and if they are not on the controller's host, with --advertise too."
            )

    def _unseat(self, node: int, why: str) -> None:
        del self.nodes[self.members.pop(node).identity]
        with LOCK:
            del self.needs.seated[node]
        self.departures += 1
        self.announce(f"the agent of node {self.network.labels[node]} {why}")
        self._tell_neighbours(node)

    def _tell_neighbours(self, node: int) -> None:
        if self.complete:
            for near in self.network.neighbours[node]:
                self._tell_peers(near)

    def _tell_peers(self, node: int) -> None:
        near = [self.members[n].peer for n in self.network.neighbours[node] if n in self.members]
        if node in self.members:  # if it has just died, the next roll call finds out
            member = self.members[node]
            self._tell(member.identity, Peers(tuple(seen_from(member.host, each) for each in near)))

    def dismiss_standby(self, message: ToAgent) -> None:
        for identity in self.standby:
            self._tell(identity, message)

    def _refuse(self, identity: bytes, reason: str) -> None:
        self.abilities.pop(identity, None)
        self.host_names.pop(identity, None)
        self.announce(f"refused an agent: {reason}")
        self._tell(identity, Refused(reason[:10_000]))

    def _tell(self, identity: bytes, message: ToAgent) -> bool:
        return _send(self.socket, identity, codec.encode_control(message))
