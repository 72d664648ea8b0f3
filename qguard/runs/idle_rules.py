"""When a setting has no effect, and why.

A rule is a claim that the run would give the same pairs at the same times without the key. It must
never be false, so where that is in doubt there is no rule: a sweep still compares its deliveries.
"""

from collections.abc import Iterator
from itertools import chain

from qguard.networks.spans import with_repeaters_between
from qguard.runs.idle_facts import Run
from qguard_core.physics.attempts import FIBRE_US_PER_KM
from qguard_core.scenario.faults import FIRST_EPISODE, RANGED_KEYS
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
    "repeater_km": "no link is longer",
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
NOTHING_RANGED = (
    "no latency, loss or duplication is set. A crash, a partition and stale requests each "
    "take a range of their own"
)


def reasons(run: Run) -> Reasons:
    return chain(_hardware(run), _protocol(run), _requests(run), _faults(run), _listed_faults(run))


def _hardware(run: Run) -> Reasons:
    scenario, network = run.experiment.scenario, run.experiment.network
    physics, near, fixed = scenario.physics, network.neighbours, scenario.requests.fixed
    by_length = run.takes_time or scenario.faults.latency_us_per_km or any(run.loaded.latencies_ms)
    if run.is_built_in and run.loaded.is_scale_free and not by_length:
        yield "network.side_km", SCALE_FREE
    if not run.decays:
        yield "physics.memory", "no memory decays. Set physics.coherence_ms"
    waits = run.most_delay_ms or physics.generation_ms or physics.operation_us
    if run.is_calm and not (waits or scenario.protocol.keep_slots):  # plans allow for ageing
        yield "physics.coherence_ms physics.memory", NO_WAIT
    ends = ([network.find(end, "") for end in (r.source, r.destination)] for r in fixed or ())
    one_hop = fixed and all(b in near[a] and 1 in (len(near[a]), len(near[b])) for a, b in ends)
    if one_hop or all(len(each) < 2 for each in near):
        yield "physics.swap_success", "no request has a route through a repeater"
    if not run.takes_time:
        yield "physics.attempt_us", "a channel tries once a slot. Set physics.generation_ms"
    in_fibre_us = min(link.length_km for link in network.links) * FIBRE_US_PER_KM
    if max(physics.attempt_us, PhysicsSettings().attempt_us) <= in_fibre_us:
        yield "physics.attempt_us", "on every link an attempt waits longer for light in the fibre"


def _protocol(run: Run) -> Reasons:
    protocol, physics = run.experiment.scenario.protocol, run.experiment.scenario.physics
    # Whatever the algorithm does, these two set the deadlines, and k the spread of link state.
    deadlines_count = not run.is_calm and (run.takes_time or run.decays or protocol.timeout_ms)
    used_anyway = {"protocol.max_rounds": deadlines_count, "protocol.k": not run.is_central}
    for key in run.experiment.ignored_keys:
        if not used_anyway.get(key):
            yield key, f"{run.experiment.setup.algorithm.name} makes no use of that"
    if not run.is_central:
        yield "protocol.coordinator", "this algorithm has no coordinator"
    if run.is_built_in:
        yield "protocol.plugin_timeout_s algorithm_options", "the algorithm is built in"
    if run.is_built_in and not protocol.k:
        yield "protocol.recovery_paths", "at k = 0 no recovery path is reserved"
    if run.is_calm:
        yield "protocol.retries protocol.timeout_ms", "no fault makes a message lost or late"
    if run.is_calm and protocol.slot_ms <= physics.generation_ms:
        yield "protocol.slot_ms", "the generation window alone lasts as long"
    if run.runtime == "virtual":
        yield "protocol.host_slack_ms", "the virtual runtime waits for no host"


def _requests(run: Run) -> Reasons:
    requests, file = run.experiment.scenario.requests, run.given.requests.file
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
    if file is None or ".xlsx" in file.lower():
        yield "requests.encoding", "no request file is read as text"


def _faults(run: Run) -> Reasons:
    scenario, given = run.experiment.scenario, run.given.faults
    if given.from_slot >= scenario.slots:
        keys = ["loss", "loss_burst_ms", "duplicate", "broadcast_latency_ms", "broadcast_loss"]
        # Delays also set the timeout and the estimates of all slots, and replace implied ones.
        delays_act = run.decays or scenario.requests.has_jobs or not run.is_calm
        for key in keys if delays_act else RANGED_KEYS:
            yield f"faults.{key}", "faults.from_slot lies after the last slot"
    if not run.loses_messages:
        yield "faults.loss_burst_ms", "no message is lost. Set faults.loss"
    if given.model_fields_set.isdisjoint(RANGED_KEYS) or not any(scenario.faults.values.values()):
        yield "faults.from_slot faults.to_slot", NOTHING_RANGED
    if (given.to_slot or 0) >= scenario.slots:
        yield "faults.to_slot", "it lies after the last slot"
    if not any(link.length_km for link in run.experiment.network.links):
        yield "faults.latency_us_per_km", "every link is 0 km long"


def _listed_faults(run: Run) -> Reasons:
    scenario, network, faults = run.experiment.scenario, run.experiment.network, run.given.faults
    for name in ("crash", "partition", "stale_requests", "episodes"):
        for index, entry in enumerate(getattr(faults, name)):
            if entry.from_slot >= scenario.slots:
                yield f"faults.{name}[{index}]", "it begins after the last slot"
    for index, partition in enumerate(faults.partition):
        side = {network.find(label, "faults.partition") for label in partition.nodes}
        side = with_repeaters_between(side, run.loaded.repeaters)
        if all(side.issuperset(network.neighbours[node]) for node in side):
            yield f"faults.partition[{index}]", "no link joins these nodes to any other"
    rows = scenario.requests.fixed
    if rows and not scenario.requests.has_jobs and all(row.slot is None for row in rows):
        for index, stale in enumerate(faults.stale_requests):
            if stale.from_slot:
                yield f"faults.stale_requests[{index}]", "every slot has the same requests"
    acts_from = scenario.faults.timeline().acts_from
    for index, episode in enumerate(faults.episodes):
        if acts_from.get(FIRST_EPISODE + index, scenario.slots) >= scenario.slots:
            yield f"faults.episodes[{index}]", "its slots would have the same faults without it"
        elif not run.loses_messages and episode.values.keys() == {"loss_burst_ms"}:
            yield f"faults.episodes[{index}]", "no message is lost. Set loss"
    for index, link in enumerate(faults.links):
        if len(link.model_dump(exclude_none=True)) == 2:
            yield f"faults.links[{index}]", "it sets no latency_ms, jitter_ms, loss or duplicate"
