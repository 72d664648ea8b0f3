"""The asyncio shell around one agent: its sockets and its timer."""

import asyncio
import socket
from collections.abc import Callable
from math import inf

import zmq
from msgspec.structs import replace

from qguard_agents.core.agent import Agent
from qguard_agents.factory import AgentFactory
from qguard_agents.lockstep import Follower
from qguard_agents.pauses import Pauses
from qguard_core.errors import RunError
from qguard_core.planning.plan import Plan
from qguard_wire import codec
from qguard_wire.control import (
    ABILITIES,
    BORROWED_PLAN,
    EXPLAIN,
    LOCKSTEP,
    Abilities,
    Advance,
    Amend,
    Broadcast,
    Explain,
    HostName,
    Hurry,
    Idle,
    Lockstep,
    Oddities,
    Peers,
    Ready,
    Refused,
    Register,
    Stop,
    ToController,
    Welcome,
)
from qguard_wire.faults import FaultPlan, Injector
from qguard_wire.messages import Send
from qguard_wire.neighbours import Neighbours
from qguard_wire.pacing import wall_ms
from qguard_wire.reader import NO_WAIT, Reader
from qguard_wire.reports import Output, Report
from qguard_wire.sockets import Sockets
from qguard_wire.witness import Witness

STALL_SECONDS = 0.005  # a timer that is later than this was held up by the host
LONG_SLOT_SECONDS = 0.5


class Shell:
    """Registers with the controller, then serves the node that it is given until told to stop."""

    agent: Agent  # these five are set by the welcome
    factory: AgentFactory
    neighbours: Neighbours
    run: int
    faults: FaultPlan

    broadcast: Broadcast  # and these by each broadcast
    injector: Injector

    def __init__(
        self,
        sockets: Sockets,
        host: str,
        port: int,
        factory_for: Callable[[bytes], AgentFactory],
        pauses: Pauses,
        announce: Callable[[str], None],
    ) -> None:
        self.announce = announce
        self.pauses = pauses
        self.sockets = sockets
        self.factory_for = factory_for
        self.loop = asyncio.get_running_loop()
        self.finished: asyncio.Future[str | None] = self.loop.create_future()  # with any failure
        self.inbox, self.port = sockets.listen(zmq.PULL, host, port, codec.MAX_PEER_FRAME_BYTES)
        self.control = sockets.caller(zmq.DEALER)
        self.control_reader = Reader(self.control, self.on_control)
        self.inbox_reader: Reader | None = None
        self.greeted: set[int] = set()
        self.ready: bool | None = None  # None until the peers are known
        self.received_at = 0.0
        self.heard_at = self.loop.time()  # of the controller
        self.timer: asyncio.TimerHandle | None = None
        self.armed_ms = inf
        self.witness = Witness()
        self.follower: Follower | None = None  # while a slot is in lockstep
        self.plan_timer: asyncio.TimerHandle | None = None

    def register(self, controller: str, registration: Register) -> None:
        self.control.connect(f"tcp://{controller}")
        self.tell(Abilities(frozenset((*ABILITIES, LOCKSTEP, EXPLAIN))))
        self.tell(HostName(socket.gethostname().encode(errors="replace").decode()))
        self.tell(registration)

    def tell(self, message: ToController) -> None:
        try:
            self.control.send(codec.encode_control(message), NO_WAIT)
        except zmq.Again:
            raise RunError("the controller has stopped reading") from None
        self.control_reader.look_soon()

    def on_control(self, frame: bytes) -> None:
        self.heard_at = self.loop.time()
        try:
            message = codec.decode_to_agent(frame)
        except codec.FrameError as error:
            raise RunError(f"cannot understand the controller: {error}") from None
        match message:
            case Advance():
                if self.follower is not None:
                    self.follower.allow(message)
            case Lockstep():
                self.follower = Follower(message.slot, self.agent, self.dispatch, self.tell)
                self.tell(Idle(message.slot, inf, inf, ()))
            case Broadcast():
                received_at = self.loop.time()
                if self.follower is not None and self.follower.slot != message.slot:
                    self.follower = None
                if message.pace.settle_ms:
                    self.loop.call_later(
                        message.pace.settle_ms / 1000, self.start, message, received_at
                    )
                else:
                    self.start(message, received_at)
            case Amend():
                self.faults = message.faults
                self.factory.amend(self.agent, message.rules, message.faults)
                if self.factory.setup.shares_plans:
                    self.factory.shared_plans.amend(message.rules, message.faults)
            case Hurry():
                self.broadcast = replace(self.broadcast, pace=message.pace)
                follower, self.follower = self.follower, None
                self.agent.mailbox.be_patient()
                if follower is not None:
                    follower.release()
                self.restart_timetable(self.loop.time())
            case Explain():
                self.tell(self.agent.explain())
            case Welcome():
                self.welcome(message)
            case Peers():
                self.neighbours.update(message.peers)
                self.ready = bool(self.ready)
                self.check_ready()
            case Refused():
                self.finish(f"the controller refused this agent: {message.reason}")
            case Stop():
                if self.inbox_reader is not None:
                    self.inbox_reader.drain()
                    closing = self.agent.close()
                    self.tell_oddities()
                    self.tell(self.neighbours.with_bytes(closing))
                self.finish(message.failure and f"the run was stopped: {message.failure}")

    def welcome(self, welcome: Welcome) -> None:
        self.run = welcome.run
        self.factory = self.factory_for(welcome.setup)
        self.faults = self.factory.setup.faults
        self.agent = self.factory.agent(welcome.node)
        self.neighbours = Neighbours(self.sockets, self.run, welcome.node, self.agent.count)
        self.inbox_reader = Reader(self.inbox, self.on_frame)
        self.announce(f"serving node {self.factory.setup.network.labels[welcome.node]}")

    def check_ready(self) -> None:
        if self.ready is False and self.greeted >= self.neighbours.peers.keys():
            self.ready = True
            self.tell(Ready())

    def start(self, broadcast: Broadcast, received_at: float) -> None:
        if self.finished.done():
            return
        setup = self.factory.setup
        self.broadcast, self.received_at = broadcast, received_at
        self.injector = Injector(
            self.faults, setup.network, setup.seed, broadcast.slot, broadcast.now_ms
        )
        self.witness = Witness()
        self.end_slot()
        planned = self.shared_plan(broadcast) if setup.shares_plans else None
        if self.follower is None:
            self.plan_timer = self.loop.call_later(LONG_SLOT_SECONDS, self.tell_plan)
            self.dispatch(self.agent.start(broadcast, planned))
        else:
            self.dispatch(self.agent.start(broadcast, planned, in_order=True))
            self.follower.rest()

    def shared_plan(self, broadcast: Broadcast) -> tuple[Plan, bytes] | None:
        shared = self.factory.shared_plans
        if self.agent.node in shared.on_their_own(broadcast.slot):
            return None
        if (planned := shared.known(broadcast)) is not None:
            self.agent.count(BORROWED_PLAN)
        return planned or shared.plan(broadcast)

    def tell_oddities(self) -> None:
        if found := self.agent.oddities():
            self.tell(Oddities(tuple(found)))

    def tell_plan(self) -> None:
        """A dissenter's report comes last of all. This lets the controller cut the wait short."""
        if self.witness.planned is not None:
            self.tell(self.witness.planned)

    def on_frame(self, frame: bytes) -> None:
        try:
            envelope = codec.decode_envelope(frame, self.factory.true_physics.is_werner)
        except codec.FrameError:
            self.agent.count("malformed")
            if blamed := codec.blame_envelope(frame, self.run, self.factory.true_physics.is_werner):
                self.agent.blame(blamed)
            return
        if envelope.run != self.run:
            self.agent.count("stray")
        elif envelope.message is None:
            self.greeted.add(envelope.sender)
            self.check_ready()
        elif self.follower is not None and envelope.message.slot == self.follower.slot:
            self.follower.hold(envelope.sender, envelope.message, envelope.arrival_ms)
        else:
            self.dispatch(
                self.agent.receive(envelope.sender, envelope.message, envelope.arrival_ms)
            )

    def dispatch(self, output: Output) -> None:
        if self.witness.planned is None:
            self.witness.see(output)
        sent = None if self.follower is None else self.follower.sent
        for item in output:
            if type(item) is Send:
                self.neighbours.send(item, self.injector, sent)
            elif type(item) is Report:
                self.tell_oddities()
                self.tell(self.neighbours.with_bytes(self.witness.countersign(item)))
                self.end_slot()
        wake_ms = self.agent.wake_ms
        if wake_ms < self.armed_ms and self.follower is None:
            self.disarm()
            self.armed_ms = wake_ms
            after_ms = wall_ms(
                self.broadcast.pace, self.agent.tables, wake_ms - self.agent.mailbox.start_ms
            )
            self.timer = self.loop.call_at(self.received_at + after_ms / 1000, self.on_timer)

    def restart_timetable(self, at: float) -> None:
        self.received_at = at
        self.disarm()
        self.dispatch([])

    def end_slot(self) -> None:
        self.disarm()
        if self.plan_timer is not None:
            self.plan_timer.cancel()

    def disarm(self) -> None:
        if self.timer is not None:
            self.timer.cancel()
        self.timer, self.armed_ms = None, inf

    def on_timer(self) -> None:
        assert self.inbox_reader is not None
        due_ms, timer = self.armed_ms, self.timer
        assert timer is not None
        if (resumed_at := self.pauses.last_end(timer.when())) > self.received_at:
            self.restart_timetable(resumed_at)  # as do all the agents that were paused with it
            return
        # After a stall, the timetable resumes where it was: a retry still gets time for its answer.
        self.received_at += max(0.0, self.loop.time() - timer.when() - STALL_SECONDS)
        self.inbox_reader.drain()  # what has already come is not missing
        if self.timer is timer:
            self.disarm()
            self.dispatch(self.agent.tick(due_ms))

    def finish(self, failure: str | None) -> None:
        self.end_slot()
        self.control_reader.close()
        if self.inbox_reader is not None:
            self.inbox_reader.close()
            self.neighbours.close()
        if not self.finished.done():
            self.finished.set_result(failure)
