"""`qguard check`."""

import shlex
import signal
import sys
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from qguard import wording
from qguard.hosts.process import stop_on_sigterm
from qguard_core.errors import InputError, RunError

if TYPE_CHECKING:
    from qguard.campaign.checking import Finding
    from qguard_controller.experiment import Experiment
    from qguard_core.plugins.spec import AlgorithmSpec

SEEDS = 200
MOST_SHOWN = 10


def check(
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="How many seeds to try.")] = SEEDS,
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
        int | None,
        typer.Option(metavar="N", min=1, help="Worker processes. Default: one per core."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="With --seed: write its run folder, with a trace. A failing case is shrunk first.",
        ),
    ] = None,
    saved: Annotated[
        Path | None,
        typer.Option("--case", metavar="DIR", help="Check a failing case that --out saved."),
    ] = None,
) -> None:
    """Inject random faults into small networks, and check the five rules and the emulated clock."""
    from qguard_controller.runtimes.launcher import usable_cores
    from qguard_core.plugins.spec import find_algorithm

    stop_on_sigterm()
    if out is not None and seed is None:
        raise InputError("--out saves the run of one seed. Give --seed too.")
    if saved is not None and (seed is not None or first_seed or seeds != SEEDS):
        raise InputError("--case checks one saved case, and takes no seeds. Leave those out.")
    spec = None if algorithm is None else find_algorithm(algorithm)
    if saved is not None:
        _check_saved(saved, spec)
    chosen = range(first_seed, first_seed + seeds) if seed is None else range(seed, seed + 1)
    named = "" if algorithm is None else f" --algorithm {shlex.quote(algorithm)}"
    tally: Counter[str] = Counter()
    failures, failure = 0, None
    for finding in _findings(chosen, spec, processes or usable_cores()):
        tally.update(finding.tally)
        failure = finding.failure
        failures += failure is not None
        if finding.failure is not None and failures <= MOST_SHOWN:
            print(f"Seed {finding.seed} failed. {finding.failure}")
            print(f"Replay it with: qguard check --seed {finding.seed}{named}\n", flush=True)
    print(f"{len(chosen) - failures:,} of {len(chosen):,} seeds kept all five rules.")
    if tally:
        _print_tally(tally, None if failures else spec)
    if out is not None:
        _save(chosen[0], spec, out, failure)
    elif failures:
        print("To shrink a failing seed's case and save it, replay it with --out DIR.")
    raise typer.Exit(1 if failures else 0)


def _print_tally(tally: Counter[str], spec: "AlgorithmSpec | None") -> None:
    from qguard.campaign.decisions import CHOICES, own_methods
    from qguard_core.algorithms.base import METHODS

    events = [what for what in tally if what not in (*METHODS, *CHOICES)]
    print("In those:", ", ".join(f"{tally[what]:,} {what.replace('_', ' ')}" for what in events))
    made, among_several, undisturbed = (tally[what] for what in CHOICES)
    print(
        f"Detour choices: {made:,}, of which {among_several:,} had several candidates and "
        f"{undisturbed:,} were in slots without faults."
    )
    for method in [] if spec is None else own_methods(spec.create()):
        if not tally[method]:
            print(f"Warning: no case called {method}, so this check says nothing about it.")


def _save(seed: int, spec: "AlgorithmSpec | None", out: Path, failure: str | None) -> None:
    from qguard.campaign.cases import case
    from qguard.campaign.checking import first_failing
    from qguard.runs.emulate import emulate, make_runtime

    finding, failing = first_failing(seed, spec) if failure else (None, None)
    experiment = case(seed, spec)
    if finding is not None and failing is not None:
        experiment = _shrunk(failing, finding, out)
    elif failure:
        experiment.broken_rule = failure
        experiment.warnings += ("A second check of this seed passed, so the failure is random.",)
    summary = emulate(experiment, make_runtime(experiment, "virtual"), out, trace=True).summary
    print(f"Run folder: {out}")
    if failure:
        print(f"Verdict: {wording.verdict(summary)}")
    elif summary.failure is not None:
        raise RunError(summary.failure)


def _shrunk(failing: "Experiment", finding: "Finding", out: Path) -> "Experiment":
    """The case to save. Its warnings say where it came from, and how to repeat it."""
    from qguard.campaign.shrinking import shrink, size
    from qguard_controller.results.run_folder import SCENARIO

    print("Shrinking the case...", flush=True)
    experiment, last, run_shows_it = shrink(failing, finding)
    before, after = (
        ", ".join(wording.counted(number, noun) for noun, number in size(each).items())
        for each in (failing, experiment)
    )
    repeat = (
        f"Repeat the failure with: qguard run {shlex.quote(str(out / SCENARIO))}"
        if run_shows_it
        else "A plain run of this case does not show the failure. Repeat it with: "
        f"qguard check --case {shlex.quote(str(out))}"
    )
    lines = (f"Seed {finding.seed}'s case was shrunk from {before} to {after}.", repeat)
    print(*lines, sep="\n")
    experiment.broken_rule = last.failure
    experiment.warnings += lines
    return experiment


def _check_saved(folder: Path, spec: "AlgorithmSpec | None") -> NoReturn:
    from qguard.campaign.checking import check_case
    from qguard.inputs import load_scenario
    from qguard.runs.prepare import prepare
    from qguard.runs.results import load_run
    from qguard_controller.results.run_folder import SCENARIO

    # The rules on healing hold only for faults that end as the campaign's do.
    if load_run(folder).summary.broken_rule is None:
        raise InputError(
            f"{folder}: this is not a saved failing case. Save one with qguard check --seed N "
            "--out DIR."
        )
    scenario = load_scenario(folder / SCENARIO)
    if spec is not None:
        scenario = scenario.model_copy(update={"algorithm": spec})
    failure = check_case(prepare(scenario, runtime="virtual")).failure
    print("The case kept all five rules." if failure is None else f"The case failed. {failure}")
    raise typer.Exit(0 if failure is None else 1)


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
