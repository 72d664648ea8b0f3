"""The entry point. `qguard agent` is sent its own way before Typer and pydantic are loaded."""

import sys
import traceback

from qguard_core.errors import OUT_OF_MEMORY, QGuardError


def main() -> None:
    """Python exits 1 on an error that nobody catches. Here 1 is a verdict, so all are caught."""
    try:
        if sys.argv[1:2] == ["agent"]:
            from qguard.hosts import agent_command

            sys.exit(agent_command.main(sys.argv[2:]))
        from qguard import cli

        cli.main()
        return
    except MemoryError:
        cause = OUT_OF_MEMORY
    except OSError as error:
        cause = f"operating system error: {error}"
    except Exception as error:
        traceback.print_exc()
        cause = (
            f"an unexpected {type(error).__name__} occurred, so there is no verdict. Please "
            "report it."
        )
    print(f"qguard: {cause}", file=sys.stderr)
    sys.exit(QGuardError.exit_code)


if __name__ == "__main__":
    main()
