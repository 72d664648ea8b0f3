"""The look of every chart: colours that suit colour-blind readers, and markers that suit print."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil, floor, inf, log10
from textwrap import fill
from typing import Any, Literal

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.path import Path
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter

# Okabe and Ito's palette, with grey for their yellow, and then five of Paul Tol's muted one.
COLOURS = (
    *("#666666", "#E69F00", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#000000"),
    *("#999933", "#882255", "#332288", "#44AA99", "#AA4499"),
)
ARROW = Path(
    [(-0.3, 0), (0.3, 0), (0, 0), (0, -1), (-0.25, -0.6), (0, -1), (0.25, -0.6)],
    [Path.MOVETO, Path.LINETO] * 3 + [Path.LINETO],
)
WARNING_COLOUR = "#c00000"
MARKERS = ("s", "^", "o", "D", "v", "P", "X", "*", "<", ">", "p")
DASHES = (":", "-.", "-", "--", (0, (5, 1.2, 1, 1.2, 1, 1.2)), "-", "--")
ALGORITHMS = {
    "q-cast": "Q-CAST",
    "q-cast-pur": "Q-CAST-PUR",
    "q-guard": "Q-GUARD",
    "q-guard-ws": "Q-GUARD-WS",
    "q-guard-fp": "Q-GUARD-FP",
    "q-guard-plus": "Q-GUARD+",
    "greedy": "Greedy",
    "slmp": "SLMP",
    "q-leap": "Q-LEAP",
    "q-path": "Q-PATH",
    "central-plus": "Central+",
    "q-guard-far": "Q-GUARD-FAR",
}
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
MOST_LEGEND_ROWS = 6
MOST_HEADROOM_STEPS = 10
SIZE_INCHES = (3.375, 2.6)  # a column of a two-column journal
PAGE_INCHES = 7.0
STYLE: dict[str, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.minor.width": 0.4,
    "ytick.minor.width": 0.4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.6,
    "legend.edgecolor": "none",
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.labelspacing": 0.3,
    "legend.handlelength": 2.8,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a user's "$" is text
}


@dataclass(frozen=True)
class Mark:
    """A value and its 95% interval, which is missing where there are too few samples."""

    x: float
    y: float
    low: float | None = None
    high: float | None = None


@contextmanager
def styled() -> Iterator[None]:
    """Neither uses nor disturbs the user's own matplotlib settings."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def look(index: int) -> dict[str, Any]:
    marker = MARKERS[index % len(MARKERS)]
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": marker,
        "fillstyle": "none" if marker == "D" else "full",  # Q-GUARD-WS often lies on Q-GUARD
        "linestyle": DASHES[index % len(DASHES)],
    }


def algorithm_look(name: str) -> dict[str, Any]:
    """A built-in algorithm looks the same in every chart."""
    return look(list(ALGORITHMS).index(name))


def draw_series(
    axes: Axes, marks: Sequence[Mark], style: dict[str, Any], least: float = -inf
) -> Any:
    """Intervals are a band around a line, or bars on lone marks. Returns the line.

    One that reaches below `least`, where a log axis ends, is a bar too: a band would fan out.
    """
    ranged = [(m.x, m.low, m.high) for m in marks if m.low is not None and m.high is not None]
    band = [each for each in ranged if each[1] >= least]
    if len(band) > 1 and style["linestyle"] != "none":
        xs, lows, highs = zip(*band, strict=True)
        axes.fill_between(xs, lows, highs, color=style["color"], alpha=0.11, linewidth=0)
        ranged = [each for each in ranged if each[1] < least]
    if ranged:
        places, lows, highs = zip(*ranged, strict=True)
        lows = tuple([max(low, least) for low in lows])
        axes.vlines(places, lows, highs, color=style["color"], linewidth=1.0)
    plain: dict[str, Any] = {"linewidth": 1.1, "markersize": 3.8, "clip_on": False, "zorder": 3}
    return axes.plot([mark.x for mark in marks], [mark.y for mark in marks], **plain | style)[0]


def ring(axes: Axes, mark: Mark) -> Any:
    """Around a mark that the legend warns of."""
    style: dict[str, Any] = {"markersize": 9, "fillstyle": "none", "clip_on": False}
    return axes.plot(mark.x, mark.y, "o", color=WARNING_COLOUR, **style)[0]


def upper_limit(axes: Axes, mark: Mark, style: dict[str, Any]) -> Any:
    """An arrow down from the upper end of its interval."""
    arrow: dict[str, Any] = {"marker": ARROW, "markersize": 14, "linestyle": "none"}
    return axes.plot([mark.x], [mark.high or 0], color=style["color"], fillstyle="none", **arrow)[0]


def mark_invalid(figure: Figure | SubFigure) -> None:
    """The one remark that must not get lost on the way into a paper."""
    figure.suptitle("Some runs were INVALID", color=WARNING_COLOUR)


def use_log_scale(axes: Axes, which: Literal["x", "y"], values: Sequence[float]) -> None:
    """With a place for 0 if that is among the values."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    least, most = min(value for value in values if value > 0), max(values)
    set_scale = axes.set_xscale if which == "x" else axes.set_yscale
    if min(values) > 0:
        set_scale("log")
    else:
        first = 10.0 ** floor(log10(least))
        set_scale("symlog", linthresh=first, linscale=0.5)
        decades = range(floor(log10(least)), ceil(log10(most)) + 2)
        axis.set_major_locator(
            FixedLocator([0, *(10.0**n for n in decades[:: 1 + len(decades) // 9])])
        )
        axis.set_minor_locator(FixedLocator([k * 10.0**n for n in decades for k in range(2, 10)]))
    if min(values) > 0 and most < 300 * least:  # too few decades to read the axis by
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    in_powers = (least < 1e-3 or most > 1e5) and most >= 300 * least
    axis.set_major_formatter(lambda at, _: _power(at) if in_powers and at else f"{at:,.10g}")
    axis.set_minor_formatter(NullFormatter())


def _power(value: float) -> str:
    return "10" + str(round(log10(value))).translate(SUPERSCRIPTS)


def legend_inside(
    axes: Axes, handles: Sequence[Any], names: Sequence[str], title: str = ""
) -> None:
    """Call it last. If every place for it would hide a line, the axis grows to make room."""
    shapes = [(columns, names) for columns in range(ceil(len(names) / MOST_LEGEND_ROWS), 0, -1)]
    shapes += [(1, [fill(name, letters) for name in names]) for letters in (28, 22, 16)]
    for columns, texts in shapes:
        legend = axes.legend(handles, texts, title=title or None, ncols=columns, alignment="left")
        if legend.get_window_extent().width < 0.97 * axes.bbox.width:
            break
    legend.set_in_layout(False)
    for _ in range(MOST_HEADROOM_STEPS):
        box = legend.get_window_extent().padded(3)
        paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
        if not any(path.intersects_bbox(box, filled=False) for path in paths):
            return
        to_data = axes.transAxes + axes.transData.inverted()
        axes.set_ylim(top=to_data.transform((0, 1.1))[1])


def files_of(figure: Figure, name: str) -> list[tuple[str, bytes]]:
    """The figure as PNG and PDF, with no date in them, so that equal data give equal files."""
    files = []
    for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
        content = io.BytesIO()
        figure.savefig(content, format=kind, metadata=metadata)
        files.append((f"{name}.{kind}", content.getvalue()))
    return files
