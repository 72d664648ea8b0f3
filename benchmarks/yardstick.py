"""The yardstick Y, timed beside each figure so that the machine's speed and load cancel out."""

import json
import re
import statistics
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

REFERENCE = Path(__file__).parent.parent / "examples" / "reference"
NETWORK = REFERENCE / "metro100.json"


@cache
def _graph() -> Any:
    import networkx

    return networkx.node_link_graph(json.loads(NETWORK.read_text()), edges="edges")


def yardstick_seconds() -> float:
    """networkx's shortest paths between all pairs of the reference network: the best of three."""
    import networkx

    graph, times = _graph(), []
    for _ in range(3):
        began = time.perf_counter()
        dict(networkx.all_pairs_dijkstra_path_length(graph, weight="length_km"))
        times.append(time.perf_counter() - began)
    return min(times)


@dataclass(frozen=True)
class Timing:
    seconds: float
    yardsticks: float

    def __str__(self) -> str:
        return f"{self.yardsticks:.3g} Y ({1000 * self.seconds:.3g} ms)"


def timed(measure: Callable[[], float], repeats: int) -> Timing:
    """The median of `measure`'s seconds, and of their ratios to the yardsticks on either side."""
    seconds, ratios, before = [], [], yardstick_seconds()
    for _ in range(repeats):
        seconds.append(measure())
        after = yardstick_seconds()
        ratios.append(2 * seconds[-1] / (before + after))
        before = after
    return Timing(statistics.median(seconds), statistics.median(ratios))


def peak_mb(pid: int) -> float:
    """The most that has been resident, with shared pages counted in full."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text()):
            return int(found[1]) * 1_024 / 1e6
    return 0.0  # it has exited


def show(what: str, measured: object, target: str = "", met: bool = True) -> bool:
    verdict = f"{'met' if met else 'MISSED'}: {target}" if target else ""
    print(f"{what:<44} {measured!s:<30} {verdict}".rstrip(), flush=True)
    return met
