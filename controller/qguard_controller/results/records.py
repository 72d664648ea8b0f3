"""The rows of a run's tables. docs/results.md explains each column."""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from qguard_core.network import Label
from qguard_core.played_slot import Slot

UNRECORDED = -1.0  # in older run folders, whose reader works the value out
MESSAGE_KINDS = (
    "requests",
    "herald",
    "link_state",
    "purify",
    "swap",
    "retry",
    "resend",
    "report",
    "orders",
)
WAITING_PHASES = ("herald", "link_state", "purify", "swap", "final", "orders")
MISHAPS = (
    "injected_loss",
    "real_loss",
    "late",
    "duplicate",
    "stray",
    "malformed",
    "overflow",
    "host_late",
)
_KIND_OF_COUNT = {kind: kind for kind in MESSAGE_KINDS} | {"final": "purify"}
_COLUMN_OF_COUNT = {
    **{name: name for name in MISHAPS},
    **{name: f"messages_{kind}" for name, kind in _KIND_OF_COUNT.items()},
    **{f"missed_{phase}": f"missed_{phase}" for phase in WAITING_PHASES},
    "planning": "planning_messages",
}
_BYTE_COUNTS = [(name, f"bytes_{name}", f"bytes_{kind}") for name, kind in _KIND_OF_COUNT.items()]


class SlotRow(Struct, frozen=True, kw_only=True):
    slot: int
    requests: int
    swapped: int
    qualified: int
    served: int
    one_sided: int
    unverified: int
    refuted: int
    reporting_agents: int
    agreement_checked: bool
    dissenters: int
    planning_messages: int
    pairs_planned: int
    pairs_no_link: int
    pairs_no_detour: int
    pairs_purification: int
    pairs_swap: int
    pairs_below_threshold: int
    pairs_decay: int
    pairs_lost_message: int
    pairs_delivered: int
    messages_requests: int
    messages_herald: int
    messages_link_state: int
    messages_purify: int
    messages_swap: int
    messages_retry: int
    messages_resend: int
    messages_report: int
    missed_herald: int
    missed_link_state: int
    missed_purify: int
    missed_swap: int
    missed_final: int
    injected_loss: int
    real_loss: int
    late: int
    duplicate: int
    stray: int
    malformed: int
    overflow: int
    host_late: int
    requests_end_ms: float
    herald_end_ms: float
    link_state_end_ms: float
    purify_end_ms: float
    swap_end_ms: float
    final_end_ms: float
    wall_seconds: float
    # None in run folders from before they were counted
    detour_choices: int | None = None
    split_detour_choices: int | None = None
    # On the run's clock, which stands still if nothing takes time
    start_ms: float = 0.0
    duration_ms: float = UNRECORDED
    messages_orders: int = 0
    missed_orders: int = 0
    pairs_waiting: int = 0
    pairs_surplus: int = 0
    pairs_past_deadline: int = 0
    kept_pairs: int = 0  # link pairs and stretches, for the next slot
    jobs_waiting: int = 0  # when the slot is over
    takes_time: bool | None = None  # None in older run folders, whose reader works it out
    needed_ms: float | None = None  # the least that the slot's plan allows, if it takes time
    pairs_blocked: int = 0
    pairs_unexplained: int = 0
    new_faults: str | None = None  # in words, in the first slot and wherever they change
    violations: int = 0  # its rows of violations.csv that make the run invalid
    dissent_cost: int | None = None  # the pairs that agreement would have added. None if unknown
    dead_links_planned: int = 0  # reserved, though they or one of their nodes had failed
    # None without sockets, and if some agent sent such messages and did not tell their size
    bytes_requests: int | None = None
    bytes_herald: int | None = None
    bytes_link_state: int | None = None
    bytes_purify: int | None = None
    bytes_swap: int | None = None
    bytes_retry: int | None = None
    bytes_resend: int | None = None
    bytes_report: int | None = None
    bytes_orders: int | None = None
    pairs_expired: int = 0
    paths_given: bool = False  # by the controller, so that agents had nothing to agree on
    plans_compared: int | None = None  # None in older run folders


class Delivery(Struct, frozen=True):
    """A confirmed pair."""

    slot: int
    source: Label
    destination: Label
    threshold: float
    fidelity: float
    path: str
    hops: int
    made_from: int
    stored_ms: float
    request: int
    qber_x: float = UNRECORDED
    qber_z: float = UNRECORDED
    at_ms: float = UNRECORDED  # on the run's clock
    job: int | None = None


class Outcome(Struct, frozen=True):
    """What one request got in one slot."""

    slot: int
    request: int
    source: Label
    destination: Label
    threshold: float
    shortest_hops: int | None  # None: the network does not connect the two
    paths: int
    swapped: int
    qualified: int
    cause: str | None = None  # of getting nothing
    job: int | None = None
    channels: int | None = None  # that the plan gave it at its source. None without fibre loss
    attempt_ms: float | None = None  # the shortest attempt interval on its paths


class JobRow(Struct, frozen=True):
    job: int
    source: Label
    destination: Label
    pairs: int
    arrival_ms: float
    outcome: str  # "completed", "expired", "dropped", "cancelled" or "waiting"
    delivered: int
    time_to_serve_ms: float | None
    slots_to_serve: int | None
    slot: int  # in which it ended. For one that is waiting, the slot after the last
    threshold: float | None = None  # None in older run folders


class Ends(Struct, frozen=True):
    """What two nodes got over the run, for all requests between them."""

    source: Label
    destination: Label
    requests: int
    qualified: int
    qualified_per_slot: float
    qualified_per_second: float | None
    fidelity: float | None  # these three are means
    qber_x: float | None
    qber_z: float | None
    key_bits_per_slot: float
    key_bits_per_second: float | None
    # Folders up to 0.2.0 have none of these.
    qualified_per_slot_ci95: float | None = None
    qualified_per_second_ci95: float | None = None
    key_bits_per_slot_ci95: float | None = None
    key_bits_per_second_ci95: float | None = None
    plob_bits_per_second: float | None = None  # the repeaterless bound


class Violation(Struct, frozen=True):
    slot: int
    node: Label
    kind: str  # docs/results.md lists them
    reason: str
    count: int = 1  # of messages or frames. The reason is that of the first


class NewsRow(Struct, frozen=True):
    """Something that the controller announced."""

    slot: int  # of the first broadcast that carried it
    source: Label
    target: Label | None  # None for a node
    state: str  # "down", "up" or "changed"
    since_slot: int | None  # when it really happened. None for a false alarm, and for its end
    after_ms: float | None  # from the start of that slot to the announcement
    success: float | None = None  # these two are as measured, for a link that has changed
    fidelity: float | None = None


class HostRow(Struct, frozen=True):
    """An agent's registration."""

    node: Label
    host: str  # its host's name, or its IP address if it gave none
    address: str  # where it listens for its neighbours
    slot: int  # the first that had not begun


class SlotResult(Struct, frozen=True):
    row: SlotRow
    deliveries: list[Delivery]
    outcomes: list[Outcome]
    violations: list[Violation]
    events: list[dict[str, Any]] = []
    jobs: list[JobRow] = []  # those that ended
    out_of_step: bool = False
    newcomers: list[tuple[Label, Label]] = []  # the ends of jobs that wait for their first slot
    news: list[NewsRow] = []
    is_empty: bool = False  # it had no request, or no reserved channel

    def as_shown(self) -> Slot:
        tables = self.deliveries, self.outcomes, self.jobs
        return Slot(self.row.slot, *[[asdict(row) for row in table] for table in tables])


def byte_columns(counts_by_sender: Iterable[Mapping[str, int]]) -> dict[str, int | None]:
    """A sum that lacks some sender's messages would be too low, so it is None."""
    sums = {column: 0 for _, _, column in _BYTE_COUNTS}
    unknown = set()
    for counts in counts_by_sender:
        for messages, size, column in _BYTE_COUNTS:
            if counts.get(size):
                sums[column] += counts[size]
            elif counts.get(messages):
                unknown.add(column)
    return {column: None if column in unknown else total for column, total in sums.items()}


def count_columns(counts: dict[str, int]) -> dict[str, int]:
    """Agents' counts under the names of their columns."""
    columns = dict.fromkeys(_COLUMN_OF_COUNT.values(), 0)
    for name, count in counts.items():
        if name in _COLUMN_OF_COUNT:
            columns[_COLUMN_OF_COUNT[name]] += count
    return columns
