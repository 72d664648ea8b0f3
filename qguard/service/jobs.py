"""The job routes: submit, look at and cancel a job, and follow its pairs as they come."""

import asyncio
from collections import deque
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any, cast

import msgspec
from aiohttp import web
from msgspec import Struct

from qguard.runs.live import LiveRun
from qguard.service.errands import Errands, unavailable
from qguard.watch import server
from qguard.watch.guards import Guards, RefusalError
from qguard.watch.server import HEADERS, Connection, read_json, reply_json
from qguard_controller.results.records import Delivery, SlotResult
from qguard_core.errors import InputError
from qguard_core.network import Label

MOST_BODY_BYTES = 16 * 1_024
MOST_STREAMS = 32  # a quarter of the connections
MOST_KEPT_PAIRS = 20_000  # of all submitted jobs, for a stream that opens late
MOST_SLOTS_BEHIND = 10_000  # with pairs that a stream has not read
JOB = "/api/jobs/{N:[^/]+}"


class NewJob(Struct, forbid_unknown_fields=True):
    source: Label
    destination: Label
    pairs: int
    threshold: float | None = None
    deadline_ms: float | None = None


def has_room(live: LiveRun) -> bool:
    """Whether a job that is submitted now would wait, and not be dropped."""
    live.emulation.open_slot()
    queue = live.emulation.queue
    return queue is None or len(queue.entries) < queue.workload.queue_limit


class Stream:
    """The slot loop feeds it, and never waits for its reader."""

    def __init__(self, job: int) -> None:
        self.job, self.is_open = job, True
        self.parts: asyncio.Queue[tuple[Sequence[Delivery], bool]] = asyncio.Queue()
        self._loop = asyncio.get_running_loop()

    def feed(self, pairs: Sequence[Delivery], is_last: bool) -> None:
        if self.is_open and (pairs or is_last):
            self._loop.call_soon_threadsafe(self.parts.put_nowait, (pairs, is_last))
        self.is_open &= not is_last


class Jobs:
    live: LiveRun  # set before any errand runs

    def __init__(self, guards: Guards, errands: Errands) -> None:
        self._guards, self._errands = guards, errands
        self._readers = 0  # the server's thread counts them. The rest is the slot loop's
        self._streams: list[Stream] = []
        self._submitted: set[int] = set()  # and still waiting
        self._kept: deque[Delivery] = deque(maxlen=MOST_KEPT_PAIRS)
        self.routes = [
            web.post("/api/jobs", self._post),
            web.get(JOB, self._get),
            web.delete(JOB, self._delete),
            web.get(f"{JOB}/pairs", self._pairs, allow_head=False),
        ]

    def follow(self, result: SlotResult) -> None:
        ended = {row.job for row in result.jobs}
        self._kept.extend([pair for pair in result.deliveries if pair.job in self._submitted])
        self._submitted -= ended
        for stream in self._streams:
            pairs = [pair for pair in result.deliveries if pair.job == stream.job]
            stream.feed(pairs, stream.job in ended)

    def end_streams(self, job: int | None = None) -> None:
        for stream in self._streams:
            stream.feed((), job in (None, stream.job))

    async def _post(self, request: web.Request) -> web.Response:
        self._guards.check_token(request)
        asked = await read_json(request, NewJob, "a job", MOST_BODY_BYTES)

        def submit() -> dict[str, Any]:
            if not has_room(self.live):
                raise unavailable("The queue is full. requests.queue_limit sets its size.")
            job = self.live.submit(**msgspec.structs.asdict(asked))
            self._submitted.add(job)
            return self.live.job(job)

        row = await self._errands.ask(submit)
        response = reply_json(row, HTTPStatus.CREATED)
        response.headers["Location"] = f"/api/jobs/{row['job']}"
        return response

    async def _get(self, request: web.Request) -> web.Response:
        job = self._number(request)
        return reply_json(await self._errands.ask(lambda: self._row(job)))

    async def _delete(self, request: web.Request) -> web.Response:
        job = self._number(request)

        def cancel() -> dict[str, Any]:
            if (row := self._row(job))["outcome"] != "waiting":
                return row
            self.end_streams(job)  # now, since the run may be paused
            return self.live.cancel(job)

        return reply_json(await self._errands.ask(cancel))

    async def _pairs(self, request: web.Request) -> web.StreamResponse:
        stream = Stream(self._number(request))
        if self._readers >= MOST_STREAMS:
            raise unavailable(f"{MOST_STREAMS} streams are open, which is the limit.")
        self._readers += 1
        try:
            await self._errands.ask(lambda: self._subscribe(stream))
            return await _send(stream, request)
        finally:
            self._readers -= 1
            stream.is_open = False

    def _subscribe(self, stream: Stream) -> None:
        row, pairs = self._row(stream.job), [pair for pair in self._kept if pair.job == stream.job]
        if len(pairs) < row["delivered"]:
            raise RefusalError(
                HTTPStatus.GONE,
                f"Job {stream.job} has pairs that only deliveries.csv still holds. The service "
                f"keeps the last {MOST_KEPT_PAIRS:,} pairs of the jobs that were submitted to it.",
            )
        stream.feed(pairs, row["outcome"] != "waiting")
        self._streams = [each for each in (*self._streams, stream) if each.is_open]

    def _number(self, request: web.Request) -> int:
        self._guards.check_token(request)
        text = request.match_info["N"]
        if not (text.isascii() and text.isdecimal() and len(text) < 19):
            raise RefusalError(HTTPStatus.NOT_FOUND, f"{text[:40]!r} is not a job's number.")
        return int(text)

    def _row(self, job: int) -> dict[str, Any]:
        try:
            return self.live.job(job)
        except InputError as error:
            raise RefusalError(HTTPStatus.NOT_FOUND, str(error)) from None


async def _send(stream: Stream, request: web.Request) -> web.StreamResponse:
    """A reader that falls behind is cut off, so its client sees that the stream is not whole."""
    connection, lines = cast(Connection, request.protocol), msgspec.json.Encoder().encode_lines
    response = web.StreamResponse(headers=HEADERS | {"Content-Type": "application/x-ndjson"})
    response.force_close()
    await response.prepare(request)
    is_last = False
    while not is_last:
        pairs, is_last = await stream.parts.get()
        if stream.parts.qsize() > MOST_SLOTS_BEHIND:
            connection.hang_up()
            break
        connection.allow(server.REPLY_SECONDS)
        await response.write(lines(pairs))
        connection.has_asked()  # the next pair may take any time
    return response
