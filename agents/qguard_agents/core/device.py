"""A node's emulated quantum hardware: the only part of an agent that draws."""

from qguard_core.physics import ids
from qguard_core.physics.chance import Chance
from qguard_core.physics.hardware import Physics
from qguard_core.physics.pairs import Pair


class Device:
    def __init__(self, node: int, physics: Physics, chance: Chance) -> None:
        self._node = node
        self._physics = physics
        self._chance = chance

    def amend(self, physics: Physics) -> None:
        """The true links have changed. Nobody tells the agent."""
        self._physics = physics

    def late_ms(self, skew_ms: float) -> float:
        """How long after the broadcast this node starts a slot."""
        return skew_ms * self._chance.lateness(self._node)

    def generate(
        self, slot: int, link: int, far: int, channels: int, opened_ms: float, far_opened_ms: float
    ) -> tuple[Pair, ...]:
        """The pairs on a link's first `channels` channels, given when each end began to try."""
        physics = self._physics
        attempts, mean_fidelity = physics.attempts[link], physics.fresh_fidelities[link]
        success, repeats = attempts.success, attempts.count > 1
        stamp_ms = physics.stamp(self._node, opened_ms, far, far_opened_ms)
        pairs = []
        for channel in range(min(channels, physics.channels[link])):
            pair = ids.fresh_id(link, channel)
            fidelity = self._chance.generates(slot, pair, success, mean_fidelity)
            if fidelity is not None:
                if repeats:
                    ms = self.began_ms(slot, pair)
                    stamp_ms = physics.stamp(self._node, opened_ms + ms, far, far_opened_ms + ms)
                pairs.append(physics.werner_pair(pair, fidelity, stamp_ms))
        return tuple(pairs)

    def began_ms(self, slot: int, pair: int) -> float:
        """How far into the window the attempt began that made a fresh pair."""
        attempts = self._physics.attempts[ids.link_of(pair)]
        if attempts.count == 1:
            return 0.0
        return attempts.began_ms(self._chance.generation_draw(slot, pair))

    def purify(self, slot: int, first: Pair, second: Pair, far: int) -> Pair | None:
        """The outcome once both ends have measured. The inputs are aged to that moment."""
        success, output = self._physics.purified(first, second, self._node, far)
        return output if self._chance.purifies(slot, output.id, success) else None

    def swap(self, slot: int, left: Pair, right: Pair) -> bool:
        return self._chance.swaps(slot, left.id, right.id, self._physics.swap_odds[self._node])
