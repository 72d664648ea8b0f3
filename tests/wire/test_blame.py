"""An agent in another language has a bug, on real sockets. The run must name it."""

import asyncio

import pytest

import qguard
from tests.deploy.roles import SECRET, rows, summary
from tests.wire.foreign_peer import ForeignPeer
from tests.wire.test_foreign_peer import LINKS, SCENARIO, SLOTS

HEAD, REAL, FOREIGN, TAIL = range(4)


async def beside_real_agents(roles, peer):
    (roles.folder / "links.csv").write_text(LINKS)
    roles.scenario.write_text(SCENARIO)
    controller = roles.controller(secret=SECRET)
    agents = roles.agent("--node=Head", "--node=Real", "--node=Tail", secret=SECRET)
    await asyncio.wait_for(peer(SECRET).serve(roles.address, "Foreign"), 60)
    controller.exits(1)
    agents.exits(0)
    return summary(roles.out), controller.log.read_text()


@pytest.mark.asyncio
async def test_needless_messages_are_counted_by_their_receivers(roles):
    class Chatty(ForeignPeer):
        async def play(self, slot, requests, at_ms):
            for receiver, *message in (
                (REAL, "herald", slot, 9, 0, at_ms),  # no such step
                (TAIL, "herald", slot, 0, 0, at_ms),  # no reserved link
                (REAL, "purify", slot, 0, [], at_ms),  # the plan allows it, but nobody purifies
                (TAIL, "retry", slot, 0, 0, 1, []),  # for a herald that Tail has no reason to send
                (REAL, "link_state", slot, 3, []),  # a round without news in this direction
            ):
                await self.send(receiver, at_ms, message)
            await super().play(slot, requests, at_ms)

    found, table = await beside_real_agents(roles, Chatty)
    agreement = found["agreement"]
    assert (found["verdict"], agreement["extra_messages"]) == ("invalid", 5 * SLOTS)
    assert [(each["node"], each["count"]) for each in agreement["extra_senders"]] == [
        ("Foreign", 5 * SLOTS)
    ]
    assert f"node Foreign sent {5 * SLOTS}; first an unexpected" in table
    assert "with 0 messages" not in table
    saved = rows(roles.out, "violations.csv")
    assert sum(int(row["count"]) for row in saved if row["kind"] == "extra_message") == 5 * SLOTS
    assert qguard.load_run(roles.out).summary.audit.confirmed > 0


@pytest.mark.asyncio
async def test_so_are_copies_that_nobody_asked_for(roles):
    class Stutters(ForeignPeer):
        async def send(self, neighbour, at_ms, message):
            for _ in range(3 if message and message[0] == "herald" else 1):
                await super().send(neighbour, at_ms, message)

    found, table = await beside_real_agents(roles, Stutters)
    assert found["agreement"]["extra_messages"] == 2 * SLOTS
    assert "a repeated herald of step 0 to node Real" in table


@pytest.mark.asyncio
async def test_reports_that_are_two_fields_short_are_named(roles):
    class Short(ForeignPeer):
        async def tell(self, *message):
            await super().tell(*(message[:-2] if message[0] == "report" else message))

    found, table = await beside_real_agents(roles, Short)
    assert (found["verdict"], found["mishaps"]["malformed"]) == ("invalid", SLOTS)
    assert "node Foreign sent 5; first a report to the controller" in table
    assert "it has 12 of 14 fields, and lacks counts, events" in table
    assert found["seconds_per_slot"] < 4  # nobody waits for a report that has come


@pytest.mark.asyncio
async def test_a_wrong_field_in_a_frame_to_a_neighbour_is_named(roles):
    class Careless(ForeignPeer):
        async def play(self, slot, requests, at_ms):
            await self.send(REAL, at_ms, ["herald", slot, 0, "five", at_ms])
            await super().play(slot, requests, at_ms)

    found, table = await beside_real_agents(roles, Careless)
    assert [(each["node"], each["count"]) for each in found["malformed_senders"]] == [
        ("Foreign", SLOTS)
    ]
    assert "a herald to node Real: its field channels is wrong: Expected `int`, got `str`" in table


@pytest.mark.asyncio
async def test_a_dissenter_that_cannot_tell_its_plan_is_not_asked(roles):
    class Miscounts(ForeignPeer):
        async def tell(self, *message):
            await super().tell(
                *((*message[:3], bytes(16), *message[4:]) if message[0] == "report" else message)
            )

    found, _ = await beside_real_agents(roles, Miscounts)
    (dissent,) = found["agreement"]["dissent"]
    assert (dissent["node"], found["agreement"]["dissent_cost"]) == ("Foreign", 0)
    assert "did not report its plan" in dissent["reason"]


def test_a_dissenter_on_sockets_is_asked_for_its_plan(roles):
    planted = """
import qguard_agents.core.agent, qguard_agents.factory as factory
from msgspec.structs import replace
class Odd(qguard_agents.core.agent.Agent):
    def plan(self, requests):
        return super().plan(tuple(replace(each, destination=3) for each in requests))
factory.AgentFactory.agent_type = Odd
qguard_agents.core.agent.VERSION = "9.9"
"""
    (roles.folder / "links.csv").write_text(LINKS)
    roles.scenario.write_text(SCENARIO.replace(f"slots = {SLOTS}", "slots = 1"))
    controller = roles.controller()
    roles.agent("--node=Head", "--node=Real", "--node=Foreign")
    roles.agent("--node=Tail", planted=planted)
    controller.exits(1)
    (dissent,) = summary(roles.out)["agreement"]["dissent"]
    assert dissent["reason"] == (
        f"it runs qguard 9.9, and the controller {qguard.__version__}; "
        "it had Real to Tail at 0.75 as request 0, not Real to Foreign at 0.75; "
        "its path 0 is Real > Foreign > Tail for request 0, with width 4, "
        "and should be Real > Foreign for request 0, with width 5"
    )
