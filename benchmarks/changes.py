"""A table of 100,000 changes: the time to load it, and memory as the run goes on. Needs Linux."""

import gc
import sys
import tempfile
import time
from pathlib import Path
from random import Random

import qguard
from benchmarks.scale import whole_run_mb
from benchmarks.yardstick import show
from qguard.runs.emulate import make_runtime
from qguard.runs.prepare import prepare
from qguard_controller.emulation import Emulation
from qguard_controller.results.records import SlotResult

ROWS, SLOTS = 100_000, 10_000
SCENARIO = """
network = { generator = "grid", nodes = 16 }
requests = { count = 2 }
faults = { changes = "changes.csv" }
"""


def write_table(path: Path) -> None:
    """Ten rows for each slot, in no order."""
    links, chance = qguard.load_network("grid", nodes=16).links, Random(1)
    lines = ["source,target,slot,loss_db,fidelity,latency_ms"]
    for _ in range(ROWS):
        link, slot = chance.choice(links), chance.randrange(SLOTS)
        values = chance.uniform(0, 3), chance.uniform(0.9, 0.99), chance.uniform(0.1, 0.2)
        lines.append(f"{link.source},{link.target},{slot}," + ",".join(f"{v:.4f}" for v in values))
    path.write_text("\n".join(lines), "utf-8")


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "scenario.toml")
        scenario.write_text(SCENARIO, "utf-8")
        write_table(Path(folder, "changes.csv"))
        began = time.process_time()
        experiment = prepare(qguard.load_scenario(scenario, {"slots": SLOTS}))
        seconds = time.process_time() - began
        met = show("Loading 100,000 changes", f"{seconds:.1f} s", "5 s", seconds <= 5)
        show("  the peak memory of a run", f"{whole_run_mb(100, [str(scenario)]):.0f} MB", "", True)

    # The peak is that of loading, which would hide growth. So count what Python holds.
    blocks = []

    def look(result: SlotResult) -> None:
        if result.row.slot + 1 in (SLOTS // 10, SLOTS):
            gc.collect()
            blocks.append(sys.getallocatedblocks())

    Emulation(experiment, make_runtime(experiment, "virtual"), [look]).run()
    growth = blocks[1] / blocks[0] - 1
    what = "  objects at the end, against 10% into the run"
    return met & show(what, f"{growth:+.1%}", "within 10%", growth <= 0.1)


if __name__ == "__main__":
    sys.exit(not main())
