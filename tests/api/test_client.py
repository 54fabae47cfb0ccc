import socket
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from support.scenarios import chain
from support.secure import certificate

from nfvpear.api.client import Client, Unauthorized, Unavailable, Unreachable
from nfvpear.api.rest.routes import build_api
from nfvpear.api.rest.server import serve
from nfvpear.errors import Conflict, InputError, NfvpearError, NotFound
from nfvpear.system.serving.tls import server_context

TWO_NPOPS = [{"name": "p1", "switch": "s1", "cpu": 100}, {"name": "p2", "switch": "s2", "cpu": 100}]
TOKEN = "t" * 32


@pytest.fixture
def stranger():
    """A web server that gives the `answer` that it is told to, and keeps the headers that it `heard`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.heard.append(self.headers)
            status, body = server.answer
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(body)

        def do_DELETE(self):
            """Hangs up."""

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.heard, server.answer, server.url = [], (200, b"[]"), f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_every_route_has_a_method(start, monkeypatch):
    monkeypatch.setenv("NFVPEAR_TOKEN", TOKEN)
    start(npops=TWO_NPOPS, chains=[])
    client, called = Client(), set()
    client._connection._session.hooks["response"].append(
        lambda answer, **_: called.add((answer.request.method, answer.request.path_url.partition("?")[0]))
    )
    assert client.health() == {"healthy": True, "problems": []}
    assert client.add_chain(chain())["status"]["state"] == "running"
    assert client.change_chain("web", client.chain("web") | {"priority": 2})["priority"] == 2
    assert [each["id"] for each in client.chains() + client.scenario()["chains"]] == ["web", "web"]
    assert client.dry_run(remove=["web"])["changes"][0]["action"] == "withdraw"
    assert client.drain("p2") == {"name": "p2", "drained": True}
    assert client.placement()["instances"][0]["npop"] == client.network()["instances"][0]["npop"] == "p1"
    assert client.undrain("p2")["drained"] is client.replan(dry_run=True)["applied"] is False
    assert client.migrate("firewall", "p2")["changes"][0]["action"] == "start"
    assert client.release("firewall") is None
    npops = [each | {"ssh": {"host": "127.0.0.1"}} for each in TWO_NPOPS]
    assert client.apply_scenario(client.scenario() | {"npops": npops})["applied"]
    with pytest.raises(Conflict, match="cannot drain link s1-s2"):
        client.drain_link("s1", "s2")
    assert client.undrain_link("s1", "s2")["drained"] is False
    assert client.trace({"chain": "web"})["receiver"] == "h3"
    assert client.run_placement(client.placement())["chains"] == client.placement()["chains"]
    assert client.metrics().keys() == {"id", "time", "instances", "chains", "links"}
    assert client.metric_history(limit=0) == []
    assert 'nfvpear_chain_up{chain="web"} 1' in client.prometheus()
    assert client.logs("firewall")["text"] == ""
    assert next(client.capture("firewall")).startswith(b"\xd4\xc3\xb2\xa1")
    assert client.remove_chain("web") is None
    assert [event["kind"] for event in client.events(limit=1)] == ["remove"]
    paths = client.openapi()["paths"]
    offered = {
        (
            verb.upper(),
            path.format(id="firewall" if "instances" in path else "web", name="p2", one="s1", other="s2"),
        )
        for path in paths
        for verb in paths[path]
    }
    assert offered - called == {("GET", "/")}


@pytest.mark.parametrize("name", ["a b", "50%25?x#y", "ação 網", "a+b&c=d", "...", "<i>\\"])
def test_any_id_survives_the_url(start, name):
    start(chains=[chain(name)])
    assert Client().chain(name)["id"] == name
    Client().remove_chain(name)
    assert Client().chains() == []


def test_each_refusal_has_its_own_error(start):
    rig, client = start(), Client()
    with pytest.raises(Conflict, match="the id web is taken"):
        client.add_chain(chain())
    with pytest.raises(InputError, match="bandwidth_mbps") as bad:
        client.add_chain(chain("x", bandwidth_mbps=-1))
    assert [str(problem) for problem in bad.value.problems] == [str(bad.value)]
    with pytest.raises(InputError, match="can't be written as JSON"):
        client.add_chain(chain("x", bandwidth_mbps=float("nan")))
    for name in ("nothing", "", "..", "web/"):
        with pytest.raises(NotFound):
            client.remove_chain(name)
    rig.switches.refusals = 1
    with pytest.raises(Unavailable, match="refused a message"):
        client.add_chain(chain("big", cpu=80))


def test_tls_trusts_only_the_named_authority(start, tmp_path):
    cert, key = certificate(tmp_path, "controller")
    listener = socket.create_server(("127.0.0.1", 0))
    with closing(serve(build_api(start().controller), listener, server_context("", cert, key))) as server:
        with pytest.raises(Unreachable, match=r"certificate .* is refused.*NFVPEAR_CA_FILE"):
            Client(server.url).chains()
        assert len(Client(server.url, ca_file=cert).chains()) == 1


def test_no_controller():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(Unreachable, match=r"no controller listens at .*ryu-manager"):
            Client(f"127.0.0.1:{deaf.getsockname()[1]}").chains()


def test_a_lost_answer_says_that_the_change_is_in_doubt(stranger):
    with pytest.raises(Unreachable, match="may have been made"):
        Client(stranger.url).remove_chain("web")


@pytest.mark.parametrize("answer", [(200, b"<html>"), (200, b"5"), (404, b"[]"), (302, b""), (502, b"Bad")])
def test_another_server_on_the_port_is_named_as_such(stranger, answer):
    stranger.answer = answer
    with pytest.raises(NfvpearError, match="not as an nfvpear controller does"):
        Client(stranger.url).chains()
    assert len(stranger.heard) == 1


def test_the_token_is_sent_but_never_shown(stranger, monkeypatch):
    monkeypatch.setenv("NFVPEAR_TOKEN", TOKEN)
    stranger.answer = 401, b'{"detail": "no"}'
    with pytest.raises(Unauthorized, match="refused the token") as refusal:
        Client(stranger.url).chains()
    assert stranger.heard[0]["Authorization"] == f"Bearer {TOKEN}"
    assert TOKEN not in f"{refusal.value} {Client(stranger.url)}"


def test_the_state_folders_token_stays_on_this_machine(tmp_path, monkeypatch):
    monkeypatch.setenv("NFVPEAR_STATE", str(tmp_path))
    monkeypatch.delenv("NFVPEAR_TOKEN", raising=False)
    (tmp_path / "token").write_text(TOKEN)
    # Making a client opens no connection.
    tokens = [Client(url)._connection._token for url in ("localhost:1", "http://controller.invalid")]
    assert tokens == [TOKEN, ""]


def test_a_web_proxy_is_not_asked_for_loopback(start, stranger, monkeypatch):
    start()
    for name in ("http_proxy", "HTTP_PROXY"):
        monkeypatch.setenv(name, stranger.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    assert (len(Client().chains()), stranger.heard) == (1, [])


@pytest.mark.parametrize("url", ["ftp://x", "http://", "http://x:port", "http://[", "http://u:secret@x"])
def test_a_malformed_address(url):
    with pytest.raises(InputError, match="must look like"):
        Client(url)
