"""A run's summary: the content of summary.json. docs/results.md explains each field."""

from math import inf
from typing import Literal

from msgspec import Struct

from qguard_controller.results.records import Ends, Violation
from qguard_controller.results.statistics import Estimate, MedianAndWorst
from qguard_core.network import Label

RUN_FORMAT = 1

Verdict = Literal["valid", "invalid", "incomplete"]
QueueWarning = Literal["stuck", "overloaded", "unfinished"]
EXIT_CODES: dict[Verdict, int] = {"valid": 0, "invalid": 1, "incomplete": 3}


class Dissent(Struct, frozen=True):
    node: Label
    slots: list[int]  # the first hundred
    reason: str | None = None  # what differed in the first of them


class Offender(Struct, frozen=True):
    node: Label
    count: int
    first: str  # in words


class Agreement(Struct, frozen=True):
    checked_slots: int
    disagreeing_slots: int
    dissenters: list[Label]
    dissent: list[Dissent]
    planning_messages: int
    absences: int  # one for each agent and slot without a report
    # None in run folders from before they were counted
    detour_choices: int | None = None
    split_detour_choices: int | None = None
    splits: list[Violation] = []  # the first twenty that no fault excuses
    extra_messages: int | None = None  # as their receivers counted them
    extra_messages_without_faults: int | None = None
    extra_senders: list[Offender] = []  # the twenty with most
    dissent_cost: int | None = None  # in pairs. None if it is not known for some slot
    given_slots: int = 0  # whose paths the controller gave. Agreement does not apply to them
    plans_compared: int | None = None  # computed apart, and held against the controller's


class Audit(Struct, frozen=True):
    confirmed: int
    one_sided: int
    unverified: int
    refuted: int
    refutations: list[Violation]  # the first twenty


class Unserved(Struct, frozen=True):
    """A request that got no pair in any slot."""

    source: Label
    destination: Label
    threshold: float
    reason: str
    cause: str | None = None  # the main one
    causes: list[str] = []  # a trial without these served it. Empty if none did, or none was run


class Waits(Struct, frozen=True):
    """Over the completed jobs. All None if there is none."""

    mean: float | None
    ci95: float | None
    median: float | None
    p95: float | None
    low: float | None = None
    high: float | None = None

    @property
    def estimate(self) -> Estimate | None:
        return None if self.mean is None else Estimate(self.mean, self.ci95, self.low, self.high)


class Jobs(Struct, frozen=True):
    arrived: int
    completed: int
    expired: int
    dropped: int
    waiting: int
    completion: Estimate | None  # the share completed, of those that ended
    time_to_serve_ms: Waits
    slots_to_serve: Waits
    # Folders up to 0.2.0 have none of these.
    warning: QueueWarning | None = None  # why the three figures above may mislead
    stuck: int | None = None  # of those waiting
    oldest_waiting_slots: int | None = None
    cancelled: int = 0


def most_served(requests_per_slot: float, has_jobs: bool) -> float:
    """All requests, unless a queue makes their number a matter of chance too."""
    is_fixed = not has_jobs or (requests_per_slot >= 1 and requests_per_slot.is_integer())
    return requests_per_slot if is_fixed else inf


class Period(Struct, frozen=True):
    """Slots in a row that had the same faults."""

    from_slot: int
    to_slot: int  # included
    qualified_per_slot: float
    qualified_per_second: float | None
    faults: str  # in words


class Detection(Struct, frozen=True):
    announcements: int
    false_alarms: int
    failures_noticed: int  # each once, however often it was announced as "down" or "changed"
    # From such a failure to its announcement. None if there was none
    mean_slots: float | None
    most_slots: int | None
    mean_ms: float | None


class Summary(Struct, frozen=True, kw_only=True):
    format: int = RUN_FORMAT
    qguard_version: str
    verdict: Verdict
    failure: str | None
    algorithm: str
    runtime: str
    slots: int
    slots_planned: int
    agents: int
    requests_per_slot: float
    swapped_per_slot: Estimate
    qualified_per_slot: Estimate
    served_per_slot: Estimate
    deliveries_digest: str
    agreement: Agreement
    audit: Audit
    messages: dict[str, int]
    mishaps: dict[str, int]
    missed_deadlines: int
    missed_deadlines_by_phase: dict[str, int]
    timeout_ms: float
    phase_ends_ms: dict[str, MedianAndWorst]
    stored_ms: MedianAndWorst
    pairs_planned: int
    pair_fates: dict[str, int]
    unserved: list[Unserved]
    notes: list[str]
    warnings: list[str]
    startup_seconds: float
    seconds_per_slot: float
    # Older run folders have none of these.
    unserved_by_cause: dict[str, int] = {}
    emulated_ms: float = 0.0
    longest_slot_ms: float | None = None
    qualified_per_second: Estimate | None = None
    key_bits_per_second: Estimate | None = None
    key_bits_per_slot: float | None = None
    key_bits_per_slot_ci95: float | None = None
    key_bits_per_slot_low: float | None = None
    key_bits_per_slot_high: float | None = None
    mean_fidelity: float | None = None
    qber_x: float | None = None
    qber_z: float | None = None
    fairness: float | None = None
    ends: list[Ends] = []  # the hundred that got most
    jobs: Jobs | None = None  # None for a run without any
    ends_without_pairs: int | None = None
    malformed_senders: list[Offender] = []  # the twenty with most
    periods: list[Period] = []
    detection: Detection | None = None  # None without `protocol.reroute`
    broken_rule: str | None = None  # what `qguard check` found in this case
    # None without sockets. A kind is None if some agent did not tell the size of its messages.
    message_bytes: dict[str, int | None] | None = None

    @property
    def keeps_pairs(self) -> bool:
        """By a key of the scenario, or by the algorithm's own choice."""
        return "waiting" in self.pair_fates

    @property
    def carries_over(self) -> bool:
        """Whether jobs, pairs or what a planner remembers outlived a slot."""
        return self.jobs is not None or self.keeps_pairs or self.agreement.given_slots > 0
