"""A table of 100,000 changes: the time to load it, and memory as the run goes on. Needs Linux."""

import sys
import tempfile
import time
from pathlib import Path
from random import Random

import qguard
from benchmarks.scale import whole_run_mb
from benchmarks.yardstick import show
from qguard.runs.prepare import prepare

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
        prepare(qguard.load_scenario(scenario))
        seconds = time.process_time() - began
        met = show("Loading 100,000 changes", f"{seconds:.1f} s", "5 s", seconds <= 5)
        short, long = (whole_run_mb(slots, [str(scenario)]) for slots in (SLOTS // 10, SLOTS))
    figures = f"{long:.1f} MB against {short:.1f} MB"
    return met & show(
        "Through all of them, against a tenth", figures, "within 10%", long <= 1.1 * short
    )


if __name__ == "__main__":
    sys.exit(not main())
