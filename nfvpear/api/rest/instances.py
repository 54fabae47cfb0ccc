"""The routes that look inside an instance. They ask its N-PoP."""

import asyncio
import contextlib
import hmac
import math
import time
from collections.abc import AsyncIterator, Callable, Generator
from concurrent.futures import ThreadPoolExecutor

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse

from nfvpear.api.rest import answers
from nfvpear.api.rest.openapi import operation
from nfvpear.api.rest.parameters import InstanceId, LogAfter, LogLimit, Seconds, Side
from nfvpear.controller.views import LONGEST_LOG, Views
from nfvpear.errors import NfvpearError
from nfvpear.platform.agent.capture import FILE_HEADER
from nfvpear.system.tokens import find_token

PCAP = "application/vnd.tcpdump.pcap"
MOST_CAPTURES = 8
NO_INSTANCE = {404: "There is no instance with that id.", 503: "Its N-PoP does not answer."}
NO_CAPTURE = NO_INSTANCE | {503: "Its N-PoP does not answer, it is down, or too many captures run."}


def add_routes(api: FastAPI, views: Callable[[], Views]) -> None:
    running: set[object] = set()

    @api.get(
        "/v1/instances/{id}/logs", **operation("Read an instance's log", "state", answers.Log, NO_INSTANCE)
    )
    def read_logs(id: InstanceId, after: LogAfter = 0, limit: LogLimit = LONGEST_LOG) -> Response:
        """What it has written to its standard output and error. The last 0.5 to 1 MB is kept."""
        return JSONResponse(views().logs(id, after, limit))

    @api.get(
        "/v1/instances/{id}/capture", **operation("Capture an instance's frames", "state", PCAP, NO_CAPTURE)
    )
    async def capture(
        request: Request, id: InstanceId, side: Side = "eth0", seconds: Seconds = 0
    ) -> Response:
        """A pcap file that grows until the caller hangs up or the instance ends.

        It always needs the token.
        """
        if not _has_token(request):
            detail = "a capture always needs the token; send it as `Authorization: Bearer TOKEN`"
            return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})
        if len(running) >= MOST_CAPTURES:
            raise NfvpearError(f"{MOST_CAPTURES} captures are running already")
        batches = _stream(views().capture(id, int(side == "eth1")), running, seconds)
        # The first is awaited here, so that a failure still gets its status.
        await anext(batches)
        return StreamingResponse(batches, media_type=PCAP)


def _has_token(request: Request) -> bool:
    kind, _, given = request.headers.get("authorization", "").partition(" ")
    token = find_token()
    return bool(
        token and kind.lower() == "bearer" and hmac.compare_digest(given.strip().encode(), token.encode())
    )


async def _stream(
    batches: Generator[bytes, None, None], running: set[object], seconds: int
) -> AsyncIterator[bytes]:
    """On a thread of its own, so that it takes none from other requests."""
    thread = ThreadPoolExecutor(1, "capture")
    running.add(thread)
    try:
        first = await asyncio.wrap_future(thread.submit(next, batches))
        deadline = time.monotonic() + (seconds or math.inf)
        yield b""
        yield FILE_HEADER + first
        with contextlib.suppress(NfvpearError):
            while time.monotonic() < deadline:
                yield await asyncio.wrap_future(thread.submit(next, batches))
    finally:
        running.discard(thread)
        thread.submit(batches.close)
        thread.shutdown(wait=False)
