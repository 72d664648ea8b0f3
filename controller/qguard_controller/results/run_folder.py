"""Writes a run's folder as its slots end."""

import json
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, count
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from qguard_controller.experiment import Experiment
from qguard_controller.inputs import Input, Submit
from qguard_controller.results.records import (
    Delivery,
    Ends,
    HostRow,
    JobRow,
    NewsRow,
    Outcome,
    SlotResult,
    SlotRow,
    Violation,
)
from qguard_controller.results.sampling import Sampler
from qguard_controller.results.summary import Summary
from qguard_controller.results.tables import TableWriter, csv_text
from qguard_core.errors import InputError, RunError
from qguard_core.network import Network, node_link_text
from qguard_core.scenario.link_values import CHANGED_VALUES, Change, node_link_with
from qguard_core.scenario.settings import FixedRequest

SCENARIO = "scenario.toml"
NETWORK = "network.json"
REQUESTS = "requests.csv"
CHANGES = "changes.csv"
SUMMARY = "summary.json"
SLOTS = "slots.csv"
DELIVERIES = "deliveries.csv"
OUTCOMES = "outcomes.csv"
ENDS = "ends.csv"
NEWS = "news.csv"
HOSTS = "hosts.csv"
JOBS = "jobs.csv"
INPUTS = "inputs.jsonl"
VIOLATIONS = "violations.csv"
SAMPLES = "samples.jsonl"
TRACE = "trace.jsonl"
REPORT = "report.html"

MOST_INLINE_REQUESTS = 1_000  # a scenario file has a much lower size limit than a request file
# Windows replaces no file that is open, and its virus scanner opens each new one for a moment.
REPLACE_PAUSES_SECONDS = (0.01, 0.05, 0.2)


def _unusable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: {error.strerror}. Choose another place with --out.")


def fresh_folder(parent: Path, name: str) -> Path:
    """Make `parent/name`, or `name-2` and so on if that is taken."""
    for number in count(1):
        folder = parent / (name if number == 1 else f"{name}-{number}")
        try:
            parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise _unusable(parent, error) from None
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        except OSError as error:
            raise _unusable(folder, error) from None
        break
    return folder


def replace_file(path: Path, content: bytes) -> None:
    """Write so that a kill leaves the old file or the new one, never half."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content)
        for seconds in REPLACE_PAUSES_SECONDS:
            with suppress(PermissionError):
                return os.replace(partial, path)
            time.sleep(seconds)
        os.replace(partial, path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        raise


def summary_json(summary: Summary) -> str:
    return json.dumps(msgspec.to_builtins(summary), indent=2)


def scenario_toml(experiment: Experiment, **changed: Any) -> str:
    """The scenario with every value resolved. With the files beside it, it repeats the run."""
    scenario = experiment.scenario.model_copy(update=changed)
    values = scenario.model_dump(by_alias=True, exclude_none=True, exclude={"algorithm"})
    values["network"] = {"file": NETWORK}  # any other key there would override the file
    for key in experiment.network.uneven_keys():  # and these would override its nodes' values
        values["physics"].pop(key, None)
    if scenario.faults.from_files.changes:
        values["faults"]["changes"] = CHANGES
    if scenario.faults.from_files.delays:  # the saved network has them
        values["faults"]["file_delays"] = True
    if experiment.has_inputs:
        values["replay"] = INPUTS
    requests = values["requests"]
    if not experiment.workload.is_random:
        if len(requests["fixed"]) > MOST_INLINE_REQUESTS:
            del requests["fixed"]
            requests["file"] = REQUESTS
    elif "rate_per_second" not in requests:
        requests["count"] = experiment.workload.count
    return tomli_w.dumps({"algorithm": experiment.setup.algorithm.reference} | values)


def changes_csv(changes: Sequence[Change], network: Network) -> bytes:
    """The time comes first, so that no node's name makes a row pass for a comment or a total."""
    time_key = "at_ms" if changes[-1].at_ms else "slot"
    keys = [key for key in CHANGED_VALUES if any(getattr(c, key) is not None for c in changes)]
    ends = [(network.nodes[k.source].id, network.nodes[k.target].id) for k in network.links]
    rows = ([getattr(c, time_key), *ends[c.link], *(getattr(c, k) for k in keys)] for c in changes)
    return csv_text(chain([[time_key, "source", "target", *keys]], rows)).encode()


class RunFolder:
    def __init__(self, path: Path, experiment: Experiment, first: Summary, trace: bool) -> None:
        """`first` stands as the summary until the run ends, in case it is killed."""
        self.path = path.absolute()  # a program may change its working folder between steps
        self._name = path
        self.failure: str | None = None  # why nothing more can be written
        self._slots_kept = 0
        self.sampler = Sampler(experiment)
        self._files = ExitStack()
        self._hosts: TableWriter | None = None
        try:
            path.mkdir(parents=True, exist_ok=True)
            if any(path.iterdir()):
                raise FileExistsError
            with (path / SCENARIO).open("x", encoding="utf-8") as file:  # only one run gets this
                file.write(scenario_toml(experiment))
            from_files = experiment.scenario.faults.from_files
            content = node_link_with(
                experiment.network, from_files.delays, experiment.fibre_losses_db
            )
            (path / NETWORK).write_text(node_link_text(content), encoding="utf-8")
            if from_files.changes:  # half a table would be read without complaint
                replace_file(path / CHANGES, changes_csv(from_files.changes, experiment.network))
            listed = experiment.scenario.requests.fixed or ()
            if len(listed) > MOST_INLINE_REQUESTS:
                rows = [FixedRequest.model_fields, *(dict(row).values() for row in listed)]
                (path / REQUESTS).write_bytes(csv_text(rows).encode())
            algorithm = experiment.setup.algorithm
            if algorithm.carries_code:
                (path / algorithm.file).write_bytes(algorithm.code)
            if experiment.has_inputs:
                self._inputs = self._files.enter_context((path / INPUTS).open("xb"))
            self._write_summary(first)
            self._slots = self._table(SLOTS, SlotRow)
            self._deliveries = self._table(DELIVERIES, Delivery)
            self._outcomes = self._table(OUTCOMES, Outcome)
            self._violations = self._table(VIOLATIONS, Violation)
            self._jobs = self._table(JOBS, JobRow) if experiment.workload.has_jobs else None
            self._news = (
                self._table(NEWS, NewsRow) if experiment.scenario.protocol.reroute else None
            )
            self._samples = self._files.enter_context((path / SAMPLES).open("xb"))
            self._trace = self._files.enter_context((path / TRACE).open("xb")) if trace else None
        except FileExistsError:
            raise InputError(
                f"{path}: this already exists, and a run never overwrites files. Give a new or "
                "empty folder."
            ) from None
        except OSError as error:
            self.close()
            raise _unusable(path, error) from None

    def _table(self, name: str, row_type: type[msgspec.Struct]) -> TableWriter:
        table = TableWriter(self.path / name, row_type)
        self._files.callback(table.close)
        return table

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """After a failed write the folder is left as a kill would leave it, which readers know."""
        try:
            yield
        except OSError as error:
            self.failure = f"cannot write to {self._name}: {error.strerror}."
            if self._slots_kept:
                self.failure += (
                    f" The finished slots ({self._slots_kept:,}) are kept there, "
                    "and `qguard report` and `qguard.load_run` open them."
                )
            raise RunError(self.failure) from None

    def add(self, result: SlotResult) -> None:
        self.sampler.follow(result)
        with self._writing():
            self._add_events(result.events)
            self._deliveries.add(result.deliveries)
            self._outcomes.add(result.outcomes)
            self._violations.add(result.violations)
            self._add_jobs(result.jobs)
            if result.news:  # rerouting may have been turned on during the run
                self._news = self._news or self._table(NEWS, NewsRow)
                self._news.add(result.news)
            self._slots.add([result.row])  # last: a slot is finished once it has this row
        self._slots_kept += 1

    def add_input(self, given: Input) -> None:
        with self._writing():
            if isinstance(given, Submit):
                self.sampler.add(given.slot, "job")
                self._jobs = self._jobs or self._table(JOBS, JobRow)
            self._inputs.write(msgspec.json.encode(given) + b"\n")
            self._inputs.flush()

    def add_host(self, row: HostRow) -> None:
        with self._writing():
            self._hosts = self._hosts or self._table(HOSTS, HostRow)
            self._hosts.add([row])

    def finish(
        self,
        summary: Summary,
        events: list[dict[str, Any]],
        violations: list[Violation],
        waiting: Iterable[JobRow],
        ends: Iterable[Ends],
    ) -> Summary:
        """Write what only the run's end tells. The summary returned says if that failed."""
        if self.failure is None:
            with suppress(RunError), self._writing():
                self._add_events(events)
                self._violations.add(violations)
                self._add_jobs(waiting)
                self._table(ENDS, Ends).add(ends)
                self._files.close()  # a network file system may tell of a full disk only now
                self._write_summary(summary)
        if self.failure is None:
            return summary
        return msgspec.structs.replace(
            summary,
            verdict="incomplete" if summary.verdict == "valid" else summary.verdict,
            failure="; ".join(dict.fromkeys(filter(None, (summary.failure, self.failure)))),
        )

    def _add_events(self, events: list[dict[str, Any]]) -> None:
        if not events:
            return
        lines = msgspec.json.Encoder().encode_lines
        if self._trace is not None:
            self._trace.write(lines(events))
            self._trace.flush()
        self._samples.write(lines(self.sampler.to_save(events)))
        self._samples.flush()

    def _add_jobs(self, rows: Iterable[JobRow]) -> None:
        if self._jobs is not None:
            self._jobs.add(rows)

    def write_scenario(self, experiment: Experiment, **changed: Any) -> None:
        with self._writing():
            replace_file(self.path / SCENARIO, scenario_toml(experiment, **changed).encode())

    def _write_summary(self, summary: Summary) -> None:
        replace_file(self.path / SUMMARY, summary_json(summary).encode() + b"\n")

    def close(self) -> None:
        with suppress(OSError):  # only a write that has failed already leaves anything to flush
            self._files.close()
