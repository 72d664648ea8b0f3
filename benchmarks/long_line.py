"""One request along a line of 1,000 nodes, and how long Ctrl-C may wait. Needs POSIX signals."""

import signal
import sys
import time
from itertools import pairwise

from benchmarks.speed import run
from benchmarks.yardstick import show
from qguard import Scenario
from qguard.runs.prepare import prepare

LINE = {
    "slots": 1,
    "network": {"generator": "line", "nodes": 1000, "fidelity": 0.99999, "mean_success": 0.95},
    "physics": {"swap_success": 1},
    "requests": {"threshold": 0.6, "fixed": [{"source": 0, "destination": 999}]},
}
MESH = {"slots": 1, "network": {"nodes": 1500}, "protocol": {"k": 32}, "requests": {"count": 100}}


def measure(scenario: Scenario) -> tuple[float, float]:
    """The CPU seconds of a run, and the most of them in which no signal handler could run."""
    experiment, turns = prepare(scenario), []
    signal.signal(signal.SIGPROF, lambda *_: turns.append(time.process_time()))
    signal.setitimer(signal.ITIMER_PROF, 0.01, 0.01)
    began = time.process_time()
    run(experiment, "virtual")
    ended = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, 0)
    return ended - began, max(b - a for a, b in pairwise([began, *turns, ended]))


def main() -> bool:
    paper, plus = (measure(Scenario(algorithm=a, **LINE)) for a in ("q-guard", "q-guard-plus"))
    wait = max(paper[1], plus[1], measure(Scenario(**MESH))[1])
    figures = f"{plus[0]:.1f} s against {paper[0]:.1f} s"
    met = show("q-guard-plus on the line, against q-guard", figures, "10 s", plus[0] <= 10)
    return met & show("The longest wait for a signal handler", f"{wait:.2f} s", "1 s", wait <= 1)


if __name__ == "__main__":
    sys.exit(not main())
