"""The true network and its faults in each slot, and the timetable for their delays."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from msgspec.structs import replace

from qguard_controller.changes.in_force import (
    ON_NODES,
    FaultCursor,
    FaultsInForce,
    is_general_in_setup,
    on_nodes,
)
from qguard_core import schedule
from qguard_core.network import Link, Network
from qguard_core.physics.states import eta_for
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules, Slots, direction
from qguard_core.scenario.faults import Faults
from qguard_core.scenario.link_values import OwnDelay
from qguard_core.scenario.settings import Scenario
from qguard_wire.control import Setup
from qguard_wire.faults import Episode, FaultPlan, Impairment

IMPAIRMENT_OF_CHANGE = {
    "latency_ms": "latency_ms",
    "jitter_ms": "jitter_ms",
    "message_loss": "loss",
}


class Conditions:
    """Outside its own range a fault changes nothing, so one that is added during a run replays."""

    faults: FaultsInForce  # in the slot that `setup_in` was last asked for

    def __init__(self, scenario: Scenario, setup: Setup) -> None:
        """`setup` is what agents get at the start. It is amended for the faults that it lacks."""
        self.scenario = scenario
        self.setup = self._in_force = setup
        self._cursor = FaultCursor(scenario.faults, setup.network, scenario.seed)

    @cached_property
    def tables(self) -> Tables:
        """The network as its nodes know it when the run begins."""
        return Tables.of(self.setup.network, self.setup.rules)

    def setup_in(self, slot: int, now_ms: float = 0.0) -> Setup:
        """The same object, for as long as nothing changes from slot to slot."""
        if slot < self._cursor.slot or now_ms < self._cursor.now_ms:  # another run has begun
            self._cursor = FaultCursor(self.scenario.faults, self.setup.network, self.scenario.seed)
        if self._cursor.advance(slot, now_ms):
            self.faults, is_in_setup = self._cursor.in_force()
            self._in_force = self.setup if is_in_setup else self._amended(self.faults)
        return self._in_force

    def next_turn_ms(self, with_table: bool) -> float:
        """After the slot that `setup_in` was last asked for: when a fault next begins or ends."""
        return self._cursor.next_turn_ms(with_table)

    def _amended(self, faults: FaultsInForce) -> Setup:
        """It has only the faults of the one slot, so that a change costs little."""
        setup, delays = self.setup, self.scenario.faults.from_files.delays
        crashes, partitions, stale, uninformed = [
            tuple(Episode(nodes, Slots()) for nodes in each) for each in faults.on_nodes
        ]
        plan = FaultPlan(
            crashes=crashes,
            partitions=partitions,
            stale_requests=stale,
            stale_network=uninformed,
            has_run_clock=setup.faults.has_run_clock,
            cuts=faults.cuts,
            links=_true_links(faults, setup.network),
            impairments=impairments(faults.general, setup.network, delays, faults.changed),
            **_on_broadcasts(faults.general),
        )
        rules = timed(setup.rules, plan, self.scenario.protocol.timeout_ms)
        return replace(setup, rules=rules, faults=plan)


def timed(rules: Rules, faults: FaultPlan, timeout_ms: float | None) -> Rules:
    """The rules, with a timetable for these faults' delays."""
    bounds_ms = tuple(each.latency_ms + each.jitter_ms for each in faults.impairments)
    # A message may have to wait for a computation and an operation before it leaves.
    waits_ms = [rules.busy_ms + bound for bound in (0.0, *bounds_ms)]
    timeout_ms = timeout_ms or schedule.derived_timeout_ms(max(waits_ms), rules.retries)
    # A link too slow for the timeout cannot be waited for, so it does not put retries off.
    delay_ms = max((wait for wait in waits_ms if wait <= timeout_ms), default=0.0)
    return replace(
        rules,
        timeout_ms=timeout_ms,
        first_ask_ms=schedule.first_ask_ms(timeout_ms, delay_ms, rules.retries),
        delay_bounds_ms=bounds_ms if any(bounds_ms) else (),
        delayed_slots=faults.slots,
        skew_ms=faults.skew_us / 1000,
    )


def fault_plan(faults: Faults, network: Network, has_run_clock: bool) -> FaultPlan:
    """For the setup: the faults that agents can switch on and off by the slot's number."""
    episodes: dict[str, list[Episode]] = {kind: [] for kind in ON_NODES}
    for kind, when, nodes in on_nodes(faults, network):
        if not when.times_ms:
            episodes[kind].append(Episode(nodes, when.slots))
    general = faults if is_general_in_setup(faults) else Faults()
    return FaultPlan(
        slots=general.slots,
        crashes=tuple(episodes["crash"]),
        partitions=tuple(episodes["partition"]),
        stale_requests=tuple(episodes["stale_requests"]),
        stale_network=tuple(episodes["stale_network"]),
        has_run_clock=has_run_clock,
        impairments=impairments(general.values, network, faults.from_files.delays),
        **_on_broadcasts(general.values),
    )


def _on_broadcasts(general: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a fault plan that are the general faults' values as they stand."""
    keys = ("broadcast_latency_ms", "broadcast_loss", "loss_burst_ms", "skew_us")
    return {key: general[key] for key in keys}


def _true_links(faults: FaultsInForce, network: Network) -> tuple[tuple[int, Link], ...]:
    """Those whose pairs differ from the static network's."""
    found = {}
    for link, values in faults.changed.items():
        new: dict[str, Any] = {key: values[key] for key in ("success", "channels") if key in values}
        if "fidelity" in values:
            new["eta"] = eta_for(values["fidelity"])
        if new:
            found[link] = replace(network.links[link], **new)
    found |= {link: replace(network.links[link], channels=0) for link in faults.cuts}
    return tuple(sorted(found.items(), key=lambda item: item[0]))


def impairments(
    general: Mapping[str, Any],
    network: Network,
    delays: Sequence[OwnDelay] = (),
    changed: Mapping[int, Mapping[str, float]] | None = None,
) -> tuple[Impairment, ...]:
    """By direction, or none if the links do nothing to messages.

    Faults come on top of a link's own delays. The table of changes gives the whole value.
    """
    fields = set(Impairment.__struct_fields__)
    settings = [{key: general[key] for key in fields}] * (2 * len(network.links))
    for fault in general["links"]:
        network.find_link(fault.sender, fault.receiver, "faults.links")
        way = direction(network, network.find(fault.sender, ""), network.find(fault.receiver, ""))
        settings[way] = settings[way] | fault.model_dump(include=fields, exclude_none=True)
    found, no_delay = [], OwnDelay()
    for way, values in enumerate(settings):
        own, loss = delays[way] if delays else no_delay, values["loss"]
        own_ms = own.latency_ms
        if own_ms is None:
            own_ms = general["latency_us_per_km"] * network.links[way // 2].length_km / 1000
        found.append(
            Impairment(
                latency_ms=values["latency_ms"] + own_ms,
                jitter_ms=values["jitter_ms"] + own.jitter_ms,
                loss=loss + (1 - loss) * own.message_loss,
                duplicate=values["duplicate"],
            )
        )
    for link, given in (changed or {}).items():
        new = {field: given[key] for key, field in IMPAIRMENT_OF_CHANGE.items() if key in given}
        for way in (2 * link, 2 * link + 1):
            found[way] = replace(found[way], **new)
    return tuple(found) if any(each != Impairment() for each in found) else ()
