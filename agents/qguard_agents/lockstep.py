"""An agent's side of a slot in lockstep: it acts only up to the times that the controller allows.

`qguard_controller/runtimes/lockstep.py` says why.
"""

from collections import Counter
from collections.abc import Callable
from heapq import heappop, heappush
from math import inf

from qguard_agents.core.agent import Agent
from qguard_core.schedule import ROUNDING_MS
from qguard_wire.control import Advance, Idle
from qguard_wire.messages import Message
from qguard_wire.reports import Output


class Follower:
    def __init__(
        self,
        slot: int,
        agent: Agent,
        dispatch: Callable[[Output], None],
        tell: Callable[[Idle], None],
    ) -> None:
        self.slot = slot
        self.agent = agent
        self.dispatch = dispatch
        self.tell = tell
        self.held: list[tuple[float, int, int, Message]] = []  # by arrival
        self.taken = 0
        self.owed: Counter[int] = Counter()  # frames by sender; below zero if they came early
        self.allowed: Advance | None = None
        self.sent: list[tuple[int, float]] = []  # receivers and arrivals, since it was last idle

    def hold(self, sender: int, message: Message, arrival_ms: float) -> None:
        self.taken += 1
        heappush(self.held, (arrival_ms, self.taken, sender, message))
        self.owed[sender] -= 1
        self.go_on()

    def allow(self, advance: Advance) -> None:
        self.allowed = advance
        self.owed.update(advance.senders)
        self.go_on()

    def go_on(self) -> None:
        if self.allowed is not None and max(self.owed.values(), default=0) <= 0:
            allowed, self.allowed = self.allowed, None
            self.act(allowed.messages_ms, allowed.timers_ms)
            self.rest()

    def act(self, messages_ms: float, timers_ms: float) -> None:
        """As on the virtual clock, a message that arrives right at a timer's time goes first."""
        agent, held = self.agent, self.held
        while True:
            timer_ms = agent.wake_ms + ROUNDING_MS
            rings = timer_ms <= timers_ms
            if held and held[0][0] <= (min(messages_ms, timer_ms) if rings else messages_ms):
                arrival_ms, _, sender, message = heappop(held)
                self.dispatch(agent.receive(sender, message, arrival_ms))
            elif rings:
                self.dispatch(agent.tick(agent.wake_ms))
            else:
                return

    def rest(self) -> None:
        message_ms = self.held[0][0] if self.held else inf
        self.tell(Idle(self.slot, message_ms, self.agent.wake_ms + ROUNDING_MS, tuple(self.sent)))
        self.sent.clear()

    def release(self) -> None:
        """Hand over all that is held, for the slot goes on by the wall clock."""
        self.act(messages_ms=inf, timers_ms=-inf)
