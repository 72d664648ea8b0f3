from statistics import fmean, stdev

import pandas
import pytest

import qguard
from qguard.sweeps import batches
from qguard.sweeps.measures import MEASURES
from qguard.sweeps.results import records_of
from tests.sweeps.support import SMALL, small

pytestmark = pytest.mark.usefixtures("played", "no_plots")
ALGORITHMS = ["q-cast", "q-guard"]
DIFFERENCE = "qualified_per_slot_difference"
STRICT = {"requests.threshold": 0.85}


@pytest.mark.parametrize(("blocks", "size", "t"), [(1000, 1, 2.0452), (5, 6, 2.7764)])
def test_one_seed_pairs_slots_or_blocks_of_them(monkeypatch, blocks, size, t):
    monkeypatch.setattr(batches, "MOST_BLOCKS", blocks)
    result = qguard.sweep(small(slots=30, **STRICT), {"algorithm": ALGORITHMS})
    cast, guard = (
        qguard.run(small(slots=30, algorithm=name, **STRICT), runtime="virtual").slots
        for name in ALGORITHMS
    )
    leads = [a["swapped"] - b["swapped"] for a, b in zip(guard, cast, strict=True)]
    means = [fmean(leads[at : at + size]) for at in range(0, 30, size)]
    [row] = result.differences
    wanted = t * stdev(means) / len(means) ** 0.5
    assert row["swapped_per_slot_difference_ci95"] == pytest.approx(wanted, rel=1e-3)
    for measure in MEASURES:
        first, second = (each[measure.name] for each in result.points)
        lead = None if measure.size else pytest.approx(second - first)  # nothing takes time
        assert row[f"{measure.name}_difference"] == lead
    for record in records_of(result).values():
        assert {len(each) for each in record.blocks.values()} == {len(means)}


def test_varied_seeds_pair_seed_by_seed_within_each_setting():
    vary = {"seed": [1, 2, 3], "algorithm": ALGORITHMS, "requests.threshold": [0.8, 0.85]}
    result = qguard.sweep(small(), vary)
    pairs = pandas.DataFrame(result.points).pivot(
        index=["requests.threshold", "seed"], columns="algorithm", values="qualified_per_slot"
    )
    assert [row["requests.threshold"] for row in result.differences] == [0.8, 0.85]
    for row in result.differences:
        leads = (pairs["q-guard"] - pairs["q-cast"])[row["requests.threshold"]]
        assert (row["algorithm"], row["baseline"], row["samples"]) == ("q-guard", "q-cast", 3)
        assert row[DIFFERENCE] == pytest.approx(leads.mean())
        assert row[f"{DIFFERENCE}_ci95"] == pytest.approx(4.3027 * leads.sem())


def test_the_command_prints_and_saves_differences_that_survive_resuming(command, tmp_path):
    arguments = ["sweep", *SMALL, "--slots", 4, "--out", "o", "--vary"]
    output = command(*arguments, "algorithm=q-cast,q-guard,q-cast-pur")[1]
    whole, saved = qguard.load_sweep("o").differences, tmp_path / "o/differences.csv"
    assert [row["algorithm"] for row in whole] == ["q-guard", "q-cast-pur"]
    table = pandas.read_csv(saved).replace({float("nan"): None})
    assert table.to_dict("records") == list(map(pytest.approx, whole))
    assert "Differences from q-cast, paired slot by slot" in output
    assert f"{whole[0][DIFFERENCE]:+.2f} ± {whole[0][f'{DIFFERENCE}_ci95']:.2f}" in output
    assert "on this network only" in output

    before = saved.read_bytes()
    (tmp_path / f"o/points/{qguard.load_sweep('o').points[0]['key']}.json").unlink()
    assert qguard.load_sweep("o").differences == []
    command(*arguments, "algorithm=q-cast,q-guard,q-cast-pur")
    assert saved.read_bytes() == before

    output = command(*arguments, "network.seed=1,2")[1]
    assert "Differences" not in output
    assert "Each network.seed ran with its own seed" in output
    assert pandas.read_csv(saved).empty
    assert (tmp_path / "o/earlier/sweep/differences.csv").read_bytes() == before


def test_a_difference_between_invalid_runs_is_invalid():
    stale = {"faults.stale_requests": [[], [{"node": 1, "from_slot": 1}]]}
    result = qguard.sweep(small(), {"algorithm": ALGORITHMS, **stale})
    assert [row["verdict"] for row in result.differences] == ["valid", "invalid"]
