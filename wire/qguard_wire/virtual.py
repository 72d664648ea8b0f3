"""The virtual transport: an event queue whose clock is the emulated time."""

from collections import deque
from collections.abc import Sequence
from heapq import heappop, heappush
from math import inf
from typing import Protocol

from qguard_core.interrupts import checkpoint
from qguard_core.schedule import ROUNDING_MS
from qguard_wire.faults import Injector
from qguard_wire.messages import Message, Send
from qguard_wire.reports import Output, Report
from qguard_wire.witness import Witness


class Endpoint(Protocol):
    """An agent, as a transport sees it."""

    @property
    def wake_ms(self) -> float: ...
    def receive(self, sender: int, message: Message, at_ms: float) -> Output: ...
    def tick(self, now_ms: float) -> Output: ...
    def count(self, what: str) -> None: ...


class VirtualSlot:
    """Runs one slot until every agent that started it has reported and no message is under way."""

    def __init__(self, agents: Sequence[Endpoint], injector: Injector, in_order: bool) -> None:
        """Unless `in_order`, undelayed messages are handed over at once, whatever their times."""
        self.agents = agents
        self.receivers = [agent.receive for agent in agents]
        self.injector = injector
        self.prompt = injector.spares_messages and not in_order
        self.reports: dict[int, Report] = {}
        self.now: deque[tuple[int, Send]] = deque()  # unimpaired messages, which skip the heap
        self.later: list[tuple[float, int, int, int, Message]] = []
        self.timers: list[tuple[float, int]] = []
        self.armed_ms = [inf] * len(agents)
        self.order = 0
        self.witnesses = [Witness() for _ in agents]

    def run(self, started: list[int]) -> dict[int, Report]:
        """Go on from the first output of the `started` nodes, which has been dispatched."""
        agents = self.agents
        self.deliver_now()
        for node in started:
            self.arm(node)
        while self.later or (self.timers and self.is_awaited(started)):
            # A message that arrives right at its deadline is in time.
            if self.later and not (
                self.timers and self.timers[0][0] + ROUNDING_MS < self.later[0][0]
            ):
                at_ms, _, sender, node, message = heappop(self.later)
                self.dispatch(node, agents[node].receive(sender, message, at_ms))
                self.arm(node)
            else:
                self.ring(self.timers[0][0])
            if self.now:
                self.deliver_now()
                for node in started:
                    self.arm(node)
        return self.reports

    def is_awaited(self, started: list[int]) -> bool:
        """Whether some agent has yet to report, or still asks for a message that it relays."""
        if len(self.reports) < len(started):
            return True
        return min([self.agents[node].wake_ms for node in started]) < inf

    def ring(self, at_ms: float) -> None:
        """All timers of one instant go before the messages that they cause, as on sockets."""
        while self.timers and self.timers[0][0] <= at_ms:
            due_ms, node = heappop(self.timers)
            if due_ms == self.armed_ms[node]:
                self.armed_ms[node] = inf
                self.dispatch(node, self.agents[node].tick(due_ms))
                self.arm(node)

    def deliver_now(self) -> None:
        receivers, now = self.receivers, self.now
        while now:
            sender, send = now.popleft()
            message, at_ms = send.message, send.at_ms
            for node in send.receivers:
                output = receivers[node](sender, message, at_ms)
                if output:
                    self.dispatch(node, output)

    def arm(self, node: int) -> None:
        wake_ms = self.agents[node].wake_ms
        if wake_ms < self.armed_ms[node]:
            self.armed_ms[node] = wake_ms
            heappush(self.timers, (wake_ms, node))

    def dispatch(self, sender: int, output: Output) -> None:
        checkpoint()
        witness = self.witnesses[sender]
        if witness.planned is None:
            witness.see(output)
        for item in output:
            if type(item) is Send:
                if self.prompt:
                    self.now.append((sender, item))
                else:
                    self.impair(sender, item)
            elif type(item) is Report:
                self.reports[sender] = witness.countersign(item)

    def impair(self, sender: int, send: Send) -> None:
        for receiver in send.receivers:
            delays_ms = self.injector.delays_ms(sender, receiver, send)
            if not delays_ms:
                self.agents[sender].count("injected_loss")
            for delay_ms in delays_ms:
                self.order += 1
                at_ms = send.at_ms + delay_ms
                heappush(self.later, (at_ms, self.order, sender, receiver, send.message))
