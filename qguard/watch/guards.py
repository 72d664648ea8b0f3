"""Which requests the server takes.

Any site that the user visits can make the browser call a local port. The token keeps it from
changing the run, and the check of Host keeps it from reading through a name of its own that it
points here.
"""

import re
import secrets
import socket
from collections.abc import Iterable
from http import HTTPStatus

from aiohttp.web import Request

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
    how_to_get_token = (
        "A change needs this run's token. Open the whole address that qguard printed."
    )

    def __init__(self, bind: str, hosts: Iterable[str] = (), option: str = "--watch-host") -> None:
        """`bind` is where to listen, as the user gave it. `hosts` are further names to go by."""
        self._option = option
        self.token = secrets.token_urlsafe(18)
        own = socket.gethostname() if bind == EVERYWHERE else bind
        self.names = {*LOOPBACK_NAMES, own.lower().removesuffix(".")}
        for host in hosts:
            if (name := _name_in(host)) is None:
                raise InputError(
                    f"{option}: {host!r} is not a host name. Give one whole name, such as "
                    "controller, and repeat the option for more."
                )
            self.names.add(name)

    def check_caller(self, request: Request) -> None:
        headers, local_address = request.headers, request.get_extra_info("sockname", [""])[0]
        hosts = [each.lower() for each in headers.getall("Host", ())]
        if len(hosts) != 1 or _name_in(hosts[0]) not in self.names | {local_address}:
            raise RefusalError(
                HTTPStatus.FORBIDDEN,
                "This server does not accept that Host header. Use the address that qguard "
                f"printed, or allow the name with {self._option}.",
            )
        if any(each.lower() != f"http://{hosts[0]}" for each in headers.getall("Origin", ())):
            raise RefusalError(HTTPStatus.FORBIDDEN, "Requests from another Origin are refused.")

    def has_token(self, request: Request) -> bool:
        given = request.headers.get("Authorization", "").encode(errors="replace")
        return secrets.compare_digest(given, f"Bearer {self.token}".encode())

    def check_token(self, request: Request) -> None:
        if not self.has_token(request):
            raise RefusalError(HTTPStatus.FORBIDDEN, self.how_to_get_token)
