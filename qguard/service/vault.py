"""Keys that a master has got and its slave has not. They exist only here, in memory."""

import secrets
import time
import uuid
from base64 import b64encode
from collections import defaultdict
from collections.abc import Sequence
from http import HTTPStatus
from itertools import islice
from typing import NamedTuple

from qguard.service.errands import unavailable
from qguard.watch.guards import RefusalError
from qguard_core.errors import InputError

MOST_UNCOLLECTED = 4_096  # from one master to one slave
KEPT_SECONDS = 600.0  # at least. After that a key gives way if its room is needed
NOT_FOUND = "one or more keys specified are not found on KME"

Container = dict[str, list[dict[str, str]]]


class _Key(NamedTuple):
    master: int
    slave: int
    text: str
    made_at: float


class Vault:
    def __init__(self) -> None:
        self._keys: dict[str, _Key] = {}
        self._ids: dict[tuple[int, int], dict[str, None]] = defaultdict(dict)  # the oldest first

    def __len__(self) -> int:
        return len(self._keys)

    def check_room(self, master: int, slave: int, number: int) -> None:
        fresh_since = time.monotonic() - KEPT_SECONDS
        if any(
            self._keys[each].made_at > fresh_since for each in self._excess(master, slave, number)
        ):
            raise unavailable(
                f"At most {MOST_UNCOLLECTED:,} keys can wait for their slave SAE. It must collect "
                f"some with dec_keys. Otherwise new keys may replace them after {KEPT_SECONDS:g} s."
            )

    def issue(self, master: int, slave: int, number: int, bits: int) -> Container:
        for each in self._excess(master, slave, number):
            self._remove(each)
        ids = [str(uuid.uuid4()) for _ in range(number)]
        for each in ids:
            text = b64encode(secrets.token_bytes(bits // 8)).decode()
            self._keys[each] = _Key(master, slave, text, time.monotonic())
            self._ids[master, slave][each] = None
        return {"keys": [{"key_ID": each, "key": self._keys[each].text} for each in ids]}

    def collect(self, master: int, caller: int, ids: Sequence[str]) -> Container:
        """All of them, or none."""
        found = [self._keys.get(each) for each in ids]
        if any(key and key.slave != caller for key in found):
            raise RefusalError(HTTPStatus.UNAUTHORIZED, "Only a key's slave SAE can collect it.")
        if not all(key and key.master == master for key in found):
            raise InputError(NOT_FOUND)
        if len(set(ids)) < len(ids):
            raise InputError("A key_ID is listed twice, and each key is given only once.")
        return {"keys": [{"key_ID": each, "key": self._remove(each).text} for each in ids]}

    def _excess(self, master: int, slave: int, number: int) -> list[str]:
        ids = self._ids.get((master, slave), {})
        return list(islice(ids, max(0, len(ids) + number - MOST_UNCOLLECTED)))

    def _remove(self, key_id: str) -> _Key:
        key = self._keys.pop(key_id)
        del self._ids[key.master, key.slave][key_id]
        return key
