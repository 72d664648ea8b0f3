"""Networks that other Python packages hold: networkx graphs and topohub's collection."""

from difflib import get_close_matches
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qguard.networks.draft import RawGraph
from qguard_core.errors import InputError


def read_networkx(graph: Any) -> RawGraph:
    import networkx

    if not isinstance(graph, networkx.Graph):
        raise InputError(
            f"The network is a {type(graph).__name__}, but must be a networkx graph. "
            "Give a file as network.file in the scenario."
        )
    raw = RawGraph("the graph", attributes=dict(graph.graph), directed=graph.is_directed())
    # networkx's GraphML reader leaves the file's defaults here.
    node_default = raw.attributes.pop("node_default", {})
    edge_default = raw.attributes.pop("edge_default", {})
    for node, attributes in graph.nodes(data=True):
        raw.add_node(f"node {node!r}", node, node_default | attributes)
    for source, target, attributes in graph.edges(data=True):
        raw.add_edge(f"edge {source!r} - {target!r}", source, target, edge_default | attributes)
    return raw


def topohub_file(key: str) -> Path:
    """topohub's own loader decodes by the locale, so its files are read like any other."""
    package = find_spec("topohub")
    if package is None or package.origin is None:
        raise InputError(
            f"topohub:{key} needs the topohub package. Install it with: pip install topohub"
        )
    folder = Path(package.origin).parent / "data"
    files = {
        path.relative_to(folder).as_posix().removesuffix(".json"): path
        for path in sorted(folder.rglob("*.json"))
    }
    if key in files:
        return files[key]
    close = [name for name in files if name.lower().endswith(f"/{key.lower()}")]
    close = close or get_close_matches(key[:100], files, n=1)
    remedy = f"Did you mean topohub:{close[0]}?" if close else "Try topohub:topozoo/Surfnet."
    raise InputError(f"topohub:{key}: topohub has no such network. {remedy}")
