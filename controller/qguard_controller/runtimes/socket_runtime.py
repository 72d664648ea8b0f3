"""The `zmq` runtime: agents on ZeroMQ sockets, in worker processes or on other hosts."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from qguard_agents.shared_plans import ReferencePlanner
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import HostRow
from qguard_controller.runtimes.launcher import Workers, usable_cores
from qguard_controller.runtimes.lockstep import Conductor
from qguard_controller.runtimes.pacer import Pacer
from qguard_controller.runtimes.roster import Listening, Member, Roster, new_run
from qguard_controller.runtimes.runtime import Played
from qguard_controller.runtimes.socket_slot import SocketSlot
from qguard_controller.runtimes.wall_clock import Clock
from qguard_core.errors import RunError
from qguard_core.planning.plan import Plan
from qguard_core.planning.tables import Tables
from qguard_core.schedule import slot_windows
from qguard_wire import codec
from qguard_wire.control import (
    BORROWED_PLAN,
    EXPLAIN,
    Amend,
    Broadcast,
    Closing,
    Explain,
    Explanation,
    Pace,
    Setup,
    Stop,
)
from qguard_wire.faults import Injector
from qguard_wire.oddities import Oddity
from qguard_wire.pacing import wall_ms
from qguard_wire.reports import Report
from qguard_wire.sockets import LOOPBACK, Sockets, raise_descriptor_limit

ROLL_CALL_SECONDS = 0.5
CLOSING_SECONDS = 5.0
NEWS_SECONDS = 2.0
SLOTS_AFTER_A_STALL = 20  # go by the wall clock, since each attempt at lockstep would stall too


class SocketRuntime:
    """Local workers must all last the run. Other people's agents may come and go."""

    name = "zmq"

    def __init__(
        self,
        experiment: Experiment,
        agents: int | Listening,
        announce: Callable[[str], None] = lambda news: None,
    ) -> None:
        """`agents` is a number of worker processes to start, or where to wait for agents."""
        self.setup, self.needs = experiment.setup, experiment.needs
        self.announce = announce
        self.note_host: Callable[[HostRow], None] = lambda row: None  # told of each registration
        self.size = len(self.setup.network.nodes)
        self.workers: Workers | None = None
        self.cores = usable_cores()
        if isinstance(agents, Listening):
            self.listening = agents
        else:
            self.listening = Listening(wait_seconds=60.0 + agents, run=new_run(), same_host=True)
            self.workers = Workers(self.setup.network, agents)
            self.cores = min(self.cores, agents)
        self.slack_ms = experiment.scenario.protocol.host_slack_ms
        self.clock = Clock()
        self.next_roll_call = 0.0
        self.lockstep_from = 0
        self.playing: dict[int, Member] = {}  # the agents that were ready when the slot began
        self.sockets: Sockets | None = None
        self.roster: Roster
        self.pacer: Pacer

    def start(self) -> None:
        raise_descriptor_limit()
        sockets = Sockets(self.listening.secret, local=self.workers is not None)
        try:
            self.roster = Roster(
                sockets, self.listening, self.setup, self.announce, self.note_host, self.needs
            )
        except BaseException:
            sockets.close()
            raise
        self.sockets, roster = sockets, self.roster
        if self.workers is not None:
            self.workers.start(f"{LOOPBACK}:{roster.port}", roster.run)
        self.announce(f"waiting for {self.size} agents on {self.listening.host}:{roster.port}")
        tables = Tables.of(self.setup.network, self.setup.rules)
        self.planner = ReferencePlanner(self.setup, tables)
        self.gather()
        self.playing, roster.running = roster.ready(), True
        self.announce(f"all {self.size} agents are connected to their neighbours")

        agents_per_core = self.size / self.cores
        if not self.listening.same_host:  # another host may have just one core
            crowds = Counter(member.host for member in roster.members.values())
            agents_per_core = max(agents_per_core, *crowds.values())
        self.pacer = Pacer(self.size, agents_per_core, self.slack_ms)

    def gather(self) -> None:
        """Wait until every node has an agent that its neighbours can reach."""
        roster, seconds = self.roster, self.listening.wait_seconds
        deadline, announced = self.clock.now() + seconds, 0
        while not self.wait(
            lambda: roster.complete, min(deadline, self.clock.now() + NEWS_SECONDS)
        ):
            if self.clock.now() >= deadline:
                break
            if announced != len(roster.members):
                announced = len(roster.members)
                self.announce(f"{announced} of {self.size} agents have registered")
        if roster.complete and self.wait(
            lambda: len(roster.ready()) == self.size, self.clock.now() + seconds
        ):
            return
        missing = [node for node in range(self.size) if node not in roster.members]
        if missing:
            raise RunError(
                f"only {len(roster.members)} of {self.size} agents registered within "
                f"{seconds:g} s. These nodes have none: {self.names(missing)}"
            )
        stuck = {node: member for node, member in roster.members.items() if not member.ready}
        hosts = ", ".join(sorted({member.place for member in stuck.values()}))
        raise RunError(
            f"within {seconds:g} s, not all neighbours could connect to the agents of these "
            f"nodes: {self.names(stuck)}. Check that every host can reach {hosts}."
        )

    def amend(self, setup: Setup) -> None:
        self.setup = setup
        self.planner.amend(setup.rules)
        self.roster.amend(Amend(setup.rules, setup.faults))

    def play(self, true: Broadcast, heard: Mapping[int, Broadcast], injector: Injector) -> Played:
        began = self.clock.now()
        plan, digest = self.planner.plan(true)
        planning_ms = 1000 * (self.clock.now() - began)
        time.sleep(true.at_ms / 1000)
        self.roster.listen(0.0)
        slot = SocketSlot(self.roster, self.setup.rules, true.slot, digest)
        self.welcome_back(slot)

        injected = injector.may_keep_waiting(self.setup.rules, true.known_down)
        faulty = injected or len(slot.present.keys() | true.known_down) < self.size
        waits = faulty or self.pacer.is_wary
        began = self.clock.now()
        if waits and slot.number >= self.lockstep_from and slot.can_keep_step():
            in_step = self.play_in_lockstep(slot, heard, injector, plan, planning_ms)
        else:
            in_step, waits = False, self.play_by_the_wall(slot, heard, plan, planning_ms, waits)

        reports = slot.reports()
        self.check_reports(slot, heard, reports)
        self.pacer.note_mishaps(reports.values(), expected=faulty)
        if injector.spares_messages and len(reports) == self.size and not waits:
            self.pacer.note_work(1000 * (self.clock.now() - began))
        return Played(
            reports=reports,
            broadcasts_sent=len(slot.present),
            plan=plan,
            plan_digest=digest,
            plans_compared=sum([BORROWED_PLAN not in each.counts for each in reports.values()]),
            out_of_step=injected and not in_step,
            sizes=slot.sizes(true, reports),
        )

    def play_in_lockstep(
        self,
        slot: SocketSlot,
        heard: Mapping[int, Broadcast],
        injector: Injector,
        plan: Plan,
        planning_ms: float,
    ) -> bool:
        """Returns whether it lasted. After a real failure the slot ends by the wall clock."""
        conductor = Conductor(self.roster, heard.keys() & slot.present.keys(), injector)
        pace = self.pacer.pace(planning_ms, waits_expected=False)

        def await_idle() -> bool:
            deadline = self.clock.now() + (pace.grace_ms + pace.slack_ms) / 1000
            if not self.wait(lambda: conductor.is_idle() or slot.has_lost_one(), deadline):
                self.lockstep_from = slot.number + SLOTS_AFTER_A_STALL
            return conductor.is_idle() and not slot.has_lost_one()

        conductor.call()
        all_came = await_idle()
        slot.broadcast(heard, pace)
        if all_came and conductor.conduct(await_idle, slot.is_over):
            return True
        self.hurry(slot, plan, planning_ms)
        return False

    def play_by_the_wall(
        self,
        slot: SocketSlot,
        heard: Mapping[int, Broadcast],
        plan: Plan,
        planning_ms: float,
        waits: bool,
    ) -> bool:
        """`waits` is whether agents may have to wait deadlines out. Returns how that turned out."""
        pace = self.pacer.pace(planning_ms, waits)
        slot.broadcast(heard, pace)
        if waits:
            self.wait(slot.is_over, self.deadline(plan, pace))
            return True
        self.wait(lambda: slot.is_over() or slot.is_upset(), self.deadline(plan, pace))
        if upset := slot.is_upset():
            self.hurry(slot, plan, planning_ms)
        return upset

    def hurry(self, slot: SocketSlot, plan: Plan, planning_ms: float) -> None:
        """The pace was for a slot in which nobody waits a deadline out on the wall clock."""
        pace = self.pacer.pace(planning_ms, waits_expected=True)
        slot.hurry(pace)
        self.wait(slot.is_over, self.deadline(plan, pace))

    def welcome_back(self, slot: SocketSlot) -> None:
        for node, member in slot.present.items():
            if self.playing.get(node) is not member:
                self.announce(f"node {self.names([node])} rejoins in slot {slot.number}")
        self.playing = slot.present

    def deadline(self, plan: Plan, pace: Pace) -> float:
        """By when every agent will have reported, if the timetable starts now."""
        tables = self.planner.tables
        longest_ms = wall_ms(pace, tables, slot_windows(tables, plan) * tables.rules.timeout_ms)
        return self.clock.now() + CLOSING_SECONDS + longest_ms / 1000

    def check_reports(
        self, slot: SocketSlot, heard: Mapping[int, Broadcast], reports: Mapping[int, Report]
    ) -> None:
        if self.workers is not None and len(reports) < len(heard):
            time.sleep(0.2)  # a dying worker closes its sockets a moment before it can be reaped
            self.workers.check()
            missing = self.names(node for node in heard if node not in reports)
            raise RunError(f"no report for slot {slot.number} came from these nodes: {missing}")
        if not reports and slot.is_deserted():
            raise RunError(f"all agents were gone in slot {slot.number}")

    def wait(self, done: Callable[[], bool], deadline: float) -> bool:
        allowed = deadline - self.clock.now()
        while not done():
            now = self.clock.now()
            # After a pause the agents' timetable starts over.
            deadline = max(deadline, self.clock.resumed_at + allowed)
            if now >= deadline:
                return False
            self.roster.listen(min(deadline - now, ROLL_CALL_SECONDS / 2))
            if now >= self.next_roll_call:
                self.next_roll_call = now + ROLL_CALL_SECONDS
                self.roster.roll_call()
                if self.workers is not None:
                    self.workers.check()
        return True

    def oddities(self) -> list[tuple[int | None, Oddity]]:
        if self.sockets is None:
            return []
        found, self.roster.oddities = self.roster.oddities, []
        return found

    def explain(self, node: int, slot: int) -> Explanation | None:
        roster, member = self.roster, self.roster.members.get(node)
        roster.explanations.clear()
        if member is None or EXPLAIN not in roster.needs.seated[node]:
            return None
        if roster.send(node, codec.encode_control(Explain(slot))):
            self.wait(lambda: node in roster.explanations, self.clock.now() + CLOSING_SECONDS)
        told = roster.explanations.get(node)
        return told if told is not None and told.slot == slot else None

    def stop(self, failure: str | None) -> list[Closing]:
        try:
            return [] if self.sockets is None else self.dismiss(failure)
        finally:
            if self.workers is not None:
                self.workers.stop(CLOSING_SECONDS if failure is None else 0.0)
            if self.sockets is not None:
                self.sockets.close()

    def dismiss(self, failure: str | None) -> list[Closing]:
        roster, stop = self.roster, Stop(failure and failure[:10_000])
        if failure is not None and self.workers is not None:
            return []
        roster.dismiss_standby(stop)
        frame = codec.encode_control(stop)
        told = [node for node in list(roster.members) if roster.send(node, frame)]
        deadline = self.clock.now() + (CLOSING_SECONDS if failure is None else 1.0)
        with suppress(RunError):
            while len(roster.closings) < len(told) and self.clock.now() < deadline:
                roster.listen(0.05)
        return list(roster.closings.values())

    def names(self, nodes: Iterable[int]) -> str:
        return ", ".join(str(self.setup.network.labels[node]) for node in sorted(nodes))
