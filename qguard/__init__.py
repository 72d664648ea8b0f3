"""An emulator for distributed entanglement routing in quantum networks.

The names below are the whole public API. Each is imported on first use, so that `qguard agent`
loads none of what it does not need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qguard_core import VERSION

if TYPE_CHECKING:
    from controller.summary import Summary as Summary
    from qguard.inputs import load_scenario as load_scenario
    from qguard.loading import load_network as load_network
    from qguard.results import Result as Result
    from qguard.results import load_run as load_run
    from qguard.running import run as run
    from qguard.sweeps.results import SweepResult as SweepResult
    from qguard.sweeps.results import load_sweep as load_sweep
    from qguard.sweeps.running import sweep as sweep
    from qguard_core.errors import InputError as InputError
    from qguard_core.errors import RunError as RunError
    from qguard_core.network import Network as Network
    from qguard_core.scenario import Scenario as Scenario

__version__ = VERSION

_HOMES = {
    "InputError": "qguard_core.errors",
    "Network": "qguard_core.network",
    "Result": "qguard.results",
    "RunError": "qguard_core.errors",
    "Scenario": "qguard_core.scenario",
    "Summary": "controller.summary",
    "SweepResult": "qguard.sweeps.results",
    "load_network": "qguard.loading",
    "load_run": "qguard.results",
    "load_scenario": "qguard.inputs",
    "load_sweep": "qguard.sweeps.results",
    "run": "qguard.running",
    "sweep": "qguard.sweeps.running",
}


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]


if not TYPE_CHECKING:  # or type checkers would accept any name
    __all__ = [*_HOMES]

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'qguard' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)
