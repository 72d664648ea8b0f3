"""One record inside, and on the wire the frames that each release defined."""

import msgpack
import pytest
from msgspec.structs import replace

import qguard
from qguard.runs.prepare import prepare
from qguard_core.network import Request
from qguard_core.rules import Rules
from qguard_wire import codec, released
from qguard_wire.control import Broadcast
from qguard_wire.messages import Herald, Send

PACE = [0.0, 0.0, 0.0]


@pytest.mark.parametrize(
    ("kept", "frame"),
    [((), ["herald", 7, 0, 2, 0.5]), (((1, 9),), ["kept_herald", 7, 0, 2, 0.5, [[1, 9]]])],
)
def test_a_herald_names_kept_pairs_only_if_it_has_any(kept, frame):
    herald = Herald(7, 0, 2, 0.5, kept)
    sent = codec.encode_envelope(5, 3, 1.0, herald)
    assert msgpack.unpackb(sent) == [1, 5, 3, 1.0, frame]
    assert codec.decode_envelope(sent).message == herald
    assert codec.decode_envelope(sent, is_werner=False).message == herald
    traced = {"receivers": [4], "message": frame, "at_ms": 0.5}
    assert codec.decode_traced(msgpack.packb(traced)) == Send((4,), herald, 0.5)


def test_a_broadcast_tells_the_time_only_where_slots_depend_on_each_other():
    broadcast = Broadcast(7, (Request(0, 1, 0.75),), now_ms=12.0)
    plain = codec.encode_broadcast(broadcast, Rules())
    assert msgpack.unpackb(plain) == [1, ["broadcast", 7, [[0, 1, 0.75]], 0.0, 0, PACE]]
    assert codec.decode_to_agent(plain) == replace(broadcast, now_ms=0.0)

    for now_ms in (0.0, 12.0):
        broadcast = replace(broadcast, now_ms=now_ms)
        clocked = codec.encode_broadcast(broadcast, Rules(carries_over=True))
        job = [0, 1, 0.75, None, None, 0, 0.0, None]
        assert msgpack.unpackb(clocked)[1] == ["clocked_broadcast", 7, [job], 0.0, 0, PACE, now_ms]
        assert codec.decode_to_agent(clocked) == broadcast


def test_a_new_field_stays_off_the_wire_until_it_is_used():
    class Later(Herald, frozen=True):
        colour: int = 0

    assert released.message_frame(Later(7, 0, 2, 0.5)) == ("herald", 7, 0, 2, 0.5)
    assert released.message_frame(Later(7, 0, 2, 0.5, colour=3))[-2:] == ((), 3)


def test_a_released_controllers_setup_implies_that_slots_depend_on_each_other():
    setup = prepare(qguard.Scenario(network={"nodes": 8}, requests={"pairs": 2})).setup
    frame = msgpack.unpackb(codec.encode_setup(setup))
    del frame["rules"]["carries_over"]
    assert codec.decode_setup(msgpack.packb(frame)) == setup


def test_an_algorithm_sees_no_time_where_sockets_would_not_tell_it(capsys):
    class Asks(qguard.Algorithm):
        def reserve(self, planner):
            print(f"<{planner.now_ms}>")

    scenario = qguard.Scenario(
        algorithm=Asks, slots=3, network={"nodes": 8}, protocol={"slot_ms": 2}
    )
    assert qguard.run(scenario, runtime="virtual").summary.emulated_ms == 6
    assert set("".join(capsys.readouterr()).split()) == {"<0.0>"}
