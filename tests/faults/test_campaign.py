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
from qguard_agents.core import ends, route
from qguard_agents.core.ends import RequestEnd
from qguard_core.algorithms.paper import QGuard
from tests.core.harness import qguard


def test_a_short_campaign_passes():
    done = qguard("check", "--seeds", 120)
    assert done.returncode == 0, done.stdout
    assert "120 of 120 seeds kept all five rules" in done.stdout


def test_pairs_that_only_a_stale_plan_had_count_as_planned():
    row = check_rules(case(5152919))[1].row
    assert (row.pairs_planned, row.pairs_delivered, row.pairs_lost_message) == (2, 2, 0)


def joins_swaps_by_position(patch):
    """Takes the n-th success of each repeater to belong together, without checking ids."""

    def buggy(records):
        rows = zip(*(record.joined for record in records), strict=False)
        return [[row[0][0], *(right for _, right in row)] for row in rows]

    patch.setattr(ends, "join_swaps", buggy)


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
        agent = WatchedAgent(node, factory.tables, QGuard(), factory.device(node))
        assert agent.nearby  # as far as it should hear
        agent.amend(replace(factory.setup.rules, k=factory.setup.rules.k + 1))
        return agent

    patch.setattr(WatchedFactory, "agent", too_far)


@pytest.mark.parametrize(
    ("plant", "rule"),
    [
        (joins_swaps_by_position, "no false delivery"),
        (ignores_decay_during_a_retry, "no false delivery"),
        (takes_old_messages_for_new, "replay"),
        (never_gives_up, "no hang"),
        (floods_one_hop_too_far, "locality"),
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
