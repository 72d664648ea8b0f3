"""What the closing table and the report show of a network that changes."""

import csv

import pytest
from msgspec.structs import replace

import qguard
from qguard.cli.closing import print_table
from qguard.report import episodes, write_report
from qguard.report.tally import PER_SECOND, Point
from qguard_controller.results.records import NewsRow, SlotResult, SlotRow
from tests.changes.support import cut, network, run, scenario
from tests.report.runs import NAMES, TINY, page_data, page_source, rows

SQUARE = network("SA AD SB BC CD")
ROW = SlotRow(**dict.fromkeys(SlotRow.__struct_fields__, 0))
# Each slot lasts 100 ms, and delivers one pair on each route that is whole.
CUT = {"protocol": {"reroute": True, "slot_ms": 100}}
CUT["faults"] = {"cut": [cut("SA", from_ms=1050, to_ms=2000)]}


def marks(folder, key="faults"):
    return [(each["text"], each["first"], each["last"]) for each in page_data(folder)[key]]


def sampled(folder):
    return {each["slot"]: each for each in page_data(folder)["samples"]}


def closing(capsys, result, folder):
    print_table(result.summary, folder)
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def rewrite(folder, change):
    table = [change(row) for row in rows(folder, "slots.csv")]
    with (folder / "slots.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([table[0], *(row.values() for row in table)])
    write_report(qguard.load_run(folder), folder)


def test_every_kind_of_fault_is_marked_also_in_a_folder_that_does_not_name_them(tmp_path):
    faults = {
        "loss": 0.01,
        "crash": [{"node": "B", "from_ms": 250, "to_ms": 500}],
        "episodes": [{"from_slot": 6, "to_slot": 7, "loss": 0}, {"from_ms": 2800, "jitter_ms": 1}],
        "links": [{"from": "D", "to": "A", "latency_ms": 2, "from_slot": 9, "to_slot": 10}],
        "cut": [cut("AS", from_slot=12, to_slot=13)],
    }
    run(SQUARE, faults=faults, protocol={"slot_ms": 100}, out=tmp_path)
    expected = [
        ("1% loss", 0, 5),
        ("Node B down", 3, 4),
        ("1% loss", 8, 27),
        ("From D to A: 2 ms per hop", 9, 10),
        ("Link S to A cut", 12, 13),
        ("1% loss, 1 ms jitter", 28, 29),
    ]
    assert marks(tmp_path) == expected
    assert {3, 8, 9} < sampled(tmp_path).keys()
    rewrite(tmp_path, lambda row: {key: row[key] for key in row if key != "new_faults"})
    assert marks(tmp_path) == expected


def test_a_link_that_a_table_changes_is_marked_and_on_the_map(tmp_path):
    changes = [(1, 7, {"fidelity": 0.8}), (2, 7, {"latency_ms": 1}), (1, 9, {"fidelity": 0.99})]
    run(SQUARE, changes=changes, out=tmp_path)
    assert marks(tmp_path) == [
        ("Link A to D: fidelity 0.8", 7, 8),
        ("Link S to B: latency_ms 1", 7, 29),
    ]
    assert sampled(tmp_path)[7]["changed"] == [1, 2]
    source = page_source(tmp_path)
    assert write_report(qguard.load_run(tmp_path), tmp_path).read_text(encoding="utf-8") == source


def test_a_node_that_really_died_is_told_from_one_that_missed_the_broadcast(tmp_path):
    result = run(SQUARE, faults={"broadcast_loss": 0.3}, out=tmp_path)
    assert result.summary.agreement.absences > 10
    assert marks(tmp_path) == [("30% broadcast loss", 0, 29)]

    def killed(row):
        slot = int(row["slot"])
        row["reporting_agents"] = int(row["reporting_agents"]) - (slot in (4, 5, 20))
        return row | {"new_faults": {4: "node C gone", 6: "none"}.get(slot, "")}

    rewrite(tmp_path, killed)
    assert marks(tmp_path)[1:] == [
        ("Node C sent no report", 4, 5),
        ("1 node sent no report", 20, 20),
    ]


def test_marks_stay_few_and_lose_no_slot():
    crashes = [{"node": "A", "from_slot": 3 * n, "to_slot": 3 * n} for n in range(1000)]
    found = episodes.Episodes(scenario(slots=3000, faults={"crash": crashes}), SQUARE)
    for slot in range(3000):
        news = [NewsRow(slot, "A", None, "up", slot, 0.0)]
        found.add(SlotResult(replace(ROW, slot=slot), [], [], [], news=news), gone=())
    assert max(len(found.faults()), len(found.announcements())) <= episodes.MOST_OF_A_KIND
    covered = {slot for each in found.faults() for slot in range(each.first, each.last + 1)}
    assert covered >= set(range(0, 3000, 3))
    assert found.faults()[-1] == episodes.Episode("crash", "Node A down", 2997, 2997, (1,))


def test_the_closing_table_has_each_period_and_the_detection(capsys, tmp_path):
    lines = closing(capsys, run(SQUARE, **CUT), tmp_path)
    first = lines.index("By fault period slots pairs per slot per second faults")
    assert lines[first + 1 : first + 3] == [
        "0 to 10 2.00 20.00 none",
        "11 to 19 1.00 10.00 link S to A cut",
    ]
    assert (
        lines[first + 4] == "Detection 1 failure noticed, after 2.0 slots (200 ms); 0 false alarms"
    )


def test_a_hundred_periods_take_a_few_lines(capsys, tmp_path):
    outages = {"link_up_slots": 3, "link_down_slots": 2}
    result = run(SQUARE, slots=150, faults=outages, out=tmp_path)
    lines = closing(capsys, result, tmp_path)
    more = lines.index("and the worst of 94 more, which the report lists:")
    assert lines[more - 7].startswith("By fault period")
    assert " 0.00 0.00 link" in lines[more + 1]
    assert "many further changes" in page_source(tmp_path)
    assert "use batch means" in page_source(tmp_path)
    assert {each["kind"] for each in page_data(tmp_path)["faults"]} == {"cut"}


def test_faults_that_never_change_add_nothing_and_fibre_is_no_fault(capsys, tmp_path):
    lines = closing(capsys, run(SQUARE, protocol={"reroute": True}, out=tmp_path), tmp_path)
    assert not [line for line in lines if line.startswith(("By fault", "Detection"))]
    source = page_source(tmp_path)
    assert 'id="periods"' not in source
    assert 'id="detection"' not in source
    assert "No fault was injected." in source
    assert "5 µs per km of fibre" in source
    assert "use batch means" in source


def test_the_delays_of_a_network_file_are_no_fault(tmp_path):
    links, out = tmp_path / "links.csv", tmp_path / "out"
    links.write_text("source,target,length_km,latency_ms\nA,B,10,2\nB,C,20,2\nC,D,30,7\n")
    faults = {"episodes": [{"from_slot": 2, "to_slot": 2, "latency_ms": 3}]}
    given = {"network": {"file": links}, "physics": {"coherence_ms": 99}, "faults": faults}
    result = qguard.run(qguard.Scenario(slots=4, **given), runtime="virtual", out=out)
    assert [each.faults for each in result.summary.periods] == ["none", "3 ms per hop", "none"]
    assert marks(out) == [("3 ms per hop", 2, 2)]


def test_a_rate_over_several_slots_is_their_pairs_in_their_time():
    point = Point()
    point.add(PER_SECOND, replace(ROW, qualified=9))  # it took no time
    assert point.drawn() is None
    for pairs, ms in ((4, 1), (1, 9)):
        point.add(PER_SECOND, replace(ROW, qualified=pairs, duration_ms=ms, takes_time=True))
    assert point.drawn() == pytest.approx((500, 1000 / 9, 4000))


def test_the_page_has_the_periods_the_news_and_the_beliefs(visit, tmp_path):
    names = dict(zip("SADBC", NAMES, strict=False))
    nodes = tuple(replace(each, id=names[each.id]) for each in SQUARE.nodes)
    named = type(SQUARE)(nodes, SQUARE.links)
    faults = {"cut": [cut(NAMES[:2], from_ms=1050, to_ms=2000)]}
    demand = {"fixed": [{"source": NAMES[0], "destination": NAMES[2]}]}
    run(named, protocol=CUT["protocol"], faults=faults, demand=demand, out=tmp_path)
    page, link = visit(tmp_path), f"{NAMES[0]} to {NAMES[1]}"

    def row(table, place):
        return page.locator(f"{table} tbody tr").nth(place).locator("td").all_text_contents()

    assert row("#periods", 1) == ["11 to 19", f"link {link} cut", "1.00", "10.00"]
    assert row("#news", 0) == ["13", f"Link {link} is down", "11", "2", "200"]
    assert page.locator("#timeline .moment").count() == 2
    for slot, belief in ((11, "up"), (14, "down")):
        page.click(f"[data-slot='{slot}']")
        assert row(".beliefs", 0) == [f"Link {link}", "down", belief]
        assert page.locator("#map > .severed").count() == 1
        assert page.locator("#map > .believedDown").count() == (belief == "down")
    page.select_option("#series", PER_SECOND)
    assert "NaN" not in page.inner_html("#timeline")
    assert page.locator("img, main script").count() == 0


@pytest.mark.parametrize("trace", [False, True])
def test_an_invalid_run_opens_on_the_slot_at_fault(visit, tmp_path, trace):
    # Three earlier faults use up the samples that are kept for those.
    earlier = [{"from_slot": slot, "to_slot": slot, "latency_ms": 1} for slot in (1, 3, 5)]
    faults = {"episodes": earlier, "stale_requests": [{"node": 1, "from_slot": 17}]}
    invalid = qguard.Scenario(**TINY, slots=60, faults=faults, requests={"count": 1})
    result = qguard.run(invalid, runtime="virtual", out=tmp_path, trace=trace)
    slot = result.summary.agreement.dissent[0].slots[0]
    assert sampled(tmp_path)[slot].get("is_outline", False) != trace
    page = visit(tmp_path)
    assert page.inner_text("#panel h3") == f"Slot {slot}"
    assert "as request 0, not" in page.inner_text(".violation")
    page.select_option("#node", "0")
    assert ("reasons were not kept" in page.inner_text("#panel")) != trace
