"""Writes the native network file."""

from qguard.networks.loading import LoadedNetwork
from qguard_core.network import node_link_text


def native_text(loaded: LoadedNetwork) -> str:
    content = loaded.network.to_node_link()
    physics = {"swap_success": loaded.swap_success, "coherence_ms": loaded.coherence_ms}
    content["graph"] |= {key: value for key, value in physics.items() if value is not None}
    return node_link_text(content)
