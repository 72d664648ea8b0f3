"""The wire page is enough: a peer that has only that page takes a node among real agents."""

import ast
import asyncio
import sys
from pathlib import Path

import pytest

import qguard
from tests.deploy.roles import SECRET, summary
from tests.wire import foreign_peer

SLOTS = 5
# The peer is the request's destination, and Tail hears of the link only through it.
LINKS = "source,target,length_km,channels\nHead,Real,9,4\nReal,Foreign,12,5\nForeign,Tail,7,4\n"
SCENARIO = f"""
slots = {SLOTS}
algorithm = "q-cast"
network.file = "links.csv"
requests.fixed = [{{ source = "Real", destination = "Foreign" }}]
"""


def test_the_peer_borrows_nothing_from_qguard():
    statements = list(ast.walk(ast.parse(Path(foreign_peer.__file__).read_text())))
    names = [each.module for each in statements if isinstance(each, ast.ImportFrom)]
    names += [n.name for each in statements if isinstance(each, ast.Import) for n in each.names]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"msgpack", "zmq"}


@pytest.mark.asyncio
async def test_it_shares_pairs_with_a_real_agent(roles):
    (roles.folder / "links.csv").write_text(LINKS)
    roles.scenario.write_text(SCENARIO)
    controller = roles.controller(secret=SECRET)
    agents = roles.agent("--node=Head", "--node=Real", "--node=Tail", secret=SECRET)
    peer = foreign_peer.ForeignPeer(SECRET)

    assert await asyncio.wait_for(peer.serve(roles.address, "Foreign"), 60) is None

    controller.exits(0)
    agents.exits(0)
    assert list(peer.made) == list(range(SLOTS))
    for slot, made in peer.made.items():
        [announced] = peer.heard[slot].values()
        assert announced == {1: [pytest.approx(pair) for pair in made[1]]}
    found, virtual = summary(roles.out), qguard.run(roles.scenario, runtime="virtual")
    assert found["deliveries_digest"] == virtual.summary.deliveries_digest
    assert found["audit"]["confirmed"] == sum(len(made[1]) for made in peer.made.values()) > SLOTS
    assert found["messages"] == virtual.summary.messages
    sizes = found["message_bytes"]  # it sends these two kinds, and does not tell their size
    assert [kind for kind in sizes if sizes[kind] is None] == ["herald", "link_state"]
    assert not any(found["mishaps"].values())
