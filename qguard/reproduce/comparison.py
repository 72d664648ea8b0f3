"""The figures that the paper states in its text, each beside ours."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from statistics import fmean

from qguard.reproduce import intervals
from qguard.reproduce.intervals import Interval
from qguard.reproduce.study import ALSO_WIDEST, CAST, FP, GUARD, PUR, WS, Measured, Setting
from qguard.runs.results import Table
from qguard.sweeps.batches import Tally
from qguard.sweeps.charts import ALGORITHMS

Measure = Callable[..., Interval | None]  # takes what was measured, and a claim's settings


@dataclass(frozen=True)
class Claim:
    figure: str
    unit: str
    paper: float | tuple[float, float]  # a value, or bounds
    measure: Measure
    settings: tuple[Setting, ...]

    @property
    def digits(self) -> int:
        """Decimals shown. The paper's figures are no finer, so they are compared at these."""
        return 0 if self.unit else 1

    @property
    def bounds(self) -> tuple[float, float]:
        return self.paper if isinstance(self.paper, tuple) else (self.paper, self.paper)


def _percent(found: Interval | None) -> Interval | None:
    if found is None or found.low is None or found.high is None:
        return found and Interval(100 * found.value)
    return Interval(100 * found.value, 100 * found.low, 100 * found.high)


def _mean(measure: str) -> Measure:
    return lambda measured, setting: measured.mean(setting, measure)


def gain_in(measure: str) -> Measure:
    def ratio(paired: Sequence[tuple[float, float]]) -> float | None:
        first, second = map(fmean, zip(*paired, strict=True))
        return first / second - 1 if second else None

    def gain(measured: Measured, *settings: Setting) -> Interval | None:
        ahead, behind = (measured.means(setting, measure) for setting in settings)
        found = intervals.jackknife(ratio, list(zip(ahead, behind, strict=True)))
        return _percent(found and found.within(-1.0))

    return gain


def _success(hops: int) -> Measure:
    return lambda measured, setting: _percent(intervals.success(measured.by_hops(setting), hops))


def _success_lead(hops: int) -> Measure:
    def difference(paired: Sequence[tuple[Tally, Tally]]) -> float | None:
        first, second = (intervals.pooled(side, hops) for side in zip(*paired, strict=True))
        return None if first is None or second is None else first - second

    def lead(measured: Measured, *settings: Setting) -> Interval | None:
        ahead, behind = map(measured.by_hops, settings)
        found = intervals.jackknife(difference, list(zip(ahead, behind, strict=True)))
        return _percent(found and found.within(-1.0, 1.0))

    return lead


def _radius(measured: Measured, setting: Setting) -> Interval | None:
    return intervals.half_way(measured.by_distance(setting))


def _claims() -> list[Claim]:
    claims = []

    def add(
        figure: str, unit: str, paper: float | tuple[float, float], how: Measure, *of: Setting
    ) -> None:
        names = (ALGORITHMS[setting.algorithm] for setting in of)
        claims.append(Claim(figure.format(*names), unit, paper, how, of))

    cast, pur, guard, ws, fp = map(Setting, (CAST, PUR, GUARD, WS, FP))
    pairs, served = _mean("qualified_per_slot"), _mean("served_per_slot")
    add("Pairs per slot of any fidelity, {}", "", 48, _mean("swapped_per_slot"), cast)
    # The paper gives the reference setting twice, in its threshold and its load experiments.
    for setting, bounds in ((cast, (23, 24)), (pur, (25, 26)), (guard, (30, 31))):
        add("Qualified pairs per slot, {}", "", bounds, pairs, setting)
    add("Qualified pairs per slot, {}", "", 31, pairs, ws)
    add("Qualified pairs, {} over {}", "%", 30, gain_in("qualified_per_slot"), guard, cast)
    add("Qualified pairs per slot, {} minus {}", "", (0.5, 1), Measured.lead, fp, guard)
    for threshold in (0.6, 0.65):
        low = replace(guard, threshold=threshold)
        add(f"Qualified pairs per slot at threshold {threshold}, {{}}", "", (43, 46), pairs, low)
    even = [replace(each, eta_sigma=0.0) for each in (ws, guard)]
    uneven = [replace(each, eta_sigma=5.0) for each in (ws, guard)]
    add("Qualified pairs per slot at eta_sigma 5, {}", "", 20, pairs, uneven[1])
    add("Qualified pairs per slot at eta_sigma 5, {}", "", 22, pairs, uneven[0])
    add("At eta_sigma 5, {} minus {}", "", 2, Measured.lead, *uneven)
    add("At eta_sigma 0, {} minus {}", "", 0, Measured.lead, *even)
    for setting, value in ((cast, 3.0), (pur, 3.5), (guard, 5.1), (ws, 5.1)):
        add("Requests served per slot, {}", "", value, served, setting)
    add("Requests served, {} over {}", "%", 70, gain_in("served_per_slot"), guard, cast)
    by_hops: list[tuple[Setting, int, float | tuple[float, float]]] = [
        (cast, 4, (-inf, 20)),
        (cast, 5, 0),
        (pur, 4, 35),
        (pur, 6, 0),
        (guard, 4, (85, inf)),
        (guard, 5, 75),
        (guard, 6, (45, inf)),
        (fp, 4, 67),
    ]
    for setting, hops, share in by_hops:
        add(f"Success at {hops} hops, {{}}", "%", share, _success(hops), setting)
    add("Success at 4 hops, {} minus {}", " points", 67 - 85, _success_lead(4), fp, guard)
    for setting, value in ((cast, 40), (pur, 45), (guard, 75)):
        add("Distance of 50% success, {}", " km", value, _radius, setting)
    return claims


CLAIMS = _claims()


def _widest(claim: Claim, measured: Measured) -> Interval | None:
    if any(each not in map(Setting, ALSO_WIDEST) for each in claim.settings):
        return None
    return claim.measure(measured, *(replace(each, search="widest") for each in claim.settings))


def _paper_text(claim: Claim) -> str:
    low, high = claim.bounds
    if low == high:
        return f"{low:g}"
    if low == -inf:
        return f"under {high:g}"
    return f"over {low:g}" if high == inf else f"{low:g} to {high:g}"


def _meets(claim: Claim, found: Interval | None) -> bool | None:
    if found is None or found.low is None or found.high is None:
        return None
    low, high = claim.bounds
    return round(found.low, claim.digits) <= high and low <= round(found.high, claim.digits)


def compare(measured: Measured) -> Table:
    table = []
    for claim in CLAIMS:
        ours = claim.measure(measured, *claim.settings)
        row: dict[str, object] = {
            "figure": claim.figure,
            "unit": claim.unit.strip(),
            # A lone number stays one, or a spreadsheet would take -18 for text.
            "paper": _paper_text(claim) if isinstance(claim.paper, tuple) else claim.paper,
        }
        for name, found in (("ours", ours), ("widest", _widest(claim, measured))):
            row |= intervals.columns_of(name, found) | {f"{name}_meets_paper": _meets(claim, found)}
        table.append(row)
    return table


def text_rows(table: Table) -> list[list[str]]:
    """The table for reading, with its heading."""
    rows = [["Figure", "Paper", "Ours (95% interval)", 'With path_search = "widest"']]
    for claim, row in zip(CLAIMS, table, strict=True):
        cells = [claim.figure, _paper_text(claim) + claim.unit]
        for name in ("ours", "widest"):
            apart = " †" if row[f"{name}_meets_paper"] is False else ""
            cells.append(intervals.text_of(row, name, f"z.{claim.digits}f", claim.unit) + apart)
        rows.append(cells)
    return rows
