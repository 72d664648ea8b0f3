"""From what the user names to an algorithm object, in this process or another."""

import json
import os
import shlex
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Literal, NoReturn

from msgspec import Struct
from msgspec.structs import replace

from qguard_core.algorithms.base import Algorithm
from qguard_core.algorithms.built_in import BUILT_IN
from qguard_core.errors import AlgorithmError, InputError
from qguard_core.plugins import loading, pickles
from qguard_core.plugins.calls import Caller
from qguard_core.plugins.checked import CheckedPlugin

TIMEOUT_S = 30.0


class AlgorithmSpec(Struct, frozen=True):
    """All that an agent needs to make its own object of an algorithm.

    Decoding a spec runs no code. `create` does.
    """

    name: str
    kind: Literal["built-in", "entry point", "source", "pickle"] = "built-in"
    code: bytes = b""  # the content of `file`
    timeout_s: float = TIMEOUT_S  # for one call of a plug-in
    options: str = "{}"  # its constructor's arguments as JSON, so that each object gets its own

    def __repr__(self) -> str:
        return f"<{self.kind} algorithm {self.name}>"

    @property
    def is_plugin(self) -> bool:
        return self.kind != "built-in"

    @property
    def carries_code(self) -> bool:
        """Whether `create` runs code that came with the spec, and not with an installed package."""
        return self.kind in ("source", "pickle")

    @property
    def reference(self) -> str:
        """What a scenario calls this algorithm, if `file` lies beside it."""
        return f"{self.name}.pickle" if self.kind == "pickle" else self.name

    @property
    def file(self) -> str:
        """The name under which `code` is saved."""
        return split_reference(self.reference)[0]

    def create(self, place: str = "the controller") -> Algorithm:
        """A new object. `place` says in a plug-in's errors where it ran."""
        if self.kind == "built-in":
            if self.name not in BUILT_IN:
                raise AlgorithmError(f"the qguard on {place} has no algorithm {self.name!r}")
            return BUILT_IN[self.name]()
        return CheckedPlugin(self._loader(), Caller(self.name, self.timeout_s, place))

    def _loader(self) -> Callable[[], Algorithm]:
        if self.kind == "source":
            find = partial(loading.from_source, self.code, *split_reference(self.name))
        elif self.kind == "pickle":
            find = partial(pickles.from_pickle, self.code)
        else:
            find = partial(loading.from_entry_point, self.name)
        return lambda: loading.object_of(find(), json.loads(self.options))


def split_reference(reference: str) -> tuple[str, str]:
    """The file and the class in `file.py:Class`, `file.py` or `file.pickle`. A name has neither."""
    if reference.endswith((".py", ".pickle")):
        return reference, ""
    file, _, name = reference.rpartition(":")
    return (file, name) if file.endswith(".py") else ("", "")


def find_algorithm(
    algorithm: object, timeout_s: float = TIMEOUT_S, options: Mapping[str, object] | None = None
) -> AlgorithmSpec:
    """The spec of a name, a file, a class or an object. A plug-in is loaded once, as a check."""
    if isinstance(algorithm, AlgorithmSpec):
        return algorithm
    if isinstance(algorithm, os.PathLike):
        algorithm = os.fspath(algorithm)
    if not isinstance(algorithm, str):
        spec = _of_object(algorithm, timeout_s)
    elif split_reference(algorithm)[0]:
        spec = _of_file(*split_reference(algorithm), timeout_s)
    else:
        spec = _of_name(algorithm, timeout_s)
    if options and spec.is_plugin:
        spec = replace(spec, options=json.dumps(options, sort_keys=True))
    try:
        spec.create("")
    except AlgorithmError as error:
        raise InputError(str(error)) from None
    return spec


def name_of(algorithm: object) -> str:
    """Of a class or an object, without making one."""
    return (
        algorithm if isinstance(algorithm, AlgorithmSpec) else _of_object(algorithm, TIMEOUT_S)
    ).name


def _of_name(name: str, timeout_s: float) -> AlgorithmSpec:
    if name in BUILT_IN:
        return AlgorithmSpec(name)
    installed = loading.installed_names()
    if name in installed:
        return AlgorithmSpec(name, "entry point", b"", timeout_s)
    names = [*BUILT_IN, *installed]
    if "," in name:
        _refuse_list(name)
    close = get_close_matches(name.lower().replace("+", "-plus"), names, n=1)
    remedy = (
        f"Did you mean {close[0]!r}?"
        if close
        else f"Choose from {', '.join(names)}, or give your own as FILE.py:CLASS."
    )
    raise InputError(f"algorithm: there is no algorithm {name[:100]!r}. {remedy}")


def _refuse_list(names: str) -> NoReturn:
    raise InputError(
        "algorithm: a run has one algorithm. To compare several, use: "
        f"qguard sweep --vary {shlex.quote('algorithm=' + names[:200])}"
    )


def _of_file(file: str, class_name: str, timeout_s: float) -> AlgorithmSpec:
    path = Path(file)
    if "," in path.name and not os.path.exists(path):
        _refuse_list(f"{path.name}:{class_name}".removesuffix(":"))
    code = loading.read(path)
    if path.suffix == ".pickle":
        return AlgorithmSpec(path.stem, "pickle", code, timeout_s)
    name = f"{path.name}:{class_name}" if class_name else path.name
    return AlgorithmSpec(name, "source", code, timeout_s)


def _of_object(algorithm: object, timeout_s: float) -> AlgorithmSpec:
    kind = algorithm if isinstance(algorithm, type) else type(algorithm)
    if not issubclass(kind, Algorithm):
        raise InputError(
            f"algorithm: {algorithm!r:.100} is not an algorithm. Give a name, FILE.py:CLASS, or a "
            "subclass or an instance of qguard.Algorithm."
        )
    for name, built_in in BUILT_IN.items():
        if kind is built_in and (algorithm is kind or not vars(algorithm)):
            return AlgorithmSpec(name)
    return AlgorithmSpec(kind.__name__, "pickle", pickles.to_pickle(algorithm), timeout_s)
