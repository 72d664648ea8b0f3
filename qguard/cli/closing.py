"""What a person sees of a run: a progress bar, then the closing table."""

import re
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from qguard import shown, wording
from qguard.runs.emulate import emulate
from qguard.runs.idle_facts import Run
from qguard_controller.emulation import INTERRUPTED
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import SlotResult
from qguard_controller.results.run_folder import ENDS, REPORT, fresh_folder, summary_json
from qguard_controller.results.summary import EXIT_CODES, Summary
from qguard_controller.runtimes.runtime import Runtime

if TYPE_CHECKING:
    from qguard.watch.session import Watch

Observer = Callable[[SlotResult], None]

MOST_ENDS = 10
MOST_PERIODS = 8
COLOURS = {"valid": "bold green", "invalid": "bold red", "incomplete": "bold yellow"}


def default_folder(parent: Path, experiment: Experiment, scenario_file: Path | None) -> Path:
    """A new folder, named after the scenario file or else the algorithm."""
    name = scenario_file.stem if scenario_file else experiment.setup.algorithm.name
    return fresh_folder(parent, re.sub(r"[^\w.-]+", "-", name).strip(".-") or "run")


def run_and_exit(
    prepared: Run,
    runtime: Runtime,
    scenario_file: Path | None,
    out: Path | None,
    as_json: bool,
    trace: bool,
    observers: Sequence[Observer] = (),
    watch: "Watch | None" = None,
) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # keep the finished slots
    experiment = prepared.experiment
    folder = out or default_folder(Path("runs"), experiment, scenario_file)
    if watch is not None:
        watch.serve(folder)
    with _progress_bar(experiment) as bar:
        observers = [*bar, *observers]
        summary = emulate(experiment, runtime, folder, trace, observers, watch, prepared).summary
    if watch is not None:
        watch.finish(summary)
    if as_json:
        print(summary_json(summary))
    else:
        print_table(summary, folder)
    sys.stdout.flush()  # a watched run may yet wait for its readers
    if summary.failure is not None:
        print(f"qguard: {summary.failure}", file=sys.stderr)
    raise typer.Exit(130 if summary.failure == INTERRUPTED else EXIT_CODES[summary.verdict])


@contextmanager
def _progress_bar(experiment: Experiment) -> Iterator[list[Observer]]:
    if experiment.is_endless or not sys.stderr.isatty():
        yield []
        return
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        starting = f"Starting {len(experiment.network.nodes)} agents"
        task = bar.add_task(starting, total=experiment.scenario.slots)
        yield [lambda result: bar.update(task, advance=1, description="Slots")]


def _by_ends(summary: Summary, folder: Path) -> str:
    if len(summary.ends) > MOST_ENDS:
        return f"see {folder / ENDS}"
    return "\n".join(
        f"{each.source} and {each.destination}: {wording.ends(each)}" for each in summary.ends
    )


def _by_period(summary: Summary) -> str:
    """Of many periods, the first few and the worst of the others."""
    listed, rest = summary.periods, summary.periods[MOST_PERIODS - 2 :]
    if is_long := len(listed) > MOST_PERIODS:
        listed = [*listed[: -len(rest)], min(rest, key=lambda each: each.qualified_per_slot)]
    cells = [("slots", "pairs per slot", "per second", "faults")] + [
        (
            wording.period_slots(each),
            wording.figure(each.qualified_per_slot),
            wording.figure(each.qualified_per_second),
            wording.period_faults(each),
        )
        for each in listed
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    figures = (1, 2) if shown.has_period_rates(summary) else (1,)
    lines = [
        "  ".join([row[0].ljust(widths[0]), *(row[n].rjust(widths[n]) for n in figures), row[3]])
        for row in cells
    ]
    if is_long:
        lines.insert(-1, f"and the worst of {len(rest)} more, which the report lists:")
    return "\n".join(lines)


def print_table(summary: Summary, folder: Path) -> None:
    served = (
        f"{wording.plus_minus(summary.served_per_slot)} of {summary.requests_per_slot:.4g} made"
    )
    has_interval = summary.qualified_per_slot.ci95 is not None
    interval = " (95% interval, on this network)" if has_interval else ""
    rows = {"Qualified pairs per slot": wording.plus_minus(summary.qualified_per_slot) + interval}
    if summary.qualified_per_second is not None and shown.has_rate(summary):
        rows["Qualified pairs per second"] = wording.plus_minus(summary.qualified_per_second)
    if summary.mean_fidelity is not None:
        rows["Mean fidelity"] = (
            f"{summary.mean_fidelity:.4f}; error rates {wording.error_rates(summary)}"
        )
    if shown.has_key(summary):
        rows["Secret key"] = wording.key(summary)
    if summary.jobs is not None:
        rows["Jobs"] = wording.jobs(summary.jobs)
        if summary.jobs.completed:
            rows["Time to serve"] = wording.waits(summary.jobs.time_to_serve_ms, "ms")
            rows["Slots to serve"] = wording.waits(summary.jobs.slots_to_serve, "slots")
        if warning := wording.queue_warning(summary.jobs):
            for label in rows.keys() & {"Jobs", "Time to serve", "Slots to serve"}:
                rows[label] += f". {warning}"
        if shown.has_ends(summary):
            rows["Fairness"] = f"{summary.fairness:.3f} (Jain's index over the pairs of end nodes)"
            if summary.ends_without_pairs:
                rows["Fairness"] += f"; {summary.ends_without_pairs:,} of them got no pair"
    rows["Requests served per slot"] = served
    if summary.unserved_by_cause:
        rows["Requests unserved"] = wording.unserved(summary)
    if shown.has_periods(summary):
        rows["By fault period"] = _by_period(summary)
    if summary.detection is not None and shown.has_detection(summary):
        rows["Detection"] = wording.detection(summary.detection)
    if shown.has_ends(summary):
        rows["By end nodes"] = _by_ends(summary, folder)
    rows["Agreement"] = wording.agreement(summary)
    if summary.agreement.dissent:
        rows["First dissent"] = wording.first_dissent(summary)
    if summary.agreement.extra_senders:
        rows["Extra messages"] = wording.offenders(summary.agreement.extra_senders)
    if summary.malformed_senders:
        rows["Malformed frames"] = wording.offenders(summary.malformed_senders)
    if not shown.has_ranks(summary):
        rows["Detour choices"] = wording.detour_choices(summary)
    rows |= {
        "Audit": wording.audit(summary),
        "Where pairs went": wording.fates(summary),
        "Messages": wording.messages(summary),
    }
    if summary.message_bytes is not None:
        rows["Bytes"] = wording.message_bytes(summary.message_bytes, summary.slots)
    rows["Missed deadlines"] = wording.deadlines(summary)
    if summary.emulated_ms:
        mean_ms, stored_ms = summary.emulated_ms / summary.slots, summary.stored_ms.median
        stored = (
            f"; the median pair was stored for {wording.duration(stored_ms)} ms"
            if stored_ms
            else ""
        )
        which = " in one with a request" if summary.jobs else ""
        longest = f"at most {wording.duration(summary.longest_slot_ms or mean_ms)} ms{which}"
        rows["Emulated time"] = f"{wording.duration(mean_ms)} ms per slot, {longest}{stored}"
    rows["Wall time"] = (
        f"{summary.seconds_per_slot:.3f} s per slot, after {summary.startup_seconds:.1f} s of "
        "start-up"
    )
    rows["Run folder"] = str(folder)
    if (folder / REPORT).exists():
        rows["Report"] = str(folder / REPORT)

    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    table.add_row("Verdict", Text(wording.verdict(summary), style=COLOURS[summary.verdict]))
    for label, text in rows.items():
        table.add_row(label, Text(text))
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 1_000)
    title = (
        f"{summary.algorithm}: {summary.agents} agents, {wording.counted(summary.slots, 'slot')}, "
        f"{summary.runtime} runtime"
    )
    console.print(Text(title, style="bold"), end="\n\n")
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
    for label, lines in (("Note", summary.notes), ("Warning", summary.warnings)):
        for line in lines:
            console.print(Text(f"{label}: {line}", style="yellow" if label == "Warning" else "dim"))
