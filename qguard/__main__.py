"""The entry point. `qguard agent` is sent its own way before Typer and pydantic are loaded."""

import sys


def main() -> None:
    if sys.argv[1:2] == ["agent"]:
        from qguard import agent_command

        sys.exit(agent_command.main(sys.argv[2:]))
    from qguard import cli

    cli.main()


if __name__ == "__main__":
    main()
