"""Planning, slots on both runtimes, and start-up, at the reference setting."""

import statistics
import sys
import time
from typing import Any

from benchmarks import floor
from benchmarks.yardstick import NETWORK, Timing, show, timed, yardstick_seconds
from qguard import Scenario
from qguard.runs.emulate import make_runtime
from qguard.runs.prepare import prepare
from qguard_agents.factory import AgentFactory
from qguard_controller.emulation import Emulation
from qguard_controller.experiment import Experiment
from qguard_controller.results.summary import Summary

SLOTS = 30


def reference(**settings: Any) -> Experiment:
    """The reference network, with fresh random requests each slot."""
    return prepare(Scenario(**{"slots": SLOTS, "network": {"file": NETWORK}} | settings))


def along(nodes: int) -> dict[str, Any]:
    """One request from end to end of a line."""
    return {"fixed": [{"source": 0, "destination": nodes - 1}]}


def run(experiment: Experiment, runtime: str, processes: int | None = None) -> Summary:
    summary = Emulation(experiment, make_runtime(experiment, runtime, processes)).run()
    if summary.verdict != "valid" or summary.missed_deadlines:
        sys.exit(f"a benchmark run went wrong: {summary}")
    return summary


def plan_timing(algorithm: str) -> Timing:
    experiment = reference(algorithm=algorithm)
    agent = AgentFactory(experiment.setup).agent(0)
    slots = [experiment.workload.requests(slot) for slot in range(100)]

    def measure() -> float:
        began = time.perf_counter()
        for requests in slots:
            agent.plan(requests)
        return (time.perf_counter() - began) / len(slots)

    return timed(measure, 9)


def main() -> bool:
    experiment = reference()
    show("Y", f"{1000 * statistics.median(yardstick_seconds() for _ in range(9)):.3g} ms")
    plan, fp = plan_timing("q-guard"), plan_timing("q-guard-fp")
    met = show("One plan", plan, "0.05 Y", plan.yardsticks <= 0.05)
    met &= show("One Q-GUARD-FP plan", fp, "0.2 Y", fp.yardsticks <= 0.2)
    virtual = timed(lambda: run(experiment, "virtual").seconds_per_slot, 7)
    met &= show("A slot on virtual", virtual, "0.8 Y", virtual.yardsticks <= 0.8)
    line = reference(slots=500, network={"generator": "line", "nodes": 4}, requests=along(4))
    tiny = timed(lambda: run(line, "virtual").seconds_per_slot, 5)
    met &= show("A slot of a 4-node line on virtual", tiny, "0.01 Y", tiny.yardsticks <= 0.01)

    startups = []

    def on_sockets() -> float:
        summary = run(experiment, "zmq", 2)
        startups.append(summary.startup_seconds)
        return summary.seconds_per_slot

    real = timed(on_sockets, 5)
    met &= show("A slot on zmq, 2 processes", real, "7 Y", real.yardsticks <= 7)
    scripts = floor.record(experiment)
    bare = timed(lambda: floor.floor_seconds_per_slot(experiment, scripts), 5)
    show("The same frames through bare sockets", bare)
    ratio = real.yardsticks / bare.yardsticks
    met &= show("A slot on zmq against that floor", f"{ratio:.2f} times", "3 times", ratio <= 3)
    startup = statistics.median(startups)
    return met & show(
        "Start-up, 100 agents in 2 processes", f"{startup:.2f} s", "3 s", startup <= 3
    )


if __name__ == "__main__":
    sys.exit(not main())
