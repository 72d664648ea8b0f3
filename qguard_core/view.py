"""What one node knows in Phase 4."""

from collections.abc import Callable, Sequence

from msgspec import Struct

from qguard_core.network import Network
from qguard_core.physics import ids
from qguard_core.physics.hardware import Physics, physics_of
from qguard_core.physics.pairs import Pair
from qguard_core.planning.plan import Path, Plan
from qguard_core.rules import Rules


def on_channels(pairs: Sequence[Pair], channels: tuple[int, ...]) -> list[Pair]:
    """Those of a link's fresh pairs that belong to one hop's pool."""
    return [pair for pair in pairs if ids.channel_of(pair.id) in channels]


class View:
    """A node's local view: the static network, the plan, and the link state that it has heard."""

    __slots__ = ("_heard", "network", "node", "physics", "plan", "rules")

    def __init__(
        self,
        node: int,
        network: Network,
        rules: Rules,
        plan: Plan,
        heard: Callable[[int], Sequence[Pair] | None],
        physics: Physics | None = None,
    ) -> None:
        self.node = node
        self.network = network
        self.rules = rules
        self.physics = physics or physics_of(network, rules)
        self.plan = plan
        self._heard = heard

    def has_heard(self, link: int) -> bool:
        return self._heard(link) is not None

    def pairs(self, path: Path, hop: int) -> list[Pair]:
        """The fresh pairs of a hop. A link that was not heard of has none."""
        return on_channels(self._heard(path.links[hop]) or (), path.channels[hop])

    def threshold(self, path: Path) -> float:
        return self.plan.requests[path.request].threshold

    def major(self, path: Path) -> Path:
        return self.plan.majors[path.major]


class HopView(Struct, frozen=True):
    """In Phase 5, one of a node's own hops, or a stretch of several that ends at it.

    It begins with the `index`-th hop of `path`, and its pairs have a target fidelity.
    """

    view: View
    path: Path
    index: int
    target: float
    hops: int = 1
    must_wait: bool = False  # the target is a working fidelity: no pair below it is swapped

    @property
    def nodes(self) -> tuple[int, int]:
        return self.path.nodes[self.index], self.path.nodes[self.index + self.hops]


class Age(Struct, frozen=True, gc=False):
    """Of a pair's oldest part."""

    slots: int  # 0 in the slot in which that was made
    ms: float  # on the run's clock, since the start of the attempt that made it
