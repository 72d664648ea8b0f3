"""Real sweeps of one link, whose long-run mean is known: its channels times their success."""

from pathlib import Path
from statistics import fmean

import pytest

import qguard
from qguard.sweeps import grid, plots, results, store
from qguard_controller.results.statistics import Estimate, mean_of
from tests.statistics.support import holds
from tests.sweeps.support import small

pytestmark = pytest.mark.usefixtures("played")
RELEASED = Path(__file__).parent / "released"  # as 0.1.0 wrote them, less tables and plots
PAIRS = "qualified_per_slot"
LINK = {"slots": 2, "algorithm": "q-cast", "requests.threshold": 0.5, "network.channels": [7, 8]}
LINE = {"network.generator": "line", "network.nodes": 2, "network.mean_success": 0.5}
DRAWN = "source,target,length_km,success\na,b,1,0.5\n"
TRIALS, LEAST_HELD = 30, 26  # a true 95% interval holds fewer once in 60 times


def held(settings, vary, truth, interval_of=None):
    count = 0
    for trial in range(TRIALS):
        seeds = {key: range(100 * trial, 100 * trial + size) for key, size in vary.items()}
        result = qguard.sweep(qguard.load_scenario(None, LINK | settings | {"seed": trial}), seeds)
        [row] = result.means
        found = interval_of(result) if interval_of else Estimate(row[PAIRS], row[f"{PAIRS}_ci95"])
        count += holds(found, truth)
    return count


@pytest.fixture
def unsynced(monkeypatch):
    monkeypatch.setattr(store, "replace_file", Path.write_bytes)


@pytest.mark.usefixtures("unsynced")
@pytest.mark.parametrize(
    ("file", "settings", "vary", "truth"),
    [
        (False, {}, {"network.seed": 5}, 3.75),
        (False, {}, {"network.seed": 2, "seed": 3}, 3.75),
        (True, {}, {"network.seed": 4}, 3.75),
        (True, {}, {"seed": 3}, 3.75),
        (False, {"network.seed": 1, "network.channels": 8}, {"seed": 3}, 4),
        (
            True,
            {"network.channels": 8, "network.qubits": 8, "network.eta_sigma": 0, "slots": 8},
            {"network.seed": 2},
            4,
        ),
    ],
    ids=["networks", "crosswise", "file's hardware", "file and seed", "one network", "idle"],
)
@pytest.mark.slow
def test_a_sweeps_interval_holds_the_long_run_mean(tmp_path, file, settings, vary, truth):
    (tmp_path / "link.csv").write_text(DRAWN)
    network = {"network.file": tmp_path / "link.csv"} if file else LINE
    assert held(network | settings, vary, truth) >= LEAST_HELD


@pytest.mark.usefixtures("unsynced")
def test_networks_that_share_their_luck_fail_that_test(monkeypatch):
    def between_networks(result):
        return mean_of([row[PAIRS] for row in result.points], LINK["slots"])

    monkeypatch.setattr(grid, "seed_for", lambda seed, _: seed)
    assert held(LINE, {"network.seed": 5}, 3.75, between_networks) < 20


@pytest.mark.parametrize("seeds", [{}, {"seed": [5]}, {"seed": [5, 6]}], ids=str)
def test_a_row_states_the_seeds_that_repeat_it(seeds):
    result = qguard.sweep(small(slots=2), {"network.seed": [2, None], **seeds})
    for row in result.points:
        again = small(slots=2, **{key: row[key] for key in ("seed", "network.seed")})
        digest = qguard.run(again, runtime="virtual").summary.deliveries_digest
        assert digest == row["deliveries_digest"]
    assert len({row["seed"] for row in result.points}) == 2
    assert result.means[0][f"{PAIRS}_ci95"] > 0


def test_algorithms_and_settings_meet_the_same_luck_on_each_network():
    vary = {"algorithm": ["q-cast", "q-guard"], "protocol.k": [1, 2], "network.seed": [1, 2]}
    seeds = [
        point.experiment.scenario.seed for point in grid.grid(small(), vary, grid.PointMaker())
    ]
    assert seeds == seeds[:2] * 4
    assert seeds[0] != seeds[1]


@pytest.mark.parametrize(
    ("settings", "vary", "scope"),
    [
        ({}, {"protocol.k": [1]}, "this network"),
        ({"network.seed": 1}, {"seed": [1, 2]}, "this network"),
        ({"network.generator": "ring"}, {"seed": [1, 2]}, "this topology"),
        ({}, {"seed": [1, 2]}, "networks"),
    ],
)
def test_the_footnote_says_what_the_interval_covers(settings, vary, scope):
    means = qguard.sweep(small(slots=2, **settings), vary).means
    assert means[0]["scope"] == scope
    assert plots.method(means).endswith("seeds." if scope == "networks" else f"on {scope} only.")


def test_a_released_sweep_with_shared_luck_shows_no_interval_and_says_why():
    result = qguard.load_sweep(RELEASED / "shared-luck")
    assert result.warnings == [results.SHARED_LUCK]
    assert result.means[0][PAIRS] == fmean(row[PAIRS] for row in result.points[:2])
    assert [row[f"{PAIRS}_ci95"] for row in result.means] == [None, None]
    assert result.differences[0][f"{PAIRS}_difference_ci95"] is None


def test_a_released_sweep_gives_differences_without_slots_and_owns_up_to_rare_counts():
    result = qguard.load_sweep(RELEASED / "one-seed")
    first = result.differences[0]
    assert first[f"{PAIRS}_difference"] == result.points[2][PAIRS] - result.points[0][PAIRS]
    assert first[f"{PAIRS}_difference_ci95"] is None
    assert results.RARE_COUNTS in result.warnings
