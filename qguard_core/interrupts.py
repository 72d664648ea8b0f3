"""Lets a compiled loop be interrupted.

Signal handlers, other threads and the plug-in watchdog get their turn only while the interpreter
runs. So a compiled loop that can run long calls `checkpoint` at least every 10 ms of its work.
"""

_interpret = eval("lambda: None")  # a plain `def` would be compiled with the rest of this module
_calls = 0


def checkpoint() -> None:
    """Raises KeyboardInterrupt soon after Ctrl-C. To stay cheap, only every 64th call looks."""
    global _calls
    _calls = (_calls + 1) & 63
    if _calls == 0:
        _interpret()
