"""When a run has rates per second, and what it says when they cannot be trusted."""

import pytest

import qguard
from tests.clock.support import NUMBERS, case, end_to_end, line

RANGED = {"faults.loss": 0.1, "faults.from_slot": 100, "faults.to_slot": 109}


def test_a_run_in_which_only_some_slots_take_time_has_no_rates(tmp_path):
    scenario = qguard.load_scenario(NUMBERS / "link.toml", RANGED)
    qguard.run(scenario, runtime="virtual", out=tmp_path / "run")
    result = qguard.load_run(tmp_path / "run")
    summary = result.summary
    assert summary.qualified_per_second is summary.key_bits_per_second is None
    assert summary.ends[0].qualified_per_second is result.ends[0]["qualified_per_second"] is None
    (warning,) = summary.warnings
    assert "190 of 200 slots take no time" in warning
    assert "faults.episodes" in warning
    swept = qguard.sweep(scenario, {"seed": [1, 2]}, processes=1)
    assert [row["qualified_per_second"] for row in swept.points + swept.means] == [None] * 3


def test_the_warnings_advice_gives_rates():
    episode = {"loss": 0.1, "from_slot": 100, "to_slot": 109}
    summary = case("link.toml", faults__episodes=[episode]).summary
    assert 950 < summary.qualified_per_second.mean <= 1000
    assert summary.warnings == []


def test_messages_that_outrun_light_earn_a_warning_and_attempts_still_bound_the_rate():
    summary = case("link.toml", faults__latency_us_per_km=0, faults__latency_ms=0.01).summary
    assert summary.qualified_per_second.mean == pytest.approx(2000)
    assert ["faster than light" in each for each in summary.warnings] == [True]


@pytest.mark.parametrize(
    ("faults", "slot_ms", "warns"),
    [
        ({"latency_us_per_km": 3.34}, 0, False),  # through free space
        ({"latency_us_per_km": 3}, 0, True),
        ({"latency_us_per_km": 0, "latency_ms": 0.5}, 0, False),
        ({"latency_us_per_km": 0, "latency_ms": 0.01}, 100, False),  # it hardly matters
        ({"latency_us_per_km": 0}, 1, False),  # no latency, on purpose
        ({"links": [{"from": "A", "to": "B", "latency_ms": 0}], "latency_us_per_km": 5}, 0, False),
        ({"episodes": [{"from_slot": 5, "latency_us_per_km": 1}]}, 0, True),
        ({"to_slot": 5}, 1, True),  # the other slots have a length, and no latency
    ],
)
def test_light_is_judged_link_by_link_in_every_slot(faults, slot_ms, warns):
    summary = end_to_end(line("AB"), faults=faults, protocol={"slot_ms": slot_ms}).summary
    assert any("faster than light" in each for each in summary.warnings) == warns


@pytest.mark.parametrize(
    "key",
    [
        "faults.latency_ms",
        "faults.jitter_ms",
        "faults.loss_burst_ms",
        "protocol.slot_ms",
        "physics.generation_ms",
        "physics.operation_us",
        "physics.coherence_ms",
        "requests.deadline_ms",
        "requests.rate_per_second",
    ],
)
def test_a_time_too_small_to_compute_with_is_refused(key):
    with pytest.raises(qguard.InputError, match=f"{key}.*too small"):
        qguard.load_scenario(None, {key: 1e-300, "requests.pairs": 1})
