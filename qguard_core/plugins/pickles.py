"""Sends a plug-in that was given as a class or an object, and saves it with its run."""

import io
import pickle
import sys
from pathlib import Path
from typing import Any

from qguard_core.errors import AlgorithmError, InputError
from qguard_core.plugins.loading import small_enough

# A pickle holds bytecode, which only the Python version that wrote it can run.
PICKLE_HEADER = "qguard algorithm 1, {} {}.{}".format(sys.implementation.name, *sys.version_info)
_CENTRAL = "qguard_core.algorithms.central"
# A pickle names what it uses by module. These are the modules of released pickles, and successors.
MOVED = {
    **{
        f"{package}.{name}": f"qguard_controller.results.{name}"
        for package in ("controller", "qguard_controller")
        for name in ("records", "statistics", "summary")
    },
    "qguard.access": "qguard.hosts.addresses",
    "qguard.agent_command": "qguard.hosts.agent_command",
    "qguard.loading": "qguard.networks.from_python",
    "qguard.prepare": "qguard.runs.prepare",
    "qguard.results": "qguard.runs.results",
    "qguard.running": "qguard.runs.emulate",
    "qguard.saved": "qguard.runs.versioned",
    "qguard.sweeps.running": "qguard.sweeps.sweep",
    "qguard_core.algorithms.central_plus": f"{_CENTRAL}.plus",
    **{
        f"qguard_core.algorithms.central_plus.{name}": f"{_CENTRAL}.plus.{name}"
        for name in ("binding", "design", "notes", "sharing", "waiting")
    },
    **{
        f"qguard_core.algorithms.{name}": f"{_CENTRAL}.{name}"
        for name in ("guaranteed", "q_leap", "q_path", "slmp")
    },
    "qguard_core.algorithms.spreading": f"{_CENTRAL}.shortest_paths",
    "qguard_core.algorithms.stock": f"{_CENTRAL}.free_pairs",
    "qguard_core.pairs": "qguard_core.physics.pairs",
    "qguard_core.physics": "qguard_core.physics.states",
    "qguard_core.scenario": "qguard_core.scenario.settings",
}
MOVED_APART = {
    ("qguard_core.scenario", name): "qguard_core.scenario.faults"
    for name in ("LinkFault", "NodeFault", "Partition", "SlotRange")
}
RENAMED = {
    ("qguard_core.network", "Job"): "Request",
    ("qguard_core.planning.plan", "NotedPath"): "Path",
    ("controller.statistics", "Spread"): "MedianAndWorst",
    ("qguard_controller.statistics", "Spread"): "MedianAndWorst",
    ("qguard_core.scenario", "Physics"): "PhysicsSettings",
    ("qguard_core.scenario.settings", "Physics"): "PhysicsSettings",
    ("qguard_core.algorithms.plus.course", "Stock"): "RankedPairs",
    ("qguard_core.algorithms.spreading", "Spread"): "ShortestPaths",
    ("qguard_core.algorithms.stock", "Stock"): "FreePairs",
}


def to_pickle(algorithm: object) -> bytes:
    """With its classes' code, unless they are installed: other hosts lack the user's files."""
    import cloudpickle

    kind = algorithm if isinstance(algorithm, type) else type(algorithm)
    names = {each.__module__ for each in kind.__mro__} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if _is_users(name)]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickled: bytes = cloudpickle.dumps(algorithm)
    except Exception as error:
        raise InputError(
            f"algorithm: {kind.__name__} cannot be copied to the agents: {error}. "
            "Keep files, locks and connections out of it and of the globals that it uses."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return small_enough(PICKLE_HEADER.encode() + b"\n" + pickled, kind.__name__)


def _is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return (
        file.endswith(".py")
        and module.partition(".")[0] not in ("qguard_core", *sys.stdlib_module_names)
        and {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    )


class _FreshClasses(pickle.Unpickler):
    """cloudpickle gives back the class that this process already has, unless its id is dropped."""

    def find_class(self, module: str, name: str) -> Any:
        heir = MOVED_APART.get((module, name), MOVED.get(module, module))
        found = super().find_class(heir, RENAMED.get((module, name), name))
        if module.startswith("cloudpickle") and name == "subimport":
            return lambda wanted: found(MOVED.get(wanted, wanted))
        if module.startswith("cloudpickle") and name == "_make_skeleton_class":
            return lambda *arguments: found(*arguments[:4], None, *arguments[5:])
        return found


def from_pickle(code: bytes) -> object:
    header, _, pickled = code.partition(b"\n")
    if not header.startswith(b"qguard algorithm "):
        raise AlgorithmError("this is not an algorithm that qguard saved")
    if header != PICKLE_HEADER.encode():
        raise AlgorithmError(
            f"it was saved as {header[:60].decode(errors='replace')!r}, and this Python reads only "
            f"{PICKLE_HEADER!r}. Use the same version, or give the algorithm as FILE.py:CLASS"
        )
    return _FreshClasses(io.BytesIO(pickled)).load()
