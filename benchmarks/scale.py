"""Memory, large networks, and a long run. Needs Linux."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from typing import Any

from benchmarks.speed import reference, run
from benchmarks.yardstick import NETWORK, peak_mb, show
from qguard_controller.emulation import Emulation
from qguard_controller.results.records import SlotResult
from qguard_controller.runtimes.socket_runtime import SocketRuntime


def lone_agent_mb() -> float:
    experiment, peaks = reference(slots=10), []
    runtime = SocketRuntime(experiment, 100)

    def look(result: SlotResult) -> None:
        assert runtime.workers is not None
        peaks.extend(peak_mb(worker.pid) for worker in runtime.workers.processes)

    Emulation(experiment, runtime, [look]).run()
    return max(peaks)


def whole_run_mb(slots: int, given: Sequence[str] = ("--topology", str(NETWORK))) -> float:
    """`qguard run` on the virtual clock, with its run folder and report."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = f"-m qguard run --runtime virtual --slots {slots}".split()
        command = [sys.executable, *arguments, *given, "--out", folder]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            peak = 0.0
            while process.poll() is None:
                peak = max(peak, peak_mb(process.pid))
                time.sleep(0.02)
    if process.returncode:
        sys.exit(f"{command} failed")
    return peak


def growth(what: str, most: float, **settings: Any) -> bool:
    """A slot on the virtual clock, against one of 100 agents timed before and after."""
    small, large = reference(network={"nodes": 100}), reference(**settings)
    ratios, before = [], run(small, "virtual").seconds_per_slot
    for _ in range(3):
        seconds = run(large, "virtual").seconds_per_slot
        after = run(small, "virtual").seconds_per_slot
        ratios.append(2 * seconds / (before + after))
        before = after
    ratio = statistics.median(ratios)
    return show(what, f"{ratio:.1f} times 100 agents", f"{most} times", ratio <= most)


def main() -> bool:
    alone = lone_agent_mb()
    met = show("An agent alone in its process", f"{alone:.1f} MB", "45 MB", alone <= 45)

    met &= growth("1,000 agents on virtual", 12, slots=10, network={"nodes": 1000})
    many = {"network": {"nodes": 1000}, "requests": {"count": 100}}
    met &= growth("  with 100 requests", 25, slots=4, **many)
    met &= growth("10,000 agents on virtual", 150, slots=2, network={"nodes": 10_000})
    peak = whole_run_mb(3, ["--set", "network.nodes=10000"])
    met &= show("  their peak memory", f"{peak:.0f} MB", "1,000 MB", peak <= 1000)
    line = ("network.generator=line", "network.nodes=5000")
    request = "requests.fixed=[{source=0,destination=4999}]"
    peak = whole_run_mb(3, [part for each in (*line, request) for part in ("--set", each)])
    met &= show("One request along 5,000 nodes", f"{peak:.0f} MB", "500 MB", peak <= 500)
    real = run(reference(slots=5, network={"nodes": 1000}), "zmq", 2)
    figures = f"{real.seconds_per_slot:.1f} s per slot, {real.startup_seconds:.1f} s to start"
    met &= show("1,000 agents on zmq", figures, "5 slots complete", real.slots == 5)

    short, long = whole_run_mb(1_000), whole_run_mb(10_000)
    figures = f"{long:.1f} MB against {short:.1f} MB"
    return met & show("10,000 slots against 1,000", figures, "within 10%", long <= 1.1 * short)


if __name__ == "__main__":
    sys.exit(not main())
