"""A sweep's plots: one key along the axis, a line for each value of another, and panels."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from math import ceil
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qguard.runs.results import Table
from qguard.sweeps import charts
from qguard.sweeps.averages import THIS_NETWORK, THIS_TOPOLOGY
from qguard.sweeps.charts import ALGORITHMS, AXIS_LABELS
from qguard.sweeps.measures import (
    BY_NAME,
    FAIRNESS,
    QUEUE_WARNING,
    SLOTS_TO_SERVE,
    TIME_TO_SERVE,
    estimate_in,
    shown_in,
)
from qguard.sweeps.results import SweepResult
from qguard.sweeps.seeds import SEED_KEYS
from qguard.sweeps.values import Cell, shown
from qguard.wording import QUEUE_WARNINGS

PANELS_A_PAGE = 9
MOST_TICKS = 12
LOG_AXIS_RATIO = 50
LONGEST_LABEL = 48


@dataclass(frozen=True)
class Layout:
    levels: dict[str, list[Any]]  # each key's values
    x: str
    lines: str | None
    panels: list[dict[str, Cell]]


def _numeric(values: Sequence[Cell]) -> bool:
    return all(isinstance(value, int | float) for value in values)


def layout_of(table: Table, keys: Sequence[str]) -> Layout:
    levels = {key: list(dict.fromkeys(row[key] for row in table)) for key in keys}
    moving = [key for key in keys if len(levels[key]) > 1] or [keys[0]]
    x = max(moving, key=lambda key: (_numeric(levels[key]), key != "algorithm", len(levels[key])))
    others = [key for key in moving if key != x]
    lines = "algorithm" if "algorithm" in others else next(iter(others), None)
    rest = [key for key in others if key != lines]
    panels = [
        dict(zip(rest, each, strict=True)) for each in product(*map(levels.__getitem__, rest))
    ]
    return Layout(levels, x, lines, panels)


def draw_sweep(result: SweepResult) -> list[tuple[str, bytes]]:
    """Each plot's file name and content."""
    keys = [key for key in result.varied if key not in SEED_KEYS]
    table = result.means if keys else result.points  # seeds alone are shown one by one
    layout = layout_of(table, keys or result.varied)
    files = []
    with charts.styled():
        for measure in shown_in(table, result.summaries):
            for page, first in enumerate(range(0, len(layout.panels), PANELS_A_PAGE), start=1):
                panels = layout.panels[first : first + PANELS_A_PAGE]
                figure = _figure(table, layout, panels, measure)
                charts.footnote(figure, _footnote(table, measure))
                files += charts.files_of(figure, measure if page == 1 else f"{measure}-{page}")
    return files


def _footnote(table: Table, measure: str) -> str:
    if measure == FAIRNESS:
        return method(table, "Jain's index over the pairs of ends: means")
    waits = measure in (TIME_TO_SERVE.name, SLOTS_TO_SERVE.name)
    text = method(table) + waits * "\nOnly jobs that were completed count."
    warnings = [each for each in dict.fromkeys(_warning(row, measure) for row in table) if each]
    return text + f"\nWarning: at the ringed marks, {', or '.join(warnings)}." * bool(warnings)


def _warning(row: dict[str, Any], measure: str) -> str | None:
    is_drawn = measure != FAIRNESS and BY_NAME[measure].is_of_jobs and row[measure] is not None
    return QUEUE_WARNINGS.get(row[QUEUE_WARNING]) if is_drawn else None


def method(table: Table, what: str = "Means with 95% intervals") -> str:
    samples = sorted({row.get("samples", 1) for row in table})
    counts = str(samples[0]) if len(samples) == 1 else f"up to {samples[-1]}"
    over = "the slots of one run" if samples == [1] else f"{counts} seeds"
    invalid = sum(row["verdict"] != "valid" for row in table)
    return f"{what} over {over}{_scope(table)}." + (
        f"\n{invalid} of {len(table)} rest on INVALID runs." if invalid else ""
    )


def _scope(table: Table) -> str:
    scopes = {row.get("scope", THIS_NETWORK) for row in table}
    for narrow in (THIS_NETWORK, THIS_TOPOLOGY):
        if narrow in scopes:
            return f", {'' if len(scopes) == 1 else 'some '}on {narrow} only"
    return ""


def _name(key: str, value: Cell) -> str:
    text = shown(value)
    if key == "algorithm":
        return ALGORITHMS.get(text, text)
    return text if len(text) <= LONGEST_LABEL else f"{text[:22]}…{text[-25:]}"


def _figure(table: Table, layout: Layout, panels: list[dict[str, Cell]], measure: str) -> Figure:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = ceil(len(panels) / columns)
    width, height = charts.SIZE_INCHES if len(panels) == 1 else (3.4 * columns, 2.8 * rows + 0.4)
    series = layout.levels[layout.lines] if layout.lines else [None]
    names = [_name(layout.lines or "", value) for value in series]
    legend_columns = ceil(len(series) / 14)
    if layout.lines:
        width += legend_columns * (0.6 + 0.075 * max(map(len, names)))
    figure = Figure(figsize=(width, height))
    all_axes: list[Axes] = []
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, place + 1, sharey=next(iter(all_axes), None))
        all_axes.append(axes)
        shown_rows = [row for row in table if all(row[key] == panel[key] for key in panel)]
        handles = _panel(axes, shown_rows, layout, series, measure)
        axes.set_title("\n".join(f"{key} = {_name(key, panel[key])}" for key in panel))
        if place % columns == 0:
            axes.set_ylabel(AXIS_LABELS[measure])
    least_top = 0.0 if any(row[measure] for row in table) else 0.1
    is_share = measure in ("completion", FAIRNESS)
    all_axes[0].set_ylim(0, 1.03 if is_share else max(all_axes[0].get_ylim()[1], least_top))
    if layout.lines:
        title = None if layout.lines == "algorithm" else layout.lines
        figure.legend(handles, names, loc="outside right center", title=title, ncols=legend_columns)
    return figure


def _looks(key: str | None, series: Sequence[Cell]) -> list[dict[str, Any]]:
    if key is None:
        return [charts.algorithm_look("q-guard")]
    taken = {list(ALGORITHMS).index(str(name)) for name in series if name in ALGORITHMS}
    free = (index for index in range(2, len(series) + len(taken) + 2) if index not in taken)
    return [
        charts.algorithm_look(str(name)) if name in ALGORITHMS else charts.look(next(free))
        for name in series
    ]


def _panel(
    axes: Axes, table: Table, layout: Layout, series: Sequence[Cell], measure: str
) -> list[Any]:
    levels = layout.levels[layout.x]
    on_scale = _numeric(levels) and layout.x not in SEED_KEYS
    handles = []
    for index, (value, look) in enumerate(zip(series, _looks(layout.lines, series), strict=True)):
        beside = (index - (len(series) - 1) / 2) * min(0.15, 0.7 / len(series))
        marks = []
        for row in table:
            found = estimate_in(row, measure)
            if found and (layout.lines is None or row[layout.lines] == value):
                x = row[layout.x] if on_scale else levels.index(row[layout.x]) + beside
                marks.append(charts.Mark(x, found.mean, found.low, found.high))
                if _warning(row, measure):
                    charts.ring(axes, marks[-1])
        style = look if on_scale else look | {"linestyle": "none", "markersize": 6}
        handles.append(charts.draw_series(axes, sorted(marks, key=lambda mark: mark.x), style))
    axes.set_xlabel(AXIS_LABELS.get(layout.x, layout.x))
    if on_scale:
        _number_axis(axes, sorted(levels))
    else:
        _category_axis(axes, [_name(layout.x, value) for value in levels])
    return handles


def _number_axis(axes: Axes, values: list[float]) -> None:
    positive = [value for value in values if value > 0]
    steps = [after - before for before, after in pairwise(positive)]
    widening = len(steps) > 1 and steps[-1] > 5 * steps[0]
    if widening and positive[-1] >= LOG_AXIS_RATIO * positive[0]:
        if len(positive) == len(values):
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=positive[0], linscale=0.6)
            axes.set_xlim(-0.2 * positive[0], 1.3 * positive[-1])
        if len(values) <= MOST_TICKS:
            axes.set_xticks(values, [f"{value:g}" for value in values])
            axes.minorticks_off()
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _category_axis(axes: Axes, names: list[str]) -> None:
    step = ceil(len(names) / (2 * MOST_TICKS))
    crowded = len(names[::step]) * max(map(len, names)) > 44
    slanted: dict[str, Any] = {"rotation": 25, "ha": "right"} if crowded else {}
    axes.set_xticks(range(0, len(names), step), names[::step], **slanted)
    axes.set_xlim(-0.5, len(names) - 0.5)
    axes.grid(False, axis="x")
