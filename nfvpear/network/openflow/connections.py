"""The connected switches, and a way to send them messages and wait until they are done."""

import contextlib
import logging
import socket
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from nfvpear.errors import NfvpearError
from nfvpear.network.openflow import messages

log = logging.getLogger(__name__)
TIMEOUT_S = 5
PORT_DOWN = LINK_DOWN = 1
NO_CONNECTION_TRACKING = (42, 43)
"""Open vSwitch's error codes, for an action and for a match."""


class SwitchError(NfvpearError):
    """A switch is away, slow, or refuses a message."""


class Refused(SwitchError):
    """The switches took all other messages."""

    def __init__(self, causes: dict[tuple[str, int], str]) -> None:
        (switch, _), cause = next(iter(causes.items()))
        super().__init__(f"switch {switch} refused a message: {cause}")
        self.causes = causes
        """By switch and transaction id."""


@dataclass
class _Exchange:
    switch: str
    datapath: Any
    xids: list[int] = field(default_factory=list)
    last: Any = None
    """The barrier that ends it."""
    replies: list[Any] = field(default_factory=list)
    done: threading.Event = field(default_factory=threading.Event)


class Connections:
    def __init__(self, datapath_ids: Mapping[str, int]) -> None:
        self.names = list(datapath_ids)
        self._name_of = {dpid: name for name, dpid in datapath_ids.items()}
        self._datapaths: dict[str, Any] = {}
        self._strangers: dict[int, Any] = {}
        self._waiting: dict[tuple[Any, int], _Exchange] = {}
        self._lock = threading.Lock()
        self.alarm: Callable[[], None] = lambda: None

    def use(self, datapath_ids: Mapping[str, int]) -> None:
        """From now on these are the switches. One that has called already need not call again."""
        calling = self._strangers | {each.id: each for each in self._datapaths.values()}
        self._name_of = {dpid: name for name, dpid in datapath_ids.items()}
        self._datapaths = {
            name: each for name, each in self._datapaths.items() if datapath_ids.get(name) == each.id
        }
        self._strangers = {dpid: each for dpid, each in calling.items() if dpid not in self._name_of}
        for name, dpid in datapath_ids.items():
            if dpid in calling and name not in self._datapaths:
                self.connected(calling[dpid])
        self.names = list(datapath_ids)

    def connected(self, datapath: Any) -> None:
        if name := self._name_of.get(datapath.id):
            with contextlib.suppress(OSError):
                datapath.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._datapaths[name] = datapath
            self.alarm()
        else:
            log.warning("ignoring a switch with datapath id %#x, which is not in the scenario", datapath.id)
            still_here = {key: each for key, each in self._strangers.items() if each.socket.fileno() >= 0}
            self._strangers = still_here | {datapath.id: datapath}

    def name_of(self, datapath: Any) -> str:
        return self._name_of.get(datapath.id, "")

    def strangers(self) -> list[str]:
        """About each connected switch that the scenario doesn't have."""
        return [
            f"a switch at {datapath.address[0]} calls with the datapath id {key:#018x}, "
            "which is not in the scenario"
            for key, datapath in self._strangers.items()
            if datapath.socket.fileno() >= 0
        ]

    def received(self, message: Any) -> None:
        if exchange := self._waiting.get((message.datapath, message.xid)):
            if not messages.is_barrier_reply(message):
                exchange.replies.append(message)
            elif exchange.last and message.xid == exchange.last.xid:
                exchange.done.set()

    def session(self, switch: str) -> Any | None:
        """Differs after every reconnection. None while the switch is away."""
        datapath = self._datapaths.get(switch)
        return datapath if datapath and datapath.socket.fileno() >= 0 else None

    def port_is_up(self, switch: str, number: int) -> bool | None:
        """None while the switch is away."""
        if not (datapath := self.session(switch)):
            return None
        port = datapath.ports.get(number)
        return bool(port) and not port.config & PORT_DOWN and not port.state & LINK_DOWN

    def absent(self) -> list[str]:
        return [name for name in self.names if not self.session(name)]

    def send(self, switch: str, message: Any) -> None:
        """Without waiting for it. A switch that is away misses it."""
        if datapath := self.session(switch):
            message.datapath = datapath
            with self._lock:
                datapath.set_xid(message)
            datapath.send_msg(message)

    def exchange(self, outgoing: Iterable[tuple[str, Any]]) -> dict[str, list[Any]]:
        """Sends each switch its messages and a barrier. Returns their replies, once all barriers are back."""
        exchanges: dict[str, _Exchange] = {}
        try:
            for switch, message in outgoing:
                if switch not in exchanges:
                    exchanges[switch] = _Exchange(switch, self.session(switch))
                self._send(exchanges[switch], message)
            for exchange in exchanges.values():
                exchange.last = messages.barrier()
                self._send(exchange, exchange.last)
            deadline = time.monotonic() + TIMEOUT_S
            replies = {switch: self._await(exchange, deadline) for switch, exchange in exchanges.items()}
            errors = (
                (switch, reply, _in_words(reply)) for switch, parts in replies.items() for reply in parts
            )
            if causes := {(switch, reply.xid): cause for switch, reply, cause in errors if cause}:
                raise Refused(causes)
            return replies
        finally:
            for exchange in exchanges.values():
                for xid in exchange.xids:
                    self._waiting.pop((exchange.datapath, xid), None)

    def _send(self, exchange: _Exchange, message: Any) -> None:
        if not (datapath := exchange.datapath):
            raise SwitchError(f"switch {exchange.switch} is not connected")
        message.datapath = datapath
        with self._lock:
            exchange.xids.append(datapath.set_xid(message))
        self._waiting[datapath, message.xid] = exchange
        datapath.send_msg(message)

    def _await(self, exchange: _Exchange, deadline: float) -> list[Any]:
        while not exchange.done.wait(0.1):
            if self.session(exchange.switch) is not exchange.datapath:
                raise SwitchError(f"switch {exchange.switch} disconnected")
            if exchange.datapath and time.monotonic() > deadline:
                # It counts as away from now on, so that it holds nothing else up.
                with contextlib.suppress(OSError):
                    exchange.datapath.socket.shutdown(socket.SHUT_RDWR)
                raise SwitchError(f"switch {exchange.switch} did not answer within {TIMEOUT_S} s")
        return exchange.replies


def _in_words(reply: Any) -> str | None:
    error = messages.describe_error(reply)
    if error and getattr(reply, "exp_type", None) in NO_CONNECTION_TRACKING:
        return "its datapath lacks connection tracking with zones and labels; use a kernel that has them"
    return error
