"""Makes a plug-in's object from a file's source or an installed package.

Source, like a pickle, is loaded anew for each object, so that agents in one process share not even
a class attribute or a global. What a plug-in imports is shared, as always in Python.
"""

import sys
from difflib import get_close_matches
from functools import cache, lru_cache
from inspect import signature
from pathlib import Path
from types import CodeType, ModuleType

from qguard_core.algorithms.base import IGNORABLE_KEYS, METHODS, Algorithm, replaces
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.errors import AlgorithmError, InputError

ENTRY_POINT_GROUP = "qguard.algorithms"
MODULE = "qguard_plugin"  # the `__name__` under which a file runs
MAX_BYTES = 16 * 2**20


def read(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"algorithm: {path} is not a file. Give FILE.py:CLASS.")
        with path.open("rb") as file:
            code = file.read(MAX_BYTES + 1)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"algorithm: {path}: {cause}. Check the path.") from None
    return small_enough(code, str(path))


def small_enough(code: bytes, name: str) -> bytes:
    if len(code) > MAX_BYTES:
        raise InputError(
            f"algorithm: {name} is over {MAX_BYTES // 2**20} MB, too much to send to every agent. "
            "Install it as a package with an entry point."
        )
    return code


def from_source(source: bytes, file: str, class_name: str) -> object:
    if MODULE in sys.modules and _is_loading():
        raise AlgorithmError(
            "the file starts a run while it is loaded as a plug-in. "
            'Put that under `if __name__ == "__main__":`'
        )
    module = sys.modules[MODULE] = ModuleType(MODULE)  # dataclasses look their module up
    exec(_compiled(source, file), vars(module))
    own = {
        name: each
        for name, each in vars(module).items()
        if isinstance(each, type) and issubclass(each, Algorithm) and each.__module__ == MODULE
    }
    if class_name in vars(module):
        return vars(module)[class_name]
    if not own:
        raise AlgorithmError("the file defines no subclass of qguard.Algorithm")
    if not class_name and len(own) == 1:
        return next(iter(own.values()))
    problem = f"has no {class_name!r}" if class_name else "has several algorithms"
    raise AlgorithmError(f"the file {problem}. Give {' or '.join(f'{file}:{n}' for n in own)}")


def _is_loading() -> bool:
    frame = sys._getframe()
    while frame.f_back is not None:
        frame = frame.f_back
        if frame.f_globals.get("__name__") == MODULE and frame.f_code.co_name == "<module>":
            return True
    return False


@lru_cache(maxsize=4)
def _compiled(source: bytes, file: str) -> CodeType:
    if source.startswith((b"\xff\xfe", b"\xfe\xff")):  # as Windows PowerShell writes text
        return compile(source.decode("utf-16"), file, "exec", dont_inherit=True)
    return compile(source, file, "exec", dont_inherit=True)


def installed_names() -> list[str]:
    from importlib.metadata import entry_points

    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


def from_entry_point(name: str) -> object:
    found = _entry_point(name)
    if isinstance(found, Algorithm):
        from copy import deepcopy

        return deepcopy(found)
    return found


@cache
def _entry_point(name: str) -> object:
    from importlib.metadata import entry_points

    found = {each.value: each for each in entry_points(group=ENTRY_POINT_GROUP, name=name)}
    if not found:
        raise AlgorithmError("no installed package provides it. Install its package there too")
    if len(found) > 1:
        raise AlgorithmError(f"it names both {' and '.join(sorted(found))}. Uninstall one")
    return found.popitem()[1].load()


def object_of(found: object, options: dict[str, object]) -> Algorithm:
    algorithm = found
    if isinstance(found, type) and issubclass(found, Algorithm):
        _check_options(found, options)
        algorithm = found(**options)
    elif options and isinstance(found, Algorithm):
        raise AlgorithmError("algorithm_options are for a class, and this is an object already")
    if not isinstance(algorithm, Algorithm):
        raise AlgorithmError(f"{found!r:.100} is not a subclass of qguard.Algorithm")
    ignored = algorithm.ignored_keys
    if not isinstance(ignored, tuple | list) or any(key not in IGNORABLE_KEYS for key in ignored):
        raise AlgorithmError(
            f"ignored_keys is {ignored!r:.100}. Give a list of some of {', '.join(IGNORABLE_KEYS)}"
        )
    # A misspelt method would leave the default in force, and its results under the wrong name.
    defaults = [name for name in METHODS if not replaces(algorithm, name, BUILT_IN.values())]
    for name in dir(type(algorithm)):
        if name in METHODS or name.startswith("_"):
            continue
        meant = get_close_matches(name, defaults, n=1, cutoff=0.9)
        if meant and callable(getattr(algorithm, name)):
            raise AlgorithmError(
                f"qguard never calls {name}. Rename it {meant[0]}, or _{name} if it is a helper"
            )
    return algorithm


def _check_options(kind: type[Algorithm], options: dict[str, object]) -> None:
    takes = signature(kind)
    try:
        takes.bind(**options)
    except TypeError as error:
        names = ", ".join(takes.parameters) or "none"
        raise AlgorithmError(
            f"algorithm_options do not fit its constructor: {error}. Its options are: {names}"
        ) from None
