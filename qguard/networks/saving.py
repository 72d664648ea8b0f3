"""Writes the native network file."""

from qguard.networks.loading import LoadedNetwork
from qguard_core.network import node_link_text
from qguard_core.scenario.link_values import node_link_with


def native_text(loaded: LoadedNetwork) -> str:
    content = node_link_with(loaded.network, loaded.delays, loaded.fibre_losses_db)
    content["graph"] |= loaded.physics
    return node_link_text(content)
