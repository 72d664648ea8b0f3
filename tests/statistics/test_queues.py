"""Intervals where slots depend on each other, and the warnings about a queue.

`python -m tests.statistics.test_queues` prints the coverage from many more runs.
"""

from functools import cache
from math import inf
from random import Random
from statistics import fmean, median, stdev

import pytest
from msgspec.structs import replace

from qguard.sweeps.averages import Repeats
from qguard.sweeps.measures import BY_NAME
from qguard_controller.results.job_totals import JobTotals
from qguard_controller.results.records import Delivery
from qguard_controller.results.statistics import Batches, Rate
from tests.core.harness import play
from tests.demand.test_kept_pairs import chain, one_pair_jobs
from tests.statistics.queues import queue_slots, record_of, true_means
from tests.statistics.support import holds
from tests.statistics.test_rates import real

RUNS = 40
FLOOR = 0.82  # two standard errors of so many runs below 92%
WAITS = ["time_to_serve_ms", "slots_to_serve"]
RATES = ["qualified_per_slot", "qualified_per_second", "key_bits_per_slot", "key_bits_per_second"]
# Slots, their length, the deadline, and what is checked. Short slots have pairs in common.
CASES = {
    "waits": (60, 25, inf, WAITS),
    "deadlines": (40, 25, 8, ["completion"]),
    "pairs": (100, 3, inf, RATES),
}


@cache
def runs(case, load, count=RUNS):
    random = Random(1)
    return [record_of(queue_slots(random, load, *CASES[case][:3])) for _ in range(count)]


def share(estimates, truth):
    return fmean(holds(each, truth) for each in estimates)


def as_if_independent(run, measure):
    rate, totals = Rate(), run.blocks[measure.name]
    for total, size in zip(totals, run.blocks.get(measure.size, [1] * len(totals)), strict=True):
        rate.add(total, size)
    return rate.estimate(0.0)


def coverages(case, name, load, count=RUNS):
    """Differences are from an unrelated queue at a load of 0.5, so no luck drops out."""
    measure, random = BY_NAME[name], Random(2)
    truth, baseline = (true_means(each, *CASES[case][1:3])[name] for each in (load, 0.5))
    ours, theirs = runs(case, load, count), runs(case, 0.5, count)

    def some(records, seeds):
        return Repeats([random.sample(records, seeds)])

    def leads(seeds):
        return (some(ours, seeds).minus(some(theirs, seeds), measure) for _ in ours)

    return {
        "run": share((measure.of(run.summary) for run in ours), truth),
        "5 seeds": share((some(ours, 5).mean(measure) for _ in ours), truth),
        "slot by slot": share(leads(1), truth - baseline),
        "seed by seed": share(leads(5), truth - baseline),
        "as if independent": share((as_if_independent(run, measure) for run in ours), truth),
    }


@pytest.mark.parametrize("load", [0.5, 0.8])
@pytest.mark.parametrize(
    ("case", "name"),
    [
        pytest.param(case, name, marks=[] if case == "waits" else pytest.mark.slow)
        for case, (*_, names) in CASES.items()
        for name in names
    ],
)
def test_a_queues_means_and_differences_are_covered(case, name, load):
    found = coverages(case, name, load)
    independent = found.pop("as if independent")
    assert min(found.values()) > FLOOR, found
    assert load == 0.5 or independent < FLOOR


def test_intervals_are_not_much_wider_than_they_need_be():
    found = [run.summary.jobs.time_to_serve_ms for run in runs("waits", 0.5)]
    needed = sorted(abs(each.mean - 2) for each in found)[-2]
    assert median(each.ci95 for each in found) < 2 * needed


@pytest.mark.slow
def test_a_difference_taken_slot_by_slot_would_miss():
    ours, theirs = (runs("pairs", load) for load in (0.8, 0.5))
    measure, lead = BY_NAME["qualified_per_slot"], 0.8 + 0.8**2 - 0.75
    apart = [[Repeats([[replace(r, slots_depend=False)]]) for r in each] for each in (ours, theirs)]
    assert share((a.minus(b, measure) for a, b in zip(*apart, strict=True)), lead) < FLOOR


@pytest.mark.slow
def test_a_real_chain_that_keeps_pairs_is_covered():
    """Each stretch of one long run stands for a run. A pair takes 3 slots on average."""
    played = one_pair_jobs(2, 0.5, 1, 1, slots=RUNS * 30)
    stretches = (played.results[30 * run : 30 * (run + 1)] for run in range(RUNS))
    found = [record_of(each, played.network).summary for each in stretches]
    assert share((BY_NAME["slots_to_serve"].of(each) for each in found), 3) > FLOOR
    assert share((each.qualified_per_slot for each in found), 1 / 3) > FLOOR
    assert share((each.qualified_per_second for each in found), 1000 / 3) > FLOOR


def test_slow_swings_get_fewer_and_longer_batches():
    swings = Batches()
    for slot in range(200):
        swings.add(slot // 100, 1)
    assert swings.estimate(0.0).ci95 > 1  # ten batches would give 0.38
    assert swings.is_too_short()


@pytest.mark.parametrize(("load", "alarms"), [(0.5, 0), (0.8, 0), (0.9, 0), (1.3, 20), (2, 20)])
def test_only_an_overloaded_queue_is_said_to_grow(load, alarms):
    random, said = Random(3), []
    for _ in range(20):
        totals = JobTotals(has_deadlines=False)
        for result in queue_slots(random, load, 16, 25):
            totals.add(result)
        said.append("keeps growing" in " ".join(totals.warnings()))
    assert sum(said) == pytest.approx(alarms, abs=1)


def test_a_run_that_is_short_for_its_load_says_so():
    calm, busy = (
        sum("drifts" in " ".join(run.summary.warnings) for run in runs("waits", load))
        for load in (0.5, 0.8)
    )
    assert calm <= 1 < 5 <= busy


def test_jobs_that_all_took_one_slot_leave_room_for_one_that_takes_two():
    jobs = one_pair_jobs(1, 1.0, 1, 0, slots=20).summary.jobs
    assert (jobs.slots_to_serve.mean, jobs.completion.mean) == (1, 1)
    assert jobs.slots_to_serve.ci95 == pytest.approx(3.84 / 20, rel=0.01)
    assert jobs.completion.ci95 == pytest.approx(3.84 / 23.84, rel=0.01)


def scarce(random, slots=40):
    """About three pairs per run. Their errors differ, as those of kept pairs do."""
    model, results = real()[1], []
    for slot in range(slots):
        rates = [random.uniform(0.07, 0.16)] * (random.random() < 0.08)
        pairs = [Delivery(slot, 0, 1, 0.5, 1 - 1.5 * e, "", 1, 1, 0.0, 0, e, e) for e in rates]
        row = replace(model.row, slot=slot, qualified=len(pairs), duration_ms=1)
        results.append(replace(model, row=row, deliveries=pairs, outcomes=[]))
    return results


def test_a_few_pairs_that_gave_no_key_leave_room_for_some():
    random, key = Random(1), BY_NAME["key_bits_per_second"]
    found = [record_of(scarce(random)) for _ in range(120)]
    wanted = fmean(key.of(run.summary).mean for run in found)
    assert sum(key.of(run.summary).mean == 0 for run in found) > 40
    assert share((key.of(run.summary) for run in found), wanted) > 0.9
    assert share((Repeats([random.sample(found, 4)]).mean(key) for _ in found), wanted) > 0.9


def test_idle_time_between_rare_jobs_does_not_widen_their_time_to_serve():
    """Slots of 0.2 ms, and 200 ms between jobs. A job needs 1 / 0.8 slots on average."""
    requests = {"rate_per_second": 5, "pairs": 1, "threshold": 0.5}
    played = play(chain(1, 0.8), slots=RUNS * 60, requests=requests, faults={"latency_ms": 0.2})
    stretches = (played.results[60 * run : 60 * (run + 1)] for run in range(RUNS))
    found, wait = [record_of(each, played.network) for each in stretches], BY_NAME[WAITS[0]]
    truth = played.summary.jobs.time_to_serve_ms.mean
    own = [wait.of(run.summary) for run in found]
    assert share(own, truth) > 0.9
    assert median(each.ci95 for each in own) < 3.5 * stdev(each.mean for each in own)
    # Alike runs leave room for 3.84 more slots of waiting, and those are not idle ones.
    assert Repeats([found[:1] * 4]).mean(wait).ci95 < 0.1 * truth


if __name__ == "__main__":
    for case, (*_, names) in CASES.items():
        for name in names:
            for load in (0.5, 0.8):
                found = coverages(case, name, load, 500).items()
                print(name, load, *(f"{what}: {held:.0%}" for what, held in found), sep="  ")
