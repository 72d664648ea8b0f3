"""The roles' addresses, secrets and options."""

import signal

import pytest
from typer.testing import CliRunner

from qguard.cli import app
from qguard.hosts import admission
from qguard_core.errors import InputError

AGENT = "agent --controller 127.0.0.1"


@pytest.fixture(autouse=True)
def _leave_no_trace(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QGUARD_SECRET", raising=False)
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("controller --bind 0.0.0.0", "--insecure"),
        (f"{AGENT} --bind 0.0.0.0", "--insecure"),
        ("controller --bind ::1", "not an IPv4 address"),
        ("controller --secret-file absent", "absent: No such file"),
        ("agent --controller 127.0.0.1:0", "not an address"),
        ("agent --controller 127.0.0.1:65536", "not an address"),
        ("agent --controller 127.0.0.1:http", "not an address"),
        ("agent --controller :7465", "not an address"),
        ("agent --controller a..b", "not a host name"),
        (f"{AGENT} --agents 2 --node 1", "not allowed with"),
        (f"{AGENT} --agents 2 --port 65535", "Choose a lower port"),
        (f"{AGENT} --agents 0", "from 1 to"),
    ],
)
def test_bad_options_are_refused(command, message):
    result = CliRunner().invoke(app, f"{command} --wait 1")
    assert result.exit_code == 2 or isinstance(result.exception, InputError)
    assert message in f"{result.output}{result.exception}"


@pytest.mark.parametrize(("secret", "insecure"), [("secret", False), (None, True)])
def test_a_secret_or_insecure_allows_any_address(secret, insecure):
    with pytest.raises(InputError):
        admission.check_exposure("0.0.0.0", None, False)
    admission.check_exposure("0.0.0.0", secret, insecure)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_is_the_same_however_it_was_saved(tmp_path, monkeypatch, encoding):
    (tmp_path / "secret").write_bytes("grüezi mitenand, zäme\r\n".encode(encoding))
    monkeypatch.setenv("QGUARD_SECRET", "grüezi mitenand, zäme\n")
    assert admission.read_secret(tmp_path / "secret") == admission.read_secret(None)


def test_a_blank_secret_is_no_secret(tmp_path, monkeypatch):
    monkeypatch.setenv("QGUARD_SECRET", " ")
    assert admission.read_secret(None) is None
    (tmp_path / "secret").write_text("\n")
    with pytest.raises(InputError, match="empty"):
        admission.read_secret(tmp_path / "secret")


def test_a_short_secret_is_warned_of_but_not_shown(monkeypatch, capsys):
    monkeypatch.setenv("QGUARD_SECRET", "hunter2")
    assert admission.read_secret(None) == "hunter2"
    said = capsys.readouterr().err
    assert "short enough to be guessed" in said
    assert "hunter2" not in said
