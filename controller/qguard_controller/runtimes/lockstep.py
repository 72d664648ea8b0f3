"""Keeps the agents' emulated clocks in step, in a slot in which some may wait in vain.

On sockets a lost message looks like a slow host, and only waiting tells the two apart. Here each
agent says when it is next due and which frames it has sent, though not what is in them. Once all
are idle, nothing can happen before the earliest of those times, so the clock jumps there. Every
agent then meets its messages and timers in the order of the virtual runtime, however slow the host.
"""

import time
from collections.abc import Callable, Iterable
from math import inf

from qguard_controller.runtimes.roster import Roster
from qguard_core.schedule import ROUNDING_MS
from qguard_wire import codec
from qguard_wire.control import Advance, Lockstep
from qguard_wire.faults import Injector


class Conductor:
    def __init__(self, roster: Roster, nodes: Iterable[int], injector: Injector) -> None:
        self.roster = roster
        self.slot = injector.slot
        self.messages_ms = dict.fromkeys(nodes, inf)  # each node's next
        self.timers_ms = dict(self.messages_ms)
        self.senders: dict[int, list[int]] = {node: [] for node in self.messages_ms}
        self.busy = set(self.messages_ms)
        # No message that is yet to be sent can reach the node sooner than this.
        self.leads_ms = {
            node: min(
                [injector.least_delay_ms(near, node) for near in roster.network.neighbours[node]],
                default=0.0,
            )
            - 2 * ROUNDING_MS
            for node in self.messages_ms
        }
        self.now_ms = self.last_arrival_ms = injector.broadcast_latency_ms

    def call(self) -> None:
        """Before the broadcast, so that no frame reaches an agent that would act on it at once."""
        frame = codec.encode_control(Lockstep(self.slot))
        self.roster.idle.clear()
        for node in self.busy:
            self.roster.send(node, frame)

    def is_idle(self) -> bool:
        for node, idle in self.roster.idle:
            if idle.slot == self.slot and node in self.busy:
                self.busy.remove(node)
                self.messages_ms[node] = min(self.messages_ms[node], idle.message_ms)
                self.timers_ms[node] = idle.timer_ms
                for receiver, arrival_ms in idle.sent:
                    if receiver in self.senders:
                        self.senders[receiver].append(node)
                        self.messages_ms[receiver] = min(self.messages_ms[receiver], arrival_ms)
                        self.last_arrival_ms = max(self.last_arrival_ms, arrival_ms)
        self.roster.idle.clear()
        return not self.busy

    def conduct(self, await_idle: Callable[[], bool], all_reported: Callable[[], bool]) -> bool:
        """From the broadcast until nothing is left to happen. False if the agents lost step."""
        self.busy = set(self.messages_ms)
        due_at = time.monotonic()
        while await_idle():
            message_ms = min(self.messages_ms.values(), default=inf)
            timer_ms = min(self.timers_ms.values(), default=inf)
            next_ms = min(message_ms, timer_ms)
            if next_ms == inf:
                return True
            # A message takes its latency on the wall clock too. A wait for nothing takes no time.
            due_at += max(0.0, min(next_ms, self.last_arrival_ms) - self.now_ms) / 1000
            if (early_seconds := due_at - time.monotonic()) > 0 and not all_reported():
                time.sleep(early_seconds)
            self.now_ms = next_ms
            self.advance(timers_first=timer_ms < message_ms)
        return False

    def advance(self, timers_first: bool) -> None:
        """Over a link without delay, one instant's timers and its messages must take turns."""
        now_ms = self.now_ms
        in_turn = (-inf, now_ms) if timers_first else (now_ms, -inf)
        for node, lead_ms in self.leads_ms.items():
            messages_ms, timers_ms = (now_ms + lead_ms,) * 2 if lead_ms > 0.0 else in_turn
            if self.messages_ms[node] <= messages_ms or self.timers_ms[node] <= timers_ms:
                advance = Advance(self.slot, messages_ms, timers_ms, tuple(self.senders[node]))
                self.roster.send(node, codec.encode_control(advance))
                self.senders[node].clear()
                self.messages_ms[node] = inf
                self.busy.add(node)
