"""q-guard-plus against q-guard in pairs per second: the table in docs/studies/q-guard-plus.md.

Run `python -m benchmarks.rates`. Messages take fibre's time, and nothing else takes any.
"""

import argparse
import sys
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor

from benchmarks.plus import PLUS, Settings, head, row, run, run_parts
from qguard.reproduce.intervals import Timed, columns_of, jackknife, rate, text_of
from qguard.reproduce.study import FIBRE_US_PER_KM, KS, PAPER_K

SETTINGS: dict[str, Settings] = {
    "Reference": {},
    "100 ms of coherence": {"physics.coherence_ms": 100},
    "Fresh pairs of fidelity 0.99": {"network.fidelity": 0.99},
}


def gain_percent(paired: Sequence[tuple[Timed, Timed]]) -> float:
    ours, theirs = (rate(side).value for side in zip(*paired, strict=True))
    return 100 * (ours / theirs - 1)


def timed_by_k(pool: Executor, algorithm: str, points: list[Settings]) -> dict[int, list[Timed]]:
    found = {}
    for k in KS:
        runs = pool.map(run, [algorithm] * len(points), [p | {"protocol.k": k} for p in points])
        found[k] = [(each.audit.confirmed, each.emulated_ms / 1000) for each in runs]
    return found


def best_k(by_k: dict[int, list[Timed]]) -> int:
    return max(by_k, key=lambda k: rate(by_k[k]).value)


def rates(pool: Executor, options: argparse.Namespace) -> Iterable[str]:
    head("Setting", "Algorithm", "k", "Slot (ms)", "Pairs per second", "Over q-guard (%)")
    shared = {"faults.latency_us_per_km": FIBRE_US_PER_KM, "slots": options.slots}
    for name, setting in SETTINGS.items():
        points = [shared | setting | {"seed": seed} for seed in range(1, options.networks + 1)]
        guard, plus = (timed_by_k(pool, algorithm, points) for algorithm in ("q-guard", PLUS))
        shown = [("q-guard", best_k(guard), guard)]
        shown += [(PLUS, k, plus) for k in dict.fromkeys((PAPER_K, best_k(plus)))]
        for algorithm, k, by_k in shown:
            slot_ms = 1000 * sum(seconds for _, seconds in by_k[k]) / options.slots / len(points)
            paired = list(zip(by_k[k], guard[best_k(guard)], strict=True))
            found = jackknife(gain_percent, paired) if by_k is plus else None
            ahead = columns_of("gain", found and found.within(-100.0))
            per_second = f"{rate(by_k[k]).value:,.0f}"
            row(name, algorithm, k, f"{slot_ms:.2f}", per_second, text_of(ahead, "gain", "+z.0f"))
    return []


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=10)
    parser.add_argument("--slots", type=int, default=8)
    return run_parts(parser, {"rates": rates})


if __name__ == "__main__":
    sys.exit(main())
