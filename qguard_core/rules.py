"""The protocol's settings, which every node knows in advance. They hold no seed."""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from qguard_core.network import Network

NOMINAL_SLOT_MS = 1.0  # jobs need a clock, even in a slot that takes no time


class Slots(Struct, frozen=True, array_like=True):
    """A range of slots, both ends included."""

    first: int = 0
    last: int | None = None

    def __contains__(self, slot: int) -> bool:
        return self.first <= slot and (self.last is None or slot <= self.last)


def direction(network: Network, sender: int, receiver: int) -> int:
    """Numbers the two directions of every link."""
    return 2 * network.neighbours[sender][receiver] + (sender > receiver)


class Rules(Struct, frozen=True):
    k: int = 3
    max_rounds: int = 3
    recovery_paths: int = 2
    path_search: str = "best"
    # Where nodes differ, these two are their mean and their harmonic mean.
    swap_success: float = 0.9
    coherence_ms: float | None = None
    retries: int = 2
    timeout_ms: float = 1.0  # the window of one exchange, its retries included
    first_ask_ms: float = 0.5  # into that window
    delay_bounds_ms: tuple[float, ...] = ()  # by direction; empty when nothing is delayed
    delayed_slots: Slots = Slots()  # in other slots, the rules in force have no delay bounds
    purification: str = "bbpssw"
    memory: str = "depolarising"
    gate_fidelity: float = 1.0
    measurement_fidelity: float = 1.0
    generation_ms: float = 0.0
    attempt_us: float = 1.0
    operation_us: float = 0.0
    keep_slots: int = 0  # `MAX_SLOTS` if only `cutoff_ms` or the algorithm drops a pair
    fidelity_noise: float = 0.01
    least_slot_ms: float = 0.0
    requests_recur: bool = False  # listed ones come in every slot: several, or one with ranks
    carries_over: bool = False  # jobs or kept pairs outlive their slot
    compute_us: float = 0.0
    skew_ms: float = 0.0  # no node starts a slot later than this
    swaps: str = "together"
    has_ranks: bool = False  # by `swaps`, or by the algorithm's own choice
    working_fidelity: float = 0.0
    cutoff_ms: float | None = None
    link_state: str = "all"
    # For plug-ins and released agents. qguard itself asks `Tables.control`, made from these.
    coordinator: int | None = None  # set if the algorithm routes centrally
    tree_height: int = 0  # the hops from it to its deepest node

    @property
    def compute_ms(self) -> float:
        return self.compute_us / 1000

    @property
    def busy_ms(self) -> float:
        """The longest that a node works before it can send its next message."""
        return (self.operation_us + self.compute_us) / 1000

    @property
    def lifetime_slots(self) -> int:
        """About how many more slots a pair can be kept, under both cut-offs."""
        if self.cutoff_ms is None:
            return self.keep_slots
        signalling_ms = (1 + self.k) * max(self.delay_bounds_ms, default=0.0) + self.busy_ms
        slot_ms = max(self.least_slot_ms, self.generation_ms + signalling_ms) or NOMINAL_SLOT_MS
        return int(min(self.keep_slots, self.cutoff_ms / slot_ms))

    def heralds_leave_ms(self, broadcast_ms: float) -> float:
        """All nodes keep one timetable, which starts when the latest could send its heralds."""
        return broadcast_ms + self.skew_ms + self.generation_ms

    def in_slot(self, slot: int) -> "Rules":
        """Those that are in force in a slot."""
        if self.delay_bounds_ms and slot not in self.delayed_slots:
            return replace(self, delay_bounds_ms=())
        return self

    def delay_bound_ms(self, network: Network, route: Sequence[int]) -> float:
        """The longest that a message takes along `route`, if it is not lost."""
        total_ms = 0.0
        if self.delay_bounds_ms:
            for hop in range(len(route) - 1):
                total_ms += self.delay_bounds_ms[direction(network, route[hop], route[hop + 1])]
        return total_ms
