"""A sweep tells of a key that does nothing at any of its points."""

import pytest

import qguard
from qguard.runs.prepare import prepare
from qguard.sweeps.grid import grid
from qguard.sweeps.idle_keys import same_deliveries
from qguard.sweeps.points import PointMaker
from tests.inputs.idle import SMALL, scenario


def warnings_ahead(settings, vary):
    return grid(scenario(settings), vary, PointMaker()).warnings()


def test_a_sweep_may_set_one_mean_of_the_outages_and_vary_the_other():
    up = {"faults.link_up_slots": 50}
    assert not warnings_ahead(up, {"faults.link_down_slots": [2, 9], "protocol.reroute": [True]})
    with pytest.raises(qguard.InputError, match="need both"):
        prepare(scenario(up))


def test_a_sweep_says_why_a_varied_key_is_idle():
    [warning] = warnings_ahead({}, {"network.side_km": [100, 900]})
    assert warning.startswith("Varying network.side_km changes nothing in this scenario: success")


def test_a_sweep_tells_of_a_key_that_moved_no_delivery():
    vary = {"network.qubits": [200, 300], "physics.swap_success": [0.5, 1]}
    [warning] = qguard.sweep(scenario({}), vary, processes=1).warnings
    assert warning.startswith("Varying network.qubits changed no delivery")


def test_a_sweep_tells_of_a_key_that_moved_only_the_clock():
    values = [{"protocol.slot_ms": ms} for ms in (1, 2)]
    summaries = [qguard.run(scenario(SMALL | each), runtime="virtual").summary for each in values]
    [warning] = same_deliveries(values, summaries, [])
    assert warning.endswith("only times and rates per second differ.")


def test_a_sweep_tells_only_of_keys_that_are_idle_at_every_point():
    settings = {"protocol.retries": 0, "protocol.plugin_timeout_s": 9}
    [warning] = warnings_ahead(settings, {"faults.loss": [0, 0.1]})
    assert warning.startswith("protocol.plugin_timeout_s has no effect")
