"""Plays batches on a Dask cluster."""

import asyncio
import platform
import queue
import time
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any, TypeVar

from qguard.sweeps.batches import play
from qguard.sweeps.keys import software
from qguard_core.errors import InputError, RunError

Tag = TypeVar("Tag")

CONNECT_SECONDS = 10.0
ASK_SECONDS = 2.0  # to reach a scheduler that has answered before
WORKERLESS_SECONDS = 120.0
POLL_SECONDS = 1.0
ORDERS_A_THREAD = 3  # keeps workers busy, and the rest of a large sweep off the scheduler


class _UnrelatedError(RunError):
    """A failure that no difference in versions explains."""


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler: this needs Dask. Install qguard[dask].") from None
    client: Any = distributed.Client
    try:
        return client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"scheduler: {address!r} is not an address ({error}). Write it as tcp://HOST:8786."
        ) from None
    except OSError:
        raise _UnrelatedError(
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s. "
            "Check the address, or start one with `dask scheduler`."
        ) from None


def _versions(dask: str, python: str) -> str:
    return f"Dask {dask} on Python {'.'.join(python.split('.')[:2])}"


async def _version_clash(address: str) -> str | None:
    """Asks without a client, for that is what fails between versions."""
    try:
        import distributed

        dask: Any = distributed
        arguments = dask.Security().get_connection_args("client")
        async with (
            asyncio.timeout(CONNECT_SECONDS),
            dask.rpc(address, connection_args=arguments, timeout=ASK_SECONDS) as scheduler,
        ):
            packages = (await scheduler.versions())["packages"]
        theirs = _versions(packages["distributed"], packages["python"])
    except Exception:  # whatever is there, it tells no version
        return None
    ours = _versions(dask.__version__, platform.python_version())
    if theirs == ours:
        return None
    return (
        f"the scheduler at {address} has {theirs}, and this machine has {ours}. "
        "Install the same versions here, on the scheduler and on its workers."
    )


def play_on_dask(
    orders: Iterable[tuple[Tag, bytes]], address: str
) -> Generator[tuple[Tag, bytes | str]]:
    """Each order's batch or failure, as they come."""
    try:
        yield from _play(orders, address)
    except _UnrelatedError:
        raise
    except Exception as error:  # some versions work together, and the others fail in many ways
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a loop already
            clash = thread.submit(asyncio.run, _version_clash(address)).result()
        if clash is None:
            raise
        raise RunError(clash) from error


def _play(orders: Iterable[tuple[Tag, bytes]], address: str) -> Generator[tuple[Tag, bytes | str]]:
    waiting = iter(orders)
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pending: dict[Any, tuple[Tag, Any]] = {}
    gone = RunError(f"lost the Dask scheduler at {address}.")
    with _connect(address) as client:
        threads, counted_at, staffed_at = 0, -POLL_SECONDS, time.monotonic()
        while True:
            now = time.monotonic()
            if client.status != "running":
                raise gone
            if now - counted_at >= POLL_SECONDS:
                try:
                    threads, counted_at = sum(client.nthreads().values()), now
                except (OSError, AttributeError):
                    raise gone from None
            if threads:
                staffed_at = now
            elif now - staffed_at > WORKERLESS_SECONDS:
                raise _UnrelatedError(
                    f"the Dask scheduler at {address} has had no worker for "
                    f"{WORKERLESS_SECONDS:g} s. Start some with `dask worker {address}`."
                )
            room = ORDERS_A_THREAD * max(threads, 1) - len(pending)
            for tag, order in islice(waiting, max(room, 0)):
                future = client.submit(play, software(), order, pure=False)
                # Not future.result(): it blocks until a batch that died with its worker is redone.
                fetch = asyncio.run_coroutine_threadsafe(
                    client.gather(future, asynchronous=True), client.loop.asyncio_loop
                )
                pending[fetch] = tag, future
                fetch.add_done_callback(done.put)
            if not pending:
                return
            try:
                fetch = done.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            tag, future = pending.pop(fetch)
            if future.cancelled() or fetch.cancelled():
                raise gone
            try:
                answer = fetch.result()
            except Exception as error:  # whatever a remote worker raised, or died of
                answer = f"a Dask worker failed: {error!r}. Each needs qguard {software()}."
            yield tag, answer
