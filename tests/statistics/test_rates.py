"""The intervals of pairs per second and of key, on made-up slots that the real totals add up."""

from functools import cache
from random import Random
from statistics import fmean

import pytest
from msgspec.structs import replace

import qguard
from qguard.sweeps.averages import Repeats
from qguard.sweeps.batches import Record
from qguard.sweeps.measures import BY_NAME
from qguard_agents.factory import AgentFactory
from qguard_controller.emulation import Emulation
from qguard_controller.experiment import Experiment
from qguard_controller.results.ends import EndsTotals
from qguard_controller.results.records import Delivery
from qguard_controller.results.statistics import Rate
from qguard_controller.results.summing_up import summarise
from qguard_controller.results.totals import Totals
from qguard_controller.runtimes.virtual_runtime import VirtualRuntime
from qguard_core.physics.key import key_bits_per_pair
from tests.statistics.support import LEAST, MOST, binomial, coverage, holds

PAIRS, KEY = BY_NAME["qualified_per_second"], BY_NAME["key_bits_per_second"]
SLOTS, TRIALS = 30, 200
FLOOR = 0.903  # three standard errors of so many trials below 95%


@cache
def real():
    """A real run's totals, without their slot, and that slot to make others from."""

    scenario = qguard.Scenario(slots=1, requests={"count": 1}, protocol={"slot_ms": 1})
    experiment = Experiment(scenario, qguard.load_network("grid", nodes=4))
    results = []
    Emulation(experiment, VirtualRuntime(AgentFactory(experiment.setup)), [results.append]).run()
    return experiment, results[0]


def play(random, chance=0.5, errors=0.05, ends=1, slots=SLOTS, wait=1.0):
    """Up to four pairs per slot, which share their error rate. Each pair makes the slot longer."""

    experiment, model = real()
    totals, amounts = Totals(experiment), []
    for slot in range(slots):
        pairs, far = binomial(random, 4, chance), 1 + random.randrange(ends)
        rate = errors + random.uniform(-0.03, 0.03)
        pair = Delivery(slot, 0, far, 0.5, 1 - 1.5 * rate, "", 1, 1, 0.0, 0, rate, rate)
        row = replace(model.row, qualified=pairs, duration_ms=random.uniform(0, 2 * wait) + pairs)
        got = replace(model.outcomes[0], source=0, destination=far, swapped=pairs, qualified=pairs)
        amounts.append(
            totals.add(replace(model, row=row, deliveries=[pair] * pairs, outcomes=[got]))
        )
    names = {PAIRS.name: "qualified", KEY.name: "key_bits", "seconds": "seconds"}
    blocks = {name: [getattr(each, field) for each in amounts] for name, field in names.items()}
    summary, doubt = summarise(totals, "virtual", 0, None), totals.ends.key_doubt()
    return Record(summary, None, {}, {}, blocks, totals.burst, key_doubt=doubt)


def truth(measure, chance=0.5, errors=0.05, wait=1.0):
    pairs = 1000 * 4 * chance / (wait + 4 * chance)
    return pairs * (key_bits_per_pair(errors, errors) if measure.is_key else 1)


CASES = {
    "plain": {},
    "sparse": {"chance": 0.01},
    "key almost gone": {"errors": 0.109},
}


@cache
def runs(case, seed=1):
    random = Random(seed)
    return [play(random, **CASES[case]) for _ in range(TRIALS)]


def share(estimates, wanted):
    return fmean(holds(each, wanted) for each in estimates)


def test_a_rate_over_unequal_slots_is_covered():
    def rate(random):
        found = Rate()
        for _ in range(40):
            pairs = binomial(random, 4, 0.5)
            found.add(pairs, random.uniform(0, 2) + pairs**2)
        return found.estimate(0.0)

    assert LEAST < coverage(rate, 2 / 6) < MOST


@pytest.mark.parametrize("measure", [PAIRS, KEY], ids=["pairs", "key"])
@pytest.mark.parametrize("case", CASES)
def test_runs_their_means_and_their_differences_are_covered(case, measure):
    wanted, all_runs = truth(measure, **CASES[case]), runs(case)
    random, plain = Random(2), runs("plain")
    lead = wanted - truth(measure)

    def some(records, count):
        return Repeats([random.sample(records, count)])

    found = {
        "run": share((measure.of(run.summary) for run in all_runs), wanted),
        "seeds": share((some(all_runs, 5).mean(measure) for _ in range(TRIALS)), wanted),
    }
    for name, count in (("slot by slot", 1), ("seed by seed", 5)):
        for other, records, gap in (("itself", all_runs, 0), ("plain", plain, lead)):
            leads = (
                some(all_runs, count).minus(some(records, count), measure) for _ in range(TRIALS)
            )
            found[f"{name}, against {other}"] = share(leads, gap)
    assert min(found.values()) > FLOOR, found
    if case == "plain":
        assert max(found.values()) < 0.995, found


def test_the_spread_of_slots_alone_misses_key_that_is_almost_gone(monkeypatch):
    monkeypatch.setattr(EndsTotals, "key_doubt", lambda _: 0.0)
    case = CASES["key almost gone"]
    assert coverage(lambda r: KEY.of(play(r, **case).summary), truth(KEY, **case), 100) < FLOOR


def test_with_many_ends_the_interval_is_for_a_run_of_that_length():
    """Few pairs give some ends lucky error rates, and bad luck cannot take key below 0."""
    random = Random(1)
    found = [KEY.of(play(random, errors=0.105, ends=40).summary) for _ in range(TRIALS)]
    at_this_length = fmean(each.mean for each in found)
    assert share(found, at_this_length) > FLOOR
    assert at_this_length > 1.5 * truth(KEY, errors=0.105)
