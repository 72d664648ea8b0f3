"""Runs one emulation, for the Python API and for the commands."""

import sys
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from qguard.inputs import load_scenario
from qguard.runs.idle_facts import Run
from qguard.runs.live import LiveRun, Watcher
from qguard.runs.prepare import prepare_run
from qguard.runs.results import Result, raise_failure
from qguard_agents.factory import AgentFactory
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import SlotResult
from qguard_controller.runtimes.launcher import usable_cores
from qguard_controller.runtimes.runtime import Runtime
from qguard_controller.runtimes.socket_runtime import SocketRuntime
from qguard_controller.runtimes.virtual_runtime import VirtualRuntime
from qguard_core.build import BUILD
from qguard_core.errors import InputError
from qguard_core.network import Network
from qguard_core.scenario.settings import Scenario

if TYPE_CHECKING:
    import networkx

RuntimeName = Literal["zmq", "virtual"]
Plans = Literal["each", "shared"]


def run(
    scenario: Scenario | str | Path | None = None,
    *,
    runtime: RuntimeName = "zmq",
    processes: int | None = None,
    network: "networkx.Graph[Any] | Network | None" = None,
    out: str | Path | None = None,
    trace: bool = False,
    plans: Plans | None = None,
) -> Result:
    """Emulate a scenario, a scenario file, or with neither the paper's reference setting.

    `network` stands in for the scenario's. With `out`, the run is also written to that folder.
    With `plans="shared"`, a process computes one plan for its agents, and only a few check it.
    Raises InputError for bad input and RunError for a run that cannot finish. A run that ends
    with a refuted pair or with plans that differ is returned, with the verdict "invalid".
    """
    live = _live(scenario, runtime, processes, network, out, trace, plans, is_endless=False)
    result = live.play_out()
    raise_failure(result.summary)
    return result


def start(
    scenario: Scenario | str | Path | None = None,
    *,
    runtime: RuntimeName = "virtual",
    processes: int | None = None,
    network: "networkx.Graph[Any] | Network | None" = None,
    out: str | Path | None = None,
    trace: bool = False,
    plans: Plans | None = None,
) -> LiveRun:
    """Start the agents of a run that the caller plays slot by slot, best in a `with` block.

    The arguments are those of `run`. The run lasts until it is closed, whatever `slots` says.
    """
    live = _live(scenario, runtime, processes, network, out, trace, plans, is_endless=True)
    live.begin()
    return live


def _live(
    scenario: Scenario | str | Path | None,
    runtime: str,
    processes: int | None,
    network: "networkx.Graph[Any] | Network | None",
    out: str | Path | None,
    trace: bool,
    plans: str | None,
    is_endless: bool,
) -> LiveRun:
    if trace and out is None:
        raise InputError("trace: a trace is written to the run folder, so give `out` too.")
    given = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    prepared = prepare_run(given, network, runtime, is_endless)
    chosen = make_runtime(prepared.experiment, runtime, processes, plans)
    notice_if_interpreted()
    folder = None if out is None else Path(out)
    return LiveRun(prepared.experiment, chosen, folder, trace, prepared=prepared)


def choose_plans(experiment: Experiment, plans: str | None) -> None:
    if plans not in (None, *get_args(Plans)):
        raise InputError(f"plans: {plans!r:.100} is neither each nor shared.")
    if plans == "shared":
        experiment.share_plans()


def make_runtime(
    experiment: Experiment, name: str, processes: int | None = None, plans: str | None = None
) -> Runtime:
    choose_plans(experiment, plans)
    agents = len(experiment.network.nodes)
    if name == "virtual":
        if processes not in (None, 1):
            raise InputError("processes: the virtual runtime has one process. Leave this out.")
        factory = AgentFactory(experiment.setup, experiment.conditions.tables)
        return VirtualRuntime(factory, plan_apart=plans == "each")
    if name != "zmq":
        raise InputError(f"runtime: there is no runtime {name!r}. Choose zmq or virtual.")
    if processes is not None and not 1 <= processes <= agents:
        raise InputError(
            f"processes: {processes} is out of range. Give 1 to {agents}, at most one per agent."
        )
    return SocketRuntime(experiment, processes or min(usable_cores(), agents))


def emulate(
    experiment: Experiment,
    runtime: Runtime,
    out: Path | None,
    trace: bool = False,
    observers: Sequence[Callable[[SlotResult], None]] = (),
    watch: Watcher | None = None,
    prepared: Run | None = None,
) -> Result:
    """Run to the end, or as far as it goes: the summary's `failure` tells. `watch` needs `out`."""
    notice_if_interpreted()
    return LiveRun(experiment, runtime, out, trace, observers, watch, prepared).play_out()


@cache
def notice_if_interpreted() -> None:
    if not BUILD.compiled:
        remedy = (
            "The source has changed since it was compiled: install it again"
            if BUILD.is_stale
            else "Reinstall with a C compiler at hand"
        )
        print(
            "qguard: running uncompiled, with the same results but more slowly. "
            f"{remedy} to speed it up.",
            file=sys.stderr,
        )
