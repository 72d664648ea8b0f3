"""When a setting has no effect, and why.

A rule is a claim that the run would give the same pairs at the same times without the key. It must
never be false, so where that is in doubt there is no rule: a sweep still compares its deliveries.
"""

from collections.abc import Iterator
from itertools import chain

from qguard.networks.delays import bounded_keys
from qguard.networks.spans import with_repeaters_between
from qguard.runs.idle_facts import Run
from qguard_controller.changes.in_force import ON_NODES, is_general_in_setup
from qguard_core.physics.attempts import FIBRE_US_PER_KM
from qguard_core.scenario.faults import DELAY_KEYS, FIRST_EPISODE, RANGE_KEYS, RANGED_KEYS
from qguard_core.scenario.settings import PhysicsSettings

Reasons = Iterator[tuple[str, str]]  # dotted keys with spaces between them, and why they are idle

# For a `[network]` key that loading did not use.
UNUSED = {
    "generator": "the network is not generated",
    "nodes": "the network is not generated",
    "degree": "only the waxman generator has a degree",
    "seed": "nothing about this network is drawn at random",
    "side_km": "no length or position of this network comes from it",
    "efficiency": "no link's success comes from fibre loss. Set network.loss_db_per_km",
    "repeater_km": "no link is longer than that",
    "encoding": "no text beyond ASCII is read",
    "decimal": "no number with a point or a comma is read from text",
    "length_unit": "no length without a unit is read",
    "coordinates": "no position without a unit is used",
}
SCALE_FREE = (
    "success is scaled to mean_success whatever the lengths, and no delay depends on length. "
    "Set network.loss_db_per_km or faults.latency_us_per_km"
)
NO_WAIT = (
    "messages take no time, so no pair is stored and nothing decays. "
    "Give the links a latency in the run's slots, such as faults.latency_us_per_km = 5"
)
NO_MONITOR = "failure detection is off. Set protocol.reroute = true"
LATE = "{} lies after the last slot"
OWN_LATENCY = "under faults.file_delays every link has a latency of its own"
NOTHING_RANGED = (
    "no latency, loss, duplication, skew or random outage is set. A crash, a cut, a partition "
    "and stale requests each take a range of their own"
)


def reasons(run: Run) -> Reasons:
    return chain(_hardware(run), _protocol(run), _requests(run), _faults(run), _listed_faults(run))


def _hardware(run: Run) -> Reasons:
    scenario, network = run.experiment.scenario, run.experiment.network
    physics, near = scenario.physics, network.neighbours
    fixed = None if run.experiment.is_driven else scenario.requests.fixed
    by_length = run.takes_time or scenario.faults.latency_us_per_km or any(run.loaded.latencies_ms)
    if run.is_built_in and run.loaded.is_scale_free and not by_length:
        yield "network.side_km", SCALE_FREE
    if not run.decays:
        yield "physics.memory", "no memory decays. Set physics.coherence_ms"
    waits = run.most_wait_ms or physics.generation_ms
    if run.is_calm and not (
        waits or run.experiment.setup.rules.keep_slots
    ):  # plans allow for ageing
        yield "physics.coherence_ms physics.memory", NO_WAIT
    ends = ([network.find(end, "") for end in (r.source, r.destination)] for r in fixed or ())
    one_hop = fixed and all(b in near[a] and 1 in (len(near[a]), len(near[b])) for a, b in ends)
    if one_hop or all(len(each) < 2 for each in near):
        yield "physics.swap_success", "no request has a route through a repeater"
    if not run.takes_time:
        yield "physics.attempt_us", "a channel tries once per slot. Set physics.generation_ms"
    in_fibre_us = min(link.length_km for link in network.links) * FIBRE_US_PER_KM
    if max(physics.attempt_us, PhysicsSettings().attempt_us) <= in_fibre_us:
        yield "physics.attempt_us", "on every link, light takes longer than that to cross the fibre"


def _protocol(run: Run) -> Reasons:
    protocol, physics = run.experiment.scenario.protocol, run.experiment.scenario.physics
    # Whatever the algorithm does, these two set the deadlines, and k the spread of link state.
    deadlines_count = not run.is_calm and (run.takes_time or run.decays or protocol.timeout_ms)
    used_anyway = {
        "protocol.max_rounds": deadlines_count or protocol.working_fidelity,
        "physics.purification": protocol.working_fidelity,
        "protocol.k": not (run.is_central or run.is_built_in),
    }
    for key in run.experiment.ignored_keys:
        if not used_anyway.get(key):
            yield key, f"{run.experiment.setup.algorithm.name} makes no use of that"
    if not run.is_central:
        yield "protocol.coordinator", "this algorithm has no coordinator"
    if run.is_central:
        yield "protocol.link_state", "the coordinator needs all link state"
    elif not protocol.k:
        yield "protocol.link_state", "at k = 0 no link state is sent"
    if run.is_built_in:
        yield "protocol.plugin_timeout_s algorithm_options", "the algorithm is built in"
    if run.is_built_in and not protocol.k:
        yield "protocol.recovery_paths", "at k = 0 no recovery path is reserved"
    if run.is_calm:
        yield "protocol.retries protocol.timeout_ms", "no fault makes a message lost or late"
    if run.is_calm and protocol.slot_ms <= physics.generation_ms:
        yield "protocol.slot_ms", "the generation window alone is at least that long"
    if not protocol.reroute:
        yield "protocol.detect_slots protocol.reroute_from_slot faults.stale_network", NO_MONITOR
    elif protocol.reroute_from_slot >= run.experiment.scenario.slots:
        yield "protocol.reroute protocol.detect_slots", LATE.format("protocol.reroute_from_slot")
    if run.runtime == "virtual":
        yield "protocol.host_slack_ms", "the virtual runtime does not wait in real time"


def _requests(run: Run) -> Reasons:
    requests, file = run.experiment.scenario.requests, run.given.requests.file
    if file is None or ".xlsx" in file.lower():
        yield "requests.encoding", "no request file is read as text"
    if run.experiment.is_driven:  # any job may be submitted
        return
    if requests.count == 0:
        yield "requests.deadline_ms", "the run has no requests"
    rows = requests.fixed or ()
    for key in ("threshold", "pairs"):
        if rows and all(getattr(row, key) is not None for row in rows):
            yield f"requests.{key}", "every request has its own"
    if rows and all(row.deadline_ms for row in rows if row.pairs or requests.pairs):
        yield "requests.deadline_ms", "every job has its own"
    if not requests.has_jobs:
        yield "requests.queue_limit", "only jobs wait in the queue. Set requests.pairs"
    recur = all(row.slot is None and row.arrival_ms is None for row in rows)  # so none is dropped
    if not requests.rate_per_second and (recur or len(rows) <= requests.queue_limit):
        yield "requests.queue_limit", "no job can find the queue full"


def _faults(run: Run) -> Reasons:
    scenario, given = run.experiment.scenario, run.given.faults
    faults, has_jobs = scenario.faults, scenario.requests.has_jobs or run.experiment.is_driven
    if given.from_slot >= scenario.slots:
        # Delays also set the timeout and the estimates of all slots, and replace implied ones.
        delays_act = run.decays or has_jobs or not run.is_calm
        acting = {*DELAY_KEYS, "links"} if delays_act or given.file_delays else set()
        if any(each.has_own_range for each in given.links):
            acting.add("links")
        for key in RANGED_KEYS:
            if key not in acting:
                yield f"faults.{key}", LATE.format("faults.from_slot")
    if not run.loses_messages:
        yield "faults.loss_burst_ms", "no message is lost. Set faults.loss"
    if not bounded_keys(given) or not any(faults.values.values()):
        yield " ".join(f"faults.{key}" for key in RANGE_KEYS), NOTHING_RANGED
    if (given.to_slot or 0) >= scenario.slots and is_general_in_setup(faults):
        yield "faults.to_slot", LATE.format("it")
    in_file_ms = run.loaded.latencies_ms
    if not (in_file_ms or any(link.length_km for link in run.experiment.network.links)):
        yield "faults.latency_us_per_km", "every link is 0 km long"
    if faults.file_delays and in_file_ms and None not in in_file_ms:
        yield "faults.latency_us_per_km", OWN_LATENCY
    if faults.changes and faults.from_files.changes[0].slot >= scenario.slots:
        yield "faults.changes", LATE.format("its first row")


def _listed_faults(run: Run) -> Reasons:
    scenario, network, faults = run.experiment.scenario, run.experiment.network, run.given.faults
    for name in (*ON_NODES, "episodes", "cut", "links"):
        for index, entry in enumerate(getattr(faults, name)):
            if entry.slots.first >= scenario.slots:
                yield f"faults.{name}[{index}]", "it begins after the last slot"
    for index, partition in enumerate(faults.partition):
        side = {network.find(label, "faults.partition") for label in partition.nodes}
        side = with_repeaters_between(side, run.loaded.repeaters)
        if all(side.issuperset(network.neighbours[node]) for node in side):
            yield f"faults.partition[{index}]", "no link joins these nodes to any other"
    rows = None if run.experiment.has_inputs else scenario.requests.fixed
    if rows and not scenario.requests.has_jobs and all(row.slot is None for row in rows):
        for index, stale in enumerate(faults.stale_requests):
            if stale.from_slot:
                yield f"faults.stale_requests[{index}]", "every slot has the same requests"
    acts_from, own = scenario.faults.timeline().acts_from, scenario.faults.from_files.delays
    is_in_slots = not any(each.times_ms for each in faults.general)  # as a timeline needs
    for index, episode in enumerate(faults.episodes):
        key, names = f"faults.episodes[{index}]", episode.values.keys()
        if is_in_slots and acts_from.get(FIRST_EPISODE + index, scenario.slots) >= scenario.slots:
            yield key, "its slots would have the same faults without it"
        elif not run.loses_messages and names == {"loss_burst_ms"}:
            yield key, "no message is lost. Set loss"
        elif names == {"latency_us_per_km"} and own and all(d.latency_ms is not None for d in own):
            yield key, "every link has a latency of its own"
    for index, link in enumerate(faults.links):
        if not link.values:
            yield f"faults.links[{index}]", "it sets no latency_ms, jitter_ms, loss or duplicate"
