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
from qguard.sweeps.grid import Point, PointMaker, grid
from qguard.sweeps.idle_keys import idle_warnings
from qguard.sweeps.job import Job, Resources
from qguard.sweeps.keys import software
from qguard.sweeps.measures import FAIRNESS, PLOTTED
from qguard.sweeps.results import REVISION, Entry, Manifest, SweepResult, read_manifest, table_csv
from qguard.sweeps.store import BESIDE, MANIFEST, Store, claimed, save, save_output
from qguard_controller.emulation import uninterrupted
from qguard_controller.run_folder import fresh_folder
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
    input, before any point is run, and RunError at the end if a point could not finish.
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
    points: list[Point],
    resources: Resources,
    on_progress: Callable[[Job], None] = lambda _: None,
    files_from: Callable[[SweepResult], Iterable[tuple[str, bytes]]] = _plots,
) -> SweepResult:
    manifest = _manifest(base, points)
    with claimed(folder) as store, _telling_what_is_kept(folder):
        _set_earlier_aside(folder, manifest)
        save(folder / MANIFEST, json.dumps(msgspec.to_builtins(manifest), indent=1).encode())
        job = Job(points, store)
        due, listed = 0.0, -1

        def progress(job: Job) -> None:
            nonlocal due, listed
            began = time.monotonic()
            if len(job.records) > listed and began >= due:
                with uninterrupted():
                    for name, content in _tables(SweepResult(manifest, job.records, folder)):
                        with suppress(RunError):  # open in Excel, say. The last write deals with it
                            save(folder / name, content)
                listed = len(job.records)
                # Large tables are rewritten less often.
                due = began + max(REFRESH_SECONDS, 50 * (time.monotonic() - began))
            on_progress(job)

        try:
            job.run(resources, progress)
        finally:
            result = SweepResult(manifest, job.records, folder)
            with uninterrupted():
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


def _manifest(base: Scenario, points: list[Point]) -> Manifest:
    shared = base.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude={"algorithm"})
    if "algorithm" not in points[0].values:
        shared["algorithm"] = points[0].experiment.setup.algorithm.name
    return Manifest(
        software=software(),
        runtime=points[0].runtime,
        scenario=shared,
        warnings=idle_warnings(points),
        points=[Entry(point.values, point.key, point.derived_seed) for point in points],
        revision=REVISION,
    )


def _set_earlier_aside(folder: Path, manifest: Manifest) -> None:
    """Keeps the tables and plots of a different sweep, so that none is lost or taken for ours."""
    if (folder / MANIFEST).exists() and read_manifest(folder).points == manifest.points:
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
