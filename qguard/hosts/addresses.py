"""The addresses that `qguard controller` and `qguard agent` listen on and call."""

import socket
import time
from collections.abc import Sequence
from ipaddress import IPv4Address
from typing import NamedTuple

from qguard.hosts.process import say
from qguard_core.errors import InputError, RunError

DEFAULT_PORT = 7465
LAST_PORT = 2**16 - 1
WAIT_SECONDS = 120
MAX_WAIT_SECONDS = 7 * 24 * 3_600
LOOKUP_PAUSE_SECONDS = 1.0  # a hundred agents ask while the Docker engine is at its busiest


class Place(NamedTuple):
    """Where the live page is served."""

    bind: str
    port: int
    hosts: Sequence[str]  # further names that it goes by
    prefix: str  # of the options for these three, which differs between commands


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
    if is_own_name(host, found):
        say(
            f"warning: {option}: on this host, {host} resolves to {found}, which other hosts "
            "cannot reach. For them, give this host's address on the network."
        )
    return found


def await_name(host: str, seconds: float) -> str:
    """A container's name resolves only once that container has started."""
    deadline = time.monotonic() + seconds
    while (found := _look_up(host, "--controller")) is None:
        if time.monotonic() >= deadline:
            raise RunError(f"found no host named {host!r} within {seconds:g} s")
        time.sleep(LOOKUP_PAUSE_SECONDS)
    return found


def is_own_name(host: str, address: str) -> bool:
    """Whether a name that others may use is loopback here, as Debian makes a host's own name."""
    is_name = any(map(str.isalpha, host)) and "localhost" not in host.lower()
    return is_name and IPv4Address(address).is_loopback
