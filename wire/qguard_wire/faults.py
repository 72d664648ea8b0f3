"""The one fault injector, for every runtime.

A message's fate is a hash of the seed and the message's name, so it does not depend on the order
of sending, or on which process asks.
"""

from functools import cached_property

from msgspec import Struct

from qguard_core.network import Link, Network
from qguard_core.physics import chance, ids
from qguard_core.rules import Rules, Slots, direction
from qguard_core.schedule import ROUNDING_MS
from qguard_core.timeline import Timeline
from qguard_wire.messages import Send


class Impairment(Struct, frozen=True, array_like=True):
    """What one direction of one link does to messages."""

    latency_ms: float = 0.0
    jitter_ms: float = 0.0
    loss: float = 0.0
    duplicate: float = 0.0


class Episode(Struct, frozen=True, array_like=True):
    nodes: frozenset[int]
    slots: Slots


class FaultPlan(Struct, frozen=True, dict=True):
    slots: Slots = Slots()  # when the impairments and the broadcast's faults apply
    impairments: tuple[Impairment, ...] = ()  # by direction; empty if no link has any
    broadcast_latency_ms: float = 0.0
    broadcast_loss: float = 0.0
    crashes: tuple[Episode, ...] = ()
    partitions: tuple[Episode, ...] = ()
    stale_requests: tuple[Episode, ...] = ()
    loss_burst_ms: float = 0.0
    has_run_clock: bool = False  # broadcasts tell its time, so that a burst can outlast a slot
    cuts: frozenset[int] = frozenset()  # links that pass no message
    links: tuple[tuple[int, Link], ...] = ()  # the true ones, where they differ from the setup's
    skew_us: float = 0.0
    stale_network: tuple[Episode, ...] = ()

    @property
    def on_nodes(self) -> tuple[tuple[Episode, ...], ...]:
        return self.crashes, self.partitions, self.stale_requests, self.stale_network

    @property
    def does_harm(self) -> bool:
        timed = (*self.on_nodes, self.cuts)
        return any((self.impairments, self.broadcast_latency_ms, self.broadcast_loss, *timed))

    @cached_property
    def timelines(self) -> tuple[Timeline[frozenset[int], None], ...]:
        """The sets of nodes that are crashed, cut off, on stale requests, and without the news."""
        return tuple(
            [
                Timeline([(each.slots, {each.nodes: None}) for each in episodes])
                for episodes in self.on_nodes
            ]
        )

    def may_miss_requests(self, nodes: int) -> set[int]:
        """The nodes that may, in some slot, not get the requests that the others get."""
        if self.broadcast_loss:
            return set(range(nodes))
        episodes = (*self.crashes, *self.stale_requests, *self.stale_network)
        return {node for each in episodes for node in each.nodes}


class Injector:
    """The faults of one slot."""

    def __init__(
        self, plan: FaultPlan, network: Network, seed: int, slot: int, now_ms: float = 0.0
    ) -> None:
        """`now_ms` is the broadcast's."""
        in_force = slot in plan.slots
        self.slot = slot
        # Earlier faults left one end of some stretch holding it alone. It may wait for the other.
        self.has_lone_ends = False
        crashed, self._sides, stale, uninformed = [
            list(each.winners_in(slot)) for each in plan.timelines
        ]
        self.crashed = frozenset[int]().union(*crashed)
        self.stale = frozenset[int]().union(*stale)
        self.uninformed = frozenset[int]().union(*uninformed)
        self.broadcast_latency_ms = plan.broadcast_latency_ms if in_force else 0.0
        self._broadcast_loss = plan.broadcast_loss if in_force else 0.0
        self._impairments = plan.impairments if in_force else ()
        self._cuts = plan.cuts
        self._network = network
        self._seed = seed
        self._stream = chance.stream(seed, chance.MESSAGES, slot)
        self.burst_ms = plan.loss_burst_ms
        self._began_ms = now_ms if plan.has_run_clock else 0.0
        self._bursts = chance.stream(seed, chance.BURSTS, 0 if plan.has_run_clock else slot)
        self.spares_messages = not (self._impairments or self._sides or self.crashed or self._cuts)

    def hears_broadcast(self, node: int) -> bool:
        if node in self.crashed:
            return False
        if not self._broadcast_loss:
            return True
        key = chance.stream(self._seed, chance.BROADCAST, self.slot)
        return chance.uniform(key, node) >= self._broadcast_loss

    def may_keep_waiting(self, rules: Rules, known_down: frozenset[int]) -> bool:
        """Whether some agent may have to wait for a retry or a deadline in this slot."""
        room_ms = rules.timeout_ms - rules.busy_ms
        on_nodes = (
            self.crashed - known_down or self.stale or self.uninformed or self._broadcast_loss
        )
        return bool(on_nodes or self._sides or self._cuts or self.has_lone_ends) or any(
            each.loss or each.latency_ms + each.jitter_ms >= room_ms for each in self._impairments
        )

    def may_duplicate(self, sender: int, receiver: int) -> bool:
        way = direction(self._network, sender, receiver)
        return bool(self._impairments and self._impairments[way].duplicate)

    def blocks(self, one: int, other: int, rules: Rules) -> bool:
        """Whether no message can cross the link between two nodes in time, in some direction."""
        if self._separates(one, other):
            return True
        link = self._network.neighbours[one][other]
        both_ways = self._impairments[2 * link : 2 * link + 2]
        return any(each.loss == 1 or each.latency_ms > rules.timeout_ms for each in both_ways)

    def _separates(self, one: int, other: int) -> bool:
        for side in self._sides:
            if (one in side) != (other in side):
                return True
        return bool(self._cuts) and self._network.neighbours[one][other] in self._cuts

    def least_delay_ms(self, sender: int, receiver: int) -> float:
        if not self._impairments:
            return 0.0
        return self._impairments[direction(self._network, sender, receiver)].latency_ms

    def delays_ms(self, sender: int, receiver: int, send: Send) -> tuple[float, ...]:
        """The delay of each copy that arrives: none if the message is lost, two if it doubles."""
        if receiver in self.crashed or self._separates(sender, receiver):
            return ()
        if not self._impairments:
            return (0.0,)
        way = direction(self._network, sender, receiver)
        link, message = self._impairments[way], send.message
        if not (link.loss or link.jitter_ms or link.duplicate):
            return (link.latency_ms,)
        key = ids.mix(
            ids.mix(self._stream, way), message.step << 16 | send.serial << 3 | message.kind
        )
        if self.burst_ms:
            # Sums of delays that should meet an interval's edge may round to either side of it.
            interval = (self._began_ms + send.at_ms + ROUNDING_MS) // max(
                self.burst_ms, ROUNDING_MS
            )
            draw = chance.uniform(ids.mix(self._bursts, way), int(interval) % 2**63)
        else:
            draw = chance.uniform(key, 0)
        if draw < link.loss:
            return ()
        delay_ms = link.latency_ms + link.jitter_ms * chance.uniform(key, 1)
        if chance.uniform(key, 2) < link.duplicate:
            return (delay_ms, delay_ms + link.jitter_ms * chance.uniform(key, 3))
        return (delay_ms,)
