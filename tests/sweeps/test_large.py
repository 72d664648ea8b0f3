"""Sweeps of more points than are held. Here that is more than 4."""

import gc
import os

import pytest

import qguard
from qguard.sweeps import batches, grid, job, points
from qguard.sweeps.keys import software
from qguard_core.network import Network
from tests.sweeps.support import SMALL, small, start, wait_for

SEEDS = {"seed": range(1, 11)}  # of which 1, 4, 7 and 10 are held


@pytest.fixture
def hold_four(monkeypatch):
    def hold():
        monkeypatch.setattr(grid, "MOST_HELD", 4)
        monkeypatch.setattr(points, "MOST_HELD", 4)

    return hold


@pytest.fixture
def before_each_batch(monkeypatch, no_plots, hold_four):
    def call(action):
        def play_here(orders, processes):
            for number, (task, order) in enumerate(orders):
                action(number)
                yield task, batches.play(software(), order)

        hold_four()
        monkeypatch.setattr(job, "play_locally", play_here)

    return call


@pytest.mark.parametrize(
    "vary",
    [
        {"algorithm": ["q-cast", "q-guard"], "seed": [1, 2, 3]},
        {"seed": [5], "network.seed": [1, 2, 3], "slots": [1, 30]},
        {"protocol.host_slack_ms": [1, 2], "protocol.retries": [0, 1, 2], "faults.loss": [0, 0.1]},
    ],
)
def test_holding_fewer_points_changes_no_file(played, no_plots, hold_four, tmp_path, vary):
    qguard.sweep(small(), vary, out=tmp_path / "all")
    hold_four()
    qguard.sweep(small(), vary, out=tmp_path / "few")
    for name in ("results.csv", "means.csv", "differences.csv", "ends.csv", "sweep.json"):
        assert (tmp_path / "few" / name).read_text() == (tmp_path / "all" / name).read_text()


def test_the_sample_has_each_value_of_a_short_axis_and_both_ends_of_a_long_one():
    sample = grid._sample([7, 1_000, 3])
    assert len(sample) <= 201
    assert {index // 3_000 for index in sample} == set(range(7))
    assert {index // 3 % 1_000 for index in sample} >= {0, 999}
    assert len({(index // 3_000, index % 3) for index in sample}) == 21


def test_finished_points_leave_no_network_in_memory(before_each_batch):
    counts = []

    def count(number):
        if number in (10, 29):
            gc.collect()
            counts.append(sum(type(each) is Network for each in gc.get_objects()))

    before_each_batch(count)
    qguard.sweep(small(slots=1), {"seed": range(30)})
    assert counts[0] == counts[1] > 0


def test_a_bad_point_beyond_the_sample_stops_no_other(played, no_plots, hold_four, tmp_path):
    hold_four()
    vary = {"requests.threshold": [0.5, 0.6, 0.7, 75, 0.8, 0.9, 0.95]}
    with pytest.raises(qguard.RunError, match=r"1 of 7 points failed.\nAt requests.threshold=75: "):
        qguard.sweep(small(), vary, out=tmp_path)
    assert len(qguard.load_sweep(tmp_path).points) == 6


def test_a_network_file_that_changes_is_not_mixed_in(before_each_batch, tmp_path):
    file = tmp_path / "links.csv"
    file.write_text("source,target,length_km\na,b,5\nb,c,7\n")

    def edit(_):
        file.write_text("source,target,length_km\na,b,9\nb,c,7\n")
        os.utime(file, (1, 1))

    before_each_batch(edit)
    with pytest.raises(qguard.RunError, match=r"6 of 10 .*\n.*links.csv has changed since"):
        qguard.sweep(small(**{"network.file": file, "requests.count": 1}), SEEDS)


def test_a_plug_in_may_be_edited_while_its_sweep_runs(before_each_batch, tmp_path):
    file = tmp_path / "mine.py"
    file.write_text("import qguard\nclass Mine(qguard.Algorithm):\n    pass\n")
    scenario = small(algorithm=f"{file}:Mine", slots=1)
    keys = [point.key for point in grid.grid(scenario, SEEDS, points.PointMaker())]
    before_each_batch(lambda _: file.write_text("half a thought"))
    assert [row["key"] for row in qguard.sweep(scenario, SEEDS).points] == keys


def test_a_resumed_sweep_keeps_its_rows_and_plays_only_the_rest(before_each_batch, tmp_path):
    def stop_at(last):
        def stop(number):
            if number == last:
                raise KeyboardInterrupt

        before_each_batch(stop)

    for batches_played, finished in ((7, 7), (0, 7), (2, 9)):
        stop_at(batches_played)
        with pytest.raises(KeyboardInterrupt):
            qguard.sweep(small(), SEEDS, out=tmp_path)
        assert len(qguard.load_sweep(tmp_path).points) == finished
    stop_at(1)
    assert qguard.sweep(small(), SEEDS, out=tmp_path).verdict == "valid"
    assert not (tmp_path / "earlier").exists()
    stop_at(0)
    with pytest.raises(KeyboardInterrupt):
        qguard.sweep(small(slots=5), SEEDS, out=tmp_path)
    assert not qguard.load_sweep(tmp_path).points
    assert (tmp_path / "earlier/sweep/results.csv").read_text().count("valid") == 10


@pytest.mark.slow
def test_the_largest_sweep_starts_and_can_be_stopped(tmp_path):
    arguments = ["sweep", *SMALL, "--slots=1", "--vary=seed=1..100000", "--processes=1", "--out=o"]
    sweep = start(*arguments, cwd=tmp_path)
    try:
        wait_for(lambda: len(list(tmp_path.glob("o/points/*.json"))) > 210)
    finally:
        sweep.terminate()
        sweep.communicate(timeout=60)
    assert sweep.returncode == 130
    assert len(qguard.load_sweep(tmp_path / "o").points) >= 210
