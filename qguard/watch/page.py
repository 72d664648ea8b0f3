"""The live page: the report's styles and drawing scripts, with a template and controls of its own.

It holds only what is fixed for the run. All else it asks the server for.
"""

from importlib.resources import files
from typing import Any

from qguard.report import page as report
from qguard.report.data import fixed_data
from qguard.watch.history import RECENT_SLOTS
from qguard_controller.experiment import Experiment

SCRIPTS = ("lasso.js", "live_map.js", "levers.js", "watch.js")  # the last one starts the page


def render(experiment: Experiment, name: str, runtime: str, more: dict[str, Any]) -> bytes:
    scenario, setup = experiment.scenario, experiment.setup
    data = fixed_data(
        scenario,
        experiment.network,
        setup.algorithm.name,
        experiment.is_central,
        setup.rules.keep_slots > 0,
        setup.rules.has_ranks,
    )
    has_jobs = experiment.workload.has_jobs or experiment.is_endless
    data |= {
        "jobs": has_jobs,
        "is_served": experiment.is_endless,
        "samples": [],
        "faults": [],
        **more,
    }
    return (
        report.environment()
        .from_string(_asset("watch.html"))
        .render(
            name=name,
            runtime=runtime,
            algorithm=setup.algorithm.name,
            scenario=scenario,
            nodes=len(experiment.network.nodes),
            decays=setup.rules.coherence_ms is not None,
            recent_slots=RECENT_SLOTS,
            data=data,
            **report.inlined([_asset("watch.css")], map(_asset, SCRIPTS)),
        )
        .encode(errors="replace")
    )


def _asset(name: str) -> str:
    return (files("qguard.watch") / "assets" / name).read_text(encoding="utf-8")
