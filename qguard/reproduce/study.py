"""The settings of the paper's experiments and of the one on control, and what we measured."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import ceil, sqrt

from qguard.inputs import with_overrides
from qguard.reproduce import intervals
from qguard.reproduce.intervals import Interval
from qguard.sweeps.averages import Repeats
from qguard.sweeps.batches import Record, Tally
from qguard.sweeps.measures import BY_NAME
from qguard.sweeps.points import Point, PointMaker, Points
from qguard.sweeps.results import SweepResult, records_of
from qguard.sweeps.store import Store
from qguard.sweeps.values import Cell
from qguard_controller.results.statistics import Estimate
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.errors import InputError
from qguard_core.scenario import limits
from qguard_core.scenario.settings import Scenario

CAST, PUR, GUARD, WS, FP = "q-cast", "q-cast-pur", "q-guard", "q-guard-ws", "q-guard-fp"
COMPARED = (CAST, PUR, GUARD, WS)
ALSO_WIDEST = (CAST, PUR, GUARD, FP)

THRESHOLDS = (0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95)
ETA_SIGMAS = (0.0, 1.0, 2.0, 3.0, 4.0, 5.0)
LOADS = tuple(range(1, 11))
# A range experiment has one request per slot, and its slots are shared out among a dozen bins.
RANGE_FACTOR = 10
BIN_KM = 10
MOST_NETWORKS = 500
PAIRS, RATE = "qualified_per_slot", "qualified_per_second"

PAPER, CONTROL = PARTS = ("paper", "control")
# Each central algorithm, and the distributed one whose Phase 2 it starts from.
RIVALS = {"central-plus": "q-guard-plus", "q-path": GUARD}
# Outside the paper's own figures, each algorithm has the best of these. A tie goes to the first.
PAPER_K = 3
KS = (PAPER_K, 1, 0)
FIBRE_US_PER_KM = 5.0
# By the multiple of the reference's nodes: how many slots of the paper's make one of this size.
SLOTS_DIVISOR = {1: 5, 4: 15}
# By the share of messages that are lost. A trial on other networks put the crossings within these.
COHERENCES_MS = {0.0: (10.0, 30.0, 100.0, 300.0, 3000.0), 0.02: (300.0, 1000.0, 3000.0, 30_000.0)}


@dataclass(frozen=True)
class Setting:
    """The defaults are the paper's reference setting."""

    algorithm: str
    threshold: float = 0.75
    eta_sigma: float = 1.0
    load: int = 10
    search: str = "best"
    for_range: bool = False
    scale: int = 1  # multiplies the nodes and the area
    coherence_ms: float | None = None  # with one, messages take the fibre's time
    loss: float = 0.0
    k: int = PAPER_K

    @property
    def at_each_k(self) -> list["Setting"]:
        is_ignored = "protocol.k" in BUILT_IN[self.algorithm].ignored_keys
        return [self] if is_ignored else [replace(self, k=k) for k in KS]

    @property
    def alone(self) -> "Setting":
        """The range experiment: a single request, free of contention."""
        return replace(self, load=1, for_range=True)


def _paper_settings() -> list[Setting]:
    found = [Setting(name, threshold=each) for name in COMPARED for each in THRESHOLDS]
    found += [Setting(name, eta_sigma=each) for name in COMPARED for each in ETA_SIGMAS]
    found += [Setting(name, load=each) for name in COMPARED for each in LOADS]
    both = [Setting(name) for name in (*COMPARED, FP)]
    both += [Setting(name, search="widest") for name in ALSO_WIDEST]
    return [*(each.alone for each in both), *both, *found]


def _control_settings() -> list[Setting]:
    timed = [
        Setting(name, scale=scale, coherence_ms=coherence_ms, loss=loss)
        for scale in SLOTS_DIVISOR
        for loss, coherences_ms in COHERENCES_MS.items()
        for coherence_ms in coherences_ms
        for rivals in RIVALS.items()
        for name in rivals
    ]
    compared = (*map(Setting, (GUARD, *BUILT_IN)), *timed)
    return [each for setting in compared for each in setting.at_each_k]


class Study:
    """Every setting of one size on the same networks, with the same requests and chance."""

    def __init__(self, base: Scenario, slots: int, networks: int) -> None:
        most = limits.MAX_SLOTS // RANGE_FACTOR
        if not 1 <= slots <= most:
            raise InputError(f"--slots: {slots} is out of range. Give 1 to {most:,}.")
        if not 1 <= networks <= MOST_NETWORKS:
            raise InputError(f"--networks: {networks} is out of range. Give 1 to {MOST_NETWORKS}.")
        self.base = base
        self.networks = min(networks, slots)
        self._slots_each = ceil(slots / self.networks)
        self.slots = self._slots_each * self.networks
        self._settings = {PAPER: _paper_settings(), CONTROL: _control_settings()}
        self._maker = PointMaker()
        self._made: dict[Setting, list[Point]] = {}

    def nodes(self, scale: int) -> int:
        return self.base.network.nodes * scale

    def timed_slots_each(self, scale: int) -> int:
        """On each network, at each coherence time."""
        return ceil(self._slots_each / SLOTS_DIVISOR[scale])

    def points(self, parts: Collection[str]) -> Points:
        return Points.of([p for each in self._settings_of(parts) for p in self._points_at(each)])

    def is_finished(self, part: str, store: Store) -> bool:
        points = (point for each in self._settings[part] for point in self._points_at(each))
        return all(store.record(point.key) for point in points)

    def measured(self, result: SweepResult, part: str) -> "Measured":
        records = records_of(result)
        settings = self._settings_of([part])
        return Measured({s: [records[p.key] for p in self._points_at(s)] for s in settings})

    def _settings_of(self, parts: Collection[str]) -> list[Setting]:
        """Once each, though both parts have some."""
        chosen = (self._settings[part] for part in PARTS if part in parts)
        return list(dict.fromkeys(each for settings in chosen for each in settings))

    def _points_at(self, setting: Setting) -> list[Point]:
        if setting not in self._made:
            seeds = range(self.base.seed, self.base.seed + self.networks)
            self._made[setting] = [self._point(setting, seed) for seed in seeds]
        return self._made[setting]

    def _point(self, setting: Setting, seed: int) -> Point:
        is_timed = setting.coherence_ms is not None
        slots = self.timed_slots_each(setting.scale) if is_timed else self._slots_each
        values: dict[str, Cell] = {
            "algorithm": setting.algorithm,
            "requests.threshold": setting.threshold,
            "network.eta_sigma": setting.eta_sigma,
            "requests.count": setting.load,
            "protocol.path_search": setting.search,
            "network.nodes": self.nodes(setting.scale),
            "network.side_km": self.base.network.side_km * sqrt(setting.scale),
            "physics.coherence_ms": setting.coherence_ms,
            "faults.latency_us_per_km": FIBRE_US_PER_KM if is_timed else 0.0,
            "faults.loss": setting.loss,
            "protocol.k": setting.k,
            "slots": slots * (RANGE_FACTOR if setting.for_range else 1),
            "seed": seed,
        }
        return self._maker.point(with_overrides(self.base, values), values)


@dataclass(frozen=True)
class Measured:
    """Each list has one item for each network, in the same order."""

    records: Mapping[Setting, list[Record]]

    def means(self, setting: Setting, measure: str) -> list[float]:
        return [getattr(record.summary, measure).mean for record in self.records[setting]]

    def at_best_k(self, setting: Setting, measure: str) -> Setting:
        return max(setting.at_each_k, key=lambda each: self.mean(each, measure).value)

    def mean(self, setting: Setting, measure: str) -> Interval:
        if measure == RATE:
            return intervals.rate(self.timed(setting))
        return self._between_networks(self._runs(setting).mean(BY_NAME[measure]))

    def lead(self, ahead: Setting, behind: Setting, measure: str = PAIRS) -> Interval:
        """Network by network, so that what the two share drops out."""
        if measure == RATE:
            return intervals.rate_lead(self.timed(ahead), self.timed(behind))
        return self._between_networks(self._runs(ahead).minus(self._runs(behind), BY_NAME[measure]))

    def timed(self, setting: Setting) -> list[intervals.Timed]:
        summaries = (record.summary for record in self.records[setting])
        return [(each.audit.confirmed, each.emulated_ms / 1000) for each in summaries]

    def _runs(self, setting: Setting) -> Repeats:
        return Repeats([self.records[setting]])

    def _between_networks(self, found: Estimate | None) -> Interval:
        """One network's slots say nothing of other networks."""
        assert found is not None  # every run has the means per slot
        several = len(next(iter(self.records.values()))) > 1
        return Interval(found.mean, found.low, found.high) if several else Interval(found.mean)

    def by_hops(self, setting: Setting) -> list[Tally]:
        return [record.by_hops for record in self.records[setting.alone]]

    def by_distance(self, setting: Setting) -> list[Tally]:
        """Keyed by the middle of each bin, in km."""
        tallies = []
        for record in self.records[setting.alone]:
            binned: Tally = {}
            for km, (made, served) in record.by_km.items():
                middle = km // BIN_KM * BIN_KM + BIN_KM // 2
                made_before, served_before = binned.get(middle, (0, 0))
                binned[middle] = (made_before + made, served_before + served)
            tallies.append(binned)
        return tallies
