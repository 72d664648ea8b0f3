"""Writes the native network file."""

import json

from qguard.networks.loading import LoadedNetwork


def native_text(loaded: LoadedNetwork) -> str:
    """A node or a link on each line, so that the file is easy to edit and to compare."""
    content = loaded.network.to_node_link()
    physics = {"swap_success": loaded.swap_success, "coherence_ms": loaded.coherence_ms}
    content["graph"] |= {key: value for key, value in physics.items() if value is not None}
    entries = []
    for key, value in content.items():
        if isinstance(value, list):
            lines = ",\n  ".join(json.dumps(each, ensure_ascii=False) for each in value)
            entries.append(f'"{key}": [\n  {lines}\n ]')
        else:
            entries.append(f'"{key}": {json.dumps(value)}')
    return "{\n " + ",\n ".join(entries) + "\n}\n"
