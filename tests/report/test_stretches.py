"""Runs whose repeaters have ranks: their samples, their map and their words."""

import json
from functools import cache
from math import exp

import pytest

import qguard
from qguard import wording
from qguard.cli.closing import print_table
from qguard_controller.results import sampling
from tests.report.runs import NAMES, events, page_data, page_source, rows
from tests.report.test_browser import cells, in_page, tour


def chain(back_at, slots):
    """Five nodes, on which nothing is left to chance. The last is down until slot `back_at`.

    Node 1 joins 0-2 in slot 0, and that waits at node 2. Both its ends' qubits are then taken, so
    only 2-3 holds a link pair. Once node 4 is back, 3 and then 2 swap, and a pair is delivered.
    """
    return {
        "slots": slots,
        "network": {"generator": "line", "nodes": 5, "channels": (1, 1)}
        | {"mean_success": 1.0, "fidelity": 0.97},
        "physics": {"swap_success": 1.0, "fidelity_noise": 0},
        "protocol": {"swaps": "doubling", "keep_slots": 100},
        "requests": {"fixed": [{"source": 0, "destination": 4}], "threshold": 0.5},
        "faults": {"crash": [{"node": 4, "from_slot": 0, "to_slot": back_at - 1}]},
    }


def run(folder, settings, **options):
    return qguard.run(qguard.Scenario(**settings), runtime="virtual", out=folder, **options)


def fidelity(links):
    """Of so many Werner pairs of fidelity 0.97, swapped. Their parameters of 0.96 multiply."""
    return (1 + 3 * 0.96**links) / 4


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    @cache
    def made(trace=False):
        folder = tmp_path_factory.mktemp("late")
        return folder, run(folder, chain(back_at=27, slots=30), trace=trace).summary

    return made


@pytest.mark.parametrize("trace", [False, True])
def test_samples_are_the_first_slots_and_those_up_to_the_first_delivery(late, trace):
    folder, _ = late(trace)
    assert [int(row["qualified"]) for row in rows(folder, "slots.csv")] == [0] * 27 + [1] * 3
    sampled = [each["slot"] for each in events(folder, "plan")]
    assert sorted(sampled) == [*range(10), 10, 15, *range(18, 28)]  # every fifth is a regular one


def test_the_search_for_a_delivery_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "MOST_SEARCHED_AGENTS", 5 * 20)
    run(tmp_path, chain(back_at=27, slots=30))
    assert [each["slot"] for each in events(tmp_path, "plan")] == [*range(10), 10, 15, 20, 25]


def test_the_map_shows_stretches_and_ranks_slot_by_slot(late, visit):
    page = visit(late()[0])
    shown = """return [texts('[aria-pressed=true]')[0], texts('#map .stretch title'),
      texts('#map .stretch-label text'), texts('#map .delivered'), texts('#panel h4 + p')[0]]"""
    assert in_page(page, shown) == ["27", [], [], ["1 pair"], "1 pair at or above the threshold."]

    page.dispatch_event("#zoom-in", "click")
    zoomed = [x for _, x, _ in in_page(page, "return places()")]
    page.dispatch_event("#previous-slot", "click")
    assert [x for _, x, _ in in_page(page, "return places()")] == zoomed
    page.dispatch_event("#zoom-all", "click")
    assert in_page(page, shown) == [
        "26",
        [
            "0 to 2, 2 hops: 1 pair\nfidelity 0.9412, age 26 slots",
            "2 to 3, 1 hop: 1 pair\nfidelity 0.9700, age 26 slots",
        ],
        ["1 × 0.941", "1 × 0.970"],  # noqa: RUF001
        [],
        "Nothing yet: its longest stretch spans 2 of 4 hops.",
    ]
    assert [row[1:] for row in cells(page, ".stretches tbody tr")] == [
        ["2", "1", f"{fidelity(2):.4f}", "26 slots"],
        ["1", "1", "0.9700", "26 slots"],
    ]
    ranks = "return [1, 2, 3].flatMap((node) => texts(`[data-node='${node}'] .rank`))"
    assert in_page(page, ranks) == ["1", "2", "1"]
    assert page.locator("#explorer .broken, #map .route, #map .held, #map .stored").count() == 0

    page.dispatch_event("[data-slot='0']", "click")
    page.select_option("#node", "2")
    reach = " ".join(page.inner_text(".reach").split())
    assert reach == (
        "On path 1 it has rank 2. It swaps pairs that reach at least to node 0 and node 4. "
        "It made no swap in this slot."
    )
    assert ["1", "0", "joined", "2", "none", "0.9412"] in cells(page, "#panel tr")
    words = page.inner_text("#explorer").lower()
    assert "detour" not in words
    assert "broken" not in words


def test_a_kept_pair_has_decayed_until_its_slot_ended(tmp_path):
    """Each of its two qubits takes a factor of exp(-0.1) off its Werner parameter in a slot."""
    settings = chain(back_at=3, slots=3)
    settings["physics"]["coherence_ms"] = 1_000
    settings["protocol"] |= {"slot_ms": 100, "k": 0}  # so that node 1 waits for nobody
    run(tmp_path, settings)
    kept = [plan["stretches"][0] for plan in events(tmp_path, "plan")]
    assert [(each["path"], each["nodes"], each["age_slots"]) for each in kept] == [
        (0, [0, 1, 2], age) for age in range(3)
    ]
    assert [each["age_ms"] for each in kept] == pytest.approx([100, 200, 300])
    werner = [(4 * each["fidelity"] - 1) / 3 for each in kept]
    expected = [0.96**2 * exp(-0.2 * slots) for slots in (1, 2, 3)]
    assert werner == pytest.approx(expected, rel=1e-3)  # node 1's qubits also wait for the heralds


def test_a_traced_result_names_its_path_and_the_two_nodes_that_it_goes_between(late):
    found = map(json.loads, (late(True)[0] / "trace.jsonl").read_bytes().splitlines())
    sent = [e for e in found if e["slot"] == 28 and e["event"] == "send" and e["kind"] == "swap"]
    assert {(each["request"], each["path"]) for each in sent} == {(0, 0)}
    assert sorted((each["origin"], each["target"], each["node"], each["to"]) for each in sent) == [
        *[(1, 0, 1, 0), (1, 2, 1, 2)],
        *[(2, 0, 1, 0), (2, 0, 2, 1), (2, 4, 2, 3), (2, 4, 3, 4)],
        *[(3, 2, 3, 2), (3, 4, 3, 4)],
    ]


def test_fates_are_told_as_those_of_the_sources_channels(late, capsys):
    """The source's one channel holds a pair through slots 1 to 27, and makes three in all."""
    folder, summary = late()
    print_table(summary, folder)
    table = capsys.readouterr().out
    assert "of 1.0 source channels per slot: delivered 0.10, waiting 0.90" in table
    assert "Detour" not in table
    assert wording.per_slot(summary, 1) == "0.033"
    source = page_source(folder).partition('<script id="data"')[0]
    assert "the channel held a pair from an earlier slot" in source
    assert "narrowest hop" not in source
    assert "recovery_paths" not in source


def test_a_mesh_with_faults_and_odd_names_shows_what_the_audit_kept(tmp_path, visit):
    names = [*NAMES, *map(str, range(7))]
    edges = [(n, n + 1) for n in range(16) if n % 4 < 3] + [(n, n + 4) for n in range(12)]
    network = {
        "nodes": [{"id": name} for name in names],
        "edges": [{"source": names[a], "target": names[b], "length_km": 10} for a, b in edges],
    }
    (tmp_path / "mesh.json").write_text(json.dumps(network))
    asked = [{"source": names[a], "destination": names[b]} for a, b in ((0, 7), (8, 15))]
    settings = {
        "slots": 6,
        "network": {"file": tmp_path / "mesh.json", "channels": (2, 2), "mean_success": 0.4},
        "protocol": {"swaps": "asap", "cutoff_ms": 50},
        "requests": {"fixed": asked, "threshold": 0.5},
        "faults": {"latency_ms": 0.1, "loss": 0.1, "crash": [{"node": names[5], "from_slot": 3}]},
    }
    run(folder := tmp_path / "run", settings)
    page = visit(folder)
    drawn = in_page(
        page,
        """pick('request', '');
        return all('[data-slot]').map((button) => {
          button.click();
          return sumOf(all('#map .stretch, #map .stored').map((each) => +each.dataset.pairs));
        });
        function sumOf(counts) { return counts.reduce((a, b) => a + b, 0); }""",
    )
    assert drawn == [int(row["kept_pairs"]) for row in rows(folder, "slots.csv")]
    kept = [each for sample in page_data(folder)["samples"] for each in sample["stretches"]]
    assert max(len(each["nodes"]) for each in kept) > 2
    assert tour(page, 1, 5, 9) == []
    assert page.evaluate("window.broken") is None
