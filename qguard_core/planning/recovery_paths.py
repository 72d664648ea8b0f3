# cython: boundscheck=False, initializedcheck=False, cdivision=True
"""Recovery paths, and the zones that let their nodes choose alike.

Detours whose spans share a hop compete for it, and form a zone. A detour is reserved only if every
major node of its zone will hear the state of every link in the zone. Those nodes then decide on
the same facts, with no further message.
"""

from qguard_core.planning.reservations import Draft, Ledger
from qguard_core.planning.scores import Ext


def reserve_detours(ledger: Ledger, score: Ext, k: int, per_span: int, widest: bool) -> None:
    residual = ledger.residual
    for major in ledger.majors:
        hops = len(major.links)
        for node in major.nodes:
            residual.avoided[node] = 1
        for span in range(1, min(k, hops) + 1):
            for start in range(hops - span + 1):
                for _ in range(per_span):
                    if not _reserve_one(ledger, score, major, start, start + span, k, widest):
                        break
        for node in major.nodes:
            residual.avoided[node] = 0


def _reserve_one(
    ledger: Ledger, score: Ext, major: Draft, start: int, end: int, k: int, widest: bool
) -> bool:
    found = ledger.residual.best_path(score, major.nodes[start], major.nodes[end], k + 1, widest)
    if found is None:
        return False
    nodes, links, width, _ = found
    if len(links) == 1 and end == start + 1:
        ledger.widen(major, start, width)
        return True
    detour = Draft(major.request, nodes, links, width)
    detour.start, detour.end = start, end
    return reserve_detour(ledger, major, detour, k)


def reserve_detour(ledger: Ledger, major: Draft, detour: Draft, k: int) -> bool:
    if ledger.tables.rules.has_ranks or not _zone_sees_itself(ledger, major, detour, k):
        return False
    ledger.reserve(detour)
    major.detours.append(detour)
    return True


def _zone_sees_itself(ledger: Ledger, major: Draft, detour: Draft, k: int) -> bool:
    start, end, members = detour.start, detour.end, [detour]
    grew = True
    while grew:
        grew = False
        for other in major.detours:
            if other.start < end and start < other.end and other not in members:
                members.append(other)
                start, end, grew = min(start, other.start), max(end, other.end), True
    if end - start > k:
        return False
    # The major hops need no test: along the path itself they are at most k hops away.
    for node in major.nodes[start : end + 1]:
        ledger.residual.look_around(node, k)
        for other in members:
            if not ledger.residual.sees(other.nodes):
                return False
    return True
