"""Runs one emulation, for the Python API and for the commands."""

import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from qguard.inputs import load_scenario
from qguard.report import write_closing_report
from qguard.runs.prepare import prepare
from qguard.runs.results import UNFINISHED, Result
from qguard_agents.factory import AgentFactory
from qguard_controller.emulation import INTERRUPTED, Emulation, uninterrupted
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import HostRow, SlotResult
from qguard_controller.results.run_folder import RunFolder
from qguard_controller.results.summing_up import summarise
from qguard_controller.results.totals import Totals
from qguard_controller.runtimes.launcher import usable_cores
from qguard_controller.runtimes.runtime import Runtime
from qguard_controller.runtimes.socket_runtime import SocketRuntime
from qguard_controller.runtimes.virtual_runtime import VirtualRuntime
from qguard_core.build import BUILD
from qguard_core.errors import InputError, RunError
from qguard_core.network import Network
from qguard_core.scenario.settings import Scenario

if TYPE_CHECKING:
    import networkx

    from qguard.watch.session import Watch

RuntimeName = Literal["zmq", "virtual"]


def run(
    scenario: Scenario | str | Path | None = None,
    *,
    runtime: RuntimeName = "zmq",
    processes: int | None = None,
    network: "networkx.Graph[Any] | Network | None" = None,
    out: str | Path | None = None,
    trace: bool = False,
) -> Result:
    """Emulate a scenario, a scenario file, or with neither the paper's reference setting.

    `network` stands in for the scenario's. With `out`, the run is also written to that folder.
    Raises InputError for bad input and RunError for a run that cannot finish. A run that ends
    with a refuted pair or with plans that differ is returned, with the verdict "invalid".
    """
    if trace and out is None:
        raise InputError("trace: a trace is written to the run folder, so give `out` too.")
    experiment = prepare(
        scenario if isinstance(scenario, Scenario) else load_scenario(scenario), network, runtime
    )
    folder = None if out is None else Path(out)
    result = emulate(experiment, make_runtime(experiment, runtime, processes), folder, trace)
    if result.summary.failure == INTERRUPTED:
        raise KeyboardInterrupt
    if result.summary.failure is not None:
        raise RunError(result.summary.failure)
    return result


def make_runtime(experiment: Experiment, name: str, processes: int | None = None) -> Runtime:
    agents = len(experiment.network.nodes)
    if name == "virtual":
        if processes not in (None, 1):
            raise InputError("processes: the virtual runtime has one process. Leave this out.")
        return VirtualRuntime(AgentFactory(experiment.setup, experiment.conditions.tables))
    if name != "zmq":
        raise InputError(f"runtime: there is no runtime {name!r}. Choose zmq or virtual.")
    if processes is not None and not 1 <= processes <= agents:
        raise InputError(
            f"processes: {processes} is out of range. Give 1 to {agents}, one an agent."
        )
    return SocketRuntime(experiment, processes or min(usable_cores(), agents))


def emulate(
    experiment: Experiment,
    runtime: Runtime,
    out: Path | None,
    trace: bool = False,
    observers: Sequence[Callable[[SlotResult], None]] = (),
    watch: "Watch | None" = None,
) -> Result:
    """Run to the end, or as far as it goes: the summary's `failure` tells. `watch` needs `out`."""
    notice_if_interpreted()
    scenario, network = experiment.scenario, experiment.network
    losses_db = experiment.fibre_losses_db
    if out is None:
        slots: list[SlotResult] = []
        hosts: list[HostRow] = []
        _follow_hosts(runtime, hosts.append)
        emulation = Emulation(experiment, runtime, [slots.append, *observers])
        summary = emulation.run()
        return Result(summary, scenario, network, slots, emulation.waiting, hosts, losses_db)
    unfinished = summarise(Totals(experiment), runtime.name, 0.0, UNFINISHED)
    with closing(RunFolder(out, experiment, unfinished, trace)) as folder:
        _follow_hosts(runtime, folder.add_host)
        emulation = Emulation(
            experiment,
            runtime,
            [folder.add, *observers],
            explained_slots=folder.sampler,
            trace_messages=trace,
        )
        if watch is not None:
            watch.steer(emulation, folder)
        summary = emulation.run()
        with uninterrupted():
            summary = summary if watch is None else watch.account_for(summary)
            ends = emulation.totals.ends_rows()
            summary = folder.finish(
                summary, emulation.last_events, emulation.late_violations, emulation.waiting, ends
            )
    result = Result(
        summary, experiment.scenario, network, out.absolute(), fibre_losses_db=losses_db
    )
    if folder.failure is None:
        write_closing_report(result, out)
    return result


def _follow_hosts(runtime: Runtime, note: Callable[[HostRow], None]) -> None:
    if isinstance(runtime, SocketRuntime):
        runtime.note_host = note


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
