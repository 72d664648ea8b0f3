"""Bytes are counted for just the messages that are counted, or else are said to be unknown."""

import json
from collections import Counter

import msgpack
import pytest
from msgspec.structs import replace

import qguard
from qguard import wording
from qguard.runs.prepare import prepare
from qguard.watch.metrics import Counts, exposition
from qguard_agents.core.agent import Agent
from qguard_controller.results.records import byte_columns
from qguard_controller.results.totals import Totals
from qguard_wire import codec
from qguard_wire.control import Closing
from qguard_wire.messages import Send
from tests.core.harness import SMALL, network_of, play, request
from tests.core.harness import qguard as cli

RUN = 2**51  # as long as a real one
HERALD = 21 + 20  # the envelope has 1 + 1 + 9 + 1 + 9, and the herald 1 + 7 + 1 + 1 + 1 + 9
BROADCAST = 2 + 1 + 10 + 1 + 13 + 9 + 1 + 28  # version, array, name, slot, request, ..., pace


@pytest.mark.parametrize("faults", [{}, {"loss": 1}, {"duplicate": 1}, {"broadcast_loss": 1}])
def test_a_frame_counts_once_whatever_becomes_of_it(faults):
    scenario = qguard.Scenario(slots=2, requests=request("A", "B"), faults=faults)
    result = qguard.run(scenario, network=network_of({"AB": (2, 1.0)}))
    heralds = 0 if "broadcast_loss" in faults else 2
    for row in result.slots:
        assert (row["bytes_requests"], row["bytes_herald"]) == (2 * BROADCAST, heralds * HERALD)
    assert result.summary.message_bytes["herald"] == 2 * heralds * HERALD


@pytest.mark.parametrize("algorithm", ["q-cast-pur", "central-plus"])
def test_each_kind_has_the_bytes_of_its_frames(monkeypatch, algorithm):
    settings = {
        "slots": 3,
        "algorithm": algorithm,
        "requests": {"threshold": 0.85},
        "faults": {"loss": 0.15, "duplicate": 0.2, "latency_ms": 0.1},
    }
    expected, named = Counter(), set()

    class Weighed(Agent):
        def weigh(self, output):
            for send in (each for each in output if type(each) is Send):
                frame = codec.encode_envelope(RUN, self.node, 0.0, send.message)
                kind, slot, step, *_ = msgpack.unpackb(frame)[4]
                for receiver in send.receivers:
                    name = (self.node, receiver, kind, slot, step)
                    is_again = kind != "retry" and name in named
                    expected["resend" if is_again else kind.replace("final", "purify")] += len(
                        frame
                    )
                    named.add(name)
            return output

        def start(self, *arguments, **more):
            return self.weigh(super().start(*arguments, **more))

        def receive(self, *arguments):
            return self.weigh(super().receive(*arguments))

        def tick(self, now_ms):
            return self.weigh(super().tick(now_ms))

    def decode(frame, decode=codec.decode_to_controller):
        if msgpack.unpackb(frame, strict_map_key=False)[1][0] == "report":
            expected["report"] += len(frame)
        return decode(frame)

    virtual = play(agent=Weighed, **settings).summary
    monkeypatch.setattr(codec, "decode_to_controller", decode)
    real = qguard.run(qguard.Scenario(network=SMALL, **settings)).summary

    assert virtual.message_bytes is None
    assert real.messages == virtual.messages
    assert real.message_bytes.keys() == real.messages.keys()
    assert all(real.messages.values())
    assert real.message_bytes == {**expected, "requests": real.message_bytes["requests"]}


def test_a_sum_that_lacks_an_agent_is_unknown():
    new = {"herald": 2, "bytes_herald": 82, "purify": 1, "bytes_purify": 50}
    relay = {"final": 1, "bytes_final": 60}
    old = {"herald": 1, "swap": 0}
    found = byte_columns([new, relay, old])
    assert [found[f"bytes_{kind}"] for kind in ("herald", "purify", "swap")] == [None, 110, 0]


def test_totals_words_and_metrics_leave_out_what_is_unknown():
    [result] = play(slots=1).results
    totals = Totals(prepare(qguard.Scenario(network=SMALL)))

    def add(**counts):
        totals.add(replace(result, row=replace(result.row, **byte_columns([counts]))))
        return wording.message_bytes(totals.message_bytes(), totals.slots)

    sizes = {"bytes_requests": 1000, "bytes_herald": 200, "bytes_swap": 30}
    assert add(**sizes) == (
        "1,230 per slot, without TCP and encryption overhead: requests 1,000, herald 200, swap 30"
    )
    totals.add_closing(Closing({"swap": 1, "bytes_swap": 50, "resend": 1}, ()))
    assert add(bytes_requests=1000, herald=1) == (
        "per slot: requests 1,000, swap 40. "
        "Unknown for herald, resend, because some agents do not count bytes"
    )
    scraped = exposition(Counts.of(totals, None), "running", "")[0].decode()
    assert 'qguard_message_bytes_total{kind="swap"} 80.0' in scraped
    assert 'qguard_message_bytes_total{kind="herald"}' not in scraped


def test_the_command_shows_and_saves_them(tmp_path):
    scenario = tmp_path / "scenario.toml"
    scenario.write_text("slots = 2\n[network]\nnodes = 8\n[requests]\ncount = 2\n")
    said = cli("run", scenario, "--processes=1", "--out", tmp_path / "out").stdout
    sizes = json.loads((tmp_path / "out" / "summary.json").read_text())["message_bytes"]
    assert f"{sum(sizes.values()) / 2:,.0f} per slot, without TCP" in said
    rows = qguard.load_run(tmp_path / "out").slots
    assert sum(row["bytes_link_state"] for row in rows) == sizes["link_state"] > 0
