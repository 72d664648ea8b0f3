"""A picture of a network, with each link coloured by its success probability."""

import io
import warnings

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from qguard.networks.positions import layout
from qguard_core.network import Network

MOST_NODES_TO_LABEL = 150


def draw(network: Network, title: str, image_format: str) -> bytes:
    """Nodes with no coordinates are hollow: their places are made up."""
    points = layout(network)
    located = [node.x_km is not None for node in network.nodes]
    labelled = len(points) <= MOST_NODES_TO_LABEL
    figure = Figure(figsize=(10, 8.5), layout="constrained")
    axes = figure.add_subplot(aspect="equal", adjustable="datalim")
    lines = LineCollection(
        [(points[link.source], points[link.target]) for link in network.links],
        array=[link.success for link in network.links],
        cmap="viridis",
        clim=(0, 1),
        linewidths=1.8 if labelled else 0.7,
    )
    axes.add_collection(lines)
    axes.scatter(
        [x for x, _ in points],
        [y for _, y in points],
        s=min(30, 5000 / len(points)),
        c=["#222" if known else "white" for known in located],
        edgecolors="#222",
        linewidths=0.8 if labelled else 0.3,
        zorder=2,
    )
    for label, point in zip(network.labels, points, strict=True) if labelled else ():
        axes.annotate(
            str(label)[:30],
            point,
            xytext=(4, 4),
            textcoords="offset points",
            fontsize=7,
            parse_math=False,  # a name with two $ signs stays text
        )
    axes.set_title(title, parse_math=False)
    if any(located):
        axes.set(xlabel="km", ylabel="km")
        axes.spines[["top", "right"]].set_visible(False)
    else:
        axes.set_axis_off()
    figure.colorbar(lines, label="Success probability of a channel", shrink=0.5)
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format=image_format, dpi=130)
    return image.getvalue()
