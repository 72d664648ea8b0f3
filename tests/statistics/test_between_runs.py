"""The intervals of sweeps, `qguard reproduce` and the benchmark, on samples of known mean."""

from statistics import fmean
from types import SimpleNamespace

import pytest

from benchmarks import plus
from qguard.reproduce import comparison, intervals
from qguard.reproduce.study import Measured, Setting
from qguard.sweeps import batches
from qguard.sweeps.averages import Repeats
from qguard.sweeps.measures import BY_NAME
from qguard.sweeps.pooling import Part, crosswise
from qguard_controller.results.statistics import Estimate, mean_of
from tests.statistics.support import LEAST, MOST, binomial, coverage

PAIRS = BY_NAME["qualified_per_slot"]
AHEAD, BEHIND = Setting("ahead"), Setting("behind")


def record(mean, slots=20, blocks=(), tally=None):
    summary = SimpleNamespace(slots=slots, qualified_per_slot=Estimate(mean, 1.0))
    return batches.Record(summary, None, tally or {}, tally or {}, {PAIRS.name: list(blocks)})


def paired(random, networks=10):
    """Means of 26 and 20 over networks that differ more than the two algorithms do."""
    behind = [random.gauss(20, 4) for _ in range(networks)]
    return [1.3 * each + random.gauss(0, 2) for each in behind], behind


def measured(random):
    ahead, behind = ([record(mean) for mean in means] for means in paired(random))
    return Measured({AHEAD: ahead, BEHIND: behind})


@pytest.mark.parametrize(("rows", "columns"), [(10, 2), (5, 5)])
@pytest.mark.parametrize(("of_network", "of_seed"), [(3, 0), (0, 3), (1, 1)])
def test_crosswise_seeds_are_covered(rows, columns, of_network, of_seed):
    def table(random):
        luck = [random.gauss(0, of_seed) for _ in range(columns)]
        networks = [random.gauss(10, of_network) for _ in range(rows)]
        return [[random.gauss(network + each, 1) for each in luck] for network in networks]

    def found(random):
        return crosswise(1, [[Part(cell, 1) for cell in row] for row in table(random)])

    assert LEAST < coverage(found, 10) < 0.99
    if of_seed:
        assert coverage(lambda random: mean_of(map(fmean, table(random)), 1), 10, 100) < 0.87


def test_rare_counts_over_seeds_are_covered():
    def mean(random):
        return Repeats([[record(binomial(random, 20, 0.01) / 20) for _ in range(5)]]).mean(PAIRS)

    assert coverage(mean, 0.01) > LEAST


@pytest.mark.parametrize("blocks", [1000, 7], ids=["single slots", "uneven blocks"])
def test_a_difference_slot_by_slot_is_covered_and_free_of_shared_luck(monkeypatch, blocks):
    monkeypatch.setattr(batches, "MOST_BLOCKS", blocks)
    sizes = batches.block_sizes(40)

    def difference(random):
        behind = [random.randrange(1000 * size) for size in sizes]
        ahead = [n + binomial(random, 8 * size, 0.5) for n, size in zip(behind, sizes, strict=True)]
        first, second = (Repeats([[record(sum(n) / 40, 40, n)]]) for n in (ahead, behind))
        found = first.minus(second, PAIRS)
        assert found.ci95 < 2
        return found

    assert LEAST < coverage(difference, 4) < MOST


def test_a_difference_that_rarely_shows_is_covered():
    def difference(random):
        ahead = [5 + (random.random() < 0.02) for _ in range(50)]
        first, second = (Repeats([[record(fmean(n), 50, n)]]) for n in (ahead, [5] * 50))
        return first.minus(second, PAIRS)

    assert coverage(difference, 0.02) > LEAST


@pytest.mark.parametrize(
    ("interval_from", "truth"),
    [
        (lambda random: measured(random).mean(BEHIND, PAIRS.name), 20),
        (lambda random: measured(random).lead(AHEAD, BEHIND), 6),
        (lambda random: comparison.gain_in(PAIRS.name)(measured(random), AHEAD, BEHIND), 30),
        (lambda random: plus.lead(*paired(random), 20), 6),
        (lambda random: plus.gain(*paired(random), 20), 0.3),
    ],
    ids=["mean", "difference by seed", "jackknife of a ratio", "benchmark lead", "benchmark gain"],
)
def test_figures_over_networks_are_covered(interval_from, truth):
    assert LEAST < coverage(interval_from, truth) < MOST


def test_one_network_gives_the_paper_and_the_benchmark_no_interval():
    assert Measured({AHEAD: [record(3)]}).mean(AHEAD, PAIRS.name) == intervals.Interval(3)
    assert plus.percent(plus.gain([3], [2], 20)) == "50.0%"


def tallies(random, share):
    chances = (random.betavariate(10 * share, 10 * (1 - share)) for _ in range(10))
    return [{4: (15, binomial(random, 15, chance))} for chance in chances]


@pytest.mark.parametrize("share", [0.01, 0.5, 0.9])
def test_a_success_rate_is_covered(share):
    assert coverage(lambda random: intervals.success(tallies(random, share), 4), share) > LEAST


def test_a_difference_in_success_is_covered():
    def lead(random):
        runs = {
            setting.alone: [record(0, tally=each) for each in tallies(random, share)]
            for setting, share in ((AHEAD, 0.7), (BEHIND, 0.5))
        }
        return comparison._success_lead(4)(Measured(runs), AHEAD, BEHIND)

    assert LEAST < coverage(lead, 20) < MOST


def test_the_half_way_distance_is_covered_where_the_jackknife_fails():
    def networks(random):
        return [
            {km: (5, binomial(random, 5, 0.5 - (km - reach) / 100)) for km in range(5, 110, 10)}
            for reach in (random.gauss(48, 5) for _ in range(10))
        ]

    def value(some):
        return intervals.half_way(some).value

    assert coverage(lambda random: intervals.half_way(networks(random)), 48, 200) > LEAST
    assert coverage(lambda random: intervals.jackknife(value, networks(random)), 48, 100) < LEAST
