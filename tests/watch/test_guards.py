"""What the server refuses. All of it goes to one paused run of the test's own, on loopback."""

import json
import socket
import time
from contextlib import ExitStack, closing, suppress
from select import select

import psutil
import pytest

from benchmarks.watched import ADDRESS, Client
from qguard import InputError
from qguard.watch.guards import MOST_BODY_BYTES, Guards
from qguard.watch.server import GRACE_SECONDS, MOST_CONNECTIONS
from tests.deploy.roles import ENDLESS, Roles, until
from tests.watch.support import VIRTUAL, step, watch

CRASH = b'{"action": "crash", "node": 1}'


@pytest.fixture(scope="module")
def paused(tmp_path_factory):
    with closing(Roles(tmp_path_factory.mktemp("guards"))) as roles:
        names = ("--watch-host", "My_Lab-controller-1", "--watch-host", "qguard.lab.svc.:7466")
        role, client = watch(roles, "run", roles.scenario, "--out", roles.out, *VIRTUAL, *names)
        client.pause()
        yield role, client, roles.out / "scenario.toml"


@pytest.fixture
def client(paused):
    """Whatever the test sends, it must change nothing, and leave the run well."""
    role, client, scenario = paused
    before = scenario.read_text()
    yield client
    controls = step(client)["controls"]
    assert controls["crashed"] == controls["partitions"] == controls["by_hand"] == []
    assert scenario.read_text() == before
    assert role.said.count("\n") == 1


def refusal(client, path, body=None, headers={}):  # noqa: B006
    status, answer = client.ask(path, body, headers)
    return status, json.loads(answer)["error"]


def raw(client, request):
    with socket.create_connection((client.host, client.port)) as connection:
        connection.sendall(request)
        return connection.makefile("rb").read()


def test_it_listens_on_loopback_alone(paused):
    process = psutil.Process(paused[0].process.pid)
    ask = getattr(process, "net_connections", None) or process.connections
    assert [each.laddr.ip for each in ask() if each.status == "LISTEN"] == ["127.0.0.1"]


@pytest.mark.parametrize("header", [None, "Bearer ", "Bearer guess", "Bearer é"])
def test_a_change_needs_the_token(client, header):
    status, reason = refusal(client, "/change", CRASH, {"Authorization": header} if header else {})
    assert (status, "token" in reason) == (403, True)


def test_nothing_that_is_served_holds_the_token(client):
    token = client.address.partition("token=")[2].encode()
    assert len(token) >= 24
    for path in ("/", "/state", "/metrics"):
        status, answer = client.ask(path, None, client.authorised)
        assert (status, token in answer) == (200, False)
    assert not client.state()["may_change"]
    assert json.loads(client.ask("/state", None, client.authorised)[1])["may_change"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "evil.example"},
        {"Host": "localhost.evil.example:7466"},
        {"Host": "127.0.0.1@evil.example"},
        {"Host": "192.0.2.1"},
        {"Host": ""},
        {"Host": "qguard.lab.svc.evil.example"},
        {"Host": "evil.qguard.lab.svc"},
        {"Host": "evil.example", "Origin": "http://evil.example"},
        {"Origin": "http://evil.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(client, headers):
    for path, body in (("/", None), ("/state", None), ("/metrics", None), ("/change", CRASH)):
        status, reason = refusal(client, path, body, client.authorised | headers)
        assert (status, next(iter(headers)) in reason) == (403, True)


@pytest.mark.parametrize(
    "host", ["my_lab-controller-1:7466", "QGUARD.lab.svc", "qguard.lab.svc.:80"]
)
def test_a_name_that_the_user_allowed_may_read_but_needs_the_token_to_change(client, host):
    assert client.ask("/metrics", None, {"Host": host})[0] == 200
    assert "token" in refusal(client, "/change", CRASH, {"Host": host})[1]


def test_the_refusal_of_a_name_says_how_to_allow_it(client):
    assert "--watch-host" in refusal(client, "/metrics", None, {"Host": "controller:7466"})[1]


@pytest.mark.parametrize("name", ["", "*", "*.lab", "http://controller", "a,b", "a b", "a:b"])
def test_an_allowed_name_that_no_caller_could_match_is_refused(name):
    with pytest.raises(InputError, match=r"--watch-host: .* is not a host name"):
        Guards("127.0.0.1", [name])


def test_a_tunnel_may_give_it_another_port(client):
    headers = {"Host": "localhost:8000", "Origin": "http://localhost:8000"}
    assert client.ask("/state", None, headers)[0] == 200


@pytest.mark.parametrize(
    ("body", "says"),
    [
        (b"", "not a change"),
        (b"\xff\xfe", "not a change"),
        (b'{"action": "crash", "node": "\xff"}', "not a change"),
        (b'{"a": ' + b"[" * 100_000, "not a change"),
        (b'{"action": "explode"}', "explode"),
        (b'{"action": "set", "latency": 1}', "unknown field `latency`"),
        (b'{"action": "set", "latency_ms": "5"}', "latency_ms"),
        (b'{"action": "set", "latency_ms": NaN}', "not a change"),
        (b'{"action": "set", "latency_ms": 1e999}', "latency_ms"),
        (b'{"action": "set", "latency_ms": 1, "loss": 2}', "loss is 2.0, but must be at most 1"),
        (b'{"action": "crash", "node": true}', "node"),
        (b'{"action": "partition", "nodes": [1, 99]}', "no node 99"),
        (b'{"action": "heal"}', "no partition"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_bad_change_is_refused_with_its_cause(client, body, says):
    status, reason = refusal(client, "/change", body, client.authorised)
    assert (status, says in reason) == (400, True), reason


@pytest.mark.parametrize("size", [MOST_BODY_BYTES + 1, 8_000_000])
def test_an_oversize_change_is_refused(client, size):
    status, reason = refusal(client, "/change", CRASH.ljust(size), client.authorised)
    assert (status, "too large" in reason) == (413, True)


def test_malformed_requests_get_an_answer(client):
    token = client.authorised["Authorization"].encode()
    post = b"POST /change HTTP/1.1\r\nHost: localhost\r\nAuthorization: %s\r\n" % token
    for request, statuses in (  # what aiohttp's parser refuses is 400, and that varies by version
        (post + b"\r\n", {411}),
        (post + b"Transfer-Encoding: chunked\r\n\r\n0\r\n\r\n", {411}),
        (post + b"Content-Length: -1\r\n\r\n", {400}),
        (post + b"Transfer-Encoding: chunked\r\nContent-Length: 0\r\n\r\n", {400}),
        (post + b"Content-Length: " + b"9" * 5_000 + b"\r\n\r\n", {400}),
        (post + b"Content-Length: 999999999999\r\n\r\n", {413}),
        (post + b"Cookie: " + b"x" * 70_000 + b"\r\n\r\n", {400}),
        (post[:-2] + b"\0\r\n\r\n", {400}),  # the log must not quote this line
        (b"GET /" + b"x" * 70_000 + b" HTTP/1.1\r\n\r\n", {400}),
        (b"GET / HTTP/1.1\r\n\r\n", {400, 403}),
        (b"GET / HTTP/1.1\r\nHost: localhost\r\nHost: evil.example\r\n\r\n", {400, 403}),
        (b"GET /../scenario.toml HTTP/1.1\r\nHost: localhost\r\n\r\n", {404}),
        (b"GET /change HTTP/1.1\r\nHost: localhost\r\n\r\n", {404}),
        (b"PUT /change HTTP/1.1\r\nHost: localhost\r\n\r\n", {404}),
    ):
        head, _, body = raw(client, request).partition(b"\r\n\r\n")
        assert int(head.split()[1]) in statuses, request[:60]
        assert json.loads(body)["error"]


def test_the_cookies_of_other_local_programs_are_no_obstacle(client):
    assert client.ask("/state", None, {"Cookie": "a=" + "x" * 30_000})[0] == 200


def test_idle_callers_take_a_bounded_number_of_descriptors(paused, client):
    process, place = psutil.Process(paused[0].process.pid), (client.host, client.port)
    before = process.num_fds()
    with ExitStack() as stack:
        callers = [
            stack.enter_context(socket.create_connection(place))
            for _ in range(MOST_CONNECTIONS + 20)
        ]
        until(lambda: len(select(callers, [], [], 0)[0]) >= 20, "20 to be turned away", seconds=8)
        assert process.num_fds() <= before + MOST_CONNECTIONS
    until(lambda: process.num_fds() <= before, "the connections to end")


def test_callers_that_trickle_give_way_to_one_that_has_its_request_ready(client):
    with ExitStack() as stack:
        for _ in range(MOST_CONNECTIONS):
            caller = stack.enter_context(socket.create_connection((client.host, client.port)))
            caller.sendall(b"G")
        time.sleep(1.5 * GRACE_SECONDS)
        assert client.ask("/metrics")[0] == 200


def test_a_whole_request_has_a_deadline(roles):
    planted = "from qguard.watch import server\nserver.REQUEST_SECONDS = 0.3"
    arguments = (roles.scenario, "--out", roles.out, *VIRTUAL, *ENDLESS, "--watch-port", 0)
    client = Client(roles.start("run", *arguments, planted=planted).await_saying(ADDRESS)[1])
    token = client.authorised["Authorization"].encode()
    post = b"POST /change HTTP/1.1\r\nHost: localhost\r\nAuthorization: %s\r\n" % token
    for start in (b"GET /", post + b"Cookie: ", post + b"Content-Length: 9999\r\n\r\n" + CRASH):
        with socket.create_connection((client.host, client.port)) as caller:
            caller.sendall(start)

            def is_dropped(caller=caller):
                with suppress(ConnectionError):
                    return not caller.send(b" ")
                return True

            until(is_dropped, "the server to hang up", seconds=8)
    assert client.state()["controls"]["crashed"] == []


@pytest.mark.parametrize("command", ["run", pytest.param("controller", marks=pytest.mark.slow)])
def test_a_port_in_use_is_named_before_the_run_starts(paused, roles, command):
    port = paused[1].port
    second = roles.start(command, roles.scenario, "--out", roles.out, "--watch-port", port)
    second.exits(2, f"port {port} of 127.0.0.1 is in use")
    assert not roles.out.exists()
