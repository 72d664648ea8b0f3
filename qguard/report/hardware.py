"""The hardware in force: the links', and each node's own values or else the scenario's."""

from collections.abc import Sequence
from math import inf
from typing import Any

from qguard_core.network import NODE_PHYSICS, Network
from qguard_core.physics.states import fresh_fidelity
from qguard_core.scenario.faults import Faults
from qguard_core.scenario.settings import Scenario

# Their defaults leave the paper's model as it is.
EXTENSIONS = (
    *("gate_fidelity", "measurement_fidelity", "purification", "memory"),
    *("generation_ms", "attempt_us", "operation_us", "slot_ms", "keep_slots"),
    *("cutoff_ms", "swaps", "working_fidelity"),
    *("reroute", "reroute_from_slot", "detect_slots", "compute_us"),
)


def settings_in_use(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """By the section's title, then by key."""
    return {
        title: {
            key: value
            for key, value in section
            if value is not None
            and (key not in EXTENSIONS or value != type(section).model_fields[key].default)
        }
        for title, section in (("Physics", scenario.physics), ("Protocol", scenario.protocol))
    }


def node_values(network: Network, scenario: Scenario) -> dict[str, list[float | None]]:
    """By key, then by node. None is a memory that never decays."""
    values = {}
    for key in NODE_PHYSICS:
        shared = getattr(scenario.physics, key)
        own = (getattr(node, key) for node in network.nodes)
        values[key] = [shared if each is None else None if each == inf else each for each in own]
    return values


def unlike_nodes(network: Network, scenario: Scenario) -> dict[str, str]:
    """For each key that some node sets for itself, the range that is in force."""
    ranges = {}
    for key, values in node_values(network, scenario).items():
        if any(getattr(node, key) is not None for node in network.nodes):
            ranges[key] = _span([inf if each is None else each for each in values])
    return ranges


def links_in_words(network: Network) -> str:
    links = network.links
    return (
        f"{_span([link.length_km for link in links], 4)} km long; one attempt succeeds with "
        f"probability {_span([link.success for link in links], 3)}; fresh fidelity "
        f"{_span([fresh_fidelity(link.eta) for link in links], 4)} before noise"
    )


def delays_in_words(faults: Faults) -> str:
    """Those that belong to the links themselves, and are no fault."""
    by_km = [each.latency_us_per_km for each in faults.general if each.latency_us_per_km]
    parts = ["those of the network file"] * bool(faults.file_delays)
    return "; ".join(parts + ([f"{_span(by_km)} µs per km of fibre"] if by_km else []))


def _span(numbers: Sequence[float], digits: int = 6) -> str:
    limits = (min(numbers), max(numbers))
    words = ("no decay" if each == inf else f"{each:.{digits}g}" for each in limits)
    return " to ".join(dict.fromkeys(words))
