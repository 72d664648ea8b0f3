"""An emulator for distributed entanglement routing in quantum networks.

The names below are the whole public API. Each is imported on first use, so that `qguard agent`
loads none of what it does not need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qguard_core import VERSION

if TYPE_CHECKING:
    from qguard.inputs import load_scenario as load_scenario
    from qguard.networks.from_python import load_network as load_network
    from qguard.runs.emulate import run as run
    from qguard.runs.emulate import start as start
    from qguard.runs.live import LiveRun as LiveRun
    from qguard.runs.results import Result as Result
    from qguard.runs.results import load_run as load_run
    from qguard.search.find import find as find
    from qguard.search.results import SearchResult as SearchResult
    from qguard.sweeps.results import SweepResult as SweepResult
    from qguard.sweeps.results import load_sweep as load_sweep
    from qguard.sweeps.sweep import sweep as sweep
    from qguard_controller.results.summary import Summary as Summary
    from qguard_core.algorithms.base import Algorithm as Algorithm
    from qguard_core.algorithms.far import QGuardFar as QGuardFar
    from qguard_core.algorithms.paper import QCast as QCast
    from qguard_core.algorithms.paper import QCastPur as QCastPur
    from qguard_core.algorithms.paper import QGuard as QGuard
    from qguard_core.algorithms.paper import QGuardFP as QGuardFP
    from qguard_core.algorithms.paper import QGuardWS as QGuardWS
    from qguard_core.algorithms.plus import QGuardPlus as QGuardPlus
    from qguard_core.central.router import Router as Router
    from qguard_core.errors import InputError as InputError
    from qguard_core.errors import RunError as RunError
    from qguard_core.network import Network as Network
    from qguard_core.physics.hardware import Physics as Physics
    from qguard_core.physics.pairs import Pair as Pair
    from qguard_core.physics.states import bbpssw_fidelity as bbpssw_fidelity
    from qguard_core.physics.states import bbpssw_success as bbpssw_success
    from qguard_core.physics.states import fidelity_of as fidelity_of
    from qguard_core.physics.states import fresh_fidelity as fresh_fidelity
    from qguard_core.physics.states import werner as werner
    from qguard_core.planning.plan import Candidate as Candidate
    from qguard_core.planning.plan import Path as Path
    from qguard_core.planning.planner import Planner as Planner
    from qguard_core.played_slot import Slot as Slot
    from qguard_core.portable import exp as exp
    from qguard_core.portable import ln as ln
    from qguard_core.portable import power as power
    from qguard_core.scenario.settings import Scenario as Scenario
    from qguard_core.view import HopView as HopView
    from qguard_core.view import View as View

__version__ = VERSION

_HOMES = {
    "InputError": "qguard_core.errors",
    "LiveRun": "qguard.runs.live",
    "Network": "qguard_core.network",
    "Result": "qguard.runs.results",
    "RunError": "qguard_core.errors",
    "Scenario": "qguard_core.scenario.settings",
    "SearchResult": "qguard.search.results",
    "Slot": "qguard_core.played_slot",
    "Summary": "qguard_controller.results.summary",
    "SweepResult": "qguard.sweeps.results",
    "find": "qguard.search.find",
    "load_network": "qguard.networks.from_python",
    "load_run": "qguard.runs.results",
    "load_scenario": "qguard.inputs",
    "load_sweep": "qguard.sweeps.results",
    "run": "qguard.runs.emulate",
    "start": "qguard.runs.emulate",
    "sweep": "qguard.sweeps.sweep",
    # For plug-ins
    "Algorithm": "qguard_core.algorithms.base",
    "QCast": "qguard_core.algorithms.paper",
    "QCastPur": "qguard_core.algorithms.paper",
    "QGuard": "qguard_core.algorithms.paper",
    "QGuardFP": "qguard_core.algorithms.paper",
    "QGuardPlus": "qguard_core.algorithms.plus",
    "QGuardFar": "qguard_core.algorithms.far",
    "QGuardWS": "qguard_core.algorithms.paper",
    "Physics": "qguard_core.physics.hardware",
    "Pair": "qguard_core.physics.pairs",
    "bbpssw_fidelity": "qguard_core.physics.states",
    "bbpssw_success": "qguard_core.physics.states",
    "fidelity_of": "qguard_core.physics.states",
    "fresh_fidelity": "qguard_core.physics.states",
    "werner": "qguard_core.physics.states",
    "Candidate": "qguard_core.planning.plan",
    "Path": "qguard_core.planning.plan",
    "Router": "qguard_core.central.router",
    "Planner": "qguard_core.planning.planner",
    "exp": "qguard_core.portable",
    "ln": "qguard_core.portable",
    "power": "qguard_core.portable",
    "HopView": "qguard_core.view",
    "View": "qguard_core.view",
}


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]


if not TYPE_CHECKING:  # or type checkers would accept any name
    __all__ = [*_HOMES]

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'qguard' has no attribute {name!r}")
        # Kept, since a plug-in may call `qguard.ln` a million times.
        found = globals()[name] = getattr(import_module(_HOMES[name]), name)
        return found
