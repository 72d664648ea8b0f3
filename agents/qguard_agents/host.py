"""A process that hosts one agent or many."""

import asyncio
import contextlib
import gc
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import zmq

from qguard_agents.event_loop import new_loop
from qguard_agents.factory import AgentFactory
from qguard_agents.pauses import Pauses
from qguard_agents.shell import Shell
from qguard_core.errors import OUT_OF_MEMORY, QGuardError, RunError
from qguard_wire import codec
from qguard_wire.control import Failure, Register
from qguard_wire.reach import Answer, knock
from qguard_wire.reader import Reader
from qguard_wire.sockets import LOOPBACK, SILENCE_MS, Socket, Sockets, raise_descriptor_limit

CONNECTION_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_CONNECT_RETRIED
)
OBJECTS_PER_AGENT = 4_000  # more than it makes in a slot of the reference network
LAST_WORDS_SECONDS = 0.5  # a stop or a refusal may still be queued when the connection closes
KNOCK_PAUSE_SECONDS = 0.2
CALL_BACK_SECONDS = 5.0  # for a controller that hung up: if it lives, it answers at once


@dataclass(frozen=True)
class HostSettings:
    controller: str  # IP address and port
    nodes: Sequence[int | str | None] = (None,)  # one for each agent, as in `Register`
    host: str = LOOPBACK  # the IP address that the agents listen on
    advertise: str | None = None  # the one that neighbours use, if it differs
    first_port: int = 0  # 0: any free ports
    run: int | None = None
    secret: str | None = field(default=None, repr=False)
    wait_seconds: float = 120.0  # for the controller to come up
    allow_plugins: bool = False  # whether to run algorithm code that the controller sends
    controller_pid: int | None = None  # set for a local run's workers, which live as long as it


class LostControllerError(RunError):
    """The connection ended before the run did."""

    def __init__(self, address: str, fell_silent: bool) -> None:
        super().__init__(f"lost the controller at {address}")
        self.fell_silent = fell_silent


def run_agents(settings: HostSettings, announce: Callable[[str], None] = lambda _: None) -> None:
    """Serve until the run is over. Raises RunError if it ends in any other way.

    The controller drops agents that it does not hear. If it is still there, they register again.
    """
    raise_descriptor_limit()
    is_worker = settings.controller_pid is not None
    pauses, loss = Pauses(settings.controller_pid), None
    while True:
        try:
            with (
                pauses.watched(),
                Sockets(settings.secret, local=is_worker) as sockets,
                asyncio.Runner(loop_factory=new_loop) as runner,
            ):
                return runner.run(Host(sockets, settings, pauses, announce).serve(loss))
        except LostControllerError as error:
            if is_worker or error is loss:
                raise
            loss = error
            announce(f"the connection to {settings.controller} broke, so reconnecting")


class Host:
    """The agents of a process, for as long as their connections to the controller last."""

    def __init__(
        self,
        sockets: Sockets,
        settings: HostSettings,
        pauses: Pauses,
        announce: Callable[[str], None],
    ) -> None:
        self.announce = announce
        self.sockets = sockets
        self.settings = settings
        self.pauses = pauses
        self.shells: list[Shell] = []
        self.watched: dict[Socket, Reader] = {}
        self.connected = False
        self.turned_down = False
        self.loss: LostControllerError | None = None
        self.factory_for = lru_cache(maxsize=1)(self.make_factory)

    def make_factory(self, encoded_setup: bytes) -> AgentFactory:
        setup = codec.decode_setup(encoded_setup)
        if setup.needs is None:
            raise RunError("the controller has qguard 0.1.0, older than this agent's. Upgrade it.")
        if setup.algorithm.carries_code and not self.settings.allow_plugins:
            raise RunError(
                f"the algorithm {setup.algorithm.name} is code that the controller sends. "
                "If you trust the controller, start `qguard agent` with --allow-plugins."
            )
        factory = AgentFactory(setup)
        # A slot's objects die without help from the cycle collector, so a slot must not start it.
        gc.set_threshold(50_000 + OBJECTS_PER_AGENT * len(self.settings.nodes))
        gc.freeze()  # what exists by now lives to the end, so the collector need not visit it
        return factory

    async def serve(self, earlier_loss: LostControllerError | None) -> None:
        settings = self.settings
        asyncio.get_running_loop().set_exception_handler(self.on_exception)
        try:
            self.open_sockets()
            if settings.controller_pid is None:
                await self.await_controller(earlier_loss)
            for shell, node in zip(self.shells, settings.nodes, strict=True):
                address = f"{settings.advertise or settings.host}:{shell.port}"
                shell.register(settings.controller, Register(address, settings.run, node))
            failures = await asyncio.gather(*(shell.finished for shell in self.shells))
        finally:
            self.abandon("interrupted")
            for control, watcher in self.watched.items():
                watcher.close()
                control.disable_monitor()
        if self.turned_down and await knock(settings.controller) is Answer.ZEROMQ:
            raise RunError(
                f"the controller at {settings.controller} did not accept the connection. "
                "Give the controller and its agents the same secret, or none to either."
            )
        if self.loss is not None:
            raise self.loss
        if failure := next(filter(None, failures), None):
            raise RunError(failure)

    def open_sockets(self) -> None:
        settings = self.settings
        try:
            for number in range(len(settings.nodes)):
                port = settings.first_port and settings.first_port + number
                shell = Shell(
                    self.sockets, settings.host, port, self.factory_for, self.pauses, self.announce
                )
                self.shells.append(shell)
                # A network may break one connection alone. A worker's all end together.
                if number == 0 or settings.controller_pid is None:
                    monitor = shell.control.get_monitor_socket(CONNECTION_EVENTS)
                    handle = partial(self.on_connection_event, shell, monitor)
                    self.watched[shell.control] = Reader(monitor, handle)
        except zmq.ZMQError as error:
            raise RunError(
                f"cannot open sockets for {len(settings.nodes)} agents: {error}"
            ) from None

    async def await_controller(self, loss: LostControllerError | None) -> None:
        """A refused call proves no death: a Kubernetes Service refuses while no pod is ready."""
        address, seconds = self.settings.controller, self.settings.wait_seconds
        if loss is not None and not loss.fell_silent:
            seconds = min(seconds, CALL_BACK_SECONDS)
        answer = Answer.NONE
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while (answer := await knock(address)) is not Answer.ZEROMQ:
                    await asyncio.sleep(KNOCK_PAUSE_SECONDS)
                return
        hint = ". Another program is listening there: if it is a forwarder, check where it leads."
        raise loss or RunError(
            f"no controller answered at {address} within {seconds:g} s"
            + (hint if answer is Answer.OTHER else "")
        )

    def on_connection_event(self, shell: Shell, monitor: Socket, frame: bytes) -> None:
        event, loop = int.from_bytes(frame[:2], sys.byteorder), asyncio.get_running_loop()
        monitor.recv()  # the event's second frame, its address
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.connected = True
        elif self.connected:
            if event == zmq.EVENT_DISCONNECTED:
                fell_silent = loop.time() - shell.heard_at > SILENCE_MS / 1000 / 2
                loop.call_later(LAST_WORDS_SECONDS, self.lose, shell, fell_silent)
        elif self.loss is None:  # a listener that wants other credentials may just hang up
            self.turned_down = event != zmq.EVENT_CONNECT_RETRIED
            self.lose(shell, fell_silent=False)

    def lose(self, shell: Shell, fell_silent: bool) -> None:
        if not shell.finished.done():
            self.connected = False
            self.loss = LostControllerError(self.settings.controller, fell_silent)
            self.abandon(str(self.loss))

    def on_exception(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        error = context.get("exception")
        if isinstance(error, QGuardError):
            reason = str(error)
        elif isinstance(error, MemoryError):
            reason = OUT_OF_MEMORY
        elif isinstance(error, zmq.ZMQError):
            reason = f"ZeroMQ: {error}"
        else:
            reason = "".join(traceback.format_exception(error)) if error else context["message"]
        for shell in self.shells:  # the controller heeds only those that have a node
            if not shell.finished.done():
                with contextlib.suppress(RunError):
                    shell.tell(Failure(reason[-10_000:]))
        self.abandon(reason)

    def abandon(self, reason: str) -> None:
        for shell in self.shells:
            if not self.connected:
                shell.control.setsockopt(zmq.LINGER, 0)
            shell.finish(reason)
