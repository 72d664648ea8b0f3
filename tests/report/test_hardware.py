"""The report of a run with unlike nodes and a clock, and of runs without."""

from collections import Counter

import pytest

import qguard
from qguard.report.page import render
from qguard.runs.emulate import emulate, make_runtime
from qguard.runs.results import Result
from qguard.wording import plus_minus
from qguard_controller.experiment import Experiment
from tests.hardware.test_chains import A, B, R, chain
from tests.report.runs import rows


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    fixed = [{"source": 0, "destination": 1}, {"source": 1, "destination": 3}]
    scenario = qguard.Scenario(
        slots=20,
        physics={"generation_ms": 0.2, "memory": "dephasing", "swap_success": 0.8},
        requests={"fixed": fixed, "threshold": 0.7},
    )
    network = chain(A, {}, R | {"repeater": True}, B, channels=2, success=0.4)
    experiment, folder = Experiment(scenario, network), tmp_path_factory.mktemp("run") / "unlike"
    found = emulate(experiment, make_runtime(experiment, "virtual"), folder)
    return Result(found.summary, scenario, network, folder)


def test_rates_key_causes_and_hardware_are_those_of_the_run(result, visit):
    page, summary = visit(result.folder), result.summary
    assert page.inner_text("#per-second .figure") == plus_minus(summary.qualified_per_second)
    assert page.inner_text("#key .figure") == plus_minus(summary.key_bits_per_second)
    errors = f"{summary.qber_x:.1%} in X, {summary.qber_z:.1%} in Z"
    assert page.inner_text("#errors .figure") == errors

    shown = [line.split("\t") for line in page.locator("#by-ends tbody tr").all_inner_texts()]
    names = ("source", "destination", "requests", "qualified", "qualified_per_second", "fidelity")
    for cells, row in zip(shown, rows(result.folder, "ends.csv"), strict=True):
        wanted = [float(row[name]) for name in names]
        wanted += [100 * float(row["qber_x"]), 100 * float(row["qber_z"])]
        wanted.append(float(row["key_bits_per_second"]))
        numbers = [float(cell.split()[0].replace(",", "").rstrip("%")) for cell in cells]
        assert numbers == pytest.approx(wanted, rel=0.01)
    causes = Counter(row["cause"] for row in result.outcomes if row["cause"])
    assert len(causes) > 1
    for cause, times in causes.items():
        assert page.inner_text(f"[data-cause={cause}] td:nth-child(3)") == str(times)

    links = (
        "20 km long; one attempt succeeds with probability 0.4; fresh fidelity 0.96 before noise"
    )
    assert page.inner_text("#links") == links
    assert "swap_success = 0.6 to 0.8" in page.inner_text("#by-node")
    assert "coherence_ms = 15 to no decay" in page.inner_text("#by-node")
    assert page.locator("#map [data-node]:has(.repeater)").get_attribute("data-node") == "2"
    for node, values in (("2", "0.6 0.97 0.95 15 ms"), ("1", "0.8 1 1 no decay")):
        page.select_option("#node", node)
        assert page.inner_text("#hardware tbody").split() == values.split()


def test_a_run_without_time_has_no_rates_per_second(run_folder):
    folder = run_folder("detours")
    page = render(qguard.load_run(folder), folder)
    assert "Secret key bits per slot" in page
    assert " per second<" not in page
