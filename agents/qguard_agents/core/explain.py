"""An agent's decisions as trace events. docs/report.md lists their fields."""

from qguard_agents.core.slot import Slot, Span
from qguard_core.physics.states import meets
from qguard_core.planning.plan import Path
from qguard_core.recovery import Repair, exg, purification_rounds
from qguard_core.view import View
from qguard_wire.messages import SwapRecord
from qguard_wire.reports import Routing


def heard(
    slot: Slot, view: View, origins: list[int], needed: set[int] | None, at_ms: float
) -> None:
    """Only the origins' own hops are looked at: all of a large plan, at each node, takes long."""
    on_hops: dict[tuple[int, int], int] = {}  # by link and path
    for origin in origins:
        for path in slot.plan.paths_through(origin):
            place = path.nodes.index(origin)
            for hop in range(max(0, place - 1), min(place + 1, len(path.links))):
                link = path.links[hop]
                if (needed is None or link in needed) and view.has_heard(link):
                    on_hops[link, path.index] = len(view.pairs(path, hop))
    pairs: dict[int, int] = {}
    for (link, _), count in on_hops.items():
        pairs[link] = pairs.get(link, 0) + count
    links = sorted(pairs)
    slot.log.note("heard", at_ms, {"links": links, "pairs": [pairs[link] for link in links]})


def ordered(slot: Slot, routing: Routing, origins: list[int], at_ms: float) -> None:
    heard = sorted(routing.heard)
    links = {"links": [link for link, _ in heard], "pairs": [pairs for _, pairs in heard]}
    slot.log.note("heard", at_ms, links)
    orders = [
        {"request": each.request, "nodes": each.nodes, "pairs": list(map(len, each.channels))}
        for each in routing.orders
    ]
    slot.log.note("order", at_ms, {"origins": origins, "paths": orders})


def repairs(slot: Slot, view: View, major: Path, decided: list[Repair], at_ms: float) -> None:
    for each in decided:
        options = []
        for detour in each.options:
            targets = list(slot.algorithm.targets(view, detour))
            options.append(
                {
                    "path": detour.index,
                    "targets": targets,
                    "pairs": [len(view.pairs(detour, hop)) for hop in range(len(detour.links))],
                    "rounds": purification_rounds(view, detour, targets),
                    "exg": exg(view, detour, targets),
                }
            )
        chosen = None if each.detour is None else each.detour.index
        facts = {"request": major.request, "path": major.index, "hop": each.hop}
        slot.log.note("repair", at_ms, facts | {"options": options, "chosen": chosen})


def purified(slot: Slot, hops: list[Span], at_ms: float) -> None:
    for hop in hops:
        facts = {
            "request": hop.path.request,
            "path": hop.path.index,
            "hop": hop.index,
            "target": hop.known.target,
            "fresh": [pair.fidelity for pair in hop.fresh],
            "kept": [pair.fidelity for pair in hop.pairs],
            "rounds": hop.rounds,
        }
        slot.log.note("hop", at_ms, facts)


def swapped(slot: Slot, path: Path, record: SwapRecord) -> None:
    facts = {
        "request": path.request,
        "path": path.index,
        "joined": len(record.joined),
        "failed": len(record.failed),
    }
    slot.log.note("swap", record.at_ms, facts)


def grown(slot: Slot, span: Span, how: str, at_ms: float) -> None:
    facts = {
        "request": span.path.request,
        "path": span.path.index,
        "far": span.far_node,
        "hops": span.hops,
        "how": how,
        "target": span.known.target,
        "fidelities": [pair.fidelity for pair in span.pairs],
    }
    slot.log.note("stretch", at_ms, facts)


def judged(slot: Slot, request: int, pair: int, fidelity: float, at_ms: float) -> None:
    claimed = meets(fidelity, slot.plan.requests[request].threshold)
    facts = {"request": request, "pair": f"{pair:x}", "fidelity": fidelity, "claimed": claimed}
    slot.log.note("qualify", at_ms, facts)


def kept(slot: Slot) -> None:
    at_ms = max(slot.phase_ends_ms)
    for hops in slot.hops_by_link.values():
        for hop in hops:
            facts = {
                "held": [pair.fidelity for pair in hop.fresh if pair.id in slot.held],
                "kept": [pair.fidelity for pair in hop.pairs if pair.id in slot.kept],
            }
            if any(facts.values()):
                place = {"request": hop.path.request, "path": hop.path.index, "hop": hop.index}
                slot.log.note("keep", at_ms, place | facts)
