"""Measures `qguard serve`: what it costs at rest, its memory at work, and how well it keeps time.

    python -m benchmarks.service [idle] [memory] [speed]

Exits 1 if a target is missed.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from benchmarks.served import Served
from benchmarks.watched import started

EXAMPLE = Path(__file__).parents[1] / "examples/service/scenario.toml"
VIRTUAL = ("--runtime", "virtual")
IDLE_SECONDS = 30
MOST_IDLE_SHARE = 0.01  # of one core, for the controller and its workers together
SLOTS = 100_000
SETTLED_SLOTS = 50_000  # by now the bounded stores of ended jobs and of pairs are full
MOST_GROWTH_MB = 1.5


@contextmanager
def service(*options: object) -> Iterator[tuple[Served, psutil.Process, Path]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "run"
        with started(folder, "--port", 0, "--key-port", 0, *options, verb="serve") as (run, log):
            yield Served(folder, run), psutil.Process(run.pid), log
            run.terminate()
            if run.wait():
                sys.exit(log.read_text())


def idle() -> bool:
    """After work, with a full pool or with one that cannot fill."""
    passed = True
    for name, options, ends, is_cut in (
        ("4 nodes, zmq", (EXAMPLE,), ("Delft", "Utrecht"), False),
        ("4 nodes, virtual, route cut", (EXAMPLE, *VIRTUAL), ("Delft", "Utrecht"), True),
        (
            "100 nodes, zmq",
            ("--set", "requests.count=0", "--set", "network.fidelity=0.99"),
            ("0", "1"),
            False,
        ),
    ):
        with service(*options, "--speed", 0, "--pool-keys", 1) as (client, process, log):
            if is_cut:
                client.send("cut", **{"from": "Delft", "to": "Leiden"})
            client.key(ends[0], f"{ends[1]}/status")
            client.await_idle()
            before = _used(process, log)
            time.sleep(IDLE_SECONDS)
            seconds, size = (b - a for a, b in zip(before, _used(process, log), strict=True))
            share = seconds / IDLE_SECONDS
            print(f"idle, {name}: {share:.2%} of a core, {size} bytes written in {IDLE_SECONDS} s")
            passed &= share <= MOST_IDLE_SHARE and not size
            if is_cut:
                client.send("mend", **{"from": "Delft", "to": "Leiden"})
            with client.pairs(client.submit(*ends, 3)) as stream:  # it has only rested
                passed &= stream.read().count(b"\n") == 3
    return passed


def _used(process: psutil.Process, log: Path) -> tuple[float, int]:
    seconds = sum(sum(p.cpu_times()[:2]) for p in (process, *process.children(recursive=True)))
    return seconds, sum(each.stat().st_size for each in log.parent.rglob("*") if each.is_file())


def memory() -> bool:
    """A client submits, streams and cancels jobs, takes and collects key, and reads the page."""
    with service(EXAMPLE, *VIRTUAL, "--speed", 0) as (client, process, log):
        sizes_mb, jobs, keys, slots = {}, 0, 0, 0
        while slots < SLOTS:
            with client.pairs(client.submit("Amsterdam", "Leiden", 20)) as stream:
                stream.read()
            client.job(client.submit("Amsterdam", "Utrecht", 1_000), method="DELETE")
            status, answer = client.key("Delft", "Utrecht/enc_keys?size=32")
            if status == 200:
                client.key("Utrecht", f"Delft/dec_keys?key_ID={answer['keys'][0]['key_ID']}")
            jobs, keys, slots = jobs + 2, keys + (status == 200), client.slots()
            sizes_mb.setdefault(slots // 10_000 * 10_000, process.memory_info().rss / 1e6)
        print(f"memory, over {slots:,} slots with {jobs:,} jobs and {keys:,} keys:")
        print(", ".join(f"{size:.1f} MB at {slot:,}" for slot, size in sizes_mb.items()))
        print(f"the folder grew by {_used(process, log)[1] / slots:,.0f} bytes per slot")
    return sizes_mb[SLOTS] - sizes_mb[SETTLED_SLOTS] <= MOST_GROWTH_MB


def speed() -> bool:
    """The example's slots last 10 ms."""
    passed = True
    for asked, can_keep_up in ((0.1, True), (1, True), (1_000, False)):
        with service(EXAMPLE, *VIRTUAL, "--speed", asked) as (client, _, log):
            client.submit("Delft", "Utrecht", 10**9)
            first, began = client.slots(), time.monotonic()
            time.sleep(10)
            reached = (client.slots() - first) * 0.01 / (time.monotonic() - began)
            warnings = client.state()["progress"]["warnings"]
            told = ["cannot keep up" in text for text in (log.read_text(), " ".join(warnings))]
            print(f"--speed {asked}: reached {reached:.3g}; log and page say it is behind: {told}")
            passed &= told == [not can_keep_up] * 2
            passed &= abs(reached / asked - 1) < 0.03 or not can_keep_up
    return passed


if __name__ == "__main__":
    parts = {each.__name__: each for each in (idle, memory, speed)}
    sys.exit(not min([parts[name]() for name in sys.argv[1:] or parts]))
