from contextlib import closing

import pytest

from tests.deploy.roles import Roles
from tests.service.support import FAST, serve

QUICK = """
from qguard.service import jobs
from qguard.watch import server
server.REQUEST_SECONDS, jobs.MOST_KEPT_PAIRS, jobs.MOST_STREAMS = 1.0, 100, 2
"""


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """One service with pools of 4 keys, room for 6 jobs, and small limits."""
    with closing(Roles(tmp_path_factory.mktemp("served"))) as roles:
        options = (*FAST, "--pool-keys", 4, "--set", "requests.queue_limit=6")
        yield roles, *serve(roles, *options, planted=QUICK)


@pytest.fixture
def client(shared):
    """No caller may make the service write to its log."""
    _, role, client = shared
    yield client
    assert role.said.count("\n") == 3, role.said
