"""What `qguard controller` and `qguard agent` share: addresses, the secret, the run's name."""

import codecs
import hashlib
import os
import signal
import socket
import sys
import time
from ipaddress import IPv4Address
from pathlib import Path

from qguard_core.errors import InputError, RunError

DEFAULT_PORT = 7465
LAST_PORT = 2**16 - 1
WAIT_SECONDS = 120
MAX_WAIT_SECONDS = 7 * 24 * 3_600
SECRET_VARIABLE = "QGUARD_SECRET"
SHORT_SECRET_CHARACTERS = 16
MAX_SECRET_BYTES = 4_096
LOOKUP_PAUSE_SECONDS = 1.0  # a hundred agents ask while the Docker engine is at its busiest

SECRET_FILE_HELP = f"Holds the shared secret. Default: ${SECRET_VARIABLE}."
INSECURE_HELP = "Allow addresses beyond loopback without a secret."
RUN_HELP = "A name that keeps runs apart. The same for the controller and its agents."


def stop_on_sigterm() -> None:
    """As a container's first process, Python would ignore a signal that it has no handler for."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def say(news: str) -> None:
    print(f"qguard: {news}", file=sys.stderr, flush=True)


def read_secret(file: Path | None) -> str | None:
    """From the file, or else the environment. White space around it does not count."""
    secret = (os.environ.get(SECRET_VARIABLE, "") if file is None else _read(file)).strip()
    if file is not None and not secret:
        raise InputError(f"{file}: this secret file is empty. Put the shared secret in it.")
    if 0 < len(secret) < SHORT_SECRET_CHARACTERS:
        say("warning: so short a secret can be guessed. Make one with `openssl rand -hex 32`.")
    return secret or None


def _read(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            data = stream.read(MAX_SECRET_BYTES + 1)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Give a file that holds the secret.") from None
    if len(data) > MAX_SECRET_BYTES:
        raise InputError(f"{file}: a secret has at most {MAX_SECRET_BYTES:,} bytes. Shorten it.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell saves text
        return data.decode("utf-16", errors="replace")
    return data.decode("utf-8-sig", errors="surrogateescape")


def run_number(name: str | None) -> int | None:
    if name is None:
        return None
    return int(hashlib.sha256(os.fsencode(name)).hexdigest()[:13], 16)


def split_address(address: str) -> tuple[str, int]:
    host, colon, port = address.removeprefix("tcp://").partition(":")
    if not host or (colon and not (port.isdecimal() and 0 < int(port[:6]) <= LAST_PORT)):
        raise InputError(
            f"--controller: {address!r} is not an address. Give HOST or HOST:PORT, with a name or "
            "an IPv4 address, and a port from 1 to 65535."
        )
    return host, int(port) if colon else DEFAULT_PORT


def _look_up(host: str, option: str) -> str | None:
    try:
        return socket.gethostbyname(host)
    except UnicodeError:
        raise InputError(f"{option}: {host!r} is not a host name. Check its spelling.") from None
    except OSError:
        return None


def ip_address(host: str, option: str) -> str:
    """ZeroMQ is given addresses only, for a name look-up would stall all its connections."""
    found = _look_up(host, option) if host and ":" not in host else None
    if found is None:
        raise InputError(f"{option}: {host!r} is not an IPv4 address or a known host name.")
    return found


def await_name(host: str, seconds: float) -> str:
    """A container's name resolves only once that container has started."""
    deadline = time.monotonic() + seconds
    while (found := _look_up(host, "--controller")) is None:
        if time.monotonic() >= deadline:
            raise RunError(f"found no host named {host!r} within {seconds:g} s")
        time.sleep(LOOKUP_PAUSE_SECONDS)
    return found


def address_towards(host: str, port: int) -> str:
    """This machine's address on the route to another. No packet is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, port))
        except OSError as error:
            raise RunError(f"cannot reach the controller at {host}: {error.strerror}") from None
        return str(probe.getsockname()[0])


def check_exposure(address: str, secret: str | None, insecure: bool) -> None:
    if secret is None and not insecure and not IPv4Address(address).is_loopback:
        raise InputError(
            f"{address} is beyond this machine's loopback, and there is no secret to keep others "
            f"out. Set {SECRET_VARIABLE} or give --secret-file, the same for every role. "
            "On a network that only the run can reach, --insecure does without."
        )
