"""Runs a sweep, for the Python API and for the command."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import msgspec

from qguard.inputs import load_scenario
from qguard.runs.emulate import RuntimeName
from qguard.sweeps.grid import grid
from qguard.sweeps.job import Job, Resources
from qguard.sweeps.keys import software
from qguard.sweeps.measures import FAIRNESS, PLOTTED
from qguard.sweeps.points import UNKNOWN, PointMaker, Points
from qguard.sweeps.results import REVISION, Manifest, SweepResult, read_manifest, table_csv
from qguard.sweeps.store import BESIDE, MANIFEST, Store, claimed, save, save_output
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
EARLIER = "earlier"
PLOTS = tuple(
    f"{name}*.{kind}"
    for name in (*(measure.name for measure in PLOTTED), FAIRNESS)
    for kind in ("png", "pdf")
)
STUDIES = ("paper-*.*", "control-*.*")
# All that a sweep or `qguard reproduce` derives from its points. The manifest moves last.
OUTPUTS = (RESULTS, MEANS, DIFFERENCES, ENDS, *PLOTS, *STUDIES, f"*{BESIDE}.*", MANIFEST)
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
) -> SweepResult:
    """Emulate a scenario at every combination of the values in `vary`, by dotted key.

    It uses all cores, or the Dask cluster at `scheduler`. With `out`, tables and plots are written
    to that folder, and a later call takes up whatever is finished there. Raises InputError for bad
    input, before any point is run, and RunError at the end if a point could not finish. Of a
    sweep of over 200 points, a sample is checked first and the others as their turn comes.
    """
    base = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    resources = Resources(runtime, processes, scheduler)
    points = grid(base, vary or {}, PointMaker(runtime, network))
    if out is not None:
        return sweep_into(Path(out).absolute(), base, points, resources)
    with TemporaryDirectory(prefix="qguard-sweep-") as scratch:
        job = Job(points, Store(Path(scratch)))
        job.run(resources, lambda _: None)
    return SweepResult(_manifest(base, points), job.records, None)


def _plots(result: SweepResult) -> Iterable[tuple[str, bytes]]:
    from qguard.sweeps.plots import draw_sweep  # matplotlib is slow to import

    return draw_sweep(result)


def sweep_into(
    folder: Path,
    base: Scenario,
    points: Points,
    resources: Resources,
    on_progress: Callable[[Job], None] = lambda _: None,
    files_from: Callable[[SweepResult], Iterable[tuple[str, bytes]]] = _plots,
) -> SweepResult:
    with claimed(folder) as store, _telling_what_is_kept(folder):
        _resume_or_set_aside(folder, base, points)
        saved = None

        def save_manifest() -> Manifest:
            nonlocal saved
            if (manifest := _manifest(base, points)) != saved:  # it gains keys as points are made
                save(folder / MANIFEST, _manifest_json(manifest))
                saved = manifest
            return manifest

        save_manifest()
        job = Job(points, store)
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
            job.run(resources, progress)
        finally:
            with uninterrupted():
                result = SweepResult(save_manifest(), job.records, folder)
                _save_outputs(folder, _tables(result))
        _save_outputs(folder, files_from(result))
    return result


def what_is_kept(folder: Path) -> str:
    return f"What finished is kept in {folder}. The same command goes on from there."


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
    if "algorithm" not in points[0].values:
        shared["algorithm"] = points[0].experiment.setup.algorithm.name
    return Manifest(
        software=software(),
        runtime=points[0].runtime,
        scenario=shared,
        warnings=points.warnings(),
        points=list(points.entries),
        revision=REVISION,
    )


def _manifest_json(manifest: Manifest) -> bytes:
    """A line for each point."""
    content = msgspec.to_builtins(manifest)
    lines = ",\n  ".join(map(json.dumps, content.pop("points")))
    head = json.dumps(content, indent=1).removesuffix("\n}")
    return f'{head},\n "points": [\n  {lines}\n ]\n}}'.encode()


def _is_same_sweep(old: Manifest, new: Manifest) -> bool:
    """As far as both know their points' keys."""
    alike = old.scenario == new.scenario
    return len(old.points) == len(new.points) and all(
        a == b or (alike and a.values == b.values and UNKNOWN in (a.key, b.key))
        for a, b in zip(old.points, new.points, strict=True)
    )


def _resume_or_set_aside(folder: Path, base: Scenario, points: Points) -> None:
    """Keeps the tables and plots of a different sweep, so that none is lost or taken for ours."""
    old = read_manifest(folder) if (folder / MANIFEST).exists() else None
    if old is not None and _is_same_sweep(old, _manifest(base, points)):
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
