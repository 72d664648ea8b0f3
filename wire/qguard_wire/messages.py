"""What agents say to their neighbours. docs/wire-protocol.md gives the encoding.

A message is named by its slot, its kind and its step. A node sends a neighbour at most one message
of each name, so anything further is a repeat.
"""

from typing import Annotated, ClassVar

from msgspec import Meta, Struct

from qguard_core.central.orders import Order
from qguard_core.physics.pairs import Pair, PairId
from qguard_core.scenario import limits

NodeId = Annotated[int, Meta(ge=0, lt=limits.MAX_NODES)]
Index = Annotated[int, Meta(ge=0, lt=2**31)]
Step = Annotated[int, Meta(ge=0, lt=2**43)]  # `ways.py` needs more than an index
Instant = Annotated[float, Meta(ge=0, le=1e12)]  # emulated ms since the broadcast left
Route = Annotated[tuple[NodeId, ...], Meta(max_length=limits.MAX_NODES)]

HERALD, LINK_STATE, PURIFY, SWAP, FINAL, RETRY, ORDERS = range(7)
KIND_NAMES = ("herald", "link_state", "purify", "swap", "final", "retry", "orders")


class Record(Struct, frozen=True, array_like=True, forbid_unknown_fields=True, gc=False):
    """The base of everything on the wire: an immutable msgpack array."""


class Herald(Record, tag="herald", frozen=True):
    """The sender tried the link's first `channels` channels at `at_ms`. The step is 0."""

    kind: ClassVar[int] = HERALD
    slot: Index
    step: Index
    channels: Annotated[int, Meta(ge=0, le=limits.MAX_CHANNELS)]
    at_ms: Instant
    # The pairs that the sender has from the slot before: each one's channel, and its id then
    kept: Annotated[tuple[tuple[Index, PairId], ...], Meta(max_length=limits.MAX_CHANNELS)] = ()
    # The channels whose qubit at the sender holds a stretch. They make no pair
    busy: Annotated[tuple[Index, ...], Meta(max_length=limits.MAX_CHANNELS)] = ()


class LinkState(Record, tag="link_state", frozen=True):
    """The announcements that the sender first heard in the round before. The step is the round.

    An announcement is its origin and its encoded links, which relays pass on unopened.
    """

    kind: ClassVar[int] = LINK_STATE
    slot: Index
    step: Index
    announcements: tuple[tuple[NodeId, bytes], ...]


class Orders(Record, tag="orders", frozen=True):
    """The coordinator's paths, decided at `at_ms`. None if they never came. The step is 0."""

    kind: ClassVar[int] = ORDERS
    slot: Index
    step: Index
    orders: tuple[Order, ...] | None
    at_ms: Instant


class Purify(Record, tag="purify", frozen=True):
    """The results of a purification round, by output id. On a link, the step is the round."""

    kind: ClassVar[int] = PURIFY
    slot: Index
    step: Step
    outputs: tuple[PairId, ...]
    at_ms: Instant


class SwapRecord(Record, frozen=True):
    """One repeater's swaps on one path. Left is towards the source."""

    path: Index
    left: NodeId
    node: NodeId
    right: NodeId
    at_ms: Instant
    joined: tuple[tuple[Pair, Pair], ...]
    failed: tuple[tuple[PairId, PairId], ...]


class Stretch(Record, frozen=True):
    """Where a pair is held, and since when. A qubit goes by the fresh id of its channel."""

    first_qubit: PairId  # the one nearer to the source
    last_qubit: PairId
    born_slot: Index  # these two are of its oldest part
    born_ms: Annotated[float, Meta(ge=0, le=1e18)]  # on the run's clock


class Holding(Record, frozen=True):
    """What a repeater with a rank tells beside its record."""

    position: Index
    joined: tuple[tuple[Stretch, Stretch], ...]  # as in the record
    spare: tuple[PairId, ...]  # the pairs that it could have swapped, and still holds


class Swap(Record, tag="swap", frozen=True):
    """The records of all repeaters behind the message, from the source's side; None if it broke.

    The step is twice the index of the path that the hop belongs to, plus 1 towards the source.
    On a path with ranks it is that of a `Way`, and only the records that matter ahead are sent.
    """

    kind: ClassVar[int] = SWAP
    slot: Index
    step: Step
    records: tuple[SwapRecord, ...] | None
    holdings: tuple[Holding, ...] = ()  # with ranks, one for each record
    digest: PairId = 0  # with ranks, that of the path's `Nesting`


class Final(Record, tag="final", frozen=True):
    """The results of a purification round between a request's ends, relayed along `route`."""

    kind: ClassVar[int] = FINAL
    slot: Index
    step: Step
    outputs: tuple[PairId, ...]
    at_ms: Instant
    route: Route


class Retry(Record, tag="retry", frozen=True):
    """Asks again for the message of kind `wanted` and this step.

    A relay that never got that message passes the request on to the first node of `upstream`.
    """

    kind: ClassVar[int] = RETRY
    slot: Index
    step: Step
    wanted: Annotated[int, Meta(ge=HERALD, le=ORDERS)]
    attempt: Annotated[int, Meta(ge=1, le=limits.MAX_RETRIES)]
    upstream: Route


Message = Herald | LinkState | Orders | Purify | Swap | Final | Retry


class Send(Struct, frozen=True, gc=False):
    """An agent's wish to send. `serial` tells apart transmissions of one name."""

    receivers: tuple[int, ...]
    message: Message
    at_ms: float
    serial: int = 0
