"""Q-GUARD's lead over Q-CAST as gates get noisy: the table in docs/studies/gate-noise.md.

Run `python -m benchmarks.gate_noise`. Each algorithm has its best k in each cell.
"""

import argparse
import sys
from collections.abc import Iterable
from concurrent.futures import Executor

from benchmarks.plus import at_best_k, head, lead, row, run_parts
from benchmarks.unpurified import Unpurified
from qguard.wording import plus_minus

GATE_FIDELITIES = (1, 0.99, 0.98, 0.97, 0.95, 0.93, 0.9)
GUARDS = {
    "with BBPSSW": ("q-guard", "bbpssw"),
    "with DEJMPS": ("q-guard", "dejmps"),
    "without purifying": (Unpurified, "bbpssw"),
}


def leads(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    head("Gate fidelity", "Q-CAST", *[f"Lead {name}" for name in GUARDS])
    for fidelity in GATE_FIDELITIES:
        points = [
            {"physics.gate_fidelity": fidelity, "seed": seed, "slots": options.slots}
            for seed in range(1, options.networks + 1)
        ]
        cast, _ = at_best_k(pool, "q-cast", points)
        cells = []
        for algorithm, purification in GUARDS.values():
            own = [each | {"physics.purification": purification} for each in points]
            (k, pairs), _ = at_best_k(pool, algorithm, own)
            ahead = plus_minus(lead(pairs, cast.values, options.slots), "+")
            cells.append(f"{ahead} (k = {k})")
        row(fidelity, cast.text(".1f"), *cells)
    return []


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=6)
    parser.add_argument("--slots", type=int, default=10)
    return run_parts(parser, {"leads": leads})


if __name__ == "__main__":
    sys.exit(main())
