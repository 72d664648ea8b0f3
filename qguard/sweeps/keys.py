"""A point's key: a digest of all that decides its results, by content and never by file name."""

from functools import cache
from hashlib import sha256
from typing import Any

import msgspec
from msgspec.structs import replace

from qguard_controller.experiment import Experiment
from qguard_core import VERSION
from qguard_core.build import package_folder

# The code that runs after the inputs are read. What the rest makes of them is in the key itself.
DECIDING_CODE = (
    ("qguard_core", "**/*.py"),
    ("qguard_wire", "**/*.py"),
    ("qguard_agents", "**/*.py"),
    ("qguard_controller", "**/*.py"),
    ("qguard", "sweeps/batches.py"),
    ("qguard", "sweeps/measures.py"),
)


@cache
def software() -> str:
    """The version, and a digest of the source: in a checkout the version alone stands still."""
    digest = sha256()
    for package, pattern in DECIDING_CODE:
        folder = package_folder(package)
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.glob(pattern)):
            source = (folder / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{package}/{name}\0".encode() + source)
    return f"{VERSION}+{digest.hexdigest()[:12]}"


def key_of(experiment: Experiment, runtime: str, plugin_digest: str) -> str:
    # The setup holds the network itself, where the scenario only names it.
    setup = replace(experiment.setup, algorithm=replace(experiment.setup.algorithm, code=b""))
    scenario = experiment.scenario
    named: dict[str, Any] = {
        "algorithm": True,
        "network": True,
        "faults": {"changes", "file_delays"},
    }
    settings = scenario.model_dump(exclude=named)
    from_files = scenario.faults.from_files, experiment.fibre_losses_db
    inputs = (software(), runtime, settings, setup, from_files, plugin_digest)
    return sha256(msgspec.json.encode(inputs, order="deterministic")).hexdigest()[:24]
