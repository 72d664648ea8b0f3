"""What watching costs: `python -m benchmarks.watch`.

A page here is a client that asks as the real one does. With `--chromium` it is the real one, whose
drawing then shares the cores with the run. `--containers` kills one of 100 agents under Compose.
"""

import argparse
import json
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from http.client import HTTPException
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import psutil

from benchmarks.compose import Stack, docker
from benchmarks.watched import Client, await_address, started
from benchmarks.yardstick import show

if TYPE_CHECKING:
    from playwright.sync_api import Browser

PAGES = 10
ASK_SECONDS = 0.5
MOST_SLOWDOWN = 0.10
SLOTS = {"virtual": 200, "zmq": 40}
TIMED = (0.15, 0.9)  # from and to these shares of a run's slots
TURN_SECONDS = 0.5
LONG_RUN = ("--runtime", "virtual", "--set", "network.nodes=12", "--set", "requests.count=3")
LONG_SLOTS = 15_000
MOST_GROWTH_MB = 2.0

Opener = Callable[[Client], AbstractContextManager[None]]


def read_as_a_page(client: Client, name: int, over: threading.Event) -> None:
    version = -1
    with suppress(OSError, HTTPException):  # the run has ended
        client.ask("/")
        while not over.wait(ASK_SECONDS):
            state = client.ask(f"/state?page={name}&have={version}", None, client.authorised)[1]
            version = int(re.findall(rb'"version":(\d+)', state[:2_000])[0])


def stop_reading(client: Client, over: threading.Event) -> None:
    """Asks for all, and takes next to none of it. When the server gives up, it does so again."""
    with suppress(OSError):
        while not over.is_set():
            with socket.socket() as deaf:
                deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
                deaf.connect((client.host, client.port))
                deaf.sendall(b"GET /state HTTP/1.1\r\nHost: localhost\r\n\r\n")
                over.wait(12)


@contextmanager
def clients(client: Client, reading: int = PAGES - 1) -> Iterator[None]:
    over = threading.Event()
    threads = [threading.Thread(target=stop_reading, args=(client, over))]
    threads += [
        threading.Thread(target=read_as_a_page, args=(client, name, over))
        for name in range(reading)
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        over.set()
        for thread in threads:
            thread.join()


@contextmanager
def chromium() -> Iterator["Browser"]:
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or sys.exit("Install Chromium first.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def real_pages(client: Client, shown: int) -> Iterator[None]:
    with chromium() as browser, clients(client, PAGES - 1 - shown):
        for _ in range(shown):
            page = browser.new_page(viewport={"width": 1440, "height": 860})
            page.goto(client.address)
            page.wait_for_selector("#map .major", state="attached")
        yield


def finished_slots(folder: Path) -> int:
    with suppress(FileNotFoundError):
        return max((folder / "slots.csv").read_bytes().count(b"\n") - 1, 0)
    return 0


class Contender:
    """A run that goes on only in its turns. It is timed by when the rows of slots.csv appear."""

    def __init__(self, run: "subprocess.Popen[bytes]", folder: Path, slots: int) -> None:
        self.run, self.folder, self.slots = run, folder, slots
        while not finished_slots(folder) and run.poll() is None:
            time.sleep(0.01)
        root = psutil.Process(run.pid)
        self.processes = [root, *root.children()]
        self.wall = 0.0
        self.marks: list[tuple[int, float, float]] = []  # slots, wall and processor seconds

    def hold(self) -> None:
        for process in self.processes:
            process.suspend()

    def release(self) -> None:
        for process in self.processes:
            process.resume()

    def take_turn(self) -> None:
        began = now = time.perf_counter()
        self.release()
        while now < began + TURN_SECONDS and len(self.marks) < len(TIMED):
            time.sleep(0.01)
            done, now = finished_slots(self.folder), time.perf_counter()
            if self.run.poll() is not None:
                sys.exit(self.folder.with_suffix(".log").read_text())
            if done >= TIMED[len(self.marks)] * self.slots:
                busy = sum(sum(process.cpu_times()[:2]) for process in self.processes)
                self.marks.append((done, self.wall + now - began, busy))
        self.hold()
        self.wall += time.perf_counter() - began

    def finish(self) -> tuple[float, float, str]:
        """The wall and processor seconds per slot, and the digest."""
        self.release()
        self.run.wait()
        count, wall, busy = (after - before for before, after in zip(*self.marks, strict=True))
        digest = json.loads((self.folder / "summary.json").read_bytes())["deliveries_digest"]
        return wall / count, busy / count, digest


def race(place: Path, runtime: str, pages: Opener) -> list[tuple[float, float, str]]:
    """An unwatched run and a watched one take short turns, so both meet the same load."""
    slots = SLOTS[runtime]
    options = ("--runtime", runtime, "--slots", slots)
    place.mkdir()
    with ExitStack() as stack:
        run, log = stack.enter_context(started(place / "watched", *options, "--watch-port", 0))
        client = Client(await_address(log, run))
        client.run_for(1)
        watched = Contender(run, place / "watched", slots)
        stack.enter_context(pages(client))
        run, _ = stack.enter_context(started(place / "plain", *options))
        plain = Contender(run, place / "plain", slots)
        plain.hold()
        client.send("resume")
        while going := [each for each in (watched, plain) if len(each.marks) < len(TIMED)]:
            for each in going:
                each.take_turn()
        return [plain.finish(), watched.finish()]


def slowdown(place: Path, runtime: str, pages: Opener, repeats: int) -> bool:
    races = [race(place / f"{runtime}-{turn}", runtime, pages) for turn in range(repeats)]
    digests = {digest for both in races for *_, digest in both}
    met = [show(f"{runtime}: digests", len(digests), "one", len(digests) == 1)]
    for column, kind in enumerate(("wall", "processor")):
        seconds = [(plain[column], watched[column]) for plain, watched in races]
        shares = [watched / plain - 1 for plain, watched in seconds]
        spread = f"{median(shares):+.1%} ({min(shares):+.1%} to {max(shares):+.1%})"
        plain_ms = 1000 * median(plain for plain, _ in seconds)
        what = f"{runtime}: {kind} time, from {plain_ms:.0f} ms per slot"
        met.append(show(what, spread, f"under {MOST_SLOWDOWN:.0%}", median(shares) < MOST_SLOWDOWN))
    return all(met)


def memory(place: Path) -> bool:
    options = (*LONG_RUN, "--slots", 2 * LONG_SLOTS, "--watch-port", 0)
    with started(place / "long", *options) as (run, log):
        client, sizes = Client(await_address(log, run)), []
        with clients(client):
            for tenth in range(1, 11):
                while client.state()["controls"]["next_slot"] < tenth * LONG_SLOTS / 10:
                    client.ask("/metrics")
                    time.sleep(ASK_SECONDS)
                sizes.append(psutil.Process(run.pid).memory_info().rss / 1e6)
    growth = sizes[-1] - sizes[1]
    return show(
        f"memory, slot {LONG_SLOTS // 5:,} to {LONG_SLOTS:,}",
        f"{sizes[1]:.1f} to {sizes[-1]:.1f} MB",
        f"under {MOST_GROWTH_MB:g} MB more",
        growth < MOST_GROWTH_MB,
    )


def containers(place: Path, picture: Path | None) -> bool:
    """Needs an image from `docker compose build`."""
    with closing(Stack(place, slots=1_000_000).watched()) as stack, chromium() as browser:
        client = Client(await_address(stack.log, stack.start("up", "--no-build"), seconds=900))
        page, errors = browser.new_page(viewport={"width": 1440, "height": 860}), []
        page.set_default_timeout(600_000)
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.goto(client.address)
        page.wait_for_selector("#timeline .mean", state="attached")
        victim = stack.containers("agent")[0]
        for command, mark in (("kill", "#agents.bad"), ("start", "#agents:not(.bad)")):
            docker(command, victim)
            began = time.monotonic()
            said = page.inner_text(f"{mark} .figure"), page.inner_text(f"{mark} .note")
            show(f"docker {command}: on the page after", f"{time.monotonic() - began:.1f} s")
            show("  it says", "; ".join(said))
            if command == "kill":
                page.wait_for_selector("#map .silent")
                if picture is not None:
                    page.screenshot(path=picture)
        page.click("#stop")
        verdict = page.inner_text("#verdict b")
        codes = set(docker("wait", *stack.containers("controller")).split())
    return all(
        [
            show("the end", verdict, "valid", "Valid" in verdict and codes == {"0"}),
            show("console errors", errors or "none", "none", not errors),
        ]
    )


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=[*SLOTS, "memory"])
    parser.add_argument(
        "--chromium", type=int, choices=range(1, PAGES), metavar="N", help="real pages among them"
    )
    parser.add_argument("--containers", action="store_true")
    parser.add_argument("--picture", type=Path, help="of the page, with a container killed")
    asked = parser.parse_args()
    pages: Opener = (lambda c: real_pages(c, asked.chromium)) if asked.chromium else clients
    with TemporaryDirectory() as folder:
        place = Path(folder)
        if asked.containers:
            return containers(place, asked.picture)
        parts = [asked.only] if asked.only else [*SLOTS, "memory"]
        met = [
            memory(place) if part == "memory" else slowdown(place, part, pages, asked.repeats)
            for part in parts
        ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
