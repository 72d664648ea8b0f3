"""One node's agent."""

from collections import deque
from math import inf

from qguard_agents.core import explain, relaying
from qguard_agents.core.device import Device
from qguard_agents.core.keeping import Keeping, Leftovers
from qguard_agents.core.log import Log
from qguard_agents.core.mailbox import Mailbox
from qguard_agents.core.measuring import Measuring
from qguard_agents.core.slot import Slot
from qguard_agents.core.steps import Steps
from qguard_agents.core.timing import Timing
from qguard_agents.core.unused import unused_in
from qguard_core import VERSION
from qguard_core.algorithms.base import Algorithm
from qguard_core.network import Request
from qguard_core.news import News
from qguard_core.planning.known import KnownNetwork
from qguard_core.planning.plan import Plan, Reservations
from qguard_core.planning.tables import Tables
from qguard_core.plugins.checked import note_slot, planning_of
from qguard_core.rules import Rules
from qguard_wire.control import DECISIONS, MESSAGES, Broadcast, Closing, Explanation
from qguard_wire.messages import Final, Message, Retry
from qguard_wire.oddities import Malformed, Oddity, Unused
from qguard_wire.released import plan_digest
from qguard_wire.reports import Output, Planned

MOST_ODDITIES = 10_000  # between two reports, so that a flood of bad frames cannot fill the memory


class Agent:
    """Decides from the static network, the broadcast, its own device and its inbox alone."""

    def __init__(self, node: int, tables: Tables, algorithm: Algorithm, device: Device) -> None:
        """`tables` hold what it knows of the network. Only `device` meets the true one."""
        self.node = node
        self.known = KnownNetwork(tables)
        self.tables = tables  # of the current slot
        self.network = tables.network
        self.rules = tables.rules
        self.algorithm = algorithm
        self.device = device
        self.neighbours = frozenset(self.network.neighbours[node])
        self.planning = planning_of(algorithm)
        self.log = Log(node)
        self.mailbox = self.last_mailbox = Mailbox(-1, 0.0, self.network, self.rules, self.log)
        self.slot: Slot | None = None  # until it is reported
        self.plan_digest = b""
        self.last_plan = Plan((), (), 0)
        self.news: News | None = None
        self.reserved: Reservations | None = None  # by the controller, for the current slot
        self.keeping: Keeping | None = None
        self.leftovers = Leftovers()
        self.measuring: Measuring | None = None
        # By sender: a neighbour may get the next broadcast first.
        self.early: dict[int, deque[tuple[Message, float]]] = {}

    @property
    def wake_ms(self) -> float:
        """The emulated time at which `tick` is next due."""
        return inf if self.slot is None and not self.mailbox.fetching else self.mailbox.wake_ms

    def amend(self, rules: Rules) -> None:
        """Follow another timetable, from the next slot on."""
        self.known.amend(rules)

    def plan(self, requests: tuple[Request, ...]) -> tuple[Plan, bytes]:
        """Phase 2, and the digest of its result."""
        plan = self.planning.plan(self.tables, requests, self.reserved)
        return plan, plan_digest(plan, self.rules, self.news)

    def explain(self) -> Explanation:
        """Its latest plan, and what that was made from."""
        plan = self.last_plan
        return Explanation(
            self.mailbox.slot, VERSION, plan.requests, self.news, plan.majors, plan.bound, plan.k
        )

    def oddities(self) -> list[Oddity]:
        """What it has noticed of others' messages since the last call. For after its report."""
        for mailbox in (self.last_mailbox, self.mailbox):
            if mailbox.is_odd and (mailbox.unawaited or mailbox.rejected):
                self.log.oddities += unused_in(mailbox)
        found, self.log.oddities = self.log.oddities, []
        return found

    def blame(self, oddity: Oddity) -> None:
        if len(self.log.oddities) < MOST_ODDITIES:
            self.log.oddities.append(oddity)

    def start(
        self,
        broadcast: Broadcast,
        planned: tuple[Plan, bytes] | None = None,
        in_order: bool = False,
    ) -> Output:
        """Begin a slot. If the one before is not over, its pairs are lost.

        `planned` spares the agents of a process the same computation, where plans are shared.
        `in_order` promises messages and ticks in the order of their emulated times.
        """
        if broadcast.slot <= self.mailbox.slot:
            self.count("duplicate")
            return []
        self.tables = self.known.in_slot(broadcast.slot, broadcast.now_ms, broadcast.news)
        self.rules, self.news = self.tables.rules, broadcast.news
        self.reserved = broadcast.reserved
        self.log.slot = broadcast.slot
        note_slot(self.algorithm, broadcast.slot)
        self.log.decisions = broadcast.detail >= DECISIONS
        self.log.messages = broadcast.detail >= MESSAGES
        self.last_mailbox = self.mailbox
        self.last_mailbox.close()
        start_ms = self.rules.heralds_leave_ms(broadcast.at_ms)
        mailbox = Mailbox(broadcast.slot, start_ms, self.network, self.rules, self.log)
        mailbox.is_patient = not in_order
        self.mailbox = mailbox

        plan, self.plan_digest = planned or self.plan(broadcast.requests)
        self.last_plan = plan
        mailbox.output.append(Planned(broadcast.slot, self.plan_digest))
        self.tables = self.tables.with_k(plan.k)
        mailbox.timing = Timing(self.node, self.tables, plan)

        began_ms = broadcast.at_ms
        if self.rules.skew_ms:
            began_ms += self.device.late_ms(self.rules.skew_ms)
        slot = self.slot = Slot(
            self.node, self.tables, self.algorithm, self.device, mailbox, plan, began_ms
        )
        if slot.keeps:
            self.keeping = Keeping(slot, self.leftovers, relaying.measured_alone(self.last_mailbox))
        self.measuring = None if broadcast.news is None else Measuring(slot)
        steps = Steps(slot, self.keeping, self.measuring)
        per_neighbour = 3 + self.rules.k + self.rules.max_rounds
        mailbox.capacity = len(self.neighbours) * per_neighbour
        steps.generate()
        if self.measuring is not None:
            self.measuring.probe(broadcast.probes)
        if self.early:
            by_sender, self.early = self.early, {}
            for sender in sorted(by_sender):
                for message, at_ms in by_sender[sender]:
                    self.accept(sender, message, at_ms)
        return self.flush()

    def receive(self, sender: int, message: Message, at_ms: float) -> Output:
        """Take in a message that arrived at the emulated time `at_ms`."""
        self.accept(sender, message, at_ms)
        return self.flush()

    def tick(self, now_ms: float) -> Output:
        self.mailbox.tick(now_ms)
        return self.flush()

    def count(self, what: str) -> None:
        self.log.count(what, 1)

    def forget(self) -> None:
        """Let go of the slot's messages, for a transport that knows that none is left to come."""
        self.mailbox.close()
        self.mailbox.letters = {}

    def close(self) -> Closing:
        for sender, early in self.early.items():
            for message, _ in early:
                self.stray(sender, message)
        counts, events = self.log.take()
        return Closing(counts, events)

    def accept(self, sender: int, message: Message, at_ms: float) -> None:
        slot = message.slot
        if sender not in self.neighbours:
            self.stray(sender, message)
        elif slot > self.mailbox.slot:
            # Room for every message that a neighbour can send before our slot starts
            room = (self.rules.k + 2) * (self.rules.retries + 1) * 2
            early = self.early.setdefault(sender, deque(maxlen=room))
            if len(early) == early.maxlen:
                self.count("stray")
            early.append((message, at_ms))
        elif slot == self.last_mailbox.slot:
            self.last_mailbox.reject_expired(sender, message, at_ms)
        elif slot != self.mailbox.slot:
            self.count("stray")
        elif type(message) is Retry:
            if message.upstream and message.upstream[0] not in self.neighbours:
                self.malformed(sender, "retry", "its field upstream starts at no neighbour")
            else:
                self.mailbox.answer(sender, message, at_ms)
                if self.rules.has_ranks:
                    relaying.fetch(self.mailbox, sender, message, at_ms)
        elif self.mailbox.receive(sender, message.kind, message, at_ms) and (
            type(message) is Final or self.rules.has_ranks
        ):
            relaying.relay(self.mailbox, sender, message, at_ms)

    def stray(self, sender: int, message: Message) -> None:
        self.count("stray")
        # Whether it would have been awaited is not known here, so the sender gets the benefit.
        wanted = message.wanted if type(message) is Retry else message.kind
        self.blame(Unused(message.slot, sender, message.kind, message.step, wanted, 1, 0, True))

    def malformed(self, sender: int, kind: str, fault: str) -> None:
        self.count("malformed")
        self.blame(Malformed(sender, kind, fault))

    def flush(self) -> Output:
        """Callers use the result at once, so an empty list can serve again."""
        output = self.mailbox.output
        is_done = self.slot is not None and self.mailbox.blocking == 0
        if output or is_done:
            self.mailbox.output = []
        if is_done and self.slot is not None:
            if self.keeping is not None:
                self.leftovers = self.keeping.close()
                if self.log.decisions:
                    explain.kept(self.slot)
            measured = None if self.measuring is None else self.measuring.close()
            output.append(self.slot.report(self.plan_digest, measured))
            self.slot = self.measuring = self.keeping = None
        return output
