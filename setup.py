"""Compiles the hot modules with Cython where a C compiler is at hand: all of them, or none.

Each is plain Python, and runs unchanged without a compiler. A `.pxd` file beside a module gives
its C types.
"""

import os
import runpy
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

BUILD = runpy.run_path("qguard_core/build.py")
SHARED, STAMP = BUILD["SHARED"], BUILD["STAMP"]
HOMES = {
    "qguard_controller": Path("controller"),
    "qguard_core": Path(),
    "qguard_agents": Path("agents"),
    "qguard_wire": Path("wire"),
}
SOURCES = {
    ".".join(pxd.relative_to(home).with_suffix("").parts): pxd.with_suffix(".py")
    for package, home in HOMES.items()
    for pxd in sorted((home / package).rglob("*.pxd"))
}


def extension(name: str, *sources: Path) -> Extension:
    # Only loops over C arrays repay the time that full optimisation takes.
    is_hot = name in SOURCES and "boundscheck=False" in SOURCES[name].read_text("utf-8")[:100]
    level = [] if "-O" in os.environ.get("CFLAGS", "") else ["-O3" if is_hot else "-O1"]
    # A fused multiply-add rounds once where Python rounds twice, which would change plans.
    exact = "/fp:strict" if sys.platform == "win32" else "-ffp-contract=off"
    # Nobody reads warnings about generated C, and looking for them takes a fifth of the time.
    flags = [exact] if sys.platform == "win32" else [exact, *level, "-g0", "-w"]
    return Extension(name, [each.as_posix() for each in sources], extra_compile_args=flags)


def translated() -> list[Extension]:
    """As C, with the stamp last."""
    from Cython.Build import cythonize

    stamp = Path("build", "_built.py")
    stamp.parent.mkdir(exist_ok=True)
    stamp.write_text(f"MODULES = {list(SOURCES)}\nDIGEST = {BUILD['digest'](SOURCES.values())!r}\n")
    modules = [extension(name, source) for name, source in SOURCES.items()]
    return cythonize(
        [*modules, extension(SHARED), extension(STAMP, stamp)],
        build_dir="build",
        include_path=[str(home) for home in HOMES.values()],
        force=True,  # a file's date does not tell whether it changed
        quiet=True,
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,
        shared_utility_qualified_name=SHARED,
        compiler_directives={"language_level": 3, "annotation_typing": False, "auto_pickle": False},
    )


class AllOrNone(build_ext):
    def run(self) -> None:
        try:
            sources = {each.name: each.sources for each in translated()}
            for each in self.extensions:
                each.sources = sources[each.name]
            super().run()
        except Exception as error:  # no compiler, or one that fails on some module
            self.warn(f"qguard will run uncompiled: {error}")
            self.inplace = False
            for each in self.extensions:
                Path(self.get_ext_fullpath(each.name)).unlink(missing_ok=True)
            self.extensions = []


if __name__ == "__main__":
    setup(
        ext_modules=[extension(name) for name in (*SOURCES, SHARED, STAMP)],
        cmdclass={"build_ext": AllOrNone},
        options={"build_ext": {"parallel": os.cpu_count(), "force": True}},
    )
