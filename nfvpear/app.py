"""The controller, as a Ryu app: `ryu-manager nfvpear.app`."""

import os
import signal
import threading
import time
from contextlib import ExitStack
from typing import Any

from nfvpear.api.client import Client
from nfvpear.api.rest.routes import build_api
from nfvpear.api.rest.server import serve
from nfvpear.controller.applied import site_in_use
from nfvpear.controller.assembly import assemble
from nfvpear.controller.parts import Parts
from nfvpear.network.manager import settings
from nfvpear.network.manager.apps import Apps
from nfvpear.network.openflow.switch_app import SwitchApp
from nfvpear.system.serving.listening import listen
from nfvpear.system.tokens import ensure_token, find_token

STOP_PATIENCE_S = 3


def local_client() -> Client:
    """For an app beside the controller: its client, wherever the manager's flags make it listen."""
    return Client(settings.rest_url(), find_token())


class NfvPear(SwitchApp):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(site_in_use(settings.scenario_file()), *args, **kwargs)
        self._cleanup, self._tls = ExitStack(), settings.rest_tls()
        self._controller = assemble(
            self.site, self.tables, self.links, settings.platform_url(), self._cleanup
        )
        self._controller.loop.when_replaced = self._follow
        # So that a caller on this machine finds it before its first `apply --all`.
        ensure_token()
        self._listener = listen("REST", self.CONF.wsapi_host, self.CONF.wsapi_port)

    def start(self) -> None:
        super().start()
        self._controller.loop.start()
        self._cleanup.callback(self._controller.loop.stop, STOP_PATIENCE_S)
        routes = Apps.get_instance().take_routes()
        rest = serve(build_api(self._controller), self._listener, self._tls, routes)
        self._cleanup.callback(rest.close)
        self.logger.info("REST and the dashboard are on %s", rest.url)
        threading.Thread(target=self._watch_site, daemon=True).start()

    def stop(self) -> None:
        """Rules and instances stay, so that traffic keeps flowing."""
        self._cleanup.close()
        super().stop()
        self.logger.info("stopped" if self.site.is_gone() else "stopped; rules and instances stay in place")

    def _follow(self, parts: Parts) -> None:
        self.scenario, self.links = parts.scenario, parts.mender.links or self.links

    def _watch_site(self) -> None:
        while not self.site.is_gone():
            time.sleep(0.2)
        self.logger.info("the testbed is down, so the controller stops")
        os.kill(os.getpid(), signal.SIGTERM)
