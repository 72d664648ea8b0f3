"""What a node notices of its own links in a slot, for a controller that reroutes."""

from collections.abc import Collection, Sequence
from functools import partial

from qguard_agents.core.slot import Slot
from qguard_core.physics.pairs import Pair
from qguard_wire.messages import Herald
from qguard_wire.reports import LinkSample, Measurements


class Measuring:
    def __init__(self, slot: Slot) -> None:
        self.slot = slot
        self.samples: list[LinkSample] = []

    def note(self, link: int, far: int, tried: int, made: Sequence[Pair]) -> None:
        """Both ends see the same pairs, so only one reports them."""
        if tried and self.slot.node < far:
            fidelities = 0.0
            for pair in made:
                fidelities += pair.fidelity
            self.samples.append(LinkSample(link, tried, len(made), fidelities))

    def probe(self, links: Collection[tuple[int, int]]) -> None:
        """Have those of these links try that are this node's, and that the plan leaves idle.

        Each comes with its channels. A probe's pairs are measured at once, so they need no memory,
        and no path waits for them.
        """
        slot = self.slot
        for link, channels in links:
            ends = slot.network.links[link]
            if slot.node in (ends.source, ends.target) and link not in slot.attempts:
                far = slot.far_end(link)
                # It offers no channel, or a node that lacks the news would use the pairs.
                herald = Herald(slot.number, step=0, channels=0, at_ms=slot.heralds_ms)
                slot.mailbox.send((far,), herald, slot.heralds_ms)
                slot.mailbox.expect_probe(far, partial(self._probed, link, far, channels))

    def _probed(
        self, link: int, far: int, channels: int, heralds: list[Herald | None], _: float
    ) -> None:
        if heralds[0] is not None:
            made = self.slot.device.generate(self.slot.number, link, far, channels, 0.0, 0.0)
            self.note(link, far, channels, made)

    def close(self) -> Measurements:
        mailbox = self.slot.mailbox
        # Whether any other message comes before the report can depend on the host's timing.
        needed = [each for each in mailbox.letters.values() if each.is_needed]
        heard = {each.sender for each in needed if each.message is not None}
        samples = sorted(self.samples, key=lambda each: each.link)
        return Measurements(
            tuple(sorted(heard)), tuple(sorted(mailbox.missed - heard)), tuple(samples)
        )
