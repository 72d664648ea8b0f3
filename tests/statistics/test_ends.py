"""Each pair of ends: its intervals, and its repeaterless bound."""

import csv
import json
from array import array
from math import log2, sqrt
from statistics import stdev

import pytest

import qguard
from qguard.runs.results import UNFINISHED
from qguard.sweeps.measures import BY_NAME
from qguard_controller.results.statistics import MOST_BLOCKS, Batches, student_t

RATES = ("qualified_per_slot", "qualified_per_second", "key_bits_per_slot", "key_bits_per_second")
LINE = {
    "network.generator": "line",
    "network.nodes": 3,
    "network.side_km": 40,
    "network.channels": 3,
    "network.loss_db_per_km": 0.2,
    "network.efficiency": 0.8,
    "network.fidelity": 0.97,
    "faults.latency_us_per_km": 5,
    "requests.fixed": [{"source": 0, "destination": "last"}],
    "slots": 20,
}
# 8 dB from end to end, and 3 channels that each try once in the 0.1 ms of 20 km.
BOUND = -log2(1 - 10**-0.8) * 3 / 1e-4


def run(out=None, **changes):
    scenario = qguard.load_scenario(
        None, LINE | {k.replace("__", "."): v for k, v in changes.items()}
    )
    return qguard.run(scenario, runtime="virtual", out=out)


def bound(**changes):
    return run(**changes).ends[0]["plob_bits_per_second"]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"protocol__keep_slots": 2, "slots": 700},
        {"requests__pairs": 3},
        {"network__efficiency": 0.1},
    ],
    ids=["plain", "kept pairs", "jobs", "scarce"],
)
def test_a_lone_pair_of_ends_has_the_intervals_of_the_run(changes):
    result = run(**changes)
    [row] = result.ends
    for name in RATES:
        assert row[f"{name}_ci95"] == pytest.approx(BY_NAME[name].of(result.summary).ci95)
        assert row[f"{name}_ci95"] == getattr(result.summary.ends[0], f"{name}_ci95") > 0


def test_slots_in_which_two_ends_got_nothing_count_in_their_interval():
    result = run(requests__count=1, requests__fixed=None, slots=400, protocol__slot_ms=2)
    row, pairs = result.ends[0], [0] * 400
    for each in result.deliveries:
        pairs[each["slot"]] += {each["source"], each["destination"]} == {
            row["source"],
            row["destination"],
        }
    by_hand = student_t(399) * stdev(pairs) / sqrt(400)
    assert row["qualified_per_slot_ci95"] == pytest.approx(by_hand)
    assert row["qualified_per_second_ci95"] == pytest.approx(by_hand / 0.002)


@pytest.mark.parametrize("algorithm", ["q-guard", "q-guard-plus", "slmp", "q-path"])
def test_the_bound_counts_the_channels_that_tried_and_not_those_that_succeeded(algorithm):
    assert bound(algorithm=algorithm, network__efficiency=0.3, slots=3) == pytest.approx(BOUND)


@pytest.mark.parametrize("algorithm", ["q-guard", "slmp"])
def test_two_jobs_between_the_same_ends_share_their_channels(algorithm):
    twice = [{"source": 0, "destination": 2, "pairs": 2}] * 2
    assert bound(algorithm=algorithm, requests__fixed=twice) == pytest.approx(BOUND)


def test_the_bound_follows_the_attempt_interval_and_all_paths_from_the_source():
    assert bound(physics__attempt_us=400) == pytest.approx(BOUND / 4)
    assert bound(network__nodes=2, network__repeater_km=10) == pytest.approx(BOUND * 2)
    ring = {"network__generator": "ring", "network__nodes": 4, "network__side_km": 20 * sqrt(2)}
    across = [{"source": 0, "destination": 2}]
    assert bound(**ring, requests__fixed=across) == pytest.approx(BOUND * 2)


def test_the_bound_needs_fibre_loss_a_clock_and_a_path(tmp_path):
    assert bound(network__loss_db_per_km=None) is None
    assert bound(network__loss_db_per_km=0) is None
    assert bound(faults__latency_us_per_km=0) is None
    assert bound(network__qubits=1) is None
    links = tmp_path / "links.csv"
    links.write_text("source,target,km,loss_db,success\nA,B,20,3,\nB,C,20,5,\nC,D,20,,0.5\n")
    own = {"network__file": links, "network__generator": None, "network__loss_db_per_km": None}
    found = [bound(**own, requests__fixed=[{"source": "A", "destination": end}]) for end in "CD"]
    assert found == [pytest.approx(BOUND), None]


def test_the_bound_is_in_a_saved_a_killed_and_a_repeated_run(tmp_path):
    run(tmp_path)
    [saved] = csv.DictReader((tmp_path / "ends.csv").read_text().splitlines())
    summary = json.loads((tmp_path / "summary.json").read_text())
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"failure": UNFINISHED}))
    killed, again = (
        qguard.load_run(tmp_path),
        qguard.run(tmp_path / "scenario.toml", runtime="virtual"),
    )
    found = [saved, killed.ends[0], again.ends[0]]
    assert [float(row["plob_bits_per_second"]) for row in found] == [pytest.approx(BOUND)] * 3
    assert killed.summary.ends[0].plob_bits_per_second == pytest.approx(BOUND)
    assert again.summary.warnings == []


def test_the_last_node_follows_the_number_of_nodes_and_is_no_repeater(tmp_path):
    for generator, nodes in (("line", 2), ("line", 5), ("ring", 4)):
        result = run(
            network__generator=generator, network__nodes=nodes, network__repeater_km=9, slots=1
        )
        assert result.ends[0]["destination"] == nodes - 1
    (tmp_path / "requests.csv").write_text("0,last\n")
    assert (
        run(requests__fixed=None, requests__file=tmp_path / "requests.csv").ends[0]["destination"]
        == 2
    )
    (tmp_path / "links.csv").write_text("source,target\n0,last\nlast,9\n")
    named = run(network__generator=None, network__file=tmp_path / "links.csv", slots=1)
    assert named.ends[0]["destination"] == "last"


def test_totals_by_block_stay_exact_in_bounded_memory():
    whole, sparse = Batches(), array("d")
    for slot in range(20_000):
        whole.add(total := float(slot % 3 == 0) * (slot % 7), 1)
        if total:
            whole.note(total, sparse)
        assert len(sparse) <= 3 * MOST_BLOCKS
    assert whole.with_totals(sparse).means(MOST_BLOCKS) == whole.means(MOST_BLOCKS)
