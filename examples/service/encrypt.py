"""Encrypts a message at one node and decrypts it at another, with key from `qguard serve`.

    pip install etsi-qkd-014-client
    python examples/service/encrypt.py runs/served Delft Utrecht "Meet at noon"

The key is emulated: it is for testing programs like this one, and protects nothing.
"""

import json
import os
import sys
import time
from base64 import b64decode
from pathlib import Path
from urllib.parse import quote

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from etsi_qkd_014_client import QKD014Client

run, sender, receiver, message = sys.argv[1:]
folder = Path(run) / "service"
service = json.loads((folder / "service.json").read_text())


def client_at(node):
    own = service["certificates"][node]
    files = [str(folder / name) for name in (own["cert"], own["key"], service["ca"])]
    return QKD014Client(service["key_url"].removeprefix("https://"), *files)


# The sender asks for a key. The first call starts the pool, so 503 means "not yet".
for _ in range(300):
    status, answer = client_at(sender).get_key(quote(receiver, safe=""))
    if status != 503:
        break
    time.sleep(0.2)
if status != 200:
    sys.exit(answer.message)
[key], nonce = answer.keys, os.urandom(12)
sealed = AESGCM(b64decode(key.key)).encrypt(nonce, message.encode(), None)
print(f"{sender} sends {sealed.hex()}, and the key's ID")

# The receiver gets the same key from its own node, by that ID.
status, answer = client_at(receiver).get_key_with_key_IDs(quote(sender, safe=""), [key.key_id])
opened = AESGCM(b64decode(answer.keys[0].key)).decrypt(nonce, sealed, None)
print(f"{receiver} reads: {opened.decode()}")
