"""Runs one seed's case, and holds it to the five rules and the laws of the clock."""

import traceback
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import cast

from msgspec import Struct
from msgspec.structs import replace

from qguard.campaign import decisions
from qguard.campaign.cases import FAULTY_SLOTS, RECOVERY_SLOTS, case
from qguard.campaign.detour_cases import detour_case
from qguard.campaign.laws import check_a_law, check_slot_length
from qguard.campaign.rules import DISSENT, MEMORY, BrokenRule
from qguard.campaign.stretch_cases import stretch_case
from qguard.campaign.watching import WatchedAgent, WatchedFactory
from qguard.runs.emulate import make_runtime
from qguard_agents.factory import AgentFactory
from qguard_agents.shared_plans import ReferencePlanner
from qguard_controller.audit.extras import EXTRA, EXTRA_UNDER_FAULTS, MALFORMED
from qguard_controller.audit.splits import is_undisturbed
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import WAITING_PHASES, SlotResult, SlotRow
from qguard_controller.runtimes.runtime import Played
from qguard_controller.runtimes.virtual_runtime import VirtualRuntime
from qguard_controller.slot_loop import SlotLoop
from qguard_core.errors import AlgorithmError
from qguard_core.physics import ids
from qguard_core.planning.plan import Reservations
from qguard_core.planning.tables import Tables
from qguard_core.plugins.checked import plans_its_own_way
from qguard_core.scenario.faults import Faults
from qguard_core.scenario.link_values import FromFiles
from qguard_wire.control import Broadcast, Setup
from qguard_wire.faults import Injector
from qguard_wire.messages import KIND_NAMES

_SENT = (*KIND_NAMES, "resend")
DETOUR_CASE_EVERY, STRETCH_CASE_EVERY = 4, 3  # seeds


class Finding(Struct, frozen=True):
    seed: int
    failure: str | None
    tally: dict[str, int]  # shows that the faults had an effect, and which methods were called
    way: str | None = None  # the same for failures of one kind


class _Counted(VirtualRuntime):
    """Counts each slot's messages, those after an agent's report too."""

    def __init__(self, factory: AgentFactory, plan_apart: bool = False) -> None:
        super().__init__(factory, plan_apart)
        self.messages: list[dict[str, int]] = []

    def play(self, true: Broadcast, heard: Mapping[int, Broadcast], injector: Injector) -> Played:
        played = super().play(true, heard, injector)
        counts = [each.counts for each in played.reports.values()]
        counts += [agent.close().counts for agent in self.agents]
        self.messages.append({kind: sum([c.get(kind, 0) for c in counts]) for kind in _SENT})
        return played


class _Watched(_Counted):
    def __init__(self, setup: Setup, tables: Tables) -> None:
        super().__init__(WatchedFactory(setup, tables), plan_apart=True)
        self.broadcasts: list[Broadcast] = []
        self.slots: list[tuple[Tables, Injector, Played]] = []
        self.tally: Counter[str] = Counter()

    def recorder(self, node: int) -> decisions.Recorder:
        return cast(WatchedAgent, self.agents[node]).recorder

    def keeps_order(self, true: Broadcast, injector: Injector) -> bool:
        """Always, so that a retry that is sent too early shows."""
        return True

    def play(self, true: Broadcast, heard: Mapping[int, Broadcast], injector: Injector) -> Played:
        self.broadcasts.append(true)
        played = super().play(true, heard, injector)
        self.slots.append((self.planner.tables, injector, played))
        for node, broadcast in heard.items():
            label = self.planner.tables.network.labels[node]
            if node not in played.reports:
                raise BrokenRule("no hang", f"node {label} never reported slot {true.slot}")
            report = played.reports[node]
            if "planning" in report.counts:
                raise BrokenRule("agreement", f"node {label} sent a message in Phase 2")
            if report.plan_digest != played.plan_digest and broadcast == true:
                detail = (
                    f"in slot {true.slot}, reserve or score_path gave node {label} a different "
                    "plan from the controller's for the same requests"
                )
                raise BrokenRule("agreement", detail, DISSENT)
            is_stale = replace(broadcast, probes=true.probes) != true
            if report.plan_digest == played.plan_digest and is_stale:
                raise BrokenRule("agreement", f"node {label}'s digest hides its stale inputs")
        held = {pair for report in played.reports.values() for pair in report.held}
        self.tally["kept_stretches"] += sum([not ids.is_fresh(pair) for pair in held])
        informed = {node: played.reports[node] for node in heard if heard[node] == true}
        is_calm = is_undisturbed(true, heard, informed, injector, self.planner.tables.rules)
        self.tally += decisions.compare(map(self.recorder, informed), true.slot, is_calm)
        if self.messages[-1]["retry"] and not super().keeps_order(true, injector):
            raise BrokenRule("no hang", f"slot {true.slot} lost nothing, and yet sent a retry")
        return played


class _Reversed(_Counted):
    """Starts the agents in the opposite order, which reorders all that happens at one instant."""

    def play(self, true: Broadcast, heard: Mapping[int, Broadcast], injector: Injector) -> Played:
        return super().play(true, dict(reversed(list(heard.items()))), injector)


def _play(
    loop: SlotLoop, slots: range, given: Mapping[int, Reservations | None] | None = None
) -> list[SlotResult]:
    loop.runtime.start()
    return [loop.play(slot, given.get(slot) if given else None) for slot in slots]


def _paths_to_give(experiment: Experiment, watched: _Watched) -> dict[int, Reservations | None]:
    """For a case's second run. A central planner need not repeat itself, so its plans are given.

    So are the agents' own for every other seed, since a plan must work alike whoever made it. A
    node with stale inputs would have made another, and an empty plan lets the clock skip ahead.
    """
    faults, plans = experiment.scenario.faults, [played.plan for _, _, played in watched.slots]
    if experiment.plans_centrally:
        return {each.slot: each.reserved for each in watched.broadcasts}
    if experiment.scenario.seed % 2 or faults.stale_requests or faults.stale_network:
        return {}
    return {slot: plan.reservations() for slot, plan in enumerate(plans) if plan.active}


def _check_plans_without_memory(experiment: Experiment, broadcasts: list[Broadcast]) -> None:
    """Random requests seldom recur, so a plan that depends on earlier slots must be provoked."""
    setup = experiment.setup
    if not setup.algorithm.is_plugin:
        return
    tables = experiment.conditions.tables
    veteran = ReferencePlanner(setup, tables)
    if not plans_its_own_way(veteran.algorithm):
        return
    for broadcast in [*[broadcasts[0]] * 3, *broadcasts[1:2], broadcasts[0]]:
        if veteran.plan(broadcast) != ReferencePlanner(setup, tables).plan(broadcast):
            raise BrokenRule(
                "agreement",
                "reserve or score_path gave another plan for the same requests after earlier "
                "slots, so a node that has missed a slot would plan differently",
                MEMORY,
            )


def check_rules(experiment: Experiment, tally: Counter[str] | None = None) -> list[SlotResult]:
    """Raises BrokenRule. All faults end with `faults.to_slot`, or else after `FAULTY_SLOTS`."""
    setup, slots = experiment.setup, range(experiment.scenario.slots)
    tables = experiment.conditions.tables
    watched = _Watched(setup, tables)
    loop = SlotLoop(experiment, watched)
    central = [decisions.Recorder(loop.central.algorithm)] if experiment.plans_centrally else []
    results = _play(loop, slots)
    _check_plans_without_memory(experiment, watched.broadcasts)
    for result, as_played in zip(results, watched.slots, strict=True):
        _check_slot(result)
        if result.row.takes_time:
            check_slot_length(setup.network, *as_played, result.row.duration_ms)
    _check_jobs(results)
    if tally is not None:
        tally += watched.tally
        tally["slots_with_a_lone_end"] += sum([each.has_lone_ends for _, each, _ in watched.slots])
        recorders = [*central, *map(watched.recorder, range(len(watched.agents)))]
        tally.update(set().union(*[each.called() for each in recorders]))

    reverse = _Reversed(AgentFactory(setup, tables))
    again = _play(SlotLoop(experiment, reverse), slots[:-1], _paths_to_give(experiment, watched))
    for first, second in zip(results, again, strict=False):
        if (first.deliveries, first.jobs, first.news) != (
            second.deliveries,
            second.jobs,
            second.news,
        ):
            raise BrokenRule("replay", f"slot {first.row.slot} came out differently a second time")
    if reverse.messages != watched.messages[:-1]:
        raise BrokenRule("replay", "other messages were sent a second time")

    to_slot = experiment.scenario.faults.to_slot
    healed = results[FAULTY_SLOTS if to_slot is None else to_slot + 1 :]
    if not healed:  # a case that was shrunk
        return results
    if experiment.scenario.protocol.reroute and len(healed) > RECOVERY_SLOTS:
        _check_recovery(experiment, watched.broadcasts[-1])
    # Faults live on in the queue, in the memories, in the news and in a table's last values.
    if experiment.slots_depend or experiment.scenario.faults.from_files != FromFiles():
        decays = setup.rules.coherence_ms is not None
        for result in healed:
            if not watched.slots[result.row.slot][1].has_lone_ends:
                _check_calm(result.row, ends_may_differ=decays and bool(result.row.takes_time))
        return results
    sound = _without_faults(experiment)
    (whole,) = _play(SlotLoop(sound, make_runtime(sound, "virtual")), slots[-1:])
    _check_calm(whole.row)
    same_row = replace(results[-1].row, **{name: getattr(whole.row, name) for name in _MAY_DIFFER})
    if (same_row, *_off_the_clock(results[-1])) != (whole.row, *_off_the_clock(whole)):
        raise BrokenRule("replay", "the slot after healing differs from that of a fault-free run")
    return results


def _check_recovery(experiment: Experiment, last: Broadcast) -> None:
    changed = {row.link for row in experiment.scenario.faults.from_files.changes}
    assert last.news is not None
    believed = {*last.news.links_down, *[link for link, _, _ in last.news.links_changed]}
    if last.news.nodes_down or believed - changed:
        raise BrokenRule("no hang", "a node or a link that works is still believed to have failed")


def _without_faults(experiment: Experiment) -> Experiment:
    """A coordinator's tree stays. It follows the delays of the faulty slots, in all slots."""
    scenario, faulty = experiment.scenario, experiment.setup.rules
    sound = Experiment(scenario.model_copy(update={"faults": Faults()}), experiment.network)
    if experiment.is_central:
        kept = ("coordinator", "tree_height", "delay_bounds_ms", "delayed_slots")
        rules = replace(sound.setup.rules, **{name: getattr(faulty, name) for name in kept})
        sound.setup = replace(sound.setup, rules=rules)
    return sound


def _check_slot(result: SlotResult) -> None:
    for each in result.violations:
        if each.kind == "refuted":
            detail = f"slot {each.slot}, node {each.node}: {each.reason}"
            raise BrokenRule("no false delivery", detail)
        if each.kind == "split":
            raise BrokenRule(
                "agreement", f"slot {each.slot}, node {each.node}: {each.reason}", "split"
            )
        if each.kind in (EXTRA, EXTRA_UNDER_FAULTS, MALFORMED):
            detail = f"node {each.node} is blamed for {each.reason}"
            raise BrokenRule("agreement", detail, "blame")
    if result.row.pairs_unexplained:
        detail = (
            f"in slot {result.row.slot}, the delivered and lost pairs do not add up to the pairs "
            "planned"
        )
        raise BrokenRule("no false delivery", detail)
    if result.row.host_late:
        raise BrokenRule("replay", "a message was in time, and yet its receiver had given up")


def _check_calm(row: SlotRow, ends_may_differ: bool = False) -> None:
    """For a slot without faults. An end whose link state is slow may find that a pair decayed."""
    missed = sum(getattr(row, f"missed_{phase}") for phase in WAITING_PHASES)
    one_sided = row.one_sided - row.pairs_decay * ends_may_differ
    if missed or one_sided > 0 or row.unverified or row.pairs_lost_message:
        raise BrokenRule("no hang", "a slot without faults missed a deadline or lost a pair")
    if row.split_detour_choices:
        raise BrokenRule("agreement", "in a slot without faults, nodes chose different detours")


def _check_jobs(results: list[SlotResult]) -> None:
    pairs = Counter(each.job for result in results for each in result.deliveries)
    for job in (job for result in results for job in result.jobs):
        if pairs[job.job] != job.delivered or (job.outcome == "completed") != (
            job.delivered >= job.pairs
        ):
            raise BrokenRule("no false delivery", f"job {job.job}'s pairs do not add up")


def _off_the_clock(result: SlotResult) -> tuple[object, ...]:
    """Earlier faults move the run's clock, and nothing else."""
    return [replace(each, at_ms=0.0) for each in result.deliveries], result.outcomes


_MAY_DIFFER = (
    "wall_seconds",
    "start_ms",
    "new_faults",
    "duration_ms",
    "agreement_checked",
    "plans_compared",
    # What an agent does after a report is counted in its next one.
    "messages_purify",
    "messages_swap",
    "messages_retry",
    "messages_resend",
    "injected_loss",
    "late",
    "duplicate",
    "stray",
    "overflow",
)


def cases_of(seed: int, algorithm: object = None) -> Iterator[Experiment]:
    yield (first := case(seed, algorithm))
    if seed % DETOUR_CASE_EVERY == 0 and not (second := detour_case(seed, algorithm)).is_central:
        yield second
    if seed % STRETCH_CASE_EVERY == 1 and not (algorithm and first.is_central):
        yield stretch_case(first, algorithm)


def check_seed(seed: int, algorithm: object = None) -> Finding:
    return first_failing(seed, algorithm)[0]


def first_failing(seed: int, algorithm: object) -> tuple[Finding, Experiment | None]:
    """The seed's finding, and the case in which it failed if there is one."""
    tally: Counter[str] = Counter()
    try:
        for experiment in cases_of(seed, algorithm):
            finding = check_case(experiment)
            if finding.failure is not None:
                return finding, experiment
            tally.update(finding.tally)
    except Exception as error:
        return _failed(seed, error), None
    return Finding(seed, None, dict(tally)), None


def _failed(seed: int, error: Exception) -> Finding:
    """Catches every error, since the check exists to find them."""
    if isinstance(error, MemoryError):  # says nothing about the rules
        raise error
    if isinstance(error, BrokenRule):
        return Finding(seed, str(error), {}, error.way)
    if isinstance(error, AlgorithmError):
        method_and_line = str(error).partition(" on ")[0]
        return Finding(seed, str(error), {}, f"{method_and_line} {type(error.__cause__)}")
    way = f"{type(error)} {traceback.extract_tb(error.__traceback__)[-1]}"
    return Finding(seed, f"exception: {''.join(traceback.format_exception(error))}", {}, way)


def check_case(experiment: Experiment) -> Finding:
    seed, tally = experiment.scenario.seed, Counter[str]()
    try:
        results = check_rules(experiment, tally)
        if experiment.workload.is_random and (law := check_a_law(experiment)):
            tally[law] += 1
    except Exception as error:
        return _failed(seed, error)
    for result in results:
        row = result.row
        tally.update(
            jobs_ended=len(result.jobs),
            kept_pairs=row.kept_pairs,
            confirmed=row.qualified,
            one_sided=row.one_sided,
            unverified=row.unverified,
            lost_messages=row.injected_loss,
            retries=row.messages_retry,
            announcements=len(result.news),
            dissents=row.dissenters,
        )
    return Finding(seed, None, dict(tally))
