"""Plots that go into a paper as they are."""

from math import log2

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import qguard
from qguard.sweeps import charts, layout
from qguard.sweeps.labels import AXIS_LABELS
from qguard.sweeps.results import manifest_of
from qguard_core.scenario.section import Section
from tests.search.support import link

pytestmark = pytest.mark.usefixtures("played")

FIBRE = {"network__loss_db_per_km": 0.2, "faults__latency_us_per_km": 5}


@pytest.fixture(autouse=True)
def _figures_closed():
    yield
    pyplot.close("all")


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_key_against_distance_has_the_bound_and_a_log_axis():
    vary = {"network.side_km": [1, 50, 300], "network.repeater_km": [None, 25]}
    scenario = link(**FIBRE, physics__attempt_us=2_000)
    axes = qguard.sweep(scenario, vary).plot("key_bits_per_second")
    assert axes.figure.get_figwidth() == 3.375
    assert not axes.figure.texts
    assert (axes.get_ylabel(), axes.get_yscale()) == ("Key bits per second", "log")
    assert axes.get_xlabel().endswith("(km)")
    assert legend_of(axes) == ["no repeaters", "25", "None seen: upper limit", "Repeaterless bound"]
    by_hand = [-log2(1 - 10 ** (-0.02 * km)) * 20 / 0.002 for km in vary["network.side_km"]]
    assert list(axes.lines[-1].get_ydata()) == pytest.approx(by_hand, rel=1e-5)
    first, second = axes.get_legend().legend_handles[:2]
    assert first.get_marker() != second.get_marker()
    assert first.get_linestyle() != second.get_linestyle()


def test_the_legend_lies_inside_and_hides_no_line():
    table = [
        {"x": x, "line": line, "y": line + x % 2} for line in range(7) for x in range(8)
    ]  # no corner is free
    axes = layout.Plot(table, layout.layout_of(table, ["x", "line"]), ("y", "", ""), "y").onto(None)
    axes.figure.draw_without_rendering()
    box = axes.get_legend().get_window_extent()
    assert axes.bbox.count_contains(box.corners()) == 4
    assert box.y0 > axes.transData.transform((0, 7))[1]


def test_a_long_name_is_wrapped_to_keep_the_legend_within_a_narrow_panel():
    axes = Figure(figsize=(2.3, 2.5)).add_subplot()
    charts.legend_inside(
        axes, axes.plot([0, 1], [0, 0]), ["A name that is wider than the panel is"]
    )
    axes.figure.draw_without_rendering()
    assert axes.bbox.count_contains(axes.get_legend().get_window_extent().corners()) == 4


def test_a_plot_goes_onto_the_users_axes_with_all_its_panels():
    vary = {"network.channels": [1, 2, 3], "protocol.k": [0, 1], "algorithm": ["q-cast", "greedy"]}
    swept, mine = qguard.sweep(link(slots=1), vary), Figure().add_subplot()
    assert swept.plot("served_per_slot", ax=mine) is mine
    assert legend_of(mine) == ["Q-CAST, 0", "Q-CAST, 1", "Greedy, 0", "Greedy, 1"]
    assert mine.get_yscale() == "linear"
    for measure, said in (("pairs", "unknown measure"), ("completion", "no finished setting")):
        with pytest.raises(qguard.InputError, match=said):
            swept.plot(measure)


def test_an_unset_key_is_named_by_what_then_holds(tmp_path):
    def meanings(scenario):
        keys = {"physics.coherence_ms": 10, "protocol.k": 1, "network.channels": 2}
        vary = {key: [None] for key in keys} | {"faults.latency_ms": [None]}
        return list(manifest_of(qguard.sweep(scenario, vary)).unset.values())

    assert meanings(link()) == ["no decay", "3", "[6, 12]", "0"]
    (tmp_path / "links.csv").write_text("source,target,km,channels\n0,1,5,2\n")
    (tmp_path / "nodes.csv").write_text("id,coherence_ms\n0,50\n1,70\n")
    files = {"network__file": tmp_path / "links.csv", "network__nodes_file": tmp_path / "nodes.csv"}
    own = meanings(link(network__generator=None, network__nodes=None, **files))
    assert own == ["each node's own", "3", "as in the file", "fibre only"]


def test_every_numeric_key_has_a_label_with_its_unit():
    units = {"_ms": "ms)", "_us": "(µs)", "_per_km": "/km)", "_km": "km)"}
    for section, settings in qguard.Scenario():
        for name, field in (
            type(settings).model_fields.items() if isinstance(settings, Section) else ()
        ):
            kind = str(field.annotation)
            if "float" in kind or "'int'" in kind:
                unit = next((units[end] for end in units if name.endswith(end)), "")
                assert AXIS_LABELS[f"{section}.{name}"].endswith(unit)
