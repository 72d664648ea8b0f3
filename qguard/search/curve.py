"""One setting's runs along the searched key, and what they say of the measure at each value."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import combinations
from math import inf
from statistics import NormalDist
from typing import NamedTuple, TypeVar

from qguard.search.question import Aim
from qguard.search.scale import Scale
from qguard.sweeps.averages import Repeats
from qguard.sweeps.batches import Record
from qguard.sweeps.rounds import FEWEST_SEEDS
from qguard.sweeps.values import Cell
from qguard_controller.results.statistics import NORMAL_975, Estimate
from qguard_core.errors import InputError

T = TypeVar("T")

CONFIRMING_SEEDS = 8  # to begin with


class Seeds(IntEnum):
    """Three lists of seeds with none in common. Every value takes the first so many of a list."""

    SCAN = 0  # looks at the whole range, and chooses where to look closer
    CONFIRM = 1  # had no part in that choice, so they give the interval
    ANCHOR = 2  # many more, at one value near the answer


class Run(NamedTuple):
    value: float
    seeds: Seeds
    number: int


Steps = Generator[list[Run], list[Record], T]  # asks for runs, is sent their records, and ends in T


class Lead(NamedTuple):
    """How much better one thing is than another, and half the width of its 95% interval."""

    mean: float
    ci95: float


def side_of(leads: Sequence[Lead]) -> int:
    """1 if all are surely 0 or more, -1 if one is surely less, and 0 if the runs cannot tell."""
    # Among many pairs of ends one will look bad by chance, so Bonferroni's correction applies.
    wider = NormalDist().inv_cdf(1 - 0.025 / len(leads)) / NORMAL_975
    if any(each.mean + wider * each.ci95 < 0 for each in leads):
        return -1
    return int(all(each.mean - each.ci95 >= 0 for each in leads))


@dataclass
class Answer:
    value: float | None = None
    low: float | None = None
    high: float | None = None
    is_met_below: bool = False  # the goal holds up to the value, and not from it on
    notes: list[str] = field(default_factory=list)


class Curve:
    def __init__(self, aim: Aim, scale: Scale, run_slots: int, budget: int) -> None:
        self.aim, self.scale, self.budget = aim, scale, budget
        self.reference: float | None = None  # the end that a relative goal is a share of
        self.runs: dict[tuple[float, Seeds], list[Record]] = {}
        self._run_slots = run_slots

    @property
    def slots(self) -> int:
        return sum(run.summary.slots for runs in self.runs.values() for run in runs)

    @property
    def runs_left(self) -> int:
        return (self.budget - self.slots) // self._run_slots

    def sample(self, values: Iterable[float], seeds: Seeds, count: int) -> Steps[bool]:
        """Gives each value that many runs. False, with nothing run, if the budget is too small."""
        values = sorted({*values, *([] if self.reference is None else [self.reference])})
        wanted = [Run(v, seeds, n) for v in values for n in range(self.count(v, seeds), count)]
        if len(wanted) > self.runs_left:
            return False
        for run, record in zip(wanted, (yield wanted), strict=True):
            self.runs.setdefault((run.value, seeds), []).append(record)
        return True

    def out_of_budget(self) -> str:
        return (
            f"The budget of {self.budget:,} slots ran out before the interval was within "
            f"±{100 * self.scale.precision:g}%."
        )

    def count(self, value: float, seeds: Seeds) -> int:
        return len(self.runs.get((value, seeds), ()))

    def values(self, seeds: Seeds) -> list[float]:
        return sorted(value for value, kind in self.runs if kind == seeds)

    def repeats(self, value: float, seeds: Seeds, count: int | None = None) -> list[Repeats]:
        """One for each pair of ends that is held to the goal, or else one for all."""
        whole = Repeats([self.runs[value, seeds][:count]])
        return list(whole.by_ends().values() if self.aim.each_ends else ()) or [whole]

    def height(self, value: float, seeds: Seeds) -> float:
        """The measure, signed so that more is better. With each pair of ends, the worst."""
        return min(
            self._signed(each.mean(self.aim.measure)) for each in self.repeats(value, seeds)
        ).mean

    def leads(self, value: float, other: float, seeds: Seeds, share: float = 1) -> list[Lead]:
        """Over a `share` of the measure at another value, seed by seed."""
        count = min(self.count(value, seeds), self.count(other, seeds))
        ours, theirs = self.repeats(value, seeds, count), self.repeats(other, seeds, count)
        if len(ours) != len(theirs):
            raise InputError(
                f"each-ends: the pairs of end nodes at {value:g} differ from those at {other:g}, "
                "so they cannot be compared. List requests that are made at every value."
            )
        return [self._lead(a, b, share) for a, b in zip(ours, theirs, strict=True)]

    def _lead(self, ours: Repeats, theirs: Repeats, share: float) -> Lead:
        measure = self.aim.measure
        if theirs.mean(measure):
            return self._signed(ours.minus(theirs, measure, share))
        return Lead(-self._signed(None).mean, 0.0) if ours.mean(measure) else Lead(0.0, inf)

    def margins(self, value: float, seeds: Seeds) -> list[Lead]:
        """Over the goal."""
        level = self.aim.level or 0.0
        if self.reference is not None:
            return self.leads(value, self.reference, seeds, level)
        means = (each.mean(self.aim.measure) for each in self.repeats(value, seeds))
        return [self._signed(found, level) for found in means]

    def _signed(self, found: Estimate | None, level: float = 0.0) -> Lead:
        if found is None:
            # No job was completed, which is worse than any wait. Or no slot had a plan, so that
            # no pair came and no time passed, which is less than any rate.
            return Lead(-inf if self.aim.measure.is_of_jobs else -self.aim.sign * inf, 0.0)
        return Lead(self.aim.sign * (found.mean - level), inf if found.ci95 is None else found.ci95)

    def turns(self, values: Sequence[float]) -> Steps[list[tuple[float, float, int]]]:
        """A range over which the measure surely rises (1) and one over which it falls (-1).

        Empty unless both exist. Of so many comparisons one may well mislead, so the clearest two
        must hold on fresh seeds too.
        """
        leads = {(a, b): self.leads(b, a, Seeds.SCAN) for a, b in combinations(values, 2)}
        for ends in range(min(map(len, leads.values()))):
            sure = {
                pair: each.mean / (each.ci95 or 1e-300)
                for pair, found in leads.items()
                if abs((each := found[ends]).mean) > each.ci95
            }
            if not min(sure.values(), default=0) < 0 < max(sure.values(), default=0):
                continue
            both = {1: max(sure, key=sure.__getitem__), -1: min(sure, key=sure.__getitem__)}
            if (yield from self.sample({*both[1], *both[-1]}, Seeds.ANCHOR, FEWEST_SEEDS * 2)):
                again = {way: self.leads(b, a, Seeds.ANCHOR)[ends] for way, (a, b) in both.items()}
                if all(way * lead.mean > lead.ci95 for way, lead in again.items()):
                    return sorted((*pair, way * self.aim.sign) for way, pair in both.items())
        return []


class Found(NamedTuple):
    setting: dict[str, Cell]
    curve: Curve
    answer: Answer
