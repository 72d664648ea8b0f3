"""How a role behaves as a process: its log, and the signals that stop it."""

import signal
import sys
from functools import partial


def stop_on_sigterm() -> None:
    """As a container's first process, Python would ignore a signal that it has no handler for."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def stop_at_once_on_ctrl_c() -> None:
    """asyncio replaces Python's own handler with one that waits for a computation to end."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, partial(signal.default_int_handler))


def say(news: str) -> None:
    print(f"qguard: {news}", file=sys.stderr, flush=True)
