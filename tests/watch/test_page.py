"""The live page in headless Chromium, against real runs."""

import json
import shutil
from statistics import mean

import networkx as nx
import pytest

from tests.deploy.roles import rows, summary
from tests.report.runs import NAMES
from tests.service.support import FAST, await_keys, end, serve
from tests.watch.support import VIRTUAL, replayed, step, stop

DECAYING = """
network = { generator = "grid", nodes = 9, side_km = 20 }
requests = { fixed = [{ source = 0, destination = 2 }, { source = 6, destination = 7 }] }
physics.coherence_ms = 20
"""
CHAIN = """
network = { generator = "line", nodes = 5, channels = [1, 1], mean_success = 1.0, fidelity = 0.97 }
physics = { swap_success = 1.0, fidelity_noise = 0 }
protocol = { swaps = "doubling", keep_slots = 1_000_000 }
requests = { fixed = [{ source = 0, destination = 4 }], threshold = 0.5 }
faults.crash = [{ node = 4 }]
"""


# Playwright keeps an event loop running in the main thread, so it must end with the module.
@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    chromium = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def problems():
    found = []
    yield found
    assert found == []


@pytest.fixture
def visit(browser, problems):
    """Each console message, error, and request to another place fails the test."""

    def visit(address):
        page, home = context.new_page(), address.partition("?")[0]
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda each: each.url.startswith(home) or problems.append(each.url))
        page.goto(address)
        return page

    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        context.set_default_timeout(120_000)
        yield visit


def centre(page, node):
    box = page.locator(f"#map [data-node='{node}'] > circle").first.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@pytest.mark.slow
def test_break_a_run_on_sockets_heal_it_and_replay_it(roles, watched, visit):
    roles.scenario.write_text(DECAYING)
    role, client = watched()
    client.run_for(8)
    page = visit(client.address)
    page.wait_for_selector("#map .major", state="attached")

    page.fill("#latency_ms", "-1")
    page.press("#latency_ms", "Enter")
    assert "from 0 to 1,000" in page.inner_text("#answer.refused")
    page.fill("#latency_ms", "5")
    page.press("#latency_ms", "Enter")
    page.wait_for_selector("#latency_ms.by-hand")
    slowed = client.state()["controls"]["next_slot"]
    end = step(client, 5)["controls"]["next_slot"]
    after = page.locator(f".mean[data-first='{slowed}'][data-last='{end - 1}']")
    after.wait_for(state="attached")
    before = page.locator(f".mean[data-last='{slowed - 1}']")
    qualified = [int(row["qualified"]) for row in rows(roles.out)]
    first = int(before.get_attribute("data-first"))
    means = [float(each.get_attribute("data-mean")) for each in (before, after)]
    assert means == pytest.approx([mean(qualified[first:slowed]), mean(qualified[slowed:])])
    assert means[1] < means[0] / 4
    assert "5 ms per hop" in page.text_content("#timeline")

    page.click("#restore")
    page.mouse.click(*centre(page, 4))
    page.click("#crash")
    page.wait_for_selector("#in-force .crash")
    page.click("#draw")
    xs, ys = zip(centre(page, 0), centre(page, 1), strict=True)
    left, right, top, bottom = min(xs) - 25, max(xs) + 25, min(ys) - 25, max(ys) + 25
    page.mouse.move(left, top)
    page.mouse.down()
    for corner in ((right, top), (right, bottom), (left, bottom)):
        page.mouse.move(*corner)
    page.mouse.up()
    page.mouse.click(*centre(page, 3))
    page.click("#cut:text('Cut off 3 nodes')")
    page.wait_for_selector("#in-force .partition:has-text('Nodes 0, 1, 3 cut off')")
    page.click("#step")
    page.wait_for_selector("#map [data-node='4'] .down")
    assert page.locator("#map > .cut").count() == 4
    assert "absent: 4" in page.inner_text("#agents")

    page.click("#in-force button:text('Revive')")
    page.wait_for_selector("#in-force .crash", state="detached")
    page.click("#in-force button:text('Heal')")
    page.wait_for_selector("#in-force .note")
    page.click("#pause:text('Resume')")
    page.wait_for_selector("#map .down", state="detached")
    client.await_state(lambda state: state["controls"]["next_slot"] > end + 6)
    page.click("#stop")
    assert "The run has ended. Valid." in page.inner_text("#verdict.valid")
    role.exits(0)

    digest = summary(roles.out)["deliveries_digest"]
    assert digest in page.inner_text("#verdict")
    assert page.is_disabled("#pause")
    assert mean(int(row["qualified"]) for row in rows(roles.out)[end + 1 :]) > means[0] / 2
    assert replayed(roles.out).deliveries_digest == digest


@pytest.mark.slow
def test_cut_a_link_reroute_and_mend_it(roles, watched, visit):
    roles.scenario.write_text(DECAYING)
    role, client = watched(*VIRTUAL)
    client.run_for(5)
    page = visit(client.address)
    page.wait_for_selector("#beliefs:has-text('Every node and link is up')")
    page.mouse.click(*map(mean, zip(centre(page, 0), centre(page, 1), strict=True)))
    page.click("#sever:text('Cut link')")
    page.wait_for_selector("#in-force .severed:has-text('Link 0 to 1 cut')")
    step(client, 4)
    page.wait_for_selector("#beliefs .bad:text('up')")
    assert page.locator("#map > .severed").count() == 1
    assert page.locator("#map > .believedDown").count() == 0

    page.click("#reroute")
    page.wait_for_selector("#reroute", state="hidden")
    end = step(client, 7)["controls"]["next_slot"]
    page.wait_for_selector("#beliefs .good:text('down')")
    assert page.locator("#map > .believedDown").count() == 1
    page.select_option("#series", "qualified_per_second")
    last = page.locator(f".mean[data-last='{end - 1}']")
    slots = rows(roles.out)[int(last.get_attribute("data-first")) :]
    pairs, ms = (sum(float(row[key]) for row in slots) for key in ("qualified", "duration_ms"))
    assert len(slots) == 5  # since the announcement
    assert float(last.get_attribute("data-mean")) == pytest.approx(1000 * pairs / ms)

    page.select_option("#node", "1")
    page.select_option("#link", label="0 to 1")
    page.click("#sever:text('Mend link')")
    page.wait_for_selector("#in-force .note")
    step(client, 6)
    page.wait_for_selector("#beliefs:has-text('Every node and link is up')")
    stop(role, client)


@pytest.mark.slow
def test_names_stay_text_and_a_page_without_the_token_only_shows(roles, watched, visit):
    graph = nx.cycle_graph(NAMES)
    nx.set_edge_attributes(graph, 10.0, "length_km")
    (roles.folder / "names.json").write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    roles.scenario.write_text('network.file = "names.json"\nrequests = { count = 3, pairs = 9 }')
    role, client = watched(*VIRTUAL)
    client.pause()
    page = visit(client.address)
    page.select_option("#node", "3")
    page.click("#crash")
    page.wait_for_selector("#in-force .crash")
    client.send("partition", nodes=NAMES[:3])
    step(client)
    page.wait_for_selector("#map .down")
    assert NAMES[3] in page.text_content("#agents")
    assert NAMES[3] in page.text_content("#panel")
    assert NAMES[1] in page.text_content("#timeline")
    assert "arrived" in page.inner_text("#jobs")
    assert page.locator("main :is(img, script, b:text('bold'))").count() == 0
    page.click("#in-force button:text('Heal')")
    page.wait_for_selector("#in-force .partition", state="detached")

    onlooker = visit(client.address.partition("?")[0])
    onlooker.wait_for_selector("#notice:has-text('only shows')")
    assert onlooker.is_disabled("#stop")
    assert onlooker.is_disabled("#loss")
    digest = stop(role, client)["progress"]["ending"]["digest"]
    for each in (page, onlooker):
        assert digest in each.inner_text("#verdict.valid")
        assert each.evaluate("window.broken") is None
    assert replayed(roles.out).deliveries_digest == digest


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["q-guard", "q-leap"])
def test_each_panel_can_be_opened_and_a_lost_run_is_told(
    roles, watched, visit, problems, algorithm
):
    options = ("--set", "protocol.keep_slots=2", "--set", "requests.pairs=9")
    role, client = watched(*VIRTUAL, "--algorithm", algorithm, *options)
    client.run_for(201)
    page = visit(client.address)
    for advance, has_reasons in ((lambda: client.run_for(3), False), (lambda: step(client), True)):
        slot = advance()["progress"]["latest"]["slot"]
        page.wait_for_selector(f"#map-title:text-is('Slot {slot:,}')")
        page.keyboard.press("Escape")
        page.click("#panel [data-pick-request='0']")
        texts = [page.inner_text("main")]
        for node in range(8):
            page.select_option("#node", str(node))
            texts.append(page.inner_text("#panel"))
            assert page.locator("#heard").count() == has_reasons
        assert not [each for each in texts if "NaN" in each or "undefined" in each]
    page.select_option("#span", "whole")
    for series in page.locator("#series option").all():
        page.select_option("#series", series.get_attribute("value"))
        assert "NaN" not in page.inner_html("#timeline")
    assert problems == []

    role.process.kill()
    page.wait_for_selector("#notice:has-text('does not answer')")
    assert page.is_disabled("#stop")
    page.close()
    assert all("ERR_" in each for each in problems)
    problems.clear()


@pytest.mark.slow
def test_the_map_shows_the_stretches_of_the_latest_slot(roles, watched, visit):
    """While node 4 is down, the stretch from 0 to 2 and the link pair from 2 to 3 wait."""
    roles.scenario.write_text(CHAIN)
    role, client = watched(*VIRTUAL)
    client.run_for(3)
    page = visit(client.address)
    slot = step(client)["controls"]["next_slot"] - 1
    page.wait_for_selector(f"#map-title:text-is('Slot {slot:,}')")
    assert page.locator("#map .stretch title").all_text_contents() == [
        f"0 to 2, 2 hops: 1 pair\nfidelity 0.9412, age {slot:,} slots",
        f"2 to 3, 1 hop: 1 pair\nfidelity 0.9700, age {slot:,} slots",
    ]
    assert page.locator("[data-node] .rank").all_text_contents() == ["1", "2", "1"]
    assert "longest stretch spans 2 of 4 hops" in page.inner_text("#panel")
    stop(role, client)


@pytest.mark.slow
def test_a_services_page_shows_that_it_idles_and_the_key_that_it_gave(roles, visit):
    role, client = serve(roles, *FAST, "--pool-keys", 1)
    page = visit(client.address)
    page.wait_for_selector("#speed >> text=Idle")
    assert page.inner_text("#slots") == "0 slots"
    await_keys(client, "A", "C", 1)
    client.key("A", "C/enc_keys")
    page.wait_for_selector("#slots >> text=64 slots")  # 8 bits per slot, for two keys
    page.wait_for_selector("#key >> text=256 bits in 1 pool; 1 key uncollected")
    assert page.inner_text("#key .figure") == "256 bits given"
    end(role)
    page.wait_for_selector("#verdict.valid")
