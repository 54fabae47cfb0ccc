"""Takes the switches' calls in os-ken's place.

Its own server reports a failure to listen only in a thread, waits for ever on a silent caller, and lets
two threads into one TLS connection at once.
"""

import contextlib
import logging
import select
import socket
import ssl
import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

from os_ken.controller import controller

from nfvpear.system.serving.connections import PATIENCE_S, Connections, key_of
from nfvpear.system.serving.listening import address_text, is_loopback, listen

log = logging.getLogger(__name__)
T = TypeVar("T")


class Datapath(controller.Datapath):
    _xid_lock = threading.Lock()

    def set_xid(self, msg: Any) -> Any:
        """Apps and their routes run on real threads, and two requests with one id would swap replies."""
        with self._xid_lock:
            return super().set_xid(msg)

    def _recv_loop(self) -> None:
        """When a switch leaves, os-ken waits for its sender, which waits for a message: no app would hear."""
        try:
            super()._recv_loop()
        finally:
            self.send(b"", close_socket=True)


class _TlsChannel:
    """A TLS socket that one thread may read while another writes."""

    def __init__(self, wrapped: ssl.SSLSocket) -> None:
        wrapped.setblocking(False)
        self._socket, self._lock, self._timeout_s = wrapped, threading.Lock(), float(PATIENCE_S)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)

    def settimeout(self, seconds: float) -> None:
        self._timeout_s = seconds

    def recv(self, size: int) -> bytes:
        return self._when_ready(partial(self._socket.recv, size))

    def sendall(self, data: bytes) -> None:
        left = memoryview(data)
        while left:
            left = left[self._when_ready(partial(self._socket.send, left)) :]

    def shutdown(self, how: int) -> None:
        # SSLSocket's own would hand the reader undeciphered bytes from here on.
        socket.socket.shutdown(self._socket, how)

    def _when_ready(self, step: Callable[[], T]) -> T:
        while True:
            try:
                with self._lock:
                    return step()
            except (ssl.SSLWantReadError, ssl.SSLWantWriteError) as wish:
                event = select.POLLIN if isinstance(wish, ssl.SSLWantReadError) else select.POLLOUT
                poll = select.poll()
                poll.register(self._socket, event)
                if not poll.poll(self._timeout_s * 1000):
                    raise TimeoutError from None
            except ssl.SSLError as error:
                # os-ken would take it for a timeout, and try again for ever.
                raise ConnectionError(str(error)) from None


class SwitchServer:
    def __init__(self, host: str, port: int, tls: ssl.SSLContext | None) -> None:
        self._connections, self._tls = Connections(listen("OpenFlow", host, port)), tls
        self._greeting: dict[Hashable, Datapath] = {}
        self._last_complaint = ""
        is_local = is_loopback(self._connections.getsockname()[0])
        if not is_local and not (tls and tls.verify_mode == ssl.CERT_REQUIRED):
            log.warning("whoever reaches OpenFlow on %s can pose as a switch; use TLS with --ca-certs", host)

    def serve_forever(self) -> None:
        self._connections.settimeout(0.5)
        while True:
            for key, datapath in list(self._greeting.items()):
                if datapath.id is not None or datapath.socket.fileno() < 0:
                    del self._greeting[key]
                    self._connections.forget(key)
            self._connections.drop_slow(PATIENCE_S)
            with contextlib.suppress(OSError):
                threading.Thread(target=self._serve, args=self._connections.accept(), daemon=True).start()

    def _serve(self, connection: socket.socket, address: Any) -> None:
        with connection:
            try:
                # Wrapping empties a socket, and the listener needs its own to drop a silent caller.
                channel = self._tls and _TlsChannel(self._tls.wrap_socket(connection.dup(), server_side=True))
            except OSError as error:
                return self._complain(
                    f"no TLS with a switch at {address[0]}: {getattr(error, 'reason', error)}"
                )
            datapath = self._greeting[key_of(connection, address)] = Datapath(channel or connection, address)
            try:
                datapath.serve()
            except Exception as error:
                self._complain(f"dropped the switch at {address_text(*address[:2])}: {error!r}")
            finally:
                datapath.close()

    def _complain(self, text: str) -> None:
        """Once, since a switch tries again every few seconds."""
        if text != self._last_complaint:
            log.warning("%s", text)
        self._last_complaint = text
