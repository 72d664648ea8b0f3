"""The ZeroMQ transport between an agent and its neighbours: one PULL socket, and a PUSH to each."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

import zmq
from msgspec.structs import replace

from qguard_wire.codec import encode_envelope
from qguard_wire.control import Closing, Peer
from qguard_wire.faults import Injector
from qguard_wire.messages import KIND_NAMES, RETRY, Send
from qguard_wire.reader import NO_WAIT
from qguard_wire.reports import Report
from qguard_wire.sockets import Socket, Sockets

Counted = TypeVar("Counted", Report, Closing)

_BYTES_OF_KIND = [f"bytes_{name}" for name in KIND_NAMES]


class Neighbours:
    """The sending side. Injected faults act here, before a frame reaches the socket."""

    def __init__(self, sockets: Sockets, run: int, node: int, count: Callable[[str], None]) -> None:
        self._sockets = sockets
        self._run = run
        self._node = node
        self._count = count
        self._loop = asyncio.get_running_loop()
        self.peers: dict[int, Peer] = {}
        self._pushes: dict[int, Socket] = {}
        self._bytes: dict[str, int] = {}  # since the last report

    def update(self, peers: tuple[Peer, ...]) -> None:
        """Connect to each new peer and greet it; let go of those that are gone or replaced."""
        for node, known in list(self.peers.items()):
            if known not in peers:
                del self.peers[node]
                self._pushes.pop(node).close()
        for peer in peers:
            if peer.node not in self.peers:
                self.peers[peer.node] = peer
                self._pushes[peer.node] = self._sockets.caller(zmq.PUSH)
                self._pushes[peer.node].connect(self._sockets.endpoint(peer.address))
                self._push(peer.node, encode_envelope(self._run, self._node, 0.0, None))

    def send(self, send: Send, injector: Injector, sent: list[tuple[int, float]] | None) -> None:
        """In lockstep the receiver holds frames back, so they leave at once, and go on `sent`."""
        undelayed, kind = self._frame(send, 0.0), send.message.kind
        # As messages are counted: once for each receiver, whether it gets none, one or two.
        name = "bytes_resend" if send.serial and kind != RETRY else _BYTES_OF_KIND[kind]
        self._bytes[name] = self._bytes.get(name, 0) + len(undelayed) * len(send.receivers)
        if injector.spares_messages and sent is None:
            for receiver in send.receivers:
                self._push(receiver, undelayed)
            return
        for receiver in send.receivers:
            delays_ms = injector.delays_ms(self._node, receiver, send)
            if not delays_ms:
                self._count("injected_loss")
            for delay_ms in delays_ms:
                frame = self._frame(send, delay_ms) if delay_ms else undelayed
                if sent is not None:
                    if self._push(receiver, frame):
                        sent.append((receiver, send.at_ms + delay_ms))
                elif delay_ms:
                    self._loop.call_later(delay_ms / 1000, self._push, receiver, frame)
                else:
                    self._push(receiver, frame)

    def with_bytes(self, message: Counted) -> Counted:
        """Add the sizes of the messages that it counts, and start again from zero."""
        sizes, self._bytes = self._bytes, {}
        return replace(message, counts=message.counts | sizes)

    def close(self) -> None:
        self.update(())

    def _frame(self, send: Send, delay_ms: float) -> bytes:
        return encode_envelope(self._run, self._node, send.at_ms + delay_ms, send.message)

    def _push(self, receiver: int, frame: bytes) -> bool:
        try:
            self._pushes[receiver].send(frame, NO_WAIT)
        except (KeyError, zmq.Again):  # the neighbour is gone, or has stopped reading
            self._count("real_loss")
            return False
        return True
