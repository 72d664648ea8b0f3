import csv
from collections import Counter
from math import dist
from statistics import fmean

import pytest

import qguard
from qguard.reproduce import comparison, control, control_figures, figures, intervals, study
from qguard.reproduce.crossings import Crossing, crossings
from qguard.reproduce.intervals import Interval
from qguard.reproduce.outputs import reproduce_into
from qguard.reproduce.study import Study
from qguard.sweeps.charts import Mark
from qguard.sweeps.job import Resources
from qguard_core.algorithms.built_in import BUILT_IN
from tests.statistics.support import LEAST, MOST, binomial, coverage


def test_the_jackknife_of_a_mean_is_students_interval():
    found, half = intervals.jackknife(fmean, [3.0, 5.0, 4.5, 9.0]), 3.1824 * 2.5617 / 2
    assert (found.low, found.high) == pytest.approx((5.375 - half, 5.375 + half), abs=1e-3)


def test_networks_that_differ_widen_a_success_interval():
    alike = intervals.success([{4: (100, 50)}] * 6, 4)
    unlike = intervals.success([{4: (100, 20)}, {4: (100, 80)}] * 3, 4)
    assert alike.value == unlike.value == 0.5
    assert (alike.low, alike.high) == pytest.approx((0.4478, 0.5522), abs=1e-3)
    assert unlike.low < 0.25 < 0.75 < unlike.high


def test_no_success_still_has_an_interval_and_one_network_has_none():
    found = intervals.success([{6: (10, 0)}] * 10, 6)
    assert (found.low, found.high) == pytest.approx((0, 0.0487), abs=1e-3)
    assert intervals.success([{6: (10, 3)}], 6) == Interval(0.3)
    assert intervals.success([{6: (10, 3)}], 7) is None


def test_the_half_way_distance_is_interpolated_and_ignores_thin_bins():
    curve = {5: (1, 0), 15: (400, 400), 25: (400, 320), 35: (400, 160), 45: (400, 0)}
    assert intervals.half_way([curve]) == Interval(pytest.approx(32.5))
    assert intervals.half_way([{5: (10, 10), 15: (10, 9)}]) is None


@pytest.mark.parametrize(
    ("paper", "meets"), [(5, True), (7, False), ((6, 9), True), ((1, 3), False)]
)
def test_a_figure_outside_our_interval_is_marked(paper, meets):
    claim = comparison.Claim("", "", paper, lambda: None, ())
    assert comparison._meets(claim, Interval(5, 4, 6)) is meets


@pytest.mark.parametrize("flag", ["--slots", "--networks", "--only"])
def test_a_size_of_zero_or_an_unknown_part_is_refused(command, flag):
    code, _, errors = command("reproduce", flag, 0)
    assert (code, flag in errors) == (2, True)


@pytest.mark.slow
def test_seven_plots_and_a_table_that_single_runs_confirm(played, monkeypatch, tmp_path):
    for name, values in {
        "THRESHOLDS": (0.6, 0.65),
        "ETA_SIGMAS": (0.0, 5.0),
        "LOADS": (1,),
    }.items():
        monkeypatch.setattr(study, name, values)
        monkeypatch.setattr(f"qguard.reproduce.figures.{name}", values)
    base = {"network.nodes": 20, "network.degree": 3, "network.channels": 3}
    small = Study(qguard.load_scenario(None, base), slots=2, networks=2)
    result = reproduce_into(tmp_path, small, Resources(), lambda _: None, [study.PAPER])
    assert result.verdict == "valid"
    assert len(list(tmp_path.glob("*.png"))) == len(list(tmp_path.glob("*.pdf"))) == 7

    def runs(**overrides):
        scenarios = (qguard.load_scenario(None, base | overrides | {"seed": n}) for n in (1, 2))
        return [qguard.run(scenario, runtime="virtual") for scenario in scenarios]

    with (tmp_path / "paper-comparison.csv").open() as file:
        table = {row["figure"]: row for row in csv.DictReader(file)}
    for column, search in (("ours", "best"), ("widest", "widest")):
        singles = runs(slots=1, **{"protocol.path_search": search})
        pairs = fmean(run.summary.qualified_per_slot.mean for run in singles)
        assert float(table["Qualified pairs per slot, Q-GUARD"][column]) == pairs > 0
    assert (tmp_path / "paper-comparison.md").read_text().count("\n|") == len(table) + 1

    made, served = Counter(), Counter()
    for run in runs(slots=10, algorithm="q-cast", **{"requests.count": 1}):
        at = {node.id: (node.x_km, node.y_km) for node in run.network.nodes}
        for row in run.outcomes:
            km = dist(at[row["source"]], at[row["destination"]])
            for place in (
                ("range-hops", row["shortest_hops"]),
                ("range-distance", km // 10 * 10 + 5),
            ):
                made[place] += 1
                served[place] += row["qualified"] > 0
    with (tmp_path / "paper-plots.csv").open() as file:
        drawn = {
            (row["plot"], float(row["x"])): float(row["y"])
            for row in csv.DictReader(file)
            if row["series"] == "q-cast" and row["plot"].startswith("range")
        }
    assert drawn == {place: served[place] / made[place] for place in made}


def test_a_rate_is_all_pairs_over_all_seconds():
    assert intervals.rate([(10, 1), (10, 9)]).value == 2
    assert intervals.rate_lead([(10, 1), (10, 9)], [(1, 2), (3, 2)]).value == pytest.approx(1)
    assert intervals.rate_lead([(10, 2)], [(1, 1)]) == Interval(4)
    assert intervals.rate([(0, 1)] * 10).high > 0 < intervals.rate_lead(*[[(0, 1)] * 10] * 2).high


def test_slots_that_plan_nothing_take_no_time_and_add_nothing_to_a_rate():
    busy, idle = [(4, 1), (8, 3)], [(0, 0)] * 2
    assert intervals.rate(busy + idle) == intervals.rate(busy)
    assert intervals.rate_lead(idle, busy).value == -3
    assert intervals.rate(idle) == intervals.rate_lead(idle, idle) == Interval(0)


def test_a_lead_in_rate_is_covered_and_free_of_what_the_networks_share():
    def lead(random):
        shared = [(random.gauss(100, 20), random.uniform(0.9, 1.1)) for _ in range(10)]
        ahead = [(2 * pairs + binomial(random, 40, 0.5), 2 * seconds) for pairs, seconds in shared]
        return intervals.rate_lead(ahead, shared)

    assert LEAST < coverage(lead, 10) < MOST
    assert coverage(lead, 13, trials=40) < 0.1


def leads(*values, half=1):
    """At 1, 10, 100 ms and so on."""
    return [
        Mark(10**n, y, *(() if half is None else (y - half, y + half)))
        for n, y in enumerate(values)
    ]


def test_a_crossing_and_its_interval_lie_on_the_logarithmic_axis():
    (found,) = crossings(leads(-4, -2, 2, 4))
    assert (found.low, found.at, found.high) == pytest.approx((10**1.25, 10**1.5, 10**1.75))
    (found,) = crossings(leads(3, 0.5, -0.5, -1.5))
    assert (found.low, found.at, found.high) == pytest.approx((10**0.8, 10**1.5, 10**2.5))
    assert crossings(leads(-3, 0, 0.5)) == [Crossing(10, pytest.approx(10 ** (2 / 3)), None, True)]


@pytest.mark.parametrize(
    ("marks", "findings"),
    [
        (leads(-4, -2, 2, 4), ["central leads from 32 ms (18 to 56)"]),
        (leads(0.5, -0.5), ["distributed leads from 3.2 ms (under 1 to over 10)"]),
        (
            leads(-1, 1, -1, half=None),
            ["central leads from 3.2 ms", "distributed leads from 32 ms"],
        ),
        (
            leads(0, 0.5, 3),
            ["no crossing in this range: central leads, clearly at 1 of 3 coherence times"],
        ),
        (leads(-1, -2, half=None), ["no crossing in this range: distributed leads"]),
        (leads(0.5, 0.5), ["no crossing in this range: no clear lead"]),
        (leads(0, 0), ["no crossing in this range: a tie throughout"]),
    ],
)
def test_crossings_are_told_whichever_way_they_fall(marks, findings):
    duel = control.Duel(study.PAIRS, 100, 0.0, "q-path", "q-guard", {}, marks)
    assert [row[-1] for row in control.crossing_rows([duel])[1:]] == findings


def test_the_plots_draw_each_curve_and_crossing_in_its_own_panel():
    curves = {"slmp": [Mark(1, 1), Mark(10, 6)], "q-guard": [Mark(1, 3), Mark(10, 4)]}
    duels = [
        control.Duel(study.PAIRS, nodes, 0.02, "slmp", "q-guard", curves, marks)
        for nodes, marks in ((400, leads(-2, 2)), (100, leads(1, 1)))
    ]
    small, large = control_figures._figure(duels, as_lead=False).axes
    assert large.get_title() == "400 nodes, 2% of messages lost"
    drawn = {line.get_linestyle(): list(line.get_ydata()) for line in small.lines}
    assert drawn == {"--": [1, 6], "-": [3, 4]}
    assert large.lines[0].get_xdata()[0] == pytest.approx(10**0.5)


TINY = {"network.nodes": 20, "network.degree": 2.5, "network.channels": 2, "network.qubits": 4}


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_both_parts_share_their_points_and_scale_with_the_slots():
    tiny = Study(qguard.load_scenario(None, TINY), slots=30, networks=1)
    points = tiny.points([study.CONTROL])
    assert {p.values["algorithm"] for p in points if p.values["slots"] == 30} == set(BUILT_IN)
    timed = {
        (len(p.experiment.network.nodes), p.values["network.side_km"], p.experiment.scenario.slots)
        for p in points
        if p.experiment.scenario.physics.coherence_ms
    }
    assert timed == {(20, 100, 6), (80, 200, 2)}
    both, paper = tiny.points(study.PARTS), tiny.points([study.PAPER])
    assert len(paper) + len(points) - len(both) == len((*study.COMPARED, study.FP))


def test_control_alone_agrees_with_single_runs_and_keeps_a_finished_paper(
    played, command, monkeypatch, tmp_path
):
    monkeypatch.setattr(study, "BUILT_IN", {n: BUILT_IN[n] for n in ("greedy", "q-guard", "slmp")})
    monkeypatch.setattr(control, "BUILT_IN", ["greedy", "q-guard"])
    for module in (study, control):
        monkeypatch.setattr(module, "RIVALS", {"slmp": "q-guard"})
        monkeypatch.setattr(module, "SLOTS_DIVISOR", {1: 2})
        monkeypatch.setattr(module, "COHERENCES_MS", {0.02: (300.0,)})
    monkeypatch.setattr("qguard.reproduce.outputs.SLOTS_DIVISOR", {1: 2})
    monkeypatch.setattr(control_figures, "draw", lambda *_: [])
    monkeypatch.setattr(study, "_paper_settings", lambda: [study.Setting("q-guard")])
    monkeypatch.setattr(comparison, "CLAIMS", [])
    monkeypatch.setattr(figures, "plots_of", lambda _: [])
    base = qguard.load_scenario(None, TINY | {"network.eta_mean": 30})
    monkeypatch.setattr(study, "Study", lambda _, *size: Study(base, *size))

    def reproduce(part, slots=4):
        return command("reproduce", "--slots", slots, "--networks", 2, "--only", part, "--out", "r")

    def summaries(algorithm, **settings):
        given = TINY | {"network.eta_mean": 30, "algorithm": algorithm} | settings
        scenarios = (qguard.load_scenario(None, given | {"seed": seed}) for seed in (1, 2))
        return [qguard.run(scenario, runtime="virtual").summary for scenario in scenarios]

    def by_k(algorithm, **settings):
        return {k: summaries(algorithm, **settings, **{"protocol.k": k}) for k in (3, 1, 0)}

    def pairs_of(runs):
        return sum(run.qualified_per_slot.mean for run in runs)

    folder = tmp_path / "r"
    assert reproduce("paper")[0] == 0
    assert not list(folder.glob("control-*"))
    code, output, _ = reproduce("control")
    assert (code, output.count("no crossing in this range")) == (0, 2)
    assert len(played) == len(set(played)) == 2 * (3 + 3 + 1) + 2 * (3 + 1)  # slmp has no k
    assert (folder / "paper-comparison.md").exists()

    timed = {"physics.coherence_ms": 300, "faults.latency_us_per_km": 5, "faults.loss": 0.02}
    drawn = {(r["measure"], r["series"]): r for r in rows_of(folder / "control-plots.csv")}
    measures = {
        study.PAIRS: lambda runs: pairs_of(runs) / 2,
        study.RATE: lambda runs: 1000 * pairs_of(runs) / sum(run.emulated_ms for run in runs),
    }
    slmp, guard = summaries("slmp", slots=1, **timed), by_k("q-guard", slots=1, **timed)
    for measure, of in measures.items():
        k = max(guard, key=lambda k: of(guard[k]))
        values = {"slmp": of(slmp), "q-guard": of(guard[k])}
        values["slmp minus q-guard"] = of(slmp) - of(guard[k])
        assert {n: float(drawn[measure, n]["y"]) for n in values} == pytest.approx(values)
        assert all(values.values())
        assert drawn[measure, "q-guard"]["k"] == str(k)
    assert drawn[study.PAIRS, "q-guard"]["k"] != drawn[study.RATE, "q-guard"]["k"]

    table = {row["algorithm"]: row for row in rows_of(folder / "control-algorithms.csv")}
    greedy, guard = (
        max(map(pairs_of, by_k(name, slots=2).values())) for name in ("greedy", "q-guard")
    )
    gain = float(table["greedy"]["pairs_over_q_guard_percent"])
    assert gain == pytest.approx(100 * (greedy / guard - 1)) != 0

    assert reproduce("paper", slots=2)[0] == 0
    assert not list(folder.glob("control-*"))
    assert list(folder.glob("earlier/*/control-plots.csv"))
