"""One slot's messages: who is waiting for which, retries, deadlines and repeats.

Whether a message is in time is decided by its emulated arrival, never by the host's clock. One
that is missing is asked for as soon as it is overdue, and again after one round trip, two more,
four more. A transport that cannot tell a lost message from a slow host leaves the mailbox patient:
it then makes the same asks, but only once the message's window has opened.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from msgspec.structs import replace

from qguard_agents.core.log import Log
from qguard_agents.core.timing import Timing
from qguard_core import schedule
from qguard_core.network import Network
from qguard_core.rules import Rules
from qguard_wire.codec import encode
from qguard_wire.messages import (
    FINAL,
    HERALD,
    KIND_NAMES,
    LINK_STATE,
    ORDERS,
    RETRY,
    SWAP,
    Message,
    Retry,
    Send,
)
from qguard_wire.oddities import Unused
from qguard_wire.reports import MISSED, Output

MOST_REJECTED = 500  # different messages of a slot, so that a flood cannot fill the memory
# Gets each sender's message, or None for one that never came, and the time of the last arrival.
Then = Callable[[list[Any], float], None]

LEAST_GAP = 0.01  # between asks, in timeouts, where messages take no time
SUM_ERROR = 1e-14  # the share by which two sums of the same times may differ
# Copies, which the compiled module holds as C numbers
NEVER_MS, ROUNDING_MS = math.inf, schedule.ROUNDING_MS


def code_of(kind: int, step: int, neighbour: int) -> int:
    """One number for the name of a message and the neighbour at the other end."""
    return (step << 3 | kind) << 16 | neighbour


class Wait:
    def __init__(self, kind: int, step: int, since_ms: float, then: Then) -> None:
        self.kind = kind
        self.step = step
        self.then = then
        self.since_ms = self.last_ms = since_ms
        self.letters: list[Letter] = []
        self.missing = 0
        self.upstream: tuple[int, ...] = ()
        self.window = 0
        self.deadline_ms = NEVER_MS
        self.is_probe = False
        self.is_fetched = False  # for another node
        self.is_blocking = False  # it holds the report back


class Letter:
    """One message from one neighbour: it has come, is awaited, or was given up."""

    def __init__(self, sender: int) -> None:
        self.sender = sender
        self.message: Message | None = None
        self.at_ms = -1.0  # its arrival, or when it was given up
        self.wait: Wait | None = None  # while it is awaited
        self.is_needed = False  # the report waits for it
        self.asks = 0
        self.next_ms = NEVER_MS  # its next ask, or else its deadline
        self.overdue_ms = self.round_trip_ms = -1.0  # worked out when first needed


class Mailbox:
    def __init__(
        self, slot: int, start_ms: float, network: Network, rules: Rules, log: Log
    ) -> None:
        self.network = network
        self.rules = rules
        self.slot = slot
        self.start_ms = start_ms
        self.timeout_ms = rules.timeout_ms
        self.first_ask_ms = rules.first_ask_ms
        self.retries = rules.retries
        self.log = log
        self.timing: Timing  # set once there is a plan
        self.is_patient = True
        self.capacity = 0  # for messages that nothing waits for yet
        self.output: Output = []
        self.wake_ms = NEVER_MS  # no later than the next retry or deadline
        self.blocking = 0  # waits that hold the report back
        self.fetching = 0  # waits that go on after it
        self.sent: list[Send] = []
        self.letters: dict[int, Letter] = {}
        self.awaited: list[Letter] = []  # and some that no longer are
        self.asked: set[tuple[int, int]] = set()
        self.missed: set[int] = set()  # neighbours
        # For the count of extra messages. The keys are by `code_of`.
        self.unawaited: dict[int, Message] = {}
        self.rejected: dict[int, tuple[int, int, int]] = {}  # the kind, the step and the copies
        self.asks: dict[int, int] = {}
        self.is_odd = False  # something has been added to the first two since `unused_in`
        self.owed: list[tuple[int, Retry, float]] = []

    def close(self) -> None:
        """Let go of the slot's steps. Enough stays to tell a late message from a repeated one."""
        for letter in self.awaited:
            letter.wait = None
        self.awaited, self.sent, self.fetching = [], [], 0

    def send(self, receivers: tuple[int, ...], message: Message, at_ms: float) -> None:
        send = Send(receivers, message, at_ms)
        self.sent.append(send)
        self.transmit(send, KIND_NAMES[message.kind])
        # A request comes before its answer is made if this node is itself late.
        for asker, retry, asked_ms in self.owed:
            self.resend(send, asker, retry, asked_ms)

    def transmit(self, send: Send, counted_as: str) -> None:
        self.output.append(send)
        self.log.count(counted_as, len(send.receivers))
        if self.log.messages:
            self.log.note("send", send.at_ms, {"send": encode(send)})

    def expect(
        self,
        kind: int,
        step: int,
        senders: Sequence[int],
        window: int,
        since_ms: float,
        then: Then,
        upstream: tuple[int, ...] = (),
    ) -> None:
        """Call `then` once each sender's message is in, or at the deadline.

        A message that is relayed through `upstream` has one more window for each node there.
        """
        wait = Wait(kind, step, since_ms, then)
        windows = 1 + len(upstream)
        wait.upstream = upstream
        wait.window = window
        wait.deadline_ms = self.start_ms + (window + windows) * self.timeout_ms
        wait.is_blocking = True
        self.blocking += 1
        self.enter(wait, senders)

    def expect_probe(self, sender: int, then: Then) -> None:
        """Await a probe's herald. It is not asked for again, and its absence is no mishap."""
        wait = Wait(HERALD, 0, self.start_ms, then)
        wait.is_probe, wait.deadline_ms = True, self.start_ms + self.timeout_ms
        wait.is_blocking = True
        self.blocking += 1
        self.enter(wait, (sender,))

    def fetch(
        self, kind: int, step: int, sender: int, window: int, since_ms: float, then: Then
    ) -> None:
        """Ask for a message that another node awaits, unless it has come or is being fetched."""
        wait = Wait(kind, step, since_ms, then)
        wait.is_fetched, wait.window = True, window
        wait.deadline_ms = self.start_ms + (window + 1) * self.timeout_ms
        is_new = code_of(kind, step, sender) not in self.letters
        if is_new and self.capacity > 0 and since_ms < wait.deadline_ms - ROUNDING_MS:
            self.capacity -= 1
            self.fetching += 1
            self.enter(wait, (sender,))

    def watch(self, kind: int, step: int, sender: int, since_ms: float, then: Then) -> None:
        """Call `then` if the message ever comes. It is not asked for, and holds nothing back."""
        self.enter(Wait(kind, step, since_ms, then), (sender,))

    def enter(self, wait: Wait, senders: Sequence[int]) -> None:
        for sender in senders:
            code = code_of(wait.kind, wait.step, sender)
            letter = self.letters.get(code)
            if letter is None:
                letter = self.letters[code] = Letter(sender)
            wait.letters.append(letter)
            letter.is_needed |= wait.is_blocking
            if letter.message is not None:
                self.capacity += 1
                self.unawaited.pop(code, None)
                if self.is_in_time(sender, letter.at_ms, wait.deadline_ms):
                    wait.last_ms = max(wait.last_ms, letter.at_ms)
                    continue
                self.reject("late", sender, letter.message, letter.at_ms)
                letter.message = None
            letter.wait = wait
            if wait.is_probe:
                letter.asks = self.retries
            wait.missing += 1
            self.awaited.append(letter)
            if wait.deadline_ms < NEVER_MS:
                self.schedule(letter)
                self.wake_ms = min(self.wake_ms, letter.next_ms)
        if wait.missing == 0:
            self.finish(wait)

    def is_in_time(self, sender: int, at_ms: float, deadline_ms: float) -> bool:
        """A message may arrive right at its deadline, unless it only left then.

        Another deadline at that instant may have caused it, and no runtime can order the two.
        """
        if abs(at_ms - deadline_ms) > ROUNDING_MS:
            return at_ms < deadline_ms
        delay_ms = self.rules.delay_bound_ms(self.network, (sender, self.log.node))
        return delay_ms > ROUNDING_MS

    def finish(self, wait: Wait) -> None:
        messages = []
        for letter in wait.letters:
            messages.append(letter.message)
        if wait.is_fetched:
            self.fetching -= 1
        elif wait.is_blocking:
            self.blocking -= 1
        wait.then(messages, wait.last_ms)

    def receive(self, sender: int, kind: int, message: Message, at_ms: float) -> bool:
        """Take a message of this slot in. Returns whether it was new, and nobody waited for it."""
        code = code_of(kind, message.step, sender)
        letter = self.letters.get(code)
        if letter is None:
            if self.capacity <= 0:
                self.reject("overflow", sender, message, at_ms)
                return False
            self.capacity -= 1
            letter = self.letters[code] = Letter(sender)
            letter.message, letter.at_ms = message, at_ms
            self.unawaited[code], self.is_odd = message, True
            return True
        wait = letter.wait
        if wait is None:
            self.reject_expired(sender, message, at_ms)
        elif not self.is_in_time(sender, at_ms, wait.deadline_ms):
            self.reject("late", sender, message, at_ms)
        else:
            letter.message, letter.at_ms, letter.wait = message, at_ms, None
            wait.last_ms = max(wait.last_ms, at_ms)
            wait.missing -= 1
            if not self.is_patient:
                self.rewind()
            if wait.missing == 0:
                self.finish(wait)
        return False

    def reject_expired(self, sender: int, message: Message, at_ms: float) -> None:
        """Count a message that came after its wait, or its slot, was over."""
        letter = self.letters.get(code_of(message.kind, message.step, sender))
        if letter is not None and letter.message is not None:
            self.reject("duplicate", sender, message, at_ms)
            return
        self.reject("late", sender, message, at_ms)
        # Jitter can bring in a message that left at the deadline a hair after it, on any host.
        if (
            letter is not None
            and self.is_in_time(sender, at_ms, letter.at_ms)
            and at_ms <= letter.at_ms * (1 + SUM_ERROR)
        ):
            letter.at_ms = -1.0
            self.log.count("host_late", 1)

    def reject(self, why: str, sender: int, message: Message, at_ms: float) -> None:
        self.log.count(why, 1)
        code = code_of(message.kind, message.step, sender)
        has_room = code in self.rejected or len(self.rejected) < MOST_REJECTED
        if type(message) is not Retry and has_room:
            copies = self.rejected[code][2] if code in self.rejected else 0
            self.rejected[code], self.is_odd = (message.kind, message.step, copies + 1), True
        if self.log.messages:
            facts = {"why": why, "from": sender, "kind": KIND_NAMES[message.kind]}
            self.log.note("ignore", at_ms, facts | {"step": message.step})

    def excuse(self, sender: int, message: Message) -> None:
        """Take a message for one that was awaited."""
        del self.unawaited[code_of(message.kind, message.step, sender)]

    def answer(self, asker: int, retry: Retry, at_ms: float) -> None:
        name = (code_of(retry.wanted, retry.step, asker), retry.attempt)
        if name in self.asked:
            self.reject("duplicate", asker, retry, at_ms)
            return
        if len(self.asked) >= (self.capacity + len(self.sent)) * max(self.retries, 1):
            self.reject("overflow", asker, retry, at_ms)
            return
        self.asked.add(name)
        sent_ms = NEVER_MS
        for send in self.sent:
            if self.resend(send, asker, retry, at_ms):
                sent_ms = send.at_ms
                break
        if sent_ms == NEVER_MS:
            self.owed.append((asker, retry, at_ms))
            # The controller knows whether the plan has this node send such a message at all.
            unused = Unused(self.slot, asker, RETRY, retry.step, retry.wanted, 1, 0, True)
            self.log.oddities.append(unused)
        # By emulated times, so the order in which the message and the request came does not matter.
        if retry.upstream and retry.wanted in (SWAP, FINAL) and sent_ms > at_ms - ROUNDING_MS:
            self.ask(retry.upstream[0], replace(retry, upstream=retry.upstream[1:]), at_ms)

    def resend(self, send: Send, asker: int, retry: Retry, asked_ms: float) -> bool:
        message = send.message
        if (
            message.step != retry.step
            or message.kind != retry.wanted
            or asker not in send.receivers
        ):
            return False
        self.transmit(Send((asker,), message, max(asked_ms, send.at_ms), retry.attempt), "resend")
        return True

    def ask(self, sender: int, retry: Retry, at_ms: float) -> None:
        code = code_of(retry.wanted, retry.step, sender)
        self.asks[code] = self.asks.get(code, 0) + 1
        serial = retry.attempt << 3 | retry.wanted
        self.transmit(Send((sender,), retry, at_ms, serial), "retry")

    def schedule(self, letter: Letter) -> None:
        wait = letter.wait
        if wait is None:
            return
        if letter.asks == self.retries:
            letter.next_ms = wait.deadline_ms
        elif self.is_patient:
            letter.next_ms = self.latest_ask_ms(wait, letter.asks)
        else:
            letter.next_ms = self.ask_ms(wait, letter)

    def latest_ask_ms(self, wait: Wait, asks: int) -> float:
        """Evenly spread over the window, in which the sender is sure to have sent."""
        gap_ms = (self.timeout_ms - self.first_ask_ms) / self.retries
        into_ms = (self.first_ask_ms + asks * gap_ms) * (1 + len(wait.upstream))
        return self.start_ms + wait.window * self.timeout_ms + into_ms

    def ask_ms(self, wait: Wait, letter: Letter) -> float:
        if letter.overdue_ms < 0.0:
            last_window = wait.window + len(wait.upstream)
            due_ms = self.timing.due_ms(wait.kind, wait.step, letter.sender, last_window)
            letter.overdue_ms = max(self.start_ms + due_ms, wait.since_ms)
            round_trip_ms = self.timing.round_trip_ms(letter.sender, wait.upstream)
            letter.round_trip_ms = max(round_trip_ms, LEAST_GAP * self.timeout_ms)
        soonest_ms = letter.overdue_ms + ((1 << letter.asks) - 1) * letter.round_trip_ms
        return min(soonest_ms, self.latest_ask_ms(wait, letter.asks))

    def be_patient(self) -> None:
        self.is_patient = True
        for letter in self.awaited:
            if letter.next_ms < NEVER_MS:
                self.schedule(letter)
        self.rewind()

    def rewind(self) -> None:
        self.wake_ms = NEVER_MS
        for letter in self.awaited:
            if letter.wait is not None:
                self.wake_ms = min(self.wake_ms, letter.next_ms)

    def tick(self, now_ms: float) -> None:
        over = []
        for letter in self.awaited:
            wait = letter.wait
            while wait is not None and letter.next_ms <= now_ms:
                if letter.asks == self.retries:
                    over.append(wait)
                    break
                at_ms = self.ask_ms(wait, letter)
                letter.asks += 1
                retry = Retry(self.slot, wait.step, wait.kind, letter.asks, wait.upstream)
                self.ask(letter.sender, retry, at_ms)
                self.schedule(letter)
        for wait in over:
            silent = self.give_up(wait, wait.letters, wait.deadline_ms)
            if self.retries and not (wait.is_probe or wait.is_fetched):
                self.do_without(silent, wait.deadline_ms)
        self.rewind()

    def do_without(self, silent: list[int], at_ms: float) -> None:
        """To wait for a dead neighbour in every round would age the pairs of all around it."""
        for letter in list(self.awaited):
            wait = letter.wait
            if wait is not None and wait.kind == LINK_STATE and letter.sender in silent:
                self.give_up(wait, [letter], at_ms)

    def give_up(self, wait: Wait, letters: list[Letter], at_ms: float) -> list[int]:
        """Returns the senders of those that were still awaited."""
        silent = []
        for letter in letters:
            if letter.wait is wait:
                letter.wait, letter.at_ms = None, at_ms
                silent.append(letter.sender)
        if silent and not (wait.is_probe or wait.is_fetched):
            if wait.kind in (HERALD, LINK_STATE, ORDERS):  # later ones depend on what nodes decide
                self.missed.update(silent)
            self.log.count(MISSED[wait.kind], len(silent))
            if self.log.decisions:
                facts = {"kind": KIND_NAMES[wait.kind], "step": wait.step, "silent": silent}
                self.log.note("deadline", at_ms, facts)
        if silent:
            wait.last_ms = max(wait.last_ms, at_ms)
            wait.missing -= len(silent)
            if wait.missing == 0:
                self.finish(wait)
        return silent
