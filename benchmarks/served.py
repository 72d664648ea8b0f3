"""Calls a served run as its users' programs do, for the benchmark and the tests."""

import json
import ssl
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from http.client import HTTPConnection, HTTPResponse, HTTPSConnection
from pathlib import Path
from typing import Any

from benchmarks.watched import PATIENCE_SECONDS, Client


@cache
def tls_context(ca: Path, cert: Path | None = None, key: Path | None = None) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=ca)
    context.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from Python 3.13
    if cert is not None:
        context.load_cert_chain(cert, key)
    return context


class Served(Client):
    def __init__(self, run_folder: Path, process: "subprocess.Popen[bytes]") -> None:
        """Waits until the service is ready."""
        self.folder, deadline = run_folder / "service", time.monotonic() + PATIENCE_SECONDS
        while not (self.folder / "service.json").exists():
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"No service.json came to {self.folder}.")
            time.sleep(0.02)
        self.facts = json.loads((self.folder / "service.json").read_text())
        self.key_address = self.facts["key_url"].removeprefix("https://")
        super().__init__(self.facts["page"])

    def files(self, node: str) -> tuple[Path, Path, Path]:
        """The authority's certificate, and the node's with its key."""
        own = self.facts["certificates"][node]
        return self.folder / self.facts["ca"], self.folder / own["cert"], self.folder / own["key"]

    def key(
        self, caller: str | ssl.SSLContext, path: str, body: object = None, method: str = ""
    ) -> tuple[int, Any]:
        """A call under /api/v1/keys/. Returns the status, and the JSON or None."""
        context = tls_context(*self.files(caller)) if isinstance(caller, str) else caller
        connection = HTTPSConnection(self.key_address, context=context, timeout=PATIENCE_SECONDS)
        with closing(connection):
            method = method or ("GET" if body is None else "POST")
            connection.request(method, f"/api/v1/keys/{path}", _encoded(body))
            reply = connection.getresponse()
            return reply.status, json.loads(reply.read() or "null")

    def job(self, path: object = "", body: object = None, method: str = "") -> tuple[int, Any]:
        path = f"/api/jobs/{path}".rstrip("/")
        status, answer = self.ask(path, _encoded(body), self.authorised, method)
        return status, json.loads(answer)

    def submit(self, source: str, destination: str, pairs: int, **more: object) -> int:
        status, row = self.job(
            "", {"source": source, "destination": destination, "pairs": pairs} | more
        )
        if status != 201:
            raise ValueError(row["error"])
        return row["job"]

    @contextmanager
    def pairs(self, job: int) -> Iterator[HTTPResponse]:
        with closing(HTTPConnection(self.host, self.port, timeout=PATIENCE_SECONDS)) as connection:
            connection.request("GET", f"/api/jobs/{job}/pairs", headers=self.authorised)
            with connection.getresponse() as reply:
                yield reply

    def headlines(self) -> dict[str, dict[str, Any]]:
        return {each["id"]: each for each in self.state()["progress"]["headlines"]}

    def await_idle(self) -> int:
        """Returns the slots. The page's figures lag, so they count only if they have the last."""

        def is_idle(state: dict[str, Any]) -> bool:
            shown = state["progress"]
            is_current = shown and shown["slots"] == state["controls"]["next_slot"] > 0
            return is_current and any(each["figure"] == "Idle" for each in shown["headlines"])

        return self.await_state(is_idle)["progress"]["slots"]

    def slots(self) -> int:
        return self.state()["controls"]["next_slot"]


def _encoded(body: object) -> bytes | None:
    return body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
