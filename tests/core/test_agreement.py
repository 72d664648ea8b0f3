"""Agreement without messages is measured, and each measure catches a planted fault."""

import pytest
from msgspec.structs import replace

import qguard
from qguard import wording
from qguard.campaign.checking import check_seed
from qguard_agents.core.agent import Agent
from qguard_controller.audit.agreement import compare
from qguard_controller.runtimes.pacer import Pacer
from qguard_wire.messages import Herald, Send
from qguard_wire.reports import Choice, Report
from tests.core.harness import CASES, network_of, play, request
from tests.core.story import Story
from tests.core.test_worked_example import run as worked_example
from tests.deploy.roles import NODES, summary
from tests.paper.support import Span, broken, view_of


def test_an_agent_that_plans_differently_is_named():
    class Contrary(Agent):
        def plan(self, requests):
            return super().plan(requests[:-1] if self.node == 5 else requests)

    found = play(agent=Contrary, apart=True, slots=2).summary
    assert (found.verdict, found.agreement.dissenters) == ("invalid", [5])
    assert "node 5 in slots 0-1" in wording.agreement(found)
    assert found.audit.refuted == 0


@pytest.mark.parametrize("stale", ["SR", "SRD"])
def test_a_stale_majority_is_named_and_the_honest_node_is_not(stale):
    line = network_of({"SR": (3, 0.9), "RD": (3, 0.9)})
    faults = {"stale_requests": [{"node": node} for node in stale]}
    found = play(line, requests=request("S", "D"), faults=faults).summary
    assert (found.verdict, found.agreement.dissenters) == ("invalid", list(stale))


def test_a_message_before_the_plan_is_counted_though_the_agent_hides_it():
    class Talkative(Agent):
        def start(self, broadcast, *more, **named):
            hint = Send((min(self.neighbours),), Herald(broadcast.slot, 9, 0, 0.0), 0.0)
            return [hint] * (self.node == 5) + super().start(broadcast, *more, **named)

    played = play(agent=Talkative, apart=True)
    assert wording.verdict(played.summary) == (
        "invalid (agents sent 1 message before they had planned; "
        "agents sent 1 extra message in slots without faults)"
    )
    assert [(each.node, each.kind) for each in played.results[0].violations] == [
        (5, "planning_message"),
        (5, "extra_message"),
    ]
    assert wording.agreement(play(apart=True).summary) == (
        "16 of 16 agents agreed on every plan, with 0 messages"
    )


TALKATIVE = """
from qguard_agents.core.agent import Agent
from qguard_agents.factory import AgentFactory
from qguard_wire.messages import Herald, Send

class Talkative(Agent):
    def start(self, broadcast, *more, **named):
        hint = Send((min(self.neighbours),), Herald(broadcast.slot, 9, 0, 0.0), 0.0)
        return [hint, *super().start(broadcast, *more, **named)]

AgentFactory.agent_type = Talkative
"""


def test_a_message_before_the_plan_is_counted_on_sockets(roles):
    controller = roles.controller("--slots", 2)
    roles.agent("--agents", NODES - 1)
    roles.agent(planted=TALKATIVE)
    controller.exits(1, "agents sent 2 messages before they had planned")
    assert summary(roles.out)["agreement"]["planning_messages"] == 2


def test_an_agent_cannot_announce_one_plan_and_report_another():
    class Pretender(Agent):
        def start(self, broadcast, *more, **named):
            announced, *rest = super().start(broadcast, *more, **named)
            return [
                replace(announced, plan_digest=b"none yet") if self.node == 5 else announced,
                *rest,
            ]

    assert play(agent=Pretender).summary.agreement.dissenters == [5]


def test_the_worked_example_has_one_choice_of_detour_and_all_make_it_alike():
    found = worked_example("q-guard")[0].summary
    assert wording.detour_choices(found) == "1, and the nodes involved agreed on each"


@pytest.mark.parametrize("odd_one", ["E", "G", "J"])
def test_a_node_that_chooses_another_detour_splits_the_choice(odd_one):
    class Odd(qguard.Algorithm):
        def choose_detour(self, view, options):
            best = super().choose_detour(view, options)
            if view.network.labels[view.node] != odd_one:
                return best
            return next(option for option in options if option != best)

    found = worked_example(Odd)[0].summary
    assert (found.agreement.detour_choices, found.agreement.split_detour_choices) == (1, 1)
    assert found.verdict == "invalid"
    (split,) = found.agreement.splits
    assert "choose_detour gave it the detour E > " in split.reason
    assert "for the broken hop E > G" in wording.verdict(found)


@pytest.mark.parametrize(("choices", "split"), [((), 1), (None, 0)])
def test_a_node_that_saw_no_detour_splits_the_choice_unless_it_does_not_tell(choices, split):
    class Blind(Agent):
        def flush(self):
            blind = self.network.labels[self.node] == "G"
            return [
                replace(item, choices=choices) if blind and isinstance(item, Report) else item
                for item in super().flush()
            ]

    assert worked_example("q-guard", Blind)[0].summary.agreement.split_detour_choices == split


def test_a_plugin_with_memory_gets_the_same_verdict_on_both_runtimes(monkeypatch):
    paces, pace = [], Pacer.pace

    def noted(*given, **named):
        paces.append(pace(*given, **named))
        return paces[-1]

    monkeypatch.setattr(Pacer, "pace", noted)
    scenario = qguard.load_scenario(CASES / "faircrash.toml", {"slots": 5})
    virtual, real = (qguard.run(scenario, runtime=name).summary for name in ("virtual", "zmq"))
    assert virtual.verdict == real.verdict == "invalid"
    assert virtual.agreement.dissent == real.agreement.dissent != []
    assert virtual.deliveries_digest == real.deliveries_digest
    # Slot 3 has the first dissenter, and is hurried. Slot 4 expects one, and is in lockstep.
    assert [each.settle_ms > 0 for each in paces] == [False, False, False, False, True, False]


@pytest.mark.parametrize(
    "fault",
    [{"broadcast_loss": 0.2}, {"stale_requests": [{"node": "X", "to_slot": 0}]}],
)
def test_planning_once_for_many_hides_no_memory(fault):
    scenario = qguard.load_scenario(CASES / "faircrash.toml")
    settings = {"algorithm": scenario.algorithm, "requests": scenario.requests, "faults": fault}
    shared, apart = (
        play(scenario.network, slots=6, apart=apart, **settings).summary for apart in (False, True)
    )
    assert shared.agreement.dissent == apart.agreement.dissent != []
    assert shared.deliveries_digest == apart.deliveries_digest


def test_the_campaign_finds_a_plan_that_depends_on_earlier_slots():
    failures = (check_seed(seed, f"{CASES / 'fair.py'}:Fair").failure for seed in range(50))
    assert "missed a slot would plan differently" in next(filter(None, failures))
    assert check_seed(1, CASES / "same_ext.py").failure is None


def test_every_split_choice_counts_and_a_choice_on_no_path_does_not():
    view, _ = view_of(broken(2), Span([[]] * 2, 0, 1), Span([[]] * 2, 1, 2))
    story = Story()
    choices = {0: [Choice(0, 0, 1)], 1: [Choice(1, 0, 1)], 2: [Choice(0, 1, 2)]}
    reports = {n: replace(story.reports[n], choices=tuple(made)) for n, made in choices.items()}
    accord = compare(view.plan, b"", reports)
    assert (accord.detour_choices, len(accord.splits)) == (2, 2)
