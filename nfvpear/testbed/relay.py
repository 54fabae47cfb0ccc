"""Carries TCP connections between network namespaces.

The testbed adds no interface or address to the machine. OpenFlow and SSH cross over here instead.
"""

import asyncio
import contextlib
import os
import socket
from collections.abc import Callable

from nfvpear.errors import NfvpearError
from nfvpear.testbed.namespaces import setns
from nfvpear.testbed.record import Address

DIAL_ATTEMPTS, DIAL_PAUSE_S = 8, 0.1


def open_namespace(pid: int | str = "thread-self") -> int:
    return os.open(f"/proc/{pid}/ns/net", os.O_RDONLY)


def socket_in(namespace: int, host: str = "") -> socket.socket:
    """A socket stays in the namespace that it was made in."""
    here = open_namespace()
    try:
        setns(namespace)
        return socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    finally:
        setns(here)
        os.close(here)


class Relay:
    def __init__(self, near: int, address: Address, far: int, target: Callable[[], Address]) -> None:
        self._far, self._target = os.dup(far), target
        self._listener = socket_in(near)
        self._listener.bind(address)
        self._listener.listen(1024)
        self.port: int = self._listener.getsockname()[1]

    async def serve(self) -> None:
        """Until it is cancelled. It then lets go of the far namespace."""
        server = await asyncio.start_server(self._carry, sock=self._listener, backlog=1024)
        try:
            await server.serve_forever()
        finally:
            far, self._far = self._far, -1
            os.close(far)

    async def _carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer):
            if far := await self._dial():
                for end in (far, writer.get_extra_info("socket")):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                far_reader, far_writer = await asyncio.open_connection(sock=far)
                await asyncio.gather(_copy(reader, far_writer), _copy(far_reader, writer))

    async def _dial(self) -> socket.socket | None:
        for _ in range(DIAL_ATTEMPTS):
            with contextlib.suppress(OSError, NfvpearError), contextlib.ExitStack() as unless_connected:
                target = self._target()
                far = unless_connected.enter_context(socket_in(self._far, target[0]))
                far.setblocking(False)
                await asyncio.get_running_loop().sock_connect(far, target)
                # With nobody listening, TCP can pick the target's port as its own and connect to itself.
                if far.getsockname() != far.getpeername():
                    unless_connected.pop_all()
                    return far
            await asyncio.sleep(DIAL_PAUSE_S)
        return None


async def _copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with contextlib.closing(writer), contextlib.suppress(OSError):
        while data := await reader.read(65536):
            writer.write(data)
            await writer.drain()
