"""The scenario's `[faults]`."""

from math import inf
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from qguard_core.rules import Slots
from qguard_core.scenario import limits
from qguard_core.scenario.link_values import FromFiles
from qguard_core.scenario.section import (
    Burst,
    Delay,
    FilePath,
    Instant,
    Microseconds,
    NodeLabel,
    Probability,
    Section,
    Slot,
)
from qguard_core.timeline import Timeline

LATENCY_KEYS = ("latency_ms", "latency_us_per_km")
DELAY_KEYS = (*LATENCY_KEYS, "jitter_ms", "broadcast_latency_ms", "skew_us")
# The general faults: those that the range of `[faults]` itself bounds.
RANGED_KEYS = (
    *DELAY_KEYS,
    *("loss", "loss_burst_ms", "duplicate", "broadcast_loss", "links"),
    *("link_up_slots", "link_down_slots"),
)
RANGE_KEYS = ("from_slot", "to_slot", "from_ms", "to_ms")
FIRST_EPISODE = 2  # in `Faults.timeline`, episodes follow the defaults and the general faults

MeanSlots = Annotated[float, Field(strict=True, ge=1, le=10 * limits.MAX_SLOTS)]


class SlotRange(Section):
    """Either end may be a slot, or a time on the run's clock."""

    from_slot: Slot = 0
    to_slot: Slot | None = None  # included; unset: to the end
    from_ms: Instant | None = None  # the range has the slots that start at or after this,
    to_ms: Instant | None = None  # and before this

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.from_slot and self.from_ms is not None:
            raise ValueError("from_slot and from_ms each say when it begins; keep only one")
        if self.to_slot is not None and self.to_ms is not None:
            raise ValueError("to_slot and to_ms each say when it ends; keep only one")
        if self.to_slot is not None and self.to_slot < (self.from_slot or 0):
            raise ValueError(f"to_slot {self.to_slot} is before from_slot {self.from_slot}")
        if self.to_ms is not None and self.to_ms <= (self.from_ms or 0):
            raise ValueError(f"to_ms {self.to_ms:g} is not after from_ms {self.from_ms or 0:g}")
        return self

    @property
    def slots(self) -> Slots:
        return Slots(self.from_slot or 0, self.to_slot)

    @property
    def times_ms(self) -> tuple[float, float] | None:
        """None if the range is all in slots."""
        if not self.from_ms and self.to_ms is None:
            return None
        return self.from_ms or 0.0, inf if self.to_ms is None else self.to_ms

    def covers(self, slot: int) -> bool:
        """For a range in slots."""
        return slot in self.slots


class LinkFault(SlotRange):
    """Replaces the general faults in one direction of one link."""

    sender: NodeLabel = Field(alias="from")
    receiver: NodeLabel = Field(alias="to")
    latency_ms: Delay | None = None
    jitter_ms: Delay | None = None
    loss: Probability | None = None
    duplicate: Probability | None = None
    from_slot: Slot | None = None  # type: ignore[assignment]

    @property
    def values(self) -> dict[str, float]:
        return self.model_dump(exclude={"sender", "receiver", *RANGE_KEYS}, exclude_none=True)

    @property
    def has_own_range(self) -> bool:
        """If not, it has that of the general faults."""
        return any(getattr(self, key, None) is not None for key in RANGE_KEYS)


class Cut(SlotRange):
    """Stops a link's pairs and its messages, in both directions."""

    source: NodeLabel = Field(alias="from")
    target: NodeLabel = Field(alias="to")


class NodeFault(SlotRange):
    node: NodeLabel


class Partition(SlotRange):
    nodes: Annotated[tuple[NodeLabel, ...], Field(min_length=1)]


class FaultEpisode(SlotRange):
    """Replaces, in its slots, the general faults that it names."""

    latency_ms: Delay | None = None
    latency_us_per_km: Delay | None = None
    jitter_ms: Delay | None = None
    loss: Probability | None = None
    loss_burst_ms: Burst | None = None
    duplicate: Probability | None = None
    broadcast_latency_ms: Delay | None = None
    broadcast_loss: Probability | None = None
    skew_us: Microseconds | None = None

    @property
    def values(self) -> dict[str, float]:
        return self.model_dump(exclude=set(RANGE_KEYS), exclude_none=True)


class Faults(SlotRange):
    """Its own range bounds the faults that have none."""

    latency_ms: Delay = 0
    latency_us_per_km: Delay = 0
    jitter_ms: Delay = 0
    loss: Probability = 0
    loss_burst_ms: Burst = 0  # above 0: loss is drawn once for each interval of this length
    duplicate: Probability = 0
    broadcast_latency_ms: Delay = 0
    broadcast_loss: Probability = 0
    links: tuple[LinkFault, ...] = ()
    crash: tuple[NodeFault, ...] = ()
    partition: tuple[Partition, ...] = ()
    stale_requests: tuple[NodeFault, ...] = ()
    stale_network: tuple[NodeFault, ...] = ()
    episodes: tuple[FaultEpisode, ...] = ()  # a later one wins
    cut: tuple[Cut, ...] = ()
    changes: FilePath | None = None  # a table of new values for links
    link_up_slots: MeanSlots | None = None  # these two: mean uptime and downtime of random outages
    link_down_slots: MeanSlots | None = None
    file_delays: Annotated[bool, Field(strict=True)] = False
    skew_us: Microseconds = 0

    _from_files: FromFiles = PrivateAttr(FromFiles())

    @property
    def from_files(self) -> FromFiles:
        """What `changes` and `file_delays` stand for, once those files have been read."""
        return self._from_files

    def with_files(self, read: FromFiles) -> Self:
        copy = self.model_copy()
        copy._from_files = read
        return copy

    @property
    def values(self) -> dict[str, Any]:
        """The general faults."""
        links = tuple([each for each in self.links if not each.has_own_range])
        return {key: getattr(self, key) for key in RANGED_KEYS} | {"links": links}

    @property
    def general(self) -> "list[Faults | FaultEpisode]":
        """All that sets general faults. A later one wins."""
        return [self, *self.episodes]

    @property
    def ranged(self) -> list[SlotRange]:
        """Everything that has a range, itself first."""
        lists = (
            self.episodes,
            self.links,
            self.crash,
            self.partition,
            self.stale_requests,
            self.stale_network,
            self.cut,
        )
        return [self, *[each for entries in lists for each in entries]]

    @property
    def follows_the_clock(self) -> bool:
        rows = self.from_files.changes
        may_be_timed = bool(rows[-1].at_ms if rows else self.changes)  # unread, in a saved run
        return may_be_timed or any(each.times_ms for each in self.ranged)

    def timeline(self) -> Timeline[str, Any]:
        """The general faults in each slot, with episodes. Ranges in time count as never."""
        ranged = [Faults(), *self.general]
        return Timeline([(each.slots, {} if each.times_ms else each.values) for each in ranged])
