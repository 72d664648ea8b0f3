"""Real frames, and ways to spoil them."""

import math

import msgpack

from qguard_agents.core.agent import Agent
from qguard_wire import codec
from tests.core.harness import play

SETTING = {"slots": 1, "faults": {"loss": 0.1}, "physics": {"coherence_ms": 100}}
STRETCHES = {
    "slots": 3,
    "network": {"generator": "line", "nodes": 7},
    "protocol": {"keep_slots": 5, "working_fidelity": 0.88, "k": 0},
    "requests": {"fixed": [{"source": 0, "destination": 6}], "threshold": 0.85},
}
ODD_VALUES = [
    None, True, -1, 0, 1, 3, 2**31, 2**64 - 1, 0.5, -0.0, 1e11, 1e308, math.nan, math.inf,
    "swap", b"\xc1", b"\x81\x00\x90", [], [[]], [1, 2], {"a": 1},
]  # fmt: skip


def real_traffic():
    """(receiver, frame) for each message of three slots that have every kind between them."""
    traffic = []

    class Tapped(Agent):
        def receive(self, sender, message, at_ms):
            frame = codec.encode_envelope(0, sender, at_ms, message)
            traffic.append((self.node, frame))
            return super().receive(sender, message, at_ms)

    for algorithm in ("q-guard", "q-cast-pur", "q-leap"):
        play(agent=Tapped, algorithm=algorithm, requests={"threshold": 0.85}, **SETTING)
    return traffic


def spoil(frame, random):
    """The frame cut short, with bytes changed, or with one value swapped for an odd one."""
    how = random.random()
    if how < 0.1:
        return frame[: random.randrange(len(frame))]
    if how < 0.4:
        data = bytearray(frame)
        for _ in range(random.randint(1, 3)):
            data[random.randrange(len(data))] = random.randrange(256)
        return bytes(data)
    tree = msgpack.unpackb(frame)
    branch = tree[4]
    while True:
        place = random.randrange(len(branch))
        if not (isinstance(branch[place], list) and branch[place] and random.random() < 0.8):
            branch[place] = random.choice(ODD_VALUES)
            return msgpack.packb(tree)
        branch = branch[place]


def play_with_spoilt_frames(random, share, has_ranks=False):
    """A slot in which a spoilt copy goes ahead of a share of the messages. Returns its summary."""

    class Besieged(Agent):
        def receive(self, sender, message, at_ms):
            output = []
            if random.random() < share:
                frame = codec.encode_envelope(0, sender, at_ms, message)
                try:
                    bad = codec.decode_envelope(spoil(frame, random))
                except codec.FrameError:
                    self.count("malformed")
                else:
                    if bad.message is not None:
                        output = super().receive(bad.sender, bad.message, bad.arrival_ms)
            for item in (output := output + super().receive(sender, message, at_ms)):
                codec.encode(item)  # whatever it says in turn can still be sent
            return output

    settings = SETTING | {"requests": {"threshold": 0.85}}
    if has_ranks:
        swaps = {"swaps": random.choice(["asap", "doubling", "sequential"])}
        settings |= STRETCHES | {"protocol": STRETCHES["protocol"] | swaps}
    algorithm = random.choice(["q-guard", "q-cast-pur"])
    return play(agent=Besieged, algorithm=algorithm, seed=random.randrange(20), **settings).summary


if __name__ == "__main__":  # a longer fuzz run: python -m tests.wire.frames RUNS
    import sys
    from random import Random

    runs = [
        play_with_spoilt_frames(Random(n), 0.5 ** (1 + n % 4), n % 3 == 0)
        for n in range(int(sys.argv[1]))
    ]
    print(len(runs), "runs,", sum(run.mishaps["malformed"] for run in runs), "frames refused")
