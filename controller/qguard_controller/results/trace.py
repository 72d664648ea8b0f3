"""The collector's share of a trace, and the finishing of the agents' events."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import msgspec

from qguard_controller.audit.agreement import hop_counts
from qguard_controller.audit.claims import Findings
from qguard_controller.audit.truth import Truth
from qguard_controller.runtimes.runtime import Played
from qguard_core.central.tree import NO_PARENT
from qguard_core.control import CentralControl, Control
from qguard_core.network import Link, Network
from qguard_core.physics.hardware import Physics
from qguard_core.physics.ids import fresh_id, link_of
from qguard_core.planning.plan import Plan
from qguard_core.schedule import MAX_FINAL_ROUNDS
from qguard_wire.codec import decode_traced
from qguard_wire.control import NO_EVENTS, Broadcast, Explanation
from qguard_wire.faults import Injector
from qguard_wire.messages import KIND_NAMES, Final, LinkState, Orders, Retry, Send, Swap
from qguard_wire.ways import way_of

Event = dict[str, Any]


def central_facts(control: Control, bound: Plan) -> Event:
    """For the plan event, so that a reader needs neither the algorithm nor its rules."""
    if not isinstance(control, CentralControl):
        return {}
    tree = control.tree
    return {
        "coordinator": tree.root,
        "parents": [None if parent == NO_PARENT else parent for parent in tree.parents],
        "bound": sorted(bound.reserved_channels()),
    }


def news_facts(true: Broadcast, links: Mapping[int, Link], changed: Iterable[int]) -> Event:
    """What the network believed in the slot, and which links had truly failed or changed.

    `links` are the true ones that differ, and `changed` those to which a table gives any value.
    """
    cut = {index for index, link in links.items() if not link.channels}
    facts = {
        "news": true.news and msgspec.structs.asdict(true.news),
        "cut": sorted(cut),
        "changed": sorted(set(changed) - cut),
    }
    return {key: value for key, value in facts.items() if value}


def dissent_events(
    slot: int, told: Mapping[int, Explanation | None], reasons: Mapping[int, str], network: Network
) -> list[Event]:
    """One for each other plan, with all the nodes that had it. Its paths are as they reported."""
    events: dict[int, Event] = {}
    for node, each in told.items():
        paths = [] if each is None else Plan(each.requests, each.majors, 0).paths()
        drawn = [
            {"request": p.request, "nodes": p.nodes, "width": p.width, "is_detour": p.is_detour}
            for p in paths
            if all(0 <= on < len(network.nodes) for on in p.nodes)
        ]
        head = {"slot": slot, "at_ms": 0.0, "node": node, "event": "dissent"}
        facts = {"nodes": [], "reason": reasons[node], "paths": drawn}
        events.setdefault(id(each), head | facts)["nodes"].append(node)
    return list(events.values())


def kept_facts(kept: Collection[Truth], slot: int, plan: Plan, physics: Physics) -> Event:
    """The pairs that go to the next slot. With ranks, a path's link pairs count as stretches."""
    path_with = {
        fresh_id(link, channel): path.index
        for path in plan.majors
        if path.ranks
        for link, pool in zip(path.links, path.channels, strict=True)
        for channel in pool
    }
    by_link: Counter[int] = Counter()
    stretches = []
    for each in sorted(kept, key=lambda each: each.qubits):
        path, state = path_with.get(each.qubits[0]), each.state
        if path is None and not each.made_from:
            by_link[link_of(each.qubits[0])] += 1
            continue
        # The times of a kept pair count from the start of the next slot.
        for node, touched_ms in each.touched_ms.items():
            state = physics.stored(state, node, -touched_ms)
        age = {"age_slots": slot - each.born_slot, "age_ms": max(0.0, -each.born_ms)}
        stretches.append({"path": path, "nodes": each.route, "fidelity": state.fidelity} | age)
    facts = {"kept": sorted(by_link.items()), "stretches": stretches}
    return {key: value for key, value in facts.items() if value}


def slot_events(
    true: Broadcast, played: Played, chosen: set[int], found: Findings, more: Event
) -> list[Event]:
    """The slot's plan, which comes first, and its confirmed pairs.

    Agents give their reasons only when asked, which is slow. Otherwise the plan has an outline.
    """
    head = {"slot": true.slot, "at_ms": 0.0, "node": None}
    digest = played.plan_digest
    plan: Event = {
        "event": "plan",
        "requests": [msgspec.structs.asdict(request) for request in true.requests],
        "paths": [
            {
                "path": path.index,
                "request": path.request,
                "nodes": path.nodes,
                "links": path.links,
                "width": path.width,
                "channels": [len(pool) for pool in path.channels],
                "major": path.major,
                "start": path.start,
                "end": path.end,
                "chosen": path.index in chosen,
            }
            | ({"ranks": path.ranks} if path.ranks else {})
            for path in played.plan.paths()
        ],
        "reporting": sorted(played.reports),
        # The path and request numbers in these nodes' events are those of their own plans.
        "other_plan": sorted(
            node for node, report in played.reports.items() if report.plan_digest != digest
        ),
    }
    if played.plan.k is not None:
        plan["k"] = played.plan.k
    if true.detail == NO_EVENTS:
        followers = {n: each for n, each in played.reports.items() if each.plan_digest == digest}
        plan["outline"] = [
            {"path": each.path, "hop": each.hop, "fresh": each.fresh, "kept": each.kept}
            for each in hop_counts(played.plan, followers)
        ]
    return [head | plan | more] + [
        head
        | {
            "at_ms": pair.at_ms,
            "event": "delivery",
            "request": pair.request,
            "pair": f"{pair.pair.id:x}",
            "fidelity": pair.pair.fidelity,
            "route": pair.route,
        }
        for pair in found.confirmed
    ]


class Fates:
    """What became of sent messages. An agent tells of its last ones only in its next report."""

    def __init__(self) -> None:
        self.slots: dict[int, tuple[Injector, Plan]] = {}
        self.last_slots: dict[int, int] = {}  # in which each node took part

    def move_on(self, nodes: Iterable[int], slot: int) -> None:
        """Forget the slots of which no node has more to tell, now that these have reported."""
        self.last_slots.update(dict.fromkeys(nodes, slot))
        self.slots = {slot: self.slots[slot] for slot in set(self.last_slots.values())}

    def given_to(self, events: list[Event]) -> list[Event]:
        """Put events in order, and give each sent message its receiver and its fate."""
        finished = []
        for event in events:
            if event["event"] != "send":
                finished.append(event)
            elif event["slot"] in self.slots:
                injector, plan = self.slots[event["slot"]]
                send = decode_traced(event.pop("send"))
                for receiver in send.receivers:
                    delays_ms = injector.delays_ms(event["node"], receiver, send)
                    fate = {"to": receiver, "arrives_ms": [send.at_ms + ms for ms in delays_ms]}
                    finished.append(event | fate | _content(send, plan))
        finished.sort(key=_order)
        return finished


def _order(event: Event) -> tuple[int, float, int]:
    rank: int = {"plan": -1, "delivery": 2**31}.get(event["event"]) or event["node"]
    return event["slot"], event["at_ms"], rank


def _content(send: Send, plan: Plan) -> Event:
    message = send.message
    content: Event = {"kind": KIND_NAMES[message.kind], "step": message.step}
    kind = message.wanted if isinstance(message, Retry) else message.kind
    if (way := way_of(plan, kind, message.step)) is not None:
        origin, *_, target = way.nodes()
        content |= {"request": way.path.request, "path": way.path.index}
        content |= {"origin": origin, "target": target, "round": way.round}
    if isinstance(message, Retry):
        return content | {"wanted": KIND_NAMES[message.wanted], "attempt": message.attempt}
    content["resend"] = send.serial > 0
    if isinstance(message, LinkState):
        content["origins"] = sorted(origin for origin, _ in message.announcements)
    elif isinstance(message, Orders):
        content["paths"] = None if message.orders is None else len(message.orders)
    elif isinstance(message, Swap):
        if not plan.nestings:
            content["path"] = message.step // 2
        content["repeaters"] = message.records and [record.node for record in message.records]
    elif isinstance(message, Final) and not plan.nestings:
        content["request"] = message.step // (2 * MAX_FINAL_ROUNDS)
    return content
