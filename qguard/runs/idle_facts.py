"""The facts of a run that decide whether a setting can act."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from qguard.networks import LoadedNetwork
from qguard_controller.run_clock import takes_time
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
        links = faults.links if faults.from_slot < scenario.slots else ()

        def most(key: str) -> float:
            on_links = (getattr(link, key, None) or 0 for link in links)
            return float(max(*(values[key] for values in in_force), *on_links, 0))

        self.is_built_in = not setup.algorithm.is_plugin  # a plug-in may read any rule or length
        self.is_central = self.experiment.is_central
        self.decays = setup.rules.coherence_ms is not None  # at any node
        self.takes_time = any(takes_time(scenario, values) for values in in_force)
        self.loses_messages = most("loss") > 0
        fibre_ms = most("latency_us_per_km") * max(k.length_km for k in setup.network.links) / 1000
        self.most_delay_ms = most("latency_ms") + most("jitter_ms") + fibre_ms  # a bound
        wait_ms = self.most_delay_ms + scenario.physics.operation_us / 1000
        outages = (*faults.crash, *faults.partition, *faults.stale_requests)
        # Whether every message arrives in time, so that no agent waits for a deadline.
        self.is_calm = (
            not (self.loses_messages or most("broadcast_loss"))
            and (scenario.protocol.timeout_ms is None or wait_ms < scenario.protocol.timeout_ms)
            and all(each.from_slot >= scenario.slots for each in outages)
        )
