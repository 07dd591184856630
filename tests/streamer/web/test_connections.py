"""Clients that are slow, stuck or too many, against the service's own loopback port."""

import resource
import socket
from contextlib import ExitStack, suppress
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from streamer.web import connections, protocol, server
from tests.servers import eventually
from tests.streamer.web.service import serving

HALF_HEADERS = b"GET /healthz HTTP/1.1\r\nHost: local"
POST = b"POST /v1/events HTTP/1.1\r\nHost: localhost\r\n"
HALF_BODY = POST + b"Content-Length: 100000\r\n\r\n["


@pytest.fixture
def connect():
    """Open a connection and send these bytes. It is closed with the test."""
    with ExitStack() as opened:

        def run(url, sent=b""):
            client = opened.enter_context(socket.socket())
            client.settimeout(60)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            client.connect(("127.0.0.1", urlsplit(url).port))
            client.sendall(sent)
            return client

        yield run


@pytest.fixture
def clock(monkeypatch):
    """The server's clock. `advance` moves it, and waits until the server has looked at it."""
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now, held=None, sweeps=0)

    def advance(seconds):
        for change in (0, seconds):  # first let the server take what was sent
            clock.now += change
            done = clock.sweeps + 3
            eventually(lambda done=done: clock.sweeps >= done or not clock.held)

    def sweep(connection, overdue=connections.Connection.is_overdue):
        clock.held, clock.sweeps = connection._held, clock.sweeps + 1 / len(connection._held)
        return overdue(connection)

    monkeypatch.setattr(connections, "time", clock)
    monkeypatch.setattr(protocol, "time", clock)
    monkeypatch.setattr(connections, "_SWEEP_SECONDS", 0.01)
    monkeypatch.setattr(connections.Connection, "is_overdue", sweep)
    clock.advance = advance
    return clock


@pytest.fixture
def service(clock, caplog):
    with serving("denoise") as running:
        eventually(lambda: clock.held is not None)
        yield running
    assert not caplog.get_records("call")


def is_open(client):
    client.setblocking(False)
    try:
        return bool(client.recv(1, socket.MSG_PEEK))
    except BlockingIOError:
        return True
    except ConnectionError:
        return False
    finally:
        client.settimeout(60)


def rest_of(client):
    received = bytearray()
    with suppress(ConnectionError):
        while piece := client.recv(1 << 16):
            received += piece
    return bytes(received)


def accepted(clock, client):
    eventually(lambda: any(each.client == client.getsockname() for each in list(clock.held)))
    return client


@pytest.mark.parametrize(
    ("sent", "seconds"), [(b"", 10), (HALF_HEADERS, 10), (HALF_BODY, 30)], ids=str
)
def test_a_request_that_stops_or_trickles_is_dropped(service, connect, clock, sent, seconds):
    client = accepted(clock, connect(service.url, sent))
    clock.advance(seconds - 1)
    assert is_open(client)
    client.sendall(b"1" if sent else b"")
    clock.advance(2)
    assert rest_of(client) == b""


def test_a_slow_but_steady_body_is_taken(service, connect, clock):
    head = POST + b"Connection: close\r\nContent-Length: 100012\r\n\r\n"
    client = accepted(clock, connect(service.url, head))
    for _ in range(5):
        client.sendall(b" " * 20_000)
        clock.advance(20)
    client.sendall(b'{"value": 1}')
    assert rest_of(client).startswith(b"HTTP/1.1 200")


def test_a_client_that_does_not_read_is_dropped(service, connect, clock):
    count = 1000
    client = connect(service.url, b"GET /openapi.json HTTP/1.1\r\nHost: localhost\r\n\r\n" * count)
    eventually(lambda: any(each.wait is connections.Wait.READING for each in list(clock.held)))

    def is_dropped():
        clock.advance(31)
        return not any(each.client == client.getsockname() for each in list(clock.held))

    eventually(is_dropped, 30)
    assert 0 < rest_of(client).count(b"HTTP/1.1 200") < count


def test_a_client_may_wait_for_a_busy_job_as_long_as_it_takes(service, connect, clock):
    request = b"GET /v1/names HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    with service.runners[0].locked_job(""):
        client = accepted(clock, connect(service.url, request))
        clock.advance(1000)
    assert rest_of(client).startswith(b"HTTP/1.1 200")


def test_an_idle_connection_is_closed(monkeypatch, connect, clock):
    monkeypatch.setattr(server, "_IDLE_SECONDS", 0.05)
    with serving("denoise") as service:
        assert rest_of(connect(service.url, HALF_HEADERS + b"\r\n\r\n")).endswith(b"ok\n")


@pytest.mark.parametrize("path", [b"/v1/events", b"/nowhere"])
@pytest.mark.parametrize("late", [False, True])
def test_a_broken_body_logs_nothing(service, connect, path, late):
    head = POST.replace(b"/v1/events", path) + b"Transfer-Encoding: chunked\r\n\r\n"
    client = connect(service.url, head if late else head + b"nonsense\r\n")
    if late:
        assert service.is_ready()
        client.sendall(b"nonsense\r\n")
    assert rest_of(client).startswith(b"HTTP/1.1 4")
    assert service.is_ready()


@pytest.mark.parametrize("late", [False, True])
def test_an_offer_of_http_2_is_passed_over_and_the_body_is_learnt(service, connect, clock, late):
    """Java's HttpClient makes that offer by default."""
    offer = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAE\r\n"
    head, body = POST + offer + b"Content-Length: 12\r\n\r\n", b'{"value": 7}'
    client = accepted(clock, connect(service.url, head if late else head + body))
    client.sendall(body * late + HALF_HEADERS + b"\r\nConnection: close\r\n\r\n")
    received = rest_of(client)
    assert received.count(b"HTTP/1.1 200") == 2
    assert b'"value":7.0' in received


@pytest.mark.parametrize(
    "start",
    [b"GET /v1/jobs?", HALF_HEADERS, POST + b"Transfer-Encoding: chunked\r\n\r\n0\r\nTrailer: "],
    ids=["url", "header", "trailer"],
)
def test_headers_without_end_are_refused(service, connect, start):
    client = connect(service.url, start)
    with pytest.raises(ConnectionError):
        client.sendall(b"x" * (32 << 20))
    assert service.is_ready()


def test_queries_that_wait_for_a_job_leave_room_for_probes(monkeypatch, connect):
    monkeypatch.setattr(connections, "_MOST_CONNECTIONS", 16)
    request = b"GET /v1/names HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    with serving("denoise") as service:
        with service.runners[0].locked_job(""):
            clients = [connect(service.url, request) for _ in range(30)]
            assert b"retry-after: 1" in rest_of(clients.pop())
            assert rest_of(connect(service.url, request.replace(b"v1/names", b"readyz"))).endswith(
                b"ok\n"
            )
        statuses = [rest_of(client)[9:12] for client in clients]
    assert set(statuses) == {b"200", b"503"}
    assert statuses.count(b"200") <= 12


def test_probes_answer_under_a_thousand_half_sent_requests(start, connect):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2048)), hard))

    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))

    process = start("denoise", "--listen=0", "-o", "/dev/null", preexec_fn=few_files)
    process.until(process.is_ready)
    url = process.url
    clients = [connect(url, sent) for sent in [HALF_HEADERS, HALF_BODY] * 500]
    for path in ("/healthz", "/readyz", "/metrics", "/v1/jobs"):
        assert process.get(path).status_code == 200
    assert 0 < sum(map(is_open, clients)) <= 128
    process.stop()
    assert "Traceback" not in process.log
    assert process.log.count("warning:") == process.log.count("128 connections are open") == 1
