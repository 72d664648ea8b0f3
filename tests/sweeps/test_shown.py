"""A sweep prints and plots a figure only when some point has it."""

import pytest

import qguard
from qguard.sweeps import layout
from qguard.sweeps.labels import AXIS_LABELS
from qguard.sweeps.measures import FAIRNESS, PLOTTED

LINE = ["--topology=line", "--set=network.nodes=4", "--slots=3", "--vary=algorithm=q-cast,q-guard"]
ONE = "--set=requests.fixed=[{source=0,destination=1}]"
TWO = "--set=requests.fixed=[{source=0,destination=1},{source=2,destination=3}]"
TIMED, JOBS = "--set=protocol.slot_ms=2", "--set=requests.pairs=2"
KEY, RATE = "key_bits_per_slot", "qualified_per_second"
CASES = {
    "no key": ([ONE, TIMED, "--set=network.fidelity=0.8"], {RATE}),
    "key at one setting": ([ONE, "--vary=network.fidelity=0.8,0.95"], {KEY}),
    "no delivery": ([TWO, TIMED, JOBS, "--set=requests.threshold=1"], set()),
    "one pair of ends": ([ONE, JOBS], {KEY, "time_to_serve_ms", "slots_to_serve", "completion"}),
    "a clock": ([TWO, TIMED], {RATE, KEY, "key_bits_per_second"}),
}


@pytest.mark.usefixtures("played")
@pytest.mark.parametrize("case", CASES)
def test_a_sweep_shows_the_figures_that_it_has(case, command, monkeypatch):
    drawn = set()
    monkeypatch.setattr(layout.Plot, "_figure", lambda *_: None)
    monkeypatch.setattr(layout.charts, "files_of", lambda _, name: drawn.add(name) or [])
    arguments, wanted = CASES[case]
    wanted = wanted | {"qualified_per_slot", "served_per_slot"}
    code, out, _ = command("sweep", *LINE, *arguments, "--out=s")
    assert (code, drawn) == (0, wanted)
    if "key_bits_per_second" in wanted:
        wanted.remove(KEY)
    for tables in out.split("Differences from"):
        names = (*(each.name for each in PLOTTED), FAIRNESS)
        assert {name for name in names if AXIS_LABELS[name] in tables} == wanted
    assert all(row[KEY] is not None for row in qguard.load_sweep("s").means)
