import sys

import pytest

from qguard.cli import main
from qguard.sweeps import batches, job, plots
from qguard.sweeps.keys import software


@pytest.fixture
def played(monkeypatch):
    """Plays batches in this process and lists them, for tests that are not about workers."""
    tasks = []

    def play_here(orders, processes):
        for task, order in orders:
            tasks.append(task)
            yield task, batches.play(software(), order)

    monkeypatch.setattr(job, "play_locally", play_here)
    return tasks


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(plots, "draw_sweep", lambda result: [("served_per_slot.png", b"a plot")])


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `qguard` in this process, and gives its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["qguard", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return (stop.value.code, *capsys.readouterr())

    return run
