"""The warning for a scenario whose messages outrun light, which makes its rates too high."""

from typing import Any

from qguard_controller.changes.in_force import FaultCursor
from qguard_controller.conditions import impairments
from qguard_controller.run_clock import takes_time
from qguard_core.network import Network
from qguard_core.physics.attempts import FIBRE_US_PER_KM
from qguard_core.scenario.faults import LATENCY_KEYS
from qguard_core.scenario.settings import Scenario

VACUUM_US_PER_KM = 3.3  # rounded down, so that a free-space link's own figure passes
NEGLIGIBLE = 1 / 20  # of a slot's fixed length


def faster_than_light(scenario: Scenario, network: Network) -> list[str]:
    faults, timeline = scenario.faults, scenario.faults.timeline()
    in_force = [timeline.values_in(turn) for turn in timeline.turns_before(scenario.slots)]
    cursor = FaultCursor(faults, network, scenario.seed)
    cursor.advance(0, 0.0)
    first, _ = cursor.in_force()
    # A timeline knows no times, and no ranges of single links. Then only the first slot is sure.
    if any(e.times_ms for e in faults.general) or any(e.has_own_range for e in faults.links):
        in_force = [dict(first.general)]
    from_table = {link for link, values in first.changed.items() if values.get("latency_ms")}
    if not (from_table or all(takes_time(scenario, each) for each in in_force)):
        return []  # the run has no rates
    longest_km = max(link.length_km for link in network.links)

    def on_longest_link_ms(values: dict[str, Any]) -> float:
        return float(values["latency_ms"] + values["latency_us_per_km"] * longest_km / 1000)

    quickest, own = min(in_force, key=on_longest_link_ms), faults.from_files.delays
    by_direction = impairments(quickest, network, own, first.changed)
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
            too_fast.append((in_fibre_ms, link.source, link.target, index))
    if not too_fast:
        return []

    in_fibre_ms, *ends, index = max(too_fast)
    remedy = f"Set faults.latency_us_per_km = {FIBRE_US_PER_KM:g}"
    advice = f"{remedy} for all slots; faults.latency_ms adds to it."
    if "latency_ms" in first.changed.get(index, ()):
        advice = "Check its latency in the table of changes."
    elif own and own[2 * index].latency_ms is not None:
        advice = "Check its latency in the network file."
    entries = (*faults.episodes, *faults.links, *faults.from_files.changes, *own)
    if (
        any(f[key] for f in in_force for key in LATENCY_KEYS)
        or any(each.latency_ms for each in by_direction)
        or any(getattr(each, key, None) for each in entries for key in LATENCY_KEYS)
    ):
        one, other = [network.labels[end] for end in ends]
        return [
            "Messages travel faster than light: their latency is too short for the link between "
            f"{one} and {other}, which takes {in_fibre_ms:.3g} ms in fibre. Rates per second over "
            f"such links are too high. {advice}"
        ]
    if faults.model_fields_set.isdisjoint(LATENCY_KEYS):
        return [
            "No latency is set, so messages arrive instantly, although light needs "
            f"{in_fibre_ms:.3g} ms to cross one of the links. As a result, the rates per second "
            f"are too high. {remedy}, or to 0 if you intend this."
        ]
    return []
