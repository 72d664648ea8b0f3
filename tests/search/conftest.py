from tests.sweeps.conftest import command, played  # noqa: F401
