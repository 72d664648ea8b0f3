"""Coverage: how often an interval holds the mean that its samples were drawn around."""

from random import Random

from qguard_controller.results.statistics import Estimate

TRIALS = 400
# Three standard errors of so many trials lie between 95% and each bound.
LEAST, MOST = 0.917, 0.983


def holds(found, truth):
    if isinstance(found, Estimate):
        return abs(found.mean - truth) <= found.ci95
    return found.low <= truth <= found.high


def coverage(interval_from, truth, trials=TRIALS):
    random = Random(1)
    return sum(holds(interval_from(random), truth) for _ in range(trials)) / trials


def binomial(random, tries, chance):
    return sum(random.random() < chance for _ in range(tries))
