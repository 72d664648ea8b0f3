"""Stretches under loss, crashes and rerouting, and on sockets."""

import pytest

import qguard
from qguard_agents.core.agent import Agent
from qguard_wire.messages import SWAP
from tests.chains.support import fates, scripted, slots_of
from tests.chains.test_purification import EXAMPLE, FIRST, SECOND
from tests.core.harness import network_of, play, request

LEFT, RIGHT, NONE = {0, 1}, {2, 3}, set()


def deaf(node, slot):
    class Deaf(Agent):
        def accept(self, sender, message, at_ms):
            if (self.node, message.slot, message.kind) != (node, slot, SWAP):
                super().accept(sender, message, at_ms)

    return Deaf


def crash(node, slot):
    return {"crash": [{"node": node, "from_slot": slot, "to_slot": slot}]}


def test_an_end_that_missed_a_result_drops_its_qubit_and_the_other_holds_half_of_nothing():
    played = scripted(4, LEFT, RIGHT, LEFT | RIGHT, agent=deaf(0, 0))
    assert slots_of(played) == [2]
    assert [each.row.one_sided for each in played.results] == [0, 1, 0]
    assert fates(played) == {"lost_message": 1, "no_link": 1, "delivered": 1}


def test_an_end_waits_in_vain_only_once_for_a_node_that_has_lost_its_half():
    played = scripted(4, RIGHT, NONE, NONE, LEFT | RIGHT, faults=crash(2, 1))
    assert [each.row.missed_swap for each in played.results] == [0, 1, 0, 0]
    assert slots_of(played) == [3]


def test_a_stretch_that_only_one_end_heard_of_makes_no_pair_in_the_same_slot():
    audit = scripted(4, LEFT | RIGHT, agent=deaf(0, 0)).summary.audit
    assert (audit.confirmed, audit.one_sided, audit.unverified, audit.refuted) == (0, 1, 0, 0)


@pytest.mark.parametrize("node", [0, 1, 2])
def test_a_crash_of_an_end_or_of_the_relay_between_them_costs_the_stretch(node):
    played = scripted(4, LEFT, NONE, RIGHT, NONE, LEFT | RIGHT, faults=crash(node, 1))
    assert slots_of(played) == [4]


def test_a_crash_elsewhere_on_the_path_does_not():
    played = scripted(4, LEFT, NONE, RIGHT, faults=crash(3, 1))
    assert slots_of(played) == [2]
    assert [each.outcomes[0].cause for each in played.results] == ["growing", "faults", None]


@pytest.mark.parametrize("node", [0, 2])
def test_two_ends_that_hold_different_pairs_come_back_into_step(node):
    """Or each new pair would be a partner at one end, and start to wait at the other."""
    first, second = ({0: each, 1: each} for each in (FIRST, SECOND))
    made = [first, {}, second, first, second]
    settings = {"channels": 2, "threshold": 0.93, "protocol": {"max_rounds": 0}}
    assert slots_of(scripted(2, *made, faults=crash(node, 1), **settings)) == [4]


def test_each_hop_of_a_long_stretch_has_its_own_retries():
    """The last results go 16 hops each way, and four in five meet a loss."""
    made = [set(range(32))] * 30
    played = scripted(32, *made, faults={"latency_ms": 0.1, "loss": 0.1})
    assert len(slots_of(played)) >= 27
    assert len(slots_of(scripted(32, *made, faults={"loss": 0.1}, protocol={"retries": 0}))) == 0


def test_rerouting_moves_the_stretches_to_the_other_way_round():
    links = dict.fromkeys(["SA", "AB", "BD", "SX", "XY", "YZ", "ZD"], (1, 0.6))
    played = play(
        network_of(links, qubits=2),
        slots=60,
        protocol={"swaps": "doubling", "keep_slots": 20, "reroute": True},
        requests=request("S", "D", 0.5),
        faults={"cut": [{"from": "A", "to": "B", "from_slot": 20}]},
    )
    assert {each.path for each in played.deliveries if each.slot >= 20} == {"S > X > Y > Z > D"}
    assert len([slot for slot in slots_of(played) if slot >= 24]) > 5
    assert sum(each.row.missed_swap + each.row.missed_herald for each in played.results[24:]) == 0


@pytest.mark.parametrize("order", ["asap", "doubling", "sequential"])
def test_sockets_give_the_same_as_virtual_under_loss_decay_and_a_crash(order):
    changes = {
        "slots": 14,
        "network.nodes": 6,
        "network.mean_success": 0.8,
        "physics.coherence_ms": 3000,
        "protocol.swaps": order,
        "protocol.working_fidelity": 0.91,
        "protocol.cutoff_ms": 400,
        "requests.fixed": [{"source": 0, "destination": 5}],
        "requests.threshold": 0.85,
        "faults.latency_ms": 0.1,
        "faults.episodes": [{"to_slot": 6, "loss": 0.15}],
        "faults.crash": [{"node": 0, "from_slot": 7, "to_slot": 7}],
    }
    scenario = qguard.load_scenario(EXAMPLE, changes)
    real, virtual = qguard.run(scenario), qguard.run(scenario, runtime="virtual")
    assert real.deliveries == virtual.deliveries != []
    assert real.summary.messages == virtual.summary.messages
    assert real.summary.pair_fates == virtual.summary.pair_fates
    assert (real.summary.verdict, real.summary.mishaps["host_late"]) == ("valid", 0)
