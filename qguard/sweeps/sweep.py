"""Runs a sweep, for the Python API and for the command."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import msgspec
from msgspec.structs import replace

from qguard.inputs import load_scenario
from qguard.runs.emulate import RuntimeName
from qguard.sweeps.grid import grid
from qguard.sweeps.job import Job, Resources
from qguard.sweeps.keys import software
from qguard.sweeps.measures import FAIRNESS, PLOTTED
from qguard.sweeps.points import UNKNOWN, PointMaker, Points, Wanted
from qguard.sweeps.precision import rounds_for
from qguard.sweeps.results import (
    REVISION,
    Manifest,
    Sampling,
    SweepResult,
    plotted,
    read_manifest,
    table_csv,
)
from qguard.sweeps.rounds import Rounds
from qguard.sweeps.store import BESIDE, CAPTIONS, FOUND, MANIFEST, Store, claimed, save, save_output
from qguard_controller.emulation import uninterrupted
from qguard_controller.results.run_folder import fresh_folder
from qguard_core.errors import InputError, RunError
from qguard_core.network import Network
from qguard_core.scenario.settings import Scenario

if TYPE_CHECKING:
    import networkx

RESULTS = "results.csv"
MEANS = "means.csv"
DIFFERENCES = "differences.csv"
ENDS = "ends.csv"
ENDS_MEANS = "ends_means.csv"
EARLIER = "earlier"
KINDS = ("png", "pdf")
PLOTS = tuple(
    f"{name}*.{kind}"
    for name in (*(measure.name for measure in PLOTTED), FAIRNESS)
    for kind in KINDS
)
STUDIES = ("paper-*.*", "control-*.*")
SEARCHES = (FOUND, *(f"{name}*.{kind}" for name in ("found", "curve") for kind in KINDS))
TABLES = (RESULTS, MEANS, DIFFERENCES, ENDS, ENDS_MEANS)
# All that a sweep, a search or `qguard reproduce` derives from its points. The manifest moves last.
OUTPUTS = (*TABLES, *PLOTS, CAPTIONS, *STUDIES, *SEARCHES, f"*{BESIDE}.*", MANIFEST)
REFRESH_SECONDS = 2.0


def sweep(
    scenario: Scenario | str | Path | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    runtime: RuntimeName = "virtual",
    processes: int | None = None,
    scheduler: str | None = None,
    network: "networkx.Graph[Any] | Network | None" = None,
    out: str | Path | None = None,
    precision: float | str | None = None,
    measures: Iterable[str] | None = None,
    budget: int | None = None,
) -> SweepResult:
    """Emulate a scenario at every combination of the values in `vary`, by dotted key.

    It uses all cores, or the Dask cluster at `scheduler`. With `out`, tables and plots are written
    to that folder, and a later call takes up whatever is finished there. Raises InputError for bad
    input, before any point is run, and RunError at the end if a point could not finish. Of a
    sweep of over 200 points, a sample is checked first and the others as their turn comes.

    With a `precision` such as "5%", it adds seeds or slots until the interval of each of `measures`
    is that narrow, or a setting has had its `budget` of slots.
    """
    base = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    resources = Resources(runtime, processes, scheduler)
    points = grid(base, vary or {}, PointMaker(runtime, network))
    rounds = rounds_for(points, precision, measures, budget)
    return sweep_into(
        None if out is None else Path(out).absolute(), base, points, resources, rounds=rounds
    )


def _plots(result: SweepResult) -> Iterable[tuple[str, bytes]]:
    from qguard.sweeps.plots import draw_sweep  # matplotlib is slow to import

    return draw_sweep(plotted(result))


def sweep_into(
    folder: Path | None,
    base: Scenario,
    points: Points,
    resources: Resources,
    on_progress: Callable[[Job], None] = lambda _: None,
    files_from: Callable[[SweepResult], Iterable[tuple[str, bytes]]] = _plots,
    rounds: Rounds | None = None,
) -> SweepResult:
    """Without a folder, nothing is kept."""
    first_round, has_ended = points.digest() if rounds else "", False
    with_trials = rounds is None  # they may take many times as long as each of many short runs

    def manifest_now() -> Manifest:
        manifest = _manifest(base, points)
        if rounds is None:
            return manifest
        sampling = Sampling(rounds.question, first_round, has_ended)
        return replace(manifest, warnings=manifest.warnings + rounds.warnings, sampling=sampling)

    def next_round() -> Sequence[Wanted]:
        nonlocal has_ended
        wanted = rounds.after(SweepResult(manifest_now(), job.records, folder)) if rounds else ()
        has_ended = not wanted
        return wanted

    if folder is None:
        with TemporaryDirectory(prefix="qguard-sweep-") as scratch:
            job = Job(points, Store(Path(scratch)), with_trials)
            job.run(resources, on_progress, next_round)
        return SweepResult(manifest_now(), job.records, None)
    with claimed(folder) as store, _telling_what_is_kept(folder):
        _resume_or_set_aside(folder, manifest_now(), points)
        saved = None

        def save_manifest() -> Manifest:
            nonlocal saved
            if (manifest := manifest_now()) != saved:  # it gains keys as points are made
                save(folder / MANIFEST, _manifest_json(manifest))
                saved = manifest
            return manifest

        save_manifest()
        job = Job(points, store, with_trials)
        due, listed = 0.0, -1

        def progress(job: Job) -> None:
            nonlocal due, listed
            began = time.monotonic()
            if len(job.records) > listed and began >= due:
                with uninterrupted(), suppress(RunError):
                    for name, content in _tables(SweepResult(save_manifest(), job.records, folder)):
                        with suppress(RunError):  # open in Excel, say. The last write deals with it
                            save(folder / name, content)
                listed = len(job.records)
                # Large tables are rewritten less often.
                due = began + max(REFRESH_SECONDS, 50 * (time.monotonic() - began))
            on_progress(job)

        try:
            job.run(resources, progress, next_round)
        finally:
            with uninterrupted():
                result = SweepResult(save_manifest(), job.records, folder)
                _save_outputs(folder, _tables(result))
        _save_outputs(folder, files_from(result))
    return result


def what_is_kept(folder: Path) -> str:
    return f"The finished work is kept in {folder}. Run the same command to resume."


@contextmanager
def _telling_what_is_kept(folder: Path) -> Iterator[None]:
    try:
        yield
    except RunError as error:
        raise RunError(f"{error}\n{what_is_kept(folder)}") from error.__cause__


def _tables(result: SweepResult) -> Iterable[tuple[str, bytes]]:
    yield RESULTS, table_csv(result.points, result.varied)
    yield MEANS, table_csv(result.means, result.varied)
    yield DIFFERENCES, table_csv(result.differences, ("algorithm", "baseline"))
    yield ENDS, table_csv(result.ends, result.varied)
    if result.ends_means:
        yield ENDS_MEANS, table_csv(result.ends_means)


def _save_outputs(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    for name, content in files:
        if (saved := save_output(folder / name, content)).name != name:
            print(
                f"qguard: warning: {folder / name} is out of date, because another program has it "
                f"open. The new one is {saved.name}.",
                file=sys.stderr,
            )


def _manifest(base: Scenario, points: Points) -> Manifest:
    shared = base.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude={"algorithm"})
    if "algorithm" not in points.first.values:
        shared["algorithm"] = points.first.experiment.setup.algorithm.name
    return Manifest(
        software=software(),
        runtime=points.first.runtime,
        scenario=shared,
        warnings=points.warnings(),
        points=list(points.entries),
        revision=REVISION,
        unset={key: min(said) for key, said in points.unset.items() if len(said) == 1},
    )


def _manifest_json(manifest: Manifest) -> bytes:
    """A line for each point."""
    content = msgspec.to_builtins(manifest)
    lines = ",\n  ".join(map(json.dumps, content.pop("points")))
    head = json.dumps(content, indent=1).removesuffix("\n}")
    return f'{head},\n "points": [\n  {lines}\n ]\n}}'.encode()


def _is_same_sweep(old: Manifest, new: Manifest) -> bool:
    """As far as both know their points' keys."""
    if old.sampling and new.sampling:  # the later rounds follow from the first
        return replace(old.sampling, is_finished=False) == new.sampling
    if old.sampling or new.sampling:
        return False
    alike = old.scenario == new.scenario
    return len(old.points) == len(new.points) and all(
        a == b or (alike and a.values == b.values and UNKNOWN in (a.key, b.key))
        for a, b in zip(old.points, new.points, strict=True)
    )


def _resume_or_set_aside(folder: Path, new: Manifest, points: Points) -> None:
    """Keeps the tables and plots of a different sweep, so that none is lost or taken for ours."""
    old = read_manifest(folder) if (folder / MANIFEST).exists() else None
    if old is not None and _is_same_sweep(old, new):
        if new.sampling is None:  # or else a later round may have replaced the point
            both = zip(points.entries, old.points, strict=True)
            points.entries = [theirs if ours.key == UNKNOWN else ours for ours, theirs in both]
        return
    earlier = dict.fromkeys(path for pattern in OUTPUTS for path in folder.glob(pattern))
    if not earlier:
        return
    aside = fresh_folder(folder / EARLIER, "sweep")
    try:
        for path in earlier:
            path.rename(aside / path.name)
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot set this earlier result aside ({error.strerror}). "
            "Close it if it is open, or choose another place with --out."
        ) from None
