"""The metrics collector: from a slot's reports to its audited rows."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

from controller import trace
from controller.audit import audit
from controller.losses import Losses
from controller.records import Delivery, Outcome, SlotResult, SlotRow, Violation, count_columns
from controller.replay import Replay
from controller.runtime import Played
from qguard_core.chance import Chance
from wire.control import NO_EVENTS, Broadcast, Setup
from wire.reports import PHASES


class Collector:
    def __init__(self, setup: Setup, chance: Chance) -> None:
        self.setup = setup
        self.chance = chance

    def collect(
        self, true: Broadcast, heard: Mapping[int, Broadcast], played: Played, began: float
    ) -> SlotResult:
        """`began` is the slot's start by `time.perf_counter`."""
        network, slot = self.setup.network, true.slot
        labels, reports, plan = network.labels, played.reports, played.plan
        replay = Replay(network, self.chance, self.setup.rules.coherence_ms, slot, reports)
        findings = audit(replay, true.requests, {node: heard[node].requests for node in reports})

        digest = plan.digest()
        # Not a vote: a majority can be stale. A node without a report is absent, not a dissenter.
        apart = sorted(node for node, each in reports.items() if each.plan_digest != digest)
        violations = [
            Violation(slot, labels[node], "dissent", "its plan is not that of the slot's requests")
            for node in apart
        ]
        violations += [
            Violation(slot, labels[r.node], "refuted", r.reason) for r in findings.refuted
        ]

        deliveries = []
        qualified = [0] * len(true.requests)
        for pair in findings.confirmed:
            request = true.requests[pair.request]
            qualified[pair.request] += 1
            deliveries.append(
                Delivery(
                    slot,
                    labels[request.source],
                    labels[request.destination],
                    request.threshold,
                    pair.fidelity,
                    " > ".join([str(labels[node]) for node in pair.route]),
                    len(pair.route) - 1,
                    pair.made_from,
                    pair.stored_ms,
                    pair.request,
                )
            )
        outcomes = self.outcomes(played, slot, qualified)

        counts = {"requests": played.broadcasts_sent, "report": len(reports)}
        for report in reports.values():
            for name, count in report.counts.items():
                counts[name] = counts.get(name, 0) + count
        followers = {node: each for node, each in reports.items() if each.plan_digest == digest}
        losses = Losses(plan, followers, replay)
        fates = losses.close(len(deliveries))
        columns: dict[str, Any] = count_columns(counts)
        columns |= {f"pairs_{fate}": count for fate, count in fates.items()}
        end_ms = true.at_ms
        for place, phase in enumerate(PHASES):
            end_ms = max([end_ms, *[each.phase_ends_ms[place] for each in reports.values()]])
            columns[f"{phase}_end_ms"] = end_ms

        events = [event for report in reports.values() for event in report.events]
        if true.detail != NO_EVENTS:
            events += trace.slot_events(true, played, losses.chosen, findings)
        row = SlotRow(
            slot=slot,
            requests=len(true.requests),
            swapped=sum(each.swapped for each in outcomes),
            qualified=len(deliveries),
            served=len(qualified) - qualified.count(0),
            one_sided=findings.one_sided,
            unverified=findings.unverified,
            refuted=len(findings.refuted),
            reporting_agents=len(reports),
            agreement_checked=bool(apart or (played.planned_apart and reports)),
            dissenters=len(apart),
            pairs_planned=losses.planned,
            wall_seconds=round(perf_counter() - began, 6),
            **columns,
        )
        return SlotResult(row, deliveries, outcomes, violations, trace.finish(self.setup, events))

    def outcomes(self, played: Played, slot: int, qualified: list[int]) -> list[Outcome]:
        network, outcomes = self.setup.network, []
        for index, request in enumerate(played.plan.requests):
            paths = {major.index for major in played.plan.majors if major.request == index}
            known = [
                {chain.id for chain in played.reports[end].chains if chain.path in paths}
                if end in played.reports
                else set()
                for end in (request.source, request.destination)
            ]
            outcomes.append(
                Outcome(
                    slot,
                    index,
                    network.labels[request.source],
                    network.labels[request.destination],
                    request.threshold,
                    network.hops_between(request.source, request.destination),
                    len(paths),
                    len(known[0] & known[1]),
                    qualified[index],
                )
            )
        return outcomes
