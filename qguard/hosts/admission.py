"""Who may join a run: the shared secret, and the run's name."""

import codecs
import hashlib
import os
from ipaddress import IPv4Address
from pathlib import Path

from qguard.hosts.process import say
from qguard_core.errors import InputError

SECRET_VARIABLE = "QGUARD_SECRET"
SHORT_SECRET_CHARACTERS = 16
MAX_SECRET_BYTES = 4_096

SECRET_FILE_HELP = f"A file with the shared secret. Default: ${SECRET_VARIABLE}."
INSECURE_HELP = "Allow addresses beyond loopback without a secret."
RUN_HELP = "A name that keeps runs apart. Give the controller and its agents the same name."


def read_secret(file: Path | None) -> str | None:
    """From the file, or else the environment. White space around it does not count."""
    secret = (os.environ.get(SECRET_VARIABLE, "") if file is None else _read(file)).strip()
    if file is not None and not secret:
        raise InputError(f"{file}: this secret file is empty. Put the shared secret in it.")
    if 0 < len(secret) < SHORT_SECRET_CHARACTERS:
        say(
            "warning: the secret is short enough to be guessed. Make one with `openssl rand -hex "
            "32`."
        )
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


def check_exposure(address: str, secret: str | None, insecure: bool) -> None:
    if secret is None and not insecure and not IPv4Address(address).is_loopback:
        raise InputError(
            f"{address} is beyond this machine's loopback, and there is no secret to keep others "
            f"out. Set {SECRET_VARIABLE} or give --secret-file, the same for every role. On a "
            "network that only the run can reach, --insecure allows running without a secret."
        )
