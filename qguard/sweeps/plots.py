"""A sweep's plots, and their captions."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from qguard.runs.results import Table
from qguard.sweeps import charts
from qguard.sweeps.averages import THIS_NETWORK, THIS_TOPOLOGY
from qguard.sweeps.labels import label_of
from qguard.sweeps.layout import Legend, Plot, layout_of
from qguard.sweeps.measures import (
    BOUND,
    BY_NAME,
    FAIRNESS,
    QUEUE_WARNING,
    SLOTS_TO_SERVE,
    TIME_TO_SERVE,
    Plotted,
    measure_named,
    shown_in,
)
from qguard.sweeps.store import CAPTIONS
from qguard.terms import QUEUE_WARNINGS
from qguard_core.errors import InputError

BOUND_CAPTION = (
    " The repeaterless bound is that of Pirandola et al. for the fibre between the ends, with the "
    "plan's channels and attempt rate."
)


def draw_sweep(result: Plotted) -> list[tuple[str, bytes]]:
    """Each file's name and content."""
    files: list[tuple[str, bytes]] = []
    captions = ""
    for measure in shown_in(result.table, result.summaries):
        plot = _plot(result, measure)
        files += plot.files(measure)
        captions += f"{measure}: {_caption(plot, measure)}\n"
    return [*files, (CAPTIONS, captions.encode(errors="backslashreplace"))]


def plot_sweep(result: Plotted, measure: str, axes: Axes | None) -> Axes:
    name = FAIRNESS if measure == FAIRNESS else measure_named(measure, "plot").name
    if all(row[name] is None for row in result.table):
        raise InputError(f"plot: no finished setting of this sweep has {name}.")
    return _plot(result, name).onto(axes)


def _plot(result: Plotted, measure: str) -> Plot:
    table = result.table

    def ringed(axes: Axes, rows: Table, marks: Sequence[charts.Mark], _: dict[str, Any]) -> Legend:
        warnings = (QUEUE_WARNINGS.get(row[QUEUE_WARNING]) for row in rows)
        both = zip(warnings, marks, strict=True)
        return {f"Warning: {text}": charts.ring(axes, mark) for text, mark in both if text}

    return Plot(
        table,
        layout_of(table, result.keys),
        (measure, f"{measure}_low", f"{measure}_high"),
        label_of(measure),
        result.unset,
        top=1.03 if measure in ("completion", FAIRNESS) else None,
        is_invalid=result.is_invalid,
        has_bound=measure == "key_bits_per_second" and any(row[BOUND] for row in table),
        decorate=ringed if measure in BY_NAME and BY_NAME[measure].is_of_jobs else None,
    )


def _caption(plot: Plot, measure: str) -> str:
    if measure == FAIRNESS:
        text = method(plot.table, "Jain's index over the pairs of end nodes: means")
    else:
        waits = measure in (TIME_TO_SERVE.name, SLOTS_TO_SERVE.name)
        text = method(plot.table) + waits * " Only jobs that were completed count."
    return f"{plot.label}. {text}".replace("\n", " ") + plot.has_bound * BOUND_CAPTION


def method(table: Table, what: str = "Means with 95% intervals") -> str:
    samples = sorted({row.get("samples", 1) for row in table})
    counts = str(samples[0]) if len(samples) == 1 else f"up to {samples[-1]}"
    over = "the slots of one run" if samples == [1] else f"{counts} seeds"
    invalid = sum(row["verdict"] != "valid" for row in table)
    return f"{what} over {over}{_scope(table)}." + (
        f"\n{invalid} of {len(table)} include INVALID runs." if invalid else ""
    )


def _scope(table: Table) -> str:
    scopes = {row.get("scope", THIS_NETWORK) for row in table}
    for narrow in (THIS_NETWORK, THIS_TOPOLOGY):
        if narrow in scopes:
            return f", {'' if len(scopes) == 1 else 'some '}on {narrow} only"
    return ""
