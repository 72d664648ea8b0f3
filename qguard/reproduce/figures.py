"""The paper's seven result plots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from qguard.reproduce import intervals
from qguard.reproduce.study import (
    BIN_KM,
    CAST,
    COMPARED,
    ETA_SIGMAS,
    FP,
    GUARD,
    LOADS,
    THRESHOLDS,
    Measured,
    Setting,
)
from qguard.runs.results import Table
from qguard.sweeps import charts
from qguard.sweeps.batches import Tally
from qguard.sweeps.charts import ALGORITHMS, Mark
from qguard.sweeps.labels import AXIS_LABELS

RAW = "Q-CAST, any fidelity"
RAW_LOOK = {"color": "#999999", "linestyle": (0, (6, 3)), "linewidth": 1.0}
SUCCESS = "Requests with a qualified pair"
HOPS = "Shortest path (hops)"


@dataclass(frozen=True)
class Plot:
    name: str
    x_label: str
    y_label: str
    series: dict[str, list[Mark]]
    legend: Literal["lower left", "upper left", "upper right"]

    @property
    def is_range(self) -> bool:
        return self.y_label == SUCCESS


def plots_of(measured: Measured) -> list[Plot]:
    def curve(name: str, key: str, values: Sequence[Any], measure: str) -> list[Mark]:
        found = (measured.mean(Setting(name, **{key: x}), measure) for x in values)
        return [Mark(x, y.value, y.low, y.high) for x, y in zip(values, found, strict=True)]

    def against(key: str, values: Sequence[Any], measure: str) -> dict[str, list[Mark]]:
        return {name: curve(name, key, values, measure) for name in COMPARED}

    def reach(names: Sequence[str], by: Callable[[Setting], list[Tally]]) -> dict[str, list[Mark]]:
        return {
            name: [
                Mark(at, share.value, share.low, share.high)
                for tallies in [by(Setting(name))]
                for at in intervals.bins_of(tallies)
                if (share := intervals.success(tallies, at))
            ]
            for name in names
        }

    qualified, served = "qualified_per_slot", "served_per_slot"
    pairs, load = AXIS_LABELS[qualified], AXIS_LABELS["requests.count"]
    by_threshold = against("threshold", THRESHOLDS, qualified)
    by_threshold[RAW] = curve(CAST, "threshold", THRESHOLDS, "swapped_per_slot")
    by_sigma = against("eta_sigma", ETA_SIGMAS, qualified)
    distance = f"Distance between the ends (km, in bins of {BIN_KM})"
    by_distance = reach(COMPARED, measured.by_distance)
    return [
        Plot("threshold", AXIS_LABELS["requests.threshold"], pairs, by_threshold, "lower left"),
        Plot("heterogeneity", AXIS_LABELS["network.eta_sigma"], pairs, by_sigma, "lower left"),
        Plot("load", load, pairs, against("load", LOADS, qualified), "upper left"),
        Plot("served", load, AXIS_LABELS[served], against("load", LOADS, served), "upper left"),
        Plot("range-hops", HOPS, SUCCESS, reach(COMPARED, measured.by_hops), "upper right"),
        Plot("range-distance", distance, SUCCESS, by_distance, "upper right"),
        Plot("range-fp", HOPS, SUCCESS, reach((GUARD, FP), measured.by_hops), "upper right"),
    ]


def plotted(plots: Sequence[Plot]) -> Table:
    """Every mark of every plot."""
    return [
        {"plot": plot.name, "series": name, "x": m.x, "y": m.y, "low": m.low, "high": m.high}
        for plot in plots
        for name, marks in plot.series.items()
        for m in marks
    ]


def draw(plot: Plot, is_invalid: bool) -> list[tuple[str, bytes]]:
    with charts.styled():
        figure = Figure(figsize=charts.SIZE_INCHES)
        axes = figure.add_subplot(xlabel=plot.x_label, ylabel=plot.y_label)
        handles = [
            charts.draw_series(
                axes, marks, RAW_LOOK if name == RAW else charts.algorithm_look(name)
            )
            for name, marks in plot.series.items()
        ]
        places = sorted({mark.x for marks in plot.series.values() for mark in marks})
        if plot.name == "range-distance":
            axes.set_xlim(left=0)
            axes.axhline(0.5, color="#999999", linewidth=0.8)
        else:
            axes.set_xticks(places)
        if plot.is_range:
            axes.set_ylim(0, 1.02)
            axes.yaxis.set_major_formatter(PercentFormatter(1.0))
        else:
            axes.set_ylim(bottom=0)
        names = [ALGORITHMS.get(name, name) for name in plot.series]
        if is_invalid:
            charts.mark_invalid(figure)
        axes.legend(handles[::-1], names[::-1], loc=plot.legend)
        return charts.files_of(figure, f"paper-{plot.name}")
