"""Runs the study as one sweep, and writes its plots and its tables."""

from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from qguard.reproduce import comparison, control, control_figures, figures
from qguard.reproduce.study import (
    CONTROL,
    FIBRE_US_PER_KM,
    KS,
    PAPER,
    PARTS,
    RANGE_FACTOR,
    SLOTS_DIVISOR,
    Study,
)
from qguard.sweeps.job import Job, Resources
from qguard.sweeps.results import SweepResult, table_csv
from qguard.sweeps.store import Store
from qguard.sweeps.sweep import sweep_into
from qguard.wording import counted

Section = tuple[list[list[str]], list[str]]  # a table with its heading, and what a reader must know
Files = Iterator[tuple[str, bytes]]

BEST_K = f"Each algorithm uses its best k among {', '.join(map(str, sorted(KS)))}."


def reproduce_into(
    folder: Path,
    study: Study,
    resources: Resources,
    on_progress: Callable[[Job], None],
    parts: Collection[str] = PARTS,
) -> SweepResult:
    """A part that the folder has finished stays in its tables, though it was not asked for."""
    kept = [part for part in PARTS if part in parts or study.is_finished(part, Store(folder))]

    def files(result: SweepResult) -> Files:
        for part in kept:
            yield comparison_file(part), _markdown(sections(study, result, part))
            yield from (_paper_files if part == PAPER else _control_files)(study, result)

    return sweep_into(folder, study.base, study.points(kept), resources, on_progress, files)


def comparison_file(part: str) -> str:
    return f"{part}-comparison.md"


def sections(study: Study, result: SweepResult, part: str) -> list[Section]:
    measured = study.measured(result, part)
    method = _method(study, result, _slots(study.slots))
    if part == PAPER:
        range_slots = study.slots * RANGE_FACTOR
        legend = [
            method,
            f"The success and distance figures come from {range_slots:,} slots of one request "
            "each.",
            "† marks where the paper's figure lies outside our interval.",
        ]
        return [(comparison.text_rows(comparison.compare(measured)), legend)]
    algorithms = control.algorithm_rows(control.algorithm_table(measured))
    duels = control.duels_of(study, measured)
    fibre = (
        f"Messages take {FIBRE_US_PER_KM:g} µs/km. A lead is clear if its 95% interval excludes 0."
    )
    reference = "The reference setting, in which nothing is delayed or decays."
    times = (
        "Each row is at its longest coherence time, with the k that gives the most pairs per "
        "second."
    )
    return [
        (algorithms, [reference, BEST_K, method]),
        (control.time_rows(study, measured), [times]),
        (
            control.k_rows(duels),
            ["Each cell lists the best k from the shortest coherence time to the longest."],
        ),
        (control.crossing_rows(duels), [fibre, BEST_K, _timed_method(study, result)]),
    ]


def _slots(slots: int) -> str:
    return f"{counted(slots, 'slot')} per setting"


def _method(study: Study, result: SweepResult, slots: str) -> str:
    text = f"{slots}, over {counted(study.networks, 'network')}"
    text += "; 95% intervals between networks." if study.networks > 1 else "."
    return text if result.verdict == "valid" else f"{text} Some runs were INVALID."


def _timed_method(study: Study, result: SweepResult) -> str:
    sizes = (
        f"{study.timed_slots_each(scale) * study.networks:,} at {study.nodes(scale)} nodes"
        for scale in SLOTS_DIVISOR
    )
    return _method(study, result, f"Slots per setting: {' and '.join(sizes)}")


def _markdown(tables: list[Section]) -> bytes:
    lines = []
    for (heading, *rows), legend in tables:
        lines += [f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *rows)]
        lines += ["", *legend, ""]
    return "\n".join(lines).encode()


def _paper_files(study: Study, result: SweepResult) -> Files:
    measured = study.measured(result, PAPER)
    yield "paper-comparison.csv", table_csv(comparison.compare(measured))
    plots = figures.plots_of(measured)
    yield "paper-plots.csv", table_csv(figures.plotted(plots))
    captions = ""
    for plot in plots:
        slots = study.slots * (RANGE_FACTOR if plot.is_range else 1)
        captions += f"paper-{plot.name}: {_method(study, result, _slots(slots))}\n"
        yield from figures.draw(plot, result.verdict == "invalid")
    yield "paper-captions.txt", captions.encode()


def _control_files(study: Study, result: SweepResult) -> Files:
    measured = study.measured(result, CONTROL)
    duels = control.duels_of(study, measured)
    yield "control-algorithms.csv", table_csv(control.algorithm_table(measured))
    yield "control-crossings.csv", table_csv(control.crossing_table(duels))
    yield "control-plots.csv", table_csv(control.plotted(duels))
    yield from control_figures.draw(duels, result.verdict == "invalid")
    caption = f"{_timed_method(study, result)} {BEST_K} Dotted lines mark crossings.\n"
    yield "control-captions.txt", caption.encode()
