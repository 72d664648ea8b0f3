"""`network.repeater_km`: long links as chains of equal spans, and the faults that name them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from math import ceil
from typing import Any

from qguard.inputs.text import check_count, tidy
from qguard.networks.draft import Draft, DraftLink, DraftNode, Remarks
from qguard.networks.hardware import success_through
from qguard.wording import counted
from qguard_core import portable
from qguard_core.network import Label, Network
from qguard_core.scenario import limits
from qguard_core.scenario.faults import Cut, Faults, LinkFault
from qguard_core.scenario.settings import NetworkSettings

# For the two ends of each link that was cut, the nodes between them, from the first to the second.
Repeaters = Mapping[tuple[int, int], range]


def cut_long_links(draft: Draft, settings: NetworkSettings, remarks: Remarks) -> Repeaters:
    """For a complete draft, so that the cuts move no draw. The repeaters come after its nodes."""
    most_km = settings.repeater_km
    if most_km is None:
        return {}
    draft.is_scale_free = False
    # 2.1 km is three spans of 0.7, although the quotient is a hair over 3.
    counts = [max(1, ceil((link.length_km or 0) / most_km * (1 - 1e-12))) for link in draft.links]
    added = sum(counts) - len(counts)
    if not added:
        return {}
    remarks.used_keys.add("repeater_km")
    place = f"network.repeater_km = {most_km:g}"
    check_count(len(draft.nodes) + added, limits.MAX_NODES, "nodes", place)
    check_count(sum(counts), limits.MAX_LINKS, "links", place)

    taken = Counter(str(label) for node in draft.nodes for label in {node.id, node.name})
    repeaters, links, rooted = {}, [], 0
    for link, count in zip(draft.links, counts, strict=True):
        if count == 1:
            links.append(link)
            continue
        between = range(len(draft.nodes), len(draft.nodes) + count - 1)
        repeaters[link.source, link.target] = between
        draft.nodes += [_repeater(draft, link, step, count, taken) for step in range(1, count)]
        span = _span(link, count, settings.efficiency)
        chain = pairwise((link.source, *between, link.target))
        links += [replace(span, source=near, target=far) for near, far in chain]
        rooted += link.loss_db is None
    draft.links = links
    remarks.notes.append(
        f"Cut {counted(len(repeaters), 'link')} into spans of at most {most_km:g} km, "
        f"with {counted(added, 'repeater')}."
    )
    if rooted:
        remarks.notes.append(
            f"On {counted(rooted, 'link')} with no loss in dB, assumed that every failure is due "
            "to fibre loss: the spans' success probabilities multiply to the link's."
        )
    return repeaters


def _repeater(draft: Draft, link: DraftLink, step: int, of: int, taken: Counter[str]) -> DraftNode:
    name = stem = tidy(f"{draft.called(link.source)[:40]}~{draft.called(link.target)[:40]}~{step}")
    while taken[name]:
        taken[stem] += 1
        name = f"{stem}~{taken[stem]}"
    taken[name] += 1
    node = DraftNode(name, qubits=2 * (link.channels or 0), repeater=True)
    near, far = draft.nodes[link.source].point_km, draft.nodes[link.target].point_km
    if near and far:
        x, y = (a + (b - a) * step / of for a, b in zip(near, far, strict=True))
        node.point_km = x, y
    return node


def _span(link: DraftLink, count: int, efficiency: float) -> DraftLink:
    span = replace(link)
    span.there, span.back = (
        {key: share_of(key, whole, count) for key, whole in way.items()}
        for way in (link.there, link.back)
    )
    for key in ("length_km", "loss_db", "plob_loss_db"):
        if (whole := getattr(link, key)) is not None:
            setattr(span, key, whole / count)
    if span.loss_db is None:
        span.success = _root(link.success or 0.0, count)
    else:
        span.success = success_through(span.loss_db, efficiency)
    return span


def share_of(key: str, whole: float, count: int) -> float:
    """A value on each of a link's spans. Together they delay, lose and fail as much as it would."""
    if count == 1:
        return whole
    if key in ("latency_ms", "jitter_ms"):
        return whole / count
    if key in ("loss", "message_loss", "duplicate"):
        return 1 - _root(1 - whole, count)
    return _root(whole, count) if key == "success" else whole


def chain_of(first: int, last: int, repeaters: Repeaters) -> list[tuple[int, int]]:
    """The ends of each span from one node to another: just those two, if no repeater is between."""
    between = repeaters.get((first, last)) or repeaters.get((last, first), range(0))[::-1]
    return list(pairwise((first, *between, last)))


def _root(chance: float, count: int) -> float:
    return portable.exp(portable.ln(chance) / count) if 0 < chance < 1 else chance


def with_repeaters_between(nodes: set[int], repeaters: Repeaters) -> set[int]:
    inside = (between for ends, between in repeaters.items() if nodes.issuperset(ends))
    return nodes.union(*inside)


def faults_on_spans(
    faults: Faults, network: Network, repeaters: Repeaters, remarks: Remarks
) -> Faults:
    """The faults as they would be written for the network with its repeaters."""
    if not repeaters:
        return faults
    update: dict[str, Any] = {}
    if faults.links:
        shared = [_along_spans(fault, network, repeaters) for fault in faults.links]
        update["links"] = tuple(each for spans in shared for each in spans)
        if any(spans[1:] for spans in shared):
            remarks.notes.append(
                "Divided each faults.links entry for a link with repeaters among that link's spans."
            )
    if faults.cut:
        update["cut"] = tuple(
            each for cut in faults.cut for each in cut_on_spans(cut, network, repeaters)
        )
    partitions = []
    for each in faults.partition:
        side = {network.find(label, "faults.partition") for label in each.nodes}
        joining = sorted(with_repeaters_between(side, repeaters) - side)
        nodes = (*each.nodes, *(network.nodes[node].id for node in joining))
        partitions.append(each.model_copy(update={"nodes": nodes}))
    if partitions:
        update["partition"] = tuple(partitions)
    return faults.model_copy(update=update)


def _ids_along(
    ends: tuple[Label, Label], place: str, network: Network, repeaters: Repeaters
) -> list[tuple[Label, Label]]:
    hops = chain_of(network.find(ends[0], place), network.find(ends[1], place), repeaters)
    return [(network.nodes[a].id, network.nodes[b].id) for a, b in hops] if hops[1:] else [ends]


def cut_on_spans(cut: Cut, network: Network, repeaters: Repeaters) -> list[Cut]:
    hops = _ids_along((cut.source, cut.target), "faults.cut", network, repeaters)
    return [cut.model_copy(update={"source": near, "target": far}) for near, far in hops]


def _along_spans(fault: LinkFault, network: Network, repeaters: Repeaters) -> list[LinkFault]:
    hops = _ids_along((fault.sender, fault.receiver), "faults.links", network, repeaters)
    share = {key: share_of(key, whole, len(hops)) for key, whole in fault.values.items()}
    return [fault.model_copy(update=share | {"sender": a, "receiver": b}) for a, b in hops]
