"""The commands of docs/walkthroughs.md, each with the output that the page shows for it."""

import re
import shlex
import subprocess
from typing import NamedTuple

from tests.core.harness import command
from tests.places import ROOT, environment

PAGE = (ROOT / "docs/walkthroughs.md").read_text(encoding="utf-8")


class Step(NamedTuple):
    commands: str
    shown: list[str]

    def run(self, folder, exit_code=0, stack=None):
        """Returns the output. With a `stack`, `docker compose` acts on that one's project."""
        script, variables = f'qguard() {{ {shlex.join(command())} "$@"; }}\n', environment()
        if stack:
            compose = shlex.join(stack.command)
            script += f'docker() {{ [ "$1" = compose ]; {compose} "${{@:2}}"; }}\n'
            variables = stack.environment | {"PYTHONPATH": variables["PYTHONPATH"]}
        done = subprocess.run(
            ["bash", "-ec", script + self.commands],
            cwd=folder,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=300,
        )
        assert done.returncode == exit_code, done.stdout
        return done.stdout


def steps(title):
    section = PAGE.split(f"\n## {title}\n")[1].split("\n## ")[0]
    found = []
    for kind, block in re.findall(r"```(sh|text)\n(.*?)```", section, re.DOTALL):
        if kind == "sh":
            found.append(Step(block, []))
        else:
            found[-1].shown.extend(block.splitlines())
    return found


def assert_shows(output, lines, any_numbers=False):
    """The lines must come in this order, with any spacing. `...` stands for text left out."""
    rest = " ".join(output.split())
    for part in re.split(r"\.\.\.|\n", "\n".join(lines)):
        pattern = re.escape(" ".join(part.split()))
        if any_numbers:
            pattern = re.sub(r"\d+(,\d+)*", r"[\\d,]+", pattern)
        found = re.search(pattern, rest)
        assert found, f"The page shows {part.strip()!r}, but the output is:\n{output}"
        rest = rest[found.end() :]
