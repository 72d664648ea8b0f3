"""Laws that the run's clock must obey. docs/studies/fault-campaign.md says where each one applies.

The first is checked in every slot of a case. Each of the others compares two runs.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from math import isclose
from typing import Any

from msgspec.structs import replace

from qguard.campaign.cases import Dice
from qguard.campaign.rules import BrokenRule
from qguard_agents.factory import AgentFactory
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import SlotResult
from qguard_controller.runtimes.runtime import Played
from qguard_controller.runtimes.virtual_runtime import VirtualRuntime
from qguard_controller.slot_loop import SlotLoop
from qguard_core.network import Link, Network
from qguard_core.physics import ids
from qguard_core.physics.attempts import FIBRE_US_PER_KM
from qguard_core.planning.plan import Plan
from qguard_core.planning.tables import Tables
from qguard_core.scenario.faults import DELAY_KEYS
from qguard_core.scenario.settings import Scenario
from qguard_core.schedule import ROUNDING_MS
from qguard_wire.control import Broadcast
from qguard_wire.faults import Injector

SLOTS = 3
SCALE = 4  # a power of two, so that scaling rounds nothing
NODE_MEANS = ("coherence_ms", "swap_success")
DEAD_END_KM = 500.0  # longer than any other link of a case


def check_slot_length(
    network: Network, tables: Tables, injector: Injector, played: Played, duration_ms: float
) -> None:
    """Bounds from the links' own lengths and latencies, which do not rely on the clock's sums."""
    rules = tables.rules
    for report in played.reports.values():
        for link, channels in report.attempts:
            fibre_us = network.links[link].length_km * FIBRE_US_PER_KM
            attempts = int(1000 * (duration_ms + ROUNDING_MS) / max(rules.attempt_us, fibre_us))
            used = {each for chain in report.chains for each in chain.link_pairs}
            made = {each for each in used - set(report.held) if ids.is_fresh(each)}
            pairs = sum(ids.link_of(each) == link for each in made)
            if pairs > channels * attempts and report.plan_digest == played.plan_digest:
                detail = f"in slot {report.slot}, link {link} made more pairs than attempts"
                raise BrokenRule("clock", detail)

    def delay_ms(route: Sequence[int]) -> float:
        """Nobody waits longer than the timeout for one hop."""
        hops_ms = [injector.least_delay_ms(*hop) for hop in pairwise(route)]
        return sum([min(each, rules.timeout_ms) for each in hops_ms])

    links = [network.links[link] for link in played.plan.reserved_channels()]
    routes: list[Sequence[int]] = [(each.source, each.target) for each in links]  # for heralds
    if tables.control.coordinator is None:  # a herald, and then a swap result to the far end
        routes += [major.nodes for major in played.plan.majors]
    signalling_ms = max([delay_ms(way) for r in routes for way in (r, r[::-1])], default=0.0)
    heralds_leave_ms = injector.broadcast_latency_ms + rules.generation_ms
    if duration_ms + ROUNDING_MS < heralds_leave_ms + signalling_ms:
        raise BrokenRule("clock", f"slot {injector.slot} is shorter than its plan's signalling")


def check_a_law(case: Experiment) -> str | None:
    """One of the three, by the seed. Returns its name if it applied."""
    if case.setup.algorithm.is_plugin:  # it may have times of its own, or read the whole network
        return None
    dice = Dice(case.scenario.seed)
    name = list(LAWS)[case.scenario.seed % len(LAWS)]
    return name if LAWS[name](_steady(case), case.network, dice) else None


def _steady(case: Experiment) -> dict[str, Any]:
    """The case's settings with listed requests, fibre's latency in every slot, and no harm."""
    values = case.scenario.model_dump(exclude={"network"})
    labels, jobs = case.network.labels, values["requests"]
    ends = [case.workload.random_wish(number).ends for number in range(2)]
    values["requests"] = {key: jobs[key] for key in ("threshold", "pairs", "deadline_ms")}
    values["requests"]["fixed"] = [{"source": labels[a], "destination": labels[b]} for a, b in ends]
    values["faults"] = {key: values["faults"][key] for key in DELAY_KEYS}
    values["faults"]["latency_us_per_km"] = FIBRE_US_PER_KM
    values["protocol"] |= {"timeout_ms": None, "coordinator": labels[0]}
    return values | {"slots": SLOTS}


def _play(
    values: dict[str, Any], network: Network, plans: list[Plan] | None = None
) -> list[SlotResult]:
    """`plans` is filled with that of each slot."""

    class Runtime(VirtualRuntime):
        def play(self, true: Broadcast, heard: Mapping[int, Broadcast], faults: Injector) -> Played:
            played = super().play(true, heard, faults)
            if plans is not None:
                plans.append(played.plan)
            return played

    experiment = Experiment(Scenario.model_validate(values), network)
    loop = SlotLoop(experiment, Runtime(AgentFactory(experiment.setup)))
    loop.runtime.start()
    return [loop.play(slot) for slot in range(SLOTS)]


def _is_same(first: list[SlotResult], second: list[SlotResult], scale: float = 1) -> bool:
    """Whether they delivered the same pairs, in slots that differ only by the scale."""
    pairs = [[each for slot in run for each in slot.deliveries] for run in (first, second)]
    return (
        [(e.slot, e.request, e.path) for e in pairs[0]]
        == [(e.slot, e.request, e.path) for e in pairs[1]]
        and all(isclose(a.fidelity, b.fidelity) for a, b in zip(*pairs, strict=True))
        and all(
            isclose(scale * a.row.duration_ms, b.row.duration_ms)
            for a, b in zip(first, second, strict=True)
        )
    )


def _dead_end(values: dict[str, Any], network: Network, dice: Dice) -> bool:
    decays = values["physics"]["coherence_ms"] or "coherence_ms" in network.uneven_keys()
    if values["algorithm"] == "central-plus" and decays:
        return False  # it plans as if the coordinator had to wait for every link
    near, new = dice.pick(range(len(network.nodes))), len(network.nodes)
    # Algorithms may plan by the nodes' means, so the new node must leave those as they are.
    rules = Experiment(Scenario.model_validate(values), network).setup.rules
    means = {key: getattr(rules, key) for key in network.uneven_keys() if key in NODE_MEANS}
    nodes = (*network.nodes, replace(network.nodes[near], id="dead end", name=None, **means))

    def extended(length_km: float) -> Network:
        return Network(nodes, (*network.links, Link(near, new, length_km, 2, 0.5, 9.5)))

    plans: tuple[list[Plan], list[Plan]] = [], []
    without = _play(values, network, plans[0])
    with_dead_end = _play(values, extended(DEAD_END_KM), plans[1])
    if any(len(network.links) in plan.reserved_channels() for plan in plans[1]):
        return False  # some algorithms have every link try
    before, after = ([[major.nodes for major in plan.majors] for plan in run] for run in plans)
    if before != after:
        # One more node in a search can decide between two equal routes. Its distance must not.
        without = _play(values, extended(min(link.length_km for link in network.links)))
    if not _is_same(without, with_dead_end):
        raise BrokenRule("clock", f"a dead end at node {near} changed a delivery or a rate")
    return True


def _outage(values: dict[str, Any], network: Network, dice: Dice) -> bool:
    values["requests"] |= {"pairs": None, "deadline_ms": None}
    values["protocol"] |= {"keep_slots": 0, "cutoff_ms": None, "reroute": False}
    if Experiment(Scenario.model_validate(values), network).slots_depend:
        return False  # the algorithm keeps pairs of its own accord
    sound = _play(values, network)
    # To lose a slot that purification made long, and that gave little, may rightly raise a rate.
    slots = [each.row.slot for each in sound if each.row.duration_ms == each.row.needed_ms]
    if not slots:
        return False
    nodes = dice.pick((network.labels, tuple(values["requests"]["fixed"][0].values())))
    when = dict.fromkeys(("from_slot", "to_slot"), dice.pick(slots))
    values["faults"]["crash"] = [{"node": node} | when for node in nodes]

    def rate(results: list[SlotResult]) -> float:
        pairs = sum([each.outcomes[0].qualified for each in results])
        return pairs and pairs / sum([each.row.duration_ms for each in results])

    if rate(_play(values, network)) > rate(sound):
        raise BrokenRule("clock", f"an outage in slot {when['from_slot']} raised a request's rate")
    return True


def _scaling(values: dict[str, Any], network: Network, dice: Dice) -> bool:
    values["faults"]["loss"] = dice.pick((0, 0.1))
    slow = {
        name: {key: _scaled(key, value) for key, value in section.items()}
        for name, section in values.items()
        if isinstance(section, dict)
    }
    larger = Network(
        tuple(replace(n, coherence_ms=_scaled("_ms", n.coherence_ms)) for n in network.nodes),
        tuple(replace(link, length_km=SCALE * link.length_km) for link in network.links),
    )
    if not _is_same(_play(values, network), _play(values | slow, larger), SCALE):
        raise BrokenRule("clock", f"with all times {SCALE} times as long, the rates did not follow")
    return True


def _scaled(key: str, value: Any) -> Any:
    return SCALE * value if key.endswith(("_ms", "_us")) and value else value


LAWS: dict[str, Callable[[dict[str, Any], Network, Dice], bool]] = {
    "dead_ends": _dead_end,
    "outages": _outage,
    "scalings": _scaling,
}
