"""Central against distributed control: the curves, where they cross, and all algorithms' table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean, median

from qguard.reproduce import intervals
from qguard.reproduce.comparison import gain_in
from qguard.reproduce.crossings import Crossing, crossings, is_clear
from qguard.reproduce.intervals import Interval
from qguard.reproduce.study import (
    COHERENCES_MS,
    GUARD,
    PAIRS,
    RATE,
    RIVALS,
    SLOTS_DIVISOR,
    Measured,
    Setting,
    Study,
)
from qguard.runs.results import Table
from qguard.sweeps.charts import Mark
from qguard_core.algorithms.built_in import BUILT_IN

SERVED = "served_per_slot"
PER = {PAIRS: "slot", RATE: "second"}
NO_CROSSING = "no crossing in this range"


@dataclass(frozen=True)
class Duel:
    """A central algorithm and its rival against coherence time, at one size and loss."""

    measure: str
    nodes: int
    loss: float
    central: str
    distributed: str
    curves: dict[str, list[Mark]]
    leads: list[Mark]  # central minus distributed
    ks: dict[str, list[int]] = field(default_factory=dict)  # of each curve's marks

    @property
    def place(self) -> dict[str, object]:
        return {"measure": self.measure, "nodes": self.nodes, "loss": self.loss}


def _places() -> Iterator[tuple[int, float]]:
    return ((scale, loss) for loss in COHERENCES_MS for scale in SLOTS_DIVISOR)


def duels_of(study: Study, measured: Measured) -> list[Duel]:
    """At each coherence time, each side has the k that is best for the duel's measure."""

    def duel(measure: str, scale: int, loss: float, *rivals: str) -> Duel:
        curves: dict[str, list[Mark]] = {name: [] for name in rivals}
        ks: dict[str, list[int]] = {name: [] for name in rivals}
        leads = []
        for x in COHERENCES_MS[loss]:
            ahead, behind = (
                measured.at_best_k(Setting(name, scale=scale, coherence_ms=x, loss=loss), measure)
                for name in rivals
            )
            for side in (ahead, behind):
                curves[side.algorithm].append(_mark(x, measured.mean(side, measure)))
                ks[side.algorithm].append(side.k)
            leads.append(_mark(x, measured.lead(ahead, behind, measure)))
        central, distributed = rivals
        return Duel(measure, study.nodes(scale), loss, central, distributed, curves, leads, ks)

    return [
        duel(measure, *place, *rivals)
        for measure in PER
        for rivals in RIVALS.items()
        for place in _places()
    ]


def _mark(x: float, found: Interval) -> Mark:
    return Mark(x, found.value, found.low, found.high)


def plotted(duels: Sequence[Duel]) -> Table:
    """Every mark of every plot. A difference has no k of its own."""
    return [
        duel.place
        | {"series": name, "coherence_ms": m.x, "y": m.y, "low": m.low, "high": m.high}
        | {"k": duel.ks[name][at] if name in duel.ks else None}
        for duel in duels
        for name, marks in (
            duel.curves | {f"{duel.central} minus {duel.distributed}": duel.leads}
        ).items()
        for at, m in enumerate(marks)
    ]


def k_rows(duels: Sequence[Duel]) -> list[list[str]]:
    """The k of each curve's marks, for reading."""
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for duel in duels:
        place = (PER[duel.measure], str(duel.nodes), f"{duel.loss:.0%}")
        for name, ks in duel.ks.items():
            cells.setdefault(place, {})[name] = " ".join(map(str, ks))
    heading = ["Best k for pairs per", "Nodes", "Loss", *next(iter(cells.values()))]
    return [heading, *([*place, *found.values()] for place, found in cells.items())]


def crossing_table(duels: Sequence[Duel]) -> Table:
    """A row for each crossing, or one with no crossing."""
    return [
        duel.place
        | {
            "central": duel.central,
            "distributed": duel.distributed,
            "crossing_ms": found and found.at,
            "low_ms": found and found.low,
            "high_ms": found and found.high,
            "finding": _crossing_text(found, duel.leads) if found else _no_crossing(duel.leads),
        }
        for duel in duels
        for found in crossings(duel.leads) or (None,)
    ]


def _ms(value: float) -> str:
    """To two digits, as a few coherence times allow no more."""
    return f"{float(f'{value:.2g}'):,.10g}"


def _crossing_text(found: Crossing, leads: Sequence[Mark]) -> str:
    text = f"{'central' if found.rises else 'distributed'} leads from {_ms(found.at)} ms"
    if all(lead.low is None for lead in leads):
        return text
    low = f"under {_ms(leads[0].x)}" if found.low is None else _ms(found.low)
    high = f"over {_ms(leads[-1].x)}" if found.high is None else _ms(found.high)
    return f"{text} ({low} to {high})"


def _no_crossing(leads: Sequence[Mark]) -> str:
    total = sum(lead.y for lead in leads)
    if not total:
        return f"{NO_CROSSING}: a tie throughout"
    text = f"{NO_CROSSING}: {'central' if total > 0 else 'distributed'} leads"
    if all(lead.low is None for lead in leads):
        return text
    clear = sum(map(is_clear, leads))
    if not clear:
        return f"{NO_CROSSING}: no clear lead"
    return f"{text}, clearly at {clear} of {len(leads)} coherence times"


def crossing_rows(duels: Sequence[Duel]) -> list[list[str]]:
    """The crossings for reading, with a heading."""
    rows = [["Pairs per", "Central, distributed", "Nodes", "Loss", "Crossing (95% interval)"]]
    for duel in duels:
        rivals = f"{duel.central}, {duel.distributed}"
        place = [PER[duel.measure], rivals, str(duel.nodes), f"{duel.loss:.0%}"]
        rows += [[*place, row["finding"]] for row in crossing_table([duel])]
    return rows


def time_rows(study: Study, measured: Measured) -> list[list[str]]:
    """How long pairs wait and slots last, where decay weeds out the fewest of the slow pairs."""
    names = [name for rivals in RIVALS.items() for name in rivals]
    rows = [["Median storage / mean slot (ms)", *names]]
    for scale, loss in _places():
        rows.append([f"{study.nodes(scale)} nodes, {loss:.0%} loss"])
        for name in names:
            setting = Setting(name, scale=scale, coherence_ms=max(COHERENCES_MS[loss]), loss=loss)
            runs = [each.summary for each in measured.records[measured.at_best_k(setting, RATE)]]
            stored = [run.stored_ms.median for run in runs if run.stored_ms.median is not None]
            slot_ms = fmean(run.emulated_ms / run.slots for run in runs)
            rows[-1].append(f"{f'{median(stored):.2f}' if stored else '-'} / {slot_ms:.2f}")
    return rows


# Each column of the table of algorithms: its heading and its format.
COLUMNS = {
    PAIRS: ("Qualified pairs per slot", "z.1f"),
    "pairs_over_q_guard_percent": ("Over q-guard (%)", "+z.0f"),
    SERVED: ("Requests served per slot", "z.1f"),
    "served_minus_q_guard": ("Minus q-guard's", "+z.1f"),
}


def algorithm_table(measured: Measured) -> Table:
    """At the reference setting, the most pairs first. Each measure has its own best k."""
    table: Table = []
    guard, guard_serving = (measured.at_best_k(Setting(GUARD), each) for each in (PAIRS, SERVED))
    for name in BUILT_IN:
        best, serving = (measured.at_best_k(Setting(name), each) for each in (PAIRS, SERVED))
        cells = (
            measured.mean(best, PAIRS),
            None if name == GUARD else gain_in(PAIRS)(measured, best, guard),
            measured.mean(serving, SERVED),
            None if name == GUARD else measured.lead(serving, guard_serving, SERVED),
        )
        table.append({"algorithm": name})
        for column, found in zip(COLUMNS, cells, strict=True):
            table[-1] |= intervals.columns_of(column, found)
        table[-1] |= {"k_for_pairs": best.k, "k_for_served": serving.k}
    return sorted(table, key=lambda row: -row[PAIRS])


def algorithm_rows(table: Table) -> list[list[str]]:
    """That table for reading, with its heading."""
    rows = [["Algorithm", *(heading for heading, _ in COLUMNS.values()), "k for pairs, requests"]]
    for row in table:
        cells = (intervals.text_of(row, name, form) for name, (_, form) in COLUMNS.items())
        rows.append([row["algorithm"], *cells, f"{row['k_for_pairs']}, {row['k_for_served']}"])
    return rows
