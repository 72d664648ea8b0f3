"""From a scenario as the user gave it to an experiment that is ready to run."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace as with_fields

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
from qguard.wording import counted
from qguard_controller.experiment import Experiment
from qguard_controller.inputs import Cancel, Paths, Submit, read_inputs
from qguard_core.errors import InputError
from qguard_core.network import Network
from qguard_core.physics.attempts import FIBRE_US_PER_KM, Attempts
from qguard_core.rules import Rules
from qguard_core.scenario import limits
from qguard_core.scenario.link_values import FromFiles
from qguard_core.scenario.settings import Requests, Scenario
from qguard_wire.control import LATE_JOBS

if TYPE_CHECKING:
    import networkx

ONE_ATTEMPT = (
    "physics.generation_ms only makes pairs wait: no link makes a second attempt in the window. An "
    f"attempt takes the longer of physics.attempt_us and {FIBRE_US_PER_KM:g} µs/km, and a link "
    "that always succeeds needs only one."
)


def prepare(
    scenario: Scenario, graph: "networkx.Graph[Any] | Network | None" = None, runtime: str = "zmq"
) -> Experiment:
    return prepare_run(scenario, graph, runtime).experiment


def prepare_run(
    scenario: Scenario,
    graph: "networkx.Graph[Any] | Network | None" = None,
    runtime: str = "zmq",
    is_endless: bool = False,
) -> Run:
    """The experiment, with what it was made from. A program ends a run that `is_endless`."""
    loaded = load_network(scenario.network, scenario.seed, graph)
    run = prepare_on(scenario, loaded, runtime, is_endless=is_endless)
    if scenario.replay is not None:
        _check_inputs(scenario.replay, run.experiment)
    run.experiment.warnings += idle_warnings(run)
    return run


def _check_inputs(path: str, experiment: Experiment) -> None:
    """Before any agent is started, so that one that is too old is refused when it registers."""
    counts: Counter[type] = Counter()
    for place, given in read_inputs(path):
        counts[type(given)] += given.slot < experiment.scenario.slots
        if isinstance(given, Submit):
            ends = {
                experiment.network.find(end, place) for end in (given.source, given.destination)
            }
            if len(ends) == 1:
                raise InputError(f"{place}: the job goes from node {given.source!r} to itself.")
    if Submit in counts and not experiment.workload.has_jobs:
        experiment.needs.add(LATE_JOBS)
    if counts[Paths]:
        experiment.take_paths()
    nouns = {Submit: "submitted job", Cancel: "cancellation", Paths: "plan"}
    if told := [counted(counts[kind], noun) for kind, noun in nouns.items() if counts[kind]]:
        instead = " Those plans replace the algorithm's own path selection (Phase 2)." * bool(
            counts[Paths]
        )
        experiment.notes += (f"Repeated from {Path(path).name}: {', '.join(told)}.{instead}",)


def idle_warnings(run: Run) -> tuple[str, ...]:
    return tuple(sentences(idle_settings(run)))


def prepare_on(
    given: Scenario,
    loaded: LoadedNetwork,
    runtime: str,
    read_changes: TableReader = read_table_of_changes,
    is_endless: bool = False,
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

    stated = given
    if is_endless:
        given = given.model_copy(update={"slots": limits.MAX_SLOTS})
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
    weakened = {row.link for row in changes if row.success is not None and row.success < 1}
    links = [*network.links, *[with_fields(network.links[k], success=0.5) for k in weakened]]
    if physics.generation_ms and all(Attempts.of(k, window).count == 1 for k in links):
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
    experiment = Experiment(
        scenario.model_copy(update=resolved), network, notes, warnings, is_endless
    )
    experiment.fibre_losses_db = loaded.fibre_losses_db
    return Run(stated, loaded, experiment, runtime)
