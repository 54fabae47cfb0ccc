"""Serves an ASGI app behind the guard, from a thread of its own."""

import asyncio
import logging
import socket
import ssl
import threading

import anyio.to_thread
import uvicorn
from starlette.types import ASGIApp

from nfvpear.system.serving import connections
from nfvpear.system.serving.guard import Guard, Policy
from nfvpear.system.serving.listening import BACKLOG, address_text, is_loopback, reachable_host

log = logging.getLogger(__name__)
STOP_PATIENCE_S = 1


class GuardedServer(uvicorn.Server):
    """Takes `listener` over. At most `threads` of the app's blocking calls run at a time."""

    def __init__(
        self,
        purpose: str,
        app: ASGIApp,
        listener: socket.socket,
        policy: Policy,
        tls: ssl.SSLContext | None,
        threads: int,
    ) -> None:
        host, port = listener.getsockname()[:2]
        self.url = f"{'https' if tls else 'http'}://{address_text(reachable_host(host), port)}"
        self._connections, self._threads = connections.Connections(listener), threads
        config = uvicorn.Config(
            Guard(app, policy, self._connections),
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=BACKLOG,
            timeout_keep_alive=connections.PATIENCE_S,
        )
        config.load()
        config.ssl = tls
        super().__init__(config)
        if not is_loopback(host) and not tls:
            log.warning(
                "%s is open to other machines without TLS, so its token travels in the clear", purpose
            )
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve_all()), name=purpose, daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Takes no more requests, and gives those under way a moment to be answered."""
        self.should_exit = True
        self._thread.join(STOP_PATIENCE_S)

    async def _serve_all(self) -> None:
        anyio.to_thread.current_default_thread_limiter().total_tokens = self._threads
        serving = asyncio.create_task(self.serve([self._connections]))
        while not serving.done():
            self._connections.drop_slow(connections.PATIENCE_S)
            await asyncio.wait([serving], timeout=0.5)
        await serving
