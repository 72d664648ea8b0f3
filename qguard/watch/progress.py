"""The headline figures of the page, in the words of the report and the closing table."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from msgspec import Struct

from qguard import wording
from qguard.watch.history import History
from qguard_controller.results.run_folder import REPORT, SCENARIO
from qguard_controller.results.summary import Summary
from qguard_core.network import Label

MEAN_SLOTS = 10


class Headline(Struct, frozen=True):
    id: str
    label: str
    figure: str
    unit: str
    note: str
    is_bad: bool = False


def headlines(
    summary: Summary, history: History, absent: Sequence[Label], is_final: bool
) -> list[Headline]:
    found = [
        _throughput(summary, history, is_final),
        _agents(summary, absent),
        _agreement(summary),
        _audit(summary),
    ]
    if (jobs := summary.jobs) is not None:
        note = wording.jobs(jobs)
        if (median_ms := jobs.time_to_serve_ms.median) is not None:
            note += f"; the median took {wording.duration(median_ms)} ms"
        if jobs.stuck:
            note += f". {wording.queue_warning(jobs)}"
        found.append(Headline("jobs", "Jobs", f"{jobs.waiting:,}", "waiting", note))
    return found


def _throughput(summary: Summary, history: History, is_final: bool) -> Headline:
    label, overall = "Qualified pairs per slot", wording.plus_minus(summary.qualified_per_slot)
    rate = summary.qualified_per_second
    per_second = "" if rate is None else f", or {wording.plus_minus(rate)} per second"
    if is_final:
        mean, sign, interval = overall.partition(" ")
        return Headline(
            "qualified", label, mean, sign + interval, f"over the whole run{per_second}"
        )
    return Headline(
        "qualified",
        label,
        f"{history.latest_mean(MEAN_SLOTS):,.1f}",
        f"in the last {wording.counted(min(MEAN_SLOTS, summary.slots), 'slot')}",
        f"so far {overall}{per_second}",
    )


def _agents(summary: Summary, absent: Sequence[Label]) -> Headline:
    named = ", ".join(str(label) for label in absent[: wording.MOST_NAMED])
    more = len(absent) - wording.MOST_NAMED
    note = f"absent: {named}" + (f" and {more:,} more" if more > 0 else "")
    return Headline(
        "agents",
        "Agents reporting",
        f"{summary.agents - len(absent):,}",
        f"of {summary.agents:,}",
        note if absent else "none was absent in the last slot",
        bool(absent),
    )


def _agreement(summary: Summary) -> Headline:
    checked, differed = summary.agreement.checked_slots, summary.agreement.disagreeing_slots
    return Headline(
        "agreement",
        "Agreement",
        f"{checked - differed:,}" if checked else "\N{EN DASH}",
        f"of {wording.counted(checked, 'slot')}" if checked else "",
        wording.agreement(summary),
        differed > 0,
    )


def _audit(summary: Summary) -> Headline:
    refuted = summary.audit.refuted
    return Headline(
        "audit", "Audit", f"{refuted:,}", "refuted", wording.audit(summary), refuted > 0
    )


def ending(summary: Summary, folder: Path) -> dict[str, Any]:
    replay = ["qguard", "run", str(folder / SCENARIO)]
    if 0 < summary.slots < summary.slots_planned:
        replay += ["--slots", str(summary.slots)]
    return {
        "verdict": summary.verdict,
        "words": wording.sentence(wording.verdict(summary)),
        "digest": summary.deliveries_digest,
        "replay": shlex.join(replay) if summary.slots else None,
        "report": str(folder / REPORT) if (folder / REPORT).exists() else None,
    }
