"""The HTTP server: a thread a request, and no connection kept open.

Pages ask again twice a second. A stream to each would be held up by one that stops reading, and
a browser opens only six to one host.
"""

import errno
import socket
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Protocol
from urllib.parse import parse_qsl

import msgspec

from qguard.hosts.addresses import ip_address
from qguard.watch.changes import Command
from qguard.watch.controls import Controls
from qguard.watch.guards import EVERYWHERE, Guards, RefusalError, body_length
from qguard.watch.metrics import Counts, exposition
from qguard.watch.readers import Readers
from qguard_core.errors import InputError

MOST_CONNECTIONS = 128
REQUEST_SECONDS = 10.0  # to send a whole request
GRACE_SECONDS = 0.5  # the same, when another caller needs the room
REPLY_SECONDS = 10.0  # to read a whole reply
DRAIN_SECONDS = 2.0
POLL_SECONDS = 0.1  # how soon the server notices that it is to stop
JSON = "application/json"
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
SCRAPER_HEADER = "X-Prometheus-Scrape-Timeout-Seconds"


class Watched(Protocol):
    """What the server's threads read of a run."""

    run_id: str
    controls: Controls
    counts: Counts
    progress: tuple[int, bytes]

    def page(self) -> bytes: ...


class Unfinished:
    """The connections whose request has not arrived whole, oldest first.

    A socket's own timeout starts again with each byte, so it would never end a trickle.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._since: dict[socket.socket, float] = {}

    def add(self, connection: socket.socket) -> None:
        with self._lock:
            self._since[connection] = time.monotonic()

    def discard(self, connection: socket.socket) -> None:
        with self._lock:
            self._since.pop(connection, None)

    def drop_oldest(self, after_seconds: float) -> bool:
        """Whether one was that old. Its thread then reads the end of its input."""
        with self._lock:
            oldest = next(iter(self._since), None)
            if oldest is None or time.monotonic() - self._since[oldest] < after_seconds:
                return False
            del self._since[oldest]
            with suppress(OSError):
                oldest.shutdown(socket.SHUT_RDWR)
            return True


class Server(ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # where it would take a port that is in use
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, watch: Watched, bind: str, port: int, hosts: Iterable[str]) -> None:
        self.watch = watch
        self.guards = Guards(bind, hosts)
        self.unfinished = Unfinished()
        self.readers = Readers()
        self._room = threading.BoundedSemaphore(MOST_CONNECTIONS)
        self._thread = threading.Thread(target=self.serve_forever, args=[POLL_SECONDS], daemon=True)
        host = ip_address(bind, "--watch-bind")
        try:
            super().__init__((host, port), Handler)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise InputError(
                    f"--watch-port: port {port} of {host} is in use. Choose another, or 0 for any "
                    "free one."
                ) from None
            raise InputError(
                f"cannot serve the page on port {port} of {host}: {error.strerror}. "
                "Check --watch-port and --watch-bind."
            ) from None
        shown = "127.0.0.1" if host == EVERYWHERE else host
        self.address = f"http://{shown}:{self.server_address[1]}/?token={self.guards.token}"

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        has_room = self._room.acquire(blocking=False) or (
            self.unfinished.drop_oldest(GRACE_SECONDS) and self._room.acquire(timeout=GRACE_SECONDS)
        )
        if has_room:
            self.unfinished.add(request)
        return has_room

    def service_actions(self) -> None:
        while self.unfinished.drop_oldest(REQUEST_SECONDS):
            pass

    def shutdown_request(self, request: Any) -> None:
        self.unfinished.discard(request)
        super().shutdown_request(request)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._room.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a caller that left is no news
            super().handle_error(request, client_address)


class Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = REPLY_SECONDS

    def do_GET(self) -> None:
        self.server.unfinished.discard(self.connection)  # a large page takes a while to make
        self.route({"/": self.page, "/state": self.state, "/metrics": self.metrics})

    def do_POST(self) -> None:
        self.route({"/change": self.change})

    def route(self, routes: dict[str, Any]) -> None:
        path, _, query = self.path.partition("?")
        self.query = dict(parse_qsl(query))
        try:
            self.server.guards.check_caller(self.headers, self.connection.getsockname()[0])
            if path not in routes:
                raise RefusalError(
                    HTTPStatus.NOT_FOUND, "There are GET /, /state and /metrics, and POST /change."
                )
            routes[path]()
        except RefusalError as refusal:
            self.send_error(refusal.status, str(refusal))

    def page(self) -> None:
        self.reply(self.server.watch.page(), "text/html; charset=utf-8")

    def state(self) -> None:
        watch = self.server.watch
        controls = watch.controls.describe()  # first: once it says "ended", the progress is final
        version, progress = watch.progress
        state = {
            "run": watch.run_id,
            "may_change": self.server.guards.has_token(self.headers),
            "controls": controls,
            "version": version,
            "progress": None if self.query.get("have") == str(version) else msgspec.Raw(progress),
        }
        self.reply(msgspec.json.encode(state), JSON)
        reader = f"page {self.query.get('page', '')[:40]}"
        self.server.readers.note(reader, controls["phase"] == "ended")

    def metrics(self) -> None:
        watch = self.server.watch
        phase = watch.controls.phase
        self.reply(*exposition(watch.counts, phase, str(self.headers.get("Accept", ""))))
        is_scraper = SCRAPER_HEADER in self.headers
        reader = f"metrics {self.client_address[0]} {is_scraper}"
        self.server.readers.note(reader, phase == "ended", is_scraper)

    def change(self) -> None:
        self.server.guards.check_token(self.headers)
        length = body_length(self.headers)
        if len(body := self.rfile.read(length)) < length:
            raise RefusalError(HTTPStatus.BAD_REQUEST, "The body ends before its Content-Length.")
        self.server.unfinished.discard(self.connection)
        try:
            slot = self.server.watch.controls.submit(msgspec.json.decode(body, type=Command))
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise RefusalError(HTTPStatus.BAD_REQUEST, f"That is not a change: {error}.") from None
        except InputError as error:
            raise RefusalError(HTTPStatus.BAD_REQUEST, str(error)) from None
        self.reply(msgspec.json.encode({"from_slot": slot}), JSON)

    def reply(self, body: bytes, content_type: str, status: int = HTTPStatus.OK) -> None:
        self.send_response_only(status)
        for name, value in (HEADERS | {"Content-Type": content_type}).items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        """Also for what the base class refuses, such as headers that are too long."""
        reason = (message or HTTPStatus(code).phrase)[:2_000]
        self.reply(msgspec.json.encode({"error": reason}), JSON, code)
        # To close with input unread would reset the connection, and the caller miss the reason.
        until = time.monotonic() + DRAIN_SECONDS
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_WR)
            self.connection.settimeout(DRAIN_SECONDS)
            while self.connection.recv(2**16) and time.monotonic() < until:
                pass

    def log_message(self, format: str, *args: Any) -> None:
        """Standard error is the run's, and the page's address holds the token."""
