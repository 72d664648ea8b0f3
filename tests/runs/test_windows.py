"""What Windows does differently, simulated."""

import asyncio
import errno
import os
import select
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
import zmq

import qguard
from qguard.sweeps import plots, store
from qguard_agents import event_loop
from qguard_controller.results import run_folder
from qguard_controller.runtimes import launcher
from qguard_wire.reach import Answer, knock
from qguard_wire.sockets import LOOPBACK, Sockets
from tests.deploy.roles import SECRET, free_port
from tests.sweeps.support import small

WINDOWS = SimpleNamespace(**vars(sys) | {"platform": "win32"})


def test_a_secret_needs_neither_a_selector_loop_nor_tornado(monkeypatch):
    class Proactor(asyncio.SelectorEventLoop):
        def add_reader(self, *_):
            raise NotImplementedError

    monkeypatch.setattr(asyncio, "new_event_loop", Proactor)
    monkeypatch.setitem(sys.modules, "tornado", None)
    with Sockets(SECRET) as sockets:
        listener, port = sockets.listen(zmq.PULL, LOOPBACK, 0, 1_000)
        caller = sockets.caller(zmq.PUSH)
        caller.connect(f"tcp://{LOOPBACK}:{port}")
        caller.send(b"admitted")
        assert listener.poll(10_000)


@pytest.fixture
def loop(monkeypatch):
    def narrow(*arguments, wide=select.select):
        if max(map(len, arguments[:3])) > 512:
            raise ValueError("too many file descriptors in select()")
        return wide(*arguments)

    monkeypatch.setattr(select, "select", narrow)
    monkeypatch.setattr(event_loop, "sys", WINDOWS)
    with asyncio.Runner(loop_factory=event_loop.new_loop) as runner:
        yield runner.get_loop()


@pytest.mark.parametrize("count", [3, 600])
def test_the_loop_hears_each_of_any_number_of_sockets(loop, count):
    with ExitStack() as stack:
        ends = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for end in ends:
            end.bind((LOOPBACK, 0))
            end.setblocking(False)
            loop.call_later(0.01, end.sendto, b"!", end.getsockname())
        calls = asyncio.gather(*(loop.create_task(loop.sock_recv(end, 1)) for end in ends))
        assert loop.run_until_complete(asyncio.wait_for(calls, 10)) == [b"!"] * count
    assert isinstance(loop._selector, event_loop.WindowsSelector)
    assert loop.run_until_complete(knock(f"{LOOPBACK}:{free_port()}")) is Answer.REFUSED


def start_a_worker():
    return launcher.start_worker(
        "qguard.sweeps.worker", stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=None
    )


def test_workers_are_out_of_reach_of_ctrl_c_on_windows(monkeypatch):
    monkeypatch.setattr(launcher, "sys", WINDOWS)
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: options)
    monkeypatch.delattr(signal, "pthread_sigmask", raising=False)
    assert start_a_worker()["creationflags"] == 0x200


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
def test_and_elsewhere_from_their_start():
    with start_a_worker() as worker:
        worker.send_signal(signal.SIGINT)
    assert worker.returncode == 0
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, ())


@pytest.fixture
def held(monkeypatch):
    """The names of files that another program has open, and how often each will still refuse."""
    refusals = {}

    def guarded(move):
        def moving(*paths):
            for path in map(Path, paths):
                if path.exists() and refusals.get(path.name):
                    refusals[path.name] -= 1
                    raise PermissionError(errno.EACCES, "Access is denied", str(path))
            move(*paths)

        return moving

    monkeypatch.setattr(os, "replace", guarded(os.replace))
    monkeypatch.setattr(os, "rename", guarded(os.rename))
    monkeypatch.setattr(run_folder, "REPLACE_PAUSES_SECONDS", (0, 0))
    return refusals


def test_a_virus_scanners_look_is_waited_out(held, tmp_path):
    (path := tmp_path / "summary.json").write_bytes(b"old")
    held[path.name] = 2
    run_folder.replace_file(path, b"new")
    assert path.read_bytes() == b"new"


def test_a_table_that_is_open_in_excel_stops_no_sweep(held, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(plots, "draw_sweep", lambda _: [("served_per_slot.pdf", b"a plot")])
    held.update({"results.csv": 1_000, "served_per_slot.pdf": 1_000})

    def sweep(*seeds):
        return qguard.sweep(small(), {"seed": seeds}, processes=1, out=tmp_path)

    assert sweep(1, 2).verdict == "valid"
    assert "results.csv is out of date" in capsys.readouterr().err
    table = (tmp_path / "results.new.csv").read_text()
    assert table.count("valid") == 2
    sweep(1, 2)
    assert "The new one is served_per_slot.new.pdf" in capsys.readouterr().err
    with pytest.raises(qguard.InputError, match=r"results\.csv: .* Close it"):
        sweep(1)

    held.clear()
    sweep(1, 2)
    assert (tmp_path / "results.csv").read_text() == table
    assert not [*tmp_path.glob("*.new.*"), *tmp_path.glob(".*.partial")]


def test_two_sweeps_cannot_share_a_folder(monkeypatch, tmp_path):
    locked = []

    def locking(descriptor, mode, size):
        if locked:
            raise PermissionError(errno.EACCES, "Permission denied")
        locked.append(descriptor)

    monkeypatch.setattr(store, "sys", WINDOWS)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    monkeypatch.setitem(sys.modules, "fcntl", None)
    with store.claimed(tmp_path), pytest.raises(qguard.InputError, match="another sweep"):
        store.claimed(tmp_path).__enter__()
