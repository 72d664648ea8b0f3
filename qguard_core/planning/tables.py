"""The static network as read-only flat arrays, which is how the path search reads it."""

from array import array
from collections.abc import Iterable
from copy import copy
from itertools import accumulate

from msgspec.structs import replace

from qguard_core.network import Network
from qguard_core.physics import werner_ladder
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


class Tables:
    """Never changes once made, so agents in one process may share it."""

    def __init__(self, network: Network, rules: Rules) -> None:
        self.network = network
        self.rules = rules
        links = network.links
        # Node n's neighbours, and the links to them, lie from first[n] up to first[n + 1].
        self.first = _ints(accumulate(map(len, network.neighbours), initial=0))
        self.neighbour = _ints(node for each in network.neighbours for node in each)
        self.link = _ints(link for each in network.neighbours for link in each.values())
        self.qubits = _ints(node.qubits for node in network.nodes)
        self.channels = _ints(link.channels for link in links)
        self.max_width = max(self.channels, default=0)
        self.success = _floats(link.success for link in links)
        # A link's tails for width W start at tails_at[link] + W (W - 1) / 2.
        self.tails_at = _ints(accumulate((c * (c + 1) // 2 for c in self.channels), initial=0))
        self.tails = _floats(t for link in links for t in _tails(link.success, link.channels))
        # The predicted w of a link's pair after 0 to max_rounds rounds.
        self.purified = _floats(
            w for link in links for w in werner_ladder(link.eta, rules.max_rounds)
        )
        factors = [rules.swap_success] * (2 * len(network.nodes))
        self.swaps_succeed = _floats(accumulate(factors, lambda a, b: a * b, initial=1.0))

    def in_slot(self, slot: int) -> "Tables":
        """The same tables, with the rules that are in force in a slot."""
        if slot in self.rules.delayed_slots:
            return self
        undelayed = copy(self)
        undelayed.rules = replace(self.rules, delay_bounds_ms=())
        return undelayed
