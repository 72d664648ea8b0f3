"""Each algorithm on the reference network, against an independent model's means.

Takes the number of slots as its argument.
"""

import json
import sys

import qguard
from benchmarks.yardstick import REFERENCE, show

TOLERANCE = 0.03


def main(slots: int = 2000) -> bool:
    expected = json.loads((REFERENCE / "metro100.expected.json").read_text())["per_slot"]
    scenario = qguard.load_scenario(REFERENCE / "metro100.toml", {"slots": slots})
    met = True
    for row in qguard.sweep(scenario, {"algorithm": list(expected)}).points:
        for name in ("swapped", "qualified", "served"):
            found, wanted = row[f"{name}_per_slot"], expected[row["algorithm"]][name]
            figure = f"{found:.2f} against {wanted:.2f} ({found / wanted - 1:+.1%})"
            close = abs(found / wanted - 1) <= TOLERANCE
            met &= show(f"{row['algorithm']}, {name} per slot", figure, "within 3%", close)
    return met


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
