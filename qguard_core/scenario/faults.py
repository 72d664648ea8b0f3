"""The scenario's `[faults]`."""

from typing import Annotated, Any, Self

from pydantic import (
    Field,
    model_validator,
)

from qguard_core.scenario.section import Burst, Delay, NodeLabel, Probability, Section, Slot

LATENCY_KEYS = ("latency_ms", "latency_us_per_km")
# The faults that `from_slot` and `to_slot` bound.
RANGED_KEYS = (
    *LATENCY_KEYS,
    *("jitter_ms", "loss", "loss_burst_ms", "duplicate"),
    *("broadcast_latency_ms", "broadcast_loss", "links"),
)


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

    def covers(self, slot: int) -> bool:
        return self.from_slot <= slot and (self.to_slot is None or slot <= self.to_slot)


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
    def delays(self) -> bool:
        """Whether they make anything take time, episodes aside."""
        general = (self.broadcast_latency_ms, self.latency_us_per_km, self.latency_ms)
        return any((*general, self.jitter_ms, *[e.latency_ms or e.jitter_ms for e in self.links]))

    def in_slot(self, slot: int) -> "Faults":
        """Those in force, for all slots and with the episodes worked in."""
        values: dict[str, Any] = {}
        if self.covers(slot):
            values = {key: getattr(self, key) for key in RANGED_KEYS}
        for episode in self.episodes:
            if episode.covers(slot):
                values |= episode.values
        return Faults(
            **values, crash=self.crash, partition=self.partition, stale_requests=self.stale_requests
        )

    def turning_slots(self, slots: int) -> list[int]:
        """Slot 0, and those below `slots` in which the general faults may change."""
        ranges = (self, *self.episodes)
        ends = [each.to_slot + 1 for each in ranges if each.to_slot is not None]
        return sorted({s for s in (0, *ends, *[each.from_slot for each in ranges]) if s < slots})
