"""Serves the API behind the guard. See docs/security.md."""

import logging
import socket
import ssl

from fastapi import FastAPI

from nfvpear.system.serving.guard import Policy
from nfvpear.system.serving.listening import is_loopback
from nfvpear.system.serving.server import GuardedServer
from nfvpear.system.tokens import ensure_token, token_source

log = logging.getLogger(__name__)
THREADS = 8
"""Few, since each busy one takes turns with the control loop."""


def _is_dashboard_file(path: str) -> bool:
    """They hold no data, and the page asks for the token itself."""
    return path == "/" or path.startswith("/static/")


def serve(api: FastAPI, listener: socket.socket, tls: ssl.SSLContext | None = None) -> GuardedServer:
    """Serves from a thread of its own, and takes `listener` over."""
    host = listener.getsockname()[0]
    token = None if is_loopback(host) else ensure_token()
    if token:
        log.info("REST listens on %s, so it needs the token in %s", host, token_source())
    return GuardedServer("REST", api, listener, Policy(token, _is_dashboard_file), tls, THREADS)
