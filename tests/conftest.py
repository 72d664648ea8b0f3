from contextlib import closing

import pytest

from qguard_core.build import BUILD
from qguard_core.scenario.link_values import FromFiles
from tests.deploy.roles import Roles


def pytest_addoption(parser):
    parser.addoption("--regenerate", action="store_true", help="rewrite generated examples")


def pytest_report_header():
    if BUILD.is_stale:
        return "qguard runs uncompiled, and so slowly: its source changed. Run: pip install -e ."
    return None


@pytest.fixture
def roles(tmp_path):
    with closing(Roles(tmp_path)) as started:
        yield started


@pytest.fixture
def unchanging_cases(monkeypatch):
    """Seeds of `qguard check` keep the case that they had before it drew changing networks."""
    monkeypatch.setattr("qguard.campaign.cases._changing", lambda *_: FromFiles())
