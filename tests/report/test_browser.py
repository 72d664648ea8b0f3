"""The report in headless Chromium. What it shows is checked against the run folder's files."""

import json
import re
from collections import defaultdict
from pathlib import Path
from statistics import mean
from xml.etree import ElementTree

import networkx as nx
import pytest

import qguard
from qguard.report import write_report
from tests.changes.support import cut, run
from tests.changes.test_rerouting import ON, two_routes
from tests.report.runs import NAMES, as_if_killed, events, rows, summary

SURFNET = Path(__file__).parents[3] / "shared" / "topologies" / "Surfnet.graphml"
CONTROLS = Path(__file__).with_name("controls.js").read_text(encoding="utf-8")


def in_page(page, body):
    """Runs a function body that may use controls.js: far quicker than a round trip a click."""
    return page.evaluate(f"() => {{ {CONTROLS} {body} }}")


def tour(page, *nodes):
    return page.evaluate(f"(nodes) => {{ {CONTROLS} return tour(nodes); }}", list(nodes))


def cells(page, selector):
    return in_page(
        page, f"return all('{selector}').map((row) => [...row.cells].map((c) => c.textContent))"
    )


def places(page):
    return {name: complex(x, y) for name, x, y in in_page(page, "return places()")}


def graph_of(folder):
    network = json.loads((folder / "network.json").read_bytes())
    links = [(edge["source"], edge["target"]) for edge in network["edges"]]
    return nx.Graph(links), links


def test_the_watch_catches_errors_requests_and_slips(visit, problems, tmp_path):
    (tmp_path / "report.html").write_text(
        "<img src='absent.png'><script>missing()</script>"
        "<p id='explorer'><select id='node'></select>NaN pairs</p>"
    )
    assert tour(visit(tmp_path), 1)
    assert {each.partition(":")[0] for each in problems} == {"request", "console", "error"}
    problems.clear()


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("q-cast", "Valid. Every slot ran"),
        ("faults", "Node 7 down, in slots 2 to 3"),
        ("invalid", "Invalid (plans differed in 4 slots)"),
        ("no deliveries", "No pair was delivered."),
        ("no requests", "No request was made."),
        ("long", "Each point is the mean of 2 slots"),
        ("large", "1,000 nodes"),
    ],
)
def test_every_kind_of_run_can_be_explored(visit, run_folder, name, says):
    page = visit(run_folder(name))
    assert tour(page, 1) == []
    assert says in page.inner_text("main")


def test_a_run_without_a_finished_slot_shows_no_figures(visit, run_copy):
    folder = run_copy("detours")
    as_if_killed(folder, 0)
    write_report(qguard.load_run(folder), folder)
    page = visit(folder)
    assert "No slot finished" in page.inner_text("#verdict")
    assert page.locator(".headline, #timeline, table").count() == 0
    assert page.locator("#map [data-node]").count() == 36
    assert tour(page, 1) == []


def test_refuted_pairs_are_listed_and_shown_at_their_node(visit, run_copy):
    folder = run_copy("detours")
    slots = rows(folder, "slots.csv")
    slots[1]["refuted"] = "2"
    lines = [slots[0], *(row.values() for row in slots)]
    (folder / "slots.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    with (folder / "violations.csv").open("a") as file:
        file.write("1,5,refuted,it claims <too much>,1\n1,6,refuted,it claims too soon,1\n")
    as_if_killed(folder, 3)  # so that the summary is made again from the tables
    write_report(qguard.load_run(folder), folder)
    page = visit(folder)
    assert page.inner_text("#verdict").startswith("Invalid (the audit refuted 2 pairs; 3 of 6")
    assert page.locator("#audit li").all_text_contents() == [
        "Slot 1, node 5: it claims <too much>.",
        "Slot 1, node 6: it claims too soon.",
    ]
    page.click("[data-slot='1']")
    page.click(".violation [data-pick-node='5']")
    assert page.inner_text(".violation") == "Refuted: it claims <too much>."


def test_names_stay_text_and_get_a_layout(visit, run_folder):
    page = visit(run_folder("names"))
    assert tour(page, 1, 2, 8) == []
    assert page.evaluate("window.broken") is None
    assert page.locator("img, main script").count() == 0
    assert [row[:2] for row in cells(page, "#by-request tbody tr")] == [
        [NAMES[0], NAMES[8]],
        [NAMES[1], NAMES[3]],
        [NAMES[6], "island"],
    ]
    titles = page.locator("#map [data-node] > title").all_text_contents()
    assert sorted(titles) == sorted([*NAMES, "island", "shore"])
    assert "the nodes are laid out automatically" in page.inner_text("#explorer")
    assert page.locator("#map .scale").count() == 0
    for width in (1280, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.skipif(not SURFNET.exists(), reason="the real network files are absent")
def test_north_is_up_on_surfnet(visit, tmp_path):
    scenario = qguard.Scenario(slots=1, network={"file": SURFNET})
    qguard.run(scenario, runtime="virtual", out=tmp_path)
    page = visit(tmp_path)
    assert tour(page, 1) == []
    page.click("#zoom-all")
    at = places(page)
    assert at["Groningen"].imag < at["Utrecht"].imag < at["Maastricht"].imag
    assert at["Den Haag"].real < at["Utrecht"].real < at["Enschede"].real
    bar = page.locator("#map .scale")
    pixels = float(re.search(r"h([\d.]+)", bar.locator("path").get_attribute("d"))[1])
    km_per_pixel = float(bar.text_content().removesuffix(" km")) / pixels
    apart_km = km_per_pixel * abs(at["Groningen"] - at["Maastricht"])
    assert apart_km == pytest.approx(270, rel=0.02)


def test_the_figures_are_those_of_the_files(visit, run_folder):
    folder = run_folder("faults")
    page, totals, slots = visit(folder), summary(folder), rows(folder, "slots.csv")
    for name in ("qualified", "served", "swapped"):
        expected = mean(int(row[name]) for row in slots), totals[f"{name}_per_slot"]["ci95"]
        assert page.inner_text(f"#{name} .figure") == "{:.2f} ± {:.2f}".format(*expected)
    for fate in ("no_link", "lost_message", "delivered"):
        lost = mean(int(row[f"pairs_{fate}"]) for row in slots)
        assert cells(page, f"[data-fate={fate}]")[0][2] == f"{lost:.2f}"
    retries = sum(int(row["messages_retry"]) for row in slots)
    assert cells(page, "[data-kind=retry]")[0][3] == f"{retries:,}"
    *_, worst_ms, missed = cells(page, "[data-phase=link_state]")[0]
    assert float(worst_ms) == pytest.approx(max(float(r["link_state_end_ms"]) for r in slots), 1e-3)
    assert missed == f"{sum(int(row['missed_link_state']) for row in slots):,}"

    fidelities = [float(row["fidelity"]) for row in rows(folder, "deliveries.csv")]
    bars = page.locator("#fidelities .bar").all_text_contents()
    for pairs, low, high in (re.findall(r"[\d.]+", bar) for bar in bars):
        assert int(pairs) == sum(float(low) <= each < float(high) for each in fidelities)
    assert sum(int(bar.split()[0]) for bar in bars) == len(fidelities) > 0

    assert page.locator("#timeline .lane text").all_text_contents() == [
        "Node 7 down",
        "4 nodes cut off",
        "10% loss, 2 ms per hop",
    ]
    crash = page.locator("#timeline .span").first
    page.evaluate("document.getElementById('timeline').scrollIntoView()")
    box = crash.bounding_box()
    for part, slot in ((0.05, 2), (0.95, 3)):
        page.mouse.move(box["x"] + part * box["width"], box["y"] + 120)
        shown = page.inner_text(".tooltip")
        assert shown == f"Qualified pairs in slot {slot}: {slots[slot]['qualified']}\nNode 7 down"


def test_the_table_of_requests_adds_up_sorts_and_filters(visit, run_folder):
    folder = run_folder("faults")
    page, got, fidelities = visit(folder), defaultdict(list), defaultdict(list)
    for row in rows(folder, "outcomes.csv"):
        got[row["source"], row["destination"]].append(int(row["qualified"]))
    for row in rows(folder, "deliveries.csv"):
        fidelities[row["source"], row["destination"]].append(float(row["fidelity"]))
    table = cells(page, "#by-request tbody tr")
    assert [tuple(row[:2]) for row in table] == list(got)
    for source, destination, _, _, made, served, pairs, _, fidelity, _, _ in table:
        counts, own = got[source, destination], fidelities[source, destination]
        assert (int(made), served) == (len(counts), f"{mean(map(bool, counts)):.1%}")
        assert pairs.split()[0] == f"{mean(counts):.2f}"
        assert fidelity == (f"{mean(own):.4f}" if own else "–")  # noqa: RUF001

    for descending in (False, True):
        page.click("#by-request th >> text=Mean fidelity")
        shown = [row[8] for row in cells(page, "#by-request tbody tr")]
        means = sorted(
            (f"{mean(own):.4f}" for own in fidelities.values() if own), reverse=descending
        )
        assert shown[: len(means)] == means
    node = table[0][0]
    page.fill("#find", node)
    shown = cells(page, "#by-request tbody tr:not([hidden])")
    assert {tuple(row[:2]) for row in shown} == {ends for ends in got if node in ends}


def test_the_map_draws_each_request_as_it_went(visit, run_folder):
    folder = run_folder("detours")
    drawn = in_page(visit(folder), "return marksOfEachRequest()")
    hops, deliveries, repaired = events(folder, "hop"), rows(folder, "deliveries.csv"), 0
    for plan in events(folder, "plan"):
        for request, shown in enumerate(drawn[plan["slot"]]):
            paths = [path for path in plan["paths"] if path["request"] == request]
            majors = [path for path in paths if path["path"] == path["major"]]
            own = [h for h in hops if (h["slot"], h["request"]) == (plan["slot"], request)]
            broken = {(hop["path"], hop["hop"]) for hop in own if not hop["fresh"]}
            covered = {
                (path["major"], hop)
                for path in paths
                for hop in range(path["start"], path["end"])
                if path["chosen"]
            }
            whole = {major["path"] for major in majors} - {path for path, _ in broken - covered}
            repaired += len(whole & {path for path, _ in covered})
            pairs = [
                f"{float(row['fidelity']):.4f}"
                for row in deliveries
                if (int(row["slot"]), int(row["request"])) == (plan["slot"], request)
            ]
            assert shown == [
                sum(len(path["links"]) for path in majors),
                sum(len(path["links"]) for path in paths if path not in majors),
                len(broken),
                len(whole),
                [f"{len(pairs)} pair{'s' * (len(pairs) > 1)}"] if pairs else [],
                sorted(pairs, reverse=True),
            ]
    assert repaired > 0


@pytest.mark.parametrize(("name", "slot", "lossy"), [("detours", 0, False), ("faults", 5, True)])
def test_a_node_shows_its_horizon_and_what_it_heard(visit, run_folder, name, slot, lossy):
    folder = run_folder(name)
    page, (graph, links) = visit(folder), graph_of(folder)
    page.click(f"[data-slot='{slot}']")
    shown = in_page(page, "return viewsOfNodes(12)")
    [plan] = events(folder, "plan", slot=slot)
    reserved = {link for path in plan["paths"] for link in path["links"]}
    truly_heard = {each["node"]: each["links"] for each in events(folder, "heard", slot=slot)}
    for node, horizon, heard, missing in shown:
        near = set(nx.ego_graph(graph, node, 2))
        assert set(horizon) == near
        assert heard == truly_heard[node]
        assert {*heard, *missing} == {link for link in reserved if near & set(links[link])}
    assert any(missing for *_, missing in shown) == lossy
    assert (page.locator("#map .cut").count() > 0) == lossy


def test_what_a_node_heard_is_what_the_links_made(run_folder):
    folder = run_folder("detours")
    [plan], made = events(folder, "plan", slot=0), defaultdict(int)
    for hop in events(folder, "hop", slot=0):  # one from each end
        made[plan["paths"][hop["path"]]["links"][hop["hop"]]] += len(hop["fresh"]) / 2
    for heard in events(folder, "heard", slot=0):
        assert heard["pairs"] == [made[link] for link in heard["links"]]
    assert len(set(made.values())) > 2


@pytest.mark.parametrize("name", ["detours", "q-cast"])
def test_clicking_a_node_tells_why_it_chose(visit, run_folder, name):
    folder = run_folder(name)
    page = visit(folder)
    repair = next(each for each in events(folder, "repair") if each["chosen"] is not None)
    slot, node, request = (repair[key] for key in ("slot", "node", "request"))
    page.click(f"[data-slot='{slot}']")
    page.select_option("#request", str(request))
    page.click(f"#map [data-node='{node}']")
    assert page.inner_text("#panel h3") == f"Agent {node}"
    [option] = [each for each in repair["options"] if each["path"] == repair["chosen"]]
    shown = [
        cell.split() for cell in page.locator("tr.chosen").first.locator("td").all_inner_texts()
    ]
    scores = [
        [f"{target:.3f}" for target in option["targets"]],
        list(map(str, option["rounds"])),
        [f"{option['exg']:.3f}"],
    ]
    # Q-CAST is blind to fidelity, so showing it an EXG would give a false reason.
    assert shown[2:] == [list(map(str, option["pairs"])), *(scores if name == "detours" else [])]
    own = events(folder, "hop", slot=slot, node=node, request=request)
    table = cells(page, "details.request[open] > table tbody tr")
    assert sorted(row[2:4] for row in table) == sorted(
        [f"{hop['target']:.3f}" if hop["target"] else "none", str(hop["rounds"])] for hop in own
    )
    page.click("#panel >> text=Close")
    assert page.inner_text("#panel h3").startswith("Request from")


@pytest.mark.parametrize(
    ("name", "mark", "says"),
    [("faults", "down", "It was down"), ("invalid", "dissenting", "Its plan differed")],
)
def test_a_node_in_trouble_is_marked(visit, run_folder, name, mark, says):
    page = visit(run_folder(name))
    page.locator("#timeline .sample", has_text="slot 2 ").click()
    page.select_option("#node", "7")
    assert page.locator(f"#map [data-node='7'] .{mark}").count() == 1
    assert says in page.inner_text("#panel")
    assert page.locator("details.request").count() == 0


def test_the_map_shows_both_plans_and_the_page_what_the_dissent_cost(visit, tmp_path):
    """S has not heard that A to D is cut. So it plans over A, and slot 4 loses its one pair."""
    faults = {"cut": [cut("AD")], "stale_network": [{"node": "S", "from_slot": 4, "to_slot": 4}]}
    run(two_routes(), protocol=ON, faults=faults, slots=6, out=tmp_path / "run")
    page = visit(tmp_path / "run")
    titles = page.locator("#map .other-plan title").all_text_contents()
    assert titles == ["Node S planned S > A > D, with width 1"]
    assert page.locator("#map .major").count() == 3  # S > B > C > D
    assert "Path only in node S's plan" in page.text_content("#map .legend")
    assert page.inner_text("#dissent").endswith("All dissents together cost 1 pair.")


def test_stepping_zooming_dragging_and_saving(visit, run_folder):
    page = visit(run_folder("detours"))
    page.click("[data-slot='0']")
    page.click("#panel >> text=All requests")
    assert page.is_disabled("#previous-slot")
    for button, slot in (("next", 1), ("next", 2), ("previous", 1)):
        page.click(f"#{button}-slot")
        assert page.inner_text("#panel h3") == f"Slot {slot}"

    whole = places(page)
    page.click("#zoom-in")
    near = places(page)
    first, second, *_ = near
    assert (near[first] - near[second]) / (whole[first] - whole[second]) == pytest.approx(1.5, 1e-4)
    page.click("#zoom-out")
    page.hover("#map", position={"x": 300, "y": 300})
    page.mouse.down()
    page.hover("#map", position={"x": 330, "y": 290})
    page.mouse.up()
    assert places(page)[first] - whole[first] == pytest.approx(30 - 10j, abs=0.1)
    assert page.input_value("#node") == ""
    page.click("#zoom-all")
    assert places(page) == whole

    with page.expect_download() as download:
        page.click("[data-save=map]")
    saved = ElementTree.parse(download.value.path()).getroot()
    assert saved.tag == "{http://www.w3.org/2000/svg}svg"
    assert len(saved.findall(".//*[@data-node]")) == 36
