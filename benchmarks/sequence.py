"""qguard's physics beside SeQUeNCe's: the table in docs/studies/sequence.md.

Run `python -m benchmarks.sequence python3.12`, naming a Python that SeQUeNCe supports. It installs
SeQUeNCe into a scratch environment and runs `sequence_side.py` there. The exit code is 1 if two
results that should be equal are not.
"""

import argparse
import json
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import fmean
from typing import Any

import qguard
from benchmarks.plus import head, row
from qguard.runs.emulate import make_runtime
from qguard_controller.emulation import Emulation
from qguard_controller.experiment import Experiment
from qguard_core.network import Link, Network, Node
from qguard_core.physics.hardware import physics_of
from qguard_core.physics.pairs import BellPair
from qguard_core.rules import Rules

REQUIREMENT = "sequence==1.3.1"
SAME = 1e-9
KINDS = {"swap": "Swap", "bbpssw": "BBPSSW", "dejmps": "DEJMPS"}
RANDOM_CASES = 100  # of each kind
WERNER = (0.9, *[0.1 / 3] * 3)
DEPHASED = (0.9, 0.0, 0.0, 0.1)
PERFECT, NOISY = (1.0, 1.0), (0.99, 0.99)  # gate and measurement fidelity
KM, HOP_MS = 20, 0.1
COHERENCE_S = 0.02  # SeQUeNCe's, under which a qubit decays as exp(-4t / 3T)

Case = dict[str, Any]


def alike(kind: str, state: tuple[float, ...], noise: tuple[float, float]) -> Case:
    return {"kind": kind, "a": state, "b": state, "near": noise, "far": noise}


def drawn(kind: str, dice: random.Random) -> Case:
    """Unlike states and nodes. The better pair comes first, as the one that both keep."""

    def state() -> list[float]:
        errors = [dice.uniform(0, 0.15) for _ in "XYZ"]
        return [1 - sum(errors), *errors]

    a, b = sorted((state(), state()), reverse=True)
    near, far = ([dice.uniform(0.9, 1), dice.uniform(0.9, 1)] for _ in range(2))
    return {"kind": kind, "a": a, "b": b, "near": near, "far": far}


OPERATIONS = {
    **{f"{name}, perfect": alike(kind, WERNER, PERFECT) for kind, name in KINDS.items()},
    **{f"{name}, noisy": alike(kind, WERNER, NOISY) for kind, name in KINDS.items()},
    "DEJMPS, noisy, Z errors only": alike("dejmps", DEPHASED, NOISY),
    "Swap, noisy, Z errors only": alike("swap", DEPHASED, NOISY),
}
TWIRLED = OPERATIONS["Swap, noisy, Z errors only"] | {"twirl": True}  # SeQUeNCe's default
CHAINS = {
    name: {"fidelity": 0.9, "gate": g, "measurement": m, "km": KM, "coherence_s": coherence_s}
    for name, (g, m), coherence_s in (
        ("Chain, perfect", PERFECT, None),
        ("Chain, noisy", NOISY, None),
        ("Chain, noisy, with decay", NOISY, COHERENCE_S),
    )
}


def our_operation(case: Case) -> list[float]:
    nodes = tuple(
        Node(end, 2, gate_fidelity=case[end][0], measurement_fidelity=case[end][1])
        for end in ("near", "far")
    )
    rules = Rules(purification="bbpssw" if case["kind"] == "bbpssw" else "dejmps")
    physics = physics_of(Network(nodes, (Link(0, 1, KM, 2, 1.0, 9.5),)), rules)
    a, b = (BellPair(n, case[key][0], 0.0, *case[key][1:]) for n, key in enumerate("ab"))
    if case["kind"] == "swap":
        return [1.0, *physics.swapped(a, b, 0).weights]
    success, pair = physics.purified(a, b, 0, 1)
    return [success, *pair.weights]


def our_chain(case: Case) -> Experiment:
    eta = -1 / qguard.ln(qguard.werner(case["fidelity"]))
    links = tuple(Link(n, n + 1, KM, 1, 1.0, eta) for n in range(2))
    scenario = qguard.Scenario(
        slots=5,
        physics={
            "swap_success": 1,
            "fidelity_noise": 0,
            "gate_fidelity": case["gate"],
            "measurement_fidelity": case["measurement"],
            "coherence_ms": case["coherence_s"] and 1000 * case["coherence_s"] * 3 / 4,
        },
        protocol={"k": 0},
        requests={"fixed": [{"source": "A", "destination": "B"}], "threshold": 0.5},
        faults={"latency_ms": HOP_MS},
    )
    return Experiment(scenario, Network(tuple(Node(name, 2) for name in "ARB"), links))


def with_their_waits(experiment: Experiment, ages_ms: list[float]) -> float:
    """Our fidelity for a pair whose links were made this long before the ends heard of the swap."""
    physics = physics_of(experiment.network, experiment.setup.rules)
    left, right = (
        physics.stored(physics.stored(physics.fresh(link), 2 * link, age_ms), 1, age_ms - HOP_MS)
        for link, age_ms in enumerate(ages_ms)
    )
    return physics.swapped(left, right, 1).fidelity


def ask_sequence(python: str, venv: Path, cases: dict[str, list[Case]]) -> dict[str, Any]:
    inside = venv / "bin" / "python"
    if not inside.exists():
        subprocess.run([python, "-m", "venv", venv], check=True)
    install = [inside, "-I", "-m", "pip", "install", "--quiet", "--no-compile", REQUIREMENT]
    if subprocess.run(install, check=False).returncode:
        sys.exit(f"Could not install {REQUIREMENT}. It needs Python 3.12 to 3.14.")
    command = [inside, "-I", Path(__file__).with_name("sequence_side.py")]
    return json.loads(subprocess.check_output(command, input=json.dumps(cases), text=True))


def distance(ours: list[float], theirs: list[float]) -> float:
    return max(abs(a - b) for a, b in zip(ours, theirs, strict=True))


def compare(python: str, venv: Path) -> bool:
    dice = random.Random(1)
    others = [drawn(kind, dice) for kind in KINDS for _ in range(RANDOM_CASES)]
    cases = [*OPERATIONS.values(), *others]
    asked = {"operations": [*cases, TWIRLED], "chains": list(CHAINS.values())}
    answers = ask_sequence(python, venv, asked)
    *operations, twirled = answers["operations"]
    gaps = [distance(our_operation(c), each) for c, each in zip(cases, operations, strict=True)]

    head("Case", "qguard", "SeQUeNCe", "Largest difference")
    for (name, case), theirs, gap in zip(OPERATIONS.items(), operations, gaps, strict=False):
        shown = "{1:.6f}" if case["kind"] == "swap" else "{1:.6f} ({0:.6f})"
        row(name, shown.format(*our_operation(case)), shown.format(*theirs), f"{gap:.0e}")
    ours = our_operation(TWIRLED)
    gap = distance(ours, twirled)
    row("The same, SeQUeNCe twirling", f"{ours[1]:.6f}", f"{twirled[1]:.6f}", f"{gap:.0e}")
    row(f"{len(others)} random operations", "", "", f"{max(gaps[len(OPERATIONS) :]):.0e}")

    for (name, case), pairs in zip(CHAINS.items(), answers["chains"], strict=True):
        experiment = our_chain(case)
        fidelity = (
            Emulation(experiment, make_runtime(experiment, "virtual", None)).run().mean_fidelity
        )
        theirs = [pair["state"][0] for pair in pairs]
        ours = [fidelity] * len(pairs)
        row(name, f"{fidelity:.6f}", f"{fmean(theirs):.6f}", f"{distance(ours, theirs):.0e}")
        if case["coherence_s"]:
            ours = [with_their_waits(experiment, pair["ages_ms"]) for pair in pairs]
            means = (f"{fmean(each):.6f}" for each in (ours, theirs))
            name = f"The same, with the waits of SeQUeNCe's {len(pairs)} pairs"
            row(name, *means, f"{distance(ours, theirs):.0e}")
        gaps.append(distance(ours, theirs))
    return max(gaps) <= SAME


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="a Python 3.12, by name or path")
    parser.add_argument("--venv", type=Path, help="keep the environment here, to use it again")
    options = parser.parse_args()
    if shutil.which(options.python) is None:
        parser.error(f"there is no program {options.python!r}: name a Python 3.12")
    with tempfile.TemporaryDirectory() as scratch:
        return compare(options.python, options.venv or Path(scratch))


if __name__ == "__main__":
    sys.exit(not main())
