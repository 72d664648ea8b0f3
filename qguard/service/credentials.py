"""`service/` in the run folder: what a program needs to call the service, while that runs."""

import json
import os
import shutil
import ssl
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qguard.hosts.process import say
from qguard.service.certificates import MOST_NAME_BYTES, Authority, server_context
from qguard_core.network import Network

FOLDER = "service"
INDEX = "service.json"
CA = "ca.pem"


class Credentials:
    def __init__(self, run_folder: Path) -> None:
        self._folder = run_folder / FOLDER
        self.index = self._folder / INDEX
        self._folder.mkdir(mode=0o700)
        self._certificates: dict[str, dict[str, str]] = {}

    def certify(self, network: Network, hosts: Iterable[str]) -> ssl.SSLContext:
        """Writes a certificate for each node. Returns the context of a server that takes them."""
        authority = Authority()
        for index, (label, node) in enumerate(zip(network.labels, network.nodes, strict=True)):
            names = [str(each) for each in (label, node.id) if _fits(str(each))]
            if not names:
                say(
                    f"warning: node {label!r} gets no certificate, and so no key: neither its name "
                    f"nor its id has 1 to {MOST_NAME_BYTES} bytes."
                )
                continue
            pem = authority.for_client(names[0])
            files = self._certificates[str(label)] = {"cert": f"{index}.pem", "key": f"{index}.key"}
            self._write(files["cert"], pem.cert)
            self._write(files["key"], pem.key)
        own = self._write("gateway.pem", b"".join(authority.for_server(hosts)))
        try:  # `ssl` loads only from files
            return server_context(own, own, self._write(CA, authority.cert))
        finally:
            own.unlink()

    def announce(self, **facts: Any) -> None:
        """The index appears whole, so a program may wait for it to exist."""
        text = json.dumps({**facts, "certificates": self._certificates}, indent=2) + "\n"
        self._write(f".{INDEX}", text.encode()).rename(self.index)

    def remove(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        if self._folder.exists():
            say(f"warning: could not remove {self._folder}. Do that before you share the run.")

    def _write(self, name: str, content: bytes) -> Path:
        path = self._folder / name
        with open(path, "xb", opener=lambda file, flags: os.open(file, flags, 0o600)) as file:
            file.write(content)
        return path


def _fits(name: str) -> bool:
    return 0 < len(name.encode()) <= MOST_NAME_BYTES
