import shutil
import subprocess

import pytest

from tests.places import ROOT


@pytest.fixture(scope="module")
def released_code(request, tmp_path_factory):
    """The source of the commit that the test module names as `RELEASE`."""
    archive = tmp_path_factory.mktemp("release") / "code.tar"
    command = ["git", "archive", "--output", archive, request.module.RELEASE]
    if not shutil.which("git") or subprocess.run(command, cwd=ROOT, capture_output=True).returncode:
        pytest.skip("needs the repository's history")
    subprocess.run(["tar", "-xf", archive], cwd=archive.parent, check=True)
    return archive.parent
