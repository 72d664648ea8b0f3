"""What agents and the controller say to each other."""

from typing import Annotated, Any

from msgspec import Meta, Struct

from qguard_core.network import Network, Request
from qguard_core.news import News
from qguard_core.planning.plan import Path, Reservations
from qguard_core.plugins.spec import AlgorithmSpec
from qguard_core.rules import Rules
from qguard_wire.faults import FaultPlan
from qguard_wire.messages import Index, Instant, NodeId, Record
from qguard_wire.oddities import Oddity
from qguard_wire.reports import Planned, Report

# How much a broadcast asks agents to write down.
NO_EVENTS, DECISIONS, MESSAGES = range(3)

# What an agent must be able to do, beyond what every agent of this version can, and for which keys.
HARDWARE, TIME, JOBS, KEPT_PAIRS, PLUS = "hardware", "time", "jobs", "kept_pairs", "plus"
CENTRAL, OPTIONS, BURSTS, EPISODES = "central", "options", "bursts", "episodes"
CHANGES, REROUTE, SLOW_NODES, STRETCHES = "changes", "reroute", "slow_nodes", "stretches"
NEEDED_LINK_STATE = "needed_link_state"
LATE_JOBS, GIVEN_PATHS = "late_jobs", "given_paths"
ABILITIES = {
    HARDWARE: "DEJMPS, dephasing, noisy gates or measurements, or nodes that differ",
    TIME: "physics.generation_ms or physics.operation_us",
    JOBS: "jobs",
    KEPT_PAIRS: "protocol.keep_slots",
    PLUS: "q-guard-plus as it has been since 0.2.0",
    CENTRAL: "central control",
    OPTIONS: "algorithm_options",
    BURSTS: "faults.loss_burst_ms",
    EPISODES: "faults.episodes, ranges in time or for single links, or --watch",
    CHANGES: "cuts, random outages or faults.changes",
    REROUTE: "protocol.reroute",
    SLOW_NODES: "protocol.compute_us or faults.skew_us",
    STRETCHES: "protocol.swaps, working_fidelity or cutoff_ms, or an algorithm that sets them",
    LATE_JOBS: "jobs that are submitted to a run that began without any",
    NEEDED_LINK_STATE: 'protocol.link_state = "needed"',
    GIVEN_PATHS: "paths that are planned at the controller",
}

LOCKSTEP = "lockstep"  # no run needs it, but it is used only if all agents have it
EXPLAIN = "explain"  # nor this. An agent that has it is asked for its plan after a dissent

BORROWED_PLAN = "borrowed_plan"  # counted by an agent that took a plan from its process

Due = Annotated[float, Meta(ge=0)]
Text = Annotated[str, Meta(max_length=20_000)]


class Setup(Struct, frozen=True):
    """A run's static facts. The seed is for the emulated device and the fault injector alone."""

    network: Network
    rules: Rules
    algorithm: AlgorithmSpec
    faults: FaultPlan
    fidelity_noise: float
    seed: int
    needs: tuple[str, ...] | None = None  # abilities. None from a controller that knows of none
    shares_plans: bool = False  # among the agents of a process. One that cannot plans for itself


class Abilities(Record, tag="abilities", frozen=True):
    """Comes before `Register`. An agent that sends none has none."""

    names: Annotated[frozenset[Annotated[str, Meta(max_length=100)]], Meta(max_length=100)]


class HostName(Record, tag="host", frozen=True):
    """Comes before `Register`. Released controllers drop it, as any frame that they do not know.

    Users pass the name to commands, so it can be neither an option nor anything that a shell reads.
    """

    name: Annotated[str, Meta(pattern=r"\A[A-Za-z0-9][A-Za-z0-9._-]{0,252}\Z")]


class Register(Record, tag="register", frozen=True):
    address: Annotated[str, Meta(pattern=r"^[0-9.]{7,15}:[0-9]{1,5}$")]  # where neighbours send
    run: int | None = None  # set by an agent that belongs to one run only
    node: NodeId | Text | None = None  # an index, or the id or name that users know; unset: any


class Welcome(Record, tag="welcome", frozen=True):
    run: int
    node: NodeId
    setup: bytes  # encoded, so that a process of many agents decodes it once


class Refused(Record, tag="refused", frozen=True):
    """Has this shape in every protocol version, so that any agent can read the reason."""

    reason: Text


class Peer(Record, frozen=True):
    node: NodeId
    address: str
    joined: Index  # grows when another agent takes the node over


class Peers(Record, tag="peers", frozen=True):
    """The neighbours that are up. Sent again whenever that changes."""

    peers: tuple[Peer, ...]


class Ready(Record, tag="ready", frozen=True):
    """The agent has had a greeting from each of its peers."""


class Pace(Record, frozen=True):
    """Wall time that a real host needs on top of the emulated timetable."""

    settle_ms: float = 0.0  # a pause before planning, in which all agents note the slot's start
    grace_ms: float = 0.0  # before the first window
    slack_ms: float = 0.0  # for each window


class Broadcast(Record, tag="broadcast", frozen=True):
    """Starts a slot. It tells a node that has missed earlier slots all that it needs."""

    slot: Index
    requests: tuple[Request, ...]
    at_ms: Instant = 0.0
    detail: int = NO_EVENTS
    pace: Pace = Pace()
    now_ms: Annotated[float, Meta(ge=0, le=1e18)] = 0.0  # when it leaves, on the run's clock
    news: News | None = None  # set while the controller reroutes. Agents then report on their links
    probes: tuple[tuple[Index, Index], ...] = ()  # links to try if idle, each with its channels
    reserved: Reservations | None = None  # in place of the agents' own Phase 2

    @property
    def known_down(self) -> frozenset[int]:
        """The nodes that nobody waits for."""
        return frozenset(() if self.news is None else self.news.nodes_down)


class Amend(Record, tag="amend", frozen=True):
    """These replace the setup's, from the next broadcast on.

    Of the rules, only the timetable differs, and `carries_over` once a job has been submitted.
    """

    rules: Rules
    faults: FaultPlan


class Lockstep(Record, tag="lockstep", frozen=True):
    """In this slot, hold frames and timers back until they are allowed. `Idle` answers it."""

    slot: Index


class Advance(Record, tag="advance", frozen=True):
    """Once these frames are in, act on the messages and timers up to these times."""

    slot: Index
    messages_ms: float
    timers_ms: float
    senders: tuple[NodeId, ...]  # one for each frame that was sent to it since the last `Advance`


class Idle(Record, tag="idle", frozen=True):
    """An agent in lockstep has done all that it may. It is next due at these times, or infinity."""

    slot: Index
    message_ms: Due
    timer_ms: Due
    sent: tuple[tuple[NodeId, Instant], ...]  # each frame's receiver and arrival


class Hurry(Record, tag="hurry", frozen=True):
    """An agent died, stalls or dissents. Lockstep ends, and the timetable starts over from now."""

    pace: Pace


class Oddities(Record, tag="oddities", frozen=True):
    """Comes before a report or a closing, if there is anything to tell."""

    found: tuple[Oddity, ...]


class Explain(Record, tag="explain", frozen=True):
    """After a report with another plan. `Explanation` answers it."""

    slot: Index


class Explanation(Record, tag="explanation", frozen=True):
    """What an agent planned from, and what it planned."""

    slot: Index
    version: Annotated[str, Meta(max_length=100)]
    requests: tuple[Request, ...]
    news: News | None
    majors: tuple[Path, ...]
    bound: tuple[tuple[Index, Index], ...] = ()
    k: Index | None = None


class Ping(Record, tag="ping", frozen=True):
    """Needs no answer: failing to send it shows that the agent is gone."""


class Stop(Record, tag="stop", frozen=True):
    failure: Text | None = None


class Closing(Record, tag="closing", frozen=True):
    """What happened after an agent's last report."""

    counts: dict[str, Index]
    events: tuple[dict[str, Any], ...]


class Failure(Record, tag="failure", frozen=True):
    reason: Text


ToAgent = (
    Welcome
    | Refused
    | Peers
    | Amend
    | Broadcast
    | Lockstep
    | Advance
    | Hurry
    | Explain
    | Ping
    | Stop
)
ToController = (
    Abilities
    | HostName
    | Register
    | Ready
    | Idle
    | Planned
    | Report
    | Oddities
    | Explanation
    | Closing
    | Failure
)
