"""The intervals over one run's slots, in its summary and in its report."""

from statistics import fmean, stdev

import pytest
from msgspec.structs import replace

import qguard
from qguard.cli.closing import print_table
from qguard.report.tally import Tally
from qguard.runs.prepare import prepare
from qguard_controller.results.records import Delivery, Outcome, SlotResult, SlotRow
from qguard_controller.results.statistics import Samples, estimate
from qguard_controller.results.totals import Totals
from tests.statistics.support import LEAST, MOST, binomial, coverage

LINE = {"network.generator": "line", "network.nodes": 2}
ROW = SlotRow(**dict.fromkeys(SlotRow.__struct_fields__, 0))


def over(counts, step=1):
    samples = Samples()
    for count in counts:
        samples.add(count)
    return samples.estimate(step)


def plain_student(counts):
    return estimate(len(counts), sum(counts), sum(each**2 for each in counts))


def slot_with(pairs, swapped=0):
    """A slot in which one request is made as many times as `pairs` has counts."""
    outcomes = [Outcome(0, at, 0, 1, 0.5, 1, 1, max(n, swapped), n) for at, n in enumerate(pairs)]
    deliveries = [
        Delivery(0, 0, 1, 0.5, 0.9, "", 1, 1, 0, at) for at, n in enumerate(pairs) for _ in range(n)
    ]
    return SlotResult(replace(ROW, qualified=sum(pairs)), deliveries, outcomes, [])


@pytest.mark.parametrize("slots", [3, 10, 50])
def test_ordinary_counts_are_covered(slots):
    found = coverage(lambda random: over(binomial(random, 20, 0.5) for _ in range(slots)), 10)
    assert LEAST < found < MOST


def test_ordinary_counts_get_students_interval():
    counts = [3, 9, 4, 4, 7]
    found = over(counts, step=9)
    assert found.mean == fmean(counts)
    assert found.ci95 == pytest.approx(2.7764 * stdev(counts) / 5**0.5)
    assert (over([4]).mean, over([4]).ci95, over([]).ci95) == (4, None, None)


@pytest.mark.parametrize("events", [0.5, 2, 5, 20, 35])
@pytest.mark.parametrize(("usual", "rare"), [(0, 1), (4, 0)], ids=["mostly none", "mostly all"])
def test_rare_counts_are_covered(events, usual, rare):
    def counts(random):
        return [rare if random.random() < events / 100 else usual for _ in range(100)]

    truth = usual + (rare - usual) * events / 100
    assert coverage(lambda random: over(counts(random), abs(rare - usual)), truth) > LEAST
    if events <= 2:
        assert coverage(lambda random: plain_student(counts(random)), truth) < 0.9


def test_an_interval_of_all_zeros_is_the_exact_bound_and_no_more():
    assert over([0] * 1000).ci95 == pytest.approx(1 - 0.025 ** (1 / 1000), rel=0.05)


def test_a_summary_covers_rare_bursts_even_if_it_saw_none():
    experiment = prepare(qguard.load_scenario(None, LINE))
    nothing, burst = slot_with([0], swapped=8), slot_with([8])

    def run(random):
        totals = Totals(experiment)
        for _ in range(10):
            totals.add(burst if random.random() < 0.1 else nothing)
        return totals.estimate("qualified")

    assert coverage(run, 0.8, trials=100) > LEAST


@pytest.mark.parametrize(
    "chances",
    [[0.7] * 10 + [0.1] * 10 + [0.7] * 10, [0] * 29 + [0.5], [0.1, 0.5, 0.9] * 10],
    ids=["a timed fault", "one listed slot", "requests in turns"],
)
def test_slots_that_are_not_alike_are_covered(chances):
    def run(random):
        return over(binomial(random, 6, chance) for chance in chances)

    assert coverage(run, 6 * fmean(chances)) > LEAST


def test_a_report_covers_requests_that_share_their_slots_luck():
    def slots(random):
        chances = (random.choice([0.1, 0.9]) for _ in range(12))
        return [[binomial(random, 2, p) for _ in range(random.randint(3, 6))] for p in chances]

    def reported(random):
        tally = Tally(12, ())
        for pairs in slots(random):
            tally.add(slot_with(pairs))
        assert tally.by_hops[1].pairs_each_time == tally.requests[0, 1, 0.5].pairs_each_time
        return tally.overall.pairs_each_time

    def by_request(random):
        return plain_student([count for pairs in slots(random) for count in pairs])

    assert coverage(reported, 1, trials=200) > 0.9
    assert coverage(by_request, 1, trials=200) < 0.8


def test_a_run_that_delivers_nothing_claims_no_certainty_and_names_its_scope(capsys, tmp_path):
    scenario = qguard.load_scenario(None, LINE | {"slots": 5, "requests.threshold": 1})
    summary = qguard.run(scenario, runtime="virtual", out=tmp_path).summary
    assert summary.served_per_slot.mean == 0 < summary.served_per_slot.ci95
    print_table(summary, tmp_path)
    assert "(95% interval, on this network)" in capsys.readouterr().out
    assert "95% intervals on this network" in (tmp_path / "report.html").read_text()
