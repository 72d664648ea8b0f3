"""What an agent tells the collector about a slot."""

from typing import Annotated, Any

from msgspec import Meta

from qguard_core.central.orders import Order
from qguard_core.physics.pairs import Fidelity, PairId
from qguard_core.scenario.limits import MAX_CHANNELS
from qguard_wire.messages import KIND_NAMES, Index, Instant, NodeId, Record, Route, Send, SwapRecord

PHASES = ("requests", "herald", "link_state", "purify", "swap", "final")
MISSED = tuple(f"missed_{name}" for name in KIND_NAMES)  # counts of messages given up, by kind


class Purification(Record, frozen=True):
    output: PairId
    first: PairId
    second: PairId
    at_ms: Instant


class Chain(Record, frozen=True):
    """A pair as swaps made it: its two nodes and the repeaters that swapped, from the source.

    `link_pairs` are the pairs between them. On a path with ranks, those may be stretches.
    """

    id: PairId
    path: Index
    nodes: Route
    link_pairs: tuple[PairId, ...]


class Claim(Record, frozen=True):
    """At `at_ms` the claimant shares this pair with the request's other end."""

    request: Index
    pair: PairId
    fidelity: Fidelity
    at_ms: Instant


class HopCount(Record, frozen=True):
    """The pairs that a node had on one hop, fresh and after purification."""

    path: Index
    hop: Index
    fresh: Index
    kept: Index
    missed: bool  # a message about this hop never came


class Choice(Record, frozen=True):
    """A node's decision on a broken hop of a major path, for which it had a detour to consider."""

    path: Index
    hop: Index
    detour: Index | None


class Routing(Record, frozen=True):
    """What the coordinator heard, and what it ordered."""

    heard: tuple[tuple[Index, Index], ...]  # a link, and its pairs
    orders: tuple[Order, ...]


class LinkSample(Record, frozen=True):
    """What a link's channels gave in a slot. Those that held a kept pair did not try."""

    link: Index
    tried: Annotated[int, Meta(ge=1, le=MAX_CHANNELS)]
    made: Annotated[int, Meta(ge=0, le=MAX_CHANNELS)]
    fidelities: Annotated[float, Meta(ge=0, le=MAX_CHANNELS)]  # the sum over the new pairs


class Measurements(Record, frozen=True):
    heard: tuple[NodeId, ...]  # the neighbours from which a message came that it waited for
    silent: tuple[NodeId, ...]  # those from which none did, though one was sure to be sent
    samples: tuple[LinkSample, ...]  # of its links to neighbours with a higher number


class Growth(Record, frozen=True):
    """What became of the pairs at a request's source, on its paths with ranks."""

    request: Index | None  # None: no path starts with their channels any more
    dropped: Index = 0  # kept in the slot before, and not taken up
    held: Index = 0
    made: Index = 0
    # The last two end in one of these ways, or are claimed.
    kept: Index = 0
    swap: Index = 0
    purification: Index = 0
    expired: Index = 0
    unheard: Index = 0
    fell_short: tuple[PairId, ...] = ()


class Planned(Record, tag="planned", frozen=True):
    """Phase 2 is over. The transport counts whatever the agent has sent before this."""

    slot: Index
    plan_digest: bytes


class Report(Record, tag="report", frozen=True):
    slot: Index
    node: NodeId
    plan_digest: bytes
    attempts: tuple[tuple[Index, Index], ...]  # a link, and how many of its channels were tried
    purifications: tuple[Purification, ...]
    swaps: tuple[SwapRecord, ...]
    chains: tuple[Chain, ...]
    claims: tuple[Claim, ...]
    unqualified: tuple[PairId, ...]
    hops: tuple[HopCount, ...]
    detours: tuple[Index, ...]  # the chosen ones that start at this node
    phase_ends_ms: tuple[Instant, Instant, Instant, Instant, Instant, Instant]  # as in PHASES
    counts: dict[str, Index]  # since the last report, as are the events
    events: tuple[dict[str, Any], ...]
    choices: tuple[Choice, ...] | None = None  # None from an agent that does not tell
    held: tuple[PairId, ...] = ()  # from the slot before. A link pair has its channel's id
    kept: tuple[PairId, ...] = ()  # for the next slot
    routing: Routing | None = None  # from the coordinator
    measured: Measurements | None = None  # if the broadcast had news
    growth: tuple[Growth, ...] = ()

    def missed_a_deadline(self) -> bool:
        return not self.counts.keys().isdisjoint(MISSED)


Output = list[Planned | Send | Report]  # of one step of an agent
