"""docs/tutorial.md, followed to the letter."""

import re
import shlex
import subprocess

import pytest

import qguard
from tests.core.harness import command
from tests.places import ROOT, environment

PAGE = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_tutorial_ends_with_a_figure(tmp_path):
    (scenario,) = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    (tmp_path / "surfnet.toml").write_text(scenario)
    for line in re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL):
        arguments = shlex.split(line.replace("\\\n", ""))[1:]
        done = subprocess.run(
            command(*arguments), cwd=tmp_path, env=environment(), capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
    first = qguard.load_run(tmp_path / "first").summary
    assert (first.agents, first.warnings) == (50, [])
    assert first.jobs.completed > 5
    leads = qguard.load_sweep(tmp_path / "compared").differences
    assert [lead["time_to_serve_ms_difference_ci95"] > 0 for lead in leads] == [True] * 3
    means = qguard.load_sweep(tmp_path / "latency").means
    guard = [row for row in means if (row["algorithm"], row["protocol.k"]) == ("q-guard", 3)]
    waits = [row["time_to_serve_ms"] for row in guard]
    assert waits == sorted(waits)
    assert (tmp_path / "latency/time_to_serve_ms.pdf").read_bytes().startswith(b"%PDF")
