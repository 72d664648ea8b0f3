"""From a seed to a small network, an algorithm and a mix of faults."""

from collections.abc import Sequence
from random import Random
from typing import Any, TypeVar

from msgspec.structs import replace

from qguard.networks import load_network
from qguard_controller.experiment import Experiment
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.network import Network
from qguard_core.scenario.link_values import Change, FromFiles, OwnDelay
from qguard_core.scenario.settings import NetworkSettings, Scenario

T = TypeVar("T")

# Later additions are drawn last, so that a seed that once failed keeps its case where it can.
FIRST_SIX, BASELINES = list(BUILT_IN)[:6], list(BUILT_IN)[6:11]
FAULTY_SLOTS = 2  # and then healed ones
RECOVERY_SLOTS = 5  # after so many of those, all that was mended is known to be up


class Dice:
    """Uses only `random()`, the one method whose results Python keeps across versions."""

    def __init__(self, seed: int) -> None:
        self.draw = Random(seed).random

    def pick(self, options: Sequence[T]) -> T:
        return options[int(self.draw() * len(options))]

    def one_in(self, times: float) -> bool:
        return self.draw() * times < 1

    def some_of(self, options: dict[str, Sequence[Any]], one_in: float) -> dict[str, Any]:
        return {key: self.pick(values) for key, values in options.items() if self.one_in(one_in)}


def case(seed: int, algorithm: object = None) -> Experiment:
    dice = Dice(seed)
    settings = NetworkSettings(
        generator=dice.pick(("waxman", "waxman", "waxman", "grid", "grid", "ring", "line")),
        nodes=dice.pick(range(6, 17)),
        degree=dice.pick((3, 4)),
        mean_success=dice.pick((0.3, 0.5, 0.7, 0.9)),
        qubits=dice.pick(((4, 8), (8, 24), (20, 31))),
        channels=dice.pick(((1, 3), (2, 6), (6, 12))),
        eta_sigma=dice.pick((0, 1, 5)),
    )
    network = load_network(settings, seed).network
    picked = dice.pick(FIRST_SIX)
    values: dict[str, Any] = {
        "algorithm": algorithm or picked,
        "slots": FAULTY_SLOTS + 1,
        "seed": seed,
        "network": settings,
        "physics": dice.some_of(
            {
                "coherence_ms": (30, 300, 3000),
                "swap_success": (0.5, 1),
                "fidelity_noise": (0, 0.05),
            },
            3,
        ),
        "protocol": {"k": dice.pick(range(6))}
        | dice.some_of(
            {
                "max_rounds": (0, 1, 5),
                "recovery_paths": (0, 1, 4),
                "path_search": ("widest",),
                "retries": (0, 1, 4),
                "timeout_ms": (1, 4, 30),
            },
            3,
        ),
        "requests": {
            "count": dice.pick((1, 2, 3)),
            "threshold": dice.pick((0.6, 0.75, 0.85, 0.93)),
        },
        "faults": draw_faults(dice, network),
    }
    if dice.one_in(2):
        values["physics"] |= draw_hardware(dice)
        network = _uneven(dice, network)
    if dice.one_in(2):
        values["slots"] = FAULTY_SLOTS + 3  # kept pairs and jobs outlive the faults
        values["protocol"] |= dice.some_of({"keep_slots": (1, 2, 5)}, 1.3)
        values["protocol"] |= dice.some_of({"slot_ms": (0.5, 20)}, 3)
        if dice.one_in(1.3):
            values["requests"] |= _jobs(dice)
    if dice.one_in(2.5):
        values["algorithm"] = algorithm or dice.pick(BASELINES)
        if dice.one_in(3):
            values["protocol"]["coordinator"] = dice.pick(network.nodes).id
    values["faults"] |= dice.some_of({"loss_burst_ms": (0.001, 0.5, 6)}, 4)
    if dice.one_in(5):
        values["faults"]["episodes"] = [_episode(dice) for _ in range(dice.pick((1, 2)))]
    from_files = _changing(dice, network, values) if dice.one_in(2.5) else FromFiles()
    values["protocol"] |= dice.some_of({"link_state": ("needed",)}, 4)
    scenario = Scenario.model_validate(values)
    faults = scenario.faults.with_files(from_files)
    return Experiment(scenario.model_copy(update={"faults": faults}), network)


def _changing(dice: Dice, network: Network, values: dict[str, Any]) -> FromFiles:
    """Adds a network that changes to the values, and returns what files would have given."""
    faults, protocol = values["faults"], values["protocol"]

    def on_a_link() -> dict[str, Any]:
        link = dice.pick(network.links)
        return {"from": network.nodes[link.source].id, "to": network.nodes[link.target].id}

    def when() -> dict[str, float]:
        if "slot_ms" not in protocol or dice.one_in(2):
            return dict(_slots(dice))
        return {"from_ms": dice.pick((0, 0.1)), "to_ms": FAULTY_SLOTS * protocol["slot_ms"]}

    protocol |= dice.some_of({"slot_ms": (0.5, 20)}, 3)
    protocol |= dice.some_of({"compute_us": (50,) if "timeout_ms" in protocol else (50, 2000)}, 3)
    faults |= dice.some_of({"skew_us": (30, 5000)}, 3)
    if dice.one_in(2):
        faults["cut"] = [on_a_link() | when() for _ in range(dice.pick((1, 4)))]
    if dice.one_in(3):
        faults |= {"link_up_slots": dice.pick((1, 6)), "link_down_slots": dice.pick((1, 2))}
    if dice.one_in(4):
        harm = dice.pick(({"loss": 1}, {"latency_ms": 3}))
        faults["links"] = [*faults.get("links", ()), on_a_link() | harm | when()]
    if dice.one_in(4):
        faults["crash"] = [*faults.get("crash", ()), {"node": dice.pick(network.nodes).id} | when()]
    if dice.one_in(1.5):
        protocol |= {"reroute": True, "detect_slots": dice.pick((1, 1, 2))}
        values["slots"] = FAULTY_SLOTS + RECOVERY_SLOTS + 1
    delays = [OwnDelay(dice.pick((None, 0.02)), dice.pick((0, 0.02))) for _ in network.links * 2]
    for way, each in enumerate(delays):  # no file can leave out the latency in one direction only
        if delays[way ^ 1].latency_ms is None:
            delays[way] = replace(each, latency_ms=None)
    changes = _changes(dice, network) if dice.one_in(2) else ()
    from_files = FromFiles(changes, tuple(delays) if dice.one_in(4) else ())
    if "reroute" in protocol and dice.one_in(3):  # slot 1 is the first that can have news
        nodes = [dice.pick(network.nodes).id for _ in range(dice.pick((1, 6)))]
        faults["stale_network"] = [{"node": node, "to_slot": 1} for node in nodes]
    return from_files


def _changes(dice: Dice, network: Network) -> tuple[Change, ...]:
    """Harm to pairs may stay. Harm to messages ends with the faulty slots."""
    options: dict[str, Sequence[Any]] = {
        "success": (0.0, 0.1, 1.0),
        "fidelity": (0.6, 1.0),
        "channels": (0, 1),
        "latency_ms": (0.0, 4.0),
        "jitter_ms": (1.0,),
        "message_loss": (0.3, 1.0),
    }
    links = [dice.pick(range(len(network.links))) for _ in range(dice.pick((2, 8)))]
    rows = [Change(link, dice.pick((0, 1)), **dice.some_of(options, 2.5)) for link in links]
    mended = [
        Change(link, FAULTY_SLOTS, latency_ms=0, jitter_ms=0, message_loss=0) for link in links
    ]
    return (*sorted(rows, key=lambda row: row.slot), *mended)


def _slots(dice: Dice) -> dict[str, int]:
    first = dice.pick(range(FAULTY_SLOTS))
    return {"from_slot": first, "to_slot": dice.pick(range(first, FAULTY_SLOTS))}


def _episode(dice: Dice) -> dict[str, Any]:
    options: dict[str, Sequence[Any]] = {
        "latency_ms": (0, 1, 9),
        "latency_us_per_km": (0, 5),
        "jitter_ms": (0, 2),
        "loss": (0, 0.1, 0.4),
        "loss_burst_ms": (0, 2),
        "duplicate": (0.5,),
        "broadcast_latency_ms": (3,),
        "broadcast_loss": (0.1,),
    }
    return _slots(dice) | dice.some_of(options, 3)


def _jobs(dice: Dice) -> dict[str, Any]:
    jobs = {"pairs": dice.pick((1, 4, 30))} | dice.some_of({"deadline_ms": (2.5, 40)}, 2)
    if dice.one_in(3):
        jobs |= {"count": None, "rate_per_second": dice.pick((100, 1000)), "queue_limit": 4}
    return jobs


def draw_hardware(dice: Dice) -> dict[str, Any]:
    options: dict[str, Sequence[Any]] = {
        "purification": ("dejmps",),
        "memory": ("dephasing",),
        "gate_fidelity": (0.95, 0.995),
        "measurement_fidelity": (0.95, 0.995),
        "generation_ms": (0.1, 3),
        "attempt_us": (40, 1000),
        "operation_us": (10, 900),
    }
    return dice.some_of(options, 2)


def _uneven(dice: Dice, network: Network) -> Network:
    options: dict[str, Sequence[Any]] = {
        "swap_success": (0.0, 0.6, 1.0),
        "coherence_ms": (20.0, 500.0),
        "gate_fidelity": (0.97, 1.0),
        "measurement_fidelity": (0.97, 1.0),
    }
    own = {key: values for key, values in options.items() if dice.one_in(3)}
    nodes = tuple(replace(node, **dice.some_of(own, 2)) for node in network.nodes)
    return Network(nodes, network.links)


def draw_faults(dice: Dice, network: Network) -> dict[str, Any]:
    def link_fault() -> dict[str, Any]:
        link = dice.pick(network.links)
        ends = (ids[link.source], ids[link.target])[:: dice.pick((1, -1))]
        harm = dice.some_of({"loss": (0.5, 1), "latency_ms": (3, 40)}, 2)
        return {"from": ends[0], "to": ends[1]} | (harm or {"loss": 1})

    ids = [node.id for node in network.nodes]
    faults: dict[str, Any] = {"to_slot": FAULTY_SLOTS - 1}
    faults |= dice.some_of(
        {"latency_ms": (0.3, 2), "jitter_ms": (0.5, 5), "loss": (0.05, 0.2, 0.5)}, 2
    )
    faults |= dice.some_of(
        {
            "latency_us_per_km": (5,),
            "duplicate": (0.1, 1),
            "broadcast_latency_ms": (7,),
            "broadcast_loss": (0.05, 0.3),
        },
        4,
    )
    if dice.one_in(4):
        faults["links"] = [link_fault() for _ in range(dice.pick((1, 3)))]
    for key in ("crash", "stale_requests"):
        if dice.one_in(4):
            faults[key] = [
                {"node": dice.pick(ids)} | _slots(dice) for _ in range(dice.pick((1, 2, 5)))
            ]
    if dice.one_in(6):
        faults["partition"] = [{"nodes": [dice.pick(ids) for _ in ids[::2]]} | _slots(dice)]
    return faults
