"""The controller as a monitor: it finds failures from the agents' reports, and nothing else.

It never sees the scenario's faults, so it finds a container that is really killed in the same way.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from qguard_controller.changes.drift import FidelityDrift, SuccessDrift
from qguard_core import portable
from qguard_core.central.tree import centre, largest_part
from qguard_core.news import NO_NEWS, News
from qguard_core.physics.attempts import Attempts
from qguard_core.physics.states import eta_for
from qguard_core.planning.tables import Tables
from qguard_wire.reports import LinkSample, Measurements, Report

DEAD_CHANCE = 1e-9  # a link is down if its known success gives its run of failures less than this
# A link that no plan uses is probed once in so many slots. A silent one less often, since on
# sockets its ends wait for the answer.
PROBE_EVERY, PROBE_SILENT_EVERY = 2, 4

State = Literal["down", "up", "changed"]
Sign = Literal["messages", "success", "fidelity"]


class Finding(Struct, frozen=True):
    """About a node, or else a link."""

    state: State
    node: int | None = None
    link: int | None = None
    sign: Sign = "messages"  # what showed it, for a link
    was: float = 0.0  # the success or fidelity that was believed until now


class LinkWatch:
    def __init__(self, static: Tables, link: int) -> None:
        self.success = SuccessDrift(static.physics.attempts[link].success)
        self.fidelity = FidelityDrift(
            static.physics.fresh_fidelities[link], static.rules.fidelity_noise
        )
        self.failures = 0  # of channels, in a row

    @property
    def has_changed(self) -> bool:
        return any(each.known != each.static for each in (self.success, self.fidelity))

    def seems_dead(self) -> bool:
        return portable.power(1 - self.success.known, self.failures) < DEAD_CHANCE


class Monitor:
    def __init__(self, static: Tables, detect_slots: int, coordinator: int | None) -> None:
        """`coordinator` is the one that the scenario names."""
        self.static = static
        self.detect_slots = detect_slots
        self.named_coordinator = coordinator
        self.news = NO_NEWS
        self._absent_slots: Counter[int] = Counter()  # by node, in a row
        self._silent_slots: Counter[int] = Counter()  # by link, in a row
        self._nodes_down: set[int] = set()
        self._silent: set[int] = set()  # links that are down for want of messages
        self._dead: set[int] = set()  # and of pairs
        self._changed: set[int] = set()
        self._watches: dict[int, LinkWatch] = {}

    def probes(self, slot: int) -> tuple[tuple[int, int], ...]:
        """The links that are due for a probe, each with its channels."""
        due = []
        for index in sorted(self._silent | self._dead | self._changed):
            link = self.static.given.links[index]
            every = PROBE_SILENT_EVERY if index in self._silent else PROBE_EVERY
            is_reachable = self._nodes_down.isdisjoint((link.source, link.target))
            if is_reachable and (slot + index) % every == 0:
                due.append((index, link.channels))
        return tuple(due)

    def observe(self, reporting: Collection[int], followers: Mapping[int, Report]) -> list[Finding]:
        """Take in a slot. Only agents that had the same plan can judge the link between them."""
        found = self._judge_nodes(reporting)
        measured = {node: each.measured for node, each in followers.items() if each.measured}
        states = self._judge_messages(measured)
        for node, each in measured.items():
            reserved = dict(followers[node].attempts) if each.samples else {}
            for sample in each.samples:
                if self._is_between(sample.link, node, measured):
                    self._judge_pairs(sample, sample.tried < reserved.get(sample.link, 0), states)
        found += [states[link] for link in sorted(states)]
        if found:
            self.news = self._news()
        return found

    def _is_between(self, link: int, node: int, measured: Collection[int]) -> bool:
        """Whether it is a link of this node, and both ends have told of the slot."""
        if link >= len(self.static.given.links):
            return False
        ends = self.static.given.links[link]
        both = (ends.source, ends.target)
        return node in both and both[0] in measured and both[1] in measured

    def _judge_nodes(self, reporting: Collection[int]) -> list[Finding]:
        nodes, found = range(len(self.static.given.nodes)), []
        for node in nodes if self._absent_slots or len(reporting) < len(nodes) else ():
            if node not in reporting:
                self._absent_slots[node] += 1
                if self._absent_slots[node] == self.detect_slots:
                    self._nodes_down.add(node)
                    found.append(Finding("down", node=node))
            elif self._absent_slots.pop(node, 0) >= self.detect_slots:
                self._nodes_down.remove(node)
                found.append(Finding("up", node=node))
        return found

    def _judge_messages(self, measured: Mapping[int, Measurements]) -> dict[int, Finding]:
        network = self.static.given
        failed = {
            network.neighbours[node][far]
            for node, each in measured.items()
            for far in each.silent
            if far in measured and far in network.neighbours[node]
        }
        states: dict[int, Finding] = {}
        for link in (self._silent | self._silent_slots.keys()) - failed:
            ends = network.links[link].source, network.links[link].target
            heard = [a in measured and b in measured[a].heard for a, b in (ends, ends[::-1])]
            if any(heard):
                self._silent_slots.pop(link, None)
            if all(heard) and link in self._silent:
                self._silent.remove(link)
                if link not in self._dead:
                    states[link] = Finding("up", link=link)
        for link in failed - self._silent:
            self._silent_slots[link] += 1
            if self._silent_slots[link] >= self.detect_slots:
                del self._silent_slots[link]
                self._silent.add(link)
                if link not in self._dead:
                    states[link] = Finding("down", link=link)
        return states

    def _judge_pairs(
        self, sample: LinkSample, holds_pairs: bool, states: dict[int, Finding]
    ) -> None:
        """While some channels hold pairs, the others' failures do not show that a link is dead."""
        link = sample.link
        if link in self._silent or (link in self._dead and not sample.made):
            return
        if (watch := self._watches.get(link)) is None:
            watch = self._watches[link] = LinkWatch(self.static, link)
        watch.failures = 0 if sample.made else watch.failures + sample.tried * (not holds_pairs)
        success, fidelity = watch.success.known, watch.fidelity.known
        if link in self._dead:
            self._dead.remove(link)
            states[link] = Finding("up", None, link, "success", 0.0)
        elif watch.failures and watch.seems_dead():
            self._dead.add(link)
            states[link] = Finding("down", None, link, "success", success)
            return
        has_moved = watch.success.add(sample.made, sample.tried)
        if (sample.made and watch.fidelity.add(sample.fidelities, sample.made)) or has_moved:
            self._changed = self._changed | {link} if watch.has_changed else self._changed - {link}
            state: State = "changed" if watch.has_changed else "up"
            sign: Sign = "success" if has_moved else "fidelity"
            states[link] = Finding(state, None, link, sign, success if has_moved else fidelity)

    def _news(self) -> News:
        news = News(
            tuple(sorted(self._nodes_down)),
            tuple(sorted(self._silent | self._dead)),
            tuple(map(self._measured, sorted(self._changed))),
        )
        if news == NO_NEWS or self.static.control.coordinator is None:
            return news
        known, named = news.applied_to(self.static.given), self.named_coordinator
        if named is None or named not in largest_part(known):
            return replace(news, coordinator=centre(known, self.static.rules))
        return replace(news, coordinator=named)

    def _measured(self, index: int) -> tuple[int, float, float]:
        link, watch = self.static.given.links[index], self._watches[index]
        success, eta = link.success, link.eta
        if watch.success.known != watch.success.static:  # that is of a whole window of attempts
            attempts = Attempts.of(replace(link, success=0.5), self.static.rules).count
            success = portable.chance_of(portable.hazard(watch.success.known) / attempts)
        if watch.fidelity.known != watch.fidelity.static:
            eta = eta_for(watch.fidelity.known)
        return index, success, eta
