"""A sweep's points, of which only a few are in memory at a time."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from typing import TYPE_CHECKING, Any, NamedTuple, Self, get_args

from msgspec.structs import replace

from qguard.inputs.packed import split_sheet
from qguard.networks import LoadedNetwork, load_network
from qguard.networks.changes import read_table_of_changes
from qguard.runs.emulate import RuntimeName
from qguard.runs.idle_settings import Idle, idle_settings
from qguard.runs.prepare import prepare_on
from qguard.sweeps.idle_keys import idle_in_both, idle_warnings
from qguard.sweeps.keys import key_of
from qguard.sweeps.labels import meaning_of_unset
from qguard.sweeps.plugin_code import plugin_digest
from qguard.sweeps.results import Entry
from qguard.sweeps.values import Cell
from qguard_controller.experiment import Experiment
from qguard_core.errors import InputError
from qguard_core.network import Network
from qguard_core.plugins.spec import AlgorithmSpec
from qguard_core.scenario.settings import NetworkSettings, Scenario

if TYPE_CHECKING:
    import networkx

MOST_HELD = 200  # at the reference setting, making these takes about a second and 25 MB
MOST_TABLES = 8  # of changes, each of which may take many megabytes
UNKNOWN = ""  # the key of a point that has not been made


class Wanted(NamedTuple):
    """A further point. It replaces one that has the same values."""

    values: dict[str, Cell]
    slots: int | None = None  # in place of the scenario's


@dataclass(frozen=True)
class Point:
    values: dict[str, Cell]
    experiment: Experiment
    runtime: str
    key: str
    idle: dict[str, Idle]
    unset: dict[str, str]  # what that means, for each varied key that is
    derived_seed: int | None = None


class PointMaker:
    """Points share the networks and the tables of changes that were loaded last."""

    def __init__(
        self, runtime: str = "virtual", graph: "networkx.Graph[Any] | Network | None" = None
    ) -> None:
        if runtime not in get_args(RuntimeName):
            raise InputError(f"runtime: there is no runtime {runtime!r}. Choose virtual or zmq.")

        @lru_cache(MOST_HELD)
        def load(settings: NetworkSettings, _keys_set: frozenset[str], seed: int) -> LoadedNetwork:
            return load_network(settings, seed, graph)

        self._runtime = runtime
        self._has_graph = graph is not None
        self._load = load
        self._read_changes = lru_cache(MOST_TABLES)(read_table_of_changes)
        self._digests: dict[tuple[str, bytes], str] = {}
        self._plugin_files: dict[str, AlgorithmSpec] = {}
        self._stamps: dict[str, tuple[int, int] | None] = {}

    def point(self, scenario: Scenario, values: dict[str, Cell]) -> Point:
        if scenario.replay is not None:
            raise InputError(
                "replay: the jobs and paths in this file were given to one run, and a sweep makes "
                "many. Take the key out of the scenario, or repeat the run with `qguard run`."
            )
        settings = scenario.network
        seed = scenario.seed if settings.seed is None else settings.seed
        files = settings.file, settings.nodes_file, scenario.requests.file, scenario.faults.changes
        for file in filter(None, files):
            stamp = _stamp(split_sheet(file)[0])
            if self._stamps.setdefault(file, stamp) != stamp:
                raise InputError(f"{file} has changed since the sweep began.")
        loaded = self._load(settings, frozenset(settings.model_fields_set), seed)
        run = prepare_on(scenario, loaded, self._runtime, self._read_changes)
        experiment = run.experiment
        spec = experiment.setup.algorithm
        if spec.carries_code and isinstance(scenario.algorithm, str):
            self._plugin_files.setdefault(scenario.algorithm, spec)
        if (code := (spec.name, spec.code)) not in self._digests:
            self._digests[code] = plugin_digest(spec) if spec.is_plugin else ""
        key = key_of(experiment, self._runtime, self._digests[code])
        is_generated = not (self._has_graph or settings.file or settings.nodes_file)
        unset = {
            name: meaning_of_unset(name, experiment, is_generated)
            for name, cell in values.items()
            if cell is None
        }
        return Point(values, experiment, self._runtime, key, idle_settings(run), unset)

    def with_first_code(self, scenario: Scenario) -> Scenario:
        """Its plug-in's file as it was first read, for the user may go on editing that."""
        if not isinstance(scenario.algorithm, str) or scenario.algorithm not in self._plugin_files:
            return scenario
        spec = replace(
            self._plugin_files[scenario.algorithm],
            timeout_s=scenario.protocol.plugin_timeout_s,
            options=json.dumps(scenario.algorithm_options, sort_keys=True),
        )
        return scenario.model_copy(update={"algorithm": spec})


def _stamp(file: str) -> tuple[int, int] | None:
    if not os.path.isfile(file):  # a pipe, a topohub name, or a mistake that loading will tell of
        return None
    status = os.stat(file)
    return status.st_size, status.st_mtime_ns


class Points:
    """The `held` ones were made as a check. Any other is made when it is asked for."""

    def __init__(
        self,
        values: Sequence[dict[str, Cell]],
        held: Mapping[int, Point],
        make: Callable[[Wanted], Point],
    ) -> None:
        self.entries = [Entry(each, UNKNOWN) for each in values]
        self.held = dict(held)
        self.first = held[0]
        self._slots: dict[int, int | None] = {}
        self._make = make
        self._unseen = set(range(len(values)))
        self.unset: dict[str, set[str]] = {}  # at any point so far
        self.idle = held[0].idle  # at every point so far
        for index, point in held.items():
            self._note(index, point)

    @classmethod
    def of(cls, points: Sequence[Point]) -> Self:
        values = [each.values for each in points]
        return cls(values, dict(enumerate(points)), lambda at: points[values.index(at.values)])

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: int) -> Point:
        if index in self.held:
            return self.held[index]
        self.entries[index] = Entry(self.entries[index].values, UNKNOWN)  # in case it fails
        point = self._make(Wanted(self.entries[index].values, self._slots.get(index)))
        self._note(index, point)
        return point

    def extend(self, wanted: Sequence[Wanted]) -> list[int]:
        """Returns their indices."""
        known = {frozenset(each.values.items()): at for at, each in enumerate(self.entries)}
        indices = []
        for values, slots in wanted:
            index = known.get(frozenset(values.items()), len(self.entries))
            self.entries[index : index + 1] = [Entry(values, UNKNOWN)]
            self._slots[index] = slots
            self.held.pop(index, None)
            indices.append(index)
        return indices

    def digest(self) -> str:
        return sha256(
            ascii([(each.values, each.key) for each in self.entries]).encode()
        ).hexdigest()

    def _note(self, index: int, point: Point) -> None:
        self.entries[index] = Entry(point.values, point.key, point.derived_seed)
        self.idle = idle_in_both(self.idle, point.idle)
        self._unseen.discard(index)
        for key, meaning in point.unset.items():
            self.unset.setdefault(key, set()).add(meaning)

    def warnings(self) -> list[str]:
        """None until all points have been made, since a key may act at the last alone."""
        if self._unseen:
            return []
        made = [each for each in self.entries if each.key != UNKNOWN]
        return idle_warnings([each.values for each in made], [each.key for each in made], self.idle)
