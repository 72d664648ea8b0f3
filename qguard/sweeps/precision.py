"""`--precision`: more seeds or slots for each setting, until its intervals are narrow enough."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from math import ceil, inf, prod
from typing import Any

from qguard.sweeps.averages import Repeats
from qguard.sweeps.batches import has_schedule
from qguard.sweeps.measures import PLOTTED, Measure, measure_named
from qguard.sweeps.points import Points, Wanted
from qguard.sweeps.results import Entry, Setting, SweepResult, manifest_of, settings_of
from qguard.sweeps.rounds import (
    FEWEST_SEEDS,
    Rounds,
    budget_from,
    precision_from,
    start_warning,
)
from qguard.sweeps.seeds import NETWORK_SEED, SEED, SEED_KEYS
from qguard.sweeps.values import Cell, described
from qguard.wording import counted
from qguard_core.errors import InputError

SPARE = 1.15  # beyond what seems needed, or every other round would fall just short
MOST_SEED_GROWTH = 4  # a few seeds say little of how many are needed
FEWEST_OUTAGES = 5  # expected of each link. Runs that meet none look precise
MOST_SLOT_GROWTH = 30  # a longer run starts again from slot 0, so it takes few steps


def rounds_for(
    points: Points,
    precision: float | str | None,
    measures: Iterable[str] | None,
    budget: int | None,
) -> Rounds | None:
    if precision is not None:
        names = [measures] if isinstance(measures, str) else measures or ()
        chosen = [measure_named(name, "measure") for name in names]
        return _Precision(points, precision_from(precision), chosen, budget)
    if measures or budget is not None:
        raise InputError(
            f"{'measure' if measures else 'budget'}: this is for a sweep that samples until it is "
            "precise enough. Give a precision too, such as 5%."
        )
    return None


class _Precision:
    def __init__(
        self, points: Points, share: float, measures: Sequence[Measure], budget: int | None
    ) -> None:
        experiments = [point.experiment for point in points.held.values()]
        seeds = prod(len(_values(points.entries, key)) for key in SEED_KEYS)
        self._may_lengthen = "slots" not in points.first.values and not any(
            map(has_schedule, experiments)
        )
        if seeds == 1 and not self._may_lengthen:
            raise InputError(
                "precision: the runs cannot be made longer without changing the experiment, "
                "because slots is varied, or faults or requests come at given times. Vary seed, as "
                "in seed=1..5, and seeds will be added."
            )
        # With random requests, key depends on a run's length, so all runs keep the same.
        self._keep_lengths_equal = seeds == 1 and any(e.workload.is_random for e in experiments)
        self._share, self._measures = share, measures
        slots = max(experiment.scenario.slots for experiment in experiments)
        self._budget = budget_from(budget, points, seeds * slots)
        names = [measure.name for measure in measures]
        self.question: dict[str, Any] = {
            "precision": share,
            "measures": names,
            "budget": self._budget,
        }
        self.warnings: list[str] = []
        self.status = ""

    def after(self, result: SweepResult) -> Sequence[Wanted]:
        settings = settings_of(result)
        widths = {setting: self._widths(repeats) for setting, repeats in settings.items()}
        groups: dict[Setting, dict[Setting, list[Entry]]] = {}
        for entry in manifest_of(result).points:
            setting = tuple(item for item in entry.values.items() if item[0] not in SEED_KEYS)
            # Algorithms are compared on the same seeds, so they grow together.
            shared = tuple(item for item in setting if item[0] != "algorithm")
            group = groups.setdefault(() if self._keep_lengths_equal else shared, {})
            group.setdefault(setting, []).append(entry)
        wanted: list[Wanted] = []
        for group in groups.values():
            widest = max(width for each in group for width in (0.0, *widths[each].values()))
            repeats = max((settings[each] for each in group), key=lambda each: len(each.runs))
            wanted += self._more(list(group.values()), repeats, (widest / self._share) ** 2)
        wide = {each: found for each, found in widths.items() if self._too_wide(found)}
        self.status = f"{len(settings) - len(wide):,} of {len(settings):,} settings are precise"
        if not wanted:
            self.warnings = list(self._closing_warnings(settings, widths))
        return wanted

    def _widths(self, repeats: Repeats) -> dict[Measure, float]:
        """Half of each interval, as a share of its mean."""
        widths = {}
        for measure in self._measures or PLOTTED:
            found = repeats.mean(measure)
            # Unless it was asked for, a figure of 0 counts only if nothing was delivered at all.
            counts = self._measures or measure is PLOTTED[0]
            if found and (
                counts or (found.mean and any(map(measure.applies_to, repeats.summaries)))
            ):
                has_width = found.mean and found.ci95 is not None
                widths[measure] = (found.ci95 or 0.0) / found.mean if has_width else inf
        return widths

    def _too_wide(self, widths: dict[Measure, float]) -> dict[Measure, float]:
        return {measure: width for measure, width in widths.items() if width > self._share}

    def _more(self, group: list[list[Entry]], repeats: Repeats, need: float) -> Iterator[Wanted]:
        """`need` is how many times the slots so far would be just enough."""
        slots = repeats.runs[0].summary.slots
        cycle_slots = repeats.runs[0].outage_cycle_slots
        need = max(need, FEWEST_OUTAGES * cycle_slots / (slots * len(repeats.runs)))
        counts = {NETWORK_SEED: len(repeats.rows), SEED: len(repeats.rows[0])}
        growing = [key for key, count in counts.items() if count > 1]
        room = self._budget / (slots * len(repeats.runs))
        if not growing:
            longer = min(ceil(slots * min(SPARE * need, MOST_SLOT_GROWTH)), self._budget)
            if need > 1 and longer > slots and self._may_lengthen:
                yield from (Wanted(entry.values, longer) for each in group for entry in each)
            return
        growth = min(SPARE * need, MOST_SEED_GROWTH) if need > 1 else 1
        seeds = {key: _values(group[0], key) for key in SEED_KEYS if key in group[0][0].values}
        for key in growing:
            wish = max(FEWEST_SEEDS, ceil(counts[key] * growth ** (1 / len(growing))))
            added = min(wish, int(counts[key] * room ** (1 / len(growing)) + 1e-9)) - counts[key]
            last = max(seed for seed in seeds[key] if isinstance(seed, int))
            seeds[key] += range(last + 1, last + 1 + added)
        for entries in group:
            done = {tuple(entry.values[key] for key in seeds) for entry in entries}
            for each in product(*seeds.values()):
                if each not in done:
                    yield Wanted(entries[0].values | dict(zip(seeds, each, strict=True)))

    def _closing_warnings(
        self, settings: Mapping[Setting, Repeats], widths: dict[Setting, dict[Measure, float]]
    ) -> Iterator[str]:
        for measure in self._measures:
            if not any(measure in found for found in widths.values()):
                yield f"No setting has {measure.name}, so the precision did not apply to it."
        for setting, found in widths.items():
            place = f"At {described(dict(setting))}: " if setting else ""
            if wide := self._too_wide(found):
                reached = ", ".join(
                    f"{measure.name} "
                    + (f"is at ±{100 * width:.3g}%" if width < inf else "is 0 or has no interval")
                    for measure, width in wide.items()
                )
                yield (
                    f"{place}The budget of {counted(self._budget, 'slot')} ran out before the "
                    f"intervals were within ±{100 * self._share:g}%: {reached}."
                )
            starts = (start_warning(settings[setting], measure) for measure in found)
            if warning := next(filter(None, starts), None):
                yield place + warning


def _values(entries: Sequence[Entry], key: str) -> list[Cell]:
    return list(dict.fromkeys(entry.values.get(key) for entry in entries))
