"""Serves the REST port behind the guard, for the controller and for Ryu apps. See docs/security.md."""

import logging
import socket
import ssl
from collections.abc import Callable, Mapping

from starlette.types import ASGIApp

from nfvpear.system.serving.guard import Policy
from nfvpear.system.serving.listening import is_loopback
from nfvpear.system.serving.server import GuardedServer
from nfvpear.system.tokens import ensure_token, token_source

log = logging.getLogger(__name__)
THREADS = 8
"""Few, since each busy one takes turns with the control loop."""


def serve_rest(
    app: ASGIApp,
    listener: socket.socket,
    tls: ssl.SSLContext | None,
    is_public: Callable[[str], bool] = lambda _path: False,
    larger_bodies: Mapping[str, int] | None = None,
) -> GuardedServer:
    """Serves from a thread of its own, and takes `listener` over."""
    host = listener.getsockname()[0]
    token = None if is_loopback(host) else ensure_token()
    if token:
        log.info("REST listens on %s, so it needs the token in %s", host, token_source())
    policy = Policy(token, is_public, larger_bodies=larger_bodies or {})
    return GuardedServer("REST", app, listener, policy, tls, THREADS)
