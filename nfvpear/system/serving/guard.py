"""Decides which requests reach REST or SOAP, and hands them over whole. See docs/security.md."""

import asyncio
import contextlib
import hmac
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from nfvpear.system.serving.connections import Connections
from nfvpear.system.serving.listening import is_loopback

LARGEST_BODY = 1 << 20
MOST_CHANGES = 256
"""Fewer than the connections, so that reads get through while changes queue."""
LINGER_S = 5
SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
"""For each answer that doesn't set its own."""
_HOST = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+))(?::\d{1,5})?", re.ASCII)


@dataclass(frozen=True)
class Policy:
    token: str | None
    is_public: Callable[[str], bool]
    """Whether a path may be read without the token."""
    largest_body: int = LARGEST_BODY
    larger_bodies: Mapping[str, int] = field(default_factory=dict)
    """By path."""


class _Refusal(Exception):
    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        self.answer = JSONResponse({"detail": detail}, status, headers)


class Guard:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp, policy: Policy, connections: Connections) -> None:
        self._app, self._policy, self._connections = app, policy, connections
        self._on_loopback = is_loopback(connections.getsockname()[0])
        self._changes = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, key = Request(scope, receive), (scope["client"], scope["server"])
        is_change = request.method not in ("GET", "HEAD")

        async def send_guarded(message: Message) -> None:
            self._connections.their_turn(key)
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in SECURITY_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            self._check_site(request.headers, scope["scheme"])
            self._check_size(scope, int(request.headers.get("content-length", 0)))
            if is_change or not self._policy.is_public(scope["path"]):
                self._check_token(request.headers)
            body = await self._read_body(request)
        except ClientDisconnect:
            return None
        except _Refusal as refusal:
            return await _refuse(refusal.answer, receive, send_guarded)
        if is_change and self._changes >= MOST_CHANGES:
            busy = _Refusal(
                503, f"{MOST_CHANGES} changes are waiting already; try again", {"Retry-After": "1"}
            )
            return await busy.answer(scope, receive, send_guarded)
        self._connections.our_turn(key)
        self._changes += is_change
        try:
            await self._app(scope, _replaying(body, receive), send_guarded)
        finally:
            self._changes -= is_change
            self._connections.their_turn(key)

    def _check_site(self, headers: Headers, scheme: str) -> None:
        host = headers.get("host", "localhost")
        named = _HOST.fullmatch(host)
        # A foreign name that resolves to loopback makes its page's requests same-origin.
        if not named or (self._on_loopback and not is_loopback(named[1] or named[2])):
            raise _Refusal(403, f"this server does not go by the name {host!r}")
        for origin in headers.getlist("origin"):
            # A proxy in front may have added TLS.
            if origin not in (f"{scheme}://{host}", f"https://{host}"):
                raise _Refusal(403, f"a web page of {origin} may not call this API")

    def _check_size(self, scope: Scope, size: int) -> None:
        if size > (largest := self._policy.larger_bodies.get(scope["path"], self._policy.largest_body)):
            raise _Refusal(413, f"the body is over {largest} bytes")

    def _check_token(self, headers: Headers) -> None:
        if self._policy.token is not None and (fault := token_fault(headers, self._policy.token)):
            raise _Refusal(401, fault, {"WWW-Authenticate": "Bearer"})

    async def _read_body(self, request: Request) -> bytes:
        body = bytearray()
        async for chunk in request.stream():
            body += chunk
            self._check_size(request.scope, len(body))
        return bytes(body)


def token_fault(headers: Headers, token: str) -> str | None:
    kind, _, given = headers.get("authorization", "").partition(" ")
    if hmac.compare_digest(given.strip().encode(), token.encode()) and kind.lower() == "bearer":
        return None
    fault = "the token is wrong" if kind else "a token is needed"
    return f"{fault}; send it as `Authorization: Bearer TOKEN`"


def _replaying(body: bytes, receive: Receive) -> Receive:
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay


async def _refuse(answer: JSONResponse, receive: Receive, send: Send) -> None:
    """Answers at once, then lets the body pass by: closing on a caller that still writes loses the answer."""
    await send({"type": "http.response.start", "status": answer.status_code, "headers": answer.raw_headers})
    await send({"type": "http.response.body", "body": answer.body, "more_body": True})
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(LINGER_S):
            while (await receive()).get("more_body"):
                pass
    await send({"type": "http.response.body"})
