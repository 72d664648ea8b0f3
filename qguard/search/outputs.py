"""A search's files: its table, the curves that it explored, and its answers as a frontier."""

from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.axes import Axes

from qguard.runs.results import Table
from qguard.search.curve import Curve, Found, Seeds
from qguard.sweeps.averages import Repeats
from qguard.sweeps.charts import Mark
from qguard.sweeps.labels import label_of
from qguard.sweeps.layout import Legend, Plot, layout_of
from qguard.sweeps.measures import BOUND, Plotted
from qguard.sweeps.plots import BOUND_CAPTION
from qguard.sweeps.results import table_csv
from qguard.sweeps.store import CAPTIONS, FOUND

CROWDED = 0.15  # of a range that starts at 0: an answer below that gets a log axis
GOAL_LOOK: dict[str, Any] = {"color": "#444444", "linewidth": 0.7, "linestyle": (0, (1, 1.5))}


def files_of(key: str, found: list[Found], answers: Plotted) -> Iterator[tuple[str, bytes]]:
    yield FOUND, table_csv(answers.table)
    curves = curves_plot(key, found, answers)
    yield from curves.files("curve")
    share = ", as a share of its value at one end" * found[0].curve.aim.is_relative
    captions = (
        f"curve: {curves.label} against {key}{share}. Means with 95% intervals over the "
        "seeds that first explored the range. Stars and their bars are the answers and their 95% "
        f"intervals, from further seeds.{BOUND_CAPTION * curves.has_bound}\n"
    )
    if found[0].setting and any(row["value"] is not None for row in answers.table):
        yield from answers_plot(key, found, answers).files("found")
        captions += "found: Answers with 95% intervals. Settings without an answer have no mark.\n"
    captions += "".join(f"{row['sentence']} {row['note']}".strip() + "\n" for row in answers.table)
    yield CAPTIONS, captions.encode(errors="backslashreplace")


def answers_plot(key: str, found: list[Found], answers: Plotted) -> Plot:
    return Plot(
        answers.table,
        layout_of(answers.table, answers.keys),
        ("value", "low", "high"),
        label_of(key),
        answers.unset,
        starts_at_zero=found[0].curve.scale.low == 0,
        is_invalid=answers.is_invalid,
    )


def curves_plot(key: str, found: list[Found], answers: Plotted) -> Plot:
    aim, scale = found[0].curve.aim, found[0].curve.scale
    table = [
        each.setting | {key: value, "found": each} | _point(each.curve, value)
        for each in found
        for value in each.curve.values(Seeds.SCAN)
    ]
    label = label_of(aim.measure.name) + ", worst pair of end nodes" * aim.each_ends
    values = [each.answer.value for each in found if each.answer.value]
    is_crowded = scale.low >= 0 and min(values, default=scale.high) < CROWDED * scale.high
    return Plot(
        table,
        layout_of(table, [key, *found[0].setting], x=key),
        ("mean", "low", "high"),
        f"{label} (%)" if aim.is_relative else label,
        answers.unset,
        is_invalid=answers.is_invalid,
        has_bound=any(row[BOUND] for row in table),
        is_x_log=scale.is_log or is_crowded,
        is_y_log=False if aim.is_relative else None,
        decorate=_mark_answer,
    )


def _point(curve: Curve, value: float) -> dict[str, float | None]:
    aim, measure = curve.aim, curve.aim.measure
    margins, all_repeats = curve.margins(value, Seeds.SCAN), curve.repeats(value, Seeds.SCAN)
    worst = margins.index(min(margins))
    found, point = all_repeats[worst].mean(measure), dict.fromkeys(("mean", "low", "high", BOUND))
    if found is not None and not aim.is_relative:
        point |= {"mean": found.mean, "low": found.low, "high": found.high}
        if measure.name == "key_bits_per_second" and len(all_repeats) == 1:  # or ends take turns
            point[BOUND] = all_repeats[worst].figure(BOUND)
    elif found is not None and curve.reference is not None:
        count = curve.count(value, Seeds.SCAN)
        ours, whole = all_repeats[worst], curve.repeats(curve.reference, Seeds.SCAN, count)[worst]
        point |= _percent(ours, whole, curve)
    return point


def _percent(ours: Repeats, whole: Repeats, curve: Curve) -> dict[str, float]:
    """Paired seed by seed, so the reference end itself is exactly 100%."""
    measure = curve.aim.measure
    part, full = ours.mean(measure), whole.mean(measure)
    if not (part and full and full.mean):
        return {}
    share = part.mean / full.mean
    off = ours.minus(whole, measure, share)
    ci95 = (off.ci95 or 0.0) / full.mean if off and share != 1 else 0.0
    return {"mean": 100 * share, "low": 100 * max(share - ci95, 0), "high": 100 * (share + ci95)}


def _mark_answer(axes: Axes, rows: Table, marks: Sequence[Mark], look: dict[str, Any]) -> Legend:
    if not rows:
        return {}
    found: Found = rows[0]["found"]
    aim, answer = found.curve.aim, found.answer
    legend: Legend = {}
    if aim.level is not None:
        height = aim.level * (100 if aim.is_relative else 1)
        legend["Goal"] = axes.axhline(height, **GOAL_LOOK)
    if answer.value is None or answer.low is None or answer.high is None:
        return legend
    if aim.level is None:
        at = answer.value
        height = min(marks, key=lambda mark: abs(mark.x - at)).y
    spread = [[answer.value - answer.low], [answer.high - answer.value]]
    style: dict[str, Any] = {"markersize": 7, "markeredgewidth": 0.5, "capsize": 2, "zorder": 4}
    legend["Answer"] = axes.errorbar(
        answer.value,
        height,
        xerr=spread,
        fmt="*",
        color="black",
        elinewidth=0.8,
        markerfacecolor=look["color"],
        **style,
    )
    return legend
