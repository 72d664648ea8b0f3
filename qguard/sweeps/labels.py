"""Keys and their values in words, for plots and sentences."""

from contextlib import suppress
from operator import attrgetter

from qguard.sweeps.measures import FAIRNESS, FAIRNESS_LABEL, MEASURES
from qguard.sweeps.values import cell_of, shown
from qguard_controller.experiment import Experiment

AXIS_LABELS = {
    **{measure.name: measure.label for measure in MEASURES},
    FAIRNESS: FAIRNESS_LABEL,
    "algorithm": "Algorithm",
    "requests.threshold": "Fidelity threshold",
    "requests.count": "Requests per slot",
    "requests.pairs": "Pairs per job",
    "requests.deadline_ms": "Deadline (ms)",
    "requests.rate_per_second": "Arrivals per second",
    "requests.queue_limit": "Queue limit (jobs)",
    "network.nodes": "Nodes",
    "network.eta_sigma": "Hardware heterogeneity \N{GREEK SMALL LETTER SIGMA}(η)",
    "physics.swap_success": "Swap success probability",
    "physics.coherence_ms": "Coherence time (ms)",
    "physics.gate_fidelity": "Gate fidelity",
    "physics.measurement_fidelity": "Measurement fidelity",
    "physics.purification": "Purification",
    "physics.memory": "Memory noise",
    "physics.generation_ms": "Generation window (ms)",
    "physics.attempt_us": "Time per attempt (µs)",
    "physics.operation_us": "Time per operation (µs)",
    "network.fidelity": "Fidelity of a fresh pair",
    "network.efficiency": "Link efficiency",
    "network.repeater_km": "Maximum repeater spacing (km)",
    "protocol.slot_ms": "Minimum slot length (ms)",
    "protocol.keep_slots": "Cut-off of kept pairs (slots)",
    "protocol.coordinator": "Coordinator",
    "protocol.k": "Link-state radius k (hops)",
    "faults.latency_ms": "Latency per hop (ms)",
    "faults.jitter_ms": "Jitter per hop (ms)",
    "faults.loss": "Message loss probability",
    "faults.loss_burst_ms": "Loss burst length (ms)",
    "faults.link_up_slots": "Mean link uptime (slots)",
    "faults.link_down_slots": "Mean outage length (slots)",
    "faults.skew_us": "Maximum clock skew (µs)",
    "faults.changes": "Table of changes",
    "faults.cut": "Cut links",
    "faults.file_delays": "Delays from the network file",
    "protocol.reroute": "Rerouting",
    "protocol.reroute_from_slot": "First slot with rerouting",
    "protocol.detect_slots": "Silence until a failure is announced (slots)",
    "protocol.compute_us": "Computing time (µs)",
    "protocol.max_rounds": "Maximum number of purification rounds",
    "protocol.recovery_paths": "Recovery paths per span",
    "protocol.path_search": "Path search",
    "protocol.retries": "Retries per message",
    "protocol.timeout_ms": "Timeout (ms)",
    "protocol.host_slack_ms": "Allowance for a slow host (ms)",
    "protocol.plugin_timeout_s": "Timeout of a plug-in (s)",
    "protocol.link_state": "Link state sent",
    "protocol.swaps": "Swap order",
    "protocol.working_fidelity": "Working fidelity",
    "protocol.cutoff_ms": "Cut-off of kept pairs (ms)",
    "physics.fidelity_noise": "Spread of a fresh pair's fidelity",
    "network.file": "Network",
    "network.generator": "Topology",
    "network.seed": "Network seed",
    "network.degree": "Mean links per node",
    "network.side_km": "Length across the network (km)",
    "network.mean_success": "Mean link success probability",
    "network.loss_db_per_km": "Fibre loss (dB/km)",
    "network.qubits": "Qubits per node",
    "network.channels": "Channels per link",
    "network.eta_mean": "Mean link quality η",
    "requests.fixed": "Requests",
    "requests.file": "Requests",
    "faults.latency_us_per_km": "Latency in fibre (µs/km)",
    "faults.duplicate": "Message duplication probability",
    "faults.broadcast_latency_ms": "Latency of the broadcast (ms)",
    "faults.broadcast_loss": "Broadcast loss probability",
    "faults.from_slot": "First slot with faults",
    "faults.to_slot": "Last slot with faults",
    "faults.from_ms": "Start of the faults (ms)",
    "faults.to_ms": "End of the faults (ms)",
    "faults.crash": "Crashes",
    "seed": "Seed",
    "slots": "Slots per run",
}
NOT_SET = "not set"
UNSET_MEANS = {
    "network.repeater_km": "no repeaters",
    "network.seed": "the run's seed",
    "physics.coherence_ms": "no decay",
    "protocol.coordinator": "most central",
    "protocol.timeout_ms": "from the latency",
    "protocol.working_fidelity": "no nested purification",
    "protocol.cutoff_ms": "no cut-off in ms",
    "requests.pairs": "no jobs",
    "requests.deadline_ms": "no deadline",
    "requests.rate_per_second": "no arrivals",
    "faults.changes": "no changes",
    "faults.link_up_slots": "no outages",
    "faults.link_down_slots": "no outages",
    "faults.from_ms": "from the start",
    "faults.to_ms": "to the end",
    "faults.to_slot": "to the end",
}
UNSET_IF_GENERATED = {
    "network.loss_db_per_km": "success from its mean",
    "network.fidelity": "from link quality η",
}


def label_of(key: str) -> str:
    """An algorithm's own option goes by its name."""
    return AXIS_LABELS.get(key) or key.rpartition(".")[2].replace("_", " ").capitalize()


def meaning_of_unset(key: str, experiment: Experiment, is_generated: bool) -> str:
    """What holds in a run without the key, which may be what one of its files says."""
    scenario, (section, _, name) = experiment.scenario, key.partition(".")
    faults, rows = scenario.faults, scenario.requests.fixed or ()
    if section == "physics" and name in experiment.network.uneven_keys():
        return "each node's own"
    if name in ("pairs", "deadline_ms", "threshold") and any(getattr(r, name) for r in rows):
        return "each request's own"
    if name.startswith("latency") and faults.from_files.delays:
        return "as in the file"
    if key == "faults.latency_ms" and faults.latency_us_per_km:
        return "fibre only"
    if key == "requests.count":
        return str(experiment.workload.count or "none")
    if section == "network" and key not in UNSET_MEANS and not is_generated:
        return "as in the file"
    with suppress(AttributeError):
        if (value := attrgetter(key)(scenario)) is not None:
            return "none" if value == () else shown(cell_of(value))
    return (UNSET_MEANS | UNSET_IF_GENERATED).get(key, NOT_SET)
