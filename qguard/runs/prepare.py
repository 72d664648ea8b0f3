"""From a scenario as the user gave it to an experiment that is ready to run."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qguard.inputs import read_requests
from qguard.networks import LoadedNetwork, load_network
from qguard.networks.changes import TableReader, load_changes, read_table_of_changes
from qguard.networks.delays import with_delays
from qguard.networks.doubts import dead_links
from qguard.networks.draft import Remarks
from qguard.networks.node_physics import physics_in_force
from qguard.networks.spans import faults_on_spans
from qguard.runs.idle_facts import Run
from qguard.runs.idle_settings import idle_settings, sentences
from qguard.runs.light import faster_than_light
from qguard_controller.experiment import Experiment
from qguard_core.errors import InputError
from qguard_core.network import Network
from qguard_core.physics.attempts import FIBRE_US_PER_KM, Attempts
from qguard_core.rules import Rules
from qguard_core.scenario.link_values import FromFiles
from qguard_core.scenario.settings import Requests, Scenario

if TYPE_CHECKING:
    import networkx

ONE_ATTEMPT = (
    "physics.generation_ms only makes pairs wait: no link makes a second attempt in the window. "
    f"One takes the longer of physics.attempt_us and {FIBRE_US_PER_KM:g} µs/km, and a link that "
    "always succeeds needs no other."
)


def prepare(
    scenario: Scenario, graph: "networkx.Graph[Any] | Network | None" = None, runtime: str = "zmq"
) -> Experiment:
    return prepare_run(scenario, graph, runtime).experiment


def prepare_run(
    scenario: Scenario, graph: "networkx.Graph[Any] | Network | None" = None, runtime: str = "zmq"
) -> Run:
    """The experiment, with what it was made from."""
    loaded = load_network(scenario.network, scenario.seed, graph)
    run = prepare_on(scenario, loaded, runtime)
    run.experiment.warnings += idle_warnings(run)
    return run


def idle_warnings(run: Run) -> tuple[str, ...]:
    return tuple(sentences(idle_settings(run)))


def prepare_on(
    given: Scenario,
    loaded: LoadedNetwork,
    runtime: str,
    read_changes: TableReader = read_table_of_changes,
) -> Run:
    """Says nothing of idle settings, which a sweep judges over all its points."""
    # Not checked with the scenario, since a sweep may set one and vary the other.
    if (given.faults.link_up_slots is None) != (given.faults.link_down_slots is None):
        raise InputError(
            "faults: random outages need both link_up_slots and link_down_slots, the mean numbers "
            "of slots for which a link stays up and down."
        )
    notes, warnings = list(loaded.notes), list(loaded.warnings)
    remarks = Remarks(notes, warnings)

    physics, network = physics_in_force(given.physics, loaded.physics, loaded.network, remarks)
    changes = load_changes(given, loaded, remarks, read_changes)
    loaded = replace(loaded, network=network, used_keys=loaded.used_keys | remarks.used_keys)
    faults = faults_on_spans(given.faults, network, loaded.repeaters, remarks)
    faults = faults.with_files(FromFiles(changes))
    scenario = given.model_copy(update={"physics": physics, "faults": faults})
    resolved: dict[str, Any] = {"faults": with_delays(scenario, loaded, remarks)}
    warnings += faster_than_light(scenario.model_copy(update=resolved), network)
    window = Rules(generation_ms=physics.generation_ms, attempt_us=physics.attempt_us)
    if physics.generation_ms and (at_one_attempt := dead_links(network, Rules())):
        warnings.remove(*at_one_attempt)
        warnings += dead_links(network, window)
    if physics.generation_ms and all(Attempts.of(k, window).count == 1 for k in network.links):
        notes.append(ONE_ATTEMPT)

    fixed = read_requests(scenario.requests, loaded.network, notes, warnings)
    if fixed is not None:
        resolved["requests"] = Requests(
            **scenario.requests.model_dump(exclude={"file", "encoding", "fixed"}), fixed=fixed
        )
        beyond = sum(row.slot is not None and row.slot >= scenario.slots for row in fixed)
        if beyond:
            warnings.append(
                f"{beyond} requests are for slots after the last one, {scenario.slots - 1}, "
                "and were not made. Raise `slots` to include them."
            )
    experiment = Experiment(scenario.model_copy(update=resolved), network, notes, warnings)
    experiment.fibre_losses_db = loaded.fibre_losses_db
    return Run(given, loaded, experiment, runtime)
