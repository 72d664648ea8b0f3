"""A slot's objects die without the cycle collector, which would take a seventh of its time."""

import gc

import pytest

import qguard
from qguard.runs.emulate import make_runtime
from qguard.runs.prepare import prepare
from qguard_controller.slot_loop import SlotLoop


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"algorithm": "q-guard-plus", "protocol": {"keep_slots": 2, "reroute": True}},
        {"algorithm": "greedy", "faults": {"latency_ms": 1, "loss": 0.1}},
        {
            "protocol": {"swaps": "doubling", "keep_slots": 5, "working_fidelity": 0.88},
            "requests": {"count": 2, "pairs": 99, "threshold": 0.9},
            "faults": {"latency_ms": 1, "loss": 0.1},
        },
    ],
)
def test_a_slot_leaves_no_cycles(settings):
    experiment = prepare(qguard.Scenario(network={"nodes": 12}, **settings))
    loop = SlotLoop(experiment, make_runtime(experiment, "virtual"))
    loop.runtime.start()
    loop.play(0)
    gc.collect()
    gc.disable()
    try:
        for slot in range(1, 4):
            loop.play(slot)
        assert gc.collect() == 0
    finally:
        gc.enable()
