"""The scenario's `[faults]`."""

from typing import Annotated, Any, Self

from pydantic import (
    Field,
    model_validator,
)

from qguard_core.rules import Slots
from qguard_core.scenario.section import Burst, Delay, NodeLabel, Probability, Section, Slot
from qguard_core.timeline import Timeline

LATENCY_KEYS = ("latency_ms", "latency_us_per_km")
DELAY_KEYS = (*LATENCY_KEYS, "jitter_ms", "broadcast_latency_ms")
# The faults that `from_slot` and `to_slot` bound.
RANGED_KEYS = (
    *LATENCY_KEYS,
    *("jitter_ms", "loss", "loss_burst_ms", "duplicate"),
    *("broadcast_latency_ms", "broadcast_loss", "links"),
)
FIRST_EPISODE = 2  # in `Faults.timeline`, episodes follow the defaults and the general faults


class LinkFault(Section):
    """Replaces the general faults in one direction of one link."""

    sender: NodeLabel = Field(alias="from")
    receiver: NodeLabel = Field(alias="to")
    latency_ms: Delay | None = None
    jitter_ms: Delay | None = None
    loss: Probability | None = None
    duplicate: Probability | None = None


class SlotRange(Section):
    from_slot: Slot = 0
    to_slot: Slot | None = None  # included; unset: to the end

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.to_slot is not None and self.to_slot < self.from_slot:
            raise ValueError(f"to_slot {self.to_slot} is before from_slot {self.from_slot}")
        return self

    @property
    def slots(self) -> Slots:
        return Slots(self.from_slot, self.to_slot)

    def covers(self, slot: int) -> bool:
        return slot in self.slots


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

    @property
    def values(self) -> dict[str, float]:
        return self.model_dump(exclude={"from_slot", "to_slot"}, exclude_none=True)


class Faults(SlotRange):
    """`from_slot` and `to_slot` bound the faults that have no slot range of their own."""

    latency_ms: Delay = 0
    latency_us_per_km: Delay = 0
    jitter_ms: Delay = 0
    loss: Probability = 0
    loss_burst_ms: Burst = 0  # above 0: loss is drawn once for each stretch of this length
    duplicate: Probability = 0
    broadcast_latency_ms: Delay = 0
    broadcast_loss: Probability = 0
    links: tuple[LinkFault, ...] = ()
    crash: tuple[NodeFault, ...] = ()
    partition: tuple[Partition, ...] = ()
    stale_requests: tuple[NodeFault, ...] = ()
    episodes: tuple[FaultEpisode, ...] = ()  # a later one wins

    @property
    def values(self) -> dict[str, Any]:
        """The general faults, which hold from `from_slot` to `to_slot`."""
        return {key: getattr(self, key) for key in RANGED_KEYS}

    def timeline(self) -> Timeline[str, Any]:
        """The value of each general fault in each slot, with the episodes worked in."""
        ranged = [(each.slots, each.values) for each in (Faults(), self)]
        return Timeline(ranged + [(each.slots, each.values) for each in self.episodes])
