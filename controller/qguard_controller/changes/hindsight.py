"""Sets what the controller believed beside what really happened. Only the results use this."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from math import isclose

from msgspec.structs import replace

from qguard_controller.changes.in_force import FaultsInForce
from qguard_controller.changes.monitor import Finding, Sign
from qguard_controller.changes.words import faults_in_words, without_file_delays
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import NewsRow
from qguard_core.network import Link
from qguard_core.news import News
from qguard_core.physics.attempts import Attempts
from qguard_core.physics.states import fresh_fidelity
from qguard_core.planning.plan import Plan
from qguard_wire.control import Setup
from qguard_wire.faults import Injector

Moment = tuple[int, float]  # a slot, and its start
Subject = tuple[int | None, int | None]  # a node, or else a link
State = tuple[Moment, Link, bool]  # from then on, and whether no message crossed it

MOST_STATES = 64  # remembered for each link
# A smaller relative step than this is no new state.
SLIGHT: dict[Sign, float] = {"messages": 0.0, "success": 0.01, "fidelity": 0.001}


class Hindsight:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self.network = experiment, experiment.network
        self._last: tuple[FaultsInForce, Collection[int]] | None = None
        self._down: frozenset[int] = frozenset()  # nodes
        self.links: dict[int, Link] = {}  # those that differ. One that is of no use has no channel
        self._since: dict[int, Moment] = {}  # when each node last went down or came up
        self._states: dict[int, deque[State]] = defaultdict(lambda: deque(maxlen=MOST_STATES))
        self._has_seen = False
        self._blocked: set[int] = set()
        self._unannounced: list[tuple[Finding, Moment | None]] = []
        self._false_alarms: set[Subject] = set()

    def follow_on(self, faults: FaultsInForce) -> None:
        """For a run that starts midway: these were the faults of the slot before."""
        self._last = (faults, frozenset())

    def see(
        self,
        faults: FaultsInForce,
        setup: Setup,
        injector: Injector,
        gone: Collection[int],
        now: Moment,
    ) -> str | None:
        """The faults in words, if they differ from the last slot's. `gone` agents really failed."""
        is_new = (faults, gone) != self._last
        if is_new or not self._has_seen:
            self._last, self._has_seen = (faults, gone), True
            blocked = {
                index
                for index, link in enumerate(self.network.links)
                if injector.blocks(link.source, link.target, setup.rules)
            }
            down, links = injector.crashed.union(gone), _true_links(setup, blocked)
            self._since |= dict.fromkeys(down ^ self._down, now)
            changed = {link for link, _ in links.items() ^ self.links.items()}
            for link in changed | (blocked ^ self._blocked):
                self._note(link, (now, links.get(link, self.network.links[link]), link in blocked))
            self._down, self.links, self._blocked = down, links, blocked
        if not is_new:
            return None
        shown = without_file_delays(
            faults, self._experiment.scenario.faults, self._experiment.notes
        )
        return faults_in_words(shown, gone, self.network)

    def _note(self, link: int, state: State) -> None:
        states = self._states[link]
        if not states or not all(
            isclose(self._value(link, state, k), self._value(link, states[-1], k), rel_tol=slight)
            for k, slight in SLIGHT.items()
        ):
            states.append(state)

    def dead_links_in(self, plan: Plan) -> int:
        """How many of the plan's links could not give a pair."""
        if not (self._down or self.links):
            return 0
        links = [self.links.get(n, self.network.links[n]) for n in plan.reserved_channels()]
        return sum(not (k.channels and self._down.isdisjoint((k.source, k.target))) for k in links)

    def judge(self, findings: Iterable[Finding]) -> None:
        """Of the slot that was seen last. The next broadcast will announce them."""
        for each in findings:
            subject = each.node, each.link
            if each.state == "up":
                is_true = subject not in self._false_alarms
            elif each.sign == "messages":
                is_true = each.node in self._down or each.link in self._blocked
            else:
                is_true = each.link in self.links
            self._false_alarms.discard(subject)
            if not is_true and each.state != "up":
                self._false_alarms.add(subject)
            self._unannounced.append((each, self._onset(each) if is_true else None))

    def _onset(self, found: Finding) -> Moment | None:
        """Since when a link has been nearer to its present value than to the one believed.

        A measured table has a row for every instant, so its last row is not the event.
        """
        if found.node is not None:
            return self._since.get(found.node)
        if found.link is None or not (states := self._states.get(found.link)):
            return None
        onset, present = states[-1][0], self._value(found.link, states[-1], found.sign)
        reach = abs(present - found.was) / 2
        for state in reversed(states):
            if abs(self._value(found.link, state, found.sign) - present) > reach:
                break
            onset = state[0]
        return onset

    def _value(self, index: int, state: State, sign: Sign) -> float:
        _, link, is_blocked = state
        if sign == "messages":
            return float(is_blocked)
        if sign == "fidelity":
            return fresh_fidelity(link.eta)
        share = link.channels / self.network.links[index].channels
        return share and share * Attempts.of(link, self._experiment.setup.rules).success

    def announced(self, news: News | None, now: Moment) -> list[NewsRow]:
        """What the broadcast of this slot was the first to carry."""
        found, self._unannounced = self._unannounced, []
        if news is None or not found:
            return []
        labels, rows = self.network.labels, []
        values = {link: (success, fresh_fidelity(eta)) for link, success, eta in news.links_changed}
        for each, since in found:
            source, target = labels[each.node or 0], None
            if each.link is not None:
                link = self.network.links[each.link]
                source, target = labels[link.source], labels[link.target]
            late = (None, None) if since is None else (since[0], now[1] - since[1])
            row = NewsRow(now[0], source, target, each.state, late[0], late[1])
            if each.link is not None and each.state == "changed":
                row = replace(row, success=values[each.link][0], fidelity=values[each.link][1])
            rows.append(row)
        return rows


def _true_links(setup: Setup, blocked: Collection[int]) -> dict[int, Link]:
    found = dict(setup.faults.links)
    for index, link in enumerate(setup.network.links):
        has_failed = index in found and not found[index].success
        if has_failed or index in blocked:
            found[index] = replace(link, channels=0)
    return found
