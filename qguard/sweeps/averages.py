"""One setting's means over its seeds, and the paired differences between two settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot
from statistics import fmean
from typing import Any

from msgspec.structs import replace

from qguard.sweeps.batches import Record, block_sizes
from qguard.sweeps.measures import (
    BOUND,
    MEASURES,
    OF_ENDS,
    OF_PAIRS,
    SLOTS_TO_SERVE,
    TIME_TO_SERVE,
    Measure,
    key_per_pair,
)
from qguard.sweeps.pooling import Grid, Part, crosswise, joined, over_runs, pooled, pulls, surprises
from qguard_controller.results.job_totals import MOST_WIDENING
from qguard_controller.results.records import Ends
from qguard_controller.results.statistics import (
    RARE,
    Estimate,
    Samples,
    ratio,
    ratio_in_batches,
    student_t,
)
from qguard_controller.results.summary import Summary
from qguard_core.network import Label

THIS_NETWORK, THIS_TOPOLOGY, NETWORKS = "this network", "this topology", "networks"


@dataclass(frozen=True)
class Repeats:
    """A setting's runs: a row for each `network.seed`, and in it a run for each `seed`."""

    rows: Sequence[Sequence[Record]]
    share_luck: bool = False  # all had one seed, so their spread understates the error

    @property
    def runs(self) -> list[Record]:
        return [run for row in self.rows for run in row]

    @property
    def summaries(self) -> list[Summary]:
        return [run.summary for run in self.runs]

    @property
    def samples(self) -> int:
        return len(self.rows) if len(self.rows) > 1 else len(self.rows[0])

    @property
    def scope(self) -> str | None:
        """What an interval covers. None where an older folder does not tell."""
        runs = self.runs
        if len(runs) == 1:
            return THIS_NETWORK
        if not all(run.network_digest for run in runs):
            return None
        if len({run.network_digest for run in runs}) == 1:
            return THIS_NETWORK
        return THIS_TOPOLOGY if len({run.topology_digest for run in runs}) == 1 else NETWORKS

    def mean(self, measure: Measure) -> Estimate | None:
        """All runs' totals over all their slots, seconds or jobs."""
        runs = self.runs
        if len(runs) == 1:
            return measure.of(runs[0].summary)
        burst = max(run.burst for run in runs) if measure.in_bursts else 1
        found = self._over_seeds(burst * _unit(runs, measure), self._grid(measure))
        if found and measure.is_key:
            found = found.at_least(_luck_of_one(runs, measure))
        return found and found.within(*measure.limits(self.summaries))

    def minus(self, baseline: "Repeats", measure: Measure, share: float = 1) -> Estimate | None:
        """Seed by seed or else slot by slot, so that the noise common to both cancels.

        Over seeds, it may be a `share` of the baseline that is taken off.
        """
        if len(self.runs) == 1:
            found = _slot_by_slot(self.runs[0], baseline.runs[0], measure)
        else:
            step = _unit(self.runs + baseline.runs, measure)
            found = self._over_seeds(step, self._grid(measure), baseline._grid(measure, share))
        least, most = measure.limits(self.summaries + baseline.summaries)
        return found and found.within(least - most, most - least)

    def figure(self, name: str) -> float | None:
        """A mean over all pairs if it is one in a run, and else over the runs that have it."""
        parts = []
        for run in self.runs:
            if (found := figure_of(run, name)) is not None:
                weight = run.summary.audit.confirmed if name in OF_PAIRS else 1
                parts.append((found, weight))
        if len(parts) < 2:
            return parts[0][0] if parts else None
        return pooled([Part(found * weight, weight) for found, weight in parts])

    def by_ends(self) -> dict[tuple[Label, Label], "Repeats"]:
        """For each listed pair of ends, the runs with its pairs and key in place of everyone's."""
        if not all(run.are_ends_listed for run in self.runs):
            return {}
        rows = {id(run): {_unordered(each): each for each in ends_of(run)} for run in self.runs}
        named = {ends: each for found in rows.values() for ends, each in found.items()}
        return {
            (named[ends].source, named[ends].destination): Repeats(
                [[_only(run, rows[id(run)].get(ends)) for run in row] for row in self.rows],
                self.share_luck,
            )
            for ends in sorted(named)
        }

    def start_bias(self, measure: Measure) -> float | None:
        """By what share the start of each run moves the mean, if more than chance would.

        Runs start with empty memories and an empty queue, and more seeds do not undo that.
        """
        runs, found = self.runs, self.mean(measure)
        if len(runs) < 2 or not all(run.slots_depend for run in runs) or not (found and found.mean):
            return None
        if any(run.has_schedule for run in runs):  # its slots are meant to differ
            return None
        blocks = [_blocks(run, measure) for run in runs]
        whole, biases = list(map(joined, blocks)), []
        for parts in (10, 2):  # a short start shows best in the first tenth, and a long one in half
            later = [joined(each[len(each) // parts :]) for each in blocks]
            bias = over_runs(_unit(runs, measure), whole, later)
            if bias.ci95 and abs(bias.mean) > max(bias.ci95, (found.ci95 or 0.0) / 2):
                biases.append(bias.mean / found.mean)
        return max(biases, key=abs, default=None)

    def lacking(self, measure: Measure) -> int:
        return sum(measure.of(run.summary) is None for run in self.runs)

    def _grid(self, measure: Measure, share: float = 1) -> Grid:
        """Empty if no run has the figure, or one lacks it that would have added to it."""
        if self.lacking(measure) == len(self.runs):
            return []
        grid = [[part for run in row if (part := _part(run, measure, share))] for row in self.rows]
        return grid if sum(map(len, grid)) == len(self.runs) else []

    def _over_seeds(self, step: float, *sides: Grid) -> Estimate | None:
        if not all(sides):
            return None
        found = crosswise(step, *sides)
        return Estimate(found.mean, None) if self.share_luck else found


def ends_of(run: Record) -> list[Ends]:
    return [*run.summary.ends, *run.more_ends]


def _unordered(ends: Ends) -> tuple[tuple[bool, Label], ...]:
    """Ids sort as numbers, so a request to `last` keeps its place however many nodes there are."""
    return tuple(sorted((isinstance(end, str), end) for end in (ends.source, ends.destination)))


def _only(run: Record, ends: Ends | None) -> Record:
    """Ends have no row in a run that was over before their job arrived."""
    own: dict[str, Any] = {
        each.name: Estimate(getattr(ends, each.name, 0.0), getattr(ends, f"{each.name}_ci95", None))
        for each in OF_ENDS
        if each.of(run.summary) is not None
    }
    key = own.pop("key_bits_per_slot")
    summary = replace(
        run.summary,
        **own,
        key_bits_per_slot=key.mean,
        key_bits_per_slot_ci95=key.ci95,
        audit=replace(run.summary.audit, confirmed=ends.qualified if ends else 0),
        qber_x=ends and ends.qber_x,
        qber_z=ends and ends.qber_z,
        ends=[ends] if ends else [],
    )
    return replace(
        run, summary=summary, more_ends=[], mean_fidelity=ends.fidelity if ends else None
    )


def figure_of(run: Record, name: str) -> float | None:
    if name == BOUND:  # random ends take turns, so theirs do not add up
        bounds = [each.plob_bits_per_second or 0.0 for each in ends_of(run)]
        return sum(bounds) if run.are_ends_listed and bounds and all(bounds) else None
    if name == "mean_fidelity":
        return run.mean_fidelity
    is_older = run.summary.key_bits_per_slot is None  # its emulated_ms is only the default
    return None if is_older else getattr(run.summary, name)


def _part(run: Record, measure: Measure, share: float) -> Part | None:
    if (found := measure.of(run.summary)) is not None:
        size = _size([run], measure)
        return Part(share * found.mean * size, size)
    # A run that ended no job, or had neither pairs nor time, adds nothing. Others spoil the ratio.
    if measure.is_of_jobs or not (run.summary.audit.confirmed or run.summary.emulated_ms):
        return Part(0.0, 0.0)
    return None


def _sizes(run: Record, measure: Measure) -> Sequence[float]:
    """Of each block."""
    return run.blocks[measure.size] if measure.size else block_sizes(run.summary.slots)


def _size(runs: Sequence[Record], measure: Measure) -> float:
    return fmean(sum(_sizes(run, measure)) for run in runs)


def _unit(runs: Sequence[Record], measure: Measure) -> float:
    """What one more pair, request or job, or one more slot of waiting, would add to the total."""
    if measure is TIME_TO_SERVE:
        # Not the run's mean slot: an idle one lasts until the next arrival, and delays nobody.
        waits = ((measure.of(run.summary), SLOTS_TO_SERVE.of(run.summary)) for run in runs)
        return max((ms.mean / slots.mean for ms, slots in waits if ms and slots), default=0.0)
    if not measure.is_key:
        return 1.0
    delivering = [run for run in runs if run.summary.qualified_per_slot.mean] or runs
    return max(key_per_pair(run.summary) for run in delivering)


def _luck_of_one(runs: Sequence[Record], measure: Measure) -> float:
    """How far one run could move the mean. Where key is scarce, a few runs may all lack it."""
    own = (
        (found.ci95 or 0.0) * _size([r], measure) for r in runs if (found := measure.of(r.summary))
    )
    return max(own) / (len(runs) * _size(runs, measure))


def _slot_by_slot(run: Record, baseline: Record, measure: Measure) -> Estimate | None:
    ours, theirs = measure.of(run.summary), measure.of(baseline.summary)
    if ours is None or theirs is None:
        return None
    both = (run, baseline)
    if None in (ours.ci95, theirs.ci95) or any(measure.name not in each.blocks for each in both):
        return Estimate(ours.mean - theirs.mean, None)
    samples, slots = Samples(), block_sizes(run.summary.slots)
    for a, b, count in zip(*(_events(each, measure) for each in both), slots, strict=True):
        samples.add(a - b, count)
    # The two may have taken different times over the same slots, so each has its own ratio.
    paired = zip(*(pulls(_blocks(each, measure)) for each in both), strict=True)
    size = _size(both, measure)
    offsets = [(a - b) * size for a, b in paired]
    lead, unseen = ours.mean - theirs.mean, samples.unseen(_unit(both, measure))
    if run.slots_depend or baseline.slots_depend:
        found = ratio_in_batches(lead, offsets, size, unseen)
    else:
        found = ratio(lead, len(slots), size, sum(each**2 for each in offsets), unseen)
    if measure.is_of_jobs and found.ci95:
        found = found.at_least(found.ci95 * _widening(both, measure))
    for each, own in ((run, ours), (baseline, theirs)):
        doubt = each.key_doubt / _size([each], measure)
        if measure.is_key and own.mean < 2 * doubt:  # slots do not show key that is almost gone
            found = found.at_least(doubt)
    return found


def _widening(runs: Sequence[Record], measure: Measure) -> float:
    """How much the runs' own intervals allow for long queues that they did not meet."""
    given = [found.ci95 or 0.0 for run in runs if (found := measure.of(run.summary))]
    seen = [ratio_in_batches(0, pulls(_blocks(run, measure)), 1, 0).ci95 or 0.0 for run in runs]
    return min(hypot(*given) / hypot(*seen), MOST_WIDENING) if any(seen) else 1.0


def _events(run: Record, measure: Measure) -> Sequence[float]:
    """Of each block, what may be rare. For jobs that is not a total, but how far it is off."""
    return surprises(_blocks(run, measure)) if measure.is_of_jobs else run.blocks[measure.name]


def _blocks(run: Record, measure: Measure) -> list[Part]:
    return list(map(Part, run.blocks[measure.name], _sizes(run, measure)))


def is_too_narrow(run: Record) -> bool:
    """Whether 0.1.0, which kept no blocks, gave Student's interval for slots that hardly differ."""
    slots = run.summary.slots
    for found in () if run.blocks else (measure.of(run.summary) for measure in MEASURES):
        if found is not None and found.ci95 is not None:
            variance = slots * (found.ci95 / student_t(slots - 1)) ** 2
            # No more slots than these would give the same mean and spread, if the rest had 0.
            if not variance or slots / (1 + variance / found.mean**2) < min(RARE, slots / 2):
                return True
    return False
