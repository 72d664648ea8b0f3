from pathlib import Path

import pytest

from qguard.networks import load_network
from qguard_core.scenario.settings import NetworkSettings


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def load(save):
    def read(name, content, **settings):
        return load_network(NetworkSettings(file=save(name, content), **settings), seed=1)

    return read


@pytest.fixture
def case(monkeypatch):
    """Loads a network of `files/`, which becomes the working folder."""
    monkeypatch.chdir(Path(__file__).parent / "files")
    return lambda name, **settings: load_network(NetworkSettings(file=name, **settings), seed=1)


@pytest.fixture
def lengths():
    """A loaded network's links, as {"ab": km}."""

    def of(loaded):
        labels = loaded.network.labels
        return {
            "".join(sorted(str(labels[end]) for end in (link.source, link.target))): link.length_km
            for link in loaded.network.links
        }

    return of
