"""The latency and the message loss that halve each algorithm's pairs, per slot and per second.

python examples/find/tolerance.py [FOLDER] prints a table and saves tolerance.png and .pdf.
The same command resumes it.
"""

import sys
from pathlib import Path

from matplotlib import pyplot

import qguard

SCENARIO = Path(__file__).with_suffix(".toml")
LOCAL = ["greedy", "q-cast", "q-cast-pur", "q-guard", "q-guard-ws", "q-guard-fp"]
LOCAL += ["q-guard-plus", "q-guard-far"]
CENTRAL = ["slmp", "q-leap", "q-path", "central-plus"]
RANGES = {"faults.latency_ms": (0, 10), "faults.loss": (0, 0.8)}
MEASURES = {"qualified_per_slot": "pairs per slot", "qualified_per_second": "pairs per second"}


def cell(row):
    if row["value"] is None:
        return "none"
    return f"{row['value']:g} ({row['low']:g} to {row['high']:g})" + "*" * bool(row["note"])


def main(folder):
    pyplot.rcParams |= {"font.size": 8, "pdf.fonttype": 42}
    figure, panels = pyplot.subplots(2, 2, figsize=(7, 4.6), sharex=True, layout="constrained")
    columns = {}
    for row_of_panels, (key, ends) in zip(panels, RANGES.items(), strict=True):
        for axes, (measure, words) in zip(row_of_panels, MEASURES.items(), strict=True):
            found = qguard.find(
                SCENARIO,
                {key: ends},
                goal=f"{measure}>=50%",
                vary={"algorithm": LOCAL + CENTRAL},
                precision="10%",
                budget=6_000,
                out=folder / key,  # the second measure reuses the runs of the first
            )
            found.plot(axes).set(title=f"Halves the {words}", xlabel="")
            columns[f"{key}, {words}"] = found.rows
            for row in found.rows:
                print(row["sentence"], row["note"], file=sys.stderr)
    for kind in ("png", "pdf"):
        figure.savefig(folder / f"tolerance.{kind}", dpi=200)
    print(f"| Algorithm | {' | '.join(columns)} |\n|---|---|---|---|---|")
    for rows in zip(*columns.values(), strict=True):
        print(f"| `{rows[0]['algorithm']}` | {' | '.join(map(cell, rows))} |")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "tolerance"))
