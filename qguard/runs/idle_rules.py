"""When a setting cannot change a run's deliveries, and why.

A rule is a claim that the run would deliver the same without the key. It must never be false, so
where that is in doubt there is no rule: a sweep still compares its points' deliveries afterwards.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from qguard.networks.spans import with_repeaters_between
from qguard.runs.idle_facts import NEVER_PURIFY, ON_FEWEST_HOPS, PLAN_AS_PLUS, Run
from qguard_core.physics.attempts import FIBRE_US_PER_KM
from qguard_core.scenario.faults import LATENCY_KEYS, RANGED_KEYS, FaultEpisode


class Rule(NamedTuple):
    keys: str
    why: str
    holds: Callable[[Run], Any]
    still: str = ""  # what the keys change all the same. Such a rule makes a note, not a warning


def _faults(*keys: str) -> str:
    return " ".join(f"faults.{key}" for key in keys)


TIMES = "times and rates a second"
ONE_ATTEMPT = (
    "no link makes a second attempt in the window. One takes the longer of physics.attempt_us "
    f"and {FIBRE_US_PER_KM:g} µs/km, and a link that always succeeds needs no other"
)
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
RULES = (
    Rule(
        "network.side_km",
        "success is scaled to mean_success whatever the lengths, and no delay depends on length. "
        "Set network.loss_db_per_km or faults.latency_us_per_km",
        lambda run: (
            run.built_in
            and run.loaded.is_scale_free
            and not run.physics.generation_ms
            and not (run.faults.latency_us_per_km or any(run.loaded.latencies_ms))
        ),
    ),
    Rule(
        "physics.memory", "no memory decays. Set physics.coherence_ms", lambda run: not run.decays
    ),
    Rule(
        "physics.coherence_ms physics.memory",
        "faults.from_slot lies after the last slot, so messages take no time and nothing decays",
        lambda run: run.calm and run.range_is_beyond and not run.pairs_wait,
    ),
    Rule(
        "physics.coherence_ms physics.memory",
        "messages take no time, so no pair is stored and nothing decays. "
        "Give the links a latency, such as faults.latency_us_per_km = 5",
        lambda run: run.calm and not run.slowest_ms and not run.pairs_wait,
    ),
    Rule(
        "physics.swap_success",
        "no request has a route through a repeater",
        lambda run: run.never_swaps,
    ),
    Rule(
        "physics.purification",
        "this algorithm purifies nothing",
        lambda run: run.built_in in NEVER_PURIFY,
    ),
    Rule(
        "physics.gate_fidelity physics.measurement_fidelity",
        "this algorithm purifies nothing, and no request has a route through a repeater",
        lambda run: run.built_in in NEVER_PURIFY and run.never_swaps,
    ),
    Rule(
        "physics.attempt_us",
        "a channel tries once a slot. Set physics.generation_ms",
        lambda run: not run.physics.generation_ms,
    ),
    Rule(
        "physics.attempt_us",
        f"on every link an attempt waits longer for the fibre, at {FIBRE_US_PER_KM:g} µs/km",
        lambda run: run.fibre_sets_the_pace,
    ),
    Rule(
        "physics.generation_ms",
        ONE_ATTEMPT,
        lambda run: run.built_in and run.tries_once and run.calm and not run.decays,
        still=TIMES,
    ),
    Rule(
        "protocol.slot_ms",
        "the generation window alone lasts as long",
        lambda run: run.calm and 0 < run.protocol.slot_ms <= run.physics.generation_ms,
    ),
    Rule(
        "protocol.slot_ms", "no job or kept pair depends on the clock", lambda _: True, still=TIMES
    ),
    Rule(
        "protocol.keep_slots",
        "the run has one slot",
        lambda run: (
            run.built_in not in (None, *PLAN_AS_PLUS)  # these plan for the slots to come
            and run.slots == 1
            and run.calm
            and not (run.decays or run.is_central)
        ),
    ),
    Rule(
        "protocol.coordinator", "this algorithm has no coordinator", lambda run: not run.is_central
    ),
    Rule(
        "protocol.k",
        "link state goes to the coordinator, and no recovery path is reserved",
        lambda run: run.is_central and run.plan_ignores_k,
    ),
    Rule(
        "protocol.k",
        "no recovery path is reserved, so there is no detour to choose",
        lambda run: (
            run.plan_ignores_k
            and not run.keeps
            and run.calm
            and not (run.decays and run.slowest_ms)
        ),
        still="messages and times",
    ),
    Rule(
        "protocol.max_rounds",
        "this algorithm purifies no link",
        lambda run: (
            run.purifies_no_link and run.timetable_is_moot and (run.calm or not run.takes_time)
        ),
    ),
    Rule(  # the later windows move, and with them the end of a slot that waits for one
        "protocol.max_rounds",
        "this algorithm purifies no link",
        lambda run: run.purifies_no_link and run.timetable_is_moot,
        still=TIMES,
    ),
    Rule(
        "protocol.recovery_paths protocol.path_search",
        "this algorithm takes paths of fewest hops, and reserves no recovery path",
        lambda run: run.built_in in ON_FEWEST_HOPS,
    ),
    Rule(
        "protocol.recovery_paths",
        "at k = 0 no recovery path is reserved",
        lambda run: run.built_in and not run.protocol.k,
    ),
    Rule(
        "protocol.path_search",
        "this algorithm has its own search, and here it reserves no recovery path",
        lambda run: (
            run.built_in in PLAN_AS_PLUS and not (run.protocol.k and run.protocol.recovery_paths)
        ),
    ),
    Rule(
        "protocol.retries protocol.timeout_ms",
        "no fault makes a message lost or late",
        lambda run: run.calm,
    ),
    Rule(
        "protocol.host_slack_ms",
        "the virtual runtime waits for no host",
        lambda run: run.runtime == "virtual",
    ),
    Rule(
        "protocol.plugin_timeout_s algorithm_options",
        "the algorithm is built in",
        lambda run: run.built_in,
    ),
    Rule(
        "requests.threshold",
        "every request has its own",
        lambda run: run.fixed and all(row.threshold is not None for row in run.fixed),
    ),
    Rule(
        "requests.pairs",
        "every request has its own",
        lambda run: run.fixed and all(row.pairs for row in run.fixed),
    ),
    Rule("requests.deadline_ms", "every job has its own", lambda run: run.jobs_have_deadlines),
    Rule(
        "requests.queue_limit",
        "only jobs wait in the queue. Set requests.pairs",
        lambda run: not run.has_jobs,
    ),
    Rule("requests.queue_limit", "no job can find the queue full", lambda run: run.queue_has_room),
    Rule(
        "requests.encoding",
        "no request file is read as text",
        lambda run: (file := run.given.requests.file) is None or ".xlsx" in file.lower(),
    ),
    Rule(
        "faults.loss_burst_ms",
        "no message is lost while it holds. Set faults.loss",
        lambda run: not run.loses_in_bursts,
    ),
    Rule(
        _faults("loss", "duplicate", "broadcast_latency_ms", "broadcast_loss"),
        "faults.from_slot lies after the last slot",
        lambda run: run.given.faults.from_slot >= run.slots and not run.clock_counts,
    ),
    Rule(  # these also set the timeout, which holds in every slot, and replace implied delays
        _faults(*LATENCY_KEYS, "jitter_ms", "links"),
        "faults.from_slot lies after the last slot",
        lambda run: run.range_is_beyond and run.calm and not (run.decays or run.clock_counts),
    ),
    Rule(
        _faults(*LATENCY_KEYS, "jitter_ms", "links"),
        "faults.from_slot lies after the last slot, so only the timeout follows them",
        lambda run: run.range_is_beyond and not run.decays,
        still=TIMES,
    ),
    Rule(
        _faults("from_slot", "to_slot"),
        "no latency, loss or duplication is set. A crash, a partition and stale requests each "
        "take a range of their own",
        lambda run: (
            run.given.faults.model_fields_set.isdisjoint(RANGED_KEYS)
            or not any(getattr(run.faults, key) for key in RANGED_KEYS)
        ),
    ),
    Rule(
        "faults.to_slot",
        "it lies after the last slot",
        lambda run: (run.given.faults.to_slot or 0) >= run.slots,
    ),
    Rule(
        "faults.latency_us_per_km",
        "every link is 0 km long",
        lambda run: not any(link.length_km for link in run.experiment.network.links),
    ),
    Rule(
        _faults(*LATENCY_KEYS, "jitter_ms") + " physics.operation_us",
        "without physics.coherence_ms, waiting costs nothing",
        lambda run: run.built_in and run.calm and not run.decays,
        still=TIMES,
    ),
    Rule(
        "faults.broadcast_latency_ms",
        "no pair exists before the broadcast arrives",
        lambda run: run.calm and not run.range_bounds_decay,
        still=TIMES,
    ),
    Rule(
        "faults.duplicate",
        "a second copy is ignored",
        lambda run: run.calm and not run.range_bounds_decay,
        still="the count of duplicates",
    ),
)
# For one entry of a list under `[faults]`: the lists, why, and when.
ENTRY_RULES: tuple[tuple[str, str, Callable[[Run, Any], Any]], ...] = (
    (
        "crash partition stale_requests episodes",
        "it begins after the last slot",
        lambda run, entry: entry.from_slot >= run.slots,
    ),
    (
        "partition",
        "no link joins these nodes to any other",
        lambda run, entry: not _cuts_a_link(run, entry.nodes),
    ),
    (
        "stale_requests",
        "every slot has the same requests",
        lambda run, entry: (
            entry.from_slot
            and not run.has_jobs
            and run.fixed is not None
            and all(row.slot is None for row in run.fixed)
        ),
    ),
    ("episodes", "it sets no fault", lambda _, entry: not entry.values),
    (
        "episodes",
        "its slots would have the same faults without it",
        lambda run, entry: _changes_nothing(run, entry),
    ),
    (
        "episodes",
        "no message is lost in its slots. Set loss",
        lambda run, entry: entry.values.keys() == {"loss_burst_ms"} and not run.loses_in_bursts,
    ),
    (
        "links",
        "it sets no latency_ms, jitter_ms, loss or duplicate",
        lambda _, entry: len(entry.model_dump(exclude_none=True)) == 2,
    ),
)


def _changes_nothing(run: Run, episode: FaultEpisode) -> bool:
    return run.episodes_act_from.get(id(episode), run.slots) >= run.slots


def _cuts_a_link(run: Run, labels: tuple[Any, ...]) -> bool:
    network = run.experiment.network
    side = {network.find(label, "faults.partition") for label in labels}
    side = with_repeaters_between(side, run.loaded.repeaters)
    return any(not side.issuperset(network.neighbours[node]) for node in side)
