"""Serves the routes that Ryu apps register, on the REST port."""

import io
import logging
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import anyio.to_thread
import webob
from starlette.requests import Request
from starlette.responses import JSONResponse, StreamingResponse
from starlette.types import Receive, Scope, Send

from nfvpear.network.manager.ryu_wsgi import WSGIApplication

log = logging.getLogger(__name__)
T = TypeVar("T")
THREADS = 32
"""Apart from the controller's, so that an app's slow routes hold up none of ours."""


class AppRoutes:
    """An ASGI app."""

    def __init__(self, application: WSGIApplication) -> None:
        self._application = application
        self._threads: anyio.CapacityLimiter | None = None

    def paths(self) -> list[str]:
        return list(dict.fromkeys("/" + r.routepath.lstrip("/") for r in self._application.mapper.matchlist))

    def takes(self, scope: Scope) -> bool:
        return bool(self._application.match(webob.Request(_environ(scope, b""))))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = webob.Request(_environ(scope, await Request(scope, receive).body()))
        try:
            status, headers, body = await self._in_thread(request.call_application, self._application)
        except Exception as error:
            log.exception("an app failed to answer %s %r", scope["method"], scope["path"])
            failure = {"detail": f"the app failed with {type(error).__name__}; the log has the traceback"}
            return await JSONResponse(failure, 500)(scope, receive, send)

        async def chunks() -> Any:
            rest = iter(body)
            while (chunk := await self._in_thread(next, rest, None)) is not None:
                yield chunk

        answer = StreamingResponse(chunks(), int(status.split()[0]))
        answer.raw_headers = [(name.lower().encode(), str(text).encode("latin-1")) for name, text in headers]
        try:
            await answer(scope, receive, send)
        finally:
            getattr(body, "close", lambda: None)()

    async def _in_thread(self, work: Callable[..., T], *arguments: Any) -> T:
        self._threads = self._threads or anyio.CapacityLimiter(THREADS)
        return await anyio.to_thread.run_sync(work, *arguments, limiter=self._threads)


def _environ(scope: Scope, body: bytes) -> dict[str, Any]:
    """The request as PEP 3333 has it."""
    environ: dict[str, Any] = {}
    for name, value in scope["headers"]:
        key, text = "HTTP_" + name.decode("latin-1").upper().replace("-", "_"), value.decode("latin-1")
        environ[key] = f"{environ[key]},{text}" if key in environ else text
    environ.pop("HTTP_TRANSFER_ENCODING", None)
    return environ | {
        "REQUEST_METHOD": scope["method"],
        "SCRIPT_NAME": "",
        "PATH_INFO": scope["path"].encode().decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "CONTENT_TYPE": environ.get("HTTP_CONTENT_TYPE", ""),
        "CONTENT_LENGTH": str(len(body)),
        "SERVER_NAME": scope["server"][0],
        "SERVER_PORT": str(scope["server"][1]),
        "SERVER_PROTOCOL": f"HTTP/{scope['http_version']}",
        "REMOTE_ADDR": scope["client"][0],
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": scope["scheme"],
        "wsgi.input": io.BytesIO(body),
        "wsgi.errors": sys.stderr,
        "wsgi.multithread": True,
        "wsgi.multiprocess": False,
        "wsgi.run_once": False,
    }
