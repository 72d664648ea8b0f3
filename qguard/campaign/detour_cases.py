"""Cases in which hops often break and several detours are whole, which is rare in random networks.

One path of weak links joins the request's ends. Its first link has one channel, so a plan has room
for no second path, and leaves the wide links on either side of each hop to detours.
"""

from typing import Any

from qguard.campaign.cases import FIRST_SIX, Dice, draw_faults, draw_hardware
from qguard_agents.shared_plans import ReferencePlanner
from qguard_controller.experiment import Experiment
from qguard_core.errors import AlgorithmError
from qguard_core.network import Link, Network, Node
from qguard_core.scenario.settings import Scenario
from qguard_wire.control import Broadcast

# The weak hops, and the swap success of the nodes beside them. Poor swaps keep the path off those
# nodes under an algorithm that gives each hop a width of its own.
SHAPES = ((3, None), (3, 0.2), (2, None), (2, 0.2))
HOPS_TRIED = 18  # weak hops times slots
OWN_DRAWS = 2**63  # added to the seed, which gives the draws of its other case


def detour_case(seed: int, algorithm: object = None) -> Experiment:
    """In the first shape in which the algorithm takes the weak path with detours, or the last."""
    for weak_hops, side_swaps in SHAPES:
        experiment = _case(seed, algorithm, weak_hops, side_swaps)
        planner = ReferencePlanner(experiment.setup, experiment.conditions.tables)
        try:
            plan, _ = planner.plan(Broadcast(0, experiment.workload.requests(0)))
        except AlgorithmError:  # the check will meet it again
            break
        if any(m.end == weak_hops + 1 and len(m.detours) >= 2 * weak_hops for m in plan.majors):
            break
    return experiment


def _case(seed: int, algorithm: object, weak_hops: int, side_swaps: float | None) -> Experiment:
    dice = Dice(seed + OWN_DRAWS)
    network, ends = _braid(dice, weak_hops, side_swaps)
    source, destination = ends[:: dice.pick((1, -1))]
    picked = dice.pick(FIRST_SIX)
    values: dict[str, Any] = {
        "algorithm": algorithm or picked,
        "slots": HOPS_TRIED // weak_hops,
        "seed": seed,
        "physics": dice.some_of({"coherence_ms": (300, 3000), "fidelity_noise": (0, 0.05)}, 3)
        | (draw_hardware(dice) if dice.one_in(3) else {}),
        "protocol": {"k": dice.pick((1, 2, 3)), "recovery_paths": 4}
        | dice.some_of({"keep_slots": (1,)}, 6)
        | {"link_state": "all" if seed % 3 else "needed"},
        "requests": {
            "fixed": [{"source": source, "destination": destination}],
            "threshold": dice.pick((0.55, 0.6, 0.7)),
        },
        "faults": draw_faults(dice, network) if dice.one_in(3) else {},
    }
    return Experiment(Scenario.model_validate(values), network)


def _braid(dice: Dice, weak_hops: int, side_swaps: float | None) -> tuple[Network, tuple[int, int]]:
    """Also the two ends. Links are given as their nodes, channels and success."""
    last = weak_hops + 1
    links = [(0, 1, 1, 0.95), *[(node, node + 1, 1, 0.3) for node in range(1, last)]]
    spans = [(node, node + 1) for node in range(1, last) for _ in range(dice.pick((2, 3, 3)))]
    if dice.one_in(3) and side_swaps is None:
        spans.append(dice.pick([(node, node + 2) for node in range(1, last - 1)]))
    for side, (start, end) in enumerate(spans, last + 1):
        # One channel of these is too weak to draw the path, and all of them seldom fail.
        success, channels = (0.5, (3, 4, 6)) if end == start + 1 else (0.25, (6, 8))
        links += [(side, node, dice.pick(channels), success) for node in (start, end)]
    count = last + 1 + len(spans)
    places = sorted(range(count), key=lambda _: dice.draw())  # so that numbers follow no pattern
    swaps = dict.fromkeys(places[last + 1 :], side_swaps)
    network = Network(
        tuple(Node(node, 60, swap_success=swaps.get(node)) for node in range(count)),
        tuple(
            Link(
                min(places[a], places[b]),
                max(places[a], places[b]),
                20.0,
                channels,
                success,
                dice.pick((8.0, 12.0)),
            )
            for a, b, channels, success in links
        ),
    )
    return network, (places[0], places[last])
