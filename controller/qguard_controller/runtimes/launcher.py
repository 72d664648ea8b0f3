"""Starts and ends the worker processes of a local run."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from itertools import chain
from typing import IO

from qguard_core.build import PACKAGES, package_folder
from qguard_core.errors import RunError
from qguard_core.network import Network
from qguard_wire.sockets import raise_descriptor_limit

SPARE_DESCRIPTORS = 64


def usable_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def worker_environment() -> dict[str, str]:
    """Workers import what this process can, be it a checkout or a plug-in's own modules."""
    ours = [str(package_folder(package).parent) for package in PACKAGES]
    search_path = os.pathsep.join(dict.fromkeys([*map(os.path.abspath, sys.path), *ours]))
    return os.environ | {"PYTHONPATH": search_path}


def start_worker(
    module: str, *arguments: object, stdin: int, stdout: int | IO[bytes], stderr: IO[bytes] | None
) -> "subprocess.Popen[bytes]":
    """Ctrl-C reaches only this process, which winds up. Ctrl-Z stops its workers with it."""
    flags = 0
    with ExitStack() as starting:
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP
        else:  # a child inherits the mask, so it is deaf to Ctrl-C from its first instruction
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            starting.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        try:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", module, *map(str, arguments)],
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                env=worker_environment(),
                creationflags=flags,
            )
        except OSError as error:
            raise RunError(f"cannot start a worker: {error}. Use fewer --processes.") from None


def ending(code: int) -> str:
    return f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"


def regions(network: Network, count: int) -> list[list[int]]:
    """Equal shares of the nodes, such that most neighbours are in the same one."""
    size = len(network.nodes)
    order: dict[int, None] = {}
    for node in range(size):
        if node not in order:  # each connected part, from its rim to the other side
            rim = network.rings(node, size)[-1][0]
            order |= dict.fromkeys(chain.from_iterable(network.rings(rim, size)))
    nodes = list(order)
    return [nodes[size * part // count : size * (part + 1) // count] for part in range(count)]


class Workers:
    def __init__(self, network: Network, processes: int) -> None:
        self.shares = regions(network, processes)
        self.network = network
        self.processes: list[subprocess.Popen[bytes]] = []
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed by `stop`
        theirs, ours = os.pipe()  # nothing is written: the workers exit when our end closes
        self.their_end, self.our_end = os.fdopen(theirs, "rb"), os.fdopen(ours, "wb")

    def start(self, controller: str, run: int) -> None:
        self._check_descriptors()
        for share in self.shares:
            worker = start_worker(
                "qguard_agents",
                *(controller, os.getpid(), run, *share),
                stdin=self.their_end.fileno(),
                stdout=self.errors,
                stderr=self.errors,
            )
            self.processes.append(worker)

    def _check_descriptors(self) -> None:
        # An agent has a socket and two connections for each neighbour, and four more of its own.
        neighbours = self.network.neighbours
        most = max(sum(3 * len(neighbours[node]) + 4 for node in share) for share in self.shares)
        needed = max(most, len(neighbours)) + SPARE_DESCRIPTORS
        allowed = raise_descriptor_limit()
        if allowed is not None and needed > allowed:
            raise RunError(
                f"a process of this run needs about {needed} open files, and the system allows "
                f"{allowed}. Raise `ulimit -Hn`, use more --processes, or use --runtime virtual."
            )

    def check(self) -> None:
        for worker, share in zip(self.processes, self.shares, strict=True):
            code = worker.poll()
            if code is not None:
                self.errors.seek(0)
                said = self.errors.read()[-2_000:].decode(errors="replace").strip()
                raise RunError(
                    f"worker process {worker.pid}, with {len(share)} of the agents, "
                    + ending(code)
                    + (f":\n{said}" if said else "")
                )

    def stop(self, patience_seconds: float) -> None:
        deadline = time.monotonic() + patience_seconds
        try:
            for worker in self.processes:
                worker.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            pass
        finally:
            for worker in self.processes:
                worker.kill()
            for worker in self.processes:
                worker.wait()
            for file in (self.errors, self.their_end, self.our_end):
                file.close()
