"""What real hardware costs: a slot with everything on, against the default slot. Needs Linux.

Takes the number of slots as its argument. The variants play each slot in turn, so that they meet
the same load, and each figure is the median of the slots' ratios.
"""

import os
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from msgspec.structs import replace

from benchmarks.speed import reference
from benchmarks.yardstick import show
from qguard.runs.emulate import make_runtime
from qguard_controller.emulation import Emulation
from qguard_controller.experiment import Experiment
from qguard_controller.results.summing_up import summarise
from qguard_core.network import Network
from qguard_core.physics.attempts import Attempts

MOST_COST = 1.5
FIBRE = {"latency_us_per_km": 5}
PHYSICS = {
    "purification": "dejmps",
    "memory": "dephasing",
    "generation_ms": 0.2,
    "operation_us": 10,
}


def everything_on(faults: dict[str, float], same_success: bool = True) -> Experiment:
    """With `same_success`, a window makes as many pairs as the default slot's one attempt."""
    alike = reference(physics=PHYSICS, faults=faults)
    nodes = tuple(
        replace(
            node,
            swap_success=0.88 + 0.01 * (index % 5),
            coherence_ms=500.0 + 100 * (index % 11),
            gate_fidelity=0.999 - 0.001 * (index % 3),
            measurement_fidelity=0.999 - 0.0003 * (index % 7),
        )
        for index, node in enumerate(alike.network.nodes)
    )
    links = alike.network.links
    if same_success:
        counts = [Attempts.of(link, alike.setup.rules).count for link in links]
        links = tuple(
            replace(link, success=1 - (1 - link.success) ** (1 / count))
            for link, count in zip(links, counts, strict=True)
        )
    return Experiment(alike.scenario, Network(nodes, links))


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def slot_seconds(emulation: Emulation, slot: int) -> tuple[float, float]:
    """The wall time of a slot, and the CPU time of all processes."""
    runtime = emulation.runtime
    workers = runtime.workers.processes if runtime.name == "zmq" else ()

    def clocks() -> tuple[float, float]:
        return time.perf_counter(), time.process_time() + sum(cpu_seconds(w.pid) for w in workers)

    wall, cpu = clocks()
    emulation.totals.add(emulation.play(slot))
    wall_after, cpu_after = clocks()
    return wall_after - wall, cpu_after - cpu


def in_turns(
    experiments: list[Experiment], runtime_name: str, slots: int
) -> list[list[tuple[float, float]]]:
    """For each slot but the first, each experiment's times."""
    emulations = []
    with ExitStack() as stack:
        for experiment in experiments:
            runtime = make_runtime(experiment, runtime_name, 2 if runtime_name == "zmq" else None)
            stack.callback(runtime.stop, None)
            runtime.start()
            emulations.append(Emulation(experiment, runtime))
        times = [[slot_seconds(each, slot) for each in emulations] for slot in range(slots)]
    for emulation in emulations:
        summary = summarise(emulation.totals, runtime_name, 0.0, None)
        if summary.verdict != "valid" or summary.missed_deadlines:
            sys.exit(f"a benchmark run went wrong: {summary}")
    return times[1:]


def main(slots: int = 30) -> bool:
    variants = {
        "Fibre's latency alone": reference(faults=FIBRE),
        "Everything but latency": everything_on({}),
        "Everything on": everything_on(FIBRE),
        "Everything on, with more pairs": everything_on(FIBRE, same_success=False),
    }
    met = True
    for runtime in ("virtual", "zmq"):
        times = in_turns([reference(), *variants.values()], runtime, slots)
        for place, name in enumerate(variants, 1):
            wall, cpu = (median(t[place][clock] / t[0][clock] for t in times) for clock in (0, 1))
            figure = f"{wall:.2f} times (CPU {cpu:.2f})"
            if name == "Everything on":
                met &= show(f"{name}, {runtime}", figure, f"{MOST_COST} times", wall <= MOST_COST)
            else:
                show(f"{name}, {runtime}", figure)
    return met


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
