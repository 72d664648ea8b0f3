"""Sets what the controller believed beside what really happened. Only the results use this."""

from collections.abc import Collection, Iterable

from msgspec.structs import replace

from qguard_controller.changes.in_force import FaultsInForce
from qguard_controller.changes.monitor import Finding
from qguard_controller.changes.words import faults_in_words, without_file_delays
from qguard_controller.experiment import Experiment
from qguard_controller.results.records import NewsRow
from qguard_core.network import Link
from qguard_core.news import News
from qguard_core.physics.states import fresh_fidelity
from qguard_core.planning.plan import Plan
from qguard_wire.control import Setup
from qguard_wire.faults import Injector

Moment = tuple[int, float]  # a slot, and its start
Subject = tuple[int | None, int | None]  # a node, or else a link


class Hindsight:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self.network = experiment, experiment.network
        self._last: tuple[FaultsInForce, Collection[int]] | None = None
        self._down: frozenset[int] = frozenset()  # nodes
        self.links: dict[int, Link] = {}  # those that differ. One that is of no use has no channel
        self._since: dict[Subject, Moment] = {}  # when each last changed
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
        if is_new or not self._since:
            self._last = faults, gone
            down, links = injector.crashed.union(gone), _true_links(setup, injector)
            self._since |= {(node, None): now for node in down ^ self._down}
            changed = {link for link, _ in links.items() ^ self.links.items()}
            self._since |= {(None, link): now for link in changed} | {(None, None): now}
            self._down, self.links = down, links
        if not is_new:
            return None
        shown = without_file_delays(
            faults, self._experiment.scenario.faults, self._experiment.notes
        )
        return faults_in_words(shown, gone, self.network)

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
            else:
                is_true = each.node in self._down or each.link in self.links
            self._false_alarms.discard(subject)
            if not is_true and each.state != "up":
                self._false_alarms.add(subject)
            self._unannounced.append((each, self._since.get(subject) if is_true else None))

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


def _true_links(setup: Setup, injector: Injector) -> dict[int, Link]:
    found = dict(setup.faults.links)
    for index, link in enumerate(setup.network.links):
        has_failed = index in found and not found[index].success
        if has_failed or injector.blocks(link.source, link.target, setup.rules):
            found[index] = replace(link, channels=0)
    return found
