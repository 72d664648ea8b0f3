"""Replays the operations that agents report, to find out what a pair really is.

It trusts no reported outcome or fidelity: it takes only who did what to which pair and when, draws
the outcomes again, and ages each qubit by its own storage time. Nor does it trust a clock: no node
may use a pair before the messages that tell it of that pair can have arrived.
"""

from collections import Counter
from collections.abc import Mapping
from copy import copy
from itertools import pairwise
from math import inf

from msgspec import Struct
from msgspec.structs import replace

from qguard_controller.audit.arrivals import Arrivals
from qguard_controller.audit.truth import (
    Bounds,
    OneSided,
    Refuted,
    Truth,
    Unproven,
    Unverified,
    check_known,
    qubit_at,
)
from qguard_core.network import Network
from qguard_core.physics import ids
from qguard_core.physics.chance import Chance
from qguard_core.physics.hardware import Physics
from qguard_core.physics.pairs import Pair
from qguard_core.planning.plan import far_end_on
from qguard_wire.reports import Chain, Report

MOST_DEPTH = 200  # of operations, each on the output of the one before, in one descent
NODES_PER_DESCENT = 20  # a repeater adds at most a swap and 8 rounds to the depth


class _TooDeep(Exception):
    """The replay is to begin at this pair, with its holder and the other end."""


class TriedLink(Struct, frozen=True, gc=False):
    """What a link's fresh pairs have in common."""

    channels: int  # tried by both ends
    touched_ms: dict[int, float]
    known_ms: dict[int, float]


class Operations:
    """One node's report, indexed."""

    def __init__(self, report: Report) -> None:
        self.attempts = dict(report.attempts)
        self.qubits_used = sum(self.attempts.values())
        self.purifications = {each.output: each for each in report.purifications}
        self.chains = {chain.id: chain for chain in report.chains}
        self.swapped_ms: dict[tuple[int, int], float] = {}
        self.held = frozenset(report.held)
        used = [claim.pair for claim in report.claims]
        used += report.kept
        for each in report.purifications:
            used += (each.first, each.second)
        for record in report.swaps:
            for left, right in record.joined:
                self.swapped_ms[left.id, right.id] = record.at_ms
                used += (left.id, right.id)
            for couple in record.failed:
                used += couple
        for chain in report.chains:
            used += (
                chain.link_pairs[:1] if chain.nodes[:1] == (report.node,) else chain.link_pairs[-1:]
            )
        self.used_twice: set[int] = set()
        if len(set(used)) < len(used):
            self.used_twice = {pair for pair, uses in Counter(used).items() if uses > 1}

    def has(self, pair: int) -> bool:
        """Whether the node says that it came by this pair."""
        return (
            ids.is_fresh(pair)
            or pair in self.purifications
            or pair in self.chains
            or pair in self.held
        )


class Replay:
    def __init__(
        self,
        network: Network,
        chance: Chance,
        physics: Physics,
        slot: int,
        arrivals: Arrivals,
        reports: Mapping[int, Report],
        bounds: Bounds | None = None,
    ) -> None:
        self.bounds = bounds or Bounds()
        self.network = network
        self.chance = chance
        self.physics = physics
        self.decays = physics.stamp_coherence_ms is not None
        self.slot = slot
        self.arrivals = arrivals
        self.reports = reports
        self.indexed: dict[int, Operations] = {}
        self.known: dict[int, Truth] = {}
        self.unproven: dict[tuple[int, int], Unproven] = {}  # by pair and holder
        self.links: dict[int, TriedLink] = {}
        self.depth = 0

    def operations(self, node: int) -> Operations:
        operations = self.indexed.get(node)
        if operations is None:
            if node not in self.reports:
                raise Unverified
            operations = self.indexed[node] = Operations(self.reports[node])
        return operations

    def pair(self, pair: int, holder: int, other: int) -> Truth:
        """The pair that `holder` says it shares with `other`. Raises if that cannot be shown.

        On a long chain, operations nest deeper than calls can, so the deepest are replayed first.
        """
        asked = [(pair, holder, other)]
        while True:
            try:
                truth = self.shared(asked[-1][0], asked[-1][1], asked[-1][2])
            except _TooDeep as deeper:
                if len(asked) > len(self.network.nodes) // NODES_PER_DESCENT:
                    raise Refuted("it cites more operations than a slot can hold") from None
                asked.append(deeper.args)
            except Unproven as error:
                if len(asked) == 1:
                    raise
                self.unproven[asked.pop()[:2]] = error.with_traceback(None)
            else:
                asked.pop()
                if not asked:
                    return truth

    def shared(self, pair: int, holder: int, other: int) -> Truth:
        mine = self.operations(holder)
        if pair in mine.used_twice:
            raise Refuted("it used one pair twice", holder)
        if not mine.has(pair):
            raise Refuted("no reported operation made the pair")
        truth = self.known.get(pair)
        if truth is None:
            if self.depth == MOST_DEPTH:
                if (pair, holder) in self.unproven:
                    raise copy(self.unproven[pair, holder])
                raise _TooDeep(pair, holder, other)
            self.depth += 1
            try:
                if ids.is_fresh(pair):
                    truth = self.fresh(pair, holder, other)
                elif pair in mine.purifications:
                    truth = self.purified(pair, holder, other)
                elif pair in mine.chains:
                    truth = self.swapped(mine.chains[pair])
                else:
                    truth = self.kept_stretch(pair, holder, other)
            finally:
                self.depth -= 1
            self.known[pair] = truth
        if holder == other or holder not in truth.touched_ms or other not in truth.touched_ms:
            raise Refuted("the pair lies between other nodes")
        if pair in self.operations(other).used_twice:
            raise Refuted("it used one pair twice", other)
        return truth

    def fresh(self, pair: int, holder: int, other: int) -> Truth:
        index = ids.link_of(pair)
        if self.network.neighbours[holder].get(other) != index:
            raise Refuted("the pair lies between other nodes")
        link = self.links.get(index) or self.tried(index, holder, other)
        if ids.channel_of(pair) >= link.channels:
            raise Refuted("its channel was not tried by both ends")
        if pair in self.operations(holder).held or pair in self.operations(other).held:
            return replace(self.held(pair, holder, other), known_ms=link.known_ms)
        stretch_in = self.bounds.carried.stretch_in
        for node in (holder, other) if stretch_in else ():
            if stretch_in.get((node, pair)) in self.operations(node).held:
                raise Refuted("it made a pair with a qubit that held a stretch", node)
        physics, touched_ms = self.physics, link.touched_ms
        attempts, mean_fidelity = physics.attempts[index], physics.fresh_fidelities[index]
        fidelity = self.chance.generates(self.slot, pair, attempts.success, mean_fidelity)
        if fidelity is None or ids.channel_of(pair) >= physics.channels[index]:
            raise Refuted("its channel made no pair")
        if attempts.count > 1:
            began_ms = attempts.began_ms(self.chance.generation_draw(self.slot, pair))
            touched_ms = {
                holder: touched_ms[holder] + began_ms,
                other: touched_ms[other] + began_ms,
            }
        born_ms = min(touched_ms[holder], touched_ms[other])
        state = physics.werner_pair(pair, fidelity, 0.0)
        route = (holder, other)
        return Truth(
            state, state, born_ms, self.slot, touched_ms, link.known_ms, route, (pair, pair)
        )

    def held(self, pair: int, holder: int, other: int) -> Truth:
        carried = self.bounds.carried
        if pair in carried.pairs:
            return carried.pairs[pair]
        why = carried.unproven.get(pair)
        if why is None and not carried.unheard.isdisjoint((holder, other)):
            raise Unverified
        if why is None:
            why = Refuted("it used a pair of an earlier slot that was not kept")
        if isinstance(why, Refuted) and why.node is None:
            raise Refuted(why.reason, holder if pair in self.operations(holder).held else other)
        raise copy(why)

    def kept_stretch(self, pair: int, holder: int, other: int) -> Truth:
        truth, plan = self.held(pair, holder, other), self.bounds.plan
        for node in (holder, other):
            if node not in truth.touched_ms or pair not in self.operations(node).held:
                continue
            route, attempts = truth.route_from(node), self.operations(node).attempts
            qubits = (qubit_at(truth, node), qubit_at(truth, route[-1]))
            has_room = ids.channel_of(qubits[0]) < attempts.get(ids.link_of(qubits[0]), 0)
            if has_room and node in self.bounds.followers:
                has_room = False
                for path in plan.paths_through(node):
                    near = path.nodes.index(node)
                    if path.ranks and far_end_on(path, near, route, qubits) is not None:
                        has_room = True
            if not has_room:
                raise Refuted("it kept a stretch in a channel that the plan gave away", node)
        return truth

    def tried(self, index: int, one: int, other: int) -> TriedLink:
        link, arrivals = self.network.links[index], self.arrivals
        channels = link.channels
        for node in (one, other):
            operations, qubits = self.operations(node), self.network.nodes[node].qubits
            if operations.qubits_used > qubits:
                reason = f"it tried {operations.qubits_used} channels, and has qubits for {qubits}"
                raise Refuted(reason, node)
            attempts = operations.attempts.get(index, 0)
            if node in self.bounds.followers and attempts > self.bounds.channels.get(index, 0):
                raise Refuted("it used a channel that the plan did not reserve", node)
            channels = min(channels, attempts)
        tried = self.links[index] = TriedLink(
            channels=channels,
            touched_ms={one: arrivals.opened_ms(one), other: arrivals.opened_ms(other)},
            known_ms=arrivals.usable_ms(one, other),
        )
        return tried

    def purified(self, pair: int, holder: int, other: int) -> Truth:
        near = self.operations(holder).purifications[pair]
        if pair != ids.purified_id(near.first, near.second):
            raise Refuted("a purification's output does not derive from its inputs", holder)
        first = self.shared(near.first, holder, other)
        second = self.shared(near.second, holder, other)
        far = self.operations(other).purifications.get(pair)
        if far is None or pair != ids.purified_id(far.first, far.second):
            raise Refuted("only one end ran a purification that it depends on")
        for each in (far.first, far.second):
            self.shared(each, other, holder)
        touched_ms = {holder: near.at_ms, other: far.at_ms}
        for node, at_ms in touched_ms.items():
            check_known(first, node, at_ms, self.physics.operation_ms)
            check_known(second, node, at_ms, self.physics.operation_ms)
        known_ms = {}
        for sender, receiver in ((holder, other), (other, holder)):
            if first.made_from:
                delay_ms = self.arrivals.by_any_route_ms(sender, receiver)
            else:
                delay_ms = self.arrivals.over_link_ms(sender, receiver)
            known_ms[receiver] = touched_ms[sender] + delay_ms
        a, b = self.aged(first, touched_ms), self.aged(second, touched_ms)
        success, state = self.physics.purified(a, b, holder, other)
        if not self.chance.purifies(self.slot, pair, success):
            raise Refuted("a purification that it depends on failed")
        undecayed = state
        if self.decays:
            undecayed = self.physics.purified(first.undecayed, second.undecayed, holder, other)[1]
        (a_one, a_other), (b_one, b_other) = first.qubits, second.qubits
        home = first if min(a_one, a_other) < min(b_one, b_other) else second
        return Truth(
            state,
            undecayed,
            min(first.born_ms, second.born_ms),
            min(first.born_slot, second.born_slot),
            touched_ms,
            known_ms,
            home.route,
            home.qubits,
            first.made_from + second.made_from,
            min(first.origin, second.origin),
        )

    def swapped(self, chain: Chain) -> Truth:
        """Swaps that were made at once commute, so a run of them is replayed as one."""
        nodes, pairs = chain.nodes, chain.link_pairs
        if not pairs or len(nodes) != len(pairs) + 1 or chain.id != ids.chain_id(pairs):
            raise Refuted("its id does not derive from its link pairs")
        if max(nodes) >= len(self.network.nodes):
            raise Refuted("its route leaves the network")
        parts = [self.part(pair, nodes[hop], nodes[hop + 1]) for hop, pair in enumerate(pairs)]
        times_ms = [parts[0].touched_ms[nodes[0]]]
        for hop in range(1, len(pairs)):
            at_ms = self.operations(nodes[hop]).swapped_ms.get((pairs[hop - 1], pairs[hop]))
            if at_ms is None:
                raise Refuted("a repeater did not report a swap that it depends on")
            odds = self.physics.swap_odds[nodes[hop]]
            if not self.chance.swaps(self.slot, pairs[hop - 1], pairs[hop], odds):
                raise Refuted("a swap that it depends on failed")
            check_known(parts[hop - 1], nodes[hop], at_ms, self.physics.operation_ms)
            check_known(parts[hop], nodes[hop], at_ms, self.physics.operation_ms)
            times_ms.append(at_ms)
        times_ms.append(parts[-1].touched_ms[nodes[-1]])
        route, born_ms, born_slot, made_from = nodes, inf, self.slot, 0
        for part in parts:
            born_ms, born_slot = min(born_ms, part.born_ms), min(born_slot, part.born_slot)
            made_from += part.made_from
        if made_from:
            route = nodes[:1]
            for hop, part in enumerate(parts):
                route += part.route_from(nodes[hop])[1:]
                for node in nodes[hop : hop + 2]:
                    if not self.operations(node).has(pairs[hop]):
                        raise OneSided
        repeaters, as_made = nodes[1:-1], [part.undecayed for part in parts]
        state = undecayed = self.physics.joined(chain.id, as_made, repeaters, 0.0)
        if self.decays:
            as_swapped = [
                self.aged(part, {nodes[hop]: times_ms[hop], nodes[hop + 1]: times_ms[hop + 1]})
                for hop, part in enumerate(parts)
            ]
            state = self.physics.joined(chain.id, as_swapped, repeaters, 0.0)
        return Truth(
            state,
            undecayed,
            born_ms,
            born_slot,
            {nodes[0]: times_ms[0], nodes[-1]: times_ms[-1]},
            {
                nodes[0]: self.told_ms(parts[::-1], nodes[::-1], times_ms[::-1]),
                nodes[-1]: self.told_ms(parts, nodes, times_ms),
            },
            route,
            (qubit_at(parts[0], nodes[0]), qubit_at(parts[-1], nodes[-1])),
            1,
            (chain.path, chain.id, route),
        )

    def part(self, pair: int, left: int, right: int) -> Truth:
        """One end of a stretch may have missed the result that made it."""
        if self.operations(left).has(pair) or pair in self.operations(right).purifications:
            return self.shared(pair, left, right)
        return self.shared(pair, right, left)

    def told_ms(self, parts: list[Truth], nodes: tuple[int, ...], swapped_ms: list[float]) -> float:
        """The earliest that the last of the nodes can know of its own part and of every swap."""
        news_ms = 0.0
        for place in range(1, len(nodes) - 1):
            news_ms = max(news_ms, swapped_ms[place])
            if self.arrivals.has_delays:
                for sender, receiver in pairwise(parts[place].route_from(nodes[place])):
                    news_ms += self.arrivals.over_link_ms(sender, receiver)
        return max(news_ms, parts[-1].known_ms[nodes[-1]])

    def aged(self, truth: Truth, until_ms: dict[int, float]) -> Pair:
        """The pair when each of its qubits has been stored until its own time."""
        state = truth.state
        if self.decays:
            for node, touched_ms in truth.touched_ms.items():
                state = self.physics.stored(state, node, until_ms[node] - touched_ms)
        return state
