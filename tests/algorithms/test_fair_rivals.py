"""The benchmarks give each rival its best k."""

from benchmarks import plus, rates
from benchmarks.plus import AtK, Entry
from benchmarks.small_scenarios import small_scenario


def test_each_figure_has_its_own_best_k_over_all_networks(monkeypatch):
    found = {3: ([9, 1], [2, 2]), 1: ([5, 6], [2, 2]), 0: ([4, 4], [1, 2])}
    monkeypatch.setattr(plus, "measure", lambda _, __, points: found[points[0]["protocol.k"]])
    assert plus.at_best_k(None, "q-guard", [{}, {}]) == (AtK(1, [5, 6]), AtK(3, [2, 2]))


def test_the_best_k_for_a_rate_has_the_most_pairs_over_all_time():
    # The networks' own rates average 55 at k = 3, but all pairs over all time are 18.
    assert rates.best_k({3: [(10, 0.1), (10, 1)], 0: [(9, 0.3), (9, 0.3)]}) == 0


def test_a_small_scenarios_k_is_the_limit_for_its_rivals():
    numbers = {small_scenario(number)["protocol.k"]: number for number in range(40)}
    ks = {most: {each.k for each in plus.rivals_in(number)} for most, number in numbers.items()}
    assert ks == {0: {0}, 1: {0, 1}, 2: {0, 1, 2}, 3: {0, 1, 3}}


def test_the_strongest_rival_of_each_scenario_goes_to_the_trial():
    entries = [Entry(1, "q-cast", 3), Entry(1, "q-guard", 0), Entry(1, "q-guard", 3)]
    entries.append(Entry(2, "q-cast", 1))
    played = {each: ([1], [pairs]) for each, pairs in zip(entries, (2, 4, 3, 2), strict=True)}
    assert plus.strongest(played) == [entries[1], entries[3]]
