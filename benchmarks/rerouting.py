"""What rerouting recovers, and what it costs.

python -m benchmarks.rerouting [recovery] [calm] [loss]
"""

import sys
from collections import Counter
from itertools import pairwise
from time import process_time

import qguard
from benchmarks.yardstick import show
from qguard.runs.emulate import make_runtime
from qguard.runs.prepare import prepare
from qguard_controller.slot_loop import SlotLoop
from qguard_core.scenario.link_values import Change, FromFiles

ALGORITHMS = ("q-guard", "q-guard-plus", "central-plus")
FAILS_AT, SETTLED_AT, MENDED_AT, SLOTS = 10, 30, 630, 660
CALM_SLOTS, LOSSY_SLOTS = 10_000, 200
STUDY = {
    "physics": {"coherence_ms": 100},
    "requests": {"fixed": [{"source": a, "destination": b} for a, b in ((0, 1), (2, 3), (4, 5))]},
}


def run(network, algorithm, slots, faults=None, changes=(), reroute=False):
    scenario = qguard.Scenario(
        **STUDY,
        algorithm=algorithm,
        slots=slots,
        protocol={"reroute": reroute},
        faults={"latency_us_per_km": 5} | (faults or {}),
    )
    faults = scenario.faults.with_files(FromFiles(changes))
    scenario = scenario.model_copy(update={"faults": faults})
    return qguard.run(scenario, network=network, runtime="virtual")


def rates(rows):
    pairs = sum(row["qualified"] for row in rows)
    return pairs / len(rows), 1000 * pairs / sum(row["duration_ms"] for row in rows)


def route_of(delivery):
    return [int(node) for node in delivery["path"].split(" > ")]


def failures(network, algorithm):
    """The busiest repeater and the busiest link, each with the links that it takes away."""
    sound = run(network, algorithm, 20)
    routes = list(map(route_of, sound.deliveries))
    ((node, _),) = Counter(n for route in routes for n in route if n > 5).most_common(1)
    hops = Counter(tuple(sorted(hop)) for r in routes for hop in pairwise(r))
    ((ends, _),) = hops.most_common(1)
    link, when = network.find_link(*ends, ""), {"from_slot": FAILS_AT, "to_slot": MENDED_AT - 1}
    nodes = {"a node down": node}
    if algorithm == "central-plus":
        scenario = qguard.Scenario(**STUDY, algorithm=algorithm, faults={"latency_us_per_km": 5})
        nodes["the coordinator down"] = prepare(scenario, network).setup.rules.coordinator
    for name, each in nodes.items():
        yield (
            name,
            {"faults": {"crash": [{"node": each} | when]}},
            network.neighbours[each].values(),
        )
    yield "a link cut", {"faults": {"cut": [{"from": ends[0], "to": ends[1]} | when]}}, [link]
    success = network.links[link].success
    dark = Change(link, FAILS_AT, success=0.0), Change(link, MENDED_AT, success=success)
    yield "a link without success", {"changes": dark}, [link]


def recovery():
    """Against a network without the failed part. Its links have other numbers, and other luck."""
    network, met = prepare(qguard.Scenario(network={"nodes": 30})).network, []
    for algorithm in ALGORITHMS:
        for name, failure, gone in failures(network, algorithm):
            links = [link for index, link in enumerate(network.links) if index not in gone]
            left = qguard.Network(network.nodes, tuple(links))
            rerouted = run(network, algorithm, SLOTS, reroute=True, **failure)
            blind = run(network, algorithm, 130, **failure)
            ours, theirs, unaware = (
                rates(each.slots[SETTLED_AT:MENDED_AT])
                for each in (rerouted, run(left, algorithm, MENDED_AT), blind)
            )
            back = max(row["slot"] for row in rerouted.news) - MENDED_AT
            figures = (
                f"{ours[0] / theirs[0]:.1%} per slot and {ours[1] / theirs[1]:.1%} per second "
                f"({unaware[1] / theirs[1]:.0%} without rerouting); known after "
                f"{rerouted.summary.detection.most_slots} slots, and back after {back}"
            )
            is_met = ours[0] >= 0.97 * theirs[0] and ours[1] >= 0.95 * theirs[1] and 0 < back <= 20
            met.append(show(f"{algorithm}, {name}", figures, "97%, 95%, 20 slots", is_met))
    return all(met)


def in_turn(slots, faults):
    """For each slot, its results without and with rerouting, and the CPU seconds so far."""
    loops, seconds = [], [0.0, 0.0]
    for reroute in (False, True):
        experiment = prepare(qguard.Scenario(protocol={"reroute": reroute}, faults=faults))
        loops.append(SlotLoop(experiment, make_runtime(experiment, "virtual")))
        loops[-1].runtime.start()
    for slot in range(slots):
        results = [None, None]
        for side in (0, 1) if slot % 2 else (1, 0):
            began = process_time()
            results[side] = loops[side].play(slot)
            seconds[side] += process_time() - began
        yield *results, seconds


def calm():
    announced = differing = 0
    for off, on, seconds in in_turn(CALM_SLOTS, {}):
        announced += len(on.news)
        differing += off.deliveries != on.deliveries
        cost = seconds[1] / seconds[0]
    return all(
        [
            show(f"False alarms in {CALM_SLOTS:,} slots", announced, "0", not announced),
            show("Slots with other deliveries", differing, "0", not differing),
            show("A slot with rerouting on", f"{cost:.3f} times", "1.15", cost <= 1.15),
        ]
    )


def loss():
    pairs, announced = Counter(), 0
    for off, on, _ in in_turn(LOSSY_SLOTS, {"loss": 0.1}):
        pairs.update(off=off.row.qualified, on=on.row.qualified)
        announced += len(on.news)
    lost = 1 - pairs["on"] / pairs["off"]
    figures = f"{lost:.2%} of {pairs['off']:,} pairs, with {announced} announcements"
    return show("Rerouting at 10% loss costs", figures, "under 2%", lost < 0.02)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (recovery, calm, loss)}
    met = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(met))
