"""Searches on made-up curves, whose runs cost nothing and whose answers are known."""

from functools import cache
from random import Random

from msgspec.structs import replace

import qguard
from qguard.search.curve import Curve
from qguard.search.question import aim_from
from qguard.search.scale import Scale
from qguard.search.setting import search
from qguard.sweeps.results import records_of
from qguard_controller.results.statistics import Estimate

SLOTS = 100
# One link on which each of 20 channels makes a pair with the chance `network.mean_success`.
LINK = {
    "network.generator": "line",
    "network.nodes": 2,
    "network.channels": 20,
    "network.qubits": 40,
    "network.fidelity": 0.95,
    "physics.fidelity_noise": 0,
    "requests.fixed": [{"source": 0, "destination": "last"}],
    "algorithm": "q-cast",
    "slots": 4,
}


def link(**changes):
    return qguard.load_scenario(None, LINK | {k.replace("__", "."): v for k, v in changes.items()})


@cache
def _real_record():
    [record] = records_of(qguard.sweep(link(slots=SLOTS), {"seed": [1]}, processes=1)).values()
    return record


def searched(truth, low, high, goal=None, *, shared=1.0, own=0.1, trial=0, budget=10**6, **more):
    """A run gives `truth(value)`, noise `shared` by all values of its seed, and its `own`."""
    scale = Scale(low, high, isinstance(low, int), 0.05)
    aim = aim_from(goal, more.get("maximise"), more.get("minimise"), False)
    curve, model = Curve(aim, scale, SLOTS, budget), _real_record()

    def record(run):
        seed = f"{trial} {run.seeds} {run.number}"
        noise = Random(seed).gauss(0, shared) + Random(f"{seed} {run.value}").gauss(0, own)
        mean = truth(run.value) + noise + more.get("luck", lambda _: 0)(run)
        found = {"qualified_per_slot": Estimate(mean, None), "deliveries_digest": str(run)}
        return replace(model, summary=replace(model.summary, **found))

    steps = search(curve, "x")
    try:
        runs = next(steps)
        while True:
            runs = steps.send([record(run) for run in runs])
    except StopIteration as end:
        return end.value, curve
