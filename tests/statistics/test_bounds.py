"""No interval reaches beyond what its figure can be, wherever it is shown."""

import re

import msgspec
import pytest

import qguard
from qguard.cli.closing import print_table
from qguard.reproduce import comparison
from qguard.sweeps import charts
from qguard.sweeps.measures import MEASURES
from qguard.sweeps.plots import draw_sweep
from qguard.sweeps.results import plotted
from qguard.wording import plus_minus
from qguard_controller.results.statistics import Estimate
from tests.core.harness import network_of
from tests.statistics.test_between_runs import AHEAD, BEHIND, PAIRS, Measured, record

# So few pairs that every mean is smaller than its half-width, and all jobs are completed.
LINK = network_of({"AB": (1, 0.08)})
SCARCE = qguard.Scenario(
    slots=30,
    requests={"fixed": [{"source": "A", "destination": "B", "threshold": 0.5, "pairs": 1}]},
    protocol={"slot_ms": 1},
)


@pytest.mark.parametrize(
    ("estimate", "sign", "text"),
    [
        (Estimate(0.5, 0.2).within(0, 1), "", "0.50 ± 0.20"),
        (Estimate(0.1, 0.3), "", "0.10 (0.00 to 0.40)"),
        (Estimate(1.0, 0.004).within(0, 1), "", "1.000 (0.996 to 1.000)"),
        (Estimate(0.1, 0.3), "+", "+0.10 ± 0.30"),
        (Estimate(-0.9, 0.3).within(-1, 1), "+", "-0.90 (-1.00 to -0.60)"),
    ],
)
def test_an_interval_that_is_cut_off_is_given_by_its_ends(estimate, sign, text):
    assert plus_minus(estimate, sign) == text


def test_a_run_keeps_to_the_bounds(tmp_path, capsys):
    summary = qguard.run(SCARCE, network=LINK, runtime="virtual", out=tmp_path).summary
    saved = msgspec.to_builtins(summary)
    for name in (
        "swapped_per_slot",
        "served_per_slot",
        "qualified_per_second",
        "key_bits_per_second",
    ):
        found = saved[name]
        assert found["mean"] - found["ci95"] < found["low"] == 0
        assert found["high"] == found["mean"] + found["ci95"]
    assert saved["key_bits_per_slot_low"] == 0 < saved["key_bits_per_slot_high"]
    assert saved["jobs"]["completion"]["high"] == saved["jobs"]["slots_to_serve"]["low"] == 1
    print_table(summary, tmp_path)
    page = re.sub("</?b>", "", (tmp_path / "report.html").read_text())
    for text in (capsys.readouterr().out, page):
        assert "(0.00 to " in text
        assert all(float(m) >= float(half) for m, half in re.findall(r"([\d.]+) ± ([\d.]+)", text))
    assert re.search(r'id="completion".*?figure">1.00 \(0.\d+ to 1.00\)', page, re.DOTALL)


def test_no_more_requests_are_served_than_were_made():
    scenario = qguard.Scenario(slots=5, requests={"count": 1, "threshold": 0.5})
    found = qguard.run(scenario, network=network_of({"AB": (1, 1.0)}), runtime="virtual").summary
    assert found.served_per_slot.high == 1 < found.qualified_per_slot.high


def test_a_sweep_keeps_to_the_bounds(monkeypatch):
    swept = qguard.sweep(SCARCE, {"protocol.k": [3], "seed": [1, 2]}, network=LINK, processes=1)
    for row in (*swept.points, *swept.means):
        assert all((row[f"{each.name}_low"] or 0) >= 0 for each in MEASURES)
    [row] = swept.means
    assert (row["qualified_per_second_low"], row["completion_high"]) == (0, 1)
    bars = {}

    def note(figure, name):
        bars[name] = [list(bar.get_segments()[0][:, 1]) for bar in figure.axes[0].collections]
        return []

    monkeypatch.setattr(charts, "files_of", note)
    draw_sweep(plotted(swept))
    for name in ("qualified_per_second", "completion"):
        assert bars[name] == [[row[f"{name}_low"], row[f"{name}_high"]]]


def test_the_reproduction_keeps_to_the_bounds():
    measured = Measured({AHEAD: [record(0), record(3)], BEHIND: [record(5), record(4)]})
    assert measured.mean(AHEAD, PAIRS.name).low == 0
    assert comparison.gain_in(PAIRS.name)(measured, AHEAD, BEHIND).low == -100
    assert measured.lead(AHEAD, BEHIND).low < 0
