"""A scenario and its network, turned into what the controller and the agents work from."""

from collections.abc import Sequence
from math import fsum
from statistics import fmean

from msgspec.structs import replace

from qguard_agents.watchdog import start_watchdog
from qguard_controller.changes.in_force import is_general_in_setup
from qguard_controller.conditions import Conditions, fault_plan, timed
from qguard_controller.demand.workload import Workload
from qguard_controller.run_clock import check_clock, takes_time
from qguard_controller.runtimes.needs import Needs
from qguard_controller.stretch_settings import (
    check_stretches,
    notes_on_stretches,
    uses_stretches,
    warnings_on_stretches,
    with_stretches,
)
from qguard_core.algorithms.base import Algorithm, ignored_by, replaces
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.algorithms.plus import QGuardPlus
from qguard_core.central.tree import Tree, centre, tree_of
from qguard_core.network import Network
from qguard_core.plugins.checked import CheckedPlugin, unwrapped
from qguard_core.plugins.spec import find_algorithm
from qguard_core.rules import Rules
from qguard_core.scenario.faults import Faults
from qguard_core.scenario.settings import Protocol, Scenario
from qguard_wire.control import (
    BURSTS,
    CENTRAL,
    CHANGES,
    EPISODES,
    GIVEN_PATHS,
    HARDWARE,
    JOBS,
    KEPT_PAIRS,
    LATE_JOBS,
    NEEDED_LINK_STATE,
    OPTIONS,
    PLUS,
    REROUTE,
    SLOW_NODES,
    STRETCHES,
    TIME,
    Setup,
)


class Experiment:
    """`scenario` has its requests inline, and `network` stands for its network section."""

    def __init__(
        self,
        scenario: Scenario,
        network: Network,
        notes: Sequence[str] = (),
        warnings: Sequence[str] = (),
        is_endless: bool = False,
    ) -> None:
        """A program steps a run that `is_endless`, and ends it when it likes."""
        self.is_endless = is_endless
        self.is_driven = is_endless or scenario.replay is not None  # jobs or paths may be given
        self.scenario = scenario
        self.network = network = _with_gaps_filled(network, scenario)
        self.needs = Needs(network.labels)
        self.notes = tuple(notes)
        self.warnings = tuple(warnings)
        self.fibre_losses_db: tuple[float | None, ...] = ()  # for the repeaterless bound
        self.broken_rule: str | None = None  # in a case that `qguard check` saves
        self.workload = Workload(scenario.requests, network, scenario.seed)
        self.workload.has_jobs |= self.is_driven and scenario.requests.count == 0
        if scenario.algorithm not in tuple(BUILT_IN):
            start_watchdog()
        algorithm = find_algorithm(
            scenario.algorithm, scenario.protocol.plugin_timeout_s, scenario.algorithm_options
        )
        created = algorithm.create()
        instance = unwrapped(created)
        rules = _rules(scenario, network, requests_recur=len(self.workload.standing) > 1)
        rules = with_stretches(rules, scenario, instance)
        if rules.has_ranks and self.workload.standing:
            rules = replace(rules, requests_recur=True)
        check_stretches(rules, network, instance)
        if not self.workload.has_jobs:  # jobs bring a clock of their own
            check_clock(scenario)
        self.notes += tuple(notes_on_stretches(rules, scenario, algorithm.name))
        self.warnings += tuple(warnings_on_stretches(rules, instance, algorithm.name))
        carries_over = self.workload.has_jobs or rules.keep_slots > 0
        faults = fault_plan(scenario.faults, network, carries_over and _has_run_clock(scenario))
        rules = replace(rules, carries_over=carries_over)
        rules = timed(rules, faults, scenario.protocol.timeout_ms)
        named = scenario.protocol.coordinator
        root = None if named is None else network.find(named, "protocol.coordinator")
        self.named_coordinator = root
        self.ignored_keys = ignored_by(instance)
        self.is_central = replaces(instance, "route_centrally")
        self.plans_centrally = replaces(instance, "plan_centrally")
        self.has_given_paths = self.plans_centrally  # a program's first paths make it true
        if self.is_central:
            tree = tree_of(network, rules, centre(network, rules) if root is None else root)
            rules = replace(rules, coordinator=tree.root, tree_height=tree.heights[tree.root])
            rules = replace(rules, link_state="all")  # the coordinator needs all of it
            self._tell_of(tree, chosen=root is not None)
        self.setup = Setup(
            network=network,
            rules=rules,
            algorithm=algorithm,
            faults=faults,
            fidelity_noise=scenario.physics.fidelity_noise,
            seed=scenario.seed,
            needs=_needs(scenario, network, rules, created, self.workload.has_jobs),
        )

    @property
    def setup(self) -> Setup:
        """What agents are given when they join. It holds in the slots without an episode."""
        return self.conditions.setup

    @setup.setter
    def setup(self, setup: Setup) -> None:
        self.conditions = Conditions(self.scenario, setup)

    @property
    def slots_depend(self) -> bool:
        return slots_depend(self.scenario, self.setup.rules.carries_over or self.has_given_paths)

    @property
    def has_inputs(self) -> bool:
        """Whether the scenario alone may not repeat the run."""
        return self.is_driven or self.plans_centrally

    def allow_amendments(self) -> None:
        """Before the runtime is made: take only agents that can follow a change of faults."""
        needs = tuple(dict.fromkeys((*(self.setup.needs or ()), EPISODES)))
        self.setup = replace(self.setup, needs=needs)

    def share_plans(self) -> None:
        """Before the runtime is made."""
        self.setup = replace(self.setup, shares_plans=True)

    def take_jobs(self) -> None:
        """Between two slots: from now on the run has jobs. Refused if an agent is too old."""
        self.needs.add(LATE_JOBS)
        self.workload.has_jobs = True
        setup = self.setup
        if not setup.rules.carries_over:
            faults = replace(setup.faults, has_run_clock=_has_run_clock(self.scenario))
            self.setup = replace(
                setup, rules=replace(setup.rules, carries_over=True), faults=faults
            )

    def take_paths(self) -> None:
        """Between two slots: paths may be given from now on. Refused if an agent is too old."""
        if not self.has_given_paths:
            self.needs.add(GIVEN_PATHS)
            self.has_given_paths = True

    def amend(self, faults: Faults, protocol: Protocol | None = None) -> None:
        """Between two slots: take these listed faults from now on, and this start of rerouting."""
        plan = fault_plan(faults, self.network, self.setup.faults.has_run_clock)
        changed = {"faults": faults, "protocol": protocol or self.scenario.protocol}
        self.scenario = self.scenario.model_copy(update=changed)
        self.setup = replace(self.setup, faults=plan)

    def _tell_of(self, tree: Tree, chosen: bool) -> None:
        name = self.network.labels[tree.root]
        if not chosen:
            self.notes += (f"The coordinator is node {name}, the most central by delay.",)
        if cut_off := tree.depths.count(None):
            self.warnings += (
                f"No route joins {cut_off:,} of the nodes to the coordinator, node {name}, so they "
                "get no orders and deliver nothing.",
            )


def slots_depend(scenario: Scenario, carries_over: bool) -> bool:
    """Whether a slot depends on those before it, so that they must run in order."""
    protocol, faults = scenario.protocol, scenario.faults
    has_memory = carries_over or protocol.reroute
    return bool(has_memory or faults.link_down_slots or faults.follows_the_clock)


def _has_run_clock(scenario: Scenario) -> bool:
    """Episodes are left out, because one must change nothing outside its own slots."""
    return takes_time(scenario, scenario.faults.values)


def _with_gaps_filled(network: Network, scenario: Scenario) -> Network:
    """Where some nodes have a value of their own, the others get the scenario's."""
    nodes = network.nodes
    for key in network.uneven_keys():
        gap = {key: getattr(scenario.physics, key)}
        nodes = tuple(replace(n, **gap) if getattr(n, key) is None else n for n in nodes)
    return network if nodes is network.nodes else Network(nodes, network.links)


def _needs(
    scenario: Scenario, network: Network, rules: Rules, created: Algorithm, has_jobs: bool
) -> tuple[str, ...]:
    plain, faults, instance = Rules(), scenario.faults, unwrapped(created)
    keys = ("purification", "memory", "gate_fidelity", "measurement_fidelity")
    needed = {
        HARDWARE: network.uneven_keys()
        or any(getattr(rules, k) != getattr(plain, k) for k in keys),
        TIME: rules.generation_ms or rules.operation_us,
        JOBS: has_jobs,
        KEPT_PAIRS: rules.keep_slots,
        PLUS: isinstance(instance, QGuardPlus),
        CENTRAL: rules.coordinator is not None,
        OPTIONS: scenario.algorithm_options and isinstance(created, CheckedPlugin),
        BURSTS: faults.loss_burst_ms,
        EPISODES: faults.episodes
        or any(each.times_ms for each in faults.ranged)
        or any(each.has_own_range for each in faults.links)
        or not is_general_in_setup(faults),
        CHANGES: faults.cut or faults.link_down_slots or faults.from_files.changes,
        REROUTE: scenario.protocol.reroute,
        SLOW_NODES: rules.compute_us or any(each.skew_us for each in faults.general),
        STRETCHES: uses_stretches(rules, instance),
        NEEDED_LINK_STATE: rules.link_state != plain.link_state,
        GIVEN_PATHS: replaces(instance, "plan_centrally"),
    }
    return tuple(ability for ability, is_needed in needed.items() if is_needed)


def _rules(scenario: Scenario, network: Network, requests_recur: bool) -> Rules:
    protocol, physics = scenario.protocol, scenario.physics
    odds = [node.swap_success for node in network.nodes if node.swap_success is not None]
    decay_rates = [1 / node.coherence_ms for node in network.nodes if node.coherence_ms]
    return Rules(
        k=protocol.k,
        max_rounds=protocol.max_rounds,
        recovery_paths=protocol.recovery_paths,
        path_search=protocol.path_search,
        swap_success=fmean(odds) if odds else physics.swap_success,
        coherence_ms=len(network.nodes) / fsum(decay_rates)
        if decay_rates
        else physics.coherence_ms,
        purification=physics.purification,
        memory=physics.memory,
        gate_fidelity=physics.gate_fidelity,
        measurement_fidelity=physics.measurement_fidelity,
        generation_ms=physics.generation_ms,
        attempt_us=physics.attempt_us,
        operation_us=physics.operation_us,
        fidelity_noise=physics.fidelity_noise,
        least_slot_ms=protocol.slot_ms,
        retries=protocol.retries,
        compute_us=protocol.compute_us,
        link_state=protocol.link_state,
        requests_recur=requests_recur,
    )
