"""How often the interval of `qguard find` holds an answer that is known in closed form.

Takes the number of searches for each case as its argument, and then the names of cases.
"""

import sys
from math import log, log10
from statistics import median

import qguard
from benchmarks.yardstick import show
from qguard.sweeps.pool import workers_kept

LINE = {
    "algorithm": "q-cast",
    "slots": 5,
    "network.generator": "line",
    "network.nodes": 2,
    "network.channels": 8,
    "network.qubits": 16,
    "network.fidelity": 0.95,
    "physics.fidelity_noise": 0,
    "protocol.k": 0,
    "requests.fixed": [{"source": 0, "destination": "last"}],
}
# Each case: its settings, its question, and the true answer.
CASES = {
    # 8 channels give 8 T pairs, and T halves with every 3 dB.
    "fibre": (
        {"network.loss_db_per_km": 0.2},
        {"search": {"network.side_km": (0.5, 100)}, "goal": "qualified_per_slot>=50%"},
        0.5 + 10 * log10(2) / 0.2,
    ),
    # Two repeaters on perfect links pass 8 q² pairs.
    "swaps": (
        {"network.nodes": 4, "network.mean_success": 1},
        {"search": {"physics.swap_success": (0.1, 1)}, "goal": "qualified_per_slot>=3"},
        (3 / 8) ** 0.5,
    ),
    # A step. Both qubits wait 1 ms for the herald, until w falls to that of the threshold.
    "decay": (
        {"faults.latency_ms": 1, "requests.threshold": 0.9},
        {"search": {"physics.coherence_ms": (1, 10_000)}, "goal": "qualified_per_second>=2000"},
        2 / log((4 * 0.95 - 1) / (4 * 0.9 - 1)),
    ),
    # Over 2 km an attempt takes 0.01 ms. A window of n attempts gives each channel 1 - 0.99^n
    # pairs, in a slot of n / 100 ms and 1 ms more for the herald.
    "peak": (
        {"faults.latency_ms": 1, "network.mean_success": 0.01, "network.side_km": 2},
        {"search": {"physics.generation_ms": (0.1, 10)}, "maximise": "qualified_per_second"},
        max(range(10, 1_000), key=lambda n: (1 - 0.99**n) / (n / 100 + 1)) / 100,
    ),
}


def search(case: str, seed: int) -> dict:
    settings, question, _ = CASES[case]
    scenario = qguard.load_scenario(None, LINE | settings | {"seed": seed})
    [row] = qguard.find(scenario, **question, precision="10%", budget=1_500, processes=1).rows
    return row


def main(searches: int = 100, *cases: str) -> bool:
    met = True
    for case in cases or CASES:
        truth, rows = CASES[case][2], [search(case, seed) for seed in range(searches)]
        found = [row for row in rows if row["value"] is not None]
        held = sum(row["low"] <= truth <= row["high"] for row in found)
        width = median((row["high"] - row["low"]) / 2 / truth for row in found)
        figure = f"{held} of {searches}, median ±{width:.0%}"
        met &= show(
            f"Intervals that hold {truth:.4g} ({case})", figure, "90%", held >= 0.9 * searches
        )
    return met


if __name__ == "__main__":
    with workers_kept():  # starting one takes as long as a search
        sys.exit(not main(*map(int, sys.argv[1:2]), *sys.argv[2:]))
