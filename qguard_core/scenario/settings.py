"""The scenario: every setting of a run, with its default and its range."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    JsonValue,
    StrictStr,
    field_validator,
    model_validator,
)

from qguard_core.scenario import limits
from qguard_core.scenario.faults import Faults
from qguard_core.scenario.section import (
    Allowance,
    Delay,
    FilePath,
    Instant,
    Microseconds,
    NodeLabel,
    NonNegative,
    NotTiny,
    Positive,
    Probability,
    Section,
    Seed,
    Slot,
    Threshold,
)

Pairs = Annotated[int, Field(strict=True, ge=1, lt=2**31)]
Deadline = Annotated[float, Field(strict=True, gt=0, le=limits.MAX_CLOCK_MS), NotTiny]
Qubits = Annotated[int, Field(strict=True, ge=1, le=limits.MAX_QUBITS)]
Channels = Annotated[int, Field(strict=True, ge=1, le=limits.MAX_CHANNELS)]
Generator = Literal["waxman", "grid", "ring", "line"]


class NetworkSettings(Section):
    file: FilePath | None = None
    nodes_file: FilePath | None = None
    generator: Generator = "waxman"
    seed: Seed | None = None  # unset: the scenario's
    nodes: Annotated[int, Field(strict=True, ge=2, le=limits.MAX_NODES)] = 100
    degree: Annotated[float, Field(strict=True, gt=0, lt=limits.MAX_NODES)] = 6
    side_km: Annotated[float, Field(strict=True, ge=0.001, le=limits.MAX_LENGTH_KM / 2)] = 100
    mean_success: Threshold = 0.7
    loss_db_per_km: NonNegative | None = None
    efficiency: Threshold = 1
    repeater_km: Annotated[float, Field(strict=True, ge=0.001)] | None = None
    qubits: Qubits | tuple[Qubits, Qubits] = (20, 31)
    channels: Channels | tuple[Channels, Channels] = (6, 12)
    eta_mean: Annotated[float, Field(strict=True, ge=1, le=limits.MAX_ETA)] = 9.5
    eta_sigma: Annotated[float, Field(strict=True, ge=0, le=limits.MAX_ETA)] = 1.0
    fidelity: Annotated[float, Field(strict=True, gt=0.25, le=1)] | None = None
    # For files that leave these open. Unset: detected or assumed, with a note.
    encoding: StrictStr | None = None
    decimal: Literal["point", "comma"] | None = None
    length_unit: Literal["km", "m", "mi"] | None = None
    coordinates: Literal["degrees", "km", "scaled"] | None = None

    @field_validator("qubits", "channels")
    @classmethod
    def _low_first(cls, value: int | tuple[int, int]) -> int | tuple[int, int]:
        if isinstance(value, tuple) and value[0] > value[1]:
            raise ValueError(f"the range runs backwards; write [{value[1]}, {value[0]}]")
        return value

    @model_validator(mode="after")
    def _one_loss_model(self) -> Self:
        if self.loss_db_per_km is not None and "mean_success" in self.model_fields_set:
            raise ValueError(
                "mean_success and loss_db_per_km each set the links' success; keep only one"
            )
        return self

    @model_validator(mode="after")
    def _one_quality(self) -> Self:
        if self.fidelity is not None and "eta_mean" in self.model_fields_set:
            raise ValueError("fidelity and eta_mean each set the links' quality; keep only one")
        return self


class PhysicsSettings(Section):
    swap_success: Probability = 0.9
    fidelity_noise: Probability = 0.01
    coherence_ms: Annotated[Positive, NotTiny] | None = None
    purification: Literal["bbpssw", "dejmps"] = "bbpssw"
    memory: Literal["depolarising", "dephasing"] = "depolarising"
    gate_fidelity: Probability = 1
    # A worse measurement would be a better one read the other way round.
    measurement_fidelity: Annotated[float, Field(strict=True, ge=0.5, le=1)] = 1
    generation_ms: Delay = 0
    attempt_us: Annotated[float, Field(strict=True, ge=1e-6, le=1000 * limits.MAX_DELAY_MS)] = 1
    operation_us: Microseconds = 0


class Protocol(Section):
    k: Annotated[int, Field(strict=True, ge=0, le=limits.MAX_K)] = 3
    max_rounds: Annotated[int, Field(strict=True, ge=0, le=limits.MAX_ROUNDS)] = 3
    recovery_paths: Annotated[int, Field(strict=True, ge=0, le=limits.MAX_RECOVERY_PATHS)] = 2
    path_search: Literal["best", "widest"] = "best"
    retries: Annotated[int, Field(strict=True, ge=0, le=limits.MAX_RETRIES)] = 4
    timeout_ms: Allowance | None = None
    host_slack_ms: Allowance | None = None  # wall time added to each exchange; unset: measured
    plugin_timeout_s: Positive = 30  # for one call of a plug-in
    slot_ms: Delay = 0  # a slot lasts at least this long
    keep_slots: Annotated[int, Field(strict=True, ge=0, le=limits.MAX_SLOTS)] = 0
    cutoff_ms: Deadline | None = None  # a kept pair is dropped when a slot ends and it is older
    swaps: Literal["together", "asap", "sequential", "doubling"] = "together"
    working_fidelity: Annotated[float, Field(strict=True, gt=0.5, le=1)] | None = None
    coordinator: NodeLabel | None = None  # unset: the node nearest to the farthest
    reroute: Annotated[bool, Field(strict=True)] = False
    reroute_from_slot: Slot = 0
    detect_slots: Annotated[int, Field(strict=True, ge=1, le=limits.MAX_SLOTS)] = 2
    compute_us: Microseconds = 0  # what Phase 4 takes, at a node or at the coordinator
    link_state: Literal["all", "needed"] = "all"  # who within k hops hears of a link


class FixedRequest(Section):
    source: NodeLabel
    destination: NodeLabel
    threshold: Threshold | None = None
    slot: Slot | None = None  # with neither this nor `arrival_ms`, it comes again and again
    arrival_ms: Instant | None = None
    pairs: Pairs | None = None
    deadline_ms: Deadline | None = None  # from its arrival

    @model_validator(mode="after")
    def _comes_once(self) -> Self:
        if self.slot is not None and self.arrival_ms is not None:
            raise ValueError("slot and arrival_ms each say when it comes; keep only one")
        return self


class Requests(Section):
    count: Annotated[int, Field(strict=True, ge=0, le=limits.MAX_REQUESTS_PER_SLOT)] | None = None
    threshold: Threshold = 0.75
    fixed: tuple[FixedRequest, ...] | None = None
    file: FilePath | None = None
    encoding: StrictStr | None = None  # of the file; unset: detected
    rate_per_second: Annotated[float, Field(strict=True, gt=0, le=1e9), NotTiny] | None = None
    pairs: Pairs | None = None  # these two are for each request that has none of its own
    deadline_ms: Deadline | None = None
    queue_limit: Annotated[int, Field(strict=True, ge=1, le=limits.MAX_REQUESTS_PER_SLOT)] = (
        limits.MAX_REQUESTS_PER_SLOT
    )

    @property
    def has_jobs(self) -> bool:
        return bool(self.pairs) or any(row.pairs for row in self.fixed or ())

    @model_validator(mode="after")
    def _only_jobs_wait(self) -> Self:
        for key in ("deadline_ms", "rate_per_second"):
            may_come = self.file is not None or self.count == 0  # from the file, or a program
            if getattr(self, key) is not None and not (may_come or self.has_jobs):
                raise ValueError(f"{key} is for jobs; say how many pairs each needs, as pairs = 20")
        for index, row in enumerate(self.fixed or ()):
            for key in ("deadline_ms", "arrival_ms"):
                if getattr(row, key) is not None and not (row.pairs or self.pairs):
                    raise ValueError(
                        f"fixed[{index}] has {key}, which is for jobs; say how many pairs it "
                        "needs, as pairs = 20"
                    )
        if (self.count or 0) > self.queue_limit:
            raise ValueError(f"count is above the queue_limit of {self.queue_limit}; raise that")
        return self

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = ("count", "fixed", "file", "rate_per_second")
        given = [key for key in sources if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each choose the requests; keep only one")
        return self


class Scenario(Section):
    """Everything that decides a run's results. Sections may be given as dictionaries."""

    format: Literal[1] = 1
    algorithm: Any = "q-guard"  # a name, "file.py:Class", or an Algorithm class or object
    algorithm_options: dict[StrictStr, JsonValue] = Field(default={})  # for a plug-in's constructor
    slots: Annotated[int, Field(strict=True, ge=1, le=limits.MAX_SLOTS)] = 100
    seed: Seed = 1
    replay: FilePath | None = None  # what a program or a central planner gave a saved run
    network: NetworkSettings = NetworkSettings()
    physics: PhysicsSettings = PhysicsSettings()
    protocol: Protocol = Protocol()
    requests: Requests = Requests()
    faults: Faults = Faults()

    def __hash__(self) -> int:
        return hash(tuple(value for name, value in self if name != "algorithm_options"))

    @field_validator("algorithm_options")
    @classmethod
    def _can_be_saved(cls, options: dict[str, JsonValue]) -> dict[str, JsonValue]:
        waiting: list[JsonValue] = [options]
        while waiting:
            value = waiting.pop()
            if value is None:
                raise ValueError("a scenario file cannot hold None; leave that option out")
            if isinstance(value, dict | list):
                waiting += value.values() if isinstance(value, dict) else value
        return options

    @model_validator(mode="after")
    def _room_for_an_operation(self) -> Self:
        timeout_ms, compute_us = self.protocol.timeout_ms, self.protocol.compute_us
        operation_us = self.physics.operation_us + compute_us
        if timeout_ms is not None and 1000 * timeout_ms <= operation_us:
            raise ValueError(
                f"protocol.timeout_ms of {timeout_ms:g} leaves no time for "
                f"{'computing and ' * bool(compute_us)}an operation of {operation_us:g} µs, so no "
                "result could be sent; raise it or leave it out"
            )
        return self
