"""How much key each pair of ends may give out, and the background jobs that earn it.

The yield is the figure behind ends.csv. It comes from the mean error rates of all the pairs that
two nodes ever shared, so it is read anew each time and never added up here: bad pairs lower it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import floor
from typing import Protocol

from qguard.hosts.process import say
from qguard.service.errands import unavailable
from qguard.wording import MOST_NAMED
from qguard_controller.results.records import JobRow
from qguard_core.network import Label

KEY_BITS = 256
MOST_POOLS = 256
PATIENCE_SLOTS = 2_000  # without new key or a caller. Then a pool rests, and the run can idle


class Supply(Protocol):
    """The run, as the pools see it."""

    def key_bits(self, one: Label, other: Label) -> float: ...

    def order(self, one: Label, other: Label, pairs: int) -> int | None:
        """Returns the job's number, or None if the queue has no room."""

    def cancel(self, job: int) -> object: ...


@dataclass
class Pool:
    """One for two nodes, whichever of them asks. Amounts are in bits."""

    ends: tuple[Label, Label]
    yielded: int = 0
    given: int = 0
    spilled: int = 0  # it came while the pool was full
    most_yielded: int = 0
    dry_slots: int = 0
    job: int | None = None
    is_known_dry: bool = False  # the log has said so

    @property
    def stored(self) -> int:
        """Below 0 if the yield has fallen since key was given. New pairs must then repay that."""
        return self.yielded - self.given - self.spilled

    def __str__(self) -> str:
        return "{} and {}".format(*self.ends)


class Pools:
    def __init__(self, supply: Supply, labels: Sequence[Label], keys: int) -> None:
        self._supply, self._labels = supply, labels
        self.capacity = keys * KEY_BITS
        self.all: dict[frozenset[int], Pool] = {}

    def of(self, one: int, other: int) -> Pool:
        """To ask for a pool makes it, or wakes it."""
        pool = self.all.get(ends := frozenset((one, other)))
        if pool is None:
            if len(self.all) >= MOST_POOLS:
                raise unavailable(
                    f"{MOST_POOLS} pairs of end nodes have a key pool, which is the limit."
                )
            pool = self.all[ends] = Pool((self._labels[one], self._labels[other]))
            self._measure(pool)
        pool.dry_slots = 0
        return pool

    def take(self, one: int, other: int, bits: int) -> None:
        pool = self.of(one, other)
        if bits > self.capacity:
            raise unavailable(
                f"That is {bits:,} bits, and a full pool holds {self.capacity:,}. Ask for fewer "
                "at a time, or raise --pool-keys."
            )
        if bits > pool.stored:
            raise unavailable(
                f"That is {bits:,} bits, and the pool of {pool} holds {max(0, pool.stored):,}. "
                f"Their pairs have yielded {pool.yielded:,} bits, and {pool.given:,} were given "
                "out. Ask again later."
            )
        pool.given += bits

    def follow(self, ended: Iterable[JobRow]) -> None:
        """After each slot, once the run's totals have it."""
        jobs = {row.job for row in ended}
        for pool in self.all.values():
            pool.dry_slots += pool.job is not None
            if pool.job in jobs:
                pool.job = None
            self._measure(pool)

    def wake(self) -> None:
        for pool in self.all.values():
            pool.dry_slots = 0

    def tend(self) -> None:
        """Before each slot: a pool has a job exactly when it has room and has not given up."""
        for pool in self.all.values():
            room, is_dry = self.capacity - pool.stored, pool.dry_slots >= PATIENCE_SLOTS
            if pool.job is None and room and not is_dry:
                # A pair gives at most one bit. The floor keeps the last jobs from being tiny.
                pool.job = self._supply.order(*pool.ends, max(room, KEY_BITS))
            elif pool.job is not None and (is_dry or not room):
                self._supply.cancel(pool.job)
                pool.job = None
                if is_dry and not pool.is_known_dry:
                    pool.is_known_dry = True
                    say(
                        f"{pool} got no key in {PATIENCE_SLOTS:,} slots: no route works, or its "
                        "pairs are too noisy. Their pool stops filling until key is requested "
                        "again."
                    )

    def _measure(self, pool: Pool) -> None:
        pool.yielded = floor(self._supply.key_bits(*pool.ends))
        pool.spilled += max(0, pool.stored - self.capacity)
        if pool.yielded > pool.most_yielded:
            pool.most_yielded, pool.dry_slots, pool.is_known_dry = pool.yielded, 0, False

    def accounts(self) -> list[str]:
        """For the summary."""
        used = sorted((p for p in self.all.values() if p.given), key=lambda pool: -pool.given)
        told = [f"{p.given:,} of the {p.yielded:,} bits of {p}" for p in used[:MOST_NAMED]]
        if rest := used[MOST_NAMED:]:
            told.append(f"{sum(pool.given for pool in rest):,} bits to {len(rest)} more")
        return [f"Emulated key given out: {'; '.join(told)}."] if told else []

    def overdrafts(self) -> list[str]:
        return [
            f"{pool} were given {pool.given:,} bits of key, which their pairs had yielded by then. "
            f"Worse pairs came later and lowered the yield to {pool.yielded:,}, which is the "
            "figure in ends.csv."
            for pool in self.all.values()
            if pool.given > pool.yielded
        ]
