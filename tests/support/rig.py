"""A whole controller, REST included, on a fake platform and switches."""

import socket
from contextlib import ExitStack

import requests

from nfvpear.api.rest.routes import build_api
from nfvpear.api.rest.server import serve
from nfvpear.controller.assembly import connect
from nfvpear.network.openflow import tables
from nfvpear.network.site import Site
from nfvpear.optimizer.solve import optimize
from support.fake_platform import FakePlatform
from support.fake_switches import FakeSwitches


class Http(requests.Session):
    def __init__(self, api):
        super().__init__()
        listener = socket.create_server(("127.0.0.1", 0))
        self.trust_env, self.server = False, serve(api, listener)
        self.base = f"http://127.0.0.1:{listener.getsockname()[1]}"

    def request(self, method, url, **options):
        return super().request(method, self.base + url, timeout=60, **options)


class Rig:
    def __init__(self, folder, scenario, platform=None, solver=optimize, switches=None, starts=True, **site):
        self.platform, self.scenario, self._cleanup = platform or FakePlatform(), scenario, ExitStack()
        self.switches = switches or FakeSwitches(scenario.switches, self.platform.journal)
        # No packet is ever in flight here, so old routes need no time to drain.
        instant = tables.Tables(self.switches, -tables.QUIET_S)
        self.controller = connect(
            Site(scenario, folder, **site),
            solver,
            self.platform,
            self.platform,
            instant,
            self._cleanup,
        )
        self.loop, self.http = self.controller.loop, Http(build_api(self.controller))
        self._cleanup.callback(self.http.server.close)
        if starts:
            self.start()

    def start(self):
        self._cleanup.callback(self.loop.stop, 5)
        self.loop.start()
        self.loop.call(lambda: None)

    def stop(self):
        self._cleanup.close()

    def chains(self):
        return {entry["id"]: entry["status"]["state"] for entry in self.http.get("/v1/chains").json()}

    def layout(self):
        placement = self.http.get("/v1/placement").json()
        return placement["instances"], placement["chains"]

    def events(self, *kinds):
        return [event for event in self.http.get("/v1/events").json() if not kinds or event["kind"] in kinds]
