"""`ryu.app.wsgi`, on the controller's REST port. tests/live/test_live_habits.py runs it on switches."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import webob.exc
from fastapi import FastAPI
from support.secure import http

from nfvpear.api.rest.server import THREADS, serve
from nfvpear.lab import wait_for
from nfvpear.network.manager.app_routes import AppRoutes
from nfvpear.network.manager.ryu_wsgi import ControllerBase, Response, WSGIApplication, route
from nfvpear.system.serving import rest
from nfvpear.system.tokens import ensure_token


class Notes(ControllerBase):
    @route("notes", "/notes/{number}", methods=["GET"], requirements={"number": r"\d+"})
    def read(self, req, number):
        if number not in self.data:
            raise webob.exc.HTTPGone
        return Response(
            content_type="application/json", body=f'"{self.data[number]}{req.GET.get("end", "")}"'
        )

    @route("notes", "/notes/{number}", methods=["PUT"])
    def write(self, req, number):
        self.data[number] = req.json["text"]
        return Response(status=201, headers={"X-Note": number})

    @route("notes", "/say/{word}")
    def say(self, req, word):
        return {"nothing": None, "dict": {}}.get(word, word)

    @route("notes", "/slow")
    def slow(self, req):
        self.data["waiting"].append(req)
        self.data["go"].wait(60)

    @route("notes", "/healthz")
    def shadowed(self, req):
        return "the app's"

    @route("notes", "/static/deep/secret")
    def under_a_public_path(self, req):
        return "the app's"


class ByHand(ControllerBase):
    def show(self, req, name):
        return Response(text=f"{self.data} {name}")


@contextmanager
def served(notes):
    api, application = FastAPI(), WSGIApplication()
    api.get("/healthz")(lambda: "ours")
    application.register(Notes, notes)
    application.registory["ByHand"] = "hello"
    application.mapper.connect("x", "/by-hand/{name}", controller=ByHand, action="show")
    with closing(serve(api, socket.create_server(("127.0.0.1", 0)), apps=AppRoutes(application))) as server:
        yield lambda method, path, **options: http(method, server.url + path, **options)


def test_routes_answer_as_in_ryu(caplog):
    with served({}) as ask:
        assert ask("GET", "/notes/1").status_code == 410
        written = ask("PUT", "/notes/1", data=iter([b'{"text": ', '"é"}'.encode()]))
        assert (written.status_code, written.headers["X-Note"]) == (201, "1")
        assert ask("GET", "/notes/1?end=!").json() == "é!"
        assert [ask("GET", path).text for path in ("/say/olá", "/say/nothing")] == ["olá", ""]
        assert ask("GET", "/by-hand/you").text == "hello you"
        assert ask("GET", "/notes/one").status_code == ask("DELETE", "/notes/1").status_code == 404
        assert ask("PUT", "/notes/1", json={}).status_code == ask("GET", "/say/dict").status_code == 500
        assert "KeyError: 'text'" in caplog.text
        assert "Notes returned a dict" in caplog.text
        assert ask("GET", "/healthz").json() == "ours"
        assert "route /healthz is never reached" in caplog.text


def test_the_guard_stands_before_them(monkeypatch):
    monkeypatch.setattr(rest, "is_loopback", lambda _host: False)
    notes, signed = {}, {"Authorization": f"Bearer {ensure_token()}"}
    with served(notes) as ask:
        assert (
            ask("GET", "/say/hi").status_code == ask("PUT", "/notes/1", json={"text": ""}).status_code == 401
        )
        foreign = signed | {"Origin": "http://localhost:1"}
        assert ask("PUT", "/notes/1", json={"text": ""}, headers=foreign).status_code == 403
        assert ask("PUT", "/notes/1", json={"text": "x" * 2**20}, headers=signed).status_code == 413
        assert ask("GET", "/static/deep/secret").status_code == 404
        assert (ask("GET", "/say/hi", headers=signed).text, notes) == ("hi", {})


def test_slow_routes_hold_up_none_of_ours():
    callers = THREADS + 1
    notes = {"waiting": [], "go": threading.Event()}
    with served(notes) as ask, ThreadPoolExecutor(callers) as pool:
        try:
            answers = [pool.submit(ask, "GET", "/slow") for _ in range(callers)]
            wait_for("all to wait", lambda: len(notes["waiting"]) == callers)
            assert ask("GET", "/healthz").json() == "ours"
        finally:
            notes["go"].set()
        assert all(answer.result().ok for answer in answers)
