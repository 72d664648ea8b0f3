"""A run's result: fresh from `run`, or read back from its folder."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import groupby, islice, repeat
from pathlib import Path
from typing import Any, TypeVar

from msgspec.structs import asdict, replace

from qguard.inputs import load_scenario
from qguard.networks import LoadedNetwork, load_network
from qguard.networks.changes import load_changes, read_table_of_changes
from qguard.networks.delays import with_delays
from qguard.networks.draft import Remarks
from qguard.runs.row_counts import BETWEEN_SLOTS, check_row_counts
from qguard.runs.versioned import read_versioned
from qguard.shown import has_ranks
from qguard_controller.emulation import INTERRUPTED
from qguard_controller.experiment import Experiment, slots_depend
from qguard_controller.results import run_folder
from qguard_controller.results.ends import EndsTotals
from qguard_controller.results.records import (
    UNRECORDED,
    Delivery,
    HostRow,
    JobRow,
    NewsRow,
    Outcome,
    SlotResult,
    SlotRow,
    Violation,
)
from qguard_controller.results.repeaterless import FibreLosses
from qguard_controller.results.summary import RUN_FORMAT, Summary
from qguard_controller.results.summing_up import summarise
from qguard_controller.results.tables import read_table
from qguard_controller.results.totals import Totals
from qguard_controller.run_clock import takes_time
from qguard_core.errors import RunError
from qguard_core.network import Network
from qguard_core.physics.pairs import Pair
from qguard_core.scenario.link_values import FromFiles
from qguard_core.scenario.settings import Scenario

Table = list[dict[str, Any]]
Row = TypeVar("Row", Delivery, HostRow, JobRow, NewsRow, Outcome, Violation)

UNFINISHED = "the run was killed, or is still going"


class Result:
    """A run's summary and tables. Each table goes straight into `pandas.DataFrame`."""

    def __init__(
        self,
        summary: Summary,
        scenario: Scenario,
        network: Network,
        source: Path | list[SlotResult],
        waiting: Iterable[JobRow] = (),
        hosts: Iterable[HostRow] = (),
        fibre_losses_db: FibreLosses = (),
    ) -> None:
        self._fibre_losses_db = fibre_losses_db
        self._hosts = list(hosts)
        self._waiting = list(waiting)
        self.summary = summary
        self.scenario = scenario
        self.network = network
        self.folder = source if isinstance(source, Path) else None
        self._source = source

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Result of {summary.algorithm}: {summary.verdict}, {summary.slots} slots, "
            f"{summary.qualified_per_slot.mean:.2f} qualified pairs per slot>"
        )

    @cached_property
    def slots(self) -> Table:
        """A row for each slot."""
        return [asdict(each.row) for each in self._results()]

    @cached_property
    def deliveries(self) -> Table:
        """A row for each confirmed pair."""
        return [asdict(row) for each in self._results() for row in each.deliveries]

    @cached_property
    def outcomes(self) -> Table:
        """A row for each request in each slot."""
        return [asdict(row) for each in self._results() for row in each.outcomes]

    @cached_property
    def news(self) -> Table:
        """A row for each thing that the controller announced, under `protocol.reroute`."""
        return [asdict(row) for each in self._results() for row in each.news]

    @cached_property
    def hosts(self) -> Table:
        """A row for each registration of an agent. The virtual runtime has none."""
        if self.folder is None or not (path := self.folder / run_folder.HOSTS).exists():
            return [asdict(row) for row in self._hosts]
        return [asdict(row) for row in labelled_rows(path, HostRow, self.network)]

    @cached_property
    def ends(self) -> Table:
        """A row for each pair of nodes that made a request."""
        totals = EndsTotals(self.network, self._fibre_losses_db)
        for each in self._results():
            totals.add(each)
        totals.include((job.source, job.destination) for job in waiting_jobs(self) if job.slot)
        depend = slots_depend(self.scenario, self.summary.carries_over)
        return [asdict(row) for row in totals.rows(depend)]

    @cached_property
    def jobs(self) -> Table:
        """A row for each job."""
        rows = [row for each in self._results() for row in each.jobs] + waiting_jobs(self)
        return [asdict(row) for row in sorted(rows, key=lambda row: row.job)]

    def _results(self) -> Iterable[SlotResult]:
        if isinstance(self._source, Path):
            return read_slots(self._source, self.network, self.scenario)
        return self._source


def raise_failure(summary: Summary) -> None:
    """For a run that could not finish."""
    if summary.failure == INTERRUPTED:
        raise KeyboardInterrupt
    if summary.failure is not None:
        raise RunError(summary.failure)


def waiting_jobs(result: Result) -> list[JobRow]:
    """Those that were in the queue when the run ended, or that ended after its last slot."""
    if result.folder is None or result.summary.jobs is None or result.summary.failure == UNFINISHED:
        return result._waiting
    by_slot = _rows_by_slot(result.folder / run_folder.JOBS, JobRow, result.network)
    after = next(islice(by_slot, result.summary.slots, None))
    return [row for row in after if row.outcome in BETWEEN_SLOTS]


def labelled_rows(path: Path, row_type: type[Row], network: Network) -> Iterator[Row]:
    """CSV has no types, so labels are looked up."""
    labels = {str(label): label for label in network.labels}
    named = [
        name
        for name in ("source", "destination", "target", "node")
        if name in row_type.__struct_fields__
    ]
    for row in read_table(path, row_type):
        yield replace(row, **{n: labels.get(str(getattr(row, n)), getattr(row, n)) for n in named})


def _rows_by_slot(path: Path, row_type: type[Row], network: Network) -> Iterator[list[Row]]:
    """The rows of slot 0, 1, 2, ... without end."""
    next_slot = 0
    for slot, rows in groupby(labelled_rows(path, row_type, network), lambda row: row.slot):
        yield from [[]] * (slot - next_slot)
        yield list(rows)
        next_slot = slot + 1
    while True:
        yield []


def read_slots(folder: Path, network: Network, scenario: Scenario) -> Iterator[SlotResult]:
    """The finished slots of a run folder, one at a time."""
    tables = zip(
        read_table(folder / run_folder.SLOTS, SlotRow),
        _rows_by_slot(folder / run_folder.DELIVERIES, Delivery, network),
        _rows_by_slot(folder / run_folder.OUTCOMES, Outcome, network),
        _rows_by_slot(folder / run_folder.VIOLATIONS, Violation, network),
        strict=False,
    )

    def if_there(name: str, row_type: type[Row]) -> Iterator[list[Row]]:
        path = folder / name
        return _rows_by_slot(path, row_type, network) if path.exists() else repeat([])

    more = zip(if_there(run_folder.JOBS, JobRow), if_there(run_folder.NEWS, NewsRow), strict=False)
    clock_ms, timeline = 0.0, scenario.faults.timeline()
    for (row, deliveries, outcomes, violations), (ended, news) in zip(tables, more, strict=False):
        if row.takes_time is None:
            row = replace(row, takes_time=takes_time(scenario, timeline.values_in(row.slot)))
        result = SlotResult(row, deliveries, outcomes, violations, jobs=ended, news=news)
        if row.duration_ms == UNRECORDED:
            result = _completed(result, clock_ms)
        clock_ms += result.row.duration_ms
        yield result


def _completed(result: SlotResult, clock_ms: float) -> SlotResult:
    """0.1.0 had only Werner pairs, each born at the broadcast, so its tables imply the rest."""
    row, deliveries, is_timed = result.row, [], bool(result.row.takes_time)
    duration_ms = row.final_end_ms * is_timed
    for each in result.deliveries:
        pair, at_ms = Pair(0, each.fidelity), (row.requests_end_ms + each.stored_ms) * is_timed
        deliveries.append(
            replace(each, qber_x=pair.qber_x, qber_z=pair.qber_z, at_ms=clock_ms + at_ms)
        )
        duration_ms = max(duration_ms, at_ms)
    row = replace(row, start_ms=clock_ms, duration_ms=duration_ms)
    return replace(result, row=row, deliveries=deliveries)


def load_run(folder: str | Path) -> Result:
    """Open a run folder, also that of a run that was interrupted or killed."""
    folder = Path(folder)
    summary = read_versioned(folder / run_folder.SUMMARY, Summary, "run", RUN_FORMAT)
    scenario = load_scenario(folder / run_folder.SCENARIO)
    loaded = load_network(scenario.network, scenario.seed)
    network = loaded.network
    if (folder / run_folder.CHANGES).exists():  # the timeline and the intervals depend on it
        changes = load_changes(scenario, loaded, Remarks(), read_table_of_changes)
        faults = scenario.faults.with_files(FromFiles(changes))
        scenario = scenario.model_copy(update={"faults": faults})
    if summary.failure == UNFINISHED:
        summary = _added_up(folder, summary, scenario, loaded)
    check_row_counts(folder, summary, closed=summary.failure != UNFINISHED)
    return Result(summary, scenario, network, folder, fibre_losses_db=loaded.fibre_losses_db)


def is_central(summary: Summary) -> bool:
    return "orders" in summary.messages


def _added_up(folder: Path, first: Summary, scenario: Scenario, loaded: LoadedNetwork) -> Summary:
    """`first` was written before any slot."""
    # Adding rows up needs no algorithm, and opening a folder must not run a plug-in's code.
    algorithm = "slmp" if is_central(first) else "q-guard"
    stand_in = scenario.model_copy(update={"algorithm": algorithm, "algorithm_options": {}})
    if scenario.faults.file_delays:  # the timeout follows from them
        stand_in = stand_in.model_copy(update={"faults": with_delays(scenario, loaded, Remarks())})
    experiment = Experiment(stand_in, loaded.network)
    if (folder / run_folder.JOBS).exists():  # a program may have submitted the first
        experiment.take_jobs()
    experiment.fibre_losses_db = loaded.fibre_losses_db
    experiment.notes, experiment.warnings = tuple(first.notes), tuple(first.warnings)
    named = replace(experiment.setup.algorithm, name=first.algorithm)
    rules = experiment.setup.rules
    if first.keeps_pairs:  # which the algorithm itself may have chosen
        rules = replace(rules, keep_slots=rules.keep_slots or 1, carries_over=True)
    rules = replace(rules, has_ranks=has_ranks(first))  # and so may this
    experiment.setup = replace(experiment.setup, algorithm=named, rules=rules)
    totals = Totals(experiment)
    for result in read_slots(folder, loaded.network, scenario):
        totals.add(result)
        experiment.has_given_paths |= result.row.paths_given
    rebuilt = summarise(totals, first.runtime, 0.0, UNFINISHED)
    notes = list(dict.fromkeys(rebuilt.notes))
    return replace(rebuilt, notes=notes, qguard_version=first.qguard_version)
