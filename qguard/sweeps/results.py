"""A sweep's result: its points as tables, fresh or read back from its folder."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from msgspec import Struct
from msgspec.structs import asdict

from qguard.runs.results import Table
from qguard.runs.versioned import read_versioned
from qguard.sweeps.averages import Repeats, ends_of, figure_of, is_too_narrow
from qguard.sweeps.batches import Record
from qguard.sweeps.idle_keys import same_deliveries
from qguard.sweeps.measures import (
    BOUND,
    FIGURES,
    MEASURES,
    OF_ENDS,
    OF_PAIRS,
    TIME_TO_SERVE,
    Plotted,
    columns_of,
    job_columns,
    queue_warning,
)
from qguard.sweeps.seeds import NETWORK_SEED, SEED, SEED_KEYS
from qguard.sweeps.store import MANIFEST, Store
from qguard.sweeps.values import Cell, described
from qguard.wording import counted
from qguard_controller.audit.losses import ALL_FATES
from qguard_controller.results.summary import Summary, Verdict
from qguard_controller.results.tables import csv_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SWEEP_FORMAT = 1
REVISION = 1

SHARED_LUCK = (
    "All networks of this sweep had one seed, and so the same requests and random outcomes. The "
    "intervals in its means.csv and its plots are too narrow, and are left out here. Run the sweep "
    "again for correct intervals."
)
RARE_COUNTS = (
    "This sweep's intervals are too narrow where nearly all slots gave the same count, such as 0. "
    "Run the sweep again for correct intervals."
)
MEANS_OF_RATIOS = (
    "This sweep's means.csv, differences.csv and plots average each seed's own rates per second, "
    "error rates and job figures, which favours quick runs. Here they are corrected: a rate is "
    "total pairs divided by total time, and a mean is taken over all pairs or jobs."
)

Setting = tuple[tuple[str, Cell], ...]  # the varied keys but the seeds


class Entry(Struct, frozen=True, omit_defaults=True):
    values: dict[str, Cell]
    key: str
    derived_seed: int | None = None

    @property
    def stated(self) -> dict[str, Cell]:
        """What `qguard run` needs, beside what all points share, to repeat this one."""
        return self.values if self.derived_seed is None else self.values | {SEED: self.derived_seed}


class Sampling(Struct, frozen=True):
    """Of a sweep that goes on in rounds: one with a precision, or a search."""

    question: dict[str, Any]
    first_round: str  # a digest of its points
    is_finished: bool


class Manifest(Struct, frozen=True, kw_only=True):
    format: int = SWEEP_FORMAT
    software: str
    runtime: str
    scenario: dict[str, Any]  # what all points share, as far as it was set
    warnings: list[str]
    points: Annotated[list[Entry], msgspec.Meta(min_length=1)]
    revision: int = 0  # of the statistics in the folder's tables. Up to 0.2.0 it was not saved
    unset: dict[str, str] = {}  # what that means, for each key that is varied with `default`
    sampling: Sampling | None = None


def table_csv(table: Table, columns: Sequence[str] = ()) -> bytes:
    header = list(table[0]) if table else columns
    return csv_text([header, *(row.values() for row in table)]).encode(errors="backslashreplace")


class SweepResult:
    """A sweep's finished points. Each table goes straight into `pandas.DataFrame`."""

    def __init__(
        self, manifest: Manifest, records: Mapping[str, Record], folder: Path | None
    ) -> None:
        self.folder = folder
        self.varied = tuple(manifest.points[0].values)
        self._manifest = manifest
        self._is_search = manifest.sampling is not None and "search" in manifest.sampling.question
        self._records = dict(records)
        self._finished = [entry for entry in manifest.points if entry.key in records]

    def __repr__(self) -> str:
        return (
            f"<SweepResult over {', '.join(self.varied)}: {self.verdict}, "
            f"{len(self._finished)} of {len(self._manifest.points)} points>"
        )

    @property
    def verdict(self) -> Verdict:
        if any(summary.verdict == "invalid" for summary in self.summaries):
            return "invalid"
        sampling = self._manifest.sampling
        is_whole = len(self._finished) == len(self._manifest.points)
        return "valid" if is_whole and (sampling is None or sampling.is_finished) else "incomplete"

    def plot(self, measure: str = "qualified_per_slot", ax: "Axes | None" = None) -> "Axes":
        """A measure against the varied keys, on `ax` or on a new figure of a column's width."""
        from qguard.sweeps.plots import plot_sweep  # matplotlib is slow to import

        return plot_sweep(plotted(self), measure, ax)

    @property
    def summaries(self) -> list[Summary]:
        """Each finished point's summary, in the order of `points`."""
        return [self._records[entry.key].summary for entry in self._finished]

    @property
    def warnings(self) -> list[str]:
        """The sweep's own warnings, then its points', each once."""
        places: dict[str, list[tuple[Entry, str]]] = {}
        for entry, summary in zip(self._finished, self.summaries, strict=True):
            for warning in summary.warnings:
                # Those about the queue differ in little but their counts.
                kind = re.sub(r"[\d,]+ of [\d,]+ jobs|waited [\d,]+", "", warning)
                places.setdefault(kind, []).append((entry, warning))
        warnings = list(self._manifest.warnings)
        if len(self._finished) == len(self._manifest.points):
            values = [each.values for each in self._finished]
            warnings += same_deliveries(values, self.summaries, warnings)
        if any(repeats.share_luck for repeats in self._settings.values()):
            warnings.append(SHARED_LUCK)
        if any(map(is_too_narrow, self._records.values())):
            warnings.append(RARE_COUNTS)
        if self._manifest.revision < REVISION and any(map(_has_ratios, self._settings.values())):
            warnings.append(MEANS_OF_RATIOS)
        if left_out := sum(map(_left_out_of_waits, self._settings.values())):
            warnings.append(
                f"No job was completed at {counted(left_out, 'point')} whose setting did complete "
                "jobs with other seeds. The setting's mean time to serve covers only those other "
                "seeds."
            )
        for (first, warning), *others in places.values():
            alike = all(text == warning for _, text in others)
            joint = " and" if alike else ", and similarly at"
            more = f"{joint} {counted(len(others), 'more point')}" if others else ""
            everywhere = alike and 1 + len(others) == len(self._manifest.points)
            warnings.append(
                warning if everywhere else f"At {described(first.stated)}{more}: {warning}"
            )
        return warnings

    @cached_property
    def points(self) -> Table:
        """A row for each finished point, as in results.csv."""
        # A varied key comes first, and keeps its value where a column has its name.
        return [
            entry.stated | _columns(self._records[entry.key]) | entry.stated | {"key": entry.key}
            for entry in self._finished
        ]

    @cached_property
    def ends(self) -> Table:
        """A row for each finished point and pair of ends; for random requests, up to 200."""
        table = []
        for entry in self._finished:
            record = self._records[entry.key]
            table += [
                entry.stated | asdict(ends) | entry.stated | {"key": entry.key}
                for ends in ends_of(record)
            ]
        return table

    @cached_property
    def means(self) -> Table:
        """A row for each setting, averaged over the varied seeds, once all of them have run."""
        table = []
        for setting, repeats in self._settings.items():
            row: dict[str, Any] = dict(setting)
            for measure in MEASURES:
                row |= columns_of(measure.name, repeats.mean(measure))
            row |= {name: repeats.figure(name) for name in FIGURES}
            table.append(row | _basis(repeats))
        return table

    @cached_property
    def ends_means(self) -> Table:
        """The same for each setting and each listed pair of ends."""
        table = []
        for setting, whole in self._settings.items():
            for (source, destination), repeats in whole.by_ends().items():
                row: dict[str, Any] = dict(setting) | {"source": source, "destination": destination}
                for measure in OF_ENDS:
                    row |= columns_of(measure.name, repeats.mean(measure))
                row |= {name: repeats.figure(name) for name in (*OF_PAIRS, BOUND)}
                table.append(row | _basis(repeats))
        return table

    @cached_property
    def differences(self) -> Table:
        """A row for each setting and each algorithm but the first: its lead over the first."""
        first = self._manifest.points[0].values.get("algorithm")
        table = []
        for setting, repeats in self._settings.items():
            row: dict[str, Any] = dict(setting)
            baseline = self._settings.get(tuple((row | {"algorithm": first}).items()))
            # A search gives each algorithm values and seeds of its own.
            if baseline is None or baseline is repeats or self._is_search:
                continue
            row |= {"algorithm": row.pop("algorithm"), "baseline": first}
            for measure in MEASURES:
                row |= columns_of(f"{measure.name}_difference", repeats.minus(baseline, measure))
            for name in FIGURES:
                ours, theirs = repeats.figure(name), baseline.figure(name)
                row[f"{name}_difference"] = (
                    None if ours is None or theirs is None else ours - theirs
                )
            table.append(row | _basis(repeats, baseline))
        return table

    @cached_property
    def _settings(self) -> dict[Setting, Repeats]:
        """Those whose points have all run."""
        settings: dict[Setting, list[Entry]] = {}
        seeds = (SEED,) if self._is_search else SEED_KEYS  # a search answers for each network
        for entry in self._manifest.points:
            setting = tuple(item for item in entry.values.items() if item[0] not in seeds)
            settings.setdefault(setting, []).append(entry)
        return {
            setting: self._repeats(entries)
            for setting, entries in settings.items()
            if all(entry.key in self._records for entry in entries)
        }

    def _repeats(self, entries: list[Entry]) -> Repeats:
        by_network: dict[Cell, list[str]] = {}
        for entry in entries:
            by_network.setdefault(entry.values.get(NETWORK_SEED), []).append(entry.key)
        # Seeds that change nothing give one sample, not several that agree perfectly.
        rows = list(by_network.values())
        if all(row == rows[0] for row in rows):
            rows = [list(dict.fromkeys(rows[0]))]
        share_luck = len(rows) > 1 and len({entry.stated.get(SEED) for entry in entries}) == 1
        return Repeats([[self._records[key] for key in row] for row in rows], share_luck)


def _has_ratios(repeats: Repeats) -> bool:
    """Whether runs of unlike weight were averaged. 0.1.0, which kept no blocks, had no ratio."""
    sizes = {
        (run.summary.audit.confirmed, run.summary.emulated_ms, *job_columns(run.summary).values())
        for run in repeats.runs
        if run.blocks
    }
    return len(sizes) > 1


def _left_out_of_waits(repeats: Repeats) -> int:
    lacking = repeats.lacking(TIME_TO_SERVE)
    return lacking if lacking < len(repeats.runs) else 0


def _basis(repeats: Repeats, *others: Repeats) -> dict[str, Any]:
    runs = [run for each in (repeats, *others) for run in each.summaries]
    verdict = "invalid" if any(run.verdict == "invalid" for run in runs) else "valid"
    basis = {"samples": repeats.samples, "verdict": verdict, "scope": repeats.scope}
    return basis | queue_warning(runs)


def records_of(result: SweepResult) -> Mapping[str, Record]:
    """By key. Records are no part of the public API."""
    return result._records


def settings_of(result: SweepResult) -> Mapping[Setting, Repeats]:
    return result._settings


def plotted(result: SweepResult) -> Plotted:
    """Seeds alone are shown one by one."""
    keys = [key for key in result.varied if result.means and key in result.means[0]]
    table = result.points if set(result.varied) <= set(SEED_KEYS) else result.means
    unset, is_invalid = result._manifest.unset, result.verdict == "invalid"
    return Plotted(table, keys or result.varied, unset, is_invalid, result.summaries)


def manifest_of(result: SweepResult) -> Manifest:
    return result._manifest


def _columns(record: Record) -> dict[str, Any]:
    """No wall time is among them, so equal sweeps give equal files."""
    summary = record.summary
    row: dict[str, Any] = {}
    for measure in MEASURES:
        row |= columns_of(measure.name, measure.of(summary))
    row |= {name: figure_of(record, name) for name in FIGURES}
    return row | {
        "verdict": summary.verdict,
        "slots": summary.slots,
        "agents": summary.agents,
        "requests_per_slot": summary.requests_per_slot,
        "confirmed": summary.audit.confirmed,
        "one_sided": summary.audit.one_sided,
        "unverified": summary.audit.unverified,
        "refuted": summary.audit.refuted,
        "disagreeing_slots": summary.agreement.disagreeing_slots,
        "missed_deadlines": summary.missed_deadlines,
        "messages_per_slot": sum(summary.messages.values()) / summary.slots,
        "median_slot_ms": record.median_slot_ms or summary.phase_ends_ms["final"].median,
        "median_stored_ms": summary.stored_ms.median,
        "pairs_planned": summary.pairs_planned,
        **{f"pairs_{fate}": summary.pair_fates.get(fate, 0) for fate in ALL_FATES},
        **job_columns(summary),
        **queue_warning([summary]),
        "ends_without_pairs": summary.ends_without_pairs,
        "deliveries_digest": summary.deliveries_digest,
    }


def read_manifest(folder: Path) -> Manifest:
    remedy = "If a sweep wrote this folder, move that file out of it and sweep again."
    return read_versioned(folder / MANIFEST, Manifest, "sweep", SWEEP_FORMAT, remedy)


def load_sweep(folder: str | Path) -> SweepResult:
    """Open a sweep's folder, also that of one that was killed or is still going."""
    folder = Path(folder)
    manifest, store = read_manifest(folder), Store(folder)
    found = {entry.key: store.record(entry.key) for entry in manifest.points}
    return SweepResult(manifest, {key: each for key, each in found.items() if each}, folder)
