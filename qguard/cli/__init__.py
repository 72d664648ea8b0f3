"""The `qguard` command.

Each command imports what it needs inside its function, so that the others start quickly.
"""

import io
import sys
from typing import Annotated

import typer

from qguard.cli import roles
from qguard.cli.check import check
from qguard.cli.find import find
from qguard.cli.report import report
from qguard.cli.reproduce import reproduce
from qguard.cli.run import run
from qguard.cli.serve import serve
from qguard.cli.sweep import sweep
from qguard.cli.topology import topology
from qguard_core import VERSION
from qguard_core.errors import QGuardError

app = typer.Typer(
    help=(
        "Emulate distributed entanglement routing: one agent per node, and every delivered pair "
        "is audited."
    ),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"qguard {VERSION}")
        raise typer.Exit


@app.callback()
def _commands(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


app.command()(run)
app.command(short_help="Serve a running network's pairs and key to other programs.")(serve)
app.command()(topology)
app.command()(report)
app.command()(sweep)
app.command(short_help="Find a limit, a minimum requirement or an optimum.")(find)
app.command(short_help="Redo the paper's experiments, and compare the figures.")(reproduce)
app.command(short_help="Check the protocol's five rules under random faults.")(check)
roles.register(app)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the locale lacks is no error
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="qguard")
    except QGuardError as error:
        print(f"qguard: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except SystemExit as ending:
        # Typer and rich exit 1 by themselves, as when the output is closed.
        if ending.code == 1 and not isinstance(ending.__context__, typer.Exit):
            raise ending.__context__ or RuntimeError("exit code 1") from None
        raise
