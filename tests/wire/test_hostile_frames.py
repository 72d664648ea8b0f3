import contextlib
import math
import tracemalloc
from random import Random

import msgpack
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from qguard import Scenario
from qguard.runs.prepare import prepare
from qguard_agents.factory import AgentFactory
from qguard_controller.emulation import Emulation
from qguard_controller.runtimes.socket_runtime import SocketRuntime
from qguard_wire import codec
from qguard_wire.control import Broadcast
from qguard_wire.messages import KIND_NAMES, Final, Herald, LinkState, Retry
from tests.core.harness import SMALL, play
from tests.wire import frames

DECODERS = (
    codec.decode_envelope,
    codec.decode_links,
    codec.decode_pairs,
    codec.decode_to_agent,
    codec.decode_to_controller,
)


def herald_frame(run=0, sender=1, arrival_ms=0.0, body=("herald", 0, 0, 3, 0.0), version=1):
    return msgpack.packb([version, run, sender, arrival_ms, body])


BAD_FRAMES = {
    "empty": b"",
    "truncated": herald_frame()[:-3],
    "trailing bytes": herald_frame() + b"\x00",
    "nested": b"\x91" * 200_000,
    "nested in a field": herald_frame()[:-9] + b"\x91" * 200_000,
    "huge length": b"\x95\x01\x00\x01\x00\x94\xaalink_state\x00\x01\xdd\xff\xff\xff\xff",
    "wrong type": herald_frame(body=("herald", "0", 0, 3, 0.0)),
    "unknown kind": herald_frame(body=("gossip", 0, 0)),
    "NaN": herald_frame(arrival_ms=math.nan),
    "NaN fidelity": herald_frame(
        body=("swap", 0, 0, [[0, 0, 1, 2, 0.0, [[[1, math.nan, 0.0]] * 2], []]])
    ),
    "infinity": herald_frame(body=("herald", 0, 0, 3, math.inf)),
    "negative": herald_frame(body=("herald", 0, 0, -1, 0.0)),
    "other version": herald_frame(version=2),
}


def test_plain_msgpack_reads_and_writes_our_frames():
    assert codec.decode_envelope(herald_frame()).message == Herald(0, 0, 3, 0.0)
    traffic = [frame for _, frame in frames.real_traffic()]
    assert {msgpack.unpackb(frame)[4][0] for frame in traffic} == set(KIND_NAMES)
    for frame in traffic:
        read = codec.decode_envelope(msgpack.packb(msgpack.unpackb(frame)))
        assert codec.encode_envelope(read.run, read.sender, read.arrival_ms, read.message) == frame


@pytest.mark.parametrize("name", BAD_FRAMES)
def test_a_bad_frame_is_refused(name):
    for decode in DECODERS:
        with pytest.raises(codec.FrameError):
            decode(BAD_FRAMES[name])


@settings(derandomize=True, max_examples=300)
@given(st.binary(max_size=60))
def test_random_bytes_raise_nothing_but_a_frame_error(data):
    for decode in DECODERS:
        for frame in (data, herald_frame()[:13] + data, b"\x92\x01" + data):
            with contextlib.suppress(codec.FrameError):
                assert decode(frame) is not None


@pytest.mark.parametrize("seed", range(25))
def test_agents_finish_a_slot_among_spoilt_frames(seed):
    summary = frames.play_with_spoilt_frames(Random(seed), 0.3, has_ranks=seed % 3 == 0)
    assert (summary.slots, summary.agreement.absences) == (summary.slots_planned, 0)
    assert summary.mishaps["malformed"] > 0


@pytest.mark.parametrize(
    "flood",
    [
        lambda n: LinkState(n + 1, 1, ((1, bytes(1000)),)),
        lambda n: LinkState(0, n + 100, ((1, bytes(1000)),)),
        lambda n: Final(0, n, tuple(range(100)), 0.0, (0, 1)),
        lambda n: Retry(0, n, 0, 1, ()),
    ],
    ids=["future slots", "unknown steps", "relays", "retries"],
)
def test_a_flood_takes_bounded_memory(flood):
    experiment = prepare(Scenario(network={"generator": "line", "nodes": 4}))
    agent = AgentFactory(experiment.setup).agent(0)
    agent.start(Broadcast(0, experiment.workload.requests(0)))
    tracemalloc.start()
    for number in range(10_000):
        agent.receive(1, flood(number), 0.0)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 400_000
    counts = agent.close().counts
    assert sum(counts.get(name, 0) for name in ("stray", "overflow")) > 9_000


def test_a_live_run_carries_on_when_bad_frames_reach_its_sockets():
    experiment = prepare(Scenario(network=SMALL, slots=30))
    runtime = SocketRuntime(experiment, 2)
    with zmq.Context() as context, contextlib.ExitStack() as stack:

        def send(kind, address, payloads):
            socket = stack.enter_context(context.socket(kind))
            socket.linger = 0
            socket.connect(f"tcp://{address}")
            for payload in payloads:
                socket.send(payload)

        def attack(result):
            if result.row.slot == 0:
                roster = runtime.roster
                address, sender = (
                    roster.members[0].peer.address,
                    min(experiment.network.neighbours[0]),
                )
                future = [
                    herald_frame(roster.run, sender, body=("herald", 1000 + n, 0, 3, 0.0))
                    for n in range(50)
                ]
                send(zmq.PUSH, address, [*BAD_FRAMES.values(), herald_frame(run=7), *future])
                send(zmq.PUSH, address, [bytes(codec.MAX_PEER_FRAME_BYTES + 1)])
                send(zmq.DEALER, f"127.0.0.1:{roster.port}", BAD_FRAMES.values())

        summary = Emulation(experiment, runtime, [attack]).run()
    # Only the heralds of slots that never come name this run, so only they have a sender to blame.
    assert (summary.verdict, summary.malformed_senders) == ("invalid", [])
    assert summary.agreement.extra_messages == 50
    assert summary.deliveries_digest == play(slots=30).summary.deliveries_digest
    assert summary.mishaps["malformed"] == len(BAD_FRAMES)
    assert summary.mishaps["stray"] >= 51
