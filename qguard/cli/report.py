"""`qguard report`."""

from pathlib import Path
from typing import Annotated

import typer

from qguard_core.errors import InputError


def report(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="RUN_DIR", help="A run folder, also of a run that was killed or is still going."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Where to write. Default: RUN_DIR/report.html."),
    ] = None,
) -> None:
    """Rebuild a run's report.html from its folder."""
    from qguard.report import write_report
    from qguard.runs.results import load_run

    if out is not None and (out.suffix.lower() not in (".html", ".htm") or out.is_dir()):
        raise InputError(f"--out {out}: the report is an HTML file. Give a name ending in .html.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give the run's folder, such as {folder.parent}.")
    if (folder / "sweep.json").is_file() and not (folder / "summary.json").exists():
        raise InputError(
            f"{folder} holds a sweep, which has tables and plots but no report. "
            "For a report of one point, give its settings to qguard run."
        )
    print(write_report(load_run(folder), folder, out))
