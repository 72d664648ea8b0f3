"""What the page's scripts draw from: it goes into the page as JSON."""

from collections import Counter
from math import cos, sin, sqrt
from typing import Any

import msgspec

from qguard import shown
from qguard.networks import layout
from qguard.networks.positions import GOLDEN_ANGLE
from qguard.report.episodes import Episode, Episodes
from qguard.report.hardware import node_values
from qguard.report.jobs import MOST_BARS
from qguard.report.samples import Sample
from qguard.report.tally import MARGIN_STEP, Tally
from qguard.runs.results import Result, is_central
from qguard_controller.results.records import SlotResult
from qguard_core.network import Network
from qguard_core.scenario.settings import Scenario

# How each built-in algorithm picks a detour. Of any other the page claims nothing.
DETOUR_RULES = {
    "q-cast": "hops",
    "q-cast-pur": "hops",
    "q-guard": "exg",
    "q-guard-ws": "exg",
    "q-guard-fp": "exg",
}
NUDGE = 0.015  # of the map's extent, between nodes that share their coordinates


def fixed_data(
    scenario: Scenario, network: Network, algorithm: str, central: bool, keeps: bool, ranks: bool
) -> dict[str, Any]:
    """What is known before the first slot."""
    return {
        "k": scenario.protocol.k,
        "central": central,
        "keeps": keeps,
        "ranks": ranks,
        "max_rounds": scenario.protocol.max_rounds,
        "detour_rule": DETOUR_RULES.get(algorithm),
        "network": _network(network),
        "hardware": node_values(network, scenario),
    }


def script_data(
    result: Result,
    tally: Tally,
    episodes: Episodes,
    samples: list[Sample],
    in_force: dict[int, list[Episode]],
) -> dict[str, Any]:
    one_threshold = tally.lowest_threshold == tally.highest_threshold
    summary, network = result.summary, result.network
    central, keeps, ranks = is_central(summary), summary.keeps_pairs, shown.has_ranks(summary)
    return fixed_data(result.scenario, network, summary.algorithm, central, keeps, ranks) | {
        "first_slot": 0,
        "slots": summary.slots,
        "jobs": _jobs(result, tally),
        "faults": msgspec.to_builtins(episodes.faults()),
        "announcements": msgspec.to_builtins(episodes.announcements()),
        "slots_per_point": tally.slots_per_point,
        "series": {
            name: [each.drawn() for each in points] for name, points in tally.series.items()
        },
        "invalid_points": sorted(tally.invalid_points),
        "margins": sorted(tally.margins.items()),
        "margin_step": MARGIN_STEP,
        "threshold": tally.lowest_threshold if one_threshold else None,
        "samples": [
            sample_data(each, tally.sampled[each.slot], in_force[each.slot], network)
            for each in samples
        ],
    }


def _jobs(result: Result, tally: Tally) -> dict[str, Any] | None:
    if result.summary.jobs is None or tally.jobs is None:
        return None
    waits = result.summary.jobs.time_to_serve_ms
    return {
        "bars": sorted(tally.jobs.bars.items()),
        "bar_ms": tally.jobs.bar_ms,
        "last_bar": MOST_BARS,
        "median_ms": waits.median,
        "p95_ms": waits.p95,
    }


def _network(network: Network) -> dict[str, Any]:
    """Positions lie in the unit square, with y downwards as on a screen."""
    xs, ys = zip(*layout(network), strict=True)
    left, top = min(xs), max(ys)
    extent = max(max(xs) - left, top - min(ys)) or 1.0
    taken: Counter[tuple[float, float]] = Counter()
    points = []
    for x_km, y_km in zip(xs, ys, strict=True):
        x, y = round((x_km - left) / extent, 5), round((top - y_km) / extent, 5)
        turn = taken[x, y]
        taken[x, y] += 1
        radius, angle = NUDGE * sqrt(turn), GOLDEN_ANGLE * turn
        points.append((round(x + radius * cos(angle), 5), round(y + radius * sin(angle), 5)))
    located = len({(node.x_km, node.y_km) for node in network.nodes if node.x_km is not None})
    return {
        "names": [str(label) for label in network.labels],
        "qubits": [node.qubits for node in network.nodes],
        "repeaters": [node.repeater for node in network.nodes],
        "points": points,
        "extent_km": extent if located > 1 else None,
        "links": [(link.source, link.target) for link in network.links],
    }


def sample_data(
    sample: Sample, rows: SlotResult, faults: list[Episode], network: Network
) -> dict[str, Any]:
    data = {
        "slot": sample.slot,
        "faults": msgspec.to_builtins(faults),
        **msgspec.to_builtins(sample.plan),
        "events": msgspec.to_builtins(sample.events),
        "outcomes": [
            {name: getattr(each, name) for name in ("shortest_hops", "swapped", "qualified")}
            for each in rows.outcomes
        ],
        "violations": [
            {
                "node": network.find(each.node, "violations"),
                "kind": each.kind,
                "reason": each.reason,
            }
            for each in rows.violations
        ],
    }
    if (outline := data.pop("outline")) is not None:
        data["events"]["hop"], data["is_outline"] = outline, True
    return data
