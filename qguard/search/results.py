"""A search's result: a row for each setting, with a sentence to quote."""

import re
from functools import cached_property
from typing import TYPE_CHECKING, Any

from qguard.runs.results import Table
from qguard.search.curve import Curve, Found
from qguard.search.setting import doubts, runs_near
from qguard.sweeps.averages import NETWORKS, THIS_NETWORK, THIS_TOPOLOGY, Repeats
from qguard.sweeps.labels import NOT_SET, label_of
from qguard.sweeps.measures import Plotted
from qguard.sweeps.results import SweepResult, manifest_of
from qguard.sweeps.values import described, shown
from qguard.terms import QUEUE_WARNINGS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUBJECTS = {
    "time_to_serve_ms": "the mean time to serve",
    "slots_to_serve": "the mean number of slots to serve",
    "completion": "the share of jobs completed",
}
SCOPES = {
    THIS_NETWORK: "on this network",
    THIS_TOPOLOGY: "over random hardware on this topology",
    NETWORKS: "over random networks",
}


class SearchResult:
    """`sweep` has every run that the search made."""

    def __init__(self, key: str, found: list[Found], sweep: SweepResult) -> None:
        self.key, self.sweep = key, sweep
        self.folder, self.verdict = sweep.folder, sweep.verdict
        self._found = found

    def __repr__(self) -> str:
        answered = sum(each.answer.value is not None for each in self._found)
        return f"<SearchResult for {self.key}: {answered} of {len(self._found)} settings answered>"

    @cached_property
    def rows(self) -> Table:
        """A row for each varied setting, as in found.csv."""
        return [self._row(each) for each in self._found]

    @cached_property
    def warnings(self) -> list[str]:
        """Of the settings, and of the first run near each answer."""
        found = list(manifest_of(self.sweep).warnings)
        places: dict[str, list[str]] = {}
        for setting, curve, answer in self._found:
            for warning in runs_near(curve, answer)[0].summary.warnings:
                places.setdefault(warning, []).append(described(setting))
        for warning, at in places.items():
            found.append(warning if len(at) == len(self._found) else f"At {at[0]}: {warning}")
        return found

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The answers against the varied keys. If none is varied, the same as `plot_curves`."""
        from qguard.search.outputs import answers_plot  # matplotlib is slow to import

        if not self._found[0].setting:
            return self.plot_curves(ax)
        return answers_plot(*drawn_from(self)).onto(ax)

    def plot_curves(self, ax: "Axes | None" = None) -> "Axes":
        """The measure against the searched key, with the goal and the answers marked."""
        from qguard.search.outputs import curves_plot

        return curves_plot(*drawn_from(self)).onto(ax)

    def _row(self, found: Found) -> dict[str, Any]:
        setting, curve, answer = found
        near = runs_near(curve, answer)
        runs = [run for each in curve.runs.values() for run in each]
        is_valid = all(run.summary.verdict == "valid" for run in runs)
        notes = ["Some runs were INVALID."] * (not is_valid) + answer.notes
        if answer.value is not None:
            notes += doubts(curve, near)
        elif (first := near[0].summary).keeps_pairs:
            notes.append(
                f"That is for runs of {first.slots:,} slots, which start with empty memories. "
                "Longer ones may give more."
            )
        queues = {run.summary.jobs.warning for run in near if run.summary.jobs}
        if curve.aim.measure.is_of_jobs:
            notes += [f"In some runs, {text}." for k, text in QUEUE_WARNINGS.items() if k in queues]
        is_wait = curve.aim.measure.is_of_jobs and curve.aim.measure.name != "completion"
        if is_wait and any(run.summary.jobs and run.summary.jobs.expired for run in near):
            notes.append("Some jobs expired, and the wait counts only those that were completed.")
        scope = Repeats([near]).scope
        return setting | {
            "value": answer.value,
            "low": answer.low,
            "high": answer.high,
            "note": " ".join(notes),
            "sentence": self._sentence(found, SCOPES[scope or THIS_NETWORK]),
            "slots_run": curve.slots,
            "verdict": "valid" if is_valid else "invalid",
            "scope": scope,
        }

    def _sentence(self, found: Found, scope: str) -> str:
        setting, curve, answer = found
        aim, (name, unit) = curve.aim, _name_and_unit(self.key)
        unset = manifest_of(self.sweep).unset
        given = ", ".join(
            f"{key} = {unset.get(key, NOT_SET) if cell is None else shown(cell)}"
            for key, cell in setting.items()
        )
        subject = SUBJECTS.get(aim.measure.name, f"the number of {aim.measure.label.lower()}")
        subject += " of each pair of end nodes" * aim.each_ends
        if aim.level is None:
            claim = "highest" if aim.sign > 0 else "lowest"
        else:
            claim = f"at {'least' if aim.sign > 0 else 'most'} {_level(curve, unit)}"
        if answer.value is None:
            span = f"{curve.scale.low:g} to {curve.scale.high:g}{unit}"
            claim = f"is {claim}" if aim.level is None else f"crosses {_level(curve, unit)}"
            text = f"no single value of the {name}, from {span}, was found where {subject} {claim}."
        else:
            bound = "at most " if answer.is_met_below else "at least "
            text = (
                f"{subject} is {claim} when the {name} is {bound * (aim.level is not None)}"
                f"{answer.value:.12g}{unit} (95% interval: {answer.low:.12g} to "
                f"{answer.high:.12g}{unit}, {scope})."
            )
        return f"With {given}, {text}" if given else text[0].upper() + text[1:]


def _name_and_unit(key: str) -> tuple[str, str]:
    """As they stand in a sentence."""
    name, unit = label_of(key), ""
    if found := re.fullmatch(r"(.*) \((.*)\)", name):
        name, unit = found[1], f" {found[2]}"
    if re.match(r"\w+s( per |$)", name):  # "Nodes", "Channels per link"
        name = f"Number of {name.lower()}"
    return name[0].lower() + name[1:], unit


def _level(curve: Curve, key_unit: str) -> str:
    aim = curve.aim
    if not aim.is_relative:
        return f"{aim.level:.12g}{_name_and_unit(aim.measure.name)[1]}"
    end = "one end of the range" if curve.reference is None else f"{curve.reference:g}{key_unit}"
    return f"{100 * (aim.level or 0):g}% of its value at {end}"


def drawn_from(result: SearchResult) -> tuple[str, list[Found], Plotted]:
    """The arguments of the functions in `outputs.py`."""
    found, unset = result._found, manifest_of(result.sweep).unset
    answers = Plotted(result.rows, list(found[0].setting), unset, result.verdict == "invalid")
    return result.key, found, answers
