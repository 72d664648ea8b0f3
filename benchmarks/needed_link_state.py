"""`python -m benchmarks.needed_link_state`: the table of docs/studies/needed-link-state.md."""

import qguard
from benchmarks.plus import head, row
from benchmarks.yardstick import NETWORK
from qguard.sweeps.measures import BY_NAME
from qguard.sweeps.results import settings_of
from qguard.wording import plus_minus

KEY, SEEDS, SLOTS = "protocol.link_state", range(1, 11), 20
DECAY = {"physics.coherence_ms": 100}
FIBRE = {"faults.latency_us_per_km": 5}
SLOW = {"faults.latency_ms": 0.5}
CONDITIONS = {
    "Fibre's delays, decay": FIBRE | DECAY,
    "Fibre's delays, decay, 10% loss": FIBRE | DECAY | {"faults.loss": 0.1},
    "0.5 ms per hop, decay": SLOW | DECAY,
    "0.5 ms per hop, decay, 10% loss": SLOW | DECAY | {"faults.loss": 0.1},
    "0.5 ms per hop, decay, 30% loss": SLOW | DECAY | {"faults.loss": 0.3},
    "0.5 ms per hop, 30% loss": SLOW | {"faults.loss": 0.3},
    "0.5 ms per hop, 10% loss, no retries": SLOW | {"faults.loss": 0.1, "protocol.retries": 0},
}


def compare(name: str, settings: dict[str, object]) -> None:
    scenario = qguard.load_scenario(None, {"network.file": str(NETWORK), "slots": SLOTS} | settings)
    swept = qguard.sweep(scenario, {KEY: ["all", "needed"], "seed": SEEDS})
    if swept.verdict != "valid":
        raise SystemExit(f"{name}: a run is invalid.")
    whole, needed = settings_of(swept).values()
    cells = []
    for measure in (BY_NAME["qualified_per_slot"], BY_NAME["qualified_per_second"]):
        before, gain = whole.mean(measure), needed.minus(whole, measure)
        assert before
        assert gain
        share = f"{gain.mean / before.mean:+.1%} ± {(gain.ci95 or 0) / before.mean:.1%}"
        cells += [plus_minus(before), share]
    row(name, *cells)


if __name__ == "__main__":
    head("Conditions", "Pairs per slot", "Gain", "Pairs per second", "Gain")
    for each in CONDITIONS.items():
        compare(*each)
