"""The facts of a run that decide whether a setting can act."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from qguard.networks import LoadedNetwork
from qguard_controller.run_clock import takes_time
from qguard_core.physics.attempts import FIBRE_US_PER_KM, Attempts
from qguard_core.scenario.faults import FIRST_EPISODE
from qguard_core.scenario.settings import Physics, Scenario
from qguard_wire.control import Setup
from qguard_wire.faults import FaultPlan

if TYPE_CHECKING:
    from qguard_controller.experiment import Experiment

ON_FEWEST_HOPS = ("greedy", "slmp")  # these have no score and no recovery path
NEVER_PURIFY = ("q-cast", *ON_FEWEST_HOPS)
PLAN_AS_PLUS = ("q-guard-plus", "central-plus")


def _slowest_ms(slot: int, setup: Setup) -> float:
    impairments = setup.faults.impairments if slot in setup.faults.slots else ()
    return max((each.latency_ms + each.jitter_ms for each in impairments), default=0.0)


def _loses(plan: FaultPlan) -> bool:
    return any(each.loss for each in plan.impairments)


@dataclass
class Run:
    """What the rules ask about. `given` is the scenario before it was resolved."""

    given: Scenario
    loaded: LoadedNetwork
    experiment: "Experiment"
    runtime: str

    def __post_init__(self) -> None:
        scenario = self.experiment.scenario
        self.slots, self.protocol, self.faults = scenario.slots, scenario.protocol, scenario.faults
        self.fixed = scenario.requests.fixed
        self.physics, self.timeline = scenario.physics, self.experiment.conditions.timeline
        turns = self.timeline.turns_before(self.slots)
        self.takes_time = any(takes_time(scenario, self.timeline.values_in(t)) for t in turns)
        self.decays = self.experiment.setup.rules.coherence_ms is not None  # at any node
        self.keeps, self.has_jobs = self.protocol.keep_slots, scenario.requests.has_jobs
        # Jobs give a slot a nominal length even if nothing takes time.
        kept_pairs_age = self.keeps and (self.takes_time or self.has_jobs)
        self.pairs_wait = self.physics.generation_ms or self.physics.operation_us or kept_pairs_age
        # Even a job with no deadline takes the pairs that come first.
        self.clock_counts = self.has_jobs or (self.keeps and self.decays)
        self.plan = self.experiment.setup.faults
        # Each setup that is in force at some time, with its first slot.
        self.setups = [(slot, self.experiment.conditions.setup_in(slot)) for slot in turns]
        spec = self.experiment.setup.algorithm
        # A plug-in may read any of the protocol's rules, and any length.
        self.built_in = None if spec.is_plugin else spec.name
        self.is_central = self.experiment.setup.rules.coordinator is not None
        self.purifies_no_link = self.built_in in (*NEVER_PURIFY, "q-cast-pur")
        self.range_is_beyond = self.faults.from_slot >= self.slots
        is_ranged = self.faults.from_slot or self.faults.to_slot is not None
        self.range_bounds_decay = self.decays and is_ranged

    @cached_property
    def episodes_act_from(self) -> dict[int, int]:
        """By an episode's identity, the first slot in which it changes a fault."""
        acts_from = self.timeline.acts_from
        episodes = enumerate(self.faults.episodes, FIRST_EPISODE)
        return {id(each): acts_from[place] for place, each in episodes if place in acts_from}

    @cached_property
    def slowest_ms(self) -> float:
        """The longest delay of a message on a link, in any slot of the run."""
        return max(_slowest_ms(slot, setup) for slot, setup in self.setups)

    @cached_property
    def in_time(self) -> bool:
        """Whether every message that arrives does so within the timeout."""
        return all(
            _slowest_ms(slot, setup) + self.physics.operation_us / 1000 < setup.rules.timeout_ms
            for slot, setup in self.setups
        )

    @cached_property
    def plans(self) -> list[FaultPlan]:
        """Those whose general faults act in some slot."""
        return [setup.faults for slot, setup in self.setups if slot in setup.faults.slots]

    @cached_property
    def calm(self) -> bool:
        """Whether every message arrives in time, so that no agent waits for a deadline."""
        episodes = (*self.plan.crashes, *self.plan.partitions, *self.plan.stale_requests)
        return (
            self.in_time
            and not any(plan.broadcast_loss or _loses(plan) for plan in self.plans)
            and all(each.slots.first >= self.slots for each in episodes)
        )

    @property
    def loses_in_bursts(self) -> bool:
        return any(plan.loss_burst_ms and _loses(plan) for plan in self.plans)

    @property
    def timetable_is_moot(self) -> bool:
        """Whether it is all one when the windows open."""
        return self.calm or (self.in_time and not self.decays)

    @cached_property
    def tries_once(self) -> bool:
        """Whether there is a generation window, and no link makes a second attempt in it."""
        links, rules = self.experiment.network.links, self.experiment.setup.rules
        return bool(rules.generation_ms) and all(Attempts.of(k, rules).count == 1 for k in links)

    @property
    def fibre_sets_the_pace(self) -> bool:
        """Whether it does so on every link, with `attempt_us` as given and at its default."""
        shortest_km = min(link.length_km for link in self.experiment.network.links)
        return max(self.physics.attempt_us, Physics().attempt_us) <= shortest_km * FIBRE_US_PER_KM

    @property
    def plan_ignores_k(self) -> bool:
        if self.built_in is None or self.built_in in PLAN_AS_PLUS:
            return False
        return self.built_in in ON_FEWEST_HOPS or not self.protocol.recovery_paths

    @property
    def queue_has_room(self) -> bool:
        """Whether it always has. A job that comes again and again is never dropped."""
        requests = self.experiment.scenario.requests
        rows = self.fixed or ()
        recur = all(row.slot is None and row.arrival_ms is None for row in rows)
        return not requests.rate_per_second and (recur or len(rows) <= requests.queue_limit)

    @property
    def jobs_have_deadlines(self) -> bool:
        """Whether jobs are listed, each with its own."""
        pairs = self.experiment.scenario.requests.pairs
        return bool(self.fixed) and all(r.deadline_ms for r in self.fixed or () if r.pairs or pairs)

    @cached_property
    def never_swaps(self) -> bool:
        network = self.experiment.network
        near = network.neighbours
        if self.fixed is None:
            return all(len(each) < 2 for each in near)
        ends = ([network.find(end, "") for end in (r.source, r.destination)] for r in self.fixed)
        return all(b in near[a] and min(len(near[a]), len(near[b])) == 1 for a, b in ends)
