"""Which requests the server takes.

Any site that the user visits can make the browser call a local port. The token keeps it from
changing the run, and the check of Host keeps it from reading through a name of its own that it
points here.
"""

import re
import secrets
import socket
from collections.abc import Iterable
from email.message import Message
from http import HTTPStatus

from qguard_core.errors import InputError

MOST_BODY_BYTES = 256 * 1_024  # a partition of the largest network, by short names
LOOPBACK_NAMES = frozenset({"localhost", "127.0.0.1", "[::1]"})
EVERYWHERE = "0.0.0.0"


class RefusalError(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def _name_in(host: str) -> str | None:
    """Any port will do, since a tunnel or Docker may publish the page on another."""
    found = re.fullmatch(r"([a-z0-9_.-]+?|\[[0-9a-f:]+\])\.?(:[0-9]{1,5})?", host.lower())
    return found[1] if found else None


class Guards:
    def __init__(self, bind: str, hosts: Iterable[str] = ()) -> None:
        """`bind` is where to listen, as the user gave it. `hosts` are further names to go by."""
        self.token = secrets.token_urlsafe(18)
        own = socket.gethostname() if bind == EVERYWHERE else bind
        self.names = {*LOOPBACK_NAMES, own.lower().removesuffix(".")}
        for host in hosts:
            if (name := _name_in(host)) is None:
                raise InputError(
                    f"--watch-host: {host!r} is not a host name. Give one whole name, such as "
                    "controller, and repeat the option for more."
                )
            self.names.add(name)

    def check_caller(self, headers: Message, local_address: str) -> None:
        hosts = [str(each).lower() for each in headers.get_all("Host", ())]
        if len(hosts) != 1 or _name_in(hosts[0]) not in self.names | {local_address}:
            raise RefusalError(
                HTTPStatus.FORBIDDEN,
                "This server does not go by that Host. Use the address that qguard printed, "
                "or allow the name with --watch-host.",
            )
        if any(str(each).lower() != f"http://{hosts[0]}" for each in headers.get_all("Origin", ())):
            raise RefusalError(HTTPStatus.FORBIDDEN, "Requests from another Origin are refused.")

    def has_token(self, headers: Message) -> bool:
        given = str(headers.get("Authorization", "")).encode(errors="replace")
        return secrets.compare_digest(given, f"Bearer {self.token}".encode())

    def check_token(self, headers: Message) -> None:
        if not self.has_token(headers):
            raise RefusalError(
                HTTPStatus.FORBIDDEN,
                "A change needs this run's token. Open the whole address that qguard printed.",
            )


def body_length(headers: Message) -> int:
    length = str(headers.get("Content-Length", ""))
    if "Transfer-Encoding" in headers or not re.fullmatch(r"[0-9]+", length):
        raise RefusalError(HTTPStatus.LENGTH_REQUIRED, "Give the body's Content-Length.")
    if len(length) > 12 or int(length) > MOST_BODY_BYTES:
        raise RefusalError(
            HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
            f"The request is too large. A change has at most {MOST_BODY_BYTES:,} bytes.",
        )
    return int(length)
