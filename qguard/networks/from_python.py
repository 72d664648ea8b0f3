"""`qguard.load_network`: the Python side of `qguard topology`."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from msgspec.structs import astuple

from qguard import networks
from qguard.inputs import load_scenario
from qguard.networks.node_physics import with_physics
from qguard.runs.idle_settings import sentences, unused_network_keys
from qguard_core.network import Network
from qguard_core.scenario.settings import Generator, Scenario

if TYPE_CHECKING:
    import networkx


def load_network(source: "str | Path | networkx.Graph[Any]" = "waxman", **settings: Any) -> Network:
    """The network in a file, a scenario file or a networkx graph, or from a generator.

    `settings` are the keys of a scenario's `[network]` section, such as `nodes=50` or `seed=2`.
    """
    overrides = {f"network.{key}": value for key, value in settings.items()}
    graph = scenario_file = None
    if not isinstance(source, str | Path):
        graph = source
    elif str(source).lower().endswith(".toml"):
        scenario_file = source
    else:
        overrides["network.generator" if source in get_args(Generator) else "network.file"] = source
    scenario = load_scenario(scenario_file, overrides)
    loaded = load_alone(scenario, graph)
    told = list(loaded.warnings)
    if memory := loaded.physics.get("memory"):
        told.append(
            f"The file's memories are {memory}, which a Network does not hold. "
            "Set physics.memory, or name the file as the scenario's network.file."
        )
    if any(any(astuple(each)) for each in loaded.delays):
        told.append(
            "The file gives classical delays, which a Network does not hold. "
            "To use them, name the file as the scenario's network.file, and set faults.file_delays."
        )
    for warning in told:
        warnings.warn(warning, stacklevel=2)
    return with_physics(loaded.network, {k: v for k, v in loaded.physics.items() if k != "memory"})


def load_alone(
    scenario: Scenario, graph: "networkx.Graph[Any] | None" = None
) -> networks.LoadedNetwork:
    """The network with no run, and so with its own warnings of the keys that it did not use."""
    loaded = networks.load_network(scenario.network, scenario.seed, graph)
    unused = sentences(unused_network_keys(scenario, loaded))
    return replace(loaded, warnings=(*loaded.warnings, *unused))
