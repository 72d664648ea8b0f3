"""Drives docker-compose.yml as a user does, for the container benchmark and the container tests."""

import os
import secrets
import shutil
import subprocess
from functools import cache
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).parents[1]


@cache
def compose_command() -> tuple[str, ...]:
    """Compose v2 or later, as Docker's plug-in or on its own. Version 1 can hang at this size."""
    # The launcher of the compose-go package always exits 0, so its binary is called directly.
    package = find_spec("compose")
    packaged = (
        [(str(Path(package.origin).with_name("docker-compose")),)]
        if package and package.origin
        else []
    )
    for command in (("docker", "compose"), *packaged, ("docker-compose",)):
        if shutil.which(command[0]):
            asked = subprocess.run([*command, "version", "--short"], capture_output=True, text=True)
            if asked.returncode == 0 and not asked.stdout.startswith("1."):
                return command
    raise SystemExit("Found no Docker Compose v2. `pip install compose-go` brings one.")


def docker(*arguments: str) -> str:
    return subprocess.run(
        ["docker", *arguments], stdout=subprocess.PIPE, text=True, check=True
    ).stdout.strip()


class Stack:
    """A Compose project of its own, on an image that is built. `folder` stands for the checkout."""

    def __init__(self, folder: Path, **variables: object) -> None:
        shutil.copy(ROOT / "docker-compose.yml", folder)
        # A user's own choice of scenario or secret must not reach this run.
        self.environment = {
            name: value
            for name, value in os.environ.items()
            if name == "QGUARD_IMAGE" or not name.startswith(("QGUARD_", "COMPOSE_"))
        } | {f"QGUARD_{name.upper()}": str(value) for name, value in variables.items()}
        self.folder = folder
        self.command = [*compose_command(), "--project-name", f"qguard-{secrets.token_hex(3)}"]
        self.log = folder / "compose.log"
        self.attached: list[subprocess.Popen[bytes]] = []

    def watched(self, file: str = "docker-compose.watch.yml") -> "Stack":
        shutil.copy(ROOT / file, self.folder)
        self.command += ["-f", "docker-compose.yml", "-f", file]
        return self

    def start(self, *arguments: str) -> "subprocess.Popen[bytes]":
        """Run a Compose command in the background, with its output in the log."""
        with self.log.open("ab") as log:
            process = subprocess.Popen(
                [*self.command, *arguments],
                cwd=self.folder,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self.attached.append(process)
        return process

    def ask(self, *arguments: str) -> str:
        return subprocess.run(
            [*self.command, *arguments],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        ).stdout

    def containers(self, service: str) -> list[str]:
        return self.ask("ps", "--all", "--quiet", service).split()

    def close(self) -> None:
        try:
            self.start("down", "--remove-orphans").wait(600)
        finally:
            for process in self.attached:
                process.kill()
                process.wait()
