"""Sweeps that sample until their intervals are narrow enough, and means for each pair of ends."""

from math import sqrt
from statistics import fmean, stdev

import pytest

import qguard
from qguard_controller.results.statistics import student_t
from tests.search.support import link
from tests.sweeps.support import SMALL

pytestmark = pytest.mark.usefixtures("played", "no_plots")

PAIRS = "qualified_per_slot"
SUCCESS = {"network.mean_success": [0.2, 0.9]}


def width(row, name=PAIRS):
    return row[f"{name}_ci95"] / row[name]


def test_slots_are_added_where_they_are_needed():
    swept = qguard.sweep(link(), SUCCESS, precision="8%", measures=[PAIRS])
    assert all(width(row) <= 0.08 for row in swept.means)
    # A binomial count needs (1.96 / 0.08)² (1 - p) / (20 p) slots: 120, and 3.
    weak, strong = swept.points
    assert strong["slots"] < 30 < 80 < weak["slots"] < 240
    again = qguard.run(link(network__mean_success=0.2, slots=weak["slots"]), runtime="virtual")
    assert again.summary.deliveries_digest == weak["deliveries_digest"]
    assert (swept.verdict, swept.warnings) == ("valid", [])


def test_seeds_are_added_if_they_are_varied_and_algorithms_stay_paired():
    vary = {"algorithm": ["q-cast", "q-guard"], **SUCCESS, "seed": [3, 7]}
    swept = qguard.sweep(link(), vary, precision=0.15, measures=[PAIRS])
    assert all(width(row) <= 0.15 for row in swept.means)
    weak, strong = (row["samples"] for row in swept.differences)
    assert [row["samples"] for row in swept.means] == [weak, strong] * 2
    assert weak > strong >= 5  # however well two seeds agree
    assert {row["seed"] for row in swept.points} == {3, *range(7, 6 + weak)}
    assert {row["slots"] for row in swept.points} == {4}


@pytest.mark.parametrize("seeds", [{}, {"seed": [1, 2]}], ids=["alone", "with seed"])
def test_networks_are_added_too(seeds):
    scenario = link(network__channels=[10, 20], slots=2)
    swept = qguard.sweep(
        scenario, {"network.seed": [1, 2], **seeds}, precision=0.3, measures=[PAIRS]
    )
    [row] = swept.means
    assert row["samples"] == len({each["network.seed"] for each in swept.points}) >= 5
    assert width(row) <= 0.3


def test_every_shown_measure_counts_unless_some_are_named():
    vary = {"network.mean_success": [0.9]}
    [all_of_them] = qguard.sweep(link(), vary, precision="10%").means
    [one] = qguard.sweep(link(), vary, precision="10%", measures=[PAIRS]).means
    assert width(all_of_them, "served_per_slot") <= 0.1 < width(one, "served_per_slot")


@pytest.mark.parametrize("seeds", [{}, {"seed": [1, 2]}], ids=["slots", "seeds"])
def test_it_says_where_the_budget_ran_out(seeds):
    swept = qguard.sweep(link(), SUCCESS | seeds, precision="8%", measures=[PAIRS], budget=40)
    assert sum(row["slots"] for row in swept.points if row["network.mean_success"] == 0.2) == 40
    assert swept.warnings == [
        "At network.mean_success=0.2: The budget of 40 slots ran out before the intervals were "
        f"within ±8%: qualified_per_slot is at ±{100 * width(swept.means[0]):.3g}%."
    ]


def test_runs_with_random_requests_keep_one_length():
    swept = qguard.sweep(link(requests__fixed=None), SUCCESS, precision=0.2, measures=[PAIRS])
    assert swept.points[0]["slots"] == swept.points[1]["slots"] > 4


def test_it_warns_of_a_start_that_more_seeds_do_not_mend():
    # A pair from each side rarely comes in one slot, so the first slots deliver least.
    chain = {"network__nodes": 3, "network__mean_success": 0.02, "protocol__keep_slots": 30}
    vary = {"seed": range(20)}
    swept = qguard.sweep(
        link(**chain, physics__swap_success=1, slots=10), vary, precision=0.5, measures=[PAIRS]
    )
    assert any("The start of each run lowers" in each for each in swept.warnings)
    steady = link(protocol__keep_slots=30, slots=10)
    assert not any(
        "The start" in each for each in qguard.sweep(steady, vary, precision=0.5).warnings
    )


def test_the_command_states_its_budget_and_resumes(command, played):
    arguments = ["sweep", *SMALL, "--slots=2", "--vary=protocol.k=1", "--precision=30%", "--out=s"]
    code, out, _ = command(*arguments, f"--measure={PAIRS}")
    assert code == 0
    assert "1 of 1 settings are precise to ±30%, with a budget of 200,000 slots per setting." in out
    batches, first = len(played), qguard.load_sweep("s")
    assert command(*arguments, f"--measure={PAIRS}")[1] == out
    assert (len(played), qguard.load_sweep("s").points) == (batches, first.points)
    assert not (first.folder / "earlier").exists()


@pytest.mark.parametrize(
    ("scenario", "asked", "said"),
    [
        (link(faults__crash=[{"node": 0, "from_slot": 2}]), {"precision": 0.1}, "Vary seed"),
        (link(), {"precision": "five"}, "Write it as 5%"),
        (link(), {"precision": 0.1, "measures": ["pairs"]}, "unknown measure"),
        (link(), {"precision": 0.1, "budget": 3}, "at least 4"),
        (link(), {"budget": 100}, "Give a precision too"),
        (link(), {"measures": [PAIRS]}, "Give a precision too"),
    ],
)
def test_what_cannot_be_done_is_refused(scenario, asked, said):
    with pytest.raises(qguard.InputError, match=said):
        qguard.sweep(scenario, SUCCESS, **asked)


def test_each_listed_pair_of_ends_has_means_over_the_seeds(tmp_path):
    listed = [{"source": 0, "destination": 1}, {"source": 3, "destination": 2}]
    scenario = link(network__nodes=4, requests__fixed=listed, protocol__slot_ms=2, slots=10)
    swept = qguard.sweep(scenario, {"seed": range(6)}, out=tmp_path)
    assert [(row["source"], row["destination"]) for row in swept.ends_means] == [(0, 1), (3, 2)]
    for row in swept.ends_means:
        rates = [r["qualified_per_second"] for r in swept.ends if r["source"] == row["source"]]
        assert row["qualified_per_second"] == pytest.approx(fmean(rates))
        assert row["qualified_per_second_ci95"] == pytest.approx(
            student_t(5) * stdev(rates) / sqrt(6)
        )
    whole = sum(row["key_bits_per_second"] for row in swept.ends_means)
    assert whole == pytest.approx(swept.means[0]["key_bits_per_second"])
    assert len((tmp_path / "ends_means.csv").read_text().splitlines()) == 3
    assert qguard.sweep(link(requests__fixed=None), {"seed": [1, 2]}).ends_means == []
