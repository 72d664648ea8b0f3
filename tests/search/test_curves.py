"""What a search makes of curves of each shape. The curves are made up, so the truth is known."""

from math import exp, log

import pytest

from qguard.search.curve import Lead, Seeds, side_of
from qguard.search.scale import Scale
from tests.search.support import SLOTS, searched

AT_LEAST = "qualified_per_slot>="
PAIRS = "qualified_per_slot"


def falling(x):
    return 30 / (1 + x / 0.5)


CROSSINGS = {
    "smooth": (falling, 0.0, 10.0, AT_LEAST + "15", 0.5),
    "relative": (falling, 0.0, 10.0, AT_LEAST + "25%", 1.5),
    "relative to the upper end": (lambda x: 10 + 2 * x, 0.0, 10.0, AT_LEAST + "60%", 4),
    "at most": (lambda x: 10 + 2 * x, 0.0, 10.0, PAIRS + "<=150%", 2.5),
    "a fall to half": (falling, 0.0, 10.0, PAIRS + "<=50%", 0.5),
    "a rise to double": (lambda x: 10 + 2 * x, 0.0, 10.0, AT_LEAST + "200%", 5),
    "a step": (lambda x: 30 if x < 3.3 else 5, 0.0, 10.0, AT_LEAST + "6", 3.3),
    "decades": (lambda x: 20 + 3 * log(x), 1.0, 1e4, AT_LEAST + "30", exp(10 / 3)),
}
MET_ABOVE = ("decades", "relative to the upper end", "a fall to half", "a rise to double")


@pytest.mark.parametrize("case", CROSSINGS)
def test_the_interval_is_narrow_and_holds_the_crossing(case):
    truth, low, high, goal, crossing = CROSSINGS[case]
    answer, _ = searched(truth, low, high, goal, shared=0.3, own=0.03)
    assert answer.low <= crossing <= answer.high <= answer.low + 0.1 * answer.value
    assert answer.low <= answer.value <= answer.high
    assert answer.is_met_below == (case not in MET_ABOVE)
    assert answer.notes == []


@pytest.mark.slow
@pytest.mark.parametrize(("shared", "own"), [(0.7, 0.07), (0, 0.4)], ids=["paired", "unpaired"])
def test_intervals_hold_the_truth_as_often_as_they_say(shared, own):
    found = (
        searched(falling, 0.0, 3.0, AT_LEAST + "15", shared=shared, own=own, trial=trial)[0]
        for trial in range(100)
    )
    assert sum(bool(answer.value) and answer.low <= 0.5 <= answer.high for answer in found) >= 90


def test_the_interval_comes_from_fresh_seeds_and_most_go_to_one_value():
    answer, curve = searched(falling, 0.0, 10.0, AT_LEAST + "15", shared=1.5)
    assert {answer.low, answer.high} <= set(curve.values(Seeds.CONFIRM))
    (value, seeds), runs = max(curve.runs.items(), key=lambda item: len(item[1]))
    assert (seeds, value) == (Seeds.ANCHOR, pytest.approx(0.5, rel=0.3))
    assert len(runs) > 3 * curve.count(answer.low, Seeds.CONFIRM)


@pytest.mark.parametrize(("goal", "last"), [(AT_LEAST + "32.5", 7), (PAIRS + "<=32.5", 8)])
def test_a_whole_number_is_the_last_or_the_first_that_meets_the_goal(goal, last):
    answer, _ = searched(lambda x: 40 - x, 1, 30, goal, shared=0.3)
    assert (answer.low, answer.value, answer.high) == (last, last, last)
    assert isinstance(answer.value, int)


@pytest.mark.parametrize(("level", "word"), [(60, "nowhere"), (10, "everywhere")])
def test_a_goal_that_is_met_nowhere_or_everywhere_has_no_value(level, word):
    answer, _ = searched(lambda x: 40 - x, 0.0, 10.0, f"{AT_LEAST}{level}")
    assert (answer.value, answer.low, answer.high) == (None, None, None)
    assert f"met {word} in the range" in answer.notes[0]


def test_everywhere_must_hold_on_fresh_seeds():
    def lucky(run):
        return 1.0 * (run.seeds == Seeds.SCAN and run.number < 5)

    answer, _ = searched(lambda x: 30 - x, 0.0, 10.0, AT_LEAST + "20.5", shared=0.1, luck=lucky)
    assert answer.low <= 9.5 <= answer.high


def test_a_curve_that_crosses_twice_has_no_value():
    answer, _ = searched(lambda x: 40 - (x - 5) ** 2, 0.0, 10.0, AT_LEAST + "34", shared=0.3)
    assert answer.value is None
    [note] = answer.notes
    assert "not monotone" in note
    assert "starts being met between 2 and 3 and stops being met between 7 and 8" in note


def test_a_curve_that_turns_but_crosses_once_says_so():
    answer, _ = searched(lambda x: 60 - (x - 3) ** 2, 0.0, 10.0, AT_LEAST + "30", shared=0.3)
    assert answer.low <= 3 + 30**0.5 <= answer.high
    assert "not monotone: it rises from" in answer.notes[0]


def test_a_turn_that_only_the_first_seeds_show_is_not_reported():
    def lucky(run):
        return 5.0 * (run.seeds == Seeds.SCAN and run.value == 2)

    assert searched(lambda x: 40 - x, 0.0, 10.0, AT_LEAST + "33.5", luck=lucky)[0].notes == []


def test_a_small_budget_gives_a_wider_interval_and_says_so():
    budget = 150 * SLOTS
    answer, curve = searched(falling, 0.0, 10.0, AT_LEAST + "15", shared=3, budget=budget)
    assert curve.slots <= budget
    assert 0.2 < answer.low <= 0.5 <= answer.high < 1
    assert answer.notes == [
        "The budget of 15,000 slots ran out before the interval was within ±5%."
    ]


def test_a_curve_that_lies_on_the_goal_is_not_decided():
    answer, _ = searched(lambda x: 20, 0.0, 10.0, AT_LEAST + "20", own=0.01, budget=200 * SLOTS)
    assert answer.value is None
    assert "before the runs could tell" in answer.notes[0]


@pytest.mark.parametrize(
    ("truth", "aim", "best"),
    [
        (lambda x: 30 - abs(x - 3.3), "maximise", 3.3),
        (lambda x: 10 + x if x < 6.4 else 8, "maximise", 6.4),
        (lambda x: 30 + abs(x - 3.3), "minimise", 3.3),
    ],
)
def test_the_interval_holds_the_best_value(truth, aim, best):
    answer, _ = searched(truth, 0.0, 10.0, own=0.02, **{aim: PAIRS})
    assert answer.low <= best <= answer.high <= answer.low + 0.1 * answer.value
    assert answer.notes == []


@pytest.mark.parametrize(
    ("truth", "own", "said"),
    [
        (lambda x: 20 + x, 0.02, "end of the range"),
        (lambda x: 20 + min(x, 4, 10 - x), 0, "flat from 4 to 6"),
        (lambda x: 20 + max(5 - abs(x - 2), 4 - abs(x - 8)), 0.02, "not monotone"),
    ],
)
def test_a_best_value_comes_with_what_limits_it(truth, own, said):
    assert said in " ".join(searched(truth, 0.0, 10.0, own=own, maximise=PAIRS)[0].notes)


def test_the_range_is_scanned_on_a_log_scale_only_if_it_spans_decades():
    assert Scale(1.0, 1e5, False, 0.05).scan()[::2] == [1, 10, 100, 1e3, 1e4, 1e5]
    assert Scale(0.9, 1.0, False, 0.05).scan()[:3] == [0.9, 0.91, 0.92]
    assert Scale(0, 3, True, 0.05).scan() == [0, 1, 2, 3]


def test_the_precision_is_a_share_of_the_range_where_that_is_less_than_the_value():
    assert Scale(0.99, 1.0, False, 0.05).reach(0.995) == pytest.approx(0.0005)
    assert Scale(0.0, 10.0, False, 0.05).reach(2) == pytest.approx(0.1)


def test_one_of_many_pairs_of_ends_must_miss_more_clearly():
    barely, good = Lead(-1.1, 1.0), Lead(5.0, 1.0)
    assert side_of([barely]) == side_of([Lead(-2.0, 1.0), *[good] * 9]) == -1
    assert side_of([barely, *[good] * 9]) == 0
    assert side_of([Lead(1.1, 1.0), *[good] * 9]) == 1
