"""The guard, on a real server, in front of a few routes that show what got through."""

import asyncio
import socket
import threading
import urllib.error
import urllib.request
from contextlib import ExitStack, closing

import pytest
from fastapi import FastAPI, Request
from support.secure import ELSEWHERE, bearer, certificate, connect, http, in_own_network

from nfvpear.api.rest.server import THREADS, serve
from nfvpear.lab.lab import wait_for
from nfvpear.system.serving import connections, guard
from nfvpear.system.serving.tls import server_context

POST = b"POST /size HTTP/1.1\r\nHost: localhost\r\n"


class Api(FastAPI):
    def __init__(self):
        super().__init__()
        self.sizes, self.waiting, self.released = [], [], threading.Event()
        for path in ("/", "/static/page.js", "/data"):
            self.get(path)(lambda: "read")

        @self.post("/size")
        async def size(request: Request):
            self.sizes.append(len(await request.body()))

        @self.get("/blocking")
        def block():
            self.waiting.append(threading.get_ident())
            self.released.wait(30)

        @self.post("/queued")
        async def queue():
            self.waiting.append(None)
            while not self.released.is_set():
                await asyncio.sleep(0.02)


@pytest.fixture
def api():
    return Api()


@pytest.fixture
def url(api):
    with closing(serve(api, socket.create_server(("127.0.0.1", 0)))) as server:
        yield server.url
        api.released.set()


def status(connection):
    return int(connection.recv(12).split()[1])


def test_loopback_needs_no_token_and_answers_carry_security_headers(url, state):
    answer = http("GET", f"{url}/data")
    assert answer.json() == "read"
    assert "frame-ancestors 'none'" in answer.headers["Content-Security-Policy"]
    assert answer.headers["X-Content-Type-Options"] == "nosniff"
    assert not state.exists()


def test_another_sites_page_is_refused(url, api):
    for origin in (
        "http://site.example",
        "null",
        "http://127.0.0.1:1",
        "http://127.0.0.1",
        f"{url}.example",
        "",
    ):
        for method, path in (("POST", "/size"), ("GET", "/data"), ("OPTIONS", "/size")):
            assert http(method, url + path, headers={"Origin": origin}).status_code == 403, origin
    assert api.sizes == []
    assert http("POST", f"{url}/size", headers={"Origin": url}).ok


def test_a_foreign_name_for_loopback_is_refused(url):
    for host in (
        "site.example",
        "localhost.example",
        "127.0.0.1.example:80",
        "0.0.0.0",
        "localhost@site",
        "",
    ):
        answer = http("GET", url, headers={"Host": host, "Origin": f"http://{host}"})
        assert answer.status_code == 403, host
    for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:8080", "[::1]:8080"):
        assert http("GET", url, headers={"Host": host}).ok, host


def test_an_oversized_body_is_refused_before_it_has_come(url, api):
    with connect(url, POST + b"Content-Length: 99999999999\r\n\r\n") as announced:
        assert status(announced) == 413
    chunk = b"%x\r\n%s\r\n" % (guard.LARGEST_BODY + 1, bytes(guard.LARGEST_BODY + 1))
    with connect(url, POST + b"Transfer-Encoding: chunked\r\n\r\n" + chunk) as unfinished:
        assert status(unfinished) == 413
    assert http("POST", f"{url}/size", data=bytes(guard.LARGEST_BODY)).ok
    assert api.sizes == [guard.LARGEST_BODY]


def test_a_caller_that_writes_everything_first_still_hears_413(url):
    with pytest.raises(urllib.error.HTTPError, match="413"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{url}/size", bytes(20 << 20), 30)


def test_slow_callers_hold_up_nobody_and_are_dropped(url, api, monkeypatch):
    with ExitStack() as held:
        beginnings = (b"", b"GET / HT", POST + b"Content-Length: 9\r\n\r\nhalf")
        slow = [held.enter_context(connect(url, each)) for each in beginnings * 20]
        patient = held.enter_context(connect(url, b"GET /blocking HTTP/1.1\r\nHost: localhost\r\n\r\n"))
        assert http("POST", f"{url}/size").ok
        wait_for("the long request", lambda: api.waiting)
        monkeypatch.setattr(connections, "PATIENCE_S", 0)
        assert {connection.recv(1) for connection in slow} == {b""}
        monkeypatch.setattr(connections, "PATIENCE_S", 20)
        api.released.set()
        assert status(patient) == 200, "waiting for our answer is no fault of the caller's"
    assert api.sizes == [0]


def test_idle_callers_make_room_when_the_server_is_full(url, monkeypatch):
    monkeypatch.setattr(connections, "MOST_CONNECTIONS", 10)
    with ExitStack() as held:
        idle = [held.enter_context(connect(url)) for _ in range(15)]
        assert http("GET", url).ok
        idle[0].setblocking(False)
        assert idle[0].recv(1) == b""


def test_a_burst_is_served_by_few_threads(url, api):
    with ExitStack() as held:
        request = b"GET /blocking HTTP/1.1\r\nHost: localhost\r\n\r\n"
        burst = [held.enter_context(connect(url, request)) for _ in range(100)]
        wait_for("busy threads", lambda: len(api.waiting) >= THREADS)
        assert http("POST", f"{url}/size").ok
        assert len(api.waiting) == THREADS
        api.released.set()
        assert {status(connection) for connection in burst} == {200}


def test_too_many_waiting_changes_are_turned_away_and_reads_go_on(url, api, monkeypatch):
    monkeypatch.setattr(guard, "MOST_CHANGES", 3)
    with ExitStack() as held:
        request = b"POST /queued HTTP/1.1\r\nHost: localhost\r\n\r\n"
        queued = [held.enter_context(connect(url, request)) for _ in range(3)]
        wait_for("a full queue", lambda: len(api.waiting) == 3)
        answer = http("POST", f"{url}/size")
        assert (answer.status_code, answer.headers["Retry-After"]) == (503, "1")
        assert http("GET", f"{url}/data").ok
        api.released.set()
        assert {status(connection) for connection in queued} == {200}
    assert http("POST", f"{url}/size").ok


@pytest.mark.live
@pytest.mark.parametrize("host", [ELSEWHERE, "0.0.0.0"])
def test_another_address_needs_the_token_and_offers_tls(api, state, tmp_path, host):
    cert, key = certificate(tmp_path, "rest")

    def work():
        with closing(serve(api, socket.create_server((host, 8080)), server_context("", cert, key))) as server:
            token = (state / "token").read_text().strip()

            def ask(method, path, **headers):
                return http(method, server.url + path, headers=headers, verify=cert).status_code

            assert [ask("GET", path) for path in ("/", "/static/page.js", "/data")] == [200, 200, 401]
            for wrong in ("", "Bearer", f"Bearer {token[:-1]}", f"Basic {token}", "Bearer é"):
                assert ask("POST", "/size", Authorization=wrong) == 401
            assert ask("POST", "/size", Origin="https://site.example", **bearer(token)) == 403
            assert api.sizes == []
            assert ask("POST", "/size", Origin=server.url, **bearer(token)) == 200

    in_own_network(work)
