"""The campaign passes on the real protocol, and finds bugs that are planted in it."""

import math
from itertools import islice

import pytest
from msgspec.structs import replace
from typer.testing import CliRunner

from qguard.campaign.cases import case
from qguard.campaign.checking import check_rules, check_seed
from qguard.campaign.watching import WatchedAgent, WatchedFactory
from qguard.cli import app
from qguard_agents.core import joining, route
from qguard_agents.core.ends import RequestEnd
from qguard_agents.core.runs import Run
from qguard_controller.changes.monitor import Monitor
from qguard_core.algorithms.paper import QGuard
from qguard_core.network import Network
from qguard_core.news import News
from tests.core.harness import qguard


def test_a_short_campaign_passes():
    done = qguard("check", "--seeds", 120)
    assert done.returncode == 0, done.stdout
    assert "120 of 120 seeds kept all five rules" in done.stdout


def test_pairs_that_only_a_stale_plan_had_count_as_planned(unchanging_cases):
    row = check_rules(case(5152919))[1].row
    assert (row.pairs_planned, row.pairs_delivered, row.pairs_lost_message) == (2, 2, 0)


def joins_swaps_by_position(patch):
    """Takes the n-th success of each repeater to belong together, without checking ids."""

    def buggy(pairs, records, holdings, is_leftwards):
        lanes = min([len(record.joined) for record in records], default=len(pairs))
        runs = [Run(pair) for pair in pairs[:lanes]]
        for lane, run in enumerate(runs):
            run.places = list(range(len(records)))
            run.swaps = [lane] * len(records)
        return runs

    patch.setattr(joining, "follow", buggy)


def ignores_decay_during_a_retry(patch):
    """Claims the fidelity of the agreed instant, even when a retry made the news come later."""

    class Buggy(RequestEnd):
        def qualify(self, pair, agreed_ms, known_ms):
            claims = self.slot.claims
            before = len(claims)
            super().qualify(pair, agreed_ms, agreed_ms)
            claims[before:] = [replace(c, at_ms=max(agreed_ms, known_ms)) for c in claims[before:]]

    patch.setattr(route, "RequestEnd", Buggy)


def takes_old_messages_for_new(patch):
    """Does not check that a message is of the current slot."""
    accept = WatchedAgent.accept

    def buggy(self, sender, message, at_ms):
        if message.slot < self.mailbox.slot:
            message = replace(message, slot=self.mailbox.slot)
        accept(self, sender, message, at_ms)

    patch.setattr(WatchedAgent, "accept", buggy)


def never_gives_up(patch):
    patch.setattr(WatchedAgent, "wake_ms", math.inf)


def floods_one_hop_too_far(patch):
    def too_far(factory, node):
        rules = factory.tables.rules
        tables = replace(factory.tables, rules=replace(rules, k=rules.k + 1))
        agent = WatchedAgent(node, tables, QGuard(), factory.device(node))
        nearby = {each for ring in tables.network.rings(node, rules.k) for each in ring}
        agent._nearby = lambda: nearby  # as far as it should hear
        return agent

    patch.setattr(WatchedFactory, "agent", too_far)


def never_probes(patch):
    patch.setattr(Monitor, "probes", lambda *_: ())


def tells_link_state_to_the_dead(patch):
    """Takes a link that is down for one without channels, which still carries messages."""
    applied_to = News.applied_to

    def buggy(news, static):
        known = applied_to(news, static)
        return Network(known.nodes, tuple(replace(link, is_down=False) for link in known.links))

    patch.setattr(News, "applied_to", buggy)


def lets_the_device_miss_a_change(patch):
    patch.setattr(WatchedFactory, "amend", lambda _, agent, rules, faults: agent.amend(rules))


@pytest.mark.parametrize(
    ("plant", "rule"),
    [
        (joins_swaps_by_position, "no false delivery"),
        (ignores_decay_during_a_retry, "no false delivery"),
        (takes_old_messages_for_new, "blamed for a repeated"),
        (never_gives_up, "no hang"),
        (floods_one_hop_too_far, "locality"),
        (never_probes, "still believed to have failed"),
        (tells_link_state_to_the_dead, "known to be down"),
        (lets_the_device_miss_a_change, "no false delivery"),
    ],
)
def test_the_campaign_finds_a_planted_bug(plant, rule, monkeypatch):
    plant(monkeypatch)
    failed = (each for each in map(check_seed, range(400)) if rule in (each.failure or ""))
    (finding,) = islice(failed, 1)

    shown = CliRunner().invoke(app, ["check", "--seed", str(finding.seed)])
    assert shown.exit_code == 1
    assert f"qguard check --seed {finding.seed}\n" in shown.output
    monkeypatch.undo()
    assert check_seed(finding.seed).failure is None
