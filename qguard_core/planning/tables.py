"""The known network as read-only flat arrays, which is how the path search reads it."""

from array import array
from collections.abc import Iterable
from itertools import accumulate

from msgspec import Struct
from msgspec.structs import replace

from qguard_core.control import Control, control_of
from qguard_core.network import Network
from qguard_core.physics.hardware import Physics, physics_of
from qguard_core.physics.states import werner
from qguard_core.rules import Rules


def _ints(values: Iterable[int]) -> "memoryview[int]":
    return memoryview(array("i", values).tobytes()).cast("i")


def _floats(values: Iterable[float]) -> "memoryview[float]":
    return memoryview(array("d", values).tobytes()).cast("d")


def _tails(success: float, channels: int) -> Iterable[float]:
    """P(at least i of W channels succeed), for W = 1, 2, ... and within each for i = 1 to W."""
    row = [1.0]
    for _ in range(channels):
        pairs = zip(row, [*row[1:], 0.0], strict=True)
        row = [1.0, *(success * fewer + (1.0 - success) * same for fewer, same in pairs)]
        yield from row[1:]


class Tables(Struct, frozen=True, eq=False):
    """Nothing in it can be written to, so agents in one process may share it."""

    network: Network  # as algorithms see it: a link's success is that of the generation window
    given: Network  # as it was given, with the success of one attempt
    rules: Rules
    physics: Physics
    # Node n's neighbours, and the links to them, lie from first[n] up to first[n + 1].
    first: "memoryview[int]"
    neighbour: "memoryview[int]"
    link: "memoryview[int]"
    qubits: "memoryview[int]"
    channels: "memoryview[int]"
    max_width: int
    success: "memoryview[float]"
    tails_at: "memoryview[int]"  # a link's tails for width W start W (W - 1) / 2 after this
    tails: "memoryview[float]"
    purified: "memoryview[float]"  # the predicted w of a link's pair after 0 to max_rounds rounds
    swap_success: "memoryview[float]"  # by node
    swaps_succeed: "memoryview[float]"  # no run of 0, 1, ... swaps has better odds
    control: Control
    slot: int = 0
    now_ms: float = 0.0  # the slot's start on the clock, in a run with jobs or kept pairs

    def with_k(self, k: int | None) -> "Tables":
        """A plan may limit link state to fewer rounds than the rules allow."""
        return self if k is None else replace(self, rules=replace(self.rules, k=k))

    @classmethod
    def of(cls, network: Network, rules: Rules) -> "Tables":
        given, physics = network, physics_of(network, rules)
        if any(each.count > 1 for each in physics.attempts):
            windows = zip(network.links, physics.attempts, strict=True)
            network = Network(
                network.nodes, tuple(replace(link, success=each.success) for link, each in windows)
            )
        links, neighbours = network.links, network.neighbours
        channels = _ints(link.channels for link in links)
        factors = [max(physics.swap_odds)] * (2 * len(network.nodes))
        return cls(
            network=network,
            given=given,
            rules=rules,
            physics=physics,
            first=_ints(accumulate(map(len, neighbours), initial=0)),
            neighbour=_ints(node for each in neighbours for node in each),
            link=_ints(link for each in neighbours for link in each.values()),
            qubits=_ints(node.qubits for node in network.nodes),
            channels=channels,
            max_width=max(channels, default=0),
            success=_floats(link.success for link in links),
            tails_at=_ints(accumulate((c * (c + 1) // 2 for c in channels), initial=0)),
            tails=_floats(t for link in links for t in _tails(link.success, link.channels)),
            purified=_floats(
                werner(fidelity)
                for link, fresh in zip(links, physics.fresh_fidelities, strict=True)
                for fidelity in physics.ladder(fresh, link.source, link.target, rules.max_rounds)
            ),
            swap_success=_floats(physics.swap_odds),
            swaps_succeed=_floats(accumulate(factors, lambda a, b: a * b, initial=1.0)),
            control=control_of(network, rules),
        )
