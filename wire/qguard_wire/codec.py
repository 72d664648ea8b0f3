"""msgpack frames. Every frame starts with the protocol version, and is validated on arrival.

msgspec checks types and ranges while it decodes, which would otherwise take a second pass.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
from msgspec import msgpack
from msgspec.structs import replace

from qguard_core.physics.pairs import BellPair, Pair
from qguard_core.rules import Rules
from qguard_core.scenario.limits import MAX_NODES
from qguard_wire import released
from qguard_wire.control import Broadcast, Refused, Setup, ToAgent, ToController
from qguard_wire.messages import (
    Final,
    Herald,
    Index,
    Instant,
    LinkState,
    Message,
    NodeId,
    Orders,
    Purify,
    Record,
    Retry,
    Send,
    Swap,
    SwapRecord,
)
from qguard_wire.oddities import Malformed, diagnosed
from qguard_wire.released import ClockedBroadcastFrame, KeptHeraldFrame
from qguard_wire.reports import Report

VERSION = 1
MAX_PEER_FRAME_BYTES = 4 * 2**20
MAX_CONTROL_FRAME_BYTES = 64 * 2**20

T = TypeVar("T")


class FrameError(ValueError):
    """A frame that is not a valid message."""


class VersionError(FrameError):
    """A frame of another protocol version."""


class Envelope(Record, frozen=True):
    """A frame between neighbours. With no message it is a greeting."""

    version: int
    run: int
    sender: NodeId
    arrival_ms: Instant
    message: Message | KeptHeraldFrame | None


# The same, for a run whose pairs are not all Werner states.
class _BellSwapRecord(SwapRecord, frozen=True):
    joined: tuple[tuple[BellPair, BellPair], ...]


class _BellSwap(Swap, tag="swap", frozen=True):
    records: tuple[_BellSwapRecord, ...] | None


class _BellEnvelope(Envelope, frozen=True):
    message: (
        Herald | KeptHeraldFrame | LinkState | Orders | Purify | _BellSwap | Final | Retry | None
    )


class _TracedSend(Send, frozen=True):
    message: Message | KeptHeraldFrame


class _Header(msgspec.Struct, array_like=True):
    version: int


encode = msgpack.Encoder().encode
Unread = msgspec.Raw
NO_PAIRS = Unread(encode(()))

_headers = msgpack.Decoder(_Header)
_envelopes = msgpack.Decoder(Envelope)
_links = msgpack.Decoder(dict[Index, Unread])
_pairs = msgpack.Decoder(tuple[Pair, ...])
_bell_envelopes = msgpack.Decoder(_BellEnvelope)
_bell_pairs = msgpack.Decoder(tuple[BellPair, ...])
_to_agent = msgpack.Decoder(tuple[int, ToAgent | ClockedBroadcastFrame])
_to_controller = msgpack.Decoder(tuple[int, ToController])
_anything = msgpack.Decoder()
_setups = msgpack.Decoder(Setup)


def _decode(decoder: "msgpack.Decoder[T]", frame: bytes | Unread) -> T:
    try:
        return decoder.decode(frame)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError, OverflowError) as error:
        raise FrameError(str(error)) from None


def _check_version(version: int) -> None:
    if version != VERSION:
        raise VersionError(f"protocol version {version} cannot be used with version {VERSION}")


def encode_envelope(run: int, sender: int, arrival_ms: float, message: Message | None) -> bytes:
    return encode((VERSION, run, sender, arrival_ms, released.message_frame(message)))


def decode_envelope(frame: bytes, is_werner: bool = True) -> Envelope:
    envelope = _decode(_envelopes, frame) if is_werner else _decode(_bell_envelopes, frame)
    _check_version(envelope.version)
    if type(envelope.message) is KeptHeraldFrame:
        return replace(envelope, message=released.from_frame(envelope.message))
    return envelope


def blame_envelope(frame: bytes, run: int, is_werner: bool) -> Malformed | None:
    """For a frame that is no envelope. None if it does not say that an agent of the run sent it."""
    match _loosely(frame):
        case [_, int(its_run), int(sender), *rest] if its_run == run and 0 <= sender < MAX_NODES:
            types = (Envelope if is_werner else _BellEnvelope).__annotations__["message"]
            return diagnosed(sender, rest[-1] if rest else None, types)
    return None


def blame_control(frame: bytes, sender: int) -> Malformed:
    """For a frame from an agent that is no message to the controller."""
    loose = _loosely(frame)
    return diagnosed(sender, loose[-1] if isinstance(loose, list) and loose else None, ToController)


def _loosely(frame: bytes) -> Any:
    try:
        return _decode(_anything, frame)
    except FrameError:
        return None


def decode_traced(send: bytes) -> Send:
    """From an agent's trace event."""
    traced = msgpack.decode(send, type=_TracedSend)
    return Send(traced.receivers, released.from_frame(traced.message), traced.at_ms, traced.serial)


def decode_links(announcement: bytes) -> Mapping[int, Unread]:
    """The pairs on each of the origin's reserved links. A node needs those of few."""
    return _decode(_links, announcement)


def decode_pairs(pairs: Unread, is_werner: bool = True) -> tuple[Pair, ...]:
    return _decode(_pairs, pairs) if is_werner else _decode(_bell_pairs, pairs)


def encode_setup(setup: Setup) -> bytes:
    return encode(released.setup_frame(setup))


def decode_setup(blob: bytes) -> Setup:
    return released.from_setup_frame(_decode(_setups, blob))


def encode_broadcast(broadcast: Broadcast, rules: Rules) -> bytes:
    return encode((VERSION, released.broadcast_frame(broadcast, rules)))


def encode_control(message: ToAgent | ToController) -> bytes:
    return encode((VERSION, released.report_frame(message) if type(message) is Report else message))


def _decode_control(decoder: "msgpack.Decoder[tuple[int, Any]]", frame: bytes) -> Any:
    try:
        version, message = _decode(decoder, frame)
    except FrameError:
        _check_version(_decode(_headers, frame).version)
        raise
    if not isinstance(message, Refused):
        _check_version(version)
    return message


def decode_to_agent(frame: bytes) -> ToAgent:
    message: ToAgent = released.from_frame(_decode_control(_to_agent, frame))
    return message


def decode_to_controller(frame: bytes) -> ToController:
    message: ToController = _decode_control(_to_controller, frame)
    return message
