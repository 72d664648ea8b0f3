"""Compiles the hot modules with Cython where a C compiler is at hand.

Each is plain Python, and runs unchanged without a compiler. A `.pxd` file beside a module gives
its C types.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

PACKAGES = ("qguard_core", "wire", "agents", "controller")
# A fused multiply-add rounds once where Python rounds twice, which would change plans.
FLAGS = ["/fp:strict"] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off"]

sources = sorted(pxd.with_suffix(".py") for top in PACKAGES for pxd in Path(top).rglob("*.pxd"))
extensions = cythonize(
    [
        Extension(".".join(path.with_suffix("").parts), [str(path)], extra_compile_args=FLAGS)
        for path in sources
    ],
    build_dir="build",
    quiet=True,
    compiler_directives={"language_level": 3, "annotation_typing": False},
)
for extension in extensions:
    extension.optional = True

setup(ext_modules=extensions, options={"build_ext": {"parallel": os.cpu_count()}})
