"""What the audit knows of a pair: that it exists, or why that cannot be shown."""

from collections.abc import Collection, Mapping

from msgspec import Struct

from qguard_core.physics.pairs import Pair
from qguard_core.planning.plan import Plan
from qguard_core.schedule import ROUNDING_MS

EARLY_MS = ROUNDING_MS  # a copy, which the compiled module holds as a C number


class Unproven(Exception):
    """The pair does not count."""


class Refuted(Unproven):
    """`node` is at fault, or else the claimant."""

    def __init__(self, reason: str, node: int | None = None) -> None:
        super().__init__(reason, node)
        self.reason = reason
        self.node = node


class Unverified(Unproven):
    """A report that the pair rests on never came."""


class OneSided(Unproven):
    """It rests on a stretch that one end had dropped, which the other could not know."""


class Truth(Struct, frozen=True, gc=False):
    """A pair that exists."""

    state: Pair
    undecayed: Pair  # what the same operations would give with perfect memories
    born_ms: float  # the start of the earliest attempt that it comes from
    born_slot: int
    touched_ms: dict[int, float]  # for each of its two nodes, when `state` holds there
    known_ms: dict[int, float]  # and the earliest that it can know that the pair exists
    route: tuple[int, ...]  # the nodes along it
    qubits: tuple[int, int]  # at the two ends of the route, each by its channel's fresh id
    made_from: int = 0  # swapped pairs. A link pair has none
    # The path, the id and the route of the first of those, by which a delivery is listed
    origin: tuple[int, int, tuple[int, ...]] = (0, 0, ())

    def route_from(self, node: int) -> tuple[int, ...]:
        return self.route if self.route[0] == node else self.route[::-1]


def qubit_at(truth: Truth, node: int) -> int:
    return truth.qubits[0] if truth.route[0] == node else truth.qubits[1]


def check_known(truth: Truth, node: int, used_ms: float, taking_ms: float = 0.0) -> None:
    """For a use that takes `taking_ms` and is over at `used_ms`."""
    touched_ms, known_ms = truth.touched_ms[node], truth.known_ms[node]
    if used_ms < touched_ms:
        raise Refuted("it used a pair before that pair existed", node)
    if used_ms < known_ms - EARLY_MS:
        raise Refuted("it used a pair before any message could have told it of that pair", node)
    if used_ms - taking_ms < max(known_ms, touched_ms) - EARLY_MS:
        raise Refuted("it finished an operation in less time than that takes", node)


class Carried(Struct, frozen=True):
    """What nodes kept from the slot before. A link pair has its channel's id."""

    pairs: dict[int, Truth] = {}
    unproven: dict[int, Unproven] = {}  # what a use of each of the others comes to
    unheard: frozenset[int] = frozenset()  # nodes whose report of that slot never came
    stretch_in: dict[tuple[int, int], int] = {}  # the id in a node's qubit
    has_lone_ends: bool = False  # some node may hold a stretch that the other end lacks


class Bounds(Struct, frozen=True):
    """What the plan and the rules allow."""

    channels: Mapping[int, int] = {}  # reserved on each link
    followers: Collection[int] = ()  # the nodes that had this plan
    keep_slots: int = 0
    carried: Carried = Carried()
    plan: Plan = Plan((), (), 0)
