"""The routes of ETSI GS QKD 014 V1.1.1. The caller is the node that its certificate names."""

from http import HTTPStatus
from typing import Any

import msgspec
from aiohttp import web
from msgspec import Struct

from qguard.service.errands import Errands
from qguard.service.pools import KEY_BITS, Pools
from qguard.service.vault import Container, Vault
from qguard.watch.guards import RefusalError
from qguard.watch.server import Port, read_json, reply, reply_json
from qguard_core.errors import InputError
from qguard_core.network import Network

MOST_KEYS_PER_REQUEST = 128
LEAST_KEY_BITS = 8
MOST_KEY_BITS = 4_096
MOST_BODY_BYTES = 64 * 1_024
PATH = "/api/v1/keys/{SAE_ID:[^/]+}"


class KeyRequest(Struct, forbid_unknown_fields=True):
    number: int | None = None
    size: int | None = None
    additional_slave_SAE_IDs: list[str] | None = None
    extension_mandatory: list[Any] | dict[str, Any] | None = None  # some clients send an object
    extension_optional: Any = None


class KeyId(Struct, forbid_unknown_fields=True):
    key_ID: str
    key_ID_extension: Any = None


class KeyIds(Struct, forbid_unknown_fields=True):
    key_IDs: list[KeyId]
    key_IDs_extension: Any = None


def _refusal(status: int, reason: str) -> web.Response:
    """The standard knows three errors."""
    if status == HTTPStatus.UNAUTHORIZED:
        return reply(b"", status=status)
    is_ours = status >= HTTPStatus.INTERNAL_SERVER_ERROR
    known = HTTPStatus.SERVICE_UNAVAILABLE if is_ours else HTTPStatus.BAD_REQUEST
    return reply_json({"message": reason}, known)


class Gateway:
    def __init__(self, port: Port, network: Network, pools: Pools, errands: Errands) -> None:
        self._network, self._pools, self._errands = network, pools, errands
        self.vault = Vault()
        self._most_bits = min(MOST_KEY_BITS, pools.capacity)
        port.check, port.wording = self._caller, _refusal
        port.routes = [  # not `web.get`, which would also spend key on a HEAD
            web.RouteDef(
                method, f"{PATH}/{name}", handler, {"allow_head": False} if method == "GET" else {}
            )
            for name, handler, methods in (
                ("status", self._status, ["GET"]),
                ("enc_keys", self._enc_keys, ["GET", "POST"]),
                ("dec_keys", self._dec_keys, ["GET", "POST"]),
            )
            for method in methods
        ]

    def _caller(self, request: web.Request) -> tuple[int, str]:
        subject = (request.get_extra_info("peercert") or {}).get("subject", ())
        names = [value for part in subject for key, value in part if key == "commonName"]
        try:
            [name] = names
            return self._network.find(name, "certificate"), name
        except (ValueError, InputError):
            raise RefusalError(
                HTTPStatus.UNAUTHORIZED, "The certificate does not identify exactly one node."
            ) from None

    def _ends(self, request: web.Request) -> tuple[int, int]:
        master = self._caller(request)[0]
        slave = self._network.find(request.match_info["SAE_ID"][:1_000], "slave_SAE_ID")
        if slave == master:
            raise InputError("slave_SAE_ID: that is the caller itself. Name the other node.")
        return master, slave

    async def _status(self, request: web.Request) -> web.Response:
        master, slave = self._ends(request)
        labels, most = self._network.labels, self._pools.capacity // KEY_BITS
        status = {
            "source_KME_ID": f"kme-{labels[master]}",
            "target_KME_ID": f"kme-{labels[slave]}",
            "master_SAE_ID": self._caller(request)[1],
            "slave_SAE_ID": request.match_info["SAE_ID"],
            "key_size": KEY_BITS,
            "max_key_count": most,
            "max_key_per_request": MOST_KEYS_PER_REQUEST,
            "max_key_size": self._most_bits,
            "min_key_size": LEAST_KEY_BITS,
            "max_SAE_ID_count": 0,
        }
        stored = await self._errands.ask(lambda: self._pools.of(master, slave).stored)
        return reply_json(status | {"stored_key_count": max(0, stored) // KEY_BITS})

    async def _enc_keys(self, request: web.Request) -> web.Response:
        master, slave = self._ends(request)
        if _has_body(request):
            asked = await read_json(request, KeyRequest, "a key request", MOST_BODY_BYTES)
        elif len(request.query) > len(set(request.query)):
            raise InputError("That is not a key request: a parameter is given twice.")
        else:
            try:
                asked = msgspec.convert(dict(request.query), KeyRequest, strict=False)
            except msgspec.ValidationError as error:
                raise InputError(f"That is not a key request: {error}.") from None
        number, bits = self._checked(asked)

        def issue() -> Container:
            self.vault.check_room(master, slave, number)
            self._pools.take(master, slave, number * bits)
            return self.vault.issue(master, slave, number, bits)

        return reply_json(await self._errands.ask(issue))

    def _checked(self, asked: KeyRequest) -> tuple[int, int]:
        number = 1 if asked.number is None else asked.number
        bits = KEY_BITS if asked.size is None else asked.size
        if bits % 8:
            raise InputError("size shall be a multiple of 8")
        if asked.extension_mandatory:
            raise InputError("not all extension_mandatory parameters are supported")
        if asked.additional_slave_SAE_IDs:
            raise InputError("additional_slave_SAE_IDs is not supported: max_SAE_ID_count is 0")
        if not LEAST_KEY_BITS <= bits <= self._most_bits:
            raise InputError(f"size shall be from {LEAST_KEY_BITS} to {self._most_bits}")
        if not 1 <= number <= MOST_KEYS_PER_REQUEST:
            raise InputError(f"number shall be from 1 to {MOST_KEYS_PER_REQUEST}")
        return number, bits

    async def _dec_keys(self, request: web.Request) -> web.Response:
        caller = self._caller(request)[0]
        master = self._network.find(request.match_info["SAE_ID"][:1_000], "master_SAE_ID")
        if _has_body(request):
            asked = await read_json(request, KeyIds, "a list of key IDs", MOST_BODY_BYTES)
            given = [each.key_ID for each in asked.key_IDs]
        else:
            given = request.query.getall("key_ID", [])
        if not 1 <= len(given) <= MOST_KEYS_PER_REQUEST:
            raise InputError(f"Give from 1 to {MOST_KEYS_PER_REQUEST} values of key_ID.")
        ids = [each.lower() for each in given]  # a UUID's case means nothing
        return reply_json(await self._errands.ask(lambda: self.vault.collect(master, caller, ids)))


def _has_body(request: web.Request) -> bool:
    if request.body_exists and (request.query or request.method == "GET"):
        raise InputError("Give the parameters either in the URL or in the body of a POST.")
    return request.body_exists
