from contextlib import closing

import pytest

from tests.deploy.roles import Roles


@pytest.fixture
def roles(tmp_path):
    with closing(Roles(tmp_path)) as started:
        yield started
