"""Runs a search, for the Python API and for the command."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qguard.inputs import load_scenario, with_overrides
from qguard.runs.emulate import RuntimeName
from qguard.search.curve import Answer, Curve, Found, Run, Seeds, Steps
from qguard.search.question import Aim, aim_from, range_from
from qguard.search.results import SearchResult, drawn_from
from qguard.search.scale import Scale
from qguard.search.setting import search as search_setting
from qguard.sweeps.batches import Record, has_schedule
from qguard.sweeps.grid import grid
from qguard.sweeps.job import Resources
from qguard.sweeps.points import PointMaker, Points, Wanted
from qguard.sweeps.results import Setting, SweepResult, manifest_of, records_of
from qguard.sweeps.rounds import FEWEST_SEEDS, budget_from, precision_from
from qguard.sweeps.seeds import SEED, seed_for
from qguard.sweeps.sweep import sweep_into
from qguard.sweeps.values import Cell
from qguard_core.errors import InputError
from qguard_core.network import Network
from qguard_core.scenario.settings import Scenario

if TYPE_CHECKING:
    import networkx

PRECISION = "5%"
# A shorter run than this many slots times nodes would spend much of its time on starting.
RUN_NODE_SLOTS = 1_000
FEWEST_RUN_SLOTS = 10


def find(
    scenario: Scenario | str | Path | None = None,
    search: Mapping[str, Sequence[float]] | None = None,
    *,
    goal: str | None = None,
    maximise: str | None = None,
    minimise: str | None = None,
    each_ends: bool = False,
    vary: Mapping[str, Iterable[Any]] | None = None,
    precision: float | str = PRECISION,
    budget: int | None = None,
    runtime: RuntimeName = "virtual",
    processes: int | None = None,
    scheduler: str | None = None,
    network: "networkx.Graph[Any] | Network | None" = None,
    out: str | Path | None = None,
) -> SearchResult:
    """Find the value of a key at which a `goal` is just met, or at which a measure is best.

    `search` maps one dotted key to the ends of its range, and a goal is text such as
    "key_bits_per_second>=10". Each combination of the values in `vary` gets an answer of its own.
    The other arguments and the errors are those of `sweep`.
    """
    base = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    aim = aim_from(goal, maximise, minimise, each_ends)
    resources, maker = Resources(runtime, processes, scheduler), PointMaker(runtime, network)
    rounds = Search(base, search or {}, aim, vary or {}, maker, precision, budget)
    folder = None if out is None else Path(out).absolute()
    return rounds.result(
        sweep_into(
            folder, rounds.base, rounds.points, resources, files_from=rounds.files, rounds=rounds
        )
    )


class Search:
    """The rounds of all settings' searches. Making it checks the question."""

    def __init__(
        self,
        base: Scenario,
        search: Mapping[str, Sequence[float]],
        aim: Aim,
        vary: Mapping[str, Iterable[Any]],
        maker: PointMaker,
        precision: float | str,
        budget: int | None,
    ) -> None:
        key, low, high = range_from(search)
        self._key = key
        vary = _checked(vary, key)
        ends = grid(base, {**vary, key: [low, high]}, maker)
        _check_aim(aim, ends)
        _check_no_limit(key, ends)
        is_whole = _is_whole(key, low, high, ends)
        kind = int if is_whole else float
        scale = Scale(kind(low), kind(high), is_whole, precision_from(precision))
        self.base = _with_run_length(base, aim, ends)
        seeds = [self._seed(Seeds.SCAN, number) for number in range(FEWEST_SEEDS)]
        self.points = grid(self.base, {**vary, key: scale.scan(), SEED: seeds}, maker)
        if idle := self.points.idle.get(key):
            raise InputError(f"search: {key} has no effect here: {idle.why}.")
        slots = max(point.experiment.scenario.slots for point in self.points.held.values())
        budget = budget_from(budget, self.points, len(scale.scan()) * FEWEST_SEEDS * slots)
        settings = (tuple((k, entry.values[k]) for k in vary) for entry in ends.entries)
        self._curves = {setting: Curve(aim, scale, slots, budget) for setting in settings}
        self._steps: dict[Setting, Steps[Answer]] = {
            setting: search_setting(curve, key) for setting, curve in self._curves.items()
        }
        self._waiting = {setting: next(steps) for setting, steps in self._steps.items()}
        self._answers: dict[Setting, Answer] = {}
        self._refusals: list[InputError] = []
        self.question: dict[str, Any] = {
            "search": {key: [low, high]},
            "measure": aim.measure.name,
            **{name: getattr(aim, name) for name in ("sign", "level", "is_relative", "each_ends")},
            "precision": scale.precision,
            "budget": budget,
        }
        self.warnings: list[str] = []
        self.status = "Scanning the whole range"

    def _seed(self, seeds: Seeds, number: int) -> int:
        """Derived, so that searches with different seeds have no run in common."""
        return seed_for(self.base.seed, len(Seeds) * number + seeds)

    def _values(self, setting: Setting, run: Run) -> dict[str, Cell]:
        return {**dict(setting), self._key: run.value, SEED: self._seed(run.seeds, run.number)}

    def after(self, result: SweepResult) -> Sequence[Wanted]:
        records = records_of(result)
        done = {tuple(e.values.items()): records[e.key] for e in manifest_of(result).points}
        wanted: list[Wanted] = []
        for setting in list(self._waiting):
            wanted += map(Wanted, self._advance(setting, done))
        if len(self._refusals) == len(self._curves):
            raise self._refusals[0]
        runs = [run for each in self._waiting.values() for run in each]
        if len(self._curves) > 1:
            self.status = f"{len(self._answers):,} of {len(self._curves):,} settings are answered"
        elif runs:
            stage = (
                "Narrowing the range"
                if runs[0].seeds == Seeds.SCAN
                else "Confirming on fresh seeds"
            )
            values = sorted({run.value for run in runs})
            self.status = f"{stage}, at {', '.join(f'{value:g}' for value in values)}"
        return wanted

    def _advance(self, setting: Setting, done: Mapping[Setting, Record]) -> list[dict[str, Cell]]:
        """As far as the finished runs take it. Returns the points that it then lacks."""
        try:
            while True:
                points = [self._values(setting, run) for run in self._waiting[setting]]
                if missing := [each for each in points if tuple(each.items()) not in done]:
                    return missing
                records = [done[tuple(each.items())] for each in points]
                self._waiting[setting] = self._steps[setting].send(records)
        except StopIteration as end:
            self._answers[setting] = end.value
        except InputError as refusal:  # the other settings may still have an answer
            self._refusals.append(refusal)
            self._answers[setting] = Answer(notes=[str(refusal).partition(": ")[2]])
        del self._waiting[setting]
        return []

    def result(self, swept: SweepResult) -> SearchResult:
        found = [Found(dict(s), curve, self._answers[s]) for s, curve in self._curves.items()]
        return SearchResult(self._key, found, swept)

    def files(self, swept: SweepResult) -> Iterable[tuple[str, bytes]]:
        from qguard.search.outputs import files_of  # matplotlib is slow to import

        return files_of(*drawn_from(self.result(swept)))


def _checked(vary: Mapping[str, Iterable[Any]], key: str) -> dict[str, Iterable[Any]]:
    if not isinstance(vary, Mapping):
        raise InputError("vary: give a dictionary of scenario keys, each with its values.")
    if key in vary:
        raise InputError(f"{key} is both searched and varied. Keep one of the two.")
    if SEED in vary:
        raise InputError(
            "vary: a search chooses its own seeds, as many as it needs. Leave seed out, or set it "
            "to repeat the search on other seeds."
        )
    # Two grids are made of them, and a generator would serve only the first.
    return {k: list(each) if isinstance(each, Iterator) else each for k, each in vary.items()}


def _check_aim(aim: Aim, ends: Points) -> None:
    workloads = [point.experiment.workload for point in ends.held.values()]
    if aim.measure.is_of_jobs and not all(each.has_jobs for each in workloads):
        raise InputError(f"search: only jobs have a {aim.measure.name}. Set requests.pairs.")
    if aim.each_ends and any(each.is_random for each in workloads):
        raise InputError(
            "each-ends: the requests are random, so no pair of end nodes is listed. Set "
            "requests.fixed or requests.file."
        )


def _check_no_limit(key: str, ends: Points) -> None:
    experiments = [point.experiment for point in ends.held.values()]
    if key == "protocol.keep_slots" and any(
        each.setup.rules.keep_slots and not each.scenario.protocol.keep_slots
        for each in experiments
    ):
        raise InputError(
            f"search: here {key}=0 means no limit, so it is not the least. Begin the range at 1."
        )


def _is_whole(key: str, low: float, high: float, ends: Points) -> bool:
    """A plug-in's option has no declared type, so it is as its ends are written."""
    if key.startswith("algorithm_options."):
        return isinstance(low, int) and isinstance(high, int)
    return isinstance(attrgetter(key)(ends.first.experiment.scenario), int)


def _with_run_length(base: Scenario, aim: Aim, ends: Points) -> Scenario:
    """Many short runs meet more networks, for the same slots, than a few long ones.

    So runs are short if the user gave no length, and the length cannot change the measure.
    """
    experiments = [point.experiment for point in ends.held.values()]
    if (
        "slots" in base.model_fields_set
        or aim.measure.size
        or aim.measure.is_key
        or any(
            e.slots_depend or has_schedule(e) or e.setup.algorithm.is_plugin for e in experiments
        )
    ):
        return base
    nodes = min(len(experiment.network.nodes) for experiment in experiments)
    slots = min(max(RUN_NODE_SLOTS // nodes, FEWEST_RUN_SLOTS), base.slots)
    return with_overrides(base, {"slots": slots})
