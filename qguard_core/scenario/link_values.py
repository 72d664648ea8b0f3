"""What files say of single links: their own delays, and how they change during a run."""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from qguard_core.network import Network


class Change(Struct, frozen=True, gc=False):
    """A row of `faults.changes`: a link's new values, in both directions. None changes nothing."""

    link: int
    slot: int = 0  # it holds from the first slot that is at or after both of these
    at_ms: float = 0.0
    success: float | None = None  # of one attempt
    fidelity: float | None = None
    channels: int | None = None
    latency_ms: float | None = None
    jitter_ms: float | None = None
    message_loss: float | None = None


CHANGED_VALUES = Change.__struct_fields__[3:]


class OwnDelay(Struct, frozen=True, gc=False):
    """What the network file gives one direction of a link."""

    latency_ms: float | None = None  # None: that of `faults.latency_us_per_km`
    jitter_ms: float = 0.0
    message_loss: float = 0.0


# As attributes of a link: from its source to its target, and back if that differs.
OWN_DELAYS = {key: f"return_{key}" for key in OwnDelay.__struct_fields__}


def node_link_with(
    network: Network, delays: Sequence[OwnDelay], fibre_losses_db: Sequence[float | None]
) -> dict[str, Any]:
    """The content of the native network file, with the links' own delays and fibre losses."""
    content, default = network.to_node_link(), OwnDelay()
    for edge, loss_db in zip(content["edges"], fibre_losses_db, strict=False):
        if loss_db is not None:
            edge["plob_loss_db"] = loss_db
    for index, link in enumerate(network.links if delays else ()):
        way = 2 * index + (link.source > link.target)
        for key, return_key in OWN_DELAYS.items():
            there, back = getattr(delays[way], key), getattr(delays[way ^ 1], key)
            if back != there:
                content["edges"][index] |= {key: there, return_key: back}
            elif there != getattr(default, key):
                content["edges"][index][key] = there
    return content


class FromFiles(Struct, frozen=True):
    changes: tuple[Change, ...] = ()  # in the order of their times
    delays: tuple[OwnDelay, ...] = ()  # by direction. Empty unless `faults.file_delays` is set

    def __deepcopy__(self, _: object) -> "FromFiles":
        return self
