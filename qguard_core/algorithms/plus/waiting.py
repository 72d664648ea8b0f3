"""When a path's nodes can act, and what its pairs lose from then on.

The times are those of a slot in which no message is lost, at the links' longest delays.
"""

from collections.abc import Sequence

from qguard_core.network import Network
from qguard_core.rules import Rules, direction

TIMES_TAG = -19.0  # an arbitrary first number, which tells our note from a subclass's own


def note_of_times(times_ms: Sequence[float]) -> list[float]:
    """The note that tells Phase 4 when each node of a major path has its link state."""
    return [TIMES_TAG, *times_ms]


def times_in(note: tuple[float, ...]) -> tuple[float, ...]:
    """Empty unless `note_of_times` wrote the note."""
    return note[1:] if note[:1] == (TIMES_TAG,) else ()


class Timeline:
    """The waits on one path, from the instants at which its nodes can begin to purify."""

    def __init__(
        self,
        network: Network,
        rules: Rules,
        nodes: Sequence[int],
        begun_ms: Sequence[float],
        decay_per_ms: Sequence[float],
    ) -> None:
        """`begun_ms` and `decay_per_ms` have an entry for each of `nodes`."""
        self.begun_ms, self.decay_per_ms = begun_ms, decay_per_ms
        self.operation_ms = rules.operation_us / 1000
        self.onward_ms = [0.0] * (len(nodes) - 1)
        self.back_ms = [0.0] * (len(nodes) - 1)
        for hop in range(len(nodes) - 1 if rules.delay_bounds_ms else 0):
            way = direction(network, nodes[hop], nodes[hop + 1])
            self.onward_ms[hop] = rules.delay_bounds_ms[way]
            self.back_ms[hop] = rules.delay_bounds_ms[way ^ 1]

    def loss(self, rounds: Sequence[int]) -> float:
        """A lane's decay if its hops run these rounds, until both ends know of every swap."""
        begun_ms, hops = self.begun_ms, len(rounds)
        ready_ms = list(begun_ms)
        for hop, count in enumerate(rounds):
            near_ms, far_ms = begun_ms[hop], begun_ms[hop + 1]
            for _ in range(count):
                near_ms, far_ms = (
                    max(near_ms, far_ms + self.back_ms[hop]) + self.operation_ms,
                    max(far_ms, near_ms + self.onward_ms[hop]) + self.operation_ms,
                )
            ready_ms[hop], ready_ms[hop + 1] = max(ready_ms[hop], near_ms), far_ms
        loss, forward_ms, backward_ms = 0.0, 0.0, 0.0
        for place in range(1, hops):
            ready_ms[place] += self.operation_ms
            loss += 2.0 * self.decay_per_ms[place] * (ready_ms[place] - begun_ms[place])
            forward_ms = max(forward_ms, ready_ms[place]) + self.onward_ms[place]
        for place in range(hops - 1, 0, -1):
            backward_ms = max(backward_ms, ready_ms[place]) + self.back_ms[place - 1]
        known_ms = max(ready_ms[0], ready_ms[hops], forward_ms, backward_ms)
        for end in (0, hops):
            loss += self.decay_per_ms[end] * (known_ms - begun_ms[end])
        return loss
