"""Threads that end what would run on: a stuck plug-in's call, and a worker without a parent."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable

from qguard_core.errors import RunError
from qguard_core.plugins.calls import Overdue, under_way

TICK_S = 0.2
NAME = "qguard-watchdog"


def start_watchdog() -> None:
    """From now on, watch the plug-in calls of this process."""
    if (
        sys.platform != "win32"
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGURG) == signal.SIG_DFL
    ):
        # The signal is ignored by default. With a handler, it wakes a call that sleeps or waits.
        signal.signal(signal.SIGURG, lambda number, frame: None)
    if all(thread.name != NAME for thread in threading.enumerate()):
        threading.Thread(target=_watch, name=NAME, daemon=True).start()


def exit_after(wait: Callable[[], object]) -> None:
    """End this process as soon as `wait` returns, even in the middle of a computation."""

    def watch() -> None:
        wait()
        os._exit(RunError.exit_code)

    threading.Thread(target=watch, daemon=True).start()


def _watch() -> None:
    while True:
        time.sleep(TICK_S)
        # Counted in ticks, so that time in which the machine was suspended costs nothing.
        for thread, left_s in under_way.copy().items():
            left_s[0] -= TICK_S
            if left_s[0] <= -TICK_S and under_way.get(thread) is left_s:
                left_s[0] = 1.0
                _interrupt(thread)


def _interrupt(thread: int) -> None:
    import ctypes

    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(Overdue))
    if sys.platform != "win32":
        signal.pthread_kill(thread, signal.SIGURG)
