"""Decides which of the messages that their receivers had no use for were extra.

Under faults, honest agents send many messages in vain. So a sender is blamed only if it had the
right plan, and that plan calls for no such message, or for fewer copies of it. In a slot in which
nothing went wrong, a message that its receiver did not await is extra too.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from qguard_controller.results.records import Violation
from qguard_core.control import CentralControl
from qguard_core.network import Network
from qguard_core.planning.plan import Plan
from qguard_core.planning.tables import Tables
from qguard_core.rules import direction
from qguard_wire.control import Broadcast
from qguard_wire.faults import Injector
from qguard_wire.messages import FINAL, HERALD, KIND_NAMES, LINK_STATE, ORDERS, PURIFY, RETRY, SWAP
from qguard_wire.oddities import Malformed, Oddity, Unused
from qguard_wire.ways import path_of_wave, request_of_final, way_of

SLOTS_KEPT = 4  # a receiver tells of what came after its report only with its next one
EXTRA, EXTRA_UNDER_FAULTS, MALFORMED = "extra_message", "extra_under_faults", "malformed"


@dataclass
class Timetable:
    """What one slot called for."""

    static: Network  # probes, and nodes that lack the news, use links that are known as down
    tables: Tables
    true: Broadcast
    injector: Injector
    plan: Plan  # of Phase 2
    followed: Plan | None  # in Phase 5. None if nodes may have had orders that are not known
    followers: Collection[int]
    is_smooth: bool  # all agents reported and agreed, and none missed a deadline
    booked: Counter[tuple[int, ...]] = field(default_factory=Counter)

    @property
    def is_whole(self) -> bool:
        return len(self.followers) == len(self.static.nodes)

    @property
    def has_faults(self) -> bool:
        return not self.is_whole or self.injector.may_keep_waiting(self.tables.rules, frozenset())

    def extra(self, receiver: int, each: Unused) -> int:
        """How many copies were extra, beyond those that are booked already."""
        sender, allowed = each.sender, 0
        if receiver in self.static.neighbours[sender]:
            if sender not in self.followers:
                return 0
            if each.kind == RETRY and each.wanted in (SWAP, FINAL) and not self.is_whole:
                return 0  # it may only have passed on the retry of a node with another plan
            ends = (receiver, sender) if each.kind == RETRY else (sender, receiver)
            is_needless = self.is_smooth and not (self.has_faults or each.was_awaited)
            if self._calls_for(*ends, each.wanted, each.step) and not is_needless:
                allowed = (1 + each.asks) * (1 + self.injector.may_duplicate(sender, receiver))
        name = receiver, sender, each.kind, each.step, each.wanted
        new = max(0, each.copies - allowed - self.booked[name])
        self.booked[name] += new
        return new

    def _calls_for(self, sender: int, receiver: int, kind: int, step: int) -> bool:
        link, control = self.static.neighbours[sender][receiver], self.tables.control
        if kind == HERALD:
            return step == 0 and link in self.plan.reserved_channels() | dict(self.true.probes)
        if kind in (LINK_STATE, ORDERS) and isinstance(control, CentralControl):
            child, parent = (sender, receiver) if kind == LINK_STATE else (receiver, sender)
            is_in_use = control.tree.has_active(child, self.plan.active)
            return (
                is_in_use and control.tree.parents[child] == parent and step == (kind == LINK_STATE)
            )
        if kind == LINK_STATE:
            rounds = self.plan.news[direction(self.static, sender, receiver)]  # a bit for each
            return 0 < step <= 64 and bool(rounds >> step - 1 & 1)
        if kind in (ORDERS, RETRY):
            return False
        if self.followed is None:
            return True
        if (way := way_of(self.followed, kind, step)) is not None:
            return (sender, receiver) in pairwise(way.nodes())
        paths = self.followed.paths()
        if kind == PURIFY:
            return step < self.tables.rules.max_rounds and any(link in each.links for each in paths)
        if self.followed.nestings:
            return False
        if kind == SWAP:
            index = path_of_wave(step)
            return index < len(paths) and link in paths[index].links
        assert kind == FINAL
        request = request_of_final(step)
        # A node relays whatever it is given, and so also the rounds of ends with another plan.
        return self.has_faults or any(p.request == request and link in p.links for p in paths)


class Extras:
    def __init__(self, labels: tuple[int | str, ...], slots: int) -> None:
        self.labels = labels
        self.slots = slots
        self.timetables: dict[int, Timetable] = {}

    def add(self, timetable: Timetable) -> None:
        self.timetables[timetable.true.slot] = timetable
        self.timetables.pop(timetable.true.slot - SLOTS_KEPT, None)

    def violations(self, oddities: Iterable[tuple[int | None, Oddity]]) -> list[Violation]:
        """A row for each sender and kind, in the latest slot. The controller is receiver None."""
        counts: Counter[tuple[int, str]] = Counter()
        reasons: dict[tuple[int, str], str] = {}
        for receiver, each in sorted(oddities, key=lambda item: item[0] or 0):
            if each.sender >= len(self.labels):
                continue
            to = "the controller" if receiver is None else f"node {self.labels[receiver]}"
            if isinstance(each, Malformed):
                kind, count, reason = MALFORMED, 1, f"a {each.kind} to {to}: {each.fault}"
            elif receiver is not None:
                kind, count = self._judged(receiver, each)
                reason = f"{_named(each)} to {to} in slot {each.slot}"
            if count:
                counts[each.sender, kind] += count
                reasons.setdefault((each.sender, kind), reason)
        slot = max(self.timetables, default=0)
        return [
            Violation(slot, self.labels[sender], kind, reasons[sender, kind], count)
            for (sender, kind), count in sorted(counts.items())
        ]

    def _judged(self, receiver: int, each: Unused) -> tuple[str, int]:
        if (timetable := self.timetables.get(each.slot)) is None:
            return EXTRA, each.copies * (each.slot >= self.slots)
        kind = EXTRA_UNDER_FAULTS if timetable.has_faults else EXTRA
        return kind, timetable.extra(receiver, each)


def _named(each: Unused) -> str:
    name = f"{KIND_NAMES[each.wanted]} of step {each.step}"
    if each.kind == RETRY:
        return f"a retry for the {name}"
    return f"a repeated {name}" if each.was_awaited and each.copies > 1 else f"an unexpected {name}"
