"""Faults planted in agents that hold stretches, each of which the audit must refute."""

import pytest
from msgspec.structs import replace

from qguard_agents.core.agent import Agent
from qguard_agents.core.keeping import Leftovers
from qguard_controller.audit.carried import carry
from qguard_wire.messages import SWAP, Herald
from qguard_wire.reports import Report
from tests.chains.support import scripted, slots_of
from tests.chains.test_orders import in_turn

LEFT, RIGHT, NONE = {0, 1}, {2, 3}, set()


def refutations(played):
    assert played.summary.verdict == "invalid"
    return {each.reason for each in played.summary.audit.refutations}


class Hoarding(Agent):
    """Starts every slot with what it had after slot 0, as if that had just been made."""

    def start(self, broadcast, *more, **named):
        if broadcast.slot == 1:
            self.hoard = self.leftovers.stores
        if broadcast.slot and self.hoard:
            born = {"born_slot": broadcast.slot, "born_ms": broadcast.now_ms}
            stores = [
                replace(
                    store, kept=[replace(k, stretch=replace(k.stretch, **born)) for k in store.kept]
                )
                for store in self.hoard
            ]
            self.leftovers = Leftovers(broadcast.slot - 1, broadcast.now_ms, stores)
        return super().start(broadcast, *more, **named)


class Lying(Hoarding):
    """And in slot 1 it says that it held and keeps that pair, whatever became of it."""

    def flush(self):
        output = super().flush()
        if self.mailbox.slot != 1 or not self.hoard:
            return output
        pairs = tuple(each.pair.id for store in self.hoard for each in store.kept)
        return [replace(e, held=pairs, kept=pairs) if isinstance(e, Report) else e for e in output]


def test_a_stretch_used_twice_is_refuted():
    assert slots_of(scripted(4, LEFT, RIGHT, RIGHT)) == [1]
    played = scripted(4, LEFT, RIGHT, RIGHT, agent=Hoarding)
    assert refutations(played) == {"it used a pair of an earlier slot that was not kept"}
    assert [each.slot for each in played.deliveries] == [1]
    played = scripted(4, LEFT, RIGHT, RIGHT, agent=Lying)
    assert (refutations(played), played.deliveries) == ({"it used one pair twice"}, [])


@pytest.mark.parametrize("limit", [{"keep_slots": 2}, {"cutoff_ms": 2}])
def test_a_stretch_used_after_its_cut_off_is_refuted(limit):
    assert slots_of(scripted(4, LEFT, NONE, RIGHT, agent=Hoarding, protocol=limit)) == [2]
    played = scripted(4, LEFT, NONE, NONE, RIGHT, agent=Hoarding, protocol=limit)
    assert (refutations(played), played.deliveries) == (
        {"it used a kept pair after its cut-off"},
        [],
    )


@pytest.mark.parametrize("between", [(2, 4), (0, 1), (0, 3)], ids=["gone", "part", "other ranks"])
def test_a_stretch_from_a_channel_that_the_plan_gave_away_is_refuted(between):
    played = scripted(4, LEFT, NONE, RIGHT, agent=Lying, requests=in_turn((0, 4), between, (0, 4)))
    assert refutations(played) == {"it kept a stretch in a channel that the plan gave away"}
    assert played.deliveries == []


def hasty(node):
    class Hasty(Agent):
        def receive(self, sender, message, at_ms):
            is_early = self.node == node and message.kind == SWAP
            return super().receive(sender, message, at_ms - 0.5 * is_early)

    return Hasty


@pytest.mark.parametrize("made", [[LEFT | RIGHT], [{0, 1, 2, 3}, {4, 5, 6, 7}]])
def test_a_stretch_used_before_its_result_could_have_arrived_is_refuted(made):
    """In the second case the swap makes a stretch that is used only in the next slot."""
    links, slow = 4 * len(made), {"latency_ms": 1}
    assert slots_of(scripted(links, *made, faults=slow)) == [len(made) - 1]
    played = scripted(links, *made, agent=hasty(2), faults=slow)
    found = {(each.node, each.reason) for each in played.summary.audit.refutations}
    assert found == {(2, "it used a pair before any message could have told it of that pair")}
    assert played.deliveries == []


def test_a_new_pair_in_a_qubit_that_holds_a_stretch_is_refuted():
    class Crowding(Agent):
        def accept(self, sender, message, at_ms):
            if type(message) is Herald:
                self.keeping.busy.clear()
                message = replace(message, busy=())
            super().accept(sender, message, at_ms)

    played = scripted(4, LEFT, {0: [0.9], 1: [0.9], 2: [1], 3: [1]}, RIGHT, agent=Crowding)
    assert refutations(played) == {"it made a pair with a qubit that held a stretch"}


def test_a_stretch_kept_through_a_slot_whose_report_was_lost_is_unverified():
    class Unheard(Agent):
        def flush(self):
            silent = (self.node, self.mailbox.slot) == (1, 0)
            return [each for each in super().flush() if not (silent and isinstance(each, Report))]

    audit = scripted(4, LEFT, NONE, RIGHT, agent=Unheard).summary.audit
    assert (audit.confirmed, audit.unverified, audit.refuted) == (0, 1, 0)


def test_the_audit_keeps_no_history_of_a_pair_that_is_purified_again_and_again(monkeypatch):
    sizes = []

    def measured(*arguments):
        sizes.append(len(repr(carried := carry(*arguments))))
        return carried

    monkeypatch.setattr("qguard_controller.collector.carry", measured)
    made = [{0: [0.9, 0.9], 1: [0.9, 0.9]}] * 60
    protocol = {"keep_slots": 99, "max_rounds": 0}
    played = scripted(2, *made, channels=2, threshold=0.99, protocol=protocol)
    assert played.summary.pair_fates["purification"] == 60
    assert 300 < sizes[59] < 1.1 * sizes[10]
