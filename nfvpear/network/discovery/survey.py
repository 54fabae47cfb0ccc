"""Takes the switches' calls, sends LLDP through them, and listens on their ports."""

import contextlib
import copy
import logging
import secrets
import ssl
import threading
from collections import Counter
from collections.abc import Iterable
from typing import Any

from os_ken.base.app_manager import AppManager
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from nfvpear.network.discovery.findings import Findings, Port, Server, Switch
from nfvpear.network.discovery.frames import ARP, IPV4, IPV6, sender_of
from nfvpear.network.manager.switch_server import SwitchServer
from nfvpear.network.openflow import messages, probing
from nfvpear.network.openflow.connections import Connections, Refused, SwitchError

log = logging.getLogger(__name__)
LLDP = 0x88CC
RULE_LIFE_S = 30
"""The rules are renewed as long as they are needed, so a survey that is killed leaves none for long."""
MOST_COPIES = 100
"""From one port. After that only its ARP is copied, so a busy network doesn't swamp us."""
_COPIED = 1 << 63
"""A bit of OpenFlow's `metadata`."""
_NAME_AT = slice(17, 33)
"""Of an LLDP frame: the value of its chassis id."""


class _Callers(Connections):
    """Takes any switch, and names it by its datapath id."""

    def connected(self, datapath: Any) -> None:
        if datapath.id not in self._name_of:
            self._name_of[datapath.id] = f"{datapath.id:#018x}"
            self.names.append(self._name_of[datapath.id])
        super().connected(datapath)


class Survey:
    """There can be one in a process, as there can be one Ryu manager."""

    def __init__(self, host: str, port: int, tls: ssl.SSLContext | None) -> None:
        self._switches, self._found, self._lock = _Callers({}), Findings(), threading.Lock()
        self._mac = probing.random_mac()
        self._senders: dict[bytes, Port | tuple[Server, str]] = {}
        """By the chassis id of its LLDP frames. Those are random, so no host can pose as a switch."""
        self._ids: dict[object, bytes] = {}
        self._copies = Counter[Port]()
        self._cookies: dict[str, set[int]] = {}
        ofproto_protocol.set_app_supported_versions([ofp.OFP_VERSION])
        AppManager.get_instance().instantiate(OFPHandler).send_event_to_observers = self._on_event
        threading.Thread(target=SwitchServer(host, port, tls).serve_forever, daemon=True).start()

    def switch_count(self) -> int:
        return len(self._switches.names) - len(self._switches.absent())

    def findings(self) -> Findings:
        with self._lock:
            return copy.deepcopy(self._found)

    def add_server(self, server: Server) -> None:
        self._found.servers.append(server)

    def frame_from(self, server: Server, interface: str) -> bytes:
        """For it to send on that interface."""
        return bytes(self._lldp(0, (server.name, interface), (server, interface)).data)

    def listen(self) -> None:
        """Adds or renews rules that hand us a copy of what comes in. The switch's own rules then get it."""
        outgoing, ports, inner = [], self._ports(), self.findings().inner_ports()
        copying = [
            probing.to_controller(),
            parser.OFPActionSetField(metadata=_COPIED),
            parser.NXActionResubmitTable(table_id=0),
        ]
        for name in {name for name, _ in ports}:
            ours = parser.OFPMatch(eth_src=self._mac, eth_type=LLDP)
            answers = parser.OFPMatch(eth_dst=self._mac, eth_type=ARP)
            outgoing += [self._rule(name, match, [probing.to_controller()]) for match in (ours, answers)]
        for name, port in ports:
            new = {"in_port": port[1], "metadata": (0, _COPIED)}
            if port in inner or self._copies[port] > MOST_COPIES:
                outgoing.append((name, messages.remove_rule(probing.PASSING_COOKIE | port[1])))
            else:
                for kind in (IPV4, IPV6):
                    outgoing.append(self._rule(name, parser.OFPMatch(**new, eth_type=kind), copying, port[1]))
            outgoing.append(self._rule(name, parser.OFPMatch(**new, eth_type=ARP), copying))
        self._send(outgoing)

    def send_lldp(self) -> None:
        self._send((name, self._lldp(port[1], port, port)) for name, port in self._ports())

    def ask_for(self, addresses: Iterable[str]) -> None:
        """By ARP, on each port that leads to no switch and no N-PoP."""
        inner = self.findings().inner_ports()
        outer = [(name, port[1]) for name, port in self._ports() if port not in inner]
        self._send(
            (name, probing.arp_probe(number, self._mac, ip)) for ip in addresses for name, number in outer
        )

    def remove_rules(self) -> list[str]:
        """Returns the switches that didn't confirm it."""
        left = set(self._cookies)
        for name, cookies in self._cookies.items():
            with contextlib.suppress(SwitchError):
                self._switches.exchange((name, messages.remove_rule(cookie)) for cookie in cookies)
                left.remove(name)
        return sorted(left)

    def _send(self, outgoing: Iterable[tuple[str, Any]]) -> None:
        """A switch that leaves meanwhile misses this round, and spoils it for no other."""
        by_switch: dict[str, list[tuple[str, Any]]] = {}
        for item in outgoing:
            by_switch.setdefault(item[0], []).append(item)
        for share in by_switch.values():
            try:
                self._switches.exchange(share)
            except Refused:
                raise
            except SwitchError as error:
                log.warning("%s; what was found of it may be incomplete", error)

    def _rule(self, name: str, match: Any, actions: list[Any], number: int = 0) -> tuple[str, Any]:
        self._cookies.setdefault(name, set()).add(cookie := probing.PASSING_COOKIE | number)
        return name, probing.passing_rule(match, actions, RULE_LIFE_S, cookie)

    def _ports(self) -> list[tuple[str, Port]]:
        """Those that are up, each with its switch's name. It notes the switches too."""
        ports = []
        for name in self._switches.names:
            if datapath := self._switches.session(name):
                described = dict(datapath.ports)
                up = [n for n in described if n < 0xFF00 and self._switches.port_is_up(name, n)]
                own = described.get(ofp.OFPP_LOCAL)
                bridge = own.name.decode(errors="replace") if own else ""
                with self._lock:
                    speeds = {number: described[number].curr_speed / 1000 for number in up}
                    self._found.switches[datapath.id] = Switch(bridge, speeds)
                ports += [(name, (datapath.id, number)) for number in up]
        return ports

    def _lldp(self, number: int, key: object, sender: Port | tuple[Server, str]) -> Any:
        chassis = self._ids.setdefault(key, secrets.token_hex(8).encode())
        self._senders[chassis] = sender
        # Local ids of chassis and port; a life of 0, so that no neighbour keeps it; the end.
        fields = (1, b"\x07" + chassis), (2, b"\x07%d" % number), (3, bytes(2)), (0, b"")
        payload = b"".join((kind << 9 | len(value)).to_bytes(2) + value for kind, value in fields)
        return probing.packet_out(number, probing.NEVER_FORWARDED, self._mac, LLDP, payload)

    def _on_event(self, event: Any, state: Any = None) -> None:
        if isinstance(event, ofp_event.EventOFPStateChange) and state == MAIN_DISPATCHER:
            self._switches.connected(event.datapath)
        elif isinstance(event, ofp_event.EventOFPPacketIn):
            message = event.msg
            if message.cookie >> 48 == probing.PASSING_COOKIE >> 48 and message.match["in_port"] < 0xFF00:
                with self._lock:
                    self._heard((message.datapath.id, message.match["in_port"]), bytes(message.data))
        elif isinstance(event, ofp_event.EventOFPBarrierReply | ofp_event.EventOFPErrorMsg):
            self._switches.received(event.msg)

    def _heard(self, port: Port, frame: bytes) -> None:
        match self._senders.get(frame[_NAME_AT]):
            case (Server() as server, str(interface)):
                server.ports[interface] = port
            case (int(dpid), int(number)):
                self._found.cables.add(((dpid, number), port))
            case _ if (sender := sender_of(frame)) and sender.mac != self._mac:
                self._copies[port] += 1
                self._found.saw(port, sender)
