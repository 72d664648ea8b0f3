import math
from statistics import NormalDist, fmean, stdev

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qguard_controller.results.statistics import Histogram, estimate, student_t
from qguard_core import portable
from qguard_core.physics import chance, states
from qguard_core.scenario import limits


@pytest.mark.parametrize(
    ("stored_ms", "w"), [(0, 0.8), (0.5, 0.8 / math.e**0.025), (20, 0.8 / math.e)]
)
def test_storage_shrinks_the_werner_parameter_by_e_in_each_coherence_time(stored_ms, w):
    assert states.decayed(0.85, stored_ms, 20) == pytest.approx(0.25 + 0.75 * w)


@pytest.mark.parametrize("stored_ms", [0.0, -0.5])
def test_a_pair_that_was_not_stored_keeps_its_fidelity_to_the_bit(stored_ms):
    fidelities = [step / 97 for step in range(98)]
    assert [states.decayed(each, stored_ms, 20) for each in fidelities] == fidelities


@pytest.mark.parametrize(("short", "met"), [(0, True), (1e-10, True), (2e-10, False)])
def test_a_fidelity_meets_a_threshold_that_it_misses_by_rounding_alone(short, met):
    assert states.meets(0.95 - short, 0.95) == met


def test_the_best_hardware_that_can_be_named_is_perfect():
    assert states.fresh_fidelity(limits.MAX_ETA) == 1 > states.fresh_fidelity(limits.MAX_ETA / 2)


@settings(derandomize=True, max_examples=200)
@given(st.floats(-600, 5), st.floats(1e-300, 1e300))
def test_portable_functions_match_the_c_library(x, y):
    assert portable.exp(x) == pytest.approx(math.exp(x), rel=1e-15)
    assert portable.ln(y) == pytest.approx(math.log(y), rel=1e-15, abs=1e-30)


def test_keyed_chance_has_the_stated_distributions():
    draws = chance.Chance(seed=3, fidelity_noise=0.01)
    tries = [draws.generates(slot, pair, 0.7, 0.9) for slot in range(200) for pair in range(200)]
    made = [fidelity for fidelity in tries if fidelity is not None]
    assert len(made) / len(tries) == pytest.approx(0.7, abs=0.01)
    assert (fmean(made), stdev(made)) == pytest.approx((0.9, 0.01), abs=2e-4)
    assert fmean(f > 0.92 for f in made) == pytest.approx(1 - NormalDist().cdf(2), abs=0.003)
    assert fmean(draws.swaps(0, a, a + 1, 0.9) for a in range(40_000)) == pytest.approx(
        0.9, abs=0.006
    )


def test_intervals_use_students_t():
    assert [round(student_t(n), 3) for n in (1, 6, 10, 99)] == [12.706, 2.447, 2.228, 1.984]
    found = estimate(3, 1 + 2 + 6, 1 + 4 + 36)
    assert (found.mean, found.ci95) == pytest.approx((3, 4.3027 * math.sqrt(7 / 3)))
    assert estimate(1, 5, 25).ci95 is None


def test_median_and_worst():
    histogram = Histogram()
    for value in (1.0, 123.456, 2.0, 4.0):
        histogram.add(value)
    found = histogram.median_and_worst()
    assert (found.median, found.worst) == (3.0, 123.456)
