"""The faults in force in each slot, and the timetable that follows from their delays."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from msgspec.structs import replace

from qguard_core import schedule
from qguard_core.errors import InputError
from qguard_core.network import Label, Network
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules, Slots, direction
from qguard_core.scenario.faults import FIRST_EPISODE, Faults, SlotRange
from qguard_core.scenario.settings import Scenario
from qguard_wire.control import Setup
from qguard_wire.faults import Episode, FaultPlan, Impairment


class Conditions:
    """Outside its own slots an episode changes nothing, so one added during a run replays."""

    def __init__(self, scenario: Scenario, setup: Setup) -> None:
        """`setup` is for the slots without an episode."""
        self.scenario = scenario
        self.setup = setup
        self.timeline = scenario.faults.timeline()
        self._last: object = None  # the faults that `_in_force` was made from
        self._in_force = setup

    @cached_property
    def tables(self) -> Tables:
        """The network as its nodes know it when the run begins."""
        return Tables.of(self.setup.network, self.setup.rules)

    def setup_in(self, slot: int) -> Setup:
        """The same object, for as long as nothing changes from slot to slot."""
        setup, winners = self.setup, self.timeline.winners_in(slot)
        if max(winners.values()) < FIRST_EPISODE:
            return setup
        # Only the node faults of this slot are passed on, so that a change costs little.
        on_nodes = [list(each.winners_in(slot)) for each in setup.faults.timelines]
        if (winners, on_nodes) != self._last:
            crashes, partitions, stale = [
                tuple(Episode(nodes, Slots()) for nodes in each) for each in on_nodes
            ]
            plan = FaultPlan(
                crashes=crashes,
                partitions=partitions,
                stale_requests=stale,
                has_run_clock=setup.faults.has_run_clock,
                **_on_messages(self.timeline.values_in(slot), setup.network),
            )
            rules = timed(setup.rules, plan, self.scenario.protocol.timeout_ms)
            self._last = winners, on_nodes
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
        return Episode(found, when.slots)

    return FaultPlan(
        slots=faults.slots,
        crashes=tuple(episode("crash", [each.node], each) for each in faults.crash),
        partitions=tuple(episode("partition", each.nodes, each) for each in faults.partition),
        stale_requests=tuple(
            episode("stale_requests", [each.node], each) for each in faults.stale_requests
        ),
        has_run_clock=has_run_clock,
        **_on_messages(faults.values, network),
    )


def _on_messages(values: Mapping[str, Any], network: Network) -> dict[str, Any]:
    """The fields of a fault plan that follow from the values of the general faults."""
    as_given = ("broadcast_latency_ms", "broadcast_loss", "loss_burst_ms")
    return {"impairments": impairments(values, network)} | {key: values[key] for key in as_given}


def impairments(faults: Mapping[str, Any], network: Network) -> tuple[Impairment, ...]:
    """By direction, or none if the links do nothing to messages."""
    general = {key: faults[key] for key in Impairment.__struct_fields__}
    settings = [general] * (2 * len(network.links))
    for fault in faults["links"]:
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
    found = []
    for way, values in enumerate(settings):
        in_fibre_ms = faults["latency_us_per_km"] * network.links[way // 2].length_km / 1000
        found.append(Impairment(**values | {"latency_ms": values["latency_ms"] + in_fibre_ms}))
    return tuple(found) if any(each != Impairment() for each in found) else ()
