"""`qguard reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from qguard.cli.sweep import Processes, Scheduler, default_folder, print_columns, watched
from qguard_core.errors import InputError


def reproduce(
    slots: Annotated[
        int,
        typer.Option(
            metavar="N",
            help=(
                "Slots per setting, divided among the networks. The paper uses 1000. The curves "
                "against coherence time use a fraction of this number."
            ),
        ),
    ] = 150,
    networks: Annotated[int, typer.Option(metavar="N", help="Networks to average over.")] = 10,
    only: Annotated[
        str | None,
        typer.Option(
            metavar="paper|control",
            help=(
                "Run only one part: the paper's plots and figures, or central against distributed "
                "control with the table of all algorithms."
            ),
        ),
    ] = None,
    processes: Processes = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder, to start or resume. Default: under sweeps/."),
    ] = None,
) -> None:
    """Redo the paper's experiments, and compare central with distributed control."""
    from qguard.reproduce.outputs import comparison_file, reproduce_into, sections
    from qguard.reproduce.study import PAPER, PARTS, Study
    from qguard.sweeps.job import Resources
    from qguard_controller.results.summary import EXIT_CODES
    from qguard_core.scenario.settings import Scenario

    if only is not None and only not in PARTS:
        raise InputError(f"--only: there is no part {only!r}. Choose {' or '.join(PARTS)}.")
    parts = PARTS if only is None else (only,)
    resources = Resources("virtual", processes, scheduler)
    study = Study(Scenario(), slots, networks)
    # The same whichever parts run, so that each takes up what the other has done.
    folder = out or default_folder(None, ["paper"], study.points([PAPER]))
    with watched(folder) as on_progress:
        result = reproduce_into(folder, study, resources, on_progress, parts)
    for part in parts:
        for rows, legend in sections(study, result, part):
            print_columns(rows)
            print("", *legend, "", sep="\n")
    tables = ", ".join(map(comparison_file, parts))
    print(f"Wrote {tables} and the plots, as PNG and PDF, to {folder}")
    raise typer.Exit(EXIT_CODES[result.verdict])
