"""Each lost pair is booked under the fate that docs/results.md gives it."""

import pytest
from msgspec.structs import replace

from qguard_agents.core.agent import Agent
from qguard_core.physics import ids
from qguard_wire.reports import Report
from tests.core.harness import Scripted, network_of, play, request

LINE = network_of({"SR": (4, 0.9), "RD": (4, 0.9)})
LONGER = network_of({"SA": (4, 0.9), "AB": (4, 0.9), "BD": (4, 0.9)})
FULL = [0.99] * 4
SLOW = {"physics": {"coherence_ms": 100}, "faults": {"latency_ms": 1}, "algorithm": "q-cast"}


class Unlucky(Scripted):
    """Swaps fail whose left pair is on a listed (link, channel), and purifications if told to."""

    def __init__(self, fidelities, failed_swaps=(), purifications_succeed=True):
        super().__init__(fidelities)
        self.failed_swaps = {ids.fresh_id(*each) for each in failed_swaps}
        self.purifications_succeed = purifications_succeed

    def swaps(self, slot, left, right, success):
        return left not in self.failed_swaps

    def purifies(self, slot, output, success):
        return self.purifications_succeed


def fates(chance, network=LINE, **settings):
    settings = {"requests": request("S", "D")} | settings
    summary = play(network, chance=chance, **settings).summary
    assert sum(summary.pair_fates.values()) == summary.pairs_planned
    return {fate: count for fate, count in summary.pair_fates.items() if count}


def test_without_a_loss_every_planned_pair_is_delivered():
    assert fates(Scripted([FULL, FULL])) == {"delivered": 4}


def test_no_link_counts_the_failed_channels_of_the_poorest_hop():
    assert fates(Scripted([FULL[:3], FULL[:1]])) == {"no_link": 3, "delivered": 1}


def test_no_detour_counts_the_whole_of_a_path_with_a_broken_hop():
    assert fates(Scripted([FULL, []])) == {"no_detour": 4}


@pytest.mark.parametrize("broken", range(3))
def test_a_repaired_path_is_booked_along_its_detour(broken):
    near, far = "SABD"[broken : broken + 2]
    links = dict.fromkeys(["SA", "AB", "BD"], (4, 0.9))
    network = network_of(links | dict.fromkeys([near + "X", "XY", "Y" + far], (3, 0.3)))
    hops = [[] if hop == broken else FULL for hop in range(3)] + [FULL, FULL[:2], FULL]
    found = fates(Unlucky(hops, [(4, 0)]), network)
    assert found == {"no_link": 1, "swap": 1, "delivered": 1}
    hops[broken - 1 if broken else 2] = FULL[:1]  # the hops outside the detour count too
    assert fates(Scripted(hops), network) == {"no_link": 2, "delivered": 1}


def test_swap_counts_failed_swaps():
    assert fates(Unlucky([FULL, FULL], [(0, 1)])) == {"swap": 1, "delivered": 3}


@pytest.mark.parametrize(("second", "lost"), [(0, 1), (1, 2)])
def test_swap_counts_a_pair_once_however_many_of_its_swaps_fail(second, lost):
    chance = Unlucky([FULL] * 3, [(0, 0), (1, second)])
    assert fates(chance, LONGER) == {"swap": lost, "delivered": 4 - lost}


# Q-GUARD purifies these on their link, and Q-CAST-PUR between the ends.
@pytest.mark.parametrize("algorithm", ["q-guard", "q-cast-pur"])
@pytest.mark.parametrize(
    ("succeed", "expected"),
    [(True, {"purification": 2, "delivered": 2}), (False, {"purification": 4})],
)
def test_purification_counts_one_pair_for_a_success_and_two_for_a_failure(
    algorithm, succeed, expected
):
    chance = Unlucky([[0.74] * 4, [1.0] * 4], purifications_succeed=succeed)
    assert fates(chance, algorithm=algorithm, protocol={"max_rounds": 1}) == expected


def test_purification_costs_nothing_on_a_hop_with_pairs_to_spare():
    assert fates(Scripted([[0.85] * 4, FULL[:2]])) == {"no_link": 2, "delivered": 2}


def test_purification_counts_every_round_between_the_ends():
    found = fates(Scripted([[0.7] * 4, [1.0] * 4]), algorithm="q-cast-pur")
    assert found == {"purification": 3, "delivered": 1}


def test_below_threshold_counts_what_purification_did_not_lift_far_enough():
    found = fates(Scripted([[0.6] * 4, FULL]), algorithm="q-cast-pur")
    assert found == {"purification": 3, "below_threshold": 1}


def test_decay_counts_only_the_pairs_that_perfect_memories_would_have_saved():
    chance = Scripted([[0.74, 0.75, 0.76, 1.0], [1.0] * 4])
    assert fates(chance, **SLOW) == {"below_threshold": 1, "decay": 2, "delivered": 1}


@pytest.mark.parametrize("node", "SRD")
def test_lost_message_counts_a_path_whose_node_is_down(node):
    assert fates(Scripted([FULL, FULL]), faults={"crash": [{"node": node}]}) == {"lost_message": 4}


def test_a_hop_whose_herald_is_lost_is_not_booked_as_broken():
    faults = {"links": [{"from": "S", "to": "R", "loss": 1}]}
    assert fates(Scripted([FULL, FULL]), faults=faults) == {"lost_message": 4}


def test_the_fates_of_several_requests_add_up():
    network = network_of(dict.fromkeys(["SR", "RD", "AM", "MB"], (4, 0.9)))
    fixed = request("S", "D")["fixed"] + request("A", "B")["fixed"]
    hops = [[0.99, 0.99, 0.6], FULL] * 2
    found = fates(
        Unlucky(hops, [(0, 0), (2, 0)]), network, algorithm="q-cast", requests={"fixed": fixed}
    )
    assert found == {"no_link": 2, "swap": 2, "below_threshold": 2, "delivered": 2}


def test_purification_on_the_links_of_several_paths_adds_up():
    network = network_of(dict.fromkeys(["SR", "RD", "SM", "MD"], (4, 0.9)))
    found = fates(Scripted([[0.85] * 4, FULL] * 2), network)
    assert found == {"purification": 4, "delivered": 4}


def test_a_pair_that_is_purified_on_a_one_hop_path_is_booked_once():
    found = fates(Scripted([[0.74, 0.74, 0.4, 0.4]]), network_of({"SD": (4, 0.9)}))
    assert found == {"purification": 2, "below_threshold": 1, "delivered": 1}


def reporting(name, change):
    """Agents of whom one changes its report, or with None for a result sends none."""

    class Odd(Agent):
        def flush(self):
            is_odd = self.network.labels[self.node] == name
            items = [change(x) if is_odd and isinstance(x, Report) else x for x in super().flush()]
            return [item for item in items if item is not None]

    return Odd


@pytest.mark.parametrize("change", [lambda _: None, lambda report: replace(report, swaps=())])
def test_decay_is_not_blamed_for_a_pair_that_cannot_be_replayed(change):
    found = fates(Scripted([[0.76] * 4, [1.0] * 4]), agent=reporting("R", change), **SLOW)
    assert found == {"below_threshold": 4}


def test_a_path_is_not_booked_from_the_counts_of_some_of_its_nodes():
    assert fates(Scripted([FULL[:1], FULL]), agent=reporting("D", lambda _: None)) == {
        "lost_message": 4
    }


@pytest.mark.parametrize("end", "SD")
@pytest.mark.parametrize(
    ("forgotten", "expected"),
    [
        ({"unqualified": ()}, {"purification": 1, "unexplained": 1}),
        ({"unqualified": (), "purifications": ()}, {"unexplained": 2}),
        ({"chains": ()}, {"unexplained": 2}),
    ],
)
def test_what_only_one_end_knows_of_the_final_purification_is_unexplained_if_no_message_was_lost(
    end, forgotten, expected
):
    odd = reporting(end, lambda report: replace(report, **forgotten))
    found = fates(Scripted([[0.6] * 2, FULL]), algorithm="q-cast-pur", agent=odd)
    assert found == {"no_link": 2} | expected


@pytest.mark.parametrize("kept", [0, 1])
def test_a_final_purification_is_not_booked_if_an_end_does_not_know_one_of_its_inputs(kept):
    odd = reporting("D", lambda report: replace(report, chains=(report.chains[kept],)))
    found = fates(Scripted([[0.6] * 2, FULL]), algorithm="q-cast-pur", agent=odd)
    assert found == {"no_link": 2, "unexplained": 2}
