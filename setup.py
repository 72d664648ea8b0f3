"""Compiles the hot modules with Cython where a C compiler is at hand.

Each is plain Python, and runs unchanged without a compiler. A `.pxd` file beside a module gives
its C types.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

PACKAGES = ("qguard_core", "agents")
# Code that all compiled modules need is built once, into this one.
SHARED = "qguard_core._cython_shared"


def flags(level: int) -> list[str]:
    """A fused multiply-add rounds once where Python rounds twice, which would change plans."""
    if sys.platform == "win32":
        return ["/fp:strict"]
    return [f"-O{level}", "-g0", "-ffp-contract=off"]


if __name__ == "__main__":
    sources = sorted(pxd.with_suffix("") for top in PACKAGES for pxd in Path(top).rglob("*.pxd"))
    # Only the path searches repay the time that full optimisation takes.
    modules = [
        Extension(
            ".".join(path.parts),
            [f"{path}.py"],
            extra_compile_args=flags(3 if {"planning", "plus"} & set(path.parts) else 1),
        )
        for path in sources
    ]
    extensions = cythonize(
        [*modules, Extension(SHARED, [], extra_compile_args=flags(1))],
        build_dir="build",
        quiet=True,
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,
        shared_utility_qualified_name=SHARED,
        compiler_directives={"language_level": 3, "annotation_typing": False, "auto_pickle": False},
    )
    for extension in extensions:
        extension.optional = True
    setup(ext_modules=extensions, options={"build_ext": {"parallel": os.cpu_count()}})
