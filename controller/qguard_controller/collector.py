"""The metrics collector: from a slot's reports to its audited rows."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from itertools import accumulate
from time import perf_counter
from typing import Any

from msgspec.structs import replace

from qguard_agents.factory import AgentFactory
from qguard_controller.audit import agreement
from qguard_controller.audit.agreement import Accord
from qguard_controller.audit.arrivals import Arrivals
from qguard_controller.audit.carried import carry
from qguard_controller.audit.causes import Unplanned, cause_on_paths, cut_off_by
from qguard_controller.audit.claims import Confirmed, Findings, audit
from qguard_controller.audit.conduct import Conduct
from qguard_controller.audit.extras import EXTRA_UNDER_FAULTS, Timetable
from qguard_controller.audit.losses import ALL_FATES, Losses, shared_chains
from qguard_controller.audit.replay import Replay
from qguard_controller.audit.splits import route_text
from qguard_controller.audit.truth import Bounds, Carried
from qguard_controller.changes.hindsight import Hindsight
from qguard_controller.changes.monitor import Monitor
from qguard_controller.demand.jobs import Queue
from qguard_controller.experiment import Experiment
from qguard_controller.results import trace
from qguard_controller.results.records import (
    Delivery,
    Outcome,
    SlotResult,
    SlotRow,
    byte_columns,
    count_columns,
)
from qguard_controller.results.repeaterless import channel_uses
from qguard_controller.run_clock import RunClock, SlotTime, holders
from qguard_controller.runtimes.runtime import Played, Runtime
from qguard_controller.runtimes.virtual_runtime import in_agreement
from qguard_core.errors import AlgorithmError
from qguard_core.news import NO_NEWS
from qguard_core.physics.chance import Chance
from qguard_core.physics.hardware import physics_of, with_links
from qguard_core.planning.known import KnownNetwork
from qguard_core.planning.plan import Plan
from qguard_wire.control import NO_EVENTS, Broadcast, Setup
from qguard_wire.faults import Injector
from qguard_wire.reports import PHASES, Routing

FATE_COLUMNS = tuple(f"pairs_{fate}" for fate in ALL_FATES)
PHASE_COLUMNS = [f"{phase}_end_ms" for phase in PHASES]


class Collector:
    def __init__(self, experiment: Experiment, chance: Chance, queue: Queue | None) -> None:
        self.queue = queue
        self.carried = Carried()
        self.setup = setup = experiment.setup
        self.chance = chance
        self.labels = setup.network.labels
        self.true_physics = self.static_physics = physics_of(setup.network, setup.rules)
        self.tables = experiment.conditions.tables  # as known in the slot that is being collected
        self.known = KnownNetwork(self.tables)
        self.hops_between = lru_cache(maxsize=10_000)(setup.network.hops_between)
        self.route_text = lru_cache(maxsize=1_000)(partial(route_text, setup.network))
        self.unplanned = Unplanned(setup, self.tables)
        self.experiment = experiment
        self.fates = trace.Fates()
        self.clock = RunClock(setup, queue)
        detect_slots = experiment.scenario.protocol.detect_slots
        self.monitor = Monitor(self.tables, detect_slots, experiment.named_coordinator)
        self.conduct = Conduct(setup.network, experiment.scenario.slots)
        self.hindsight = Hindsight(experiment)
        self.is_valid = True  # so far

    def amend(self, setup: Setup) -> None:
        self.setup = setup
        self.known.amend(setup.rules)
        self.true_physics = with_links(self.static_physics, setup.rules, setup.faults.links)

    def collect(
        self,
        true: Broadcast,
        heard: Mapping[int, Broadcast],
        played: Played,
        injector: Injector,
        began: float,
        runtime: Runtime,
    ) -> SlotResult:
        """`began` is the slot's start by `time.perf_counter`."""
        # Reports come in any order, but a pair's rounding depends on the end it is replayed from.
        reports = {node: played.reports[node] for node in sorted(played.reports)}
        played = replace(played, reports=reports)
        self.tables = self.known.in_slot(true.slot, true.now_ms, true.news)
        if self.tables.physics is not self.unplanned.tables.physics:
            self.unplanned = Unplanned(self.setup, self.tables)
        accord = agreement.compare(played.plan, played.plan_digest, reports)
        replay = self.replay(played, accord, injector)
        routing = self.routing(played)
        findings = audit(replay, true.requests, {node: heard[node].requests for node in reports})
        delivered_ms = max([pair.at_ms for pair in findings.confirmed], default=0.0)
        dissent_cost = (
            self.dissent_cost(true, played, injector, findings) if accord.dissenters else None
        )
        turn_ms = self.experiment.conditions.next_turn_ms(with_table=bool(true.requests))
        time = self.clock.close_slot(self.tables, true, played, delivered_ms, turn_ms)
        bound, played = played.plan, self.as_routed(played)
        confirmed = {each.pair.id for each in findings.confirmed}
        losses = Losses(played.plan, accord.followers, replay, confirmed)
        columns: dict[str, Any] = _message_columns(played)
        columns |= _phase_columns(true, played, self.setup.rules.generation_ms)

        deliveries = self.deliveries(true, findings, losses, time)
        columns.update(zip(FATE_COLUMNS, losses.close().values(), strict=True))
        gone, now = heard.keys() - reports.keys(), (true.slot, time.start_ms)
        if self.setup.rules.keep_slots:
            self.carried = carry(replay, self.setup.rules, time.duration_ms, gone)
        if self.setup.rules.cutoff_ms:
            losses.outlived_by(self.carried.pairs.values())
        outcomes = self.outcomes(true, played, losses, bound, routing)
        jobs = [] if self.queue is None else self.queue.close(self.clock.now_ms)
        news = self.hindsight.announced(true.news, now)
        faults = self.experiment.conditions.faults
        new_faults = self.hindsight.see(faults, self.setup, injector, gone, now)
        if true.news is not None:
            self.hindsight.judge(self.monitor.observe(reports, accord.followers))

        plans_compared = played.plans_compared if true.reserved is None else 0
        row = SlotRow(
            slot=true.slot,
            start_ms=time.start_ms,
            duration_ms=time.duration_ms,
            takes_time=time.needed_ms is not None,
            needed_ms=time.needed_ms,
            requests=len(true.requests),
            swapped=sum(each.swapped for each in outcomes),
            qualified=len(deliveries),
            served=sum(each.qualified > 0 for each in outcomes),
            one_sided=findings.one_sided,
            unverified=findings.unverified,
            refuted=len(findings.refuted),
            reporting_agents=len(reports),
            agreement_checked=bool(accord.dissenters or plans_compared),
            plans_compared=plans_compared,
            paths_given=true.reserved is not None,
            dissenters=len(accord.dissenters),
            detour_choices=accord.detour_choices,
            split_detour_choices=len(accord.splits),
            new_faults=new_faults,
            dissent_cost=dissent_cost,
            dead_links_planned=self.hindsight.dead_links_in(bound),
            pairs_planned=losses.planned,
            kept_pairs=len(self.carried.pairs),
            jobs_waiting=0 if self.queue is None else self.queue.count_waiting(),
            wall_seconds=round(perf_counter() - began, 6),
            **columns,
        )
        # Nodes may have obeyed other orders than these, if the coordinator is absent or dissents,
        # or if a node that lacks the news took itself for the coordinator.
        is_known = self.tables.control.coordinator in (None, *accord.followers)
        is_known &= all(reports[node].routing is None for node in accord.dissenters)
        due = Timetable(
            static=self.setup.network,
            tables=self.tables,
            true=true,
            injector=injector,
            plan=bound,
            followed=played.plan if is_known else None,
            followers={*accord.followers},
            is_smooth=not losses.is_disturbed,
        )
        before = replay.bounds.carried
        judged = self.conduct.judge(due, heard, reports, accord, findings, before, runtime)
        at_fault = sum([each.kind != EXTRA_UNDER_FAULTS for each in judged.violations])
        if judged.violations:
            row = replace(row, malformed=row.malformed + judged.malformed, violations=at_fault)
        events = [event for report in reports.values() for event in report.events]
        if true.detail != NO_EVENTS or (at_fault and self.is_valid):  # the report opens on that
            more = self.plan_facts(true, bound)
            events += trace.slot_events(true, played, losses.chosen, findings, more)
            events += judged.events
            self.fates.slots[true.slot] = injector, played.plan
            events = self.fates.given_to(events)
            self.fates.move_on(reports, true.slot)
        self.is_valid = self.is_valid and not at_fault
        return SlotResult(
            row=row,
            deliveries=deliveries,
            outcomes=outcomes,
            violations=judged.violations,
            events=events,
            jobs=jobs,
            out_of_step=played.out_of_step,
            newcomers=[] if self.queue is None else self.queue.newcomers(),
            news=news,
            is_empty=time.is_empty,
        )

    def plan_facts(self, true: Broadcast, bound: Plan) -> trace.Event:
        """Of the slot that was collected last."""
        changed = self.experiment.conditions.faults.changed
        more = trace.central_facts(self.tables.control, bound)
        more |= trace.kept_facts(self.carried.pairs.values(), true.slot, bound, self.true_physics)
        return more | trace.news_facts(true, self.hindsight.links, changed)

    def dissent_cost(
        self, true: Broadcast, played: Played, injector: Injector, findings: Findings
    ) -> int | None:
        """Plays the slot again with one plan for all. Kept pairs cannot be had a second time."""
        if self.setup.rules.keep_slots:
            return None
        factory = AgentFactory(self.experiment.setup, self.known.static)
        try:
            reports = in_agreement(factory, self.setup, true, played.reports, played)
        except AlgorithmError:
            return None
        again = replace(played, reports=reports)
        replay = self.replay(
            again, agreement.compare(again.plan, again.plan_digest, reports), injector
        )
        found = audit(replay, true.requests, dict.fromkeys(reports, true.requests))
        return len(found.confirmed) - len(findings.confirmed)

    def routing(self, played: Played) -> Routing | None:
        coordinator = self.tables.control.coordinator
        return played.reports[coordinator].routing if coordinator in played.reports else None

    def as_routed(self, played: Played) -> Played:
        """With the paths that Phase 5 followed: under central control, the coordinator's."""
        routing, tables = self.routing(played), self.tables
        orders = routing.orders if routing else ()
        return replace(
            played, plan=tables.control.followed(tables.network, played.plan, lambda: orders)
        )

    def replay(self, played: Played, accord: Accord, injector: Injector) -> Replay:
        network, rules = self.setup.network, self.setup.rules
        bounds = Bounds(
            channels=played.plan.reserved_channels(),
            followers=accord.followers,
            keep_slots=rules.keep_slots,
            carried=self.carried,
            plan=played.plan,
        )
        coordinator, physics = self.tables.control.coordinator, self.true_physics
        if injector.uninformed:  # they may obey another coordinator, whose orders come sooner
            coordinator = None
        arrivals = Arrivals(network, rules, injector, coordinator, self.chance.lateness)
        return Replay(
            network, self.chance, physics, injector.slot, arrivals, played.reports, bounds
        )

    def deliveries(
        self, true: Broadcast, findings: Findings, losses: Losses, time: SlotTime
    ) -> list[Delivery]:
        """The confirmed pairs, but for those that a job has no use for. Books all their fates."""
        deliveries = [self.delivery(true, pair, time) for pair in findings.confirmed]
        fates = ["delivered"] * len(deliveries)
        if self.queue is not None:
            for place, each in sorted(enumerate(deliveries), key=lambda item: item[1].at_ms):
                fates[place] = self.queue.credit(each.request, each.at_ms)
        for each, fate in zip(deliveries, fates, strict=True):
            losses.book(each.request, fate, 1)
        return [each for each, fate in zip(deliveries, fates, strict=True) if fate == "delivered"]

    def delivery(self, true: Broadcast, pair: Confirmed, time: SlotTime) -> Delivery:
        labels, request = self.labels, true.requests[pair.request]
        return Delivery(
            slot=true.slot,
            source=labels[request.source],
            destination=labels[request.destination],
            threshold=request.threshold,
            fidelity=pair.pair.fidelity,
            path=self.route_text(pair.route),
            hops=len(pair.route) - 1,
            made_from=pair.made_from,
            stored_ms=pair.stored_ms,
            request=pair.request,
            qber_x=pair.pair.qber_x,
            qber_z=pair.pair.qber_z,
            at_ms=time.start_ms + (time.duration_ms if time.needed_ms is None else pair.at_ms),
            job=request.job,
        )

    def outcomes(
        self, true: Broadcast, played: Played, losses: Losses, bound: Plan, routing: Routing | None
    ) -> list[Outcome]:
        """`bound` is Phase 2's plan, where `played` has a coordinator's."""
        rules, is_given = self.tables.rules, true.reserved is not None
        why_no_path = self.unplanned.in_slot(rules, bound, played.plan, routing, is_given)
        paths = [0] * len(played.plan.requests)
        for major in played.plan.majors:
            paths[major.request] += 1
        uses: Sequence[tuple[int | None, float | None]] = [(None, None)] * len(paths)
        if self.experiment.fibre_losses_db:  # for the repeaterless bound
            uses = channel_uses(self.tables, bound, played.plan)
        outcomes = []
        for index, request in enumerate(played.plan.requests):
            hops = self.hops_between(request.source, request.destination)
            swapped = len(shared_chains(played.plan, index, played.reports)) if paths[index] else 0
            fates, cause = losses.fates[index], None
            if hops is None:
                cause = "no_route"
            elif not paths[index]:
                cause = cut_off_by(true.news or NO_NEWS, self.tables, request)
                if not (cause or fates["delivered"]):
                    cause = why_no_path(request)
            elif not fates["delivered"]:
                decayed = index in losses.decayed
                cause = losses.causes.get(index) or cause_on_paths(fates, swapped, decayed)
                falls_short = cause in ("threshold", "decay") and not is_given
                if falls_short and self.unplanned.is_crowded_out(rules, bound, index):
                    cause = "other_requests"
            outcome = Outcome(
                slot=true.slot,
                request=index,
                source=self.labels[request.source],
                destination=self.labels[request.destination],
                threshold=request.threshold,
                shortest_hops=hops,
                paths=paths[index],
                swapped=swapped,
                qualified=fates["delivered"],
                cause=cause,
                job=request.job,
                channels=uses[index][0],
                attempt_ms=uses[index][1],
            )
            outcomes.append(outcome)
        return outcomes


def _message_columns(played: Played) -> dict[str, int | None]:
    counts = {"requests": played.broadcasts_sent, "report": len(played.reports)}
    for report in played.reports.values():
        for name, count in report.counts.items():
            counts[name] = counts.get(name, 0) + count
    columns: dict[str, int | None] = {**count_columns(counts)}
    if played.sizes is not None:
        columns |= byte_columns([played.sizes, *[each.counts for each in played.reports.values()]])
    return columns


def _phase_columns(true: Broadcast, played: Played, generation_ms: float) -> dict[str, float]:
    """When the last node with a reserved channel finished each phase, and all before it."""
    earliest = (true.at_ms, *[true.at_ms + generation_ms] * (len(PHASES) - 1))
    by_phase = zip(earliest, *[each.phase_ends_ms for each in holders(played.reports)], strict=True)
    return dict(zip(PHASE_COLUMNS, accumulate(map(max, by_phase), max), strict=True))
