"""How long do a hub's clients wait, and who is served? Run `python examples/demand/study.py`.

It writes sweeps and two plots to runs/demand. Run it again and it goes on where it stopped.
"""

import argparse
from math import nan, sqrt
from pathlib import Path
from statistics import fmean, stdev

from matplotlib.figure import Figure

import qguard

HERE = Path(__file__).parent
LENGTHS_KM = (10, 20, 30, 40)
SEEDS = range(1, 16)
T_95 = 2.145  # Student's, for 15 seeds
KS, TRIAL_SEEDS = (3, 1, 0), range(101, 104)
CLIENTS = (1, 6, 11, 12, 13, 18, 23)  # 1 to 7 hops from the hub
LOOKS = {
    "greedy": {"color": "#666666", "marker": "s", "linestyle": ":"},
    "q-guard": {"color": "#0072B2", "marker": "o"},
    "q-guard-plus": {"color": "#CC79A7", "marker": "P"},
}


def sweep(options, name, settings, vary):
    scenario = qguard.load_scenario(HERE / "hub.toml", settings)
    swept = qguard.sweep(scenario, vary, processes=options.processes, out=options.out / name)
    if swept.verdict != "valid" or any(run.jobs.waiting for run in swept.summaries):
        raise SystemExit(f"A run in {swept.folder} is invalid, or ended before its jobs did.")
    return swept


def measure(options, algorithm, km):
    """At the k that completes the most jobs on other seeds, and among those the soonest."""
    name, settings = f"{algorithm}-{km}km", {"algorithm": algorithm, "network.side_km": 4 * km}
    trial = sweep(options, f"{name}-trial", settings, {"protocol.k": KS, "seed": TRIAL_SEEDS})
    best = max(trial.means, key=lambda row: (row["completion"], -(row["time_to_serve_ms"] or 0)))
    print(f"{algorithm} on links of {km} km: k = {best['protocol.k']}")
    return sweep(options, name, settings | {"protocol.k": best["protocol.k"]}, {"seed": SEEDS})


def pooled(swept, column, scale=1):
    """The sweep's own mean over all seeds' jobs, and the ends of its 95% interval."""
    (row,) = swept.means
    values = (row[column + end] for end in ("", "_low", "_high"))
    return [nan if value is None else scale * value for value in values]


def between_seeds(values, most):
    """The same for a figure to which the sweep gives no interval."""
    mean, half = fmean(values), T_95 * stdev(values) / sqrt(len(values))
    return mean, max(0, mean - half), min(most, mean + half)


def pairs_for(client, swept):
    got = [
        sum(ends.qualified for ends in run.ends if client in (ends.source, ends.destination))
        for run in swept.summaries
    ]
    return between_seeds(got, 42)


MEASURES = {
    "Jobs completed, of 7": lambda swept: pooled(swept, "completion", len(CLIENTS)),
    "Time to serve a completed job (ms)": lambda swept: pooled(swept, "time_to_serve_ms"),
    "Fairness": lambda swept: between_seeds([run.fairness for run in swept.summaries], 1),
}


def draw(path, panels, xs, x_label, y_label=None):
    """`panels` has, for each title and line, a mean and its interval's ends at each of `xs`."""
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    all_axes = figure.subplots(1, len(panels), sharey=bool(y_label))
    for axes, (title, lines) in zip(all_axes, panels.items(), strict=True):
        for line, values in lines.items():
            means = [mean for mean, _, _ in values]
            errors = [[abs(each[end] - each[0]) for each in values] for end in (1, 2)]
            axes.errorbar(xs, means, errors, label=line, markersize=4.5, **LOOKS[line])
            print(f"{title}, {line}:", *("{:.2f} ({:.2f} to {:.2f});".format(*v) for v in values))
        axes.set(title=title, xlabel=x_label, xticks=xs)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8e8e8")
    for axes in all_axes:
        axes.set_ylim(-0.03 * axes.get_ylim()[1], None)
    all_axes[0].set_ylabel(y_label)
    handles, labels = all_axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(LOOKS), frameon=False)
    figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/demand"))
    parser.add_argument("--processes", type=int, help="default: one per core")
    options = parser.parse_args()
    runs = {(line, km): measure(options, line, km) for line in LOOKS for km in LENGTHS_KM}
    by_length = {
        title: {line: [of(runs[line, km]) for km in LENGTHS_KM] for line in LOOKS}
        for title, of in MEASURES.items()
    }
    draw(options.out / "demand-lengths.png", by_length, LENGTHS_KM, "Length of a link (km)")
    by_hops = {
        f"Links of {km} km": {
            line: [pairs_for(client, runs[line, km]) for client in CLIENTS] for line in LOOKS
        }
        for km in LENGTHS_KM
    }
    labels = "Hops from the hub", "Pairs by the deadline, of 42"
    draw(options.out / "demand-clients.png", by_hops, range(1, len(CLIENTS) + 1), *labels)
    print(f"The tables and plots are in {options.out}.")


if __name__ == "__main__":
    main()
