"""ETSI GS QKD 014's routes and refusals, on one service of the tests' own, on loopback."""

import json
import socket
import ssl
import stat
import uuid
from base64 import b64decode
from urllib.parse import quote

import psutil
import pytest

from benchmarks.served import tls_context
from qguard.service.certificates import Authority
from tests.service.support import ODD, await_keys, stored

NOT_FOUND = {"message": "one or more keys specified are not found on KME"}


@pytest.fixture
def full(client):
    """Whatever the test sends, the pool of A and B must give nothing."""
    await_keys(client, "A", "B", 4)
    client.pause()
    yield client
    assert stored(client, "A", "B") == 4
    client.send("resume")


def ids(*keys):
    return {"key_IDs": [{"key_ID": each["key_ID"]} for each in keys]}


def test_it_listens_on_loopback_and_only_the_owner_reads_its_files(shared, client):
    process = psutil.Process(shared[1].process.pid)
    ask = getattr(process, "net_connections", None) or process.connections
    assert [each.laddr.ip for each in ask() if each.status == "LISTEN"] == ["127.0.0.1"] * 2
    assert stat.S_IMODE(client.folder.stat().st_mode) == 0o700
    files = {each.name: stat.S_IMODE(each.stat().st_mode) for each in client.folder.iterdir()}
    nodes = [f"{node}.{kind}" for node in range(6) for kind in ("pem", "key")]
    assert files == dict.fromkeys(["service.json", "ca.pem", *nodes], 0o600)


def test_status(full):
    assert full.key("B", "A/status") == (
        200,
        {
            "source_KME_ID": "kme-B",
            "target_KME_ID": "kme-A",
            "master_SAE_ID": "B",
            "slave_SAE_ID": "A",
            "key_size": 256,
            "stored_key_count": 4,
            "max_key_count": 4,
            "max_key_per_request": 128,
            "max_key_size": 1024,
            "min_key_size": 8,
            "max_SAE_ID_count": 0,
        },
    )


@pytest.mark.parametrize(
    ("query", "body", "sizes"),
    [
        ("", None, [32]),
        ("", b"", [32]),
        ("?number=3&size=64", None, [8, 8, 8]),
        ("", {"number": 2, "size": 512, "extension_optional": [{"any": 1}]}, [64, 64]),
        ("", {"size": None, "extension_mandatory": [], "additional_slave_SAE_IDs": []}, [32]),
    ],
)
def test_the_slave_gets_the_masters_keys_once(client, query, body, sizes):
    slave = quote(ODD, safe="")
    await_keys(client, "C", slave, 4)
    status, answer = client.key("C", f"{slave}/enc_keys{query}", body)
    first, *rest = keys = answer["keys"]
    assert (status, [len(b64decode(each["key"])) for each in keys]) == (200, sizes)
    by_url = f"C/dec_keys?key_ID={str(uuid.UUID(first['key_ID'])).upper()}"
    assert client.key(ODD, by_url) == (200, {"keys": [first]})
    assert client.key(ODD, by_url) == (400, NOT_FOUND)
    if rest:
        assert client.key(ODD, "C/dec_keys", ids(*rest)) == (200, {"keys": rest})


def test_only_its_slave_gets_a_key_and_a_refusal_leaves_it_there(client):
    await_keys(client, "B", "C", 1)
    [key] = client.key("B", "C/enc_keys")[1]["keys"]
    for caller, master in (("A", "B"), ("A", "C"), ("B", "C"), ("B", "B")):
        assert client.key(caller, f"{master}/dec_keys", ids(key)) == (401, None)
    assert client.key("C", "A/dec_keys", ids(key)) == (400, NOT_FOUND)
    assert client.key("C", "B/dec_keys", ids(key, {"key_ID": "other"})) == (400, NOT_FOUND)
    assert "twice" in client.key("C", "B/dec_keys", ids(key, key))[1]["message"]
    assert client.key("C", f"B/dec_keys?key_ID={key['key_ID']}", method="HEAD")[0] == 400
    assert client.key("C", "B/dec_keys", ids(key)) == (200, {"keys": [key]})


def test_bad_requests_are_refused_with_their_cause(full):
    for path, body, status, says in (
        ("B/enc_keys?size=12", None, 400, "size shall be a multiple of 8"),
        ("B/enc_keys", {"extension_mandatory": [{"a": 1}]}, 400, "not all extension_mandatory"),
        ("B/enc_keys", {"additional_slave_SAE_IDs": ["C"]}, 400, "max_SAE_ID_count is 0"),
        ("B/enc_keys?size=0", None, 400, "from 8 to 1024"),
        ("B/enc_keys?size=-256&number=-1", None, 400, "from 8 to 1024"),
        ("B/enc_keys?size=1032", None, 400, "from 8 to 1024"),
        ("B/enc_keys?number=0", None, 400, "from 1 to 128"),
        ("B/enc_keys?number=129&size=8", None, 400, "from 1 to 128"),
        ("B/enc_keys?number=5", None, 503, "a full pool holds 1,024"),
        ("B/enc_keys?number=two", None, 400, "number"),
        ("B/enc_keys?number=1&number=2", None, 400, "twice"),
        ("B/enc_keys?count=2", None, 400, "unknown field `count`"),
        ("B/enc_keys?number=2", {"size": 8}, 400, "either in the URL or"),
        ("B/enc_keys", {"number": True}, 400, "number"),
        ("B/enc_keys", b"[" * 50_000, 400, "not a key request"),
        ("B/enc_keys", b"\xff", 400, "not a key request"),
        ("B/enc_keys", b"{}".ljust(65_537), 400, "too large"),
        ("B/enc_keys", b"{}".ljust(4_000_000), 400, "too large"),
        ("A/enc_keys", None, 400, "the caller itself"),
        ("Z/status", None, 400, "no node 'Z'"),
        ("%FF/status", None, 400, "no node"),
        ("B/dec_keys", None, 400, "key_ID"),
        ("B/dec_keys", {"key_IDs": ["a"]}, 400, "not a list of key IDs"),
        ("B/keys", None, 400, "GET /api/v1/keys/{SAE_ID}/status"),
    ):
        got, answer = full.key("A", path, body)
        assert (got, says in answer["message"]) == (status, True), (path, answer)
    assert full.key("A", "B/enc_keys", method="HEAD")[0] == 400


def test_the_token_gets_no_key_and_a_certificate_no_job(full):
    assert full.ask("/api/v1/keys/B/enc_keys", None, full.authorised)[0] == 404
    assert b" 400 " in exchange(full, b"GET /api/jobs/0 HTTP/1.1\r\nHost: localhost\r\n\r\n")


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_tls_tells_a_caller_without_a_good_certificate_why(full, tmp_path, version):
    def context(*own):
        made = tls_context.__wrapped__(full.files("A")[0], *own)
        made.maximum_version = version
        return made

    assert full.key(context(*full.files("A")[1:]), "B/status")[0] == 200
    with pytest.raises(ssl.SSLError, match=r"ALERT_(CERTIFICATE_REQUIRED|HANDSHAKE_FAILURE)"):
        full.key(context(), "B/enc_keys")
    (foreign := tmp_path / "foreign.pem").write_bytes(b"".join(Authority().for_client("A")))
    with pytest.raises(ssl.SSLError, match="ALERT_UNKNOWN_CA"):
        full.key(context(foreign), "B/enc_keys")


def connect(client, is_tls=True):
    host, _, port = client.key_address.partition(":")
    plain = socket.create_connection((host, int(port)), timeout=30)
    context = tls_context(*client.files("A"))
    return context.wrap_socket(plain, server_hostname="localhost") if is_tls else plain


def exchange(client, request):
    with connect(client) as caller:
        caller.sendall(request)
        return caller.makefile("rb").read()


POST = b"POST /api/v1/keys/B/enc_keys HTTP/1.1\r\nHost: localhost\r\n"


def test_a_body_may_come_in_chunks_and_is_limited_then_too(full):
    for body, says in ((b'{"size": 12}', b"multiple of 8"), (b"{}".ljust(70_000), b"too large")):
        chunks = b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
        assert says in exchange(full, POST + chunks)


def test_slow_callers_are_told_so_and_hold_no_one_up(full):
    job = b"POST /api/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n"
    job += b"Authorization: %s\r\n\r\n{" % full.authorised["Authorization"].encode()
    with (
        connect(full, is_tls=False) as silent,
        connect(full) as in_head,
        connect(full) as in_body,
        socket.create_connection((full.host, full.port), timeout=30) as in_job,
    ):
        in_head.sendall(POST)
        in_body.sendall(POST + b"Content-Length: 9\r\n\r\n{}")
        in_job.sendall(job)
        assert stored(full, "B", "A") == 4
        for caller, status in ((in_head, b"400"), (in_body, b"400"), (in_job, b"408")):
            head, _, body = caller.makefile("rb").read().partition(b"\r\n\r\n")
            assert head.split()[1] == status
            assert "too slowly" in next(iter(json.loads(body).values()))
        assert silent.recv(1) == b""
