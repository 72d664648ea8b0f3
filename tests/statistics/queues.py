"""A made-up queue with known means, as slots that the real totals add up."""

from bisect import bisect
from math import exp, inf
from unittest import mock

from msgspec.structs import replace

import qguard
from qguard.sweeps import batches
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import Delivery, JobRow, SlotResult
from qguard_core.physics.key import key_bits_per_pair
from tests.statistics.test_rates import real

ERRORS = 0.05
PAIR = Delivery(0, 0, 1, 0.5, 1 - 1.5 * ERRORS, "", 1, 1, 0.0, 0, ERRORS, ERRORS)


def queue_slots(random, load, slots, slot_ms, deadline_ms=inf):
    """Poisson arrivals at one server, which takes 1 ms per job on average, from an empty start.

    A job that took too long counts as expired. A slot has a pair for each of the first two jobs
    that are left at its end.
    """
    arrivals, ends, ended = [], [], [[] for _ in range(slots)]
    now_ms = done_ms = 0.0
    while (now_ms := now_ms + random.expovariate(load)) < slots * slot_ms:
        done_ms = max(done_ms, now_ms) + random.expovariate(1)
        arrivals.append(now_ms)
        ends.append(done_ms)
        if (slot := int(done_ms / slot_ms)) < slots:
            outcome = "completed" if done_ms - now_ms <= deadline_ms else "expired"
            waits = done_ms - now_ms, slot - int(now_ms / slot_ms) + 1
            ended[slot].append(JobRow(0, 0, 1, 1, now_ms, outcome, 1, *waits, slot))
    model = real()[1]
    asked = [replace(model.outcomes[0], source=0, destination=1, swapped=2, qualified=2)]
    for slot, jobs in enumerate(ended):
        end_ms = (slot + 1) * slot_ms
        waiting = bisect(arrivals, end_ms) - bisect(ends, end_ms)
        pairs = min(waiting, 2)
        row = replace(model.row, qualified=pairs, duration_ms=slot_ms, jobs_waiting=waiting)
        yield SlotResult(row, [PAIR] * pairs, asked, [], jobs=jobs)


def true_means(load, slot_ms, deadline_ms=inf):
    """A job's time in such a queue is exponential, and the queue's length geometric."""
    wait_ms, pairs = 1 / (1 - load), load + load**2
    if deadline_ms < inf:
        return {"completion": 1 - exp(-deadline_ms / wait_ms)}
    return {
        "time_to_serve_ms": wait_ms,
        "slots_to_serve": 1 + wait_ms / slot_ms,
        "qualified_per_slot": pairs,
        "qualified_per_second": 1000 * pairs / slot_ms,
        "key_bits_per_slot": pairs * key_bits_per_pair(ERRORS, ERRORS),
        "key_bits_per_second": 1000 * pairs * key_bits_per_pair(ERRORS, ERRORS) / slot_ms,
    }


def _experiment(slots, network):
    requests = {"count": 1, "pairs": 1, "deadline_ms": 8}
    scenario = qguard.Scenario(slots=slots, requests=requests, protocol={"slot_ms": 1})
    return Experiment(scenario, network)


def record_of(results, network=None):
    """As a sweep keeps it."""
    results = [replace(each, row=replace(each.row, slot=n)) for n, each in enumerate(results)]
    experiment = _experiment(len(results), network or real()[0].network)
    with mock.patch.object(batches, "results_of", return_value=results):
        return batches.add_up(experiment, "virtual", [batches.Batch([], [], 0.0)])
