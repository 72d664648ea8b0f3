"""The warning for a scenario whose messages outrun light, which makes its rates too high."""

from typing import Any

from qguard_controller.conditions import impairments
from qguard_controller.run_clock import takes_time
from qguard_core.network import Network
from qguard_core.physics.attempts import FIBRE_US_PER_KM
from qguard_core.scenario.faults import LATENCY_KEYS
from qguard_core.scenario.settings import Scenario

VACUUM_US_PER_KM = 3.3  # rounded down, so that a free-space link's own figure passes
NEGLIGIBLE = 1 / 20  # of a slot's fixed length


def faster_than_light(scenario: Scenario, network: Network) -> list[str]:
    timeline = scenario.faults.timeline()
    in_force = [timeline.values_in(turn) for turn in timeline.turns_before(scenario.slots)]
    if not all(takes_time(scenario, faults) for faults in in_force):
        return []  # the run has no rates
    longest_km = max(link.length_km for link in network.links)

    def on_longest_link_ms(faults: dict[str, Any]) -> float:
        return float(faults["latency_ms"] + faults["latency_us_per_km"] * longest_km / 1000)

    by_direction = impairments(
        min(in_force, key=on_longest_link_ms), network, scenario.faults.from_files.delays
    )
    fixed_ms = max(scenario.physics.generation_ms, scenario.protocol.slot_ms)
    too_fast = []
    for index, link in enumerate(network.links):
        both_ways = by_direction[2 * index : 2 * index + 2]
        latency_ms = min([each.latency_ms + each.jitter_ms for each in both_ways], default=0.0)
        in_fibre_ms = link.length_km * FIBRE_US_PER_KM / 1000
        if (
            latency_ms < link.length_km * VACUUM_US_PER_KM / 1000
            and in_fibre_ms - latency_ms > NEGLIGIBLE * fixed_ms
        ):
            too_fast.append((in_fibre_ms, link.source, link.target))
    if not too_fast:
        return []

    in_fibre_ms, *ends = max(too_fast)
    remedy = f"Set faults.latency_us_per_km = {FIBRE_US_PER_KM:g}"
    if any(f[key] for f in in_force for key in LATENCY_KEYS) or any(
        each.latency_ms for each in by_direction
    ):
        one, other = [network.labels[end] for end in ends]
        return [
            f"Messages outrun light: their latency is too short for the link between {one} and "
            f"{other}, which takes {in_fibre_ms:.3g} ms in fibre. Rates per second over such links "
            f"are too high. {remedy} for all slots; faults.latency_ms adds to it."
        ]
    if scenario.faults.model_fields_set.isdisjoint(LATENCY_KEYS):
        return [
            "No latency is set, so messages cross in no time a link that takes light "
            f"{in_fibre_ms:.3g} ms, and the rates per second are too high. "
            f"{remedy}, or to 0 if that is meant."
        ]
    return []
