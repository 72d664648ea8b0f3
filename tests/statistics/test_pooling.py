"""All totals over all sizes, for runs of very unequal size.

`python -m tests.statistics.test_pooling` prints the coverage from more trials.
"""

from statistics import fmean

import pytest

from qguard.sweeps.pooling import Part, crosswise, joined, over_runs
from qguard_controller.results.statistics import mean_of
from tests.statistics.support import LEAST, coverage


def stalling(random, chance):
    """Ten slots. Each gives a pair in 1 ms, or else stalls for 10 ms and gives none."""
    return joined(Part(0, 0.01) if random.random() < chance else Part(1, 0.001) for _ in range(10))


def stalling_rate(chance):
    return 1000 * (1 - chance) / (1 + 9 * chance)


def network(random, worth=1.0):
    """Ten slots of 1 to 9 ms, each with two pairs on average, however long it is."""
    return Part(worth * random.gauss(20, 3), random.uniform(0.01, 0.09))


def stalls(random, seeds):
    return over_runs(1, [stalling(random, 0.03) for _ in range(seeds)])


def networks(random, seeds):
    return over_runs(1, [network(random) for _ in range(seeds)])


def leads(random, seeds):
    theirs = [network(random) for _ in range(seeds)]
    ours = [Part(pairs + random.gauss(10, 3), 1.2 * seconds) for pairs, seconds in theirs]
    return over_runs(1, ours, theirs)


CASES = {stalls: stalling_rate(0.03), networks: 400, leads: 100}


@pytest.mark.parametrize(
    ("case", "seeds"),
    # Five seeds meet no stall at all in 22% of trials, and then cannot know what one costs.
    [(stalls, 20), (networks, 3), (networks, 20), (leads, 3), (leads, 20)],
)
def test_rates_and_their_differences_are_covered(case, seeds):
    assert LEAST < coverage(lambda random: case(random, seeds), CASES[case]) < 0.99


def test_a_mean_of_the_runs_own_rates_would_miss():
    def own(random):
        return mean_of([total / size for total, size in map(network, [random] * 50)], 1)

    assert coverage(own, 400, 100) < 0.5


def test_rates_over_networks_and_seeds_are_covered():
    def found(random):
        luck = [random.gauss(0, 3) for _ in range(4)]
        rows = (network(random) for _ in range(6))
        return crosswise(1, [[Part(random.gauss(n + x, 2), s) for x in luck] for n, s in rows])

    assert coverage(found, 400) > LEAST


def test_the_interval_is_the_jackknifes():
    """Without one run in turn, the ratio is 14 / 7, 12 / 5 and 6 / 4."""
    found = over_runs(1, [Part(2, 1), Part(4, 3), Part(10, 4)])
    left_out = [2, 2.4, 1.5]
    variance = 2 / 3 * sum((each - fmean(left_out)) ** 2 for each in left_out)
    assert (found.mean, found.ci95) == pytest.approx((2, 4.3027 * variance**0.5))


def test_runs_without_a_size_are_no_samples():
    some, none = [Part(2, 1), Part(9, 3)], [Part(0, 0)] * 8
    assert over_runs(1, some + none) == over_runs(1, some)
    assert over_runs(1, some[:1] + none).ci95 is None


def test_runs_of_any_length_without_a_pair_leave_room_for_one():
    assert over_runs(1, [Part(0, 1), Part(0, 3)]).ci95 == pytest.approx(3.84 / 4, rel=1e-3)


if __name__ == "__main__":
    for case, truth in CASES.items():
        held = (coverage(lambda r, n=n, f=case: f(r, n), truth, 2000) for n in (3, 5, 20, 200))
        print(case.__name__, *(f"{each:.0%}" for each in held))
