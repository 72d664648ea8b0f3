"""What faults cost: pairs on the virtual clock, and wall time on sockets."""

import statistics
import sys
from typing import Any

from benchmarks.speed import reference
from benchmarks.yardstick import show
from qguard.runs.emulate import make_runtime
from qguard_controller.emulation import Emulation
from qguard_controller.results.summary import Summary

DECAY = {"physics": {"coherence_ms": 1000}}
KEPT_SLOTS, TIMED_SLOTS, REPEATS = 200, 6, 3


def run(runtime: str, slots: int, faults: dict[str, Any], **more: Any) -> Summary:
    experiment = reference(slots=slots, faults=faults, **more)
    summary = Emulation(experiment, make_runtime(experiment, runtime)).run()
    if summary.verdict != "valid" or summary.mishaps["host_late"]:
        sys.exit(f"a benchmark run went wrong: {summary}")
    return summary


def pairs(faults: dict[str, Any], **more: Any) -> int:
    return run("virtual", KEPT_SLOTS, faults, **more).audit.confirmed


def pairs_kept() -> bool:
    kept = pairs({"latency_ms": 1, "loss": 0.05}, **DECAY) / pairs({"latency_ms": 1}, **DECAY)
    met = show("Pairs kept at 5% loss, under decay", f"{kept:.1%}", "90%", kept >= 0.9)
    kept = pairs({"loss": 0.1}) / pairs({})
    return met & show("Pairs kept at 10% loss, no decay", f"{kept:.1%}", "99%", kept >= 0.99)


def slowdown(what: str, calm: dict[str, Any], harm: dict[str, Any], most: float | None) -> bool:
    ratios = []
    for _ in range(REPEATS):
        without, real = (run("zmq", TIMED_SLOTS, faults) for faults in (calm, calm | harm))
        ratios.append(real.seconds_per_slot / without.seconds_per_slot)
    virtual = run("virtual", TIMED_SLOTS, calm | harm)
    if (virtual.messages, virtual.deliveries_digest) != (real.messages, real.deliveries_digest):
        sys.exit(f"{what}: the runtimes differ")
    ratio = statistics.median(ratios)
    target = "" if most is None else f"{most} times"
    return show(what, f"{ratio:.2f} times", target, most is None or ratio <= most)


def main() -> bool:
    met = pairs_kept()
    met &= slowdown("A zmq slot at 5 ms with 5% loss", {"latency_ms": 5}, {"loss": 0.05}, 3)
    met &= slowdown("A zmq slot with a crashed node", {}, {"crash": [{"node": 5}]}, 2)
    slowdown("A zmq slot on fibre with 5% loss", {"latency_us_per_km": 5}, {"loss": 0.05}, None)
    slowdown("A zmq slot with jitter alone and 5% loss", {"jitter_ms": 1}, {"loss": 0.05}, None)
    return met


if __name__ == "__main__":
    sys.exit(not main())
