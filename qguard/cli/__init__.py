"""The `qguard` command.

Each command imports what it needs inside its function, so that the others start quickly.
"""

import io
import sys

import typer

from qguard.cli import roles
from qguard.cli.check import check
from qguard.cli.report import report
from qguard.cli.reproduce import reproduce
from qguard.cli.run import run
from qguard.cli.sweep import sweep
from qguard.cli.topology import topology
from qguard_core.errors import QGuardError

app = typer.Typer(
    help="Emulate distributed entanglement routing: one agent a node, every pair audited.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _commands() -> None:
    pass


app.command()(run)
app.command()(topology)
app.command()(report)
app.command()(sweep)
app.command()(reproduce)
app.command()(check)
roles.register(app)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the locale lacks is no error
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="qguard")
    except QGuardError as error:
        print(f"qguard: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
