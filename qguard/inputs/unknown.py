"""What to say of an attribute that qguard does not use, if it looks as though it should."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches

from qguard.inputs.quantities import HARDWARE_KEYS, LINK_DEFAULT_KEYS, Meaning
from qguard.inputs.text import plain_key

# These could mean several things, so they earn a warning and are not used.
VAGUE_LINK_KEYS = {
    "weight": "length_km",
    "loss": "loss_db",
    "width": "channels",
    "capacity": "channels",
} | dict.fromkeys(("p", "prob", "probability"), "success")
HINTS = {  # a word within a longer name
    "link": {
        "length": "length_km",
        "distance": "length_km",
        "channel": "channels",
        "success": "success",
        "fidelity": "fidelity",
        "loss": "loss_db",
        "attenuation": "loss_db_per_km",
    }
    | dict.fromkeys(("efficiency", "transmissi", "transmittance"), "success"),
    "node": {
        "swap": "swap_success",
        "coherence": "coherence_ms",
        "gatefid": "gate_fidelity",
        "gateerr": "gate_fidelity",
        "readout": "measurement_fidelity",
        "measurementfid": "measurement_fidelity",
        "measurementerr": "measurement_fidelity",
        "qubit": "qubits",
        "memory": "qubits",
        "memories": "qubits",
    },
}
# The scenario key that gives one value to all nodes or all links.
FOR_ALL = {
    "swap_success": "physics.swap_success",
    "coherence_ms": "physics.coherence_ms",
    "gate_fidelity": "physics.gate_fidelity",
    "measurement_fidelity": "physics.measurement_fidelity",
    "qubits": "network.qubits",
    "channels": "network.channels",
    "success": "network.mean_success",
    "eta": "network.eta_mean",
    "fidelity": "network.fidelity",
    "loss_db": "network.loss_db_per_km",
    "loss_db_per_km": "network.loss_db_per_km",
    "latency_ms": "faults.latency_ms",
}


def warning_for(kind: str, key: str, keys: Mapping[str, Meaning], used: Collection[str]) -> str:
    """`keys` are those of this kind of thing, and `used` the fields that the file gives anyway."""
    plain = plain_key(key[:60])
    start = f"The {kind} attribute {key!r} is not used."
    of_node = _meant(plain, HARDWARE_KEYS) or _hinted(plain, "node")
    if "fidelity" in plain and of_node == "qubits":  # as in memory_fidelity
        of_node = None
    if kind == "link" and of_node:
        return (
            f"{start} {of_node} belongs to nodes, not links. Give it in a table with a row "
            f"for each node, named as network.nodes_file, or set {FOR_ALL[of_node]}."
        )
    meant = _meant(plain, keys)
    if kind == "link":
        meant = VAGUE_LINK_KEYS.get(plain, meant) or _hinted(plain, "link")
    elif not meant and kind == "node" and (of_link := _meant(plain, LINK_DEFAULT_KEYS)):
        return (
            f"{start} {of_link} belongs to links, not nodes. Give it on the links, "
            f"or set {FOR_ALL[of_link]}."
        )
    elif "fidelity" not in plain or "fidelity" in (of_node or ""):
        meant = meant or of_node
    if meant and meant.endswith("_fidelity") and meant not in used and "err" in plain:
        return f"{start} Give {meant} in its place: 1 is perfect."
    return f"{start} If it means {meant}, rename it to that." if meant and meant not in used else ""


def _meant(plain: str, keys: Mapping[str, Meaning]) -> str | None:
    if plain in keys:
        return keys[plain].field
    close = get_close_matches(plain, keys, n=1, cutoff=0.85) if len(plain) > 4 else []
    return keys[close[0]].field if close else None


def _hinted(plain: str, kind: str) -> str | None:
    return next((field for word, field in HINTS[kind].items() if word in plain), None)
