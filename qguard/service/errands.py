"""Work that the server's thread hands to the slot loop, which does it between two slots."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from http import HTTPStatus
from typing import Any, TypeVar

from qguard.watch.guards import RefusalError
from qguard_core.errors import InputError

PATIENCE_SECONDS = 60.0  # for the slot that is under way
ENDED = "The run has ended."

Answer = TypeVar("Answer")


def unavailable(reason: str) -> RefusalError:
    return RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, reason)


class Errands:
    def __init__(self, wake_loop: Callable[[], None]) -> None:
        self._wake_loop = wake_loop
        self._lock = threading.Lock()
        self._waiting: dict[Future[Any], Callable[[], Any]] = {}
        self._is_closed = False

    async def ask(self, work: Callable[[], Answer]) -> Answer:
        """If the caller leaves or the wait runs out, the work is not done."""
        future: Future[Answer] = Future()
        with self._lock:
            if self._is_closed:
                raise unavailable(ENDED)
            self._waiting[future] = work
        self._wake_loop()
        timer = asyncio.get_running_loop().call_later(PATIENCE_SECONDS, self._give_up, future)
        try:
            return await asyncio.wrap_future(future)
        finally:
            timer.cancel()
            self._claim(future)

    def run(self) -> bool:
        """Those that wait now, so that a flood cannot keep the slots from running. True if any."""
        with self._lock:
            waiting = list(self._waiting)
        for future in waiting:
            if work := self._claim(future):
                try:
                    future.set_result(work())
                except (RefusalError, InputError) as refusal:
                    future.set_exception(refusal)
                except BaseException:  # such as a full disk, which ends the run
                    future.set_exception(unavailable(ENDED))
                    raise
        return bool(waiting)

    def close(self) -> None:
        with self._lock:
            self._is_closed, waiting = True, list(self._waiting)
        for future in waiting:
            self._give_up(future, ENDED)

    def _claim(self, future: "Future[Any]") -> Callable[[], Any] | None:
        """Only one thread gets the work, and must then settle the future."""
        with self._lock:
            work = self._waiting.pop(future, None)
        return work if work and future.set_running_or_notify_cancel() else None

    def _give_up(self, future: "Future[Any]", reason: str = "") -> None:
        if self._claim(future):
            busy = f"A slot has kept the run busy for {PATIENCE_SECONDS:g} s. Nothing was done."
            future.set_exception(unavailable(reason or busy))
