"""How much key does each swap order give between two cities? Run `python examples/chains/study.py`.

Each order gets the best of a few settings on one seed, and is then measured on another. The sweeps
go to runs/chains. Run it again and it goes on where it stopped.
"""

import argparse
from pathlib import Path

import qguard

SCENARIO = Path(__file__).parent / "germany.toml"
SWAP_SUCCESSES = (0.5, 0.9)
WINDOWS = {"physics.generation_ms": (1, 2, 4)}
CUT_OFFS = {"protocol.cutoff_ms": (25, 100)}
# For each row: what is fixed, and what is chosen. Only `together` has a use for link state.
RIVALS = {
    "together": ({"protocol.swaps": "together"}, WINDOWS | CUT_OFFS | {"protocol.k": (0, 3, 10)}),
    "asap": ({"protocol.swaps": "asap"}, WINDOWS | CUT_OFFS),
    "sequential": ({"protocol.swaps": "sequential"}, WINDOWS | CUT_OFFS),
    "doubling": ({"protocol.swaps": "doubling"}, WINDOWS | CUT_OFFS),
    "q-guard-far": ({"algorithm": "q-guard-far", "protocol.swaps": "together"}, WINDOWS | CUT_OFFS),
}


def sweep(options, name, settings, vary):
    scenario = qguard.load_scenario(SCENARIO, settings)
    swept = qguard.sweep(scenario, vary, processes=options.processes, out=options.out / name)
    if swept.verdict != "valid":
        raise SystemExit(f"A run in {swept.folder} is invalid.")
    return swept


def measure(options, rival, swap_success):
    fixed, choices = RIVALS[rival]
    name, fixed = f"{rival}-{swap_success}", fixed | {"physics.swap_success": swap_success}
    trial = sweep(options, f"{name}-trial", fixed | {"slots": options.slots // 6}, choices)
    best = max(trial.points, key=lambda row: row["key_bits_per_second"])
    chosen = {key: best[key] for key in choices}
    swept = sweep(options, name, fixed | chosen | {"slots": options.slots}, {"seed": [2]})
    return chosen, swept.summaries[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=3000)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--out", type=Path, default=Path("runs", "chains"))
    options = parser.parse_args()
    print("| Swap success | Order | Key bits per second | Pairs per second | Fidelity | Settings |")
    print("|---|---|---|---|---|---|")
    for swap_success in SWAP_SUCCESSES:
        for rival in RIVALS:
            chosen, summary = measure(options, rival, swap_success)
            rates = summary.key_bits_per_second, summary.qualified_per_second
            cells = [f"{each.mean:.1f} ± {each.ci95:.1f}" for each in rates]
            cells.append(f"{summary.mean_fidelity:.3f}" if summary.mean_fidelity else "none")
            cells.append(", ".join(f"`{k.partition('.')[2]}` {v}" for k, v in chosen.items()))
            print(f"| {swap_success} | `{rival}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
