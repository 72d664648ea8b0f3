"""The closing table and the report show a figure only when the run has it."""

import re
import shutil

import pytest
from msgspec.structs import replace

import qguard
from qguard.cli.closing import print_table
from qguard.report.page import render
from qguard.shown import has_key
from tests.places import ROOT

# What stands for each figure in the closing table, and in the report.
MARKS = {
    "rate": ("Qualified pairs per second|Secret key .* per second", " per second<"),
    "errors": ("error rates ", "Error rates"),
    "key": ("Secret key|key bits", "[Kk]ey bits"),
    "ends": ("By end nodes", '"#?ends"|by end nodes'),
    "jobs": ("Jobs", '"#?jobs"'),
    "waits": ("to serve", r"Time to serve|Mean \(ms\)"),
    "fairness": ("Fairness", 'id="fairness"'),
}
ONE = [{"source": 0, "destination": 1}]
TWO = [*ONE, {"source": 2, "destination": 3}]
TIMED = {"protocol.slot_ms": 2}
KEYLESS = {"network.fidelity": 0.8}
NOTHING = {"requests.threshold": 1.0, "requests.fixed": TWO} | TIMED
JOBS = {"requests.pairs": 2}
CASES = {
    "one pair of ends": ({}, "errors key"),
    "no key": (KEYLESS, "errors"),
    "no key, with a clock": (KEYLESS | TIMED | {"requests.fixed": TWO}, "rate errors ends"),
    "no delivery": (NOTHING, ""),
    "no job completed": (NOTHING | JOBS | {"requests.deadline_ms": 3}, "jobs"),
    "jobs of one pair of ends": (JOBS, "errors key jobs waits"),
    "everything": (TIMED | JOBS | {"requests.fixed": TWO}, " ".join(MARKS)),
}


def on_a_line(settings, out=None):
    line = {"network.generator": "line", "network.nodes": 4, "requests.fixed": ONE, "slots": 3}
    return qguard.run(qguard.load_scenario(None, line | settings), runtime="virtual", out=out)


def body(result):
    return render(result, result.folder).partition("<main>")[2].partition("</main>")[0]


def figures(result, capsys):
    """Those in the closing table, and those in the report."""
    print_table(result.summary, result.folder)
    texts = (capsys.readouterr().out.partition("Wall time")[0], body(result))
    return [
        {name for name, marks in MARKS.items() if re.search(marks[place], text)}
        for place, text in enumerate(texts)
    ]


@pytest.mark.parametrize("case", CASES)
def test_a_run_shows_the_figures_that_it_has(case, tmp_path, capsys):
    settings, wanted = CASES[case]
    assert figures(on_a_line(settings, tmp_path), capsys) == [set(wanted.split())] * 2


def test_a_folder_of_the_first_release_shows_none_of_them(tmp_path, capsys):
    old = qguard.load_run(shutil.copytree(ROOT / "tests/formats/1/run", tmp_path / "old"))
    assert figures(old, capsys) == [set(), set()]
    assert not re.search('id="causes"|gate_fidelity|keep_slots', body(old))


def test_a_note_says_why_there_is_no_key(tmp_path, capsys):
    result = on_a_line(KEYLESS, tmp_path)
    print_table(result.summary, tmp_path)
    for text in (capsys.readouterr().out, body(result)):
        assert "No pair of end nodes gets any secret key: their error rates are too high" in text
    assert result.summary.key_bits_per_slot == 0
    assert not has_key(replace(result.summary, key_bits_per_slot=0.1 + 0.2 - 0.3))


def test_the_time_in_store_has_four_digits_and_is_left_out_at_zero(tmp_path, capsys):
    summary = on_a_line(TIMED).summary
    for median in (0.0, 1.23456):
        print_table(replace(summary, stored_ms=replace(summary.stored_ms, median=median)), tmp_path)
    assert re.findall("stored for (.*) ms", capsys.readouterr().out) == ["1.235"]


def test_a_slots_length_is_put_down_to_slot_ms_only_if_that_is_set(tmp_path):
    assert "protocol.slot_ms" in body(on_a_line(TIMED, tmp_path / "timed"))
    assert "protocol.slot_ms" not in body(on_a_line(JOBS, tmp_path / "jobs"))


def test_hardware_is_shown_where_it_is_not_the_papers(tmp_path, visit):
    for name, settings in (("ideal", {}), ("noisy", {"physics.gate_fidelity": 0.99})):
        page = visit(on_a_line(settings, tmp_path / name).folder)
        page.select_option("#node", "1")
        assert page.locator("#hardware").count() == len(settings)
        assert page.inner_text("#settings").count("_fidelity = ") == len(settings)
