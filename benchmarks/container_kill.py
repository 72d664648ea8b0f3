"""A real `docker kill` among 100 containers that reroute: `python -m benchmarks.container_kill`.

Needs an image from `docker compose build`. It kills the repeater that has carried the most pairs.
"""

import csv
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from statistics import fmean, median

import qguard
from benchmarks.compose import Stack, docker

STRETCH_SLOTS = 20  # before the kill, while the node is down, and after its return
POLL_SECONDS = 0.25
PATIENCE_SECONDS = 900


def rows(path: Path) -> list[dict[str, str]]:
    """The whole rows of a table that is still growing."""
    text = path.read_text() if path.exists() else ""
    return list(csv.DictReader(text.splitlines()[: text.count("\n")]))


def seconds_until(condition: Callable[[], object], stack: Stack) -> float:
    began = time.monotonic()
    while not condition():
        if time.monotonic() > began + PATIENCE_SECONDS or stack.attached[0].poll() is not None:
            sys.exit(f"The run made no progress:\n{stack.log.read_text()[-3_000:]}")
        time.sleep(POLL_SECONDS)
    return time.monotonic() - began


def kill_and_start(stack: Stack, out: Path) -> str:
    """Returns the node."""

    def await_stretch() -> None:
        wanted = len(rows(out / "slots.csv")) + STRETCH_SLOTS
        seconds_until(lambda: len(rows(out / "slots.csv")) >= wanted, stack)

    def announced() -> list[str]:
        return [row["state"] for row in rows(out / "news.csv") if not row["target"]]

    stack.start("up", "--no-build")
    await_stretch()
    paths = [row["path"].split(" > ") for row in rows(out / "deliveries.csv")]
    [(node, _)] = Counter(each for path in paths for each in path[1:-1]).most_common(1)
    [container] = [row["host"] for row in rows(out / "hosts.csv") if row["node"] == node]
    for command, state in (("kill", "down"), ("start", "up")):
        docker(command, container)
        seconds = seconds_until(lambda: state in announced(), stack)  # noqa: B023
        print(f"`docker {command} {container}`: node {node} is {state} after {seconds:.1f} s")
        await_stretch()
    stack.start("stop", "controller").wait()
    return node


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Stack(Path(folder), slots=10**6, options="--set protocol.reroute=true")) as stack,
    ):
        out = Path(folder, "runs/q-guard")
        node = kill_and_start(stack, out)
        result = qguard.load_run(out)
        slots, news, deliveries = result.slots, result.news, result.deliveries

    for row in news:
        print(row)
    down, up = [row for row in news if row["target"] is None]
    stretches = {
        "before": slots[: down["since_slot"]],
        "undetected": slots[down["since_slot"] : down["slot"]],
        "known to be down": slots[down["slot"] : up["slot"]],
        "after": slots[up["slot"] :],
    }
    for name, part in stretches.items():
        print(
            f"{name}: {len(part)} slots, {fmean(row['qualified'] for row in part):.1f} pairs per "
            f"slot, median {median(row['wall_seconds'] for row in part):.2f} s per slot"
        )
    used = [row["slot"] for row in deliveries if node in row["path"].split(" > ")]
    used_again = min((slot for slot in used if slot >= up["slot"]), default=None)
    dead = sum(row["dead_links_planned"] for row in stretches["known to be down"])
    wrong = sum(row["refuted"] + row["dissenters"] for row in slots)
    checks = {
        f"{len(news) - 2} other announcements": len(news) == 2,
        f"{dead} dead links planned while it was known to be down": not dead,
        f"up in slot {up['slot']}, and used again in slot {used_again}": used_again is not None,
        f"{wrong} refuted pairs and dissents": not wrong,
    }
    for figure, met in checks.items():
        print(f"{'met   ' if met else 'MISSED'} {figure}")
    sys.exit(0 if all(checks.values()) else 1)


if __name__ == "__main__":
    main()
