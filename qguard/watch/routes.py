"""The routes of the live page and of the metrics.

Pages ask again twice per second. A stream to each would be held up by one that stops reading, and
a browser opens only six to one host.
"""

import asyncio
from http import HTTPStatus
from typing import Any, Protocol, cast

import msgspec
from aiohttp import web

from qguard.watch.changes import Command
from qguard.watch.controls import Controls
from qguard.watch.guards import MOST_BODY_BYTES, Guards, RefusalError
from qguard.watch.metrics import Counts, exposition
from qguard.watch.readers import Readers
from qguard.watch.server import read_json, reply, reply_json

SCRAPER_HEADER = "X-Prometheus-Scrape-Timeout-Seconds"


class Watched(Protocol):
    """What the server's thread reads of a run."""

    run_id: str
    controls: Controls
    counts: Counts
    progress: tuple[int, bytes]

    def page(self) -> bytes: ...


def page_routes(watch: Watched, guards: Guards, readers: Readers) -> list[web.RouteDef]:
    async def page(request: web.Request) -> web.Response:
        return reply(await asyncio.to_thread(watch.page), "text/html; charset=utf-8")

    async def state(request: web.Request) -> web.Response:
        controls = watch.controls.describe()  # first: once it says "ended", the progress is final
        version, progress = watch.progress
        is_known = request.query.get("have") == str(version)
        readers.note(f"page {request.query.get('page', '')[:40]}", controls["phase"] == "ended")
        return reply_json(
            {
                "run": watch.run_id,
                "may_change": guards.has_token(request),
                "controls": controls,
                "version": version,
                "progress": None if is_known else msgspec.Raw(progress),
            }
        )

    async def metrics(request: web.Request) -> web.Response:
        phase, is_scraper = watch.controls.phase, SCRAPER_HEADER in request.headers
        readers.note(f"metrics {request.remote} {is_scraper}", phase == "ended", is_scraper)
        return reply(*exposition(watch.counts, phase, request.headers.get("Accept", "")))

    async def change(request: web.Request) -> web.Response:
        guards.check_token(request)
        if request.content_length is None:
            raise RefusalError(HTTPStatus.LENGTH_REQUIRED, "Give the body's Content-Length.")
        command = await read_json(request, cast(Any, Command), "a change", MOST_BODY_BYTES)
        return reply_json({"from_slot": watch.controls.submit(command)})

    return [
        web.get("/", page),
        web.get("/state", state),
        web.get("/metrics", metrics),
        web.post("/change", change),
    ]
