"""Fills the page's template, and inlines its style and scripts."""

from base64 import b64encode
from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from importlib.resources import files
from itertools import islice
from pathlib import Path

from jinja2 import Environment, FunctionLoader, StrictUndefined

from qguard import shown, terms, wording
from qguard.report.data import script_data
from qguard.report.episodes import Episode, Episodes
from qguard.report.hardware import delays_in_words, links_in_words, settings_in_use, unlike_nodes
from qguard.report.samples import read_samples
from qguard.report.tally import Tally, series_in_use
from qguard.runs.results import Result, is_central, read_slots, waiting_jobs
from qguard_controller.audit.causes import CAUSES
from qguard_controller.experiment import slots_depend
from qguard_controller.results import run_folder
from qguard_controller.results.statistics import Estimate
from qguard_controller.results.summing_up import MOST_ENDS

STYLES = ("page.css", "map.css")
# They share one scope, with the script that starts a page.
SCRIPTS = (
    "dom.js",
    "charts.js",
    "jobs.js",
    "tables.js",
    "model.js",
    "viewport.js",
    "horizon.js",
    "paths.js",
    "kept.js",
    "central.js",
    "map.js",
    "belief.js",
    "request_panel.js",
    "central_panel.js",
    "node_panel.js",
    "selection.js",
)


def render(result: Result, folder: Path) -> str:
    summary, network = result.summary, result.network
    samples = read_samples(folder / run_folder.SAMPLES, network, summary.slots)
    scenario, has_jobs = result.scenario, summary.jobs is not None
    series = series_in_use(has_jobs, summary.keeps_pairs, shown.has_rate(summary))
    in_force: dict[int, list[Episode]] = {each.slot: [] for each in samples}
    depend = slots_depend(scenario, summary.carries_over)
    tally = Tally(summary.slots, in_force, summary.jobs, depend, series)
    episodes = Episodes(scenario, network, summary.notes)
    # A run that is still going may have added slots since its summary was read.
    for slot in islice(read_slots(folder, network, scenario), summary.slots):
        tally.add(slot)
        episodes.add(slot)
        if slot.row.slot in in_force:
            in_force[slot.row.slot] = episodes.in_force()
    tally.add_jobs(waiting_jobs(result))

    template = environment().get_template("report.html")
    return template.render(
        name=folder.resolve().name,
        summary=summary,
        scenario=result.scenario,
        network=network,
        unplaced=sum(node.x_km is None for node in network.nodes),
        tally=tally,
        central=is_central(summary),
        ranks=shown.has_ranks(summary),
        by_hops=sorted(tally.by_hops.values(), key=lambda each: (each.hops is None, each.hops)),
        most_ends=MOST_ENDS,
        links=links_in_words(network) if network.links else None,
        settings=settings_in_use(result.scenario),
        unlike=unlike_nodes(network, result.scenario),
        faults=episodes.faults(),
        delays=delays_in_words(scenario.faults),
        samples=samples,
        data=script_data(result, tally, episodes, samples, in_force),
        **inlined([], [_asset("explorer.js")]),
    )


def inlined(styles: Iterable[str], scripts: Iterable[str]) -> dict[str, str]:
    """For a template: the shared styles and scripts, and after them a page's own."""
    script = "\n".join([*map(_asset, SCRIPTS), *scripts])
    return {
        "style": "\n".join([*map(_asset, STYLES), *styles]),
        "script": script,
        "script_hash": b64encode(sha256(script.encode()).digest()).decode(),
    }


def _asset(name: str) -> str:
    return (files("qguard.report") / "assets" / name).read_text(encoding="utf-8")


@cache
def environment() -> Environment:
    made = Environment(
        loader=FunctionLoader(_asset),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    made.globals |= {"wording": wording, "terms": terms, "shown": shown}
    made.globals |= {"Estimate": Estimate, "CAUSES": CAUSES}
    made.filters |= {
        "counted": wording.counted,
        "sentence": wording.sentence,
        "percent": wording.percent,
        "show": format,
    }
    return made
