"""What each pair of ends got over a run: pairs, error rates and secret key."""

from collections.abc import Iterable, Iterator
from math import sqrt

from msgspec import Struct, field

from qguard_controller.results.records import Ends, SlotResult
from qguard_controller.results.statistics import NORMAL_975, RARE, Rate
from qguard_core.network import Label
from qguard_core.physics.key import key_bits_per_pair

FEWEST_SLOTS = 5  # that say anything of how error rates spread


def key_of_unseen_pair(key_bits: float, pairs: float) -> float:
    """A few pairs that gave no key say little of the next, so one perfect pair is weighed in."""
    return (key_bits + 1) / (pairs + 1)


class _Sums(Struct, gc=False):
    requests: int = 0
    pairs: int = 0
    fidelity: float = 0.0
    qber_x: float = 0.0
    qber_z: float = 0.0
    key_bits: float = 0.0
    errors: Rate = field(default_factory=Rate)  # in both bases, over pairs; a sample a slot

    def mean(self, name: str) -> float | None:
        return getattr(self, name) / self.pairs if self.pairs else None


class EndsTotals:
    """A request and its reverse have the same pair of ends."""

    def __init__(self) -> None:
        self._sums: dict[tuple[Label, Label], _Sums] = {}
        self._slots_with_key = 0
        self._best_errors = (0.5, 0.5)  # of any one pair

    def add(self, result: SlotResult) -> float:
        """Returns the key bits that the slot added.

        Key comes from the mean error rates of all of two nodes' pairs, so bad pairs take some away.
        """
        for outcome in result.outcomes:
            self._of(outcome.source, outcome.destination).requests += 1
        self.include([*[(job.source, job.destination) for job in result.jobs], *result.newcomers])
        changed = {}
        for pair in result.deliveries:
            sums = changed[pair.request] = self._of(pair.source, pair.destination)
            sums.pairs += 1
            sums.fidelity += pair.fidelity
            sums.qber_x += pair.qber_x
            sums.qber_z += pair.qber_z
            if pair.qber_x + pair.qber_z < sum(self._best_errors):
                self._best_errors = (pair.qber_x, pair.qber_z)
        added = 0.0
        for sums in changed.values():
            if new := sums.pairs - sums.errors.size:  # two requests may share their ends
                sums.errors.add(sums.qber_x + sums.qber_z - sums.errors.total, new)
            rate = key_bits_per_pair(sums.qber_x / sums.pairs, sums.qber_z / sums.pairs)
            added += sums.pairs * rate - sums.key_bits
            sums.key_bits = sums.pairs * rate
        self._slots_with_key += added > 0
        return added

    def include(self, clients: Iterable[tuple[Label, Label]]) -> None:
        """A job may be dropped, expire or still wait without ever being in a slot's requests."""
        for ends in clients:
            self._of(*ends)

    def _of(self, one: Label, other: Label) -> _Sums:
        sums = self._sums.get((one, other)) or self._sums.get((other, one))
        if sums is None:
            sums = self._sums[one, other] = _Sums()
        return sums

    @property
    def key_bits(self) -> float:
        return sum(sums.key_bits for sums in self._sums.values())

    def unseen_bits(self, unseen_pairs: float) -> float:
        """How much key chance could have hidden, as `Samples.unseen` says of pairs.

        Key can be rare where pairs are not. Then the best pair might also have come once more.
        """
        each = key_of_unseen_pair(self.key_bits, sum(sums.pairs for sums in self._sums.values()))
        if self._slots_with_key >= RARE:
            return unseen_pairs * each
        return max(max(unseen_pairs, NORMAL_975**2) * each, key_bits_per_pair(*self._best_errors))

    def key_doubt(self) -> float:
        """The further bits that error rates at the low end of their intervals would give.

        Where key is about to vanish, slots add none, and so their spread does not show this.
        """
        squares = 0.0
        for sums in self._sums.values():
            errors = sums.errors.estimate(0.0)
            if errors and errors.mean and errors.ci95 and sums.errors.count >= FEWEST_SLOTS:
                scale = max(0.0, 1 - errors.ci95 / errors.mean) / sums.pairs
                rate = key_bits_per_pair(sums.qber_x * scale, sums.qber_z * scale)
                squares += (sums.pairs * rate - sums.key_bits) ** 2
        return sqrt(squares)

    def mean(self, name: str) -> float | None:
        """Over all pairs."""
        pairs = sum(sums.pairs for sums in self._sums.values())
        return sum(getattr(sums, name) for sums in self._sums.values()) / pairs if pairs else None

    def fairness(self) -> float | None:
        """Jain's index: 1 if all got as many pairs, and 1 / n if one of n got them all."""
        counts = [sums.pairs for sums in self._sums.values()]
        squares = sum(count * count for count in counts)
        return sum(counts) ** 2 / (len(counts) * squares) if squares else None

    def without_pairs(self) -> int:
        return sum(not sums.pairs for sums in self._sums.values())

    def keyless(self) -> tuple[int, int]:
        """The pairs of ends that got pairs but no key, and all that got pairs."""
        served = [sums for sums in self._sums.values() if sums.pairs]
        return sum(not sums.key_bits for sums in served), len(served)

    def rows(self, slots: int, emulated_ms: float) -> Iterator[Ends]:
        """Those with the most pairs come first."""
        seconds = emulated_ms / 1000
        for ends, sums in sorted(self._sums.items(), key=lambda item: -item[1].pairs):
            yield Ends(
                source=ends[0],
                destination=ends[1],
                requests=sums.requests,
                qualified=sums.pairs,
                qualified_per_slot=sums.pairs / slots,
                qualified_per_second=sums.pairs / seconds if seconds else None,
                fidelity=sums.mean("fidelity"),
                qber_x=sums.mean("qber_x"),
                qber_z=sums.mean("qber_z"),
                key_bits_per_slot=sums.key_bits / slots,
                key_bits_per_second=sums.key_bits / seconds if seconds else None,
            )
