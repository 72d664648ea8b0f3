"""The facts of a run that decide whether a setting can act."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from qguard.networks import LoadedNetwork
from qguard_controller.changes.in_force import ON_NODES
from qguard_controller.run_clock import takes_time
from qguard_core.scenario.faults import LinkFault, SlotRange
from qguard_core.scenario.settings import Scenario

if TYPE_CHECKING:
    from qguard_controller.experiment import Experiment


@dataclass
class Run:
    """What the rules ask about. `given` is the scenario before it was resolved."""

    given: Scenario
    loaded: LoadedNetwork
    experiment: "Experiment"
    runtime: str

    def __post_init__(self) -> None:
        scenario, setup = self.experiment.scenario, self.experiment.setup
        faults, timeline = scenario.faults, scenario.faults.timeline()
        in_force = [timeline.values_in(turn) for turn in timeline.turns_before(scenario.slots)]
        # Only the run can tell whether a time is reached, so whatever is due at one may hold.
        in_force += [in_force[0] | each.values for each in faults.general if each.times_ms]
        links = [each for each in faults.links if self.may_begin(each)]
        rows = [row for row in faults.from_files.changes if row.slot < scenario.slots]
        own = (*faults.from_files.delays, *rows)

        def on_links(key: str, entries: Iterable[object]) -> float:
            return float(max((getattr(each, key, None) or 0 for each in entries), default=0))

        def most(key: str) -> float:
            return float(max(*(values[key] or 0 for values in in_force), on_links(key, links)))

        self.is_built_in = not setup.algorithm.is_plugin  # a plug-in may read any rule or length
        self.is_central = self.experiment.is_central
        self.decays = setup.rules.coherence_ms is not None  # at any node
        self.loses_messages = most("loss") + on_links("message_loss", own) > 0
        fibre_ms = most("latency_us_per_km") * max(k.length_km for k in setup.network.links) / 1000
        hop_ms = sum(most(key) + on_links(key, own) for key in ("latency_ms", "jitter_ms"))
        self.takes_time = bool(hop_ms) or any(takes_time(scenario, each) for each in in_force)
        # A bound on how long a node waits for a neighbour's message.
        self.most_wait_ms = hop_ms + fibre_ms + most("skew_us") / 1000 + setup.rules.busy_ms
        outages = (*faults.cut, *(each for name in ON_NODES for each in getattr(faults, name)))
        timeout_ms = scenario.protocol.timeout_ms
        # Whether every message arrives in time, so that no agent waits for a deadline.
        self.is_calm = (
            not (self.loses_messages or most("broadcast_loss") or most("link_down_slots"))
            and (timeout_ms is None or self.most_wait_ms < timeout_ms)
            and not any(map(self.may_begin, outages))
        )

    def may_begin(self, fault: SlotRange) -> bool:
        if isinstance(fault, LinkFault) and not fault.has_own_range:
            fault = self.experiment.scenario.faults
        return fault.slots.first < self.experiment.scenario.slots
