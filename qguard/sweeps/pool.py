"""Plays batches on this machine's cores.

multiprocessing would import the user's script again in each worker, and its workers outlive a
killed parent. These are plain child processes on pipes.
"""

import pickle
import queue
import subprocess
import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import IO, TypeVar, cast

from qguard.sweeps.keys import software
from qguard_controller.runtimes.launcher import ending, start_worker

Tag = TypeVar("Tag")

EXIT_SECONDS = 5.0


class _Worker:
    def __init__(self, answers: "queue.SimpleQueue[tuple[_Worker, bytes | str | None]]") -> None:
        self.process = start_worker(
            "qguard.sweeps.worker", stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=None
        )
        self._orders = cast(IO[bytes], self.process.stdin)
        self.answers = answers
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        pipe = cast(IO[bytes], self.process.stdout)
        with pipe, suppress(Exception):  # the end of the pipe, or anything but an answer
            while True:
                answer = pickle.load(pipe)
                self.answers.put((self, answer))
        self.answers.put((self, None))

    def give(self, order: bytes) -> None:
        with suppress(OSError):  # its listener tells of a dead worker
            pickle.dump((software(), order), self._orders)
            self._orders.flush()

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self._orders.close()


_idle: ContextVar[list[_Worker] | None] = ContextVar("idle", default=None)


@contextmanager
def workers_kept() -> Iterator[None]:
    """From one `play_locally` to the next, since starting one takes as long as a short round."""
    if _idle.get() is not None:  # an outer call keeps them
        yield
        return
    idle: list[_Worker] = []
    token = _idle.set(idle)
    try:
        yield
    finally:
        _idle.reset(token)
        for worker in idle:
            worker.end()


def play_locally(
    orders: Iterable[tuple[Tag, bytes]], processes: int
) -> Generator[tuple[Tag, bytes | str]]:
    """Each order's batch or failure, as they come. A worker that dies fails only its order."""
    answers: queue.SimpleQueue[tuple[_Worker, bytes | str | None]] = queue.SimpleQueue()
    waiting = iter(orders)
    workers: list[_Worker] = []
    busy: dict[_Worker, Tag] = {}
    idle = _idle.get()

    def hand_out(worker: _Worker | None) -> bool:
        tagged = next(waiting, None)
        if tagged is None:
            return False
        if worker is None:
            worker = idle.pop() if idle else _Worker(answers)
            worker.answers = answers
            if worker.process.poll() is not None:  # it died while it was idle
                worker.end()
                worker = _Worker(answers)
            workers.append(worker)
        busy[worker] = tagged[0]
        worker.give(tagged[1])
        return True

    try:
        while len(busy) < processes and hand_out(None):
            pass
        while busy:
            worker, answer = answers.get()
            if worker not in busy:
                continue
            tag = busy.pop(worker)
            if answer is None:
                with suppress(subprocess.TimeoutExpired):
                    worker.process.wait(EXIT_SECONDS)
                worker.end()
                how = ending(worker.process.returncode)
                yield tag, f"worker process {worker.process.pid} {how}"
                hand_out(None)
            else:
                hand_out(worker)  # first, so that it works while its batch is stored
                yield tag, answer
    finally:
        for worker in workers:
            if idle is None or worker in busy or worker.process.poll() is not None:
                worker.end()
            else:
                idle.append(worker)
