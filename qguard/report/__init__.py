"""report.html: one offline page, made from a run's folder.

`tally` adds up the tables, `samples` reads the sample slots' events, `page` fills the template.
The page's own sources are in `assets`. Its text and tables come from the template, and its scripts
draw the charts and the map.
"""

import shlex
import sys
from pathlib import Path

from qguard.runs.results import Result
from qguard_controller.results.run_folder import REPORT, replace_file
from qguard_core.errors import InputError


def write_report(result: Result, folder: Path, out: Path | None = None) -> Path:
    """Write the report of the run in `folder`, by default into that folder."""
    from qguard.report.page import render  # a run without a folder never loads Jinja

    content = render(result, folder).encode(errors="replace")
    path = out or folder / REPORT
    try:
        replace_file(path, content)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another place with --out.") from None
    return path


def write_closing_report(result: Result, folder: Path) -> None:
    """The run is saved by now, so a report that fails only says so."""
    try:
        write_report(result, folder)
    except (Exception, KeyboardInterrupt) as error:
        print(
            f"qguard: the run is saved, but has no report ({str(error) or type(error).__name__}). "
            f"To try again: qguard report {shlex.quote(str(folder))}",
            file=sys.stderr,
        )
        if isinstance(error, KeyboardInterrupt):
            raise
