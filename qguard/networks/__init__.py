"""Networks from files, from networkx and from generators."""

from qguard.networks.loading import LoadedNetwork, load_network
from qguard.networks.positions import layout

__all__ = ["LoadedNetwork", "layout", "load_network"]
