"""`qguard check`."""

import shlex
import signal
import sys
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qguard.hosts.process import stop_on_sigterm
from qguard_core.errors import InputError, RunError

if TYPE_CHECKING:
    from qguard.campaign.checking import Finding

MOST_SHOWN = 10


def check(
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="How many seeds to try.")] = 200,
    first_seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=2**62, help="The first of those seeds.")
    ] = 0,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=2**62, help="Replay this one seed.")
    ] = None,
    algorithm: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Check one algorithm or plug-in. Default: all built in."),
    ] = None,
    processes: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Worker processes. Default: one a core.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="With --seed: write its run folder, with a trace."),
    ] = None,
) -> None:
    """Run random faults on small networks, heal them, and check the five rules and the clock."""
    from qguard.campaign.cases import case
    from qguard.runs.emulate import emulate, make_runtime
    from qguard_controller.runtimes.launcher import usable_cores
    from qguard_core.plugins.spec import find_algorithm

    stop_on_sigterm()
    if out is not None and seed is None:
        raise InputError("--out saves the run of one seed. Give --seed too.")
    spec = None if algorithm is None else find_algorithm(algorithm)
    chosen = range(first_seed, first_seed + seeds) if seed is None else range(seed, seed + 1)
    named = "" if algorithm is None else f" --algorithm {shlex.quote(algorithm)}"
    tally: Counter[str] = Counter()
    failures = 0
    for finding in _findings(chosen, spec, processes or usable_cores()):
        tally.update(finding.tally)
        failures += finding.failure is not None
        if finding.failure is not None and failures <= MOST_SHOWN:
            print(f"Seed {finding.seed} failed. {finding.failure}")
            print(f"Replay it with: qguard check --seed {finding.seed}{named}\n", flush=True)
    print(f"{len(chosen) - failures:,} of {len(chosen):,} seeds kept all five rules.")
    if tally:
        print(
            "In those:", ", ".join(f"{n:,} {what.replace('_', ' ')}" for what, n in tally.items())
        )
    if out is not None:
        experiment = case(chosen[0], spec)
        saved = emulate(experiment, make_runtime(experiment, "virtual"), out, trace=True)
        print(f"Run folder: {out}")
        if saved.summary.failure is not None and not failures:
            raise RunError(saved.summary.failure)
    raise typer.Exit(1 if failures else 0)


def _findings(seeds: range, algorithm: object, processes: int) -> "Iterator[Finding]":
    from multiprocessing import get_context

    from rich.console import Console
    from rich.progress import track

    from qguard.campaign.checking import check_seed

    work = partial(check_seed, algorithm=algorithm)
    shown = partial(
        track,
        description="Seeds",
        total=len(seeds),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    if processes == 1 or len(seeds) < 50:
        yield from shown(map(work, seeds))
        return
    with get_context("spawn").Pool(processes, _start_worker) as pool:
        yield from shown(pool.imap(work, seeds, chunksize=10))


def _start_worker() -> None:
    """Ctrl-C is left to the parent, which ends the pool. A parent that is killed cannot."""
    from multiprocessing import parent_process

    from qguard_agents.watchdog import exit_after

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if parent := parent_process():
        exit_after(parent.join)
