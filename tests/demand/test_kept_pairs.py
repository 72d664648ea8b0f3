"""Link pairs that wait in memory: exact waiting times, the rules, and the audit across slots."""

import math

import pytest
from msgspec.structs import replace

import qguard
from qguard_agents.core.agent import Agent
from qguard_agents.core.keeping import Kept, Leftovers, Store
from qguard_core.physics import ids
from qguard_core.physics.pairs import Pair
from qguard_wire.messages import Stretch
from qguard_wire.reports import Report
from tests.core.harness import Scripted, network_of, play, request
from tests.paper import model

NAMES = "ABCDEF"


def chain(links, success=0.5, channels=1):
    return network_of({NAMES[n : n + 2]: (channels, success) for n in range(links)})


def one_pair_jobs(links, success, swap_success, keep_slots, slots, protocol=(), **physics):
    return play(
        chain(links, success),
        slots=slots,
        requests=request("A", NAMES[links], 0.26) | {"pairs": 1},
        physics={"swap_success": swap_success, "fidelity_noise": 0} | physics,
        protocol={"keep_slots": keep_slots, "slot_ms": 1} | dict(protocol),
        faults={"latency_ms": 0},
    )


EXACT = [
    (2, 0.5, 1, 0, 4),
    (2, 0.5, 1, 1, 3),
    (2, 0.5, 0.5, 2, 5.6),
    (2, 0.3, 0.9, 5, 5.473752),
    (3, 0.5, 0.9, 2, 4.401503),
    (4, 0.5, 1, 40, 3.504762),
]


@pytest.mark.slow
@pytest.mark.parametrize("row", EXACT)
def test_mean_slots_for_one_pair(row):
    """`python -m benchmarks.waiting` holds longer runs to these values."""
    summary = one_pair_jobs(*row[:4], slots=1500).summary
    found = summary.jobs.slots_to_serve
    assert found.mean == pytest.approx(row[4], abs=1.5 * found.ci95)
    assert found.ci95 < 0.2 * row[4]
    assert (summary.verdict, summary.pair_fates["lost_message"]) == ("valid", 0)


@pytest.mark.parametrize(
    ("row", "share"), [((3, 0.5, 0.9, 2), 0.824535), ((2, 0.5, 1, 99), 0.878788)]
)
def test_waiting_pairs_decay(row, share):
    summary = one_pair_jobs(*row, slots=1500, coherence_ms=-2 / math.log(0.9)).summary
    undecayed = math.exp(-row[0] / 9.5)
    assert qguard.werner(summary.mean_fidelity) / undecayed == pytest.approx(share, abs=0.02)


class BySlot(Scripted):
    """For each slot, what each link's channels yield."""

    def __init__(self, *slots):
        super().__init__([])
        self.slots = slots

    def generates(self, slot, pair, success, fidelity):
        listed, channel = self.slots[slot][ids.link_of(pair)], ids.channel_of(pair)
        return listed[channel] if channel < len(listed) else None


def scripted(*slots, keep_slots=2, threshold=0.5, channels=1, protocol=(), **settings):
    links = len(slots[0])
    return play(
        chain(links, channels=channels),
        chance=BySlot(*slots),
        slots=len(slots),
        protocol={"keep_slots": keep_slots, "slot_ms": 1} | dict(protocol),
        **{"requests": request("A", NAMES[links], threshold)} | settings,
    )


LEFT, RIGHT, NONE = ([0.9], []), ([], [0.8]), ([], [])


def slots_of(played):
    assert played.summary.verdict == "valid"
    return [each.slot for each in played.deliveries]


def test_a_pair_waits_for_keep_slots_more_slots_and_no_longer():
    assert slots_of(scripted(LEFT, NONE, RIGHT)) == [2]
    assert slots_of(scripted(LEFT, NONE, NONE, RIGHT)) == []
    assert slots_of(scripted(LEFT, RIGHT, keep_slots=0)) == []


def test_a_channel_that_holds_a_pair_makes_no_new_one_and_the_pair_decays():
    played = scripted(LEFT, ([0.99], [0.8]), physics={"coherence_ms": 10}, faults={"latency_ms": 0})
    (delivery,) = played.deliveries
    aged = qguard.fidelity_of(qguard.werner(0.9) * math.exp(-2 / 10))
    assert (delivery.fidelity, delivery.stored_ms) == pytest.approx((model.swapped(aged, 0.8), 1))


def test_a_plan_that_does_not_reserve_the_channel_drops_its_pair():
    listed = [{"source": "A", "destination": "C", "slot": slot} for slot in (0, 2)]
    assert slots_of(scripted(LEFT, NONE, RIGHT, requests={"fixed": listed, "threshold": 0.5})) == []


@pytest.mark.parametrize("node", "AB")
def test_a_node_that_is_down_for_a_slot_loses_its_pairs(node):
    faults = {"crash": [{"node": node, "from_slot": 1, "to_slot": 1}]}
    assert slots_of(scripted(LEFT, NONE, RIGHT, faults=faults)) == []


def test_a_pair_that_only_one_end_has_kept_is_gone():
    class Forgetful(qguard.Algorithm):
        def pairs_to_keep(self, hop, pairs):
            return pairs if hop.view.node else []

    assert slots_of(scripted(LEFT, RIGHT, algorithm=Forgetful)) == []
    (delivery,) = scripted(LEFT, ([0.99], [0.8]), algorithm=Forgetful).deliveries
    assert delivery.fidelity == pytest.approx(model.swapped(0.99, 0.8))


def test_a_link_of_two_channels_pumps_and_the_result_is_as_old_as_the_older_pair():
    slots = [[[0.9]], [[None, 0.9]], [[None, 0.9]]]
    twice = model.purified(model.purified(0.9, 0.9), 0.9)
    played = scripted(*slots, channels=2, threshold=twice - 1e-3)
    assert [(each.slot, each.fidelity) for each in played.deliveries] == [(2, pytest.approx(twice))]
    assert played.summary.swapped_per_slot.mean == pytest.approx(1 / 3)
    assert slots_of(scripted(*slots, channels=2, threshold=twice - 1e-3, keep_slots=1)) == []


def test_unqualified_end_to_end_pairs_are_not_kept():
    both = ([0.9, None], [0.9, None])
    later = ([None, 0.9], [None, 0.9])
    played = scripted(both, later, channels=2, threshold=0.82, protocol={"max_rounds": 0})
    assert (slots_of(played), played.summary.pair_fates["below_threshold"]) == ([], 2)


@pytest.mark.parametrize(("k", "slots"), [(0, []), (1, [1])])
def test_a_repeater_that_cannot_see_a_gap_wastes_its_pairs(k, slots):
    played = scripted(([0.9], [0.9], []), ([], [], [0.9]), protocol={"k": k})
    assert slots_of(played) == slots


def test_a_plugin_decides_how_many_lanes_to_swap():
    class Hoarder(qguard.Algorithm):
        def lanes_to_swap(self, view, path, supply):
            return supply if supply >= 2 else 0

    first, second = ([0.9], [0.9]), ([None, 0.9], [None, 0.9])
    played = scripted(first, second, channels=2, algorithm=Hoarder)
    assert (slots_of(played), played.summary.pair_fates["waiting"]) == ([1, 1], 1)


def test_a_detour_keeps_its_pairs_until_the_hop_beside_it_breaks():
    network = network_of({"AB": (1, 0.9), "AX": (1, 0.5), "XB": (1, 0.5), "BC": (1, 0.9)})
    played = play(
        network,
        chance=BySlot([[0.99]] * 4, [[], [], [], [0.99]]),
        slots=2,
        requests=request("A", "C"),
        protocol={"keep_slots": 1},
    )
    assert [each.path for each in played.deliveries] == ["A > B > C", "A > X > B > C"]


def refutations(played):
    assert played.summary.verdict == "invalid"
    return {each.reason for each in played.summary.audit.refutations}


class Hoarding(Agent):
    """Starts each slot with the left link's pair of slot 0, whatever has become of it."""

    def start(self, broadcast, *more, **named):
        if broadcast.slot and self.node < 2:
            kept = Kept(Pair(0, 0.9), Stretch(0, 0, broadcast.slot, 0.0))
            self.leftovers = Leftovers(broadcast.slot - 1, 0.0, [Store(1 - self.node, [kept])])
        return super().start(broadcast, *more, **named)


class Lying(Hoarding):
    """And always says that it keeps that pair."""

    def flush(self):
        return [
            replace(item, kept=(0,), attempts=item.attempts or ((0, 1),))
            if isinstance(item, Report) and self.node < 2 and item.slot < self.last_slot
            else item
            for item in super().flush()
        ]


def lying(*slots, **settings):
    return scripted(*slots, agent=type("Liar", (Lying,), {"last_slot": len(slots) - 1}), **settings)


NOT_KEPT = "it used a pair of an earlier slot that was not kept"


def test_a_pair_used_in_two_slots_is_refuted():
    assert refutations(scripted(([0.9], [0.8]), RIGHT, agent=Hoarding)) == {NOT_KEPT}
    assert refutations(lying(([0.9], [0.8]), RIGHT)) == {"it used one pair twice"}


def test_a_pair_used_after_its_cut_off_is_refuted():
    assert slots_of(lying(LEFT, NONE, RIGHT)) == [2]
    assert refutations(lying(LEFT, NONE, NONE, RIGHT)) == {"it used a kept pair after its cut-off"}


def test_a_pair_from_a_channel_that_the_plan_gave_away_is_refuted():
    listed = [{"source": "A", "destination": "C", "slot": slot} for slot in (0, 2)]

    class Squatter(Lying):
        last_slot = 2

        def flush(self):
            output = super().flush()
            return [
                replace(each, held=(0,))
                if isinstance(each, Report) and self.node < 2 and each.slot
                else each
                for each in output
            ]

    requests = {"fixed": listed, "threshold": 0.5}
    played = scripted(LEFT, NONE, RIGHT, agent=Squatter, requests=requests)
    assert refutations(played) == {"it used a channel that the plan did not reserve"}


def test_a_channel_beyond_the_plan_is_refuted():
    class Greedy(Agent):
        def flush(self):
            return [
                replace(item, attempts=tuple((link, 2) for link, _ in item.attempts))
                if isinstance(item, Report)
                else item
                for item in super().flush()
            ]

    played = scripted(([0.9], [0.8]), agent=Greedy)
    assert refutations(played) == {"it used a channel that the plan did not reserve"}


def test_a_pair_kept_through_a_slot_whose_report_was_lost_is_unverified():
    class Unheard(Agent):
        def flush(self):
            silent = (self.node, self.mailbox.slot) == (0, 0)
            return [each for each in super().flush() if not (silent and isinstance(each, Report))]

    audit = scripted(LEFT, NONE, RIGHT, agent=Unheard).summary.audit
    assert (audit.confirmed, audit.unverified, audit.refuted) == (0, 1, 0)


def test_sockets_give_the_same_as_virtual_under_loss_decay_and_crashes():
    scenario = qguard.Scenario(
        slots=6,
        network={"nodes": 9, "generator": "grid", "channels": 2, "mean_success": 0.4},
        physics={"coherence_ms": 300, "purification": "dejmps"},
        protocol={"keep_slots": 3, "host_slack_ms": 60, "max_rounds": 1, "k": 2},
        requests={"count": 2, "pairs": 3, "deadline_ms": 30, "threshold": 0.6},
        faults={
            "latency_ms": 0.2,
            "loss": 0.03,
            "crash": [{"node": 4, "from_slot": 3, "to_slot": 3}],
        },
    )
    real, virtual = qguard.run(scenario), qguard.run(scenario, runtime="virtual")
    assert real.deliveries == virtual.deliveries != []
    assert real.jobs == virtual.jobs
    assert any(
        each["stored_ms"] > each["at_ms"] - real.slots[each["slot"]]["start_ms"]
        for each in real.deliveries
    )


@pytest.mark.parametrize("memory", ["depolarising", "dephasing"])
@pytest.mark.parametrize("jobs", [{}, {"pairs": 30}])
def test_a_pair_purified_after_a_timeout_is_kept_in_a_run_without_a_clock(memory, jobs):
    summary = play(
        slots=12,
        network={"generator": "ring", "nodes": 6},
        physics={"coherence_ms": 300, "memory": memory},
        protocol={"keep_slots": 3, "timeout_ms": 0.3},
        requests={"count": 2, "threshold": 0.85} | jobs,
        faults={"latency_ms": 0, "loss": 0.25},
    ).summary
    assert summary.audit.refuted == 0 < summary.audit.confirmed
