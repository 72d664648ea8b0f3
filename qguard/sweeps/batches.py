"""Plays some slots of a point, and adds a point's batches up."""

import pickle
import threading
import zlib
from collections.abc import Iterable, Iterator
from hashlib import sha256
from math import ceil, dist
from operator import attrgetter
from time import perf_counter

from msgspec import Struct, msgpack

from qguard.sweeps.keys import software
from qguard.sweeps.measures import blocks_kept
from qguard_agents.factory import AgentFactory
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import Ends, Outcome, SlotResult, Violation
from qguard_controller.results.statistics import Histogram
from qguard_controller.results.summary import Summary
from qguard_controller.results.summing_up import summarise
from qguard_controller.results.totals import Totals
from qguard_controller.run_clock import Batched
from qguard_controller.runtimes.runtime import Runtime
from qguard_controller.runtimes.socket_runtime import SocketRuntime
from qguard_controller.runtimes.virtual_runtime import VirtualRuntime
from qguard_controller.slot_loop import SlotLoop
from qguard_controller.trials import find_causes
from qguard_core.errors import OUT_OF_MEMORY, QGuardError
from qguard_core.network import Network
from qguard_core.scenario.settings import Scenario
from qguard_wire.control import Closing

BATCH_SLOTS = 25
CHANGES_PER_SLOT = 100  # about as many take the time of a small network's slot
MOST_BATCHES = 1_000  # of one point
MOST_BLOCKS = 1_000

Tally = dict[int, tuple[int, int]]  # requests made and served, by how far apart their ends are

# Dask may run several tasks in one process, and an algorithm need not be safe for threads.
_playing = threading.Lock()


class Batch(Struct, frozen=True):
    slots: list[bytes]  # each a compressed SlotResult
    closings: list[Closing]
    startup_seconds: float
    late_violations: list[Violation] = []


class Record(Struct, frozen=True):
    """What is kept of a finished point."""

    summary: Summary
    mean_fidelity: float | None
    by_hops: Tally
    by_km: Tally  # the straight distance, rounded down
    # 0.1.0 kept none of these.
    blocks: dict[str, list[float]] = {}  # each of blocks_kept, summed over each block of slots
    burst: int = 1
    network_digest: str = ""
    topology_digest: str = ""
    key_doubt: float = 0.0  # in bits, as EndsTotals gives it
    more_ends: list[Ends] = []  # beyond the summary's
    ends_left_out: int = 0  # of random requests, which may have as many as nodes squared
    slots_depend: bool = False
    are_ends_listed: bool = False
    has_schedule: bool = False
    outage_cycle_slots: float = 0.0  # the mean from one random outage of a link to the next
    median_slot_ms: float | None = None  # of the slots with a request


def has_schedule(experiment: Experiment) -> bool:
    """Whether something happens at a given slot or time, so a longer run is not comparable."""
    scenario = experiment.scenario
    faults, listed = scenario.faults, scenario.requests.fixed or ()
    return bool(
        any(each.from_slot or each.to_slot is not None or each.times_ms for each in faults.ranged)
        or faults.changes
        or (scenario.protocol.reroute and scenario.protocol.reroute_from_slot)
        or any(row.slot is not None or row.arrival_ms is not None for row in listed)
    )


def _block_slots(slots: int) -> int:
    return ceil(slots / MOST_BLOCKS)


def block_sizes(slots: int) -> list[int]:
    """A block is one slot, or in a long point as many as keep its record small."""
    size = _block_slots(slots)
    return [min(size, slots - first) for first in range(0, slots, size)]


def spans(experiment: Experiment, runtime: str) -> list[range]:
    """The slots of each batch. Where slots are independent, the cuts change nothing."""
    slots = experiment.scenario.slots
    # A plug-in may remember earlier slots, and agents on sockets are slow to start.
    if runtime != "virtual" or experiment.setup.algorithm.is_plugin or experiment.slots_depend:
        return [range(slots)]
    # Each batch is sent the whole table of changes, and goes through it from the start.
    least = BATCH_SLOTS + len(experiment.scenario.faults.from_files.changes) // CHANGES_PER_SLOT
    count = min(ceil(slots / least), MOST_BATCHES)
    return [range(slots * part // count, slots * (part + 1) // count) for part in range(count)]


def pack(experiment: Experiment, span: range, agent_processes: int | None) -> bytes:
    """A batch's order. It holds the network and the algorithm, so a worker needs no file."""
    scenario = experiment.scenario.model_copy(update={"algorithm": experiment.setup.algorithm})
    network, losses_db = experiment.network, experiment.fibre_losses_db
    return pickle.dumps((scenario, network, losses_db, span, agent_processes))


def play(senders_software: str, order: bytes) -> bytes | str:
    """The encoded batch, or why there is none."""
    if senders_software != software():
        return (
            f"a worker has qguard {software()}, and the sweep began with {senders_software}. "
            "Give both the same code."
        )
    try:
        with _playing:
            return msgpack.encode(_play(*pickle.loads(order)))
    except QGuardError as error:
        return str(error)
    except MemoryError:
        return OUT_OF_MEMORY


def _play(
    scenario: Scenario,
    network: Network,
    losses_db: tuple[float | None, ...],
    span: range,
    agent_processes: int | None,
) -> Batch:
    began = perf_counter()
    experiment = Experiment(scenario, network)
    experiment.fibre_losses_db = losses_db
    runtime: Runtime
    if agent_processes is None:
        runtime = VirtualRuntime(AgentFactory(experiment.setup))
    else:
        runtime = SocketRuntime(experiment, min(agent_processes, len(network.nodes)))
    loop = SlotLoop(experiment, runtime)
    failure: str | None = "the sweep stopped"
    try:
        runtime.start()
        startup_seconds = perf_counter() - began
        slots = [zlib.compress(msgpack.encode(loop.play(slot)), 1) for slot in span]
        failure = None
    finally:
        closings = runtime.stop(failure)
    return Batch(slots, closings, startup_seconds, loop.last_violations())


def results_of(batch: Batch) -> Iterator[SlotResult]:
    return (msgpack.decode(zlib.decompress(each), type=SlotResult) for each in batch.slots)


def add_up(
    experiment: Experiment, runtime: str, batches: Iterable[Batch], with_trials: bool = True
) -> Record:
    """From all of a point's batches, in order, the summary that a single run would give."""
    totals = Totals(experiment)
    startup_seconds = fidelities = 0.0
    by_hops: Tally = {}
    by_km: Tally = {}
    network, slots = experiment.network, experiment.scenario.slots
    kept = blocks_kept(experiment.workload.has_jobs)
    blocks = {name: [0.0] * len(block_sizes(slots)) for name in kept}
    batched, lengths = Batched(), Histogram()
    for batch in batches:
        startup_seconds += batch.startup_seconds
        for result in results_of(batch):
            result = result if experiment.slots_depend else batched.retimed(result)
            amounts = totals.add(result)
            if result.row.requests:
                lengths.add(result.row.duration_ms or result.row.final_end_ms)
            block = result.row.slot // _block_slots(slots)
            for name, amount in kept.items():
                blocks[name][block] += attrgetter(amount)(amounts)
            for delivery in result.deliveries:
                fidelities += delivery.fidelity
            for outcome in result.outcomes:
                _count(by_hops, outcome.shortest_hops, outcome)
                _count(by_km, _whole_km(network, outcome), outcome)
        totals.offences.add(batch.late_violations)
        for closing in batch.closings:
            totals.add_closing(closing)
    if with_trials:
        find_causes(experiment, runtime, totals.unserved.doubtful())
    summary = summarise(totals, runtime, startup_seconds, None)
    pairs = summary.audit.confirmed
    more_ends = list(totals.ends_rows())[len(summary.ends) :]
    is_cut = experiment.workload.is_random and summary.jobs is None
    ends_left_out = max(0, len(more_ends) - len(summary.ends)) if is_cut else 0
    faults = experiment.scenario.faults
    return Record(
        summary,
        fidelities / pairs if pairs else None,
        by_hops,
        by_km,
        blocks,
        totals.burst,
        _digest(network),
        _digest([(link.source, link.target, link.length_km) for link in network.links]),
        key_doubt=totals.ends.key_doubt(),
        more_ends=more_ends[ends_left_out:],  # as many that got least as got most
        ends_left_out=ends_left_out,
        slots_depend=experiment.slots_depend,
        are_ends_listed=not experiment.workload.is_random,
        has_schedule=has_schedule(experiment),
        outage_cycle_slots=(faults.link_up_slots or 0.0) + (faults.link_down_slots or 0.0),
        median_slot_ms=lengths.median_and_worst().median,
    )


def _digest(content: object) -> str:
    return sha256(msgpack.encode(content)).hexdigest()[:16]


def _count(tally: Tally, apart: int | None, outcome: Outcome) -> None:
    if apart is not None:
        made, served = tally.get(apart, (0, 0))
        tally[apart] = (made + 1, served + (outcome.qualified > 0))


def _whole_km(network: Network, outcome: Outcome) -> int | None:
    ends = []
    for label in (outcome.source, outcome.destination):
        node = network.nodes[network.find(label, "requests")]
        if node.x_km is None or node.y_km is None:
            return None
        ends.append((node.x_km, node.y_km))
    return int(dist(*ends))
