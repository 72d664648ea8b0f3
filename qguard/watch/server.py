"""The one HTTP server, for the page, the metrics, jobs and key. It has a thread of its own.

aiohttp speaks the protocol. It bounds neither the callers nor their time, so this module does.
A connection serves one request, which leaves no idle ones to look after.
"""

import asyncio
import errno
import socket
import ssl
import sys
import threading
import time
import traceback
from collections.abc import Callable, Coroutine, Iterable
from contextlib import suppress
from http import HTTPStatus
from typing import Any, TypeVar, cast

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from qguard.watch.guards import EVERYWHERE, RefusalError
from qguard_core.errors import InputError

MOST_CONNECTIONS = 128  # on each port
MOST_LINE_BYTES = 2**16  # a browser sends the cookies of every program on localhost
REQUEST_SECONDS = 10.0  # to send a whole request
GRACE_SECONDS = 0.5  # the same, when another caller needs the room
REPLY_SECONDS = 10.0  # to read a whole reply
DRAIN_SECONDS = 2.0  # to close with input unread would reset the connection, and lose the reply
JSON = "application/json"
HEADERS = {
    "Cache-Control": "no-store",
    "Connection": "close",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

Body = TypeVar("Body")


def reply(body: bytes, content_type: str = JSON, status: int = HTTPStatus.OK) -> web.Response:
    response = web.Response(
        body=body, status=status, headers=HEADERS | {"Content-Type": content_type}
    )
    response.force_close()
    return response


def reply_json(content: object, status: int = HTTPStatus.OK) -> web.Response:
    return reply(msgspec.json.encode(content), JSON, status)


async def read_json(request: web.Request, kind: type[Body], what: str, most_bytes: int) -> Body:
    """The body, which is to be `what`."""
    body = bytearray()
    try:
        while max(len(body), request.content_length or 0) <= most_bytes:
            if not (part := await request.content.readany()):
                cast(Connection, request.protocol).has_asked()
                return msgspec.json.decode(body, type=kind)
            body += part
    except (HttpProcessingError, web.RequestPayloadError):
        raise InputError("The body is cut short, or its chunks are malformed.") from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"That is not {what}: {error}.") from None
    raise RefusalError(
        HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
        f"The request is too large. {what.capitalize()} has at most {most_bytes:,} bytes.",
    )


def _as_error(status: int, reason: str) -> web.Response:
    return reply_json({"error": reason}, status)


class Port:
    """A listening socket, and what is served on it. It is bound from the start."""

    def __init__(self, host: str, port: int, option: str, bind_option: str) -> None:
        try:
            self.listener = socket.create_server((host, port), backlog=MOST_CONNECTIONS)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise InputError(
                    f"{option}: port {port} of {host} is in use. Choose another, or 0 for any "
                    "free one."
                ) from None
            raise InputError(
                f"cannot serve on port {port} of {host}: {error.strerror}. "
                f"Check {option} and {bind_option}."
            ) from None
        self.listener.setblocking(False)
        self.host = host
        shown = "127.0.0.1" if host == EVERYWHERE else host
        self.address = f"{shown}:{self.listener.getsockname()[1]}"
        self.connections: dict[Connection, None] = {}  # the oldest first
        self.routes: list[web.RouteDef] = []
        self.tls: ssl.SSLContext | None = None
        self.check: Callable[[web.Request], object] = lambda request: None  # before any route
        self.wording: Callable[[int, str], web.Response] = _as_error

    def refusal(self, status: int, reason: str) -> web.Response:
        return self.wording(status, reason[:2_000].encode(errors="replace").decode())

    async def accept(self) -> None:
        """Until it is cancelled. Replies that are under way then get a moment to finish."""
        app = web.Application(middlewares=[self._answer])
        app.add_routes(self.routes)
        runner, loop = web.AppRunner(app, handler_cancellation=True), asyncio.get_running_loop()
        await runner.setup()
        assert runner.server is not None
        try:
            while True:
                try:
                    caller, _ = await loop.sock_accept(self.listener)
                except OSError:  # it has left already, or the process is out of descriptors
                    await asyncio.sleep(GRACE_SECONDS / 10)
                    continue
                if len(self.connections) < MOST_CONNECTIONS or self._drop_slow():
                    Connection(self, runner.server, caller)
                else:
                    caller.close()
                await asyncio.sleep(0)  # `sock_accept` does not yield while callers queue
        finally:
            self.listener.close()
            for each in [each for each in self.connections if each.is_asking]:
                each.has_asked()  # it is not to blame, so it gets no 408
                each.hang_up()
            until = time.monotonic() + DRAIN_SECONDS
            while self.connections and time.monotonic() < until:
                await asyncio.sleep(0.01)
            for each in list(self.connections):
                each.hang_up()

    def _drop_slow(self) -> bool:
        """Whether one had been sending its request for too long, and has given way."""
        oldest = next((each for each in self.connections if each.is_asking), None)
        if oldest is None or time.monotonic() - oldest.since < GRACE_SECONDS:
            return False
        oldest.hang_up()
        return True

    @web.middleware
    async def _answer(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        connection = cast(Connection, request.protocol)
        if request.method != "POST" or not request.body_exists:
            connection.has_asked()
        try:
            self.check(request)
            return await handler(request)
        except RefusalError as refusal:
            return self.refusal(refusal.status, str(refusal))
        except InputError as error:
            return self.refusal(HTTPStatus.BAD_REQUEST, str(error))
        except (web.HTTPNotFound, web.HTTPMethodNotAllowed):
            known = (f"{each.method} {each.path.replace(':[^/]+', '')}" for each in self.routes)
            return self.refusal(HTTPStatus.NOT_FOUND, f"The routes are {', '.join(known)}.")
        finally:
            connection.has_asked()
            connection.allow(REPLY_SECONDS)


class Connection(web.RequestHandler):
    """One caller. Its deadline is for the whole request, since a trickle passes any per read."""

    def __init__(self, port: Port, server: web.Server, caller: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        super().__init__(
            server,
            loop=loop,
            access_log=cast(Any, None),  # the page's address holds the token
            max_line_size=MOST_LINE_BYTES,
            max_field_size=MOST_LINE_BYTES,
            lingering_time=DRAIN_SECONDS,
            auto_decompress=False,
        )
        self.is_asking, self.since = True, time.monotonic()
        self._port, self._caller = port, caller
        self._cutoff = loop.call_later(REQUEST_SECONDS, self.hang_up)
        self._opening = loop.create_task(self._open())
        port.connections[self] = None

    async def _open(self) -> None:
        loop = asyncio.get_running_loop()
        try:
            await loop.connect_accepted_socket(lambda: self, self._caller, ssl=self._port.tls)
        except OSError:  # TLS failed
            self._forget()

    def has_asked(self) -> None:
        self.is_asking = False
        self._cutoff.cancel()

    def allow(self, seconds: float) -> None:
        self._cutoff.cancel()
        if self in self._port.connections:
            self._cutoff = asyncio.get_running_loop().call_later(seconds, self.hang_up)

    def hang_up(self) -> None:
        if self.is_asking and self.transport is not None:
            answer = self._port.refusal(
                HTTPStatus.REQUEST_TIMEOUT,
                f"The request came too slowly. Send all of it within {REQUEST_SECONDS:g} s, or "
                f"within {GRACE_SECONDS:g} s when the server is full.",
            )
            body = cast(bytes, answer.body)
            head = {**answer.headers, "Content-Length": len(body)}
            lines = [f"{name}: {value}" for name, value in head.items()]
            text = "\r\n".join([f"HTTP/1.1 {answer.status} {answer.reason}", *lines, "", ""])
            self.transport.write(text.encode() + body)
        if self.transport is not None:
            self.transport.abort()  # so that what has arrived meanwhile is not acted on
        with suppress(OSError):  # during TLS's handshake or its farewell, there is only the socket
            self._caller.shutdown(socket.SHUT_RDWR)
        self._forget()

    def _forget(self) -> None:
        self.has_asked()
        self._port.connections.pop(self, None)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._forget()
        super().connection_lost(exc)

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = HTTPStatus.INTERNAL_SERVER_ERROR,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """For what aiohttp refuses itself, such as headers that are too long, and for bugs."""
        self.has_asked()
        self.allow(REPLY_SECONDS)
        if isinstance(exc, HttpProcessingError):
            cause = exc.message.partition(":")[0].strip(" .\n")
            return self._port.refusal(status, f"That is not a well-formed HTTP request: {cause}.")
        if not isinstance(exc, OSError):  # a caller that left is not worth logging
            traceback.print_exception(exc, file=sys.stderr)
        return self._port.refusal(status, "The server failed. Please report it, with the log.")

    def log_exception(self, *args: Any, **kw: Any) -> None:
        """aiohttp would quote what the caller sent, and that may be the token."""


class Server:
    """Holds its ports until it is closed. Callers queue at a port until that is served."""

    def __init__(self, ports: list[Port]) -> None:
        self.ports = ports
        self._loop = asyncio.SelectorEventLoop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._accepting: list[asyncio.Task[None]] = []

    def serve(self, port: Port) -> None:
        async def begin() -> None:
            self._accepting.append(asyncio.create_task(port.accept()))

        if not self._thread.is_alive():
            self._thread.start()
        self._await(begin())

    def close(self) -> None:
        if self._thread.is_alive():
            self._await(self._wind_up())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
        self._loop.close()
        for port in self.ports:
            port.listener.close()

    async def _wind_up(self) -> None:
        await _cancel(self._accepting)
        await _cancel(asyncio.all_tasks() - {cast("asyncio.Task[Any]", asyncio.current_task())})

    def _await(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()


async def _cancel(tasks: Iterable["asyncio.Task[Any]"]) -> None:
    await asyncio.gather(*[each for each in tasks if each.cancel()], return_exceptions=True)
