"""The report of runs with jobs, kept pairs or a coordinator, against the run folder's files."""

import json
from collections import Counter

import networkx as nx
import pytest
from msgspec.structs import replace

import qguard
from qguard.report import write_report
from qguard.report.jobs import MOST_BARS, JobTally
from qguard.runs.results import UNFINISHED
from qguard.wording import plus_minus
from qguard_controller.results.records import JobRow
from qguard_controller.results.statistics import Estimate
from qguard_controller.results.summing_up import MOST_ENDS
from tests.report.runs import TINY, as_if_killed, events, page_data, page_source, rows, summary
from tests.report.test_browser import graph_of, in_page, tour

PLUGIN = """
import pathlib, qguard
pathlib.Path({mark!r}).touch()

class Mine(qguard.QCast):
    def __init__(self, lanes):
        self.lanes = lanes

    def route_centrally(self, router):
        for index, asked in enumerate(router.requests):
            if nodes := router.cheapest_path(asked.source, asked.destination):
                router.reserve_path(index, nodes, self.lanes)
"""


def test_jobs_and_kept_pairs_are_those_of_the_run(run_folder, visit):
    folder = run_folder("jobs")
    page, jobs, slots = visit(folder), rows(folder, "jobs.csv"), rows(folder, "slots.csv")
    found = summary(folder)["jobs"]["time_to_serve_ms"]
    shown = in_page(
        page,
        """return [texts('#job-time .figure'), texts('#time-to-serve .bar'),
          all('[data-outcome]').map((row) => [row.dataset.outcome, +row.cells[2].textContent]),
          all('[data-slot]').map((button) => {
            button.click();
            pick('request', '');
            const pairs = (kind) => all(`#map .${kind}`).reduce((n, e) => n + +e.dataset.pairs, 0);
            return [+button.dataset.slot, pairs('held'), pairs('stored')];
          })]""",
    )
    [headline], bars, outcomes, kept = shown
    assert headline == plus_minus(Estimate(found["mean"], found["ci95"]))
    assert dict(outcomes) == Counter(job["outcome"] for job in jobs)
    times = [float(job["time_to_serve_ms"]) for job in jobs if job["time_to_serve_ms"]]
    bars = [[float(word) for word in bar.split() if word[0].isdigit()] for bar in bars]
    assert sum(count for count, *_ in bars) == len(times) > 5
    for count, low, high in bars:
        assert count == sum(low <= each < high for each in times)
    queue = [point[0] for point in page_data(folder)["series"]["jobs_waiting"]]
    assert queue == [int(row["jobs_waiting"]) for row in slots]
    assert sum(held for _, held, _ in kept) > 0
    for slot, held, stored in kept:
        assert 2 * held == sum(len(each["held"]) for each in events(folder, "keep", slot=slot))
        assert stored == int(slots[slot]["kept_pairs"])
    assert tour(page, 5, 6) == []


def test_the_map_has_the_coordinator_its_tree_and_its_orders(run_folder, visit):
    folder = run_folder("central")
    page, [plan] = visit(folder), events(folder, "plan", slot=1)
    [heard], [order] = (events(folder, kind, slot=1) for kind in ("heard", "order"))
    hops = nx.shortest_path_length(graph_of(folder)[0], 5)
    assert [hops.get(up, -1) + 1 for up in plan["parents"]] == [hops[n] for n in range(16)]
    root, links, missing, orders, far, down, horizons = in_page(
        page,
        """const slot = (number) => all(`[data-slot="${number}"]`)[0].click();
        const links = (kind) => all(`#map .${kind}`).map((each) => +each.dataset.link);
        slot(1);
        pick('node', 5);
        const found = [all('#map [data-node]:has(.coordinator)').map((each) => each.dataset.node),
          links('heard'), links('not-heard'), texts('#orders td:nth-child(2)')];
        pick('node', 15);
        found.push(texts('#panel')[0]);
        const horizons = /horizon/i.test(all('#explorer')[0].outerHTML);
        slot(3);
        pick('request', '');
        pick('node', '');
        return [...found, texts('#panel')[0], horizons]""",
    )
    assert (root, links, horizons) == (["5"], heard["links"], False)
    assert sorted(missing) == sorted(set(plan["bound"]) - set(links)) != []
    assert [[int(n) for n in each.split()[::2]] for each in orders] == [
        each["nodes"] for each in order["paths"]
    ]
    assert "4 hops down the tree" in far
    assert "decided without its link state" in far
    assert "The coordinator, node 5, was down" in down
    assert 'data-kind="orders"' in page_source(folder)
    assert tour(page, 0, 5, 6) == []


def test_a_plain_run_shows_none_of_it(run_folder):
    folder = run_folder("no deliveries")
    assert 'id="jobs"' not in page_source(folder)
    assert not {"jobs_waiting", "kept_pairs"} & set(page_data(folder)["series"])


def test_the_tally_of_jobs_is_bounded(run_folder):
    tally = JobTally(qguard.load_run(run_folder("jobs")).summary.jobs)
    for job in range(500):
        tally.add(JobRow(job, 0, job + 1, 1, 0.0, "completed", 1, 1.0 * job, 1, 0))
    assert (len(tally.by_ends), tally.other_ends.ended) == (MOST_ENDS, 500 - MOST_ENDS)
    assert (max(tally.bars), tally.bars.total()) == (MOST_BARS, 500)


def test_a_table_that_lost_jobs_is_refused(run_copy):
    folder = run_copy("jobs")
    lines = (folder / "jobs.csv").read_bytes().splitlines(keepends=True)
    (folder / "jobs.csv").write_bytes(b"".join(lines[:1] + lines[2:]))
    with pytest.raises(qguard.InputError, match=r"jobs\.csv: this has \d+ ended jobs"):
        write_report(qguard.load_run(folder), folder)


def test_a_killed_run_of_a_central_plug_in_with_options_and_jobs_adds_up(tmp_path):
    mark, folder = tmp_path / "loaded", tmp_path / "run"
    (tmp_path / "mine.py").write_text(PLUGIN.format(mark=str(mark)))
    settings = TINY | {
        "algorithm": f"{tmp_path / 'mine.py'}:Mine",
        "algorithm_options": {"lanes": 1},
        "requests": {"count": 1, "pairs": 2, "threshold": 0.5},
    }
    wanted = qguard.run(qguard.Scenario(slots=7, **settings), runtime="virtual").summary
    qguard.run(qguard.Scenario(slots=9, **settings), runtime="virtual", out=folder)
    as_if_killed(folder, 7)
    first = summary(folder) | {"warnings": [], "notes": wanted.notes[:2]}
    (folder / "summary.json").write_text(json.dumps(first))
    mark.unlink()
    result = qguard.load_run(folder)
    write_report(result, folder)
    assert not mark.exists()
    assert result.summary.failure == UNFINISHED
    apart = ("verdict", "failure", "slots_planned", "startup_seconds", "seconds_per_slot")
    assert replace(result.summary, **{name: getattr(wanted, name) for name in apart}) == wanted
    assert len(result.jobs) == wanted.jobs.completed > 0
    assert "lanes = 1" in page_source(folder)
    assert page_data(folder)["samples"][0]["coordinator"] == 1
