"""The last commit against release 0.2.0: the first run in a fresh clone, and the time of a slot.

Run `python -m benchmarks.release` in a git checkout, on an idle machine. It installs both as a new
user would, and runs them in turn. Each figure is the median of the rounds' ratios of wall time.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.yardstick import NETWORK, show

HERE = Path(__file__).resolve().parent.parent
RELEASE = "bfa941d"
PLAY = """
import json, sys, qguard
settings, options = json.loads(sys.argv[1])
found = qguard.run(qguard.load_scenario(None, settings), **options).summary
assert found.verdict == "valid" and not found.missed_deadlines, found
messages = found.messages["link_state"] / found.slots
print(json.dumps([found.seconds_per_slot, messages, found.deliveries_digest]))
"""


class Case(NamedTuple):
    settings: dict[str, Any]
    options: dict[str, Any]

    def with_both(self) -> "Case":
        needed = {"protocol.link_state": "needed"}
        return Case(self.settings | needed, self.options | {"plans": "shared"})


class Played(NamedTuple):
    seconds: float  # these two are per slot
    link_state_messages: float
    digest: str


ON_SOCKETS = Case({"network.file": str(NETWORK), "slots": 20}, {"processes": 2})
VIRTUAL = Case({"network.file": str(NETWORK), "slots": 100}, {"runtime": "virtual"})
ALONG = {"requests.fixed": [{"source": 0, "destination": 3}]}
LINE = Case({"network.generator": "line", "network.nodes": 4, "slots": 3000} | ALONG, VIRTUAL[1])
THOUSAND = Case({"network.nodes": 1000, "slots": 8}, {"processes": 2})


def demo_seconds(folder: Path, commit: str) -> float:
    shutil.rmtree(folder, ignore_errors=True)
    subprocess.run(["git", "clone", "--quiet", HERE, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=folder, check=True)
    began = time.perf_counter()
    command = [getattr(sys, "_base_executable", sys.executable), "bootstrap.py", "demo"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def play(folder: Path, case: Case, seed: int) -> Played:
    given = json.dumps([case.settings | {"seed": seed}, case.options])
    command = [folder / ".venv" / "bin" / "python", "-c", PLAY, given]
    return Played(*json.loads(subprocess.check_output(command, cwd=folder)))


def meets(what: str, seconds: list[tuple[float, float]], target: float, unit: str = "ms") -> bool:
    """Each round has its time, and the time that it is held against."""
    ratios, scale = [own / other for own, other in seconds], 1000 if unit == "ms" else 1
    own, other = (scale * median(each) for each in zip(*seconds, strict=True))
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    figure = f"{median(ratios):.2f} ({spread}); {own:.3g} against {other:.3g} {unit}"
    return show(what, figure, f"{target:g}", median(ratios) <= target)


def compare(folder: Path, rounds: int, demos: int) -> bool:
    new, old, seeds = folder / "new", folder / "old", range(1, rounds + 1)
    met = []
    if demos:
        seconds = [(demo_seconds(new, "HEAD"), demo_seconds(old, RELEASE)) for _ in range(demos)]
        met.append(meets("The demo in a fresh clone", seconds, 0.5, "s"))
    for what, ours, theirs, target in (
        ("A reference slot on zmq", ON_SOCKETS, ON_SOCKETS, 0.8),
        ("The same, needed and shared", ON_SOCKETS.with_both(), ON_SOCKETS, 0.45),
        ("A reference slot on virtual", VIRTUAL, VIRTUAL, 0.75),
        ("A slot of a 4-node line on virtual", LINE, LINE, 0.6),
    ):
        both = [(play(new, ours, seed), play(old, theirs, seed)) for seed in seeds]
        if any(a.digest != b.digest for a, b in both):
            sys.exit(f"{what}: the two delivered different pairs")
        met.append(meets(what, [(a.seconds, b.seconds) for a, b in both], target))
    sent = [play(new, each, 1).link_state_messages for each in (VIRTUAL.with_both(), VIRTUAL)]
    figure = f"{sent[0]:.0f} against {sent[1]:.0f}"
    met.append(show("Link-state messages per slot, needed", figure, "800", sent[0] <= 800))
    sizes = THOUSAND.with_both(), ON_SOCKETS.with_both()
    seconds = [(play(new, sizes[0], s).seconds, play(new, sizes[1], s).seconds) for s in seeds]
    return meets("1,000 agents against 100, needed and shared", seconds, 12) and all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--demos", type=int, default=3, help="0 takes the clones in --folder")
    parser.add_argument("--folder", type=Path, help="keeps the two clones")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not compare((given.folder or Path(scratch)).resolve(), given.rounds, given.demos))
