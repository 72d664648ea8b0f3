"""Injected latency on real sockets: a slot should grow by the delay of its chain of exchanges."""

import sys

from benchmarks.speed import reference
from benchmarks.yardstick import show
from qguard.runs.emulate import emulate, make_runtime

SLOTS = 10


def main() -> bool:
    met, results = True, {}
    for latency_ms in (0, 50, 100):
        experiment = reference(slots=SLOTS, faults={"latency_ms": latency_ms})
        results[latency_ms] = result = emulate(experiment, make_runtime(experiment, "zmq"), None)
        wall_ms = 1000 * result.summary.seconds_per_slot
        emulated_ms = sum(row["final_end_ms"] for row in result.slots) / SLOTS
        same = result.summary.deliveries_digest == results[0].summary.deliveries_digest
        figure = f"{wall_ms:.0f} ms, {emulated_ms:.0f} ms emulated"
        met &= show(f"A slot on zmq at {latency_ms} ms per hop", figure, "same deliveries", same)
    # Computing overlaps with waiting, so growth is taken between two latencies that hide it.
    growth_ms = 1000 * (
        results[100].summary.seconds_per_slot - results[50].summary.seconds_per_slot
    )
    predicted_ms = emulated_ms / 2
    figure = f"{growth_ms:.0f} ms, {predicted_ms:.0f} ms predicted"
    close = abs(growth_ms / predicted_ms - 1) <= 0.1
    return met & show("Growth from 50 to 100 ms per hop", figure, "within 10%", close)


if __name__ == "__main__":
    sys.exit(not main())
