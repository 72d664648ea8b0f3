"""The reference network against an independent model's figures.

`python -m benchmarks.reference` holds longer runs to 3%.
"""

import json

import pytest

import qguard
from tests.core.harness import REFERENCE

EXPECTED = json.loads((REFERENCE / "metro100.expected.json").read_text())["per_slot"]


@pytest.mark.parametrize(
    "algorithm",
    [
        each if each == "q-guard" else pytest.param(each, marks=pytest.mark.slow)
        for each in EXPECTED
    ],
)
def test_means_agree_within_their_intervals(algorithm):
    scenario = qguard.load_scenario(
        REFERENCE / "metro100.toml", {"algorithm": algorithm, "slots": 60}
    )
    summary = qguard.run(scenario, runtime="virtual").summary
    for name in ("swapped", "qualified", "served"):
        found = getattr(summary, f"{name}_per_slot")
        assert found.mean == pytest.approx(EXPECTED[algorithm][name], abs=1.5 * found.ci95)
    assert summary.audit.confirmed == summary.pair_fates["delivered"]
    assert summary.pair_fates["lost_message"] == summary.missed_deadlines == 0
