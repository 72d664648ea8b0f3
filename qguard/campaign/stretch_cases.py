"""Cases with stretches: swap orders, cut-offs in time and working fidelities.

Half are a seed's first case with those keys added, so that stretches meet all that it draws. In the
others the same requests come again and again over long paths, and the faults begin only once
stretches have had time to grow.
"""

from typing import Any

from qguard.campaign.cases import FIRST_SIX, RECOVERY_SLOTS, Dice, draw_faults, draw_hardware
from qguard.networks import load_network
from qguard_controller.experiment import Experiment
from qguard_core.network import Network
from qguard_core.scenario.settings import NetworkSettings, Scenario

OWN_DRAWS = 2**64  # added to the seed, which gives the draws of its other cases
GROWING_SLOTS = 2  # before listed faults begin
ALGORITHMS = [*FIRST_SIX, "greedy", *["q-guard-far"] * 3]


def stretch_case(first: Experiment, algorithm: object = None) -> Experiment:
    """`first` is the seed's first case. The algorithm must not be a central one."""
    dice = Dice(first.scenario.seed + OWN_DRAWS)
    picked = dice.pick(ALGORITHMS)
    if dice.one_in(2):
        scenario, network = first.scenario, first.network
    else:
        scenario, network = _chains(dice, first.scenario.seed)
    keys = dice.some_of({"keep_slots": (1, 3, 50)}, 1.3)
    keys["swaps"] = dice.pick(("asap", "sequential", "doubling", "doubling", "together"))
    if scenario.protocol.max_rounds and max(link.channels for link in network.links) > 1:
        keys |= dice.some_of({"working_fidelity": (0.8, 0.88, 0.93)}, 2)
    if dice.one_in(3):
        slot_ms = scenario.protocol.slot_ms or 0.5
        keys |= {"slot_ms": slot_ms, "cutoff_ms": slot_ms * dice.pick((1, 2.5, 40))}
    changed = {
        "algorithm": algorithm or picked,
        "protocol": scenario.protocol.model_copy(update=keys),
    }
    return Experiment(scenario.model_copy(update=changed), network)


def _chains(dice: Dice, seed: int) -> tuple[Scenario, Network]:
    settings = NetworkSettings(
        generator=dice.pick(("line", "line", "ring", "grid")),
        nodes=dice.pick(range(5, 11)),
        mean_success=dice.pick((0.4, 0.7, 0.95)),
        channels=dice.pick((1, (2, 4), 4, 8)),
        fidelity=dice.pick((0.93, 0.96, 0.99)),
    )
    network = load_network(settings, seed).network
    ids = [node.id for node in network.nodes]
    faults = draw_faults(dice, network)
    faults["to_slot"] += GROWING_SLOTS
    for key in ("crash", "stale_requests", "partition"):
        for each in faults.get(key, ()):
            each["from_slot"] += GROWING_SLOTS
            each["to_slot"] += GROWING_SLOTS
    slots = faults["to_slot"] + 4
    protocol = {"k": dice.pick((0, 0, 2))} | dice.some_of({"retries": (0, 1)}, 2)
    if dice.one_in(4):
        link = dice.pick(network.links)
        ends = {"from": ids[link.source], "to": ids[link.target]}
        faults["cut"] = [ends | {"from_slot": 1, "to_slot": faults["to_slot"]}]
        protocol |= {"reroute": True, "detect_slots": 1}
        slots = faults["to_slot"] + RECOVERY_SLOTS + 2
    far = ids[len(ids) // 2 if settings.generator == "ring" else -1]
    fixed: list[dict[str, Any]] = [{"source": ids[0], "destination": far}]
    if dice.one_in(3):  # paths that overlap, and that turn round, inherit each other's stretches
        ends_in_turn = [(ids[0], far), (far, ids[0]), (ids[1], far), (ids[0], ids[1])]
        fixed = [
            dict(zip(("source", "destination"), dice.pick(ends_in_turn), strict=True), slot=slot)
            for slot in range(slots)
        ]
    physics = dice.some_of({"coherence_ms": (300, 3000), "swap_success": (0.6, 1)}, 2)
    values = {
        "slots": slots,
        "seed": seed,
        "network": settings,
        "physics": physics | (draw_hardware(dice) if dice.one_in(2) else {}),
        "protocol": protocol,
        "requests": {"fixed": fixed, "threshold": dice.pick((0.55, 0.75, 0.88))}
        | dice.some_of({"pairs": (1, 3)}, 4),
        "faults": faults,
    }
    return Scenario.model_validate(values), network
