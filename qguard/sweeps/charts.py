"""The look of every chart: colours that suit colour-blind readers, and markers that suit print."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qguard.sweeps.measures import FAIRNESS, FAIRNESS_LABEL, MEASURES

# Okabe and Ito's palette, with grey for their yellow, and then five of Paul Tol's muted one.
COLOURS = (
    *("#666666", "#E69F00", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#000000"),
    *("#999933", "#882255", "#332288", "#44AA99", "#AA4499"),
)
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
AXIS_LABELS = {
    **{measure.name: measure.label for measure in MEASURES},
    FAIRNESS: FAIRNESS_LABEL,
    "algorithm": "Algorithm",
    "requests.threshold": "Fidelity threshold",
    "requests.count": "Requests a slot",
    "requests.pairs": "Pairs a job",
    "requests.deadline_ms": "Deadline (ms)",
    "requests.rate_per_second": "Arrivals a second",
    "requests.queue_limit": "Longest queue (jobs)",
    "network.nodes": "Nodes",
    "network.eta_sigma": "Hardware heterogeneity \N{GREEK SMALL LETTER SIGMA}(η)",
    "physics.swap_success": "Swap success probability",
    "physics.coherence_ms": "Coherence time (ms)",
    "physics.gate_fidelity": "Gate fidelity",
    "physics.measurement_fidelity": "Measurement fidelity",
    "physics.purification": "Purification",
    "physics.memory": "Memory noise",
    "physics.generation_ms": "Generation window (ms)",
    "physics.attempt_us": "Time an attempt (µs)",
    "physics.operation_us": "Time an operation (µs)",
    "network.fidelity": "Fidelity of a fresh pair",
    "network.efficiency": "Link efficiency",
    "network.repeater_km": "Longest span (km)",
    "protocol.slot_ms": "Shortest slot (ms)",
    "protocol.keep_slots": "Cut-off of kept pairs (slots)",
    "protocol.coordinator": "Coordinator",
    "protocol.k": "Link-state radius k (hops)",
    "faults.latency_ms": "Latency a hop (ms)",
    "faults.jitter_ms": "Jitter a hop (ms)",
    "faults.loss": "Message loss probability",
    "faults.loss_burst_ms": "Length of a burst of loss (ms)",
    "faults.link_up_slots": "Mean time that a link stays up (slots)",
    "faults.link_down_slots": "Mean length of an outage (slots)",
    "faults.skew_us": "Largest skew of a node (µs)",
    "faults.changes": "Table of changes",
    "faults.cut": "Cut links",
    "faults.file_delays": "Delays from the network file",
    "protocol.reroute": "Rerouting",
    "protocol.reroute_from_slot": "First slot with rerouting",
    "protocol.detect_slots": "Silence until a failure is announced (slots)",
    "protocol.compute_us": "Computing time (µs)",
}
SIZE_INCHES = (5.2, 3.6)
STYLE: dict[str, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handlelength": 2.8,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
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


def draw_series(axes: Axes, marks: Sequence[Mark], style: dict[str, Any]) -> Any:
    """Intervals are a band around a line, or bars on lone marks. Returns the line."""
    ranged = [(m.x, m.low, m.high) for m in marks if m.low is not None and m.high is not None]
    if ranged:
        places, lows, highs = zip(*ranged, strict=True)
        if len(ranged) > 1 and style["linestyle"] != "none":
            axes.fill_between(places, lows, highs, color=style["color"], alpha=0.11, linewidth=0)
        else:
            axes.vlines(places, lows, highs, color=style["color"], linewidth=1.0)
    plain: dict[str, Any] = {"linewidth": 1.4, "markersize": 4.5, "clip_on": False, "zorder": 3}
    return axes.plot([mark.x for mark in marks], [mark.y for mark in marks], **plain | style)[0]


def ring(axes: Axes, mark: Mark) -> None:
    """Around a mark that a footnote warns of."""
    style: dict[str, Any] = {"markersize": 13, "fillstyle": "none", "clip_on": False}
    axes.plot(mark.x, mark.y, "o", color="#c00000", **style)


def footnote(figure: Figure, text: str) -> None:
    figure.supxlabel(text, fontsize=7, color="#555555")


def files_of(figure: Figure, name: str) -> list[tuple[str, bytes]]:
    """The figure as PNG and PDF, with no date in them, so that equal data give equal files."""
    files = []
    for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
        content = io.BytesIO()
        figure.savefig(content, format=kind, metadata=metadata)
        files.append((f"{name}.{kind}", content.getvalue()))
    return files
