"""The audit: a pair counts only if both ends claim it and the replay bears them out."""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from qguard_controller.audit.replay import Replay
from qguard_controller.audit.truth import OneSided, Refuted, Truth, Unverified, check_known
from qguard_core.network import Request
from qguard_core.physics.pairs import Pair
from qguard_core.physics.states import meets
from qguard_wire.reports import Claim

# Agents and the replay apply the same decay in different steps, and so round differently.
ROUNDING = 1e-9


class Confirmed(Struct, frozen=True):
    request: int
    pair: Pair
    route: tuple[int, ...]  # of the first path that it was made from
    made_from: int  # swapped pairs
    stored_ms: float
    at_ms: float  # in the slot


class Refutation(Struct, frozen=True):
    node: int  # at fault
    reason: str


class Findings(Struct):
    """Each pair is in one of the four."""

    confirmed: list[Confirmed] = []
    one_sided: int = 0
    unverified: int = 0
    refuted: list[Refutation] = []


def audit(
    replay: Replay, requests: tuple[Request, ...], told: Mapping[int, tuple[Request, ...]]
) -> Findings:
    """`told` has the requests as each node got them, which a fault may have made stale."""
    claims: dict[int, list[tuple[int, Claim]]] = {}
    for node in sorted(replay.reports):
        for claim in replay.reports[node].claims:
            claims.setdefault(claim.pair, []).append((node, claim))

    findings = Findings()
    for claimants in claims.values():
        upheld: list[tuple[Claim, Truth, Pair]] = []
        refutation, unverified = None, False
        for node, claim in claimants:
            try:
                truth, state = _check(replay, node, claim, told[node])
            except Refuted as error:
                refutation = Refutation(node if error.node is None else error.node, error.reason)
            except Unverified:
                unverified = True
            except OneSided:
                pass
            else:
                if requests[claim.request : claim.request + 1] == (told[node][claim.request],):
                    upheld.append((claim, truth, state))
        if refutation is not None:
            findings.refuted.append(refutation)
        elif unverified:
            findings.unverified += 1
        elif len(upheld) == 2 and upheld[0][0].request == upheld[1][0].request:
            # It is delivered when the later end knows.
            claim, truth, state = max(upheld, key=lambda each: each[0].at_ms)
            request = requests[claim.request]
            route = truth.origin[2] or truth.route
            if state.fidelity < request.threshold:  # only rounding can leave it below
                state = replace(state, fidelity=request.threshold)
            confirmed = Confirmed(
                request=claim.request,
                pair=state,
                route=route if route[0] == request.source else route[::-1],
                made_from=truth.made_from,
                stored_ms=claim.at_ms - truth.born_ms,
                at_ms=claim.at_ms,
            )
            findings.confirmed.append(confirmed)
        else:
            findings.one_sided += 1
    findings.confirmed.sort(key=lambda each: (each.request, each.pair.id))
    return findings


def _check(
    replay: Replay, node: int, claim: Claim, requests: tuple[Request, ...]
) -> tuple[Truth, Pair]:
    if claim.request >= len(requests):
        raise Refuted("it claims a pair for a request that was not made")
    request = requests[claim.request]
    if node not in (request.source, request.destination):
        raise Refuted("it claims a pair for a request of other nodes")
    other = request.source + request.destination - node
    truth = replay.pair(claim.pair, node, other)
    check_known(truth, node, claim.at_ms)
    state = replay.aged(truth, {node: claim.at_ms, other: claim.at_ms})
    fidelity = state.fidelity
    if abs(claim.fidelity - fidelity) > ROUNDING:
        raise Refuted(f"it claims fidelity {claim.fidelity:.9f} for a pair of {fidelity:.9f}")
    if not meets(claim.fidelity, request.threshold):
        raise Refuted(f"it claims a pair of {fidelity:.9f} for a threshold of {request.threshold}")
    return truth, state
