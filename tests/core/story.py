"""Reports written by hand, in which every time, node and fidelity is different."""

import math

import pytest
from msgspec.structs import replace

from qguard_controller.audit.arrivals import Arrivals
from qguard_controller.audit.claims import audit
from qguard_controller.audit.replay import Replay
from qguard_controller.audit.truth import Refuted
from qguard_core.network import Request
from qguard_core.physics import ids
from qguard_core.physics.hardware import physics_of
from qguard_core.physics.pairs import Pair
from qguard_core.rules import Rules, direction
from qguard_wire.faults import FaultPlan, Impairment, Injector
from qguard_wire.messages import SwapRecord
from qguard_wire.reports import Chain, Claim, Purification, Report
from tests.core.harness import Scripted, network_of

NETWORK = network_of(dict.fromkeys(["SA", "AB", "BD", "SX", "XD"], (2, 0.9)))
S, A, B, D, X = range(5)
FIDELITIES = [[0.99, 0.98], [0.97, 0.96], [0.95, 0.94], [0.93, 0.92], [0.91, 0.9]]
# By link, from its first node and back. From S to D the quickest way is by X, and back by B and A.
DELAYS_MS = [(1, 2), (4, 8), (16, 32), (3, 30), (5, 50)]
START_MS, SLOT = 0.5, 7
REQUESTS = (Request(S, D, 0.6), Request(S, A, 0.6))
TWICE = "it used one pair twice"


def injector(slot=SLOT, **more):
    impairments = [None] * 10
    for link, (there_ms, back_ms) in zip(NETWORK.links, DELAYS_MS, strict=True):
        impairments[direction(NETWORK, link.source, link.target)] = Impairment(there_ms, **more)
        impairments[direction(NETWORK, link.target, link.source)] = Impairment(back_ms, **more)
    plan = FaultPlan(impairments=tuple(impairments), broadcast_latency_ms=START_MS)
    return Injector(plan, NETWORK, 1, slot)


class Story:
    """A slot in which every node tried all its channels, and did whatever a test adds."""

    def __init__(self, coherence_ms=None):
        self.coherence_ms = coherence_ms
        self.network, self.chance = NETWORK, Scripted(FIDELITIES)
        self.reports = {}
        for node, near in enumerate(NETWORK.neighbours):
            attempts = tuple((link, 2) for link in near.values())
            self.reports[node] = Report(SLOT, node, b"", attempts, *[()] * 7, (0,) * 6, {}, ())

    def add(self, node, field, item):
        report = self.reports[node]
        self.reports[node] = replace(report, **{field: (*getattr(report, field), item)})

    def purify(self, first, second, at_ms):
        output = ids.purified_id(first, second)
        for node, instant_ms in at_ms.items():
            self.add(node, "purifications", Purification(output, first, second, instant_ms))
        return output

    def swap(self, route, pairs, *times_ms, path=0):
        for place, at_ms in enumerate(times_ms, 1):
            joined = ((Pair(pairs[place - 1], 0), Pair(pairs[place], 0)),)
            record = SwapRecord(path, *route[place - 1 : place + 2], at_ms, joined, ())
            self.add(route[place], "swaps", record)
        chain = Chain(ids.chain_id(pairs), path, route, tuple(pairs))
        for end in (route[0], route[-1]):
            self.add(end, "chains", chain)
        return chain.id

    def long_way(self, channel, a_ms=100, b_ms=100, path=0):
        pairs = [ids.fresh_id(link, channel) for link in range(3)]
        return self.swap((S, A, B, D), pairs, a_ms, b_ms, path=path)

    def short_way(self, channel, path=1):
        return self.swap((S, X, D), [ids.fresh_id(link, channel) for link in (3, 4)], 90, path=path)

    def claim(self, pair, fidelity, at_ms, request=0):
        for node, instant_ms in at_ms.items():
            self.add(node, "claims", Claim(request, pair, fidelity, instant_ms))

    def replay(self):
        arrivals = Arrivals(NETWORK, Rules(), injector())
        physics = physics_of(self.network, Rules(coherence_ms=self.coherence_ms))
        return Replay(self.network, self.chance, physics, SLOT, arrivals, self.reports)

    def findings(self, requests=REQUESTS, stale=None):
        return audit(self.replay(), requests, dict.fromkeys(self.reports, requests) | (stale or {}))

    def truth(self, pair, holder, other):
        return self.replay().pair(pair, holder, other)

    def refutation(self, pair, holder, other):
        with pytest.raises(Refuted) as caught:
            self.truth(pair, holder, other)
        return caught.value.node, caught.value.reason


def stored(fidelity, stored_ms):
    return 0.25 + (fidelity - 0.25) * math.exp(-stored_ms / 5000)
