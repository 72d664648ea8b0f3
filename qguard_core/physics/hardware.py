"""The physics in force: what a swap, a purification or a wait does at given nodes.

Agents, algorithms and the audit all ask here. On the paper's hardware every pair stays a Werner
state, and one number per pair is then all that is computed or sent.
"""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from qguard_core import portable
from qguard_core.network import Link, Network
from qguard_core.physics import bell, ids, states
from qguard_core.physics.attempts import Attempts
from qguard_core.physics.pairs import BellPair, Pair
from qguard_core.rules import Rules

SAME_FIDELITY = 1e-9


class Physics(Struct, frozen=True, eq=False):
    """Nodes and links are given by their positions in the network."""

    purification: str
    memory: str
    generation_ms: float
    operation_ms: float
    is_werner: bool
    stamp_coherence_ms: float | None  # stamps are in the time of a memory that lasts this long
    # By node
    paces: tuple[float, ...]  # how many times as fast as that its memory decays
    swap_odds: tuple[float, ...]
    gates: tuple[float, ...]
    measurements: tuple[float, ...]
    # By link
    attempts: tuple[Attempts, ...]
    fresh_fidelities: tuple[float, ...]
    channels: tuple[int, ...] = ()

    def __repr__(self) -> str:
        return f"<Physics with {self.purification} and {self.memory} memories>"

    def swap_success(self, node: int) -> float:
        return self.swap_odds[node]

    def gate_fidelity(self, node: int) -> float:
        return self.gates[node]

    def measurement_fidelity(self, node: int) -> float:
        return self.measurements[node]

    def coherence_ms(self, node: int) -> float | None:
        """None for a memory that never decays."""
        if self.stamp_coherence_ms is None or not self.paces[node]:
            return None
        return self.stamp_coherence_ms / self.paces[node]

    def fresh(self, link: int) -> Pair:
        """A new pair of this link, before noise."""
        return self.werner_pair(ids.fresh_id(link, 0), self.fresh_fidelities[link], 0.0)

    def swapped(self, left: Pair, right: Pair, node: int) -> Pair:
        """What a swap at `node` makes of two pairs, if it succeeds."""
        pair = ids.chain_id((left.id, right.id))
        return self.joined(pair, (left, right), (node,), 0.0)

    def purified(self, a: Pair, b: Pair, near: int, far: int) -> tuple[float, Pair]:
        """A round between two nodes: its chance of success, and its result. The better is kept."""
        output = ids.purified_id(a.id, b.id)
        first, second = a.fidelity, b.fidelity
        if self.is_werner:
            fidelity = states.bbpssw_fidelity(first, second)
            return states.bbpssw_success(first, second), Pair(output, fidelity, a.stamp_ms)
        # Not by the couple's order, in which the two ends may differ.
        if (b.id < a.id) if abs(first - second) < SAME_FIDELITY else (second > first):
            a, b = b, a
        gates = self.gates[near] * self.gates[far]
        parity = bell.parity_read_rightly(self.measurements[near], self.measurements[far])
        if self.purification == "dejmps":
            success, weights = bell.dejmps(_weights(a), _weights(b), gates, parity)
        else:
            success, weights = bell.bbpssw(_weights(a), _weights(b), gates, parity)
        return success, _bell_pair(output, weights, a.stamp_ms)

    def stored(self, pair: Pair, node: int, for_ms: float) -> Pair:
        """After the pair's qubit at `node` has waited. Ask again for the other qubit."""
        stored_ms = for_ms * self.paces[node]
        return self.decayed(pair, stored_ms, pair.stamp_ms + stored_ms)

    # The rest is for qguard's own use.

    def purified_fidelity(self, a: Pair, b: Pair, near: int, far: int) -> float:
        if self.is_werner:
            return states.bbpssw_fidelity(a.fidelity, b.fidelity)
        return self.purified(a, b, near, far)[1].fidelity

    def werner_pair(self, pair: int, fidelity: float, stamp_ms: float) -> Pair:
        if self.is_werner:
            return Pair(pair, fidelity, stamp_ms)
        return _bell_pair(pair, bell.of_werner(fidelity), stamp_ms)

    def joined(
        self, pair: int, links: Sequence[Pair], repeaters: Sequence[int], stamp_ms: float
    ) -> Pair:
        """What swaps at the repeaters make of a pair from each hop. Decay commutes with them."""
        if self.is_werner:
            w = 1.0
            for link in links:
                w *= states.werner(link.fidelity)
            return Pair(pair, states.fidelity_of(w), stamp_ms)
        weights = _weights(links[0])
        for place, node in enumerate(repeaters, 1):
            gate, measurement = self.gates[node], self.measurements[node]
            weights = bell.swapped(weights, _weights(links[place]), gate, measurement)
        return _bell_pair(pair, weights, stamp_ms)

    def stamp(self, near: int, near_ms: float, far: int, far_ms: float) -> float:
        """For a pair whose qubits are at these two nodes, each as of its own time."""
        return near_ms * self.paces[near] + far_ms * self.paces[far]

    def aged(self, pair: Pair, stamp_ms: float) -> Pair:
        return self.decayed(pair, stamp_ms - pair.stamp_ms, stamp_ms)

    def decayed(self, pair: Pair, stored_ms: float, stamp_ms: float) -> Pair:
        coherence_ms = self.stamp_coherence_ms
        if coherence_ms is None:
            return pair
        if self.is_werner:
            return Pair(pair.id, states.decayed(pair.fidelity, stored_ms, coherence_ms), stamp_ms)
        intact = portable.exp(-max(0.0, stored_ms) / coherence_ms)
        if self.memory == "dephasing":
            return _bell_pair(pair.id, bell.dephased(_weights(pair), intact), stamp_ms)
        return _bell_pair(pair.id, bell.depolarised(_weights(pair), intact), stamp_ms)

    def ladder(self, fidelity: float, near: int, far: int, rounds: int) -> list[float]:
        """The fidelity of a Werner pair after 0, 1, ... `rounds` symmetric rounds."""
        pair, fidelities = self.werner_pair(0, fidelity, 0.0), [fidelity]
        for _ in range(rounds):
            pair = self.purified(pair, pair, near, far)[1]
            fidelities.append(pair.fidelity)
        return fidelities

    def rounds_to_reach(
        self, fidelity: float, target: float, near: int, far: int, max_rounds: int
    ) -> int | None:
        """The paper's C_pur: the symmetric rounds that reach `target`, if `max_rounds` do."""
        for rounds, reached in enumerate(self.ladder(fidelity, near, far, max_rounds)):
            if states.meets(reached, target):
                return rounds
        return None


def _weights(pair: Pair) -> bell.Weights:
    """As `pair.weights`, which is not compiled."""
    if isinstance(pair, BellPair):
        return pair.fidelity, pair.x, pair.y, pair.z
    return bell.of_werner(pair.fidelity)


def _bell_pair(pair: int, weights: bell.Weights, stamp_ms: float) -> Pair:
    fidelity, x, y, z = weights
    return BellPair(pair, min(1.0, fidelity), stamp_ms, min(1.0, x), min(1.0, y), min(1.0, z))


def physics_of(network: Network, rules: Rules) -> Physics:
    """A node's own value goes before the rules'. If any has a coherence time, all that decay do."""

    def by_node(key: str) -> tuple[float, ...]:
        own = [getattr(node, key) for node in network.nodes]
        return tuple([getattr(rules, key) if value is None else value for value in own])

    gates, measurements = by_node("gate_fidelity"), by_node("measurement_fidelity")
    lifetimes_ms = [node.coherence_ms for node in network.nodes]
    paces = [1.0] * len(lifetimes_ms)
    if any(lifetimes_ms) and rules.coherence_ms is not None:
        paces = [rules.coherence_ms / each if each else 0.0 for each in lifetimes_ms]
    is_papers = (rules.purification, rules.memory) == ("bbpssw", "depolarising")
    return Physics(
        purification=rules.purification,
        memory=rules.memory,
        generation_ms=rules.generation_ms,
        operation_ms=rules.operation_us / 1000,
        is_werner=is_papers and min(gates + measurements) == 1.0,
        stamp_coherence_ms=rules.coherence_ms,
        paces=tuple(paces),
        swap_odds=by_node("swap_success"),
        gates=gates,
        measurements=measurements,
        attempts=tuple([Attempts.of(link, rules) for link in network.links]),
        fresh_fidelities=tuple([states.fresh_fidelity(link.eta) for link in network.links]),
        channels=tuple([link.channels for link in network.links]),
    )


def with_links(static: Physics, rules: Rules, links: Sequence[tuple[int, Link]]) -> Physics:
    """The physics while these links, given with their numbers, differ from the static ones."""
    if not links:
        return static
    attempts, fidelities = list(static.attempts), list(static.fresh_fidelities)
    channels = list(static.channels)
    for index, link in links:
        attempts[index], channels[index] = Attempts.of(link, rules), link.channels
        fidelities[index] = states.fresh_fidelity(link.eta)
    return replace(
        static,
        attempts=tuple(attempts),
        fresh_fidelities=tuple(fidelities),
        channels=tuple(channels),
    )
