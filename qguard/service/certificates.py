"""Mutual TLS for the key gateway, with certificates made for one run or with the user's."""

import ssl
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from secrets import token_hex
from typing import NamedTuple, NoReturn

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from qguard_core.errors import InputError

MOST_NAME_BYTES = 64  # of a common name, by X.509
VALID_FOR = timedelta(days=3_650)  # the run's end is the real limit: nothing trusts them after it
CLOCK_SKEW = timedelta(days=1)


class Pem(NamedTuple):
    cert: bytes
    key: bytes


class Authority:
    """Its own key is never written down, so no one can add a certificate later."""

    def __init__(self) -> None:
        self._key = ec.generate_private_key(ec.SECP256R1())
        name = f"qguard run {token_hex(4)}"
        self._name = _named(name)
        self.cert = self._sign(name, self._key, [])

    def for_client(self, name: str) -> Pem:
        return self._issue(name, [x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH])])

    def for_server(self, hosts: Iterable[str]) -> Pem:
        names = x509.SubjectAlternativeName([_host(each) for each in sorted(hosts)])
        usage = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH])
        return self._issue("qguard key gateway", [usage, names])

    def _issue(self, name: str, extensions: Sequence[x509.ExtensionType]) -> Pem:
        key = ec.generate_private_key(ec.SECP256R1())
        private = key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        return Pem(self._sign(name, key, extensions), private)

    def _sign(
        self, name: str, key: ec.EllipticCurvePrivateKey, extensions: Sequence[x509.ExtensionType]
    ) -> bytes:
        """With all the extensions that strict clients ask for, as Python's is from 3.13."""
        is_own, now = key is self._key, datetime.now(UTC)
        usage = x509.KeyUsage(
            digital_signature=True,
            content_commitment=False,
            key_encipherment=False,
            data_encipherment=False,
            key_agreement=False,
            key_cert_sign=is_own,
            crl_sign=is_own,
            encipher_only=False,
            decipher_only=False,
        )
        draft = (
            x509.CertificateBuilder()
            .subject_name(_named(name))
            .issuer_name(self._name)
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - CLOCK_SKEW)
            .not_valid_after(now + VALID_FOR)
            .add_extension(x509.BasicConstraints(is_own, 0 if is_own else None), critical=True)
            .add_extension(usage, critical=True)
        )
        for each in (
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()),
            *extensions,
        ):
            draft = draft.add_extension(each, critical=False)
        return draft.sign(self._key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


def _named(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _host(name: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(name.strip("[]")))
    except ValueError:
        return x509.DNSName(name if name.isascii() else name.encode("idna").decode())


class _TellsWhy(ssl.SSLObject):
    """asyncio drops a failed handshake without sending TLS's alert, which names the cause.

    While it waits for input it does send, so a failure waits until the caller hangs up.
    """

    _has_failed = False

    def do_handshake(self) -> None:
        if not self._has_failed:
            try:
                return super().do_handshake()
            except ssl.SSLWantReadError:
                raise
            except ssl.SSLError as error:
                if error.reason == "HTTP_REQUEST":  # no TLS at all, so there is no alert
                    raise
                self._has_failed = True
        raise ssl.SSLWantReadError


def server_context(cert: Path, key: Path, ca: Path) -> ssl.SSLContext:
    """It takes only callers whose certificate `ca` has signed, and none of the system's."""

    def refuse_password() -> NoReturn:
        raise InputError(f"--tls-key: {key} is encrypted. Give a key without a password.")

    for option, path in (("--tls-cert", cert), ("--tls-key", key), ("--tls-ca", ca)):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{option}: {path}: {error.strerror}.") from None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version, context.verify_mode = ssl.TLSVersion.TLSv1_2, ssl.CERT_REQUIRED
    context.sslobject_class = _TellsWhy
    try:
        context.load_verify_locations(ca)
    except ssl.SSLError:
        raise InputError(f"--tls-ca: {ca} holds no certificate in PEM format.") from None
    try:
        context.load_cert_chain(cert, key, refuse_password)
    except ssl.SSLError as error:
        raise InputError(
            f"--tls-cert and --tls-key: {cert} and {key} are not a certificate and its private "
            f"key, both in PEM format{f' ({error.reason})' if error.reason else ''}."
        ) from None
    return context
