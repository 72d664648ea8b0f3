"""A run that is played one slot at a time, with its folder. Every run is one."""

import atexit
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import chain
from numbers import Integral
from pathlib import Path
from types import TracebackType
from typing import Any, Protocol, Self, TypeVar
from weakref import WeakSet

from msgspec.structs import asdict

from qguard.report import write_closing_report
from qguard.runs.idle_facts import Run
from qguard.runs.prepare import idle_warnings
from qguard.runs.results import UNFINISHED, Result, labelled_rows, raise_failure
from qguard.wording import counted
from qguard_controller.demand.workload import wish_of
from qguard_controller.emulation import CRASHED, Emulation, uninterrupted
from qguard_controller.experiment import Experiment
from qguard_controller.given_paths import GivenPath
from qguard_controller.results.records import HostRow, JobRow, SlotResult
from qguard_controller.results.run_folder import JOBS, RunFolder
from qguard_controller.results.summary import Summary
from qguard_controller.results.summing_up import summarise
from qguard_controller.results.totals import Totals
from qguard_controller.runtimes.runtime import Runtime
from qguard_controller.runtimes.socket_runtime import SocketRuntime
from qguard_core.errors import InputError, RunError
from qguard_core.network import Label, Network, Request
from qguard_core.played_slot import Slot
from qguard_core.scenario.settings import FixedRequest

T = TypeVar("T")


class Watcher(Protocol):
    """The live page."""

    def steer(self, live: "LiveRun") -> None:
        """Told of the run before its agents start."""

    def account_for(self, summary: Summary) -> Summary:
        """The summary, with what was done by hand."""


class LiveRun:
    """What `qguard.start` returns. Use it from one thread at a time."""

    def __init__(
        self,
        experiment: Experiment,
        runtime: Runtime,
        out: Path | None,
        trace: bool = False,
        observers: Sequence[Callable[[SlotResult], None]] = (),
        watch: Watcher | None = None,
        prepared: Run | None = None,
    ) -> None:
        """With `prepared`, idle settings are judged again once the run's length is known."""
        self._experiment, self._watch, self._prepared = experiment, watch, prepared
        self._slots: list[SlotResult] = []  # these two stay empty if there is a folder
        self._hosts: list[HostRow] = []
        self._result: Result | None = None
        self._is_open = True
        self.folder: RunFolder | None = None
        if out is not None:
            unfinished = summarise(Totals(experiment), runtime.name, 0.0, UNFINISHED)
            self.folder = RunFolder(out, experiment, unfinished, trace)
        folder = self.folder
        self.emulation = Emulation(
            experiment,
            runtime,
            [self._slots.append if folder is None else folder.add, *observers],
            explained_slots=() if folder is None else folder.sampler,
            trace_messages=trace,
        )
        if folder is not None:
            self.emulation.note_input = folder.add_input
        if isinstance(runtime, SocketRuntime):
            runtime.note_host = self._hosts.append if folder is None else folder.add_host
        if watch is not None:
            watch.steer(self)

    def __repr__(self) -> str:
        name, slots = self._experiment.setup.algorithm.name, counted(self.emulation.slot, "slot")
        return f"<{'Live' if self._is_open else 'Ended'} run of {name}, after {slots}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is not None and self._is_open:
            self.emulation.fail(error, f"the program raised {type(error).__name__}")
        is_news = self._is_open and error is None
        self._end()
        if is_news:
            raise_failure(self.result.summary)

    @property
    def now_ms(self) -> float:
        """When the next slot starts, on the run's clock."""
        return self.emulation.collector.clock.now_ms

    @property
    def is_idle(self) -> bool:
        """Whether no slot has anything to do until a job is submitted."""
        return self.emulation.is_idle

    @property
    def requests(self) -> tuple[Request, ...]:
        """Those of the next slot, as a planner gets them."""
        return self._call(self.emulation.requests, self.emulation.slot)

    @property
    def network(self) -> Network:
        """As the nodes know it in the next slot. Only `protocol.reroute` changes it."""
        emulation = self.emulation
        slot, known = emulation.slot, emulation.collector.known
        return known.in_slot(slot, self.now_ms, emulation.news_in(slot)).network

    def step(self, paths: Iterable[GivenPath] | None = None) -> Slot:
        """Play one slot. `paths` stand in for its Phase 2, each a request, nodes and a width.

        Paths that do not fit raise InputError, and leave the slot to be played.
        """
        return self._call(self.emulation.step, paths).as_shown()

    def submit(
        self,
        source: Label,
        destination: Label,
        pairs: int | None = None,
        threshold: float | None = None,
        deadline_ms: float | None = None,
    ) -> int:
        """Queue a job for the next slot, and return its number. `[requests]` has the defaults."""
        settings, network = self._experiment.scenario.requests, self._experiment.network
        ends = {"source": source, "destination": destination}
        ids = {key: network.nodes[network.find(ends[key], key)].id for key in ends}
        try:
            row = FixedRequest(
                source=ids["source"],
                destination=ids["destination"],
                pairs=pairs,
                threshold=threshold,
                deadline_ms=deadline_ms,
            )
        except InputError as error:
            raise InputError(str(error).partition(": ")[2]) from None
        if row.source == row.destination:
            raise InputError(
                f"the job goes from node {source!r} to itself. Name two different nodes."
            )
        if not (row.pairs or settings.pairs):
            raise InputError("pairs: say how many pairs the job needs, as pairs=10.")
        return self._call(self.emulation.submit, wish_of(row, settings, network))

    def cancel(self, job: int) -> dict[str, Any]:
        """End a job that is waiting, and return its row. One that has ended stays as it is."""
        self.job(job)
        self._call(self.emulation.cancel, int(job))
        return self.job(job)

    def job(self, job: int) -> dict[str, Any]:
        """A job's row as it stands, as in `Result.jobs`."""
        if not isinstance(job, Integral) or isinstance(job, bool):
            raise InputError(f"job: {job!r:.100} is not a job's number, which `submit` returns.")
        queue, row = self.emulation.queue, None
        if queue is not None and self._is_open:
            self._call(self.emulation.open_slot)
            row = queue.row_of(int(job))
        if queue is not None and row is None and 0 <= job < queue.jobs:
            row = self._saved_row(int(job))
        if row is None:
            raise InputError(f"job: this run has no job {job}.")
        return asdict(row)

    def _saved_row(self, job: int) -> JobRow | None:
        """The queue forgets jobs that ended long ago, so that its memory is bounded."""
        if self.folder is not None:
            rows = labelled_rows(self.folder.path / JOBS, JobRow, self._experiment.network)
        else:
            rows = (row for each in self._slots for row in each.jobs)
        return next((row for row in chain(rows, self.emulation.waiting) if row.job == job), None)

    @property
    def result(self) -> Result:
        if self._result is None:
            raise RunError(
                "the run has a result once it has ended: after the `with` block, or `close()`."
                if self._is_open
                else CRASHED
            )
        return self._result

    def close(self) -> Result:
        """End the run, as the end of a `with` block does."""
        self.__exit__(None, None, None)
        return self.result

    def play_out(self) -> Result:
        """Run to the end, or as far as it goes: the summary's `failure` tells."""
        try:
            self.emulation.play_out()
        finally:
            self._end()
        return self.result

    def begin(self) -> None:
        """Start the agents."""
        _begun.add(self)
        self._call(self.emulation.start)

    def _call(self, action: Callable[..., T], *arguments: object) -> T:
        """A run that fails ends at once, so it holds no process even outside a `with` block."""
        if not self._is_open:
            failure = self.emulation.failure
            raise RunError("the run has ended" + (f": {failure}" if failure else "."))
        try:
            return action(*arguments)
        finally:
            if self.emulation.failure is not None and not self.emulation.plays_out:
                self._end()

    def _end(self) -> None:
        if not self._is_open:
            return
        self._is_open = False
        emulation, experiment, folder = self.emulation, self._experiment, self.folder
        with ExitStack() as files:
            if folder is not None:
                files.enter_context(closing(folder))
            try:
                if experiment.is_endless:
                    self._settle_length()
            finally:
                summary = emulation.finish()
            if emulation.failure == CRASHED:  # its folder stays as a kill would leave it
                return
            with uninterrupted():
                if self._watch is not None:
                    summary = self._watch.account_for(summary)
                if folder is not None:
                    late = emulation.last_events, emulation.late_violations, emulation.waiting
                    summary = folder.finish(summary, *late, emulation.totals.ends_rows())
        self._result = Result(
            summary,
            experiment.scenario,
            self._experiment.network,
            self._slots if folder is None else folder.path,
            emulation.waiting,
            self._hosts,
            experiment.fibre_losses_db,
        )
        if folder is not None and folder.failure is None:
            write_closing_report(self._result, folder.path)

    def _settle_length(self) -> None:
        """The scenario gets the slots that were played, so that it repeats the run."""
        experiment, slots, prepared = self._experiment, self.emulation.slot, self._prepared
        with uninterrupted():
            if self.folder is not None and self.folder.failure is None:
                with suppress(RunError):  # the summary will tell
                    self.folder.write_scenario(experiment, slots=max(slots, 1))
            before = () if prepared is None else idle_warnings(prepared)
            experiment.scenario = experiment.scenario.model_copy(update={"slots": slots})
        if prepared is not None and slots:
            others = [each for each in experiment.warnings if each not in before]
            experiment.warnings = (*others, *idle_warnings(replace(prepared)))
            if "slots" in prepared.given.model_fields_set and prepared.given.slots != slots:
                experiment.notes += (
                    f"The program played {counted(slots, 'slot')}. A program decides the length "
                    f"of its run, so the scenario's slots = {prepared.given.slots} is ignored.",
                )


_begun: WeakSet[LiveRun] = WeakSet()


@atexit.register
def _end_open_runs() -> None:
    """A script may end, or fail, with no `with` block around its run."""
    for live in list(_begun):
        live.__exit__(RunError, RunError("the program ended without closing the run"), None)
