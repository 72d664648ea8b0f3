"""What each pair of ends got over a run: pairs, error rates and secret key."""

from array import array
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from math import hypot, inf

from msgspec import Struct, field

from qguard_controller.results.records import Ends, SlotResult
from qguard_controller.results.repeaterless import FibreLosses, bits_per_use
from qguard_controller.results.statistics import NORMAL_975, RARE, Batches, Rate, Ratio, Samples
from qguard_core.network import Label, Network
from qguard_core.physics.key import key_bits_per_pair

FEWEST_SLOTS = 5  # fewer say nothing about the spread of error rates


def key_of_unseen_pair(key_bits: float, pairs: float) -> float:
    """A few pairs without key say little about the next, so one perfect pair is averaged in."""
    return (key_bits + 1) / (pairs + 1)


class _Amounts(Struct, gc=False):
    """Pairs or key, slot by slot. Most ends get nothing in most slots, and those are left out."""

    per_slot: Rate = field(default_factory=Rate)
    per_second: Rate = field(default_factory=Rate)
    by_block: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, amount: float, seconds: float, slots: Batches) -> None:
        self.per_slot.add(amount, 1)
        self.per_second.add(amount, seconds)
        slots.note(amount, self.by_block)


class _Sums(Struct, gc=False):
    requests: int = 0
    pairs: int = 0
    fidelity: float = 0.0
    qber_x: float = 0.0
    qber_z: float = 0.0
    key_bits: float = 0.0
    errors: Rate = field(default_factory=Rate)  # in both bases, over pairs; one sample per slot
    best_errors: tuple[float, float] = (0.5, 0.5)  # of any one pair
    slots_by_pairs: Counter[int] = field(default_factory=Counter)  # of those with any
    slots_with_key: int = 0
    new_pairs: _Amounts = field(default_factory=_Amounts)
    new_key: _Amounts = field(default_factory=_Amounts)
    channels: int = 0  # the most at the source in any slot
    attempt_ms: float = inf  # the shortest

    def mean(self, name: str) -> float | None:
        return getattr(self, name) / self.pairs if self.pairs else None

    def key_doubt(self) -> float:
        errors = self.errors.estimate(0.0)
        if not (errors and errors.mean and errors.ci95 and self.errors.count >= FEWEST_SLOTS):
            return 0.0
        scale = max(0.0, 1 - errors.ci95 / errors.mean) / self.pairs
        rate = key_bits_per_pair(self.qber_x * scale, self.qber_z * scale)
        return abs(self.pairs * rate - self.key_bits)

    def unseen_pairs(self, slots: int, burst: int) -> float:
        samples = Samples()
        for pairs, times in (Counter({0: slots - self.errors.count}) + self.slots_by_pairs).items():
            samples.add(pairs, times=times)
        return samples.unseen(burst)


def _unseen_bits(ends: Collection[_Sums], slots_with_key: int, unseen_pairs: float) -> float:
    each = key_of_unseen_pair(sum(s.key_bits for s in ends), sum(s.pairs for s in ends))
    if slots_with_key >= RARE:
        return unseen_pairs * each
    best_errors = min((sums.best_errors for sums in ends), key=sum, default=(0.5, 0.5))
    return max(max(unseen_pairs, NORMAL_975**2) * each, key_bits_per_pair(*best_errors))


class EndsTotals:
    """A request and its reverse have the same pair of ends."""

    def __init__(self, network: Network, fibre_losses_db: FibreLosses) -> None:
        self._network, self._losses_db = network, fibre_losses_db
        self._sums: dict[tuple[Label, Label], _Sums] = {}
        self._slots_with_key = 0
        self._slots, self._seconds = Ratio(), Ratio()  # only their sizes: 1, or seconds
        self._emulated_ms, self._has_rates = 0.0, True
        self.burst = 1  # the most pairs that came through for one request in one slot

    def add(self, result: SlotResult) -> float:
        """Returns the key bits that the slot added.

        Key comes from the mean error rates of all of two nodes' pairs, so bad pairs take some away.
        """
        seconds = result.row.duration_ms / 1000
        self._slots.add(0.0, 1)
        self._seconds.add(0.0, seconds)
        self._emulated_ms += result.row.duration_ms
        self._has_rates = self._has_rates and bool(result.row.takes_time)
        self._add_requests(result)
        for job in result.jobs:
            self._of(job.source, job.destination)
        self.include(result.newcomers)
        changed = {}
        for pair in result.deliveries:
            sums = changed[pair.request] = self._of(pair.source, pair.destination)
            sums.pairs += 1
            sums.fidelity += pair.fidelity
            sums.qber_x += pair.qber_x
            sums.qber_z += pair.qber_z
            if pair.qber_x + pair.qber_z < sum(sums.best_errors):
                sums.best_errors = (pair.qber_x, pair.qber_z)
        added, slots = 0.0, self._slots.in_batches
        for sums in changed.values():
            if new := sums.pairs - int(sums.errors.size):  # two requests may share their ends
                sums.errors.add(sums.qber_x + sums.qber_z - sums.errors.total, new)
                rate = key_bits_per_pair(sums.qber_x / sums.pairs, sums.qber_z / sums.pairs)
                bits, sums.key_bits = sums.pairs * rate - sums.key_bits, sums.pairs * rate
                sums.slots_by_pairs[new] += 1
                sums.slots_with_key += bits > 0
                sums.new_pairs.add(new, seconds, slots)
                sums.new_key.add(bits, seconds, slots)
                added += bits
        self._slots_with_key += added > 0
        return added

    def _add_requests(self, result: SlotResult) -> None:
        channels: dict[int, int] = {}  # by the ends' sums
        for outcome in result.outcomes:
            sums = self._of(outcome.source, outcome.destination)
            sums.requests += 1
            if outcome.channels:
                channels[id(sums)] = channels.get(id(sums), 0) + outcome.channels
                sums.channels = max(sums.channels, channels[id(sums)])
                sums.attempt_ms = min(sums.attempt_ms, outcome.attempt_ms or inf)
            self.burst = max(self.burst, outcome.swapped)

    def include(self, clients: Iterable[tuple[Label, Label]]) -> None:
        """A job may be dropped, expire or still wait without ever being in a slot's requests."""
        for ends in clients:
            self._of(*ends)

    def _of(self, one: Label, other: Label) -> _Sums:
        return self._found(one, other) or self._sums.setdefault((one, other), _Sums())

    def _found(self, one: Label, other: Label) -> _Sums | None:
        return self._sums.get((one, other)) or self._sums.get((other, one))

    @property
    def key_bits(self) -> float:
        return sum(sums.key_bits for sums in self._sums.values())

    def key_bits_between(self, one: Label, other: Label) -> float:
        """So far, as ends.csv would have it."""
        sums = self._found(one, other)
        return 0.0 if sums is None else sums.key_bits

    def unseen_bits(self, unseen_pairs: float) -> float:
        """How much key the run may have missed by chance, as `Samples.unseen` gives for pairs.

        Key can be rare where pairs are not. Then the best pair might also have come once more.
        """
        return _unseen_bits(self._sums.values(), self._slots_with_key, unseen_pairs)

    def key_doubt(self) -> float:
        """The further bits that error rates at the low end of their intervals would give.

        Where key is about to vanish, slots add none, and so their spread does not show this.
        """
        return hypot(*(sums.key_doubt() for sums in self._sums.values()))

    def mean(self, name: str) -> float | None:
        """Over all pairs."""
        pairs = sum(sums.pairs for sums in self._sums.values())
        return sum(getattr(sums, name) for sums in self._sums.values()) / pairs if pairs else None

    def fairness(self) -> float | None:
        """Jain's index: 1 if all got equally many pairs, and 1 / n if one of n got them all."""
        counts = [sums.pairs for sums in self._sums.values()]
        squares = sum(count * count for count in counts)
        return sum(counts) ** 2 / (len(counts) * squares) if squares else None

    def without_pairs(self) -> int:
        return sum(not sums.pairs for sums in self._sums.values())

    def keyless(self) -> tuple[int, int]:
        """The pairs of ends that got pairs but no key, and all that got pairs."""
        served = [sums for sums in self._sums.values() if sums.pairs]
        return sum(not sums.key_bits for sums in served), len(served)

    def rows(self, slots_depend: bool) -> Iterator[Ends]:
        """Those with the most pairs come first. Intervals are made as the whole run's are."""
        slots, seconds = self._slots.apart.count, self._has_rates * self._emulated_ms / 1000
        for ends, sums in sorted(self._sums.items(), key=lambda item: -item[1].pairs):
            unseen = sums.unseen_pairs(slots, self.burst)
            unseen_bits = _unseen_bits([sums], sums.slots_with_key, unseen)
            pairs_ci95 = self._ci95(sums.new_pairs, slots_depend, unseen, 0.0)
            key_ci95 = self._ci95(sums.new_key, slots_depend, unseen_bits, sums.key_doubt())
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
                qualified_per_slot_ci95=pairs_ci95[0],
                qualified_per_second_ci95=pairs_ci95[1] if seconds else None,
                key_bits_per_slot_ci95=key_ci95[0],
                key_bits_per_second_ci95=key_ci95[1] if seconds else None,
                plob_bits_per_second=self._bound(ends, sums) if seconds else None,
            )

    def _ci95(
        self, amounts: _Amounts, slots_depend: bool, unseen: float, doubt: float
    ) -> list[float | None]:
        """Per slot, and per second."""
        found = []
        for own, clock in ((amounts.per_slot, self._slots), (amounts.per_second, self._seconds)):
            if slots_depend:
                found.append(clock.in_batches.with_totals(amounts.by_block).estimate(unseen, doubt))
            else:
                found.append(own.over(clock.apart).estimate(unseen, doubt))
        return [each.ci95 if each else None for each in found]

    def _bound(self, ends: tuple[Label, Label], sums: _Sums) -> float | None:
        if not (self._losses_db and sums.channels):
            return None
        bits = bits_per_use(self._network, self._losses_db, ends)
        return bits * sums.channels * 1000 / sums.attempt_ms if bits < inf else None
