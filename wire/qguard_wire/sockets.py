"""ZeroMQ sockets, with the options that its defaults get wrong for us."""

import sys
from types import TracebackType
from typing import TYPE_CHECKING, Self

import zmq

from qguard_core.errors import RunError

if TYPE_CHECKING:
    from qguard_wire.security import Keys

Socket = zmq.Socket[bytes]

LOOPBACK = "127.0.0.1"
HEARTBEAT_MS = 2_000
SILENCE_MS = 15_000  # a connection with no heartbeat for this long is dropped
PARTING_MS = 2_000  # for a last message to leave


def raise_descriptor_limit() -> int | None:
    """Allow as many open files as the system lets us, and return that number if there is one."""
    if sys.platform == "win32":
        return None
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (hard, 2**20, 2**16, 10_240):  # macOS refuses "unlimited"
        if wanted > soft:
            try:
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            except (ValueError, OSError):
                continue
            return wanted
    return soft


class Sockets:
    """Makes a process's sockets, and closes them all in the end."""

    def __init__(self, secret: str | None = None, local: bool = False) -> None:
        """`local` is for a controller and its own workers. The system tells each of the other's
        death, so silence means only a pause, and ends no connection.
        """
        self._local = local
        self._context: zmq.Context[Socket] = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, self._context.get(zmq.SOCKET_LIMIT))
        self._context.setsockopt(zmq.LINGER, 0)
        if local:
            self._context.setsockopt(zmq.HANDSHAKE_IVL, 0)
        self._inboxes: set[str] = set()  # the addresses of a local worker's own agents
        self._keys: Keys | None = None
        if secret is not None:
            from qguard_wire import security

            self._keys = security.Keys(secret)
            self._keys.guard(self._context)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def close(self) -> None:
        self._context.destroy()

    def listen(self, kind: int, host: str, port: int, max_frame_bytes: int) -> tuple[Socket, int]:
        """A bound socket and its port. Port 0 takes a free one."""
        socket = self._context.socket(kind)
        socket.setsockopt(zmq.MAXMSGSIZE, max_frame_bytes)
        socket.setsockopt(zmq.BACKLOG, 4096)
        if kind == zmq.ROUTER:
            socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
            self._beat(socket)
        else:
            socket.setsockopt(zmq.RCVHWM, 64)  # a flood waits in its sender's memory, not ours
        if self._keys is not None:
            self._keys.protect_listener(socket)
        try:
            socket.bind(f"tcp://{host}:{port or '*'}")
        except zmq.ZMQError as error:
            raise RunError(f"cannot listen on {host}:{port}: {error.strerror}") from None
        port = int(socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
        if self._local and kind == zmq.PULL:
            self._inboxes.add(f"{host}:{port}")
            socket.bind(f"inproc://{host}:{port}")
        return socket, port

    def endpoint(self, address: str) -> str:
        """Within one worker, frames skip the kernel's TCP, which took a fifth of a slot's time."""
        return f"inproc://{address}" if address in self._inboxes else f"tcp://{address}"

    def caller(self, kind: int) -> Socket:
        """A socket that is ready to connect."""
        socket = self._context.socket(kind)
        if kind == zmq.DEALER:
            socket.setsockopt(zmq.LINGER, PARTING_MS)
            self._beat(socket)
        if self._keys is not None:
            self._keys.protect_caller(socket)
        return socket

    def _beat(self, socket: Socket) -> None:
        if not self._local:
            socket.setsockopt(zmq.HEARTBEAT_IVL, HEARTBEAT_MS)
            socket.setsockopt(zmq.HEARTBEAT_TIMEOUT, SILENCE_MS)
