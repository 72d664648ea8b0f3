"""The slot that has just ended, as the report's map takes it."""

from typing import Any, NamedTuple

from qguard.report.data import sample_data
from qguard.report.episodes import Episode
from qguard.report.samples import sample_from
from qguard_controller.audit.claims import Findings
from qguard_controller.collector import Collector
from qguard_controller.results import trace
from qguard_controller.results.records import SlotResult
from qguard_controller.runtimes.runtime import Played
from qguard_wire.control import NO_EVENTS, Broadcast


class Latest(NamedTuple):
    true: Broadcast
    played: Played
    result: SlotResult
    faults: list[Episode]


def map_data(latest: Latest, collector: Collector) -> dict[str, Any]:
    """Agents give their reasons only when asked, which is slow. Without those it is an outline."""
    true, result, network = latest.true, latest.result, collector.setup.network
    if true.detail != NO_EVENTS:
        return sample_data(sample_from(true.slot, result.events), result, latest.faults, network)

    more, played = (
        collector.plan_facts(true, latest.played.plan),
        collector.as_routed(latest.played),
    )
    followers = [each for each in played.reports.values() if each.plan_digest == played.plan_digest]
    chosen = {detour for report in followers for detour in report.detours}
    events = trace.slot_events(true, played, chosen, Findings(), more)
    data = sample_data(sample_from(true.slot, events), result, latest.faults, network)
    data["events"]["delivery"] = [
        {"request": each.request, "fidelity": each.fidelity} for each in result.deliveries
    ]
    return data
