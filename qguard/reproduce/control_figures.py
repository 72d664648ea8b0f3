"""The plots of central against distributed control: a panel for each size and loss."""

from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from qguard.reproduce.control import PER, Duel
from qguard.reproduce.crossings import crossings
from qguard.sweeps import charts
from qguard.sweeps.charts import ALGORITHMS
from qguard.sweeps.labels import AXIS_LABELS

SIZE_INCHES = (charts.PAGE_INCHES, 4.8)


def draw(duels: Sequence[Duel], is_invalid: bool) -> Iterator[tuple[str, bytes]]:
    for measure, per in PER.items():
        chosen = [duel for duel in duels if duel.measure == measure]
        for name, as_lead in ((f"control-per-{per}", False), (f"control-lead-per-{per}", True)):
            with charts.styled():
                figure = _figure(chosen, as_lead)
                if is_invalid:
                    charts.mark_invalid(figure)
                files = charts.files_of(figure, name)
            yield from files


def _figure(duels: Sequence[Duel], as_lead: bool) -> Figure:
    losses, sizes = sorted({duel.loss for duel in duels}), sorted({duel.nodes for duel in duels})
    figure = Figure(figsize=SIZE_INCHES)
    panels = figure.subplots(len(losses), len(sizes), squeeze=False)
    handles: dict[str, Any] = {}
    for duel in duels:
        axes = panels[losses.index(duel.loss), sizes.index(duel.nodes)]
        handles |= _draw_duel(axes, duel, as_lead)
    for axes in panels.flat:
        if as_lead:
            axes.axhline(0, color="#555555", linewidth=0.8)
        else:
            axes.set_ylim(bottom=0)
    label = AXIS_LABELS[duels[0].measure]
    for axes in panels[:, 0]:
        axes.set_ylabel(f"Lead in {label.lower()}" if as_lead else label)
    for axes in panels[-1]:
        axes.set_xlabel(AXIS_LABELS["physics.coherence_ms"])
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=2)
    return figure


def _draw_duel(axes: Axes, duel: Duel, as_lead: bool) -> dict[str, Any]:
    """Rivals share a colour, and the central one is dashed and hollow. Returns the lines."""
    solid = charts.algorithm_look(duel.distributed) | {"linestyle": "-", "markersize": 5.5}
    dashed = solid | {"linestyle": "--", "markerfacecolor": "white"}
    central, distributed = (ALGORITHMS.get(name, name) for name in (duel.central, duel.distributed))
    if as_lead:
        series = {f"{central} minus {distributed}": (duel.leads, solid)}
    else:
        series = {
            f"{central} (central)": (duel.curves[duel.central], dashed),
            f"{distributed} (distributed)": (duel.curves[duel.distributed], solid),
        }
    for found in crossings(duel.leads):
        axes.axvline(found.at, color=solid["color"], linestyle=":", linewidth=1.1)
    lost = f"{duel.loss:.0%} of messages lost" if duel.loss else "no loss"
    axes.set_title(f"{duel.nodes} nodes, {lost}")
    axes.set_xscale("log")
    axes.set_xticks([lead.x for lead in duel.leads])
    axes.minorticks_off()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:z,.10g}"))
    return {name: charts.draw_series(axes, *each) for name, each in series.items()}
