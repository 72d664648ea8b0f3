"""The faults in force in each slot, and the timetable that follows from their delays."""

from collections.abc import Iterable
from functools import cached_property

from msgspec.structs import replace

from qguard_core import schedule
from qguard_core.errors import InputError
from qguard_core.network import Label, Network
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules, Slots, direction
from qguard_core.scenario.faults import FaultEpisode, Faults, SlotRange
from qguard_core.scenario.settings import Scenario
from qguard_wire.control import Setup
from qguard_wire.faults import Episode, FaultPlan, Impairment


class Conditions:
    """Outside its own slots an episode changes nothing, so one added during a run replays."""

    def __init__(self, scenario: Scenario, setup: Setup) -> None:
        """`setup` is for the slots without an episode."""
        self.scenario = scenario
        self.setup = setup
        self.is_clocked = scenario.takes_time
        self._episodes: tuple[FaultEpisode, ...] = ()
        self._in_range = True
        self._in_force = setup

    @cached_property
    def tables(self) -> Tables:
        return Tables.of(self.setup.network, self.setup.rules)

    def faults_in(self, slot: int) -> Faults:
        return self.scenario.faults.in_slot(slot)

    def takes_time_in(self, slot: int) -> bool:
        return self.is_clocked or bool(
            self.scenario.faults.episodes and self.faults_in(slot).delays
        )

    def setup_in(self, slot: int) -> Setup:
        """The same object, for as long as nothing changes from slot to slot."""
        faults, setup = self.scenario.faults, self.setup
        episodes = tuple([each for each in faults.episodes if each.covers(slot)])
        if not episodes:
            return setup
        if (episodes, faults.covers(slot)) != (self._episodes, self._in_range):
            self._episodes, self._in_range = episodes, faults.covers(slot)
            plan = fault_plan(self.faults_in(slot), setup.network, setup.faults.has_run_clock)
            rules = timed(setup.rules, plan, self.scenario.protocol.timeout_ms)
            self._in_force = replace(setup, rules=rules, faults=plan)
        return self._in_force


def timed(rules: Rules, faults: FaultPlan, timeout_ms: float | None) -> Rules:
    """The rules, with a timetable for these faults' delays."""
    bounds_ms = tuple(each.latency_ms + each.jitter_ms for each in faults.impairments)
    # A message may have to wait for an operation before it leaves.
    waits_ms = [rules.operation_us / 1000 + bound for bound in (0.0, *bounds_ms)]
    timeout_ms = timeout_ms or schedule.derived_timeout_ms(max(waits_ms), rules.retries)
    # A link too slow for the timeout cannot be waited for, so it does not put retries off.
    delay_ms = max((wait for wait in waits_ms if wait <= timeout_ms), default=0.0)
    return replace(
        rules,
        timeout_ms=timeout_ms,
        first_ask_ms=schedule.first_ask_ms(timeout_ms, delay_ms, rules.retries),
        delay_bounds_ms=bounds_ms if any(bounds_ms) else (),
        delayed_slots=faults.slots,
    )


def fault_plan(faults: Faults, network: Network, has_run_clock: bool) -> FaultPlan:
    def episode(key: str, nodes: Iterable[Label], when: SlotRange) -> Episode:
        found = frozenset(network.find(node, f"faults.{key}") for node in nodes)
        return Episode(found, Slots(when.from_slot, when.to_slot))

    return FaultPlan(
        Slots(faults.from_slot, faults.to_slot),
        _impairments(faults, network),
        faults.broadcast_latency_ms,
        faults.broadcast_loss,
        tuple(episode("crash", [each.node], each) for each in faults.crash),
        tuple(episode("partition", each.nodes, each) for each in faults.partition),
        tuple(episode("stale_requests", [each.node], each) for each in faults.stale_requests),
        faults.loss_burst_ms,
        has_run_clock,
    )


def _impairments(faults: Faults, network: Network) -> tuple[Impairment, ...]:
    general = faults.model_dump(include=set(Impairment.__struct_fields__))
    settings = [general] * (2 * len(network.links))
    for fault in faults.links:
        sender = network.find(fault.sender, "faults.links")
        receiver = network.find(fault.receiver, "faults.links")
        if receiver not in network.neighbours[sender]:
            near = ", ".join(str(network.labels[node]) for node in network.neighbours[sender])
            raise InputError(
                f"faults.links: there is no link from {fault.sender!r} to {fault.receiver!r}. "
                f"The neighbours of {fault.sender!r} are: {near or 'none'}."
            )
        way = direction(network, sender, receiver)
        settings[way] = settings[way] | fault.model_dump(include=set(general), exclude_none=True)
    impairments = []
    for way, values in enumerate(settings):
        in_fibre_ms = faults.latency_us_per_km * network.links[way // 2].length_km / 1000
        impairments.append(
            Impairment(**values | {"latency_ms": values["latency_ms"] + in_fibre_ms})
        )
    return tuple(impairments) if any(each != Impairment() for each in impairments) else ()
