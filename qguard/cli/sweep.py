"""`qguard sweep`."""

import re
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qguard.cli import options
from qguard_core.errors import InputError

if TYPE_CHECKING:
    from qguard.runs.results import Table
    from qguard.sweeps.job import Job
    from qguard.sweeps.points import Points
    from qguard.sweeps.results import SweepResult
    from qguard.sweeps.rounds import Rounds

MOST_ROWS = 60
MOST_REMARKS = 10
WIDEST_LINE = 110

Processes = Annotated[
    int | None,
    typer.Option("--processes", metavar="N", help="Worker processes. Default: one per core."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:8786."
    ),
]
Runtime = Annotated[
    str, typer.Option(metavar="virtual|zmq", help="zmq runs one point at a time, on real sockets.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder, to start or resume. Default: under sweeps/."),
]
Budget = Annotated[
    int | None,
    typer.Option(
        metavar="SLOTS",
        help=(
            "The maximum number of slots per setting to spend on reaching --precision. Default: "
            "30,000 for 100 nodes, and more for smaller networks."
        ),
    ),
]


def sweep(
    scenario: options.ScenarioFile = None,
    varied: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="KEY=V1,V2,...",
            help=(
                "A scenario key and its values. 1..5 is a range. Vary seed to average over "
                "networks. With several --vary options, every combination is run."
            ),
        ),
    ] = None,
    settings: options.Settings = None,
    algorithm: options.AlgorithmName = None,
    topology: options.Topology = None,
    slots: options.SlotCount = None,
    seed: options.Seed = None,
    runtime: Runtime = "virtual",
    processes: Processes = None,
    scheduler: Scheduler = None,
    out: Out = None,
    precision: Annotated[
        str | None,
        typer.Option(
            metavar="P%",
            help="Add seeds if they are varied, or else slots, until each interval is within "
            "this share of its mean.",
        ),
    ] = None,
    measures: Annotated[
        list[str] | None,
        typer.Option(
            "--measure",
            metavar="NAME",
            help=(
                "Apply --precision only to this measure, such as qualified_per_slot. May be "
                "repeated."
            ),
        ),
    ] = None,
    budget: Budget = None,
) -> None:
    """Run a scenario at every combination of some keys' values.

    Run the same command again to resume an interrupted sweep.
    """
    from qguard.sweeps.grid import grid
    from qguard.sweeps.job import Resources
    from qguard.sweeps.points import PointMaker
    from qguard.sweeps.precision import rounds_for
    from qguard.sweeps.sweep import sweep_into
    from qguard_controller.results.summary import EXIT_CODES

    if not varied:
        raise InputError("a sweep needs --vary, as in --vary algorithm=q-cast,q-guard.")
    vary = axes_from(varied, fixed_keys(settings, algorithm, topology, slots, seed))
    resources = Resources(runtime, processes, scheduler)
    base = options.scenario_from(scenario, settings, algorithm, topology, slots, seed)
    points = grid(base, vary, PointMaker(runtime))
    rounds = rounds_for(points, precision, measures, budget)
    folder = out or default_folder(scenario, vary, points, rounds)
    with watched(folder, rounds) as on_progress:
        result = sweep_into(folder, base, points, resources, on_progress, rounds=rounds)
    _print_result(result, folder, rounds)
    raise typer.Exit(EXIT_CODES[result.verdict])


def fixed_keys(settings: list[str] | None, *flags: object) -> set[str]:
    """`flags` are the values of --algorithm, --topology, --slots and --seed."""
    from qguard.inputs import parse_setting

    both = zip(("algorithm", "network.file", "slots", "seed"), flags, strict=True)
    flagged = {key for key, value in both if value is not None}
    return flagged | {parse_setting(text)[0] for text in settings or ()}


def axes_from(varied: list[str], fixed: set[str]) -> dict[str, list[Any]]:
    from qguard.sweeps.values import parse_vary

    axes: dict[str, list[Any]] = {}
    for key, values in map(parse_vary, varied):
        if key in axes:
            raise InputError(f"--vary {key} is given twice. List all its values in one.")
        if key in fixed:
            raise InputError(f"{key} is both varied and set. Keep one of the two.")
        axes[key] = values
    return axes


def default_folder(
    scenario: Path | None, keys: Iterable[str], points: "Points", rounds: "Rounds | None" = None
) -> Path:
    """The same for the same sweep, so that repeating a command resumes it."""
    words = [scenario.stem] if scenario else []
    words += [key.rpartition(".")[2] for key in keys]
    name, digest = re.sub(r"[^\w-]+", "-", "-".join(words)).strip("-")[:60], points.digest()
    if rounds is not None:  # a larger budget goes on in the same folder
        digest = sha256(ascii((digest, rounds.question | {"budget": None})).encode()).hexdigest()
    return Path("sweeps", f"{name}-{digest[:8]}")


@contextmanager
def watched(folder: Path, rounds: "Rounds | None" = None) -> "Iterator[Callable[[Job], None]]":
    """Shows a job's progress on a terminal, and how to go on if it stops."""
    from rich import progress
    from rich.console import Console

    from qguard.sweeps.sweep import what_is_kept

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    bar = progress.Progress(
        progress.TextColumn("Slots"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.description}", markup=False)
        if rounds
        else progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=2,
        speed_estimate_period=120,
        disable=not sys.stderr.isatty(),
    )

    def on_progress(job: "Job") -> None:
        if not bar.task_ids:
            bar.add_task("", total=job.slots, completed=job.slots_found)
            if job.slots_found:
                done = f"{job.slots_found:,} of {job.slots:,} slots"
                if rounds is None:
                    print(f"Resuming: {done} were done already.")
                else:  # `find --json` keeps its output for the answer
                    print("Resuming: what was finished is not run again.", file=sys.stderr)
        status = rounds.status if rounds else ""
        if bar.disable and status != bar.tasks[0].description:
            print(f"{status} ({job.slots_done:,} slots so far)", file=sys.stderr)
        bar.update(bar.task_ids[0], total=job.slots, completed=job.slots_done, description=status)

    try:
        with bar:
            yield on_progress
    except KeyboardInterrupt:
        print(f"qguard: interrupted. {what_is_kept(folder)}", file=sys.stderr)
        raise typer.Exit(130) from None


def print_columns(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _print_means(
    result: "SweepResult", table: "Table", keys: list[str], file: str, suffix: str = ""
) -> None:
    """Jobs get a table of their own."""
    from qguard.sweeps.measures import BY_NAME, FAIRNESS_LABEL, shown_in
    from qguard.sweeps.results import manifest_of

    names = shown_in(table, result.summaries, suffix)
    unset = manifest_of(result).unset
    table = [row | {key: unset[key] for key in unset if row.get(key, "") is None} for row in table]
    if all(row["key_bits_per_second" + suffix] is not None for row in table):
        names = [name for name in names if name != "key_bits_per_slot"]  # as after a single run
    labels = {name: BY_NAME[name].label if name in BY_NAME else FAIRNESS_LABEL for name in names}
    of_pairs = [name for name in names if name in BY_NAME and not BY_NAME[name].is_of_jobs]
    _print_table(table, keys, {name: labels.pop(name) for name in of_pairs}, suffix)
    if labels:
        print()
        _print_table(table, keys, labels, suffix)
    if len(table) > MOST_ROWS:
        print(f"... and {len(table) - MOST_ROWS:,} more in {file}")


def _print_table(table: "Table", keys: list[str], labels: dict[str, str], suffix: str) -> None:
    """Columns that do not fit go on in another table below."""
    from qguard.sweeps.measures import BY_NAME, QUEUE_WARNING, estimate_in
    from qguard.sweeps.values import shown
    from qguard.terms import QUEUE_WARNINGS
    from qguard.wording import plus_minus

    sign = "+" if suffix else ""
    of_jobs = any(name not in BY_NAME or BY_NAME[name].is_of_jobs for name in labels)
    rows = [[*keys, *labels.values(), ""]]
    for row in table[:MOST_ROWS]:
        found = (estimate_in(row, name + suffix) for name in labels)
        cells = ["-" if each is None else plus_minus(each, sign) for each in found]
        flags = [] if row["verdict"] == "valid" else [row["verdict"]]
        if of_jobs and row[QUEUE_WARNING]:
            flags.append(f"Warning: {QUEUE_WARNINGS[row[QUEUE_WARNING]]}")
        rows.append([*(shown(row[key]) for key in keys), *cells, ". ".join(flags)])
    widths = [2 + max(map(len, column)) for column in zip(*rows, strict=True)]
    parts: list[list[int]] = [[]]  # the columns of each, beside the keys and the flag
    for column in range(len(keys), len(keys) + len(labels)):
        if (
            parts[-1]
            and sum(widths[n] for n in (*range(len(keys)), *parts[-1], column)) > WIDEST_LINE
        ):
            parts.append([])
        parts[-1].append(column)
    for part in parts:
        if part is not parts[0]:
            print()
        print_columns([[row[n] for n in (*range(len(keys)), *part, -1)] for row in rows])


def _print_result(result: "SweepResult", folder: Path, rounds: "Rounds | None") -> None:
    from qguard.sweeps.averages import THIS_NETWORK
    from qguard.sweeps.plots import method
    from qguard.sweeps.results import records_of
    from qguard.sweeps.seeds import NETWORK_SEED, SEED, SEED_KEYS
    from qguard.sweeps.sweep import DIFFERENCES, ENDS, ENDS_MEANS, MEANS, RESULTS
    from qguard.sweeps.values import shown
    from qguard.wording import counted
    from qguard_controller.results.summing_up import MOST_ENDS

    keys = [key for key in result.varied if key not in SEED_KEYS]
    _print_means(result, result.means, keys, MEANS)
    tables = [RESULTS, MEANS, ENDS, *[ENDS_MEANS] * bool(result.ends_means)]
    if differences := result.differences:
        by = "seed" if any(row["samples"] > 1 for row in differences) else "slot"
        print(f"\nDifferences from {shown(differences[0]['baseline'])}, paired {by} by {by}:")
        _print_means(result, differences, keys, DIFFERENCES, "_difference")
        tables.append(DIFFERENCES)
    print(f"\n{method(result.means)}")
    if rounds is not None:
        share, budget = rounds.question["precision"], rounds.question["budget"]
        print(
            f"{rounds.status} to ±{100 * share:g}%, with a budget of {budget:,} slots per setting."
        )
    crosswise = all(len({row.get(key) for row in result.points}) > 1 for key in SEED_KEYS)
    if SEED not in result.varied and SEED in result.points[0]:
        print(f"Each {NETWORK_SEED} ran with its own {SEED}, which is listed in {RESULTS}.")
    elif crosswise and any(row["scope"] != THIS_NETWORK for row in result.means):
        print(
            f"Every {NETWORK_SEED} ran with the same values of {SEED}, and the intervals account "
            f"for that. Vary only {SEED} to get narrower intervals from the same number of runs."
        )
    print(f"Verdict: {result.verdict}, {counted(len(result.points), 'point')}.")
    print(f"Wrote {', '.join(tables)} and the plots to {folder}")
    notes = list(dict.fromkeys(note for summary in result.summaries for note in summary.notes))
    keyless = [note for note in notes if "secret key" in note]
    if len(keyless) > 1:  # they differ in little but their counts
        notes = [note for note in notes if note not in keyless]
        notes.append(f"At one point, and similarly at others (see {ENDS}): {keyless[0]}")
    if left_out := sum(record.ends_left_out for record in records_of(result).values()):
        notes.insert(
            0,
            f"{ENDS} lists, for each point, the {MOST_ENDS} pairs of end nodes that got the most "
            f"pairs and the {MOST_ENDS} that got the fewest. It leaves out "
            f"{counted(left_out, 'row')}. `qguard run` lists all of them.",
        )
    print_remarks(notes, result.warnings)


def print_remarks(notes: list[str], warnings: list[str]) -> None:
    for label, lines in (("Note", notes), ("Warning", warnings)):
        for line in lines[:MOST_REMARKS]:
            print(f"{label}: {line}")
        if len(lines) > MOST_REMARKS:
            print(f"{label}: there are {len(lines) - MOST_REMARKS:,} more in the folder's files.")
