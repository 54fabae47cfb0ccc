"""Serves the API behind the guard, with the routes of the Ryu apps beside it. See docs/security.md."""

import logging
import socket
import ssl
from typing import TYPE_CHECKING

from fastapi import FastAPI
from starlette.routing import Match
from starlette.types import ASGIApp, Receive, Scope, Send

from nfvpear.files.packing import LARGEST_REQUEST
from nfvpear.system.serving.rest import THREADS, serve_rest
from nfvpear.system.serving.server import GuardedServer

if TYPE_CHECKING:
    from nfvpear.network.manager.app_routes import AppRoutes

__all__ = ["THREADS", "serve"]
log = logging.getLogger(__name__)


def _is_dashboard_file(path: str) -> bool:
    """They hold no data, and the page asks for the token itself."""
    return path == "/" or path.startswith("/static/")


def _beside(api: FastAPI, apps: "AppRoutes") -> ASGIApp:
    def is_ours(path: str) -> bool:
        # Whatever may be read without the token is ours too, so that no app's answer is.
        scope = {"type": "http", "method": "GET", "path": path, "headers": []}
        return _is_dashboard_file(path) or any(each.matches(scope)[0] != Match.NONE for each in api.routes)

    async def dispatch(scope: Scope, receive: Receive, send: Send) -> None:
        is_theirs = not is_ours(scope["path"]) and apps.takes(scope)
        await (apps if is_theirs else api)(scope, receive, send)

    for path in filter(is_ours, apps.paths()):
        log.warning("an app's route %s is never reached, since the controller has that path", path)
    return dispatch


def serve(
    api: FastAPI, listener: socket.socket, tls: ssl.SSLContext | None = None, apps: "AppRoutes | None" = None
) -> GuardedServer:
    """Serves from a thread of its own, and takes `listener` over."""
    app = _beside(api, apps) if apps else api
    return serve_rest(app, listener, tls, _is_dashboard_file, {"/v1/scenario": LARGEST_REQUEST})
