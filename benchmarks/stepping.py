"""What a step costs beside a slot of `qguard.run`, and the memory of a long stepped run. Linux."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import qguard
from benchmarks.yardstick import NETWORK, peak_mb, show

LINE = {"generator": "line", "nodes": 4}
END_TO_END = {"fixed": [{"source": 0, "destination": 3}]}
REFERENCE = {"network": {"file": NETWORK}}
ROUNDS = 9


def whole_seconds(runtime, settings, slots, drive):
    """Start and summary included. `drive` makes one step, and None stands for `qguard.run`."""
    scenario, began = qguard.Scenario(slots=slots, **settings), all_processes_seconds()
    if drive is None:
        qguard.run(scenario, runtime=runtime)
    else:
        with qguard.start(scenario, runtime=runtime) as live:
            for _ in range(slots):
                drive(live)
    return all_processes_seconds() - began


def all_processes_seconds():
    return time.process_time() + sum(os.times()[2:4])


def ratio(what, runtime, settings, slots, drive):
    """A run of one slot is subtracted, so that starting and ending do not hide a difference."""

    def seconds(how):
        long, short = (whole_seconds(runtime, settings, each, how) for each in (slots, 1))
        return long - short

    ratios, before = [], seconds(None)
    for _ in range(ROUNDS):
        stepped, after = seconds(drive), seconds(None)
        ratios.append(2 * stepped / (before + after))
        before = after
    found = statistics.median(ratios)
    return show(what, f"{found:.2f} times as long as a slot", "1.2 times", found <= 1.2)


def long_run(slots):
    """A job comes in each slot. It completes, expires or is cancelled, and some slots get paths."""
    scenario = qguard.Scenario(network=LINE, requests={"count": 0}, protocol={"keep_slots": 2})
    with tempfile.TemporaryDirectory() as folder, qguard.start(scenario, out=folder) as live:
        for slot in range(slots):
            job = live.submit(slot % 3, 3, 1 + slot % 5, 0.6 + slot / 1e6, deadline_ms=4)
            if slot % 7 == 6:
                live.cancel(job - 1)
            mine = len(live.requests) - 1
            live.step(None if slot % 4 else [(mine, range(slot % 3, 4), 2)])
        jobs = live.close().summary.jobs
    assert jobs.arrived == slots
    assert min(jobs.completed, jobs.expired, jobs.cancelled) > 0
    print(peak_mb(os.getpid()))


def main() -> bool:
    def look_and_step(live):
        assert live.requests
        live.step()

    def give(live):
        [request] = live.requests
        way = 1 if request.source < request.destination else -1
        live.step([(0, range(request.source, request.destination + way, way), 6)])

    line = {"network": LINE | {"channels": 6}, "requests": END_TO_END}
    met = ratio("A step on a line of 4 nodes", "virtual", line, 1_500, look_and_step)
    met &= ratio("  with its path given", "virtual", line, 1_500, give)
    changing = line | {"requests": {"count": 1}}
    met &= ratio("  with another path in each slot", "virtual", changing, 1_500, give)
    met &= ratio("A step on the reference network", "virtual", REFERENCE, 40, look_and_step)
    met &= ratio("  on zmq", "zmq", REFERENCE, 12, look_and_step)
    short, long = (
        float(subprocess.check_output([sys.executable, "-m", __spec__.name, str(slots)]))
        for slots in (10_000, 100_000)
    )
    figures = f"{long:.1f} MB against {short:.1f} MB"
    return met & show("100,000 steps against 10,000", figures, "within 10%", long <= 1.1 * short)


if __name__ == "__main__":
    sys.exit(long_run(int(sys.argv[1])) if sys.argv[1:] else not main())
