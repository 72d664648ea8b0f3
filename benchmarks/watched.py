"""Drives a watched run as its page does, for the benchmark, the picture and the tests."""

import json
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

ADDRESS = r"watch this run at (\S+)\s"
PATIENCE_SECONDS = 120


class Client:
    def __init__(self, address: str) -> None:
        parts = urlsplit(address)
        self.address, self.host, self.port = address, parts.hostname or "", parts.port or 0
        self.authorised = {"Authorization": f"Bearer {parse_qs(parts.query)['token'][0]}"}

    def ask(
        self,
        path: str,
        body: bytes | None = None,
        headers: Mapping[str, str] = {},
        method: str = "",
    ) -> tuple[int, bytes]:
        """A POST if there is a body. Returns the status and the answer."""
        connection = HTTPConnection(self.host, self.port, timeout=PATIENCE_SECONDS)
        try:
            connection.request(method or ("GET" if body is None else "POST"), path, body, headers)
            reply = connection.getresponse()
            return reply.status, reply.read()
        finally:
            connection.close()

    def state(self) -> dict[str, Any]:
        return json.loads(self.ask("/state")[1])

    def send(self, action: str, **more: object) -> int:
        """Returns the slot from which it holds."""
        body = json.dumps({"action": action, **more}).encode()
        status, answer = self.ask("/change", body, self.authorised)
        if status != 200:
            raise ValueError(json.loads(answer)["error"])
        return json.loads(answer)["from_slot"]

    def await_state(self, holds: Callable[[dict[str, Any]], object]) -> dict[str, Any]:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not holds(state := self.state()):
            if time.monotonic() > deadline:
                raise TimeoutError(state["controls"])
            time.sleep(0.02)
        return state

    def await_phase(self, phase: str) -> dict[str, Any]:
        return self.await_state(lambda state: state["controls"]["phase"] == phase)

    def pause(self) -> dict[str, Any]:
        self.send("pause")
        return self.await_phase("paused")

    def run_for(self, slots: int) -> dict[str, Any]:
        """At least this many more slots at full speed, and then a pause."""
        until = self.send("resume") + slots
        self.await_state(lambda state: state["controls"]["next_slot"] >= until)
        return self.pause()


def await_address(
    log: Path, process: "subprocess.Popen[bytes]", seconds: float = PATIENCE_SECONDS
) -> str:
    deadline = time.monotonic() + seconds
    while not (found := re.search(ADDRESS, log.read_text(errors="replace"))):
        if process.poll() is not None or time.monotonic() > deadline:
            sys.exit(f"The run printed no address:\n{log.read_text(errors='replace')[-3_000:]}")
        time.sleep(0.02)
    return found[1]


@contextmanager
def started(
    folder: Path, *options: object, verb: str = "run"
) -> Iterator[tuple["subprocess.Popen[bytes]", Path]]:
    """`qguard run`, or another command, into `folder`, and its log."""
    log = folder.with_suffix(".log")
    command = [sys.executable, "-m", "qguard", verb, "--out", str(folder), *map(str, options)]
    with log.open("wb") as output, subprocess.Popen(command, stdout=output, stderr=output) as run:
        try:
            yield run, log
        finally:
            run.kill()
