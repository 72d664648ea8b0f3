"""A table as a plot: one key along the axis, a line for each value of another, and panels."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, product
from math import ceil, inf
from textwrap import fill
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qguard.runs.results import Table
from qguard.sweeps import charts
from qguard.sweeps.charts import ALGORITHMS, Mark
from qguard.sweeps.labels import NOT_SET, label_of
from qguard.sweeps.measures import BOUND
from qguard.sweeps.seeds import SEED_KEYS
from qguard.sweeps.values import Cell, shown

PANELS_A_PAGE = 9
MOST_TICKS = 8
MOST_LINES = 7  # that a column has room for, with their legend
WIDE_INCHES = (charts.PAGE_INCHES, 3.6)
LOG_AXIS_RATIO = 50
LOG_VALUES_RATIO = 100
ROUNDING = 1e-12  # key that came and went again leaves this much
LONGEST_LABEL = 36
BOUND_LOOK = {"color": "black", "linestyle": (0, (7, 2)), "linewidth": 0.8, "marker": "none"}

Legend = dict[str, Any]  # a handle by its text


@dataclass(frozen=True)
class Layout:
    levels: dict[str, list[Any]]  # each key's values
    x: str
    lines: str | None
    panels: list[dict[str, Cell]]


def _numeric(values: Sequence[Cell]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def layout_of(table: Table, keys: Sequence[str], x: str | None = None) -> Layout:
    levels = {key: list(dict.fromkeys(row[key] for row in table)) for key in keys}
    moving = [key for key in keys if len(levels[key]) > 1] or [keys[0]]
    x = x or max(moving, key=lambda k: (_numeric(levels[k]), k != "algorithm", len(levels[k])))
    others = [key for key in moving if key != x]
    lines = "algorithm" if "algorithm" in others else next(iter(others), None)
    rest = [key for key in others if key != lines]
    panels = [
        dict(zip(rest, each, strict=True)) for each in product(*map(levels.__getitem__, rest))
    ]
    return Layout(levels, x, lines, panels)


@dataclass(frozen=True)
class Plot:
    table: Table
    layout: Layout
    columns: tuple[str, str, str]  # of a value, and of the ends of its interval
    label: str
    unset: Mapping[str, str] = field(default_factory=dict)
    top: float | None = None  # of a share
    starts_at_zero: bool = True
    is_invalid: bool = False
    has_bound: bool = False
    is_x_log: bool | None = None  # unset: if the values spread out over decades
    is_y_log: bool | None = None
    # Adds to a line, given its rows, marks and look. Returns what that adds to the legend.
    decorate: Callable[[Axes, Table, Sequence[Mark], dict[str, Any]], Legend] | None = None

    def files(self, name: str) -> Iterator[tuple[str, bytes]]:
        panels = self.layout.panels
        for page, first in enumerate(range(0, len(panels), PANELS_A_PAGE), start=1):
            with charts.styled():
                figure = self._figure(panels[first : first + PANELS_A_PAGE])
                files = charts.files_of(figure, name if page == 1 else f"{name}-{page}")
            yield from files

    def onto(self, axes: Axes | None) -> Axes:
        """All panels in one. A figure of the user's keeps its own style."""
        with matplotlib.rc_context({"text.parse_math": False}) if axes else charts.styled():
            if axes is None:
                from matplotlib import pyplot  # so that notebooks and pyplot.show() find it

                axes = pyplot.figure(figsize=charts.SIZE_INCHES).add_subplot()
            line_keys = [*filter(None, [self.layout.lines]), *self.layout.panels[0]]
            self._draw([axes], [self.table], line_keys)
        return axes

    def _figure(self, panels: list[dict[str, Cell]]) -> Figure:
        columns = 2 if len(panels) == 4 else min(len(panels), 3)
        rows = ceil(len(panels) / columns)
        size = charts.SIZE_INCHES if len(panels) == 1 else (charts.PAGE_INCHES, 2.3 * rows + 0.2)
        if (
            len(panels) == 1
            and len(self.layout.levels.get(self.layout.lines or "", ())) > MOST_LINES
        ):
            size = WIDE_INCHES
        figure, all_axes = Figure(figsize=size), list[Axes]()
        for place, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, place + 1, sharey=next(iter(all_axes), None))
            axes.set_title("\n".join(self._titled(key, value) for key, value in panel.items()))
            all_axes.append(axes)
        tables = [[row for row in self.table if panel.items() <= row.items()] for panel in panels]
        self._draw(all_axes, tables, [self.layout.lines] if self.layout.lines else [], columns)
        return figure

    def _draw(
        self, all_axes: list[Axes], tables: list[Table], line_keys: list[str], columns: int = 1
    ) -> None:
        lines: Legend = {}
        others: Legend = {}
        for axes, table in zip(all_axes, tables, strict=True):
            self._panel(axes, table, line_keys, lines, others)
        for axes in all_axes[::columns]:
            axes.set_ylabel(fill(self.label, 40))
        self._value_axis(all_axes[0])
        figure = all_axes[0].figure
        if self.is_invalid:
            charts.mark_invalid(figure)
        if legend := (lines if line_keys else {}) | others:
            title = "" if line_keys == ["algorithm"] else ", ".join(map(label_of, line_keys))
            figure.figure.draw_without_rendering()  # for the axes' true size
            charts.legend_inside(all_axes[0], list(legend.values()), list(legend), fill(title, 40))

    def _name(self, key: str, value: Cell) -> str:
        text = self.unset.get(key, NOT_SET) if value is None else shown(value)
        if key == "algorithm":
            return ALGORITHMS.get(text, text)
        return text if len(text) <= LONGEST_LABEL else f"{text[:14]}…{text[-21:]}"

    def _titled(self, key: str, value: Cell) -> str:
        return fill(f"{label_of(key)}: {self._name(key, value)}", 36)

    def _panel(
        self, axes: Axes, table: Table, line_keys: list[str], lines: Legend, others: Legend
    ) -> None:
        x, levels = self.layout.x, self.layout.levels[self.layout.x]
        on_scale = _numeric(levels) and x not in SEED_KEYS
        mean, low, high = self.columns
        series = list(product(*(self.layout.levels[key] for key in line_keys)))
        bounds: dict[tuple[Mark, ...], dict[str, Any]] = {}
        for index, (values, look) in enumerate(zip(series, _looks(series), strict=True)):
            beside = (index - (len(series) - 1) / 2) * min(0.15, 0.7 / len(series))
            placed = [
                (row[x] if on_scale else levels.index(row[x]) + beside, row)
                for row in table
                if values == tuple(row[key] for key in line_keys)
            ]
            placed.sort(key=lambda each: each[0])
            drawn = [(at, row) for at, row in placed if row[mean] is not None]
            marks = [Mark(at, row[mean], row.get(low), row.get(high)) for at, row in drawn]
            least = self._log_limits[0] if self._log_limits else -inf
            zeros = [mark for mark in marks if mark.y < least]
            style = look if on_scale else look | {"linestyle": "none", "markersize": 5}
            name = ", ".join(map(self._name, line_keys, values))
            while name in lines and axes is lines[name].axes:  # two values that read alike
                name += " "
            seen = [mark for mark in marks if mark not in zeros]
            lines[name] = charts.draw_series(axes, seen, style, least)
            for mark in zeros:  # a log axis has no place for 0
                others["None seen: upper limit"] = charts.upper_limit(axes, mark, look)
            if self.decorate:
                others |= self.decorate(axes, [row for _, row in drawn], marks, look)
            if self.has_bound:  # rounded, since lines that share a bound draw it once
                found = [Mark(at, float(f"{r[BOUND]:.6g}")) for at, r in placed if r[BOUND]]
                bounds.setdefault(tuple(found), look)
        bounds.pop((), None)
        for bound, look in bounds.items():
            own = {"color": look["color"], "marker": look["marker"], "fillstyle": "none"}
            style = BOUND_LOOK | (own if len(bounds) > 1 else {})
            if not on_scale or len(bound) == 1:
                style |= {"linestyle": "none", "marker": "_", "markersize": 12}
            line = charts.draw_series(axes, bound, style | {"clip_on": True})
            others.setdefault("Repeaterless bound", line)
        axes.set_xlabel(label_of(x))
        if on_scale:
            _number_axis(axes, sorted(levels), self.is_x_log)
        else:
            _category_axis(axes, [self._name(x, value) for value in levels])

    @cached_property
    def _log_limits(self) -> tuple[float, float] | None:
        """None for a linear axis. A bound may fall on for decades, and leaves at the bottom."""
        mean, low, high = self.columns
        rows = [row for row in self.table if row[mean] is not None]
        most = max((row[mean] for row in rows), default=0)
        seen = [row for row in rows if row[mean] > ROUNDING * most]
        if not seen or self.top or min(row[mean] for row in rows) < 0:
            return None
        least = min(row[mean] for row in seen)
        most = max([most, *(row[BOUND] or 0 for row in rows if self.has_bound)])
        if not (most >= LOG_VALUES_RATIO * least if self.is_y_log is None else self.is_y_log):
            return None
        ends = [row[end] for row in rows for end in (low, high) if row.get(end)]
        return max(min([least, *ends]), least / 10) / 2, 1.5 * max([most, *ends])

    def _value_axis(self, axes: Axes) -> None:
        if self._log_limits:
            charts.use_log_scale(axes, "y", self._log_limits)
            axes.set_ylim(self._log_limits)
        elif self.starts_at_zero:
            least_top = 0.0 if any(row[self.columns[0]] for row in self.table) else 0.1
            axes.set_ylim(0, self.top or max(axes.get_ylim()[1], least_top))


def _looks(series: Sequence[tuple[Cell, ...]]) -> list[dict[str, Any]]:
    names = [str(values[0]) if len(values) == 1 else "" for values in series]
    taken = {list(ALGORITHMS).index(name) for name in names if name in ALGORITHMS}
    free = (index for index in range(2, len(series) + len(taken) + 2) if index not in taken)
    return [
        charts.algorithm_look(name) if name in ALGORITHMS else charts.look(next(free))
        for name in names
    ]


def _number_axis(axes: Axes, values: list[float], is_log: bool | None) -> None:
    positive = [value for value in values if value > 0]
    steps = [after - before for before, after in pairwise(positive)]
    if is_log is None:
        widening = len(steps) > 1 and steps[-1] > 5 * steps[0]
        is_log = widening and values[0] >= 0 and positive[-1] >= LOG_AXIS_RATIO * positive[0]
    if is_log:
        charts.use_log_scale(axes, "x", values)
        if not values[0]:
            axes.set_xlim(-0.02 * positive[0], 1.3 * positive[-1])
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _category_axis(axes: Axes, names: list[str]) -> None:
    step = ceil(len(names) / (2 * MOST_TICKS))
    crowded = len(names[::step]) * max(map(len, names)) > 44
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    axes.set_xticks(range(0, len(names), step), names[::step], **slanted)
    axes.set_xlim(-0.5, len(names) - 0.5)
    axes.grid(False, axis="x")
