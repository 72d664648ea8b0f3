"""Replays the operations that agents report, to find out what a pair really is.

It trusts no reported outcome or fidelity: it takes only who did what to which pair and when, draws
the outcomes again, and ages each qubit by its own storage time. Nor does it trust a clock: no node
may use a pair before the messages that tell it of that pair can have arrived.
"""

from collections import Counter
from collections.abc import Collection, Mapping

from msgspec import Struct
from msgspec.structs import replace

from qguard_controller.audit.arrivals import Arrivals
from qguard_core.network import Network
from qguard_core.physics import ids
from qguard_core.physics.chance import Chance
from qguard_core.physics.hardware import Physics
from qguard_core.physics.pairs import Pair
from qguard_core.scenario.limits import MAX_CHANNELS
from qguard_core.schedule import ROUNDING_MS
from qguard_wire.reports import Chain, Report

MOST_DEPTH = 200  # of operations, each on the output of the one before


class Refuted(Exception):
    """`node` is at fault, or else the claimant."""

    def __init__(self, reason: str, node: int | None = None) -> None:
        self.reason = reason
        self.node = node


class Unverified(Exception):
    """A report that the pair rests on never came."""


class Truth(Struct, frozen=True, gc=False):
    """A pair that exists."""

    state: Pair
    undecayed: Pair  # what the same operations would give with perfect memories
    born_ms: float  # the start of the earliest attempt that it comes from
    touched_ms: dict[int, float]  # for each of its two nodes, when `state` holds there
    known_ms: dict[int, float]  # and the earliest that it can know that the pair exists
    chains: tuple[Chain, ...]
    born_slot: int = 0  # for a link pair

    def check_known(self, node: int, used_ms: float, taking_ms: float = 0.0) -> None:
        """For a use that takes `taking_ms` and is over at `used_ms`."""
        if used_ms < self.touched_ms[node]:
            raise Refuted("it used a pair before that pair existed", node)
        if used_ms < self.known_ms[node] - ROUNDING_MS:
            raise Refuted("it used a pair before any message could have told it of that pair", node)
        if used_ms - taking_ms < max(self.known_ms[node], self.touched_ms[node]) - ROUNDING_MS:
            raise Refuted("it finished an operation in less time than that takes", node)


class Carried(Struct, frozen=True):
    """The link pairs that came over from the slot before, by their channels' ids."""

    pairs: dict[int, Truth | None] = {}  # None: it rests on a report that never came
    unheard: frozenset[int] = frozenset()  # nodes whose report of that slot never came


class Bounds(Struct, frozen=True):
    """What the plan and the rules allow."""

    channels: Mapping[int, int] = {}  # reserved on each link
    followers: Collection[int] = ()  # the nodes that had this plan
    keep_slots: int = 0
    carried: Carried = Carried()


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
        """The pair that `holder` says it shares with `other`. Raises if that cannot be shown."""
        mine = self.operations(holder)
        if pair in mine.used_twice:
            raise Refuted("it used one pair twice", holder)
        if not (ids.is_fresh(pair) or pair in mine.purifications or pair in mine.chains):
            raise Refuted("no reported operation made the pair")
        truth = self.known.get(pair)
        if truth is None:
            if self.depth == MOST_DEPTH:
                raise Refuted("it cites more operations than a slot can hold")
            self.depth += 1
            try:
                if ids.is_fresh(pair):
                    truth = self.fresh(pair, holder, other)
                elif pair in mine.purifications:
                    truth = self.purified(pair, holder, other)
                else:
                    truth = self.swapped(mine.chains[pair])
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
        return Truth(state, state, born_ms, touched_ms, link.known_ms, (), self.slot)

    def held(self, pair: int, holder: int, other: int) -> Truth:
        carried = self.bounds.carried
        culprit = holder if pair in self.operations(holder).held else other
        if pair not in carried.pairs and carried.unheard.isdisjoint((holder, other)):
            raise Refuted("it used a pair of an earlier slot that was not kept", culprit)
        truth = carried.pairs.get(pair)
        if truth is None:
            raise Unverified
        if self.slot > truth.born_slot + self.bounds.keep_slots:
            raise Refuted("it used a kept pair after its cut-off", culprit)
        return truth

    def channel_of(self, pair: int, holder: int) -> int:
        """A purified pair stays in the lower channel of its inputs."""
        made, inputs = self.operations(holder).purifications, [pair]
        for each in inputs:
            if each in made and len(inputs) < 2 * MAX_CHANNELS:
                inputs += (made[each].first, made[each].second)
        return min([ids.channel_of(each) for each in inputs if ids.is_fresh(each)], default=0)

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
        first, second = self.pair(near.first, holder, other), self.pair(near.second, holder, other)
        far = self.operations(other).purifications.get(pair)
        if far is None or pair != ids.purified_id(far.first, far.second):
            raise Refuted("only one end ran a purification that it rests on")
        for each in (far.first, far.second):
            self.pair(each, other, holder)
        touched_ms = {holder: near.at_ms, other: far.at_ms}
        for node, at_ms in touched_ms.items():
            first.check_known(node, at_ms, self.physics.operation_ms)
            second.check_known(node, at_ms, self.physics.operation_ms)
        known_ms = {}
        for sender, receiver in ((holder, other), (other, holder)):
            if first.chains:
                delay_ms = self.arrivals.by_any_route_ms(sender, receiver)
            else:
                delay_ms = self.arrivals.over_link_ms(sender, receiver)
            known_ms[receiver] = touched_ms[sender] + delay_ms
        a, b = self.aged(first, touched_ms), self.aged(second, touched_ms)
        success, state = self.physics.purified(a, b, holder, other)
        if not self.chance.purifies(self.slot, pair, success):
            raise Refuted("a purification that it rests on failed")
        undecayed = state
        if self.decays:
            undecayed = self.physics.purified(first.undecayed, second.undecayed, holder, other)[1]
        return Truth(
            state,
            undecayed,
            min(first.born_ms, second.born_ms),
            touched_ms,
            known_ms,
            first.chains + second.chains,
            min(first.born_slot, second.born_slot),
        )

    def swapped(self, chain: Chain) -> Truth:
        nodes, pairs = chain.nodes, chain.link_pairs
        if not pairs or len(nodes) != len(pairs) + 1 or chain.id != ids.chain_id(pairs):
            raise Refuted("its id does not derive from its link pairs")
        if max(nodes) >= len(self.network.nodes):
            raise Refuted("its route leaves the network")
        links = [self.pair(pair, nodes[hop], nodes[hop + 1]) for hop, pair in enumerate(pairs)]
        times_ms = [links[0].touched_ms[nodes[0]]]
        for hop in range(1, len(pairs)):
            at_ms = self.operations(nodes[hop]).swapped_ms.get((pairs[hop - 1], pairs[hop]))
            if at_ms is None:
                raise Refuted("a repeater did not report a swap that it rests on")
            odds = self.physics.swap_odds[nodes[hop]]
            if not self.chance.swaps(self.slot, pairs[hop - 1], pairs[hop], odds):
                raise Refuted("a swap that it rests on failed")
            links[hop - 1].check_known(nodes[hop], at_ms, self.physics.operation_ms)
            links[hop].check_known(nodes[hop], at_ms, self.physics.operation_ms)
            times_ms.append(at_ms)
        times_ms.append(links[-1].touched_ms[nodes[-1]])
        repeaters, as_made = nodes[1:-1], [link.undecayed for link in links]
        state = undecayed = self.physics.joined(chain.id, as_made, repeaters, 0.0)
        if self.decays:
            as_swapped = [
                self.aged(link, {nodes[hop]: times_ms[hop], nodes[hop + 1]: times_ms[hop + 1]})
                for hop, link in enumerate(links)
            ]
            state = self.physics.joined(chain.id, as_swapped, repeaters, 0.0)
        return Truth(
            state,
            undecayed,
            min([link.born_ms for link in links]),
            {nodes[0]: times_ms[0], nodes[-1]: times_ms[-1]},
            {
                nodes[0]: self.told_ms(links[0], nodes[::-1], times_ms[::-1]),
                nodes[-1]: self.told_ms(links[-1], nodes, times_ms),
            },
            (chain,),
        )

    def told_ms(self, last_hop: Truth, route: tuple[int, ...], swapped_ms: list[float]) -> float:
        """The earliest that a route's last node can know of its own hop and of every swap."""
        news_ms = 0.0
        for place in range(1, len(route) - 1):
            news_ms = max(news_ms, swapped_ms[place])
            news_ms += self.arrivals.over_link_ms(route[place], route[place + 1])
        return max(news_ms, last_hop.known_ms[route[-1]])

    def aged(self, truth: Truth, until_ms: dict[int, float]) -> Pair:
        """The pair when each of its qubits has been stored until its own time."""
        state = truth.state
        if self.decays:
            for node, touched_ms in truth.touched_ms.items():
                state = self.physics.stored(state, node, until_ms[node] - touched_ms)
        return state
