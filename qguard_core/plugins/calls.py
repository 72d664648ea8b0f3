"""Calls into a plug-in, and says where in its code one went wrong."""

from collections.abc import Callable
from pathlib import Path
from threading import get_ident
from traceback import walk_tb
from typing import Any, TypeVar

from qguard_core.errors import AlgorithmError

Result = TypeVar("Result")

# By thread: the seconds left to the call under way. The agents' watchdog counts them down.
under_way: dict[int, list[float]] = {}


class Overdue(BaseException):
    """Raised inside a call that has used its time up. `except Exception` lets it through."""


def _defined_at(function: object) -> str:
    code = getattr(function, "__code__", None)
    return "" if code is None else f" ({Path(code.co_filename).name}, line {code.co_firstlineno})"


def _raised_at(error: BaseException) -> str:
    """The last line in the file through which the call first left qguard."""
    file, place = None, ""
    for frame, line in walk_tb(error.__traceback__):
        name = frame.f_code.co_filename
        home = str(frame.f_globals.get("__name__")).partition(".")[0]
        if file is None and home not in ("qguard_core", "importlib") and "<frozen" not in name:
            file = name
        if name == file:
            place = f" ({Path(name).name}, line {line}, in {frame.f_code.co_name})"
    return place


class Caller:
    def __init__(self, plugin: str, timeout_s: float, place: str) -> None:
        self.plugin = plugin
        self.timeout_s = timeout_s
        self.place = place
        self.slot = 0

    def load(self, loader: Callable[[], Result]) -> Result:
        thread = get_ident()
        under_way[thread] = [self.timeout_s]
        try:
            return loader()
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            cause = self._cause(error)
            if isinstance(error, ModuleNotFoundError):
                cause += (
                    ". Only the plug-in itself is sent to the agents, so install what it imports "
                    "wherever agents run"
                )
            on = f" on {self.place}" if self.place else ""
            raise AlgorithmError(
                f"algorithm {self.plugin} cannot be loaded{on}{_raised_at(error)}: {cause}."
            ) from error
        finally:
            under_way.pop(thread, None)

    def call(
        self,
        algorithm: object,
        method: str,
        check: Callable[[Any], Result],
        *arguments: object,
        blamed: str = "",
    ) -> Result:
        """`check` turns the method's result into plain data, or raises AlgorithmError."""
        thread = get_ident()
        under_way[thread] = [self.timeout_s]
        try:
            return check(getattr(algorithm, method)(*arguments))
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            method = blamed or method
            culprit = getattr(algorithm, method)
            if isinstance(error, AlgorithmError) and len(error.args) > 1:
                culprit = error.args[1]  # a function that the method handed to the planner
                method = getattr(culprit, "__name__", method)
            line = _raised_at(error).replace(f", in {method})", ")") or _defined_at(culprit)
            raise AlgorithmError(
                f"algorithm {self.plugin} failed in {method}{line} on {self.place} "
                f"in slot {self.slot}: {self._cause(error)}."
            ) from error
        finally:
            under_way.pop(thread, None)

    def _cause(self, error: BaseException) -> str:
        if isinstance(error, Overdue):
            return (
                f"it did not return within {self.timeout_s:g} s. "
                "If it needs longer, raise protocol.plugin_timeout_s"
            )
        if isinstance(error, AlgorithmError) and error.args:
            return str(error.args[0])
        return f"{type(error).__name__}: {error}"[:2_000].rstrip(":. ")
