"""`link_state = "needed"`: fewer messages, and the same decisions."""

import pytest

import qguard
from qguard.campaign.cases import case
from qguard.campaign.detour_cases import detour_case
from qguard_controller.experiment import Experiment
from qguard_core.scenario.faults import Faults
from qguard_core.scenario.settings import Scenario
from tests.algorithms.support import plugin_file
from tests.core.harness import SMALL, network_of, play, request

SURE, WEAK = (2, 1.0), (1, 0.01)
SPUR = network_of({"AB": SURE, "BC": SURE, "CD": SURE, "BX": SURE, "XY": SURE})


def run(network, link_state, requests, **settings):
    protocol = {"k": 2, "recovery_paths": 0, "link_state": link_state}
    scenario = qguard.Scenario(slots=1, protocol=protocol, requests=requests, **settings)
    return qguard.run(scenario, network=network, runtime="virtual").summary


def test_nothing_goes_to_nodes_on_no_path():
    """The path's 3 links carry 6 messages in round 1, and 4 in round 2. The spur had 3 more."""
    sent = [run(SPUR, each, request("A", "D")).messages["link_state"] for each in ("all", "needed")]
    assert sent == [13, 10]


def test_a_node_on_no_path_still_relays_where_it_is_the_short_cut():
    """A and E are four hops apart along their path, and two by way of X."""
    ring = network_of({"AB": SURE, "BC": SURE, "CD": SURE, "DE": SURE, "AX": WEAK, "XE": WEAK})
    protocol = {"k": 2, "recovery_paths": 0, "link_state": "needed"}
    played = play(
        ring, algorithm=AlongTheRim, protocol=protocol, requests=request("A", "E"), trace=True
    )
    assert played.summary.messages["link_state"] == 8 + 6 + 4
    [heard] = [each for each in played.events("heard") if each["node"] == 0]
    assert heard["links"] == [0, 1, 2, 3]


class AlongTheRim(qguard.Algorithm):
    def reserve(self, planner):
        planner.reserve_path(0, (0, 1, 2, 3, 4), 1)


def calm(experiment, link_state):
    scenario = experiment.scenario
    protocol = scenario.protocol.model_copy(update={"link_state": link_state, "timeout_ms": None})
    calmed = scenario.model_copy(update={"faults": Faults(), "protocol": protocol})
    return qguard.run(
        Scenario.model_validate(calmed.model_dump() | {"network": {}}),
        network=experiment.network,
        runtime="virtual",
    ).summary


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 200), marks=pytest.mark.slow)])
def test_without_faults_every_algorithm_delivers_the_same(seeds):
    saved = 0
    for seed in seeds:
        drawn: Experiment = detour_case(seed) if seed % 5 == 0 else case(seed)
        if drawn.setup.rules.coherence_ms:  # which brings fibre's delays with it
            continue
        whole, needed = calm(drawn, "all"), calm(drawn, "needed")
        assert (needed.deliveries_digest, needed.verdict) == (whole.deliveries_digest, "valid")
        assert needed.messages | {"link_state": 0} == whole.messages | {"link_state": 0}
        saved += whole.messages["link_state"] - needed.messages["link_state"]
    assert saved > 100


def test_loss_and_decay_act_alike_on_sockets():
    scenario = qguard.Scenario(
        slots=3,
        network=SMALL,
        physics={"coherence_ms": 300},
        protocol={"link_state": "needed", "keep_slots": 2},
        faults={"latency_ms": 0.5, "loss": 0.15},
    )
    real, virtual = (qguard.run(scenario, runtime=each).summary for each in ("zmq", "virtual"))
    assert (real.deliveries_digest, real.messages) == (virtual.deliveries_digest, virtual.messages)
    assert (real.verdict, real.agreement.extra_messages) == ("valid", 0)
    assert real.audit.confirmed > 0 < real.messages["retry"]


NOSY = """
def targets(self, view, path):
    view.has_heard({link})
    return super().targets(view, path)
"""
TWO = {"fixed": [{"source": "A", "destination": "B"}, {"source": "D", "destination": "E"}]}
APART = {"AB": SURE, "BC": WEAK, "CD": WEAK, "DE": SURE}


def test_a_plug_in_is_told_if_it_reads_a_link_that_it_would_no_longer_hear(tmp_path):
    nosy = plugin_file(tmp_path, NOSY.format(link=3))
    assert run(network_of(APART), "all", TWO, algorithm=nosy).verdict == "valid"
    said = 'targets .* on node B .* the link between D and E.*link_state = "needed"'
    with pytest.raises(qguard.RunError, match=said):
        run(network_of(APART), "needed", TWO, algorithm=nosy)


@pytest.mark.parametrize(
    ("links", "link"),
    [(APART, 1), ({"AB": SURE, "BC": WEAK, "CX": WEAK, "XD": WEAK, "DE": SURE}, 4)],
    ids=["not reserved", "beyond k hops"],
)
def test_a_link_that_it_would_not_have_heard_anyway_is_no_error(tmp_path, links, link):
    nosy = plugin_file(tmp_path, NOSY.format(link=link))
    assert run(network_of(links), "needed", TWO, algorithm=nosy).verdict == "valid"


@pytest.mark.parametrize(
    "settings", [{"algorithm": "q-path"}, {"algorithm": "q-guard-far"}, {"protocol.k": 0}]
)
def test_it_is_said_where_it_does_nothing(settings):
    given = {"slots": 1, "network.nodes": 8, "protocol.link_state": "needed"} | settings
    summary = qguard.run(qguard.load_scenario(None, given), runtime="virtual").summary
    assert any("protocol.link_state" in each for each in summary.warnings)
