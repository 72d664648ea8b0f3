"""Sets qguard up in ./.venv, and runs the demo or the tests. Needs only Python 3.11 or later.

python3 bootstrap.py demo [options of `qguard run`]
python3 bootstrap.py test [options of pytest]
"""

from __future__ import annotations  # an older Python must get as far as its message

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
COMPILED_IN = ("qguard_core", "agents", "controller", "wire")
TASKS = {
    "demo": (None, ["qguard", "run"]),
    "test": ("dev", ["pytest", "-n", "2", "--dist", "loadfile"]),
}


def requirements(extra: str | None) -> list[str]:
    """Those of the package, or those of an extra and of the extras that it names."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    found = list(project["dependencies"])
    for each in project["optional-dependencies"].get(extra, ()):
        names = each[len("qguard[") : -1].split(",") if each.startswith("qguard[") else ()
        found += [needed for name in names for needed in requirements(name)] or [each]
    return sorted(set(found))


def build_inputs() -> list[Path]:
    typed = sorted(each for top in COMPILED_IN for each in (ROOT / top).rglob("*.pxd"))
    sources = [path.with_suffix(".py") for path in typed]
    return [ROOT / "pyproject.toml", ROOT / "setup.py", *typed, *sources]


def install(extra: str | None) -> None:
    """Fetches the dependencies while qguard compiles. A file in .venv says what is done."""
    stamp = VENV / "installed.txt"
    done = set(stamp.read_text().splitlines()) if stamp.exists() else set()
    build = hashlib.sha256(b"".join(path.read_bytes() for path in build_inputs())).hexdigest()
    missing = [each for each in requirements(extra) if each not in done]
    if build in done and not missing:
        return
    what = "" if build in done else " and compiling"
    print(f"Installing into .venv{what}. This takes about a minute, once.", flush=True)
    if not done and subprocess.call([sys.executable, "-m", "venv", VENV]):
        sys.exit("Could not make .venv. On Debian or Ubuntu: sudo apt install python3-venv")
    stamp.write_text("\n".join(sorted(done & {build, *requirements("dev")})))  # no older build
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if extra is None:  # the demo writes bytecode for the few modules that it uses
        pip.append("--no-compile")
    steps = [missing] * bool(missing) + [["--no-deps", "-e", "."]] * (build not in done)
    running = [subprocess.Popen([*pip, *step], cwd=ROOT) for step in steps]
    if any([each.wait() for each in running]):  # noqa: C419 - it must wait for both
        sys.exit("The installation failed; pip says why above.")
    stamp.write_text("\n".join([*stamp.read_text().splitlines(), *missing, build]))


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script is what an older Python meets
        sys.exit("qguard needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    extra, command = TASKS[sys.argv[1]]
    install(extra)
    if sys.argv[1] == "demo":  # uncompiled, a slot takes seconds
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # pip left the bytecode to this run
        compiled = any(ROOT.glob("qguard_core/_built.*"))
        command = [*command, "--slots", "50" if compiled else "3"]
    else:  # the tests start hundreds of processes, which may not be allowed to write bytecode
        subprocess.call([PYTHON, "-m", "compileall", "-q", "qguard", *COMPILED_IN], cwd=ROOT)
    with subprocess.Popen([PYTHON, "-m", *command, *sys.argv[2:]], cwd=ROOT) as task:
        try:
            task.wait()
        except KeyboardInterrupt:  # the task got it too, and winds up
            task.wait()
    sys.exit(task.returncode)


if __name__ == "__main__":
    main()
